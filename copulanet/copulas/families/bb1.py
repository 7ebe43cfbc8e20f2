"""BB1: Clayton's generator to the power delta, (u^-theta - 1)^delta. Dependent in both tails."""

from collections.abc import Sequence

from copulanet.copulas.families.archimedean import Archimedean, outer_power_draw, split_strength
from copulanet.copulas.families.clayton import CLAYTON
from copulanet.copulas.families.gumbel import GUMBEL
from copulanet.copulas.families.logarithms import fading_exp, log1p_exp, log_add, log_expm1
from copulanet.core.arrays import Array, namespace


class BB1(Archimedean):
    name = "bb1"
    title = "BB1"
    bounds = ((0.0, 198.0), (1.0, 100.0))
    nests = ("clayton", "gumbel")
    ends = (CLAYTON, GUMBEL)
    seeds = 4
    vinecopula_code = 7
    vinecopula_bounds = ((1e-4, 7.0), (1.0, 7.0))
    vinecopulib_name = "bb1"

    def at(self, strength: Array, shape: Array) -> tuple[Array, ...]:
        clayton_tau, delta = split_strength(strength, shape)
        return 2 * clayton_tau / (1 - clayton_tau), delta

    def scores(self, u: Array, theta: Array, delta: Array) -> Array:
        return delta * log_expm1(-theta * namespace(u).log(u))

    def log_inverse(self, log_t: Array, theta: Array, delta: Array) -> Array:
        """Return the log of the inverse generator, psi = (1 + t^(1 / delta))^(-1 / theta)."""
        return -log1p_exp(log_t / delta) / theta

    def derivatives(self, log_t: Array, theta: Array, delta: Array) -> tuple[Array, Array]:
        power = 1 / delta
        outer = 1 + 1 / theta
        log_root = power * log_t
        log_sum = log1p_exp(log_root)
        log_slope = log_root - log_t - outer * log_sum - namespace(log_t).log(theta * delta)
        return log_slope, 1 - power + outer * power * fading_exp(log_root - log_sum)

    def log_generators(
        self, seeds: Sequence[Array], theta: Array, delta: Array
    ) -> tuple[Array, Array]:
        xp = namespace(seeds[0])
        # Clayton's generator at U, and at a draw of V given U.
        first = log_expm1(-theta * xp.log(seeds[0]))
        second = log1p_exp(first) + log_expm1(-theta / (1 + theta) * xp.log(seeds[1]))
        return outer_power_draw(first, log_add(first, second), seeds[2], seeds[3], delta)

    def tau(self, theta: Array, delta: Array) -> Array:
        return 1 - 2 / (delta * (theta + 2))

    def tail_dependence(self, theta: Array, delta: Array) -> dict[str, Array]:
        return {"lower": 2.0 ** (-1 / (theta * delta)), "upper": 2 - 2.0 ** (1 / delta)}
