"""BB6: Joe's generator to the power delta. Upper tail dependent, between Joe and Gumbel."""

from collections.abc import Sequence

from copulanet.copulas.families import joe
from copulanet.copulas.families.archimedean import Archimedean, outer_power_draw, split_strength
from copulanet.copulas.families.gumbel import GUMBEL
from copulanet.copulas.families.joe import JOE
from copulanet.core.arrays import Array, namespace


class BB6(Archimedean):
    name = "bb6"
    title = "BB6"
    bounds = ((1.0, 199.0), (1.0, 100.0))
    nests = ("joe", "gumbel")
    ends = (JOE, GUMBEL)
    seeds = 5
    vinecopula_code = 8
    vinecopula_bounds = ((1.0, 6.0), (1.0, 8.0))
    vinecopulib_name = "bb6"

    def at(self, strength: Array, shape: Array) -> tuple[Array, ...]:
        joe_tau, delta = split_strength(strength, shape)
        return JOE.from_tau(joe_tau), delta

    def scores(self, u: Array, theta: Array, delta: Array) -> Array:
        return delta * joe.log_generator(-theta * namespace(u).log1p(-u))

    def log_inverse(self, log_t: Array, theta: Array, delta: Array) -> Array:
        return joe.log_inverse(log_t / delta, theta)

    def derivatives(self, log_t: Array, theta: Array, delta: Array) -> tuple[Array, Array]:
        power = 1 / delta
        log_slope, elasticity = joe.derivatives(power * log_t, theta)
        inner = (power - 1) * log_t - namespace(log_t).log(delta)
        return log_slope + inner, 1 - power + power * elasticity

    def log_generators(
        self, seeds: Sequence[Array], theta: Array, delta: Array
    ) -> tuple[Array, Array]:
        xp = namespace(seeds[0])
        # Over its frailty, one exponential is Joe's generator at U; two are that at C(U, V).
        log_frailty = joe.log_sibuya(seeds[0], 1 / theta)
        one = xp.log(-xp.log(seeds[1]))
        two = xp.log(-xp.log(seeds[1] * seeds[2]))
        return outer_power_draw(one - log_frailty, two - log_frailty, seeds[3], seeds[4], delta)

    def tau(self, theta: Array, delta: Array) -> Array:
        return 1 - (1 - JOE.tau(theta)) / delta

    def tail_dependence(self, theta: Array, delta: Array) -> dict[str, Array]:
        return {"upper": 2 - 2.0 ** (1 / (theta * delta))}
