"""The Frank copula: generator -log((e^(-theta t) - 1) / (e^-theta - 1)). No tail dependence."""

import numpy as np

from copulanet.copulas.families.family import TauFamily
from copulanet.core.arrays import Array, constant, namespace

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(40)


class Frank(TauFamily):
    name = "frank"
    title = "Frank"
    symmetric = True
    vinecopula_code = 5
    vinecopula_bounds = ((1e-4, 35.0),)
    vinecopulib_name = "frank"

    def log_density(self, u: Array, v: Array, theta: Array) -> Array:
        xp = namespace(u)
        scale = xp.log(-theta * xp.expm1(-theta))
        return scale - theta * xp.abs(u - v) - 2 * xp.log(_denominator(u, v, theta))

    def log_conditional(self, u: Array, v: Array, theta: Array) -> Array:
        xp = namespace(u)
        odds_above = xp.exp(theta * (u - v)) * xp.expm1(theta * (v - 1)) / xp.expm1(-theta * v)
        return -xp.log1p(odds_above)

    def shortfall(self, u: Array, v: Array, theta: Array) -> Array:
        xp = namespace(u)
        low = xp.minimum(u, v)
        high = xp.maximum(u, v)
        ends = xp.expm1(-theta * low) * xp.expm1(theta * (high - 1))
        return xp.log1p(-ends * xp.exp(theta * (low - high)) / xp.expm1(-theta)) / theta

    def hinv(self, u: Array, w: Array, theta: Array) -> Array:
        xp = namespace(u)
        mixture = w * xp.exp(-theta) + (1 - w) * xp.exp(-theta * u)
        return xp.log1p(-w * xp.expm1(-theta) / mixture) / theta

    def tau(self, theta: Array) -> Array:
        """Return Kendall's tau, 1 - 4 / theta + 4 / theta^2 times Debye's integral.

        That is the integral of t / (e^t - 1) from 0 to theta.
        """
        xp = namespace(theta)
        large = xp.maximum(theta, 0.1)
        half = xp.minimum(large, 45.0) / 2  # the integrand is below 1e-18 from there on
        t = half[..., None] * (constant(xp, _NODES) + 1)
        integral = half * (t / xp.expm1(t) * constant(xp, _WEIGHTS)).sum(axis=-1)
        series = theta / 9 - theta**3 / 900 + theta**5 / 52920
        return xp.where(theta < 0.1, series, 1 - 4 / large + 4 * integral / large**2)


def _denominator(u: Array, v: Array, theta: Array) -> Array:
    """Return the root of the density's denominator, divided by e^(-theta min(u, v)).

    That root is (1 - e^-theta) - (1 - e^(-theta u)) (1 - e^(-theta v)).

    Written as a sum of two positive terms: the difference loses every digit by theta = 40.
    """
    xp = namespace(u)
    high = xp.maximum(u, v)
    return -xp.expm1(-theta * high) - xp.exp(-theta * xp.abs(u - v)) * xp.expm1(theta * (high - 1))


FRANK = Frank()
