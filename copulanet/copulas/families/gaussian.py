"""The Gaussian copula: that of a bivariate normal with correlation rho. No tail dependence."""

from copulanet.copulas.families.elliptical import Elliptical, quadratic_form
from copulanet.core.arrays import Array, at_least, namespace, special


class Gaussian(Elliptical):
    name = "gaussian"
    title = "Gaussian"
    parameter_names = ("rho",)
    vinecopula_code = 1
    vinecopula_bounds = ((0.0, 1.0),)
    vinecopulib_name = "gaussian"

    def scores(self, u: Array) -> Array:
        return special(namespace(u)).ndtri(u)

    def margin_cdf(self, x: Array) -> Array:
        return special(namespace(x)).ndtr(x)

    def radius_survival(self, squared: Array) -> Array:
        xp = namespace(squared)
        # exp is many times slower where it underflows.
        return xp.exp(at_least(-0.5 * squared, -600.0))

    def squared_radius(self, survival: Array) -> Array:
        return -2 * namespace(survival).log(survival)

    def log_density(self, x: Array, y: Array, rho: Array) -> Array:
        determinant = (1 - rho) * (1 + rho)
        return 0.5 * (x**2 + y**2 - quadratic_form(x, y, rho) - namespace(x).log(determinant))

    def log_conditional(self, x: Array, y: Array, rho: Array) -> Array:
        return special(namespace(x)).log_ndtr((y - rho * x) / (1 - rho**2) ** 0.5)

    def hinv(self, u: Array, w: Array, rho: Array) -> Array:
        return self.margin_cdf(rho * self.scores(u) + (1 - rho**2) ** 0.5 * self.scores(w))
