"""The Clayton copula: C = (u^-theta + v^-theta - 1)^(-1 / theta). Lower tail dependent."""

from copulanet.copulas.families.family import TauFamily
from copulanet.copulas.families.logarithms import fading_exp, log1p_exp, log_expm1
from copulanet.core.arrays import Array, namespace


class Clayton(TauFamily):
    name = "clayton"
    title = "Clayton"
    vinecopula_code = 3
    vinecopula_bounds = ((1e-4, 28.0),)
    vinecopulib_name = "clayton"

    def scores(self, u: Array) -> Array:
        return -namespace(u).log(u)

    def log_density(self, x: Array, y: Array, theta: Array) -> Array:
        xp = namespace(x)
        rest = (2 + 1 / theta) * log_remainder(x, y, theta)
        return xp.log1p(theta) + xp.minimum(x, y) - theta * xp.abs(x - y) - rest

    def log_conditional(self, x: Array, y: Array, theta: Array) -> Array:
        """Return the log of P(V <= v | U = u) = (1 + u^theta (v^-theta - 1))^-(1 + 1 / theta)."""
        return -(1 + 1 / theta) * log1p_exp(log_expm1(theta * y) - theta * x)

    def shortfall(self, x: Array, y: Array, theta: Array) -> Array:
        xp = namespace(x)
        return -xp.exp(-xp.maximum(x, y)) * xp.expm1(-log_remainder(x, y, theta) / theta)

    def hinv(self, u: Array, w: Array, theta: Array) -> Array:
        xp = namespace(u)
        # v^-theta = 1 + e^power, and e^power overflows, so the sum stays in log space.
        power = xp.log(xp.expm1(-theta / (1 + theta) * xp.log(w))) - theta * xp.log(u)
        return xp.exp(-log1p_exp(power) / theta)

    def tau(self, theta: Array) -> Array:
        return theta / (theta + 2)

    def from_tau(self, tau: Array) -> Array:
        return 2 * tau / (1 - tau)

    def tail_dependence(self, theta: Array) -> dict[str, Array]:
        return {"lower": 2.0 ** (-1 / theta)}


def log_remainder(x: Array, y: Array, theta: Array) -> Array:
    """Return the log of the sum in Clayton's formula, less its largest exponent.

    That is log(e^(theta x) + e^(theta y) - 1) - theta max(x, y), which cannot overflow.
    """
    xp = namespace(x)
    return xp.log1p(-fading_exp(-theta * xp.abs(x - y)) * xp.expm1(-theta * xp.minimum(x, y)))


CLAYTON = Clayton()
