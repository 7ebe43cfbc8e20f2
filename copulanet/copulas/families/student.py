"""The t copula: correlation rho and nu degrees of freedom. Tail dependent in all four corners."""

import math
from collections.abc import Sequence

import numpy as np

from copulanet.copulas.families.elliptical import Elliptical, quadratic_form
from copulanet.copulas.families.family import TAU_MAX
from copulanet.copulas.families.t_distribution import t_cdf, t_log_cdf, t_quantile
from copulanet.core.arrays import Array, namespace, special

_FEW = 4096


class Student(Elliptical):
    name = "t"
    title = "t"
    parameter_names = ("rho", "nu")
    bounds = ((0.0, math.sin(math.pi / 2 * TAU_MAX)), (2.0, 50.0))
    nests = ("gaussian",)
    vinecopula_code = 2
    vinecopula_bounds = ((0.0, 1.0), (2.0001, math.inf))
    vinecopulib_name = "student"

    def at(self, strength: Array, shape: Array) -> tuple[Array, ...]:
        """Convert strength and shape to rho and nu.

        The shape is linear in 1 / nu, from nu = 50 to 2.
        """
        return self.from_tau(strength), 1 / (shape / 2 + (1 - shape) / 50)

    def scores(self, u: Array, nu: Array) -> Array:
        return t_quantile(u, nu)

    def score_parameters(self, parameters: Sequence[Array]) -> Sequence[Array]:
        return parameters[1:]

    def margin_cdf(self, x: Array, nu: Array) -> Array:
        return t_cdf(x, nu)

    def radius_survival(self, squared: Array, nu: Array) -> Array:
        xp = namespace(squared)
        return xp.exp(-0.5 * nu * xp.log(1 + squared * (1 / nu)))

    def squared_radius(self, survival: Array, nu: Array) -> Array:
        xp = namespace(survival)
        return nu * xp.expm1(-2 / nu * xp.log(survival))

    def log_density(self, x: Array, y: Array, rho: Array, nu: Array) -> Array:
        xp = namespace(x)
        gammaln = special(xp).gammaln
        constant = xp.log(nu / 2) + 2 * (gammaln(nu / 2) - gammaln((nu + 1) / 2))
        x = x / xp.sqrt(nu)
        y = y / xp.sqrt(nu)
        margins = (nu + 1) / 2 * xp.log((1 + x**2) * (1 + y**2))
        joint = (nu + 2) / 2 * xp.log(1 + quadratic_form(x, y, rho))
        return constant - 0.5 * xp.log((1 - rho) * (1 + rho)) + margins - joint

    def log_conditional(self, x: Array, y: Array, rho: Array, nu: Array) -> Array:
        return t_log_cdf((y - rho * x) / _conditional_scale(x, rho, nu), nu + 1)

    def hinv(self, u: Array, w: Array, rho: Array, nu: Array) -> Array:
        x = t_quantile(u, nu)
        return t_cdf(rho * x + _conditional_scale(x, rho, nu) * t_quantile(w, nu + 1), nu)

    def tail_dependence(self, rho: Array, nu: Array) -> dict[str, Array]:
        along, across = (
            2 * t_cdf(-(((nu + 1) * (1 - r) / (1 + r)) ** 0.5), nu + 1) for r in (rho, -rho)
        )
        return {"lower": along, "upper": along, "opposite": across}

    def _both_scores(self, u: Array, v: Array, parameters: Sequence[Array]) -> tuple[Array, Array]:
        """Return the t scores of u and of v.

        For few points both are found in one call, since the call then costs more than the
        arithmetic.
        """
        nu = parameters[1]
        if (
            not np.shape(u)
            or np.shape(u) != np.shape(v)
            or np.shape(nu)[-1:] != (1,)
            or u.size > _FEW
        ):
            return super()._both_scores(u, v, parameters)
        both = t_quantile(namespace(u).concatenate([u, v], axis=-1), nu)
        return both[..., : u.shape[-1]], both[..., u.shape[-1] :]


def _conditional_scale(x: Array, rho: Array, nu: Array) -> Array:
    return ((nu + x**2) * (1 - rho**2) / (nu + 1)) ** 0.5
