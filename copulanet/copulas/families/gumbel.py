"""The Gumbel copula: C = exp(-(x^theta + y^theta)^(1 / theta)) with x = -log u, y = -log v.

Upper tail dependent.
"""

from collections.abc import Sequence

from copulanet.copulas.families.family import NEWTON_STEPS, TauFamily
from copulanet.copulas.families.logarithms import log1p_exp, log_expm1
from copulanet.core.arrays import Array, namespace


class Gumbel(TauFamily):
    name = "gumbel"
    title = "Gumbel"
    independence = 1.0
    seeds = 4
    vinecopula_code = 4
    vinecopula_bounds = ((1.0, 17.0),)
    vinecopulib_name = "gumbel"

    def scores(self, u: Array) -> Array:
        return -namespace(u).log(u)

    def log_density(self, x: Array, y: Array, theta: Array) -> Array:
        xp = namespace(x)
        log_norm = _log_norm(x, y, theta)
        norm = xp.exp(log_norm)
        powers = (theta - 1) * xp.log(x * y) + (1 - 2 * theta) * log_norm
        return x + y - norm + powers + xp.log(norm + (theta - 1))

    def log_conditional(self, x: Array, y: Array, theta: Array) -> Array:
        growth = log_growth(x, y, theta)
        return -x * namespace(x).expm1(growth) - (theta - 1) * growth

    def shortfall(self, x: Array, y: Array, theta: Array) -> Array:
        xp = namespace(x)
        larger = xp.maximum(x, y)
        growth = log_growth(larger, xp.minimum(x, y), theta)
        return -xp.exp(-larger) * xp.expm1(-larger * xp.expm1(growth))

    def hinv(self, u: Array, w: Array, theta: Array) -> Array:
        """Invert the conditional distribution function, by Newton's method.

        It solves x expm1(g) + (theta - 1) g = -log w for the growth g of `log_conditional`. The
        left side is convex, so Newton's method falls steadily from an upper bound.
        """
        xp = namespace(u)
        x = -xp.log(u)
        target = -xp.log(w)
        growth = xp.minimum(target / (x + theta - 1), xp.log1p(target / x))
        for _ in range(NEWTON_STEPS):
            rise = x * xp.expm1(growth)
            growth = growth - (rise + (theta - 1) * growth - target) / (rise + x + theta - 1)
        return xp.exp(-x * xp.exp(log_expm1(theta * growth) / theta))

    def draw(self, seeds: Sequence[Array], theta: Array) -> tuple[Array, Array]:
        """Draw from the copula by its Kendall distribution.

        -log C(U, V) is one exponential variable or, with probability 1 / theta, the sum of two.
        """
        xp = namespace(seeds[0])
        log_level = xp.log(seeds[0] * xp.where(seeds[1] * theta < 1, seeds[2], 1.0))
        shares = seeds[3] ** (1 / theta), (1 - seeds[3]) ** (1 / theta)
        return log_level * shares[0], log_level * shares[1]

    def to_unit(self, drawn: Array, theta: Array) -> Array:
        return namespace(drawn).exp(drawn)

    def tau(self, theta: Array) -> Array:
        return 1 - 1 / theta

    def from_tau(self, tau: Array) -> Array:
        return 1 / (1 - tau)

    def tail_dependence(self, theta: Array) -> dict[str, Array]:
        return {"upper": 2 - 2.0 ** (1 / theta)}


def _log_norm(x: Array, y: Array, theta: Array) -> Array:
    """Return log (x^theta + y^theta)^(1 / theta), without forming powers that would overflow."""
    xp = namespace(x)
    larger = xp.log(xp.maximum(x, y))
    return larger + xp.log(1 + xp.exp(theta * (xp.log(xp.minimum(x, y)) - larger))) * (1 / theta)


def log_growth(x: Array, y: Array, theta: Array) -> Array:
    """Return the log of the ratio of (x^theta + y^theta)^(1 / theta) to x."""
    return log1p_exp(theta * namespace(x).log(y / x)) * (1 / theta)


GUMBEL = Gumbel()
