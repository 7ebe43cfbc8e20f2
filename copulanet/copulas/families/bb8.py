"""BB8: Joe's copula cut off at delta, with generator phi(delta u) - phi(delta).

It is Joe's at delta = 1, and tends to Frank's as delta falls. Only Joe's has tail dependence.
"""

from collections.abc import Sequence

from copulanet.copulas.families import joe
from copulanet.copulas.families.archimedean import Archimedean
from copulanet.copulas.families.frank import FRANK
from copulanet.copulas.families.joe import JOE
from copulanet.copulas.families.logarithms import fading_exp, log1m_exp, log1p_exp, log_add
from copulanet.core.arrays import Array, namespace

_LEAST_CUT = 1e-100


class BB8(Archimedean):
    name = "bb8"
    title = "BB8"
    bounds = ((1.0, 40_000.0), (1e-4, 1.0))
    nests = ("joe", "frank")
    ends = (JOE, None)
    shape_nodes = 8
    seeds = 3
    vinecopula_code = 10
    vinecopula_bounds = ((1.0, 8.0), (1e-4, 1.0))
    vinecopulib_name = "bb8"

    def at(self, strength: Array, shape: Array) -> tuple[Array, ...]:
        """Convert strength and shape to theta and delta.

        A shape of 0 is Joe's copula, and 1 nearly Frank's. The likelihood is sharpest near delta =
        1.
        """
        cut = 0.99 * shape**3
        blend = (1 - cut) * (JOE.from_tau(strength) - 1) + cut * FRANK.from_tau(strength)
        return 1 + blend / (1 - cut), 1 - cut + 0 * strength

    def scores(self, u: Array, theta: Array, delta: Array) -> Array:
        """Return log phi(u).

        Near u = 1 the usual formula cancels, so it is found from (1 - delta u)^theta - (1 -
        delta)^theta.
        """
        xp = namespace(u)
        cut = _cut_exponent(theta, delta)
        exponent = -theta * xp.log1p(-delta * u)
        far = _log_difference(joe.log_generator(exponent), joe.log_generator(cut))
        rest = theta * xp.log1p(delta * (1 - u) / xp.maximum(1 - delta, _LEAST_CUT))
        near = joe.log_generator(xp.maximum(exponent - log1m_exp(rest) + log1m_exp(cut), 1e-300))
        return xp.where(u > 0.5, near, far)

    def log_inverse(self, log_t: Array, theta: Array, delta: Array) -> Array:
        xp = namespace(log_t)
        cut = _cut_exponent(theta, delta)
        far = joe.log_inverse(log_add(log_t, joe.log_generator(cut)), theta) - xp.log(delta)
        growth = log1p_exp(joe.log_complement(log_t) + log1m_exp(cut) + cut) / theta
        above = xp.maximum(1 - delta, _LEAST_CUT) / delta * xp.expm1(growth)
        return xp.where(above < 0.5, xp.log1p(-xp.minimum(above, 0.5)), far)

    def derivatives(self, log_t: Array, theta: Array, delta: Array) -> tuple[Array, Array]:
        shifted = log_add(log_t, _log_offset(theta, delta))
        log_slope, elasticity = joe.derivatives(shifted, theta)
        return log_slope - namespace(log_t).log(delta), elasticity * fading_exp(log_t - shifted)

    def log_generators(
        self, seeds: Sequence[Array], theta: Array, delta: Array
    ) -> tuple[Array, Array]:
        """Draw (log phi(U), log phi(V)).

        Given U, the survival function of phi(V) has two factors, so phi(V) is the lesser of two
        draws.

        With s = phi(U) + phi(delta), they are e^-t and
        ((1 - e^-s) / (1 - e^-(s + t)))^(1 - 1 / theta).
        """
        xp = namespace(seeds[0])
        exponent = -theta * xp.log1p(-delta * seeds[0])
        reached = exponent + xp.log(seeds[1]) / xp.maximum(1 - 1 / theta, 1e-15)
        start = joe.log_generator(exponent)
        end = joe.log_generator(xp.maximum(reached, 1e-300))
        second = xp.minimum(xp.log(-xp.log(seeds[2])), _log_difference(end, start))
        return _log_difference(start, _log_offset(theta, delta)), second

    def tail_dependence(self, theta: Array, delta: Array) -> dict[str, Array]:
        return {"upper": (2 - 2.0 ** (1 / theta)) * (delta >= 1)}


def _cut_exponent(theta: Array, delta: Array) -> Array:
    """Return the exponent of Joe's generator at the cut-off, -theta log(1 - delta)."""
    xp = namespace(theta)
    return -theta * xp.log(xp.maximum(1 - delta, _LEAST_CUT))


def _log_offset(theta: Array, delta: Array) -> Array:
    """Return the log of Joe's generator at delta, which BB8's generator subtracts."""
    return joe.log_generator(_cut_exponent(theta, delta))


def _log_difference(larger: Array, smaller: Array) -> Array:
    return larger + log1m_exp(namespace(larger).maximum(larger - smaller, 1e-300))
