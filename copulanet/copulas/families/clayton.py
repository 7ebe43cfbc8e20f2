"""The Clayton copula: C = (u^-theta + v^-theta - 1)^(-1 / theta). Lower tail dependent."""

from copulanet.arrays import Array, namespace
from copulanet.copulas.families.family import Family


class Clayton(Family):
    name = "clayton"
    title = "Clayton"
    vinecopula_code = 3
    vinecopulib_name = "clayton"

    def scores(self, u: Array) -> Array:
        return -namespace(u).log(u)

    def log_density(self, x: Array, y: Array, theta: Array) -> Array:
        xp = namespace(x)
        rest = (2 + 1 / theta) * log_remainder(x, y, theta)
        return xp.log1p(theta) + xp.minimum(x, y) - theta * xp.abs(x - y) - rest

    def cdf(self, u: Array, v: Array, theta: Array) -> Array:
        xp = namespace(u)
        remainder = log_remainder(self.scores(u), self.scores(v), theta)
        return xp.minimum(u, v) * xp.exp(-remainder / theta)

    def hfunc(self, u: Array, v: Array, theta: Array) -> Array:
        return (self.cdf(u, v, theta) / u) ** (1 + theta)

    def hinv(self, u: Array, w: Array, theta: Array) -> Array:
        xp = namespace(u)
        # v^-theta = 1 + e^power, and e^power overflows, so the sum stays in log space.
        power = xp.log(xp.expm1(-theta / (1 + theta) * xp.log(w))) - theta * xp.log(u)
        return xp.exp(-(xp.maximum(power, 0.0) + xp.log1p(xp.exp(-xp.abs(power)))) / theta)

    def tau(self, theta: Array) -> Array:
        return theta / (theta + 2)

    def from_tau(self, tau: Array) -> Array:
        return 2 * tau / (1 - tau)

    def tail_dependence(self, theta: Array) -> dict[str, Array]:
        return {"lower": 2.0 ** (-1 / theta)}


def log_remainder(x: Array, y: Array, theta: Array) -> Array:
    """log(e^(theta x) + e^(theta y) - 1) - theta max(x, y), which never overflows."""
    xp = namespace(x)
    return xp.log1p(-xp.exp(-theta * xp.abs(x - y)) * xp.expm1(-theta * xp.minimum(x, y)))
