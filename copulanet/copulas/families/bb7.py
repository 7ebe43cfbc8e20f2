"""BB7: the generator e^(delta phi) - 1, with phi Joe's.

theta sets the upper tail, and delta the lower.
"""

import math
from collections.abc import Sequence

from copulanet.copulas.families import joe
from copulanet.copulas.families.archimedean import Archimedean
from copulanet.copulas.families.clayton import CLAYTON
from copulanet.copulas.families.joe import JOE
from copulanet.copulas.families.logarithms import fading_exp, log1p_exp, log_expm1_exp
from copulanet.core.arrays import Array, at_least, namespace

_LINEAR = -36.0
"""Below this log of t, log(1 + t) is t itself, which may be too small to hold."""


class BB7(Archimedean):
    name = "bb7"
    title = "BB7"
    bounds = ((1.0, 199.0), (0.0, 198.0))
    nests = ("joe", "clayton")
    ends = (CLAYTON, JOE)
    seeds = 3
    tabulated_to = 0.85
    vinecopula_code = 9
    vinecopula_bounds = ((1.0, 6.0), (1e-4, 75.0))
    vinecopulib_name = "bb7"

    def at(self, strength: Array, shape: Array) -> tuple[Array, ...]:
        """Convert strength and shape to theta and delta.

        A shape of 0 is Clayton's copula, and 1 is Joe's. The shape shares the odds of the strength
        between the two.
        """
        xp = namespace(strength)
        odds = strength / (1 - strength)
        joe_odds, clayton_odds = (xp.maximum(part * odds, 1e-10) for part in (shape, 1 - shape))
        return JOE.from_tau(joe_odds / (1 + joe_odds)), 2 * clayton_odds

    def scores(self, u: Array, theta: Array, delta: Array) -> Array:
        xp = namespace(u)
        return log_expm1_exp(xp.log(delta) + joe.log_generator(-theta * xp.log1p(-u)))

    def log_inverse(self, log_t: Array, theta: Array, delta: Array) -> Array:
        return joe.log_inverse(_inner(log_t, delta)[0], theta)

    def derivatives(self, log_t: Array, theta: Array, delta: Array) -> tuple[Array, Array]:
        log_inner, log_sum = _inner(log_t, delta)
        log_slope, elasticity = joe.derivatives(log_inner, theta)
        share = fading_exp(log_t - log_sum)
        growth = at_least(share, math.exp(_LINEAR)) / log_sum
        log_slope = log_slope - log_sum - namespace(log_t).log(delta)
        return log_slope, share + growth * elasticity

    def log_generators(
        self, seeds: Sequence[Array], theta: Array, delta: Array
    ) -> tuple[Array, Array]:
        """Draw (log phi(U), log phi(V)).

        Given Joe's frailty N, they are those of Clayton's copula with the parameter delta / N.
        """
        xp = namespace(seeds[0])
        log_clayton = xp.log(delta) - joe.log_sibuya(seeds[0], 1 / theta)
        first = log_expm1_exp(xp.log(-xp.log(seeds[1])) + log_clayton)
        second = log_expm1_exp(xp.log(-xp.log(seeds[2])) - log1p_exp(-log_clayton))
        return first, log1p_exp(first) + second

    def tail_dependence(self, theta: Array, delta: Array) -> dict[str, Array]:
        return {"lower": 2.0 ** (-1 / delta), "upper": 2 - 2.0 ** (1 / theta)}


def _inner(log_t: Array, delta: Array) -> tuple[Array, Array]:
    """Return log(s / delta) and s, where s = log(1 + t).

    BB7's inverse generator at t is Joe's inverse generator at s / delta.
    """
    xp = namespace(log_t)
    floored = at_least(log_t, _LINEAR)
    log_sum = log1p_exp(floored)
    return xp.log(log_sum / delta) + (log_t - floored), log_sum
