"""What Archimedean families share: C(u, v) = psi(phi(u) + phi(v)), with psi the inverse of phi.

The generator spans hundreds of orders of magnitude, so it is only ever held as its log. The four
families of one parameter have closed forms that are faster, and keep them.
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from copulanet.copulas.families.family import Family
from copulanet.copulas.families.logarithms import fading_exp, log1p_exp, log_add
from copulanet.core.arrays import Array, at_least, constant, namespace

_SMALL_STEP = 1e-3
"""Of the generator's log: across less, a difference cancels and the midpoint rule is exact."""
_LOGITS = np.linspace(-12, 12, 97)
_LEVELS = 1 / (1 + np.exp(-_LOGITS))
_LEVEL_WEIGHTS = _LEVELS * (1 - _LEVELS) * (_LOGITS[1] - _LOGITS[0])


class Archimedean(Family):
    """A family of copulas C(u, v) = psi(phi(u) + phi(v)), computed in logarithms.

    Its scores are log phi(u), and the methods of psi take log t.
    """

    parameter_names = ("theta", "delta")

    @abstractmethod
    def scores(self, u: Array, *parameters: Any) -> Array:
        """Return the log of the generator, log phi(u)."""

    @abstractmethod
    def log_inverse(self, log_t: Array, /, *parameters: Any) -> Array:
        """Return the log of the inverse generator, log psi(t)."""

    @abstractmethod
    def derivatives(self, log_t: Array, /, *parameters: Any) -> tuple[Array, Array]:
        """Return log(-psi'(t)), and the elasticity of that slope, -t psi''(t) / psi'(t)."""

    @abstractmethod
    def log_generators(self, seeds: Sequence[Array], /, *parameters: Any) -> tuple[Array, Array]:
        """Draw from the copula, and return the draws as (log phi(U), log phi(V))."""

    def score_parameters(self, parameters: Sequence[Array]) -> Sequence[Array]:
        return parameters

    def log_density(self, x: Array, y: Array, *parameters: Any) -> Array:
        """Return the log of c = psi''(t) / (psi'(phi(u)) psi'(phi(v))), at t = phi(u) + phi(v)."""
        margins = self.log_margin(x, *parameters) + self.log_margin(y, *parameters)
        return self.log_joint(x, y, *parameters) - margins

    def log_joint(self, x: Array, y: Array, *parameters: Any) -> Array:
        """Return log psi''(t), which is the log of the numerator of the copula density."""
        log_t = log_add(x, y)
        log_slope, elasticity = self.derivatives(log_t, *parameters)
        return log_slope + namespace(x).log(at_least(elasticity, 1e-300)) - log_t

    def log_margin(self, x: Array, *parameters: Any) -> Array:
        return self._log_slope(x, *parameters)

    def log_conditional(self, x: Array, y: Array, *parameters: Any) -> Array:
        """Return the log of the conditional distribution function, psi'(t) / psi'(phi(u))."""
        step = log1p_exp(y - x)
        whole = self._log_slope(x + step, *parameters) - self._log_slope(x, *parameters)
        small = -step * self.derivatives(x + step / 2, *parameters)[1]
        return namespace(x).where(step < _SMALL_STEP, small, whole)

    def shortfall(self, x: Array, y: Array, *parameters: Any) -> Array:
        """Return min(u, v) - C(u, v), as psi(max(phi(u), phi(v))) - psi(t)."""
        xp = namespace(x)
        larger = xp.maximum(x, y)
        step = log1p_exp(-xp.abs(x - y))
        start, end = (self.log_inverse(at, *parameters) for at in (larger, larger + step))
        middle = larger + step / 2
        small = step * fading_exp(middle + self._log_slope(middle, *parameters))
        return xp.where(step < _SMALL_STEP, small, -xp.exp(start) * xp.expm1(end - start))

    def draw(self, seeds: Sequence[Array], *parameters: Any) -> tuple[Array, Array]:
        xp = namespace(seeds[0])
        (x, y) = self.log_generators(seeds, *parameters)
        return xp.exp(self.log_inverse(x, *parameters)), xp.exp(self.log_inverse(y, *parameters))

    def tau(self, *parameters: Any) -> Array:
        """Return Kendall's tau, 1 + 4 times the integral of phi / phi' (Genest and MacKay 1986).

        The integral is taken over logit(u).
        """
        xp = namespace(*parameters)
        by_level = [parameter[..., None] for parameter in parameters]
        x = self.scores(constant(xp, _LEVELS), *by_level)
        ratio = fading_exp(x + self._log_slope(x, *by_level))
        return xp.maximum(1 - 4 * ratio @ constant(xp, _LEVEL_WEIGHTS), 0.0)

    def _log_slope(self, log_t: Array, *parameters: Any) -> Array:
        return self.derivatives(log_t, *parameters)[0]


def outer_power_draw(
    log_uniform: Array, log_base: Array, pick: Array, split: Array, delta: Array
) -> tuple[Array, Array]:
    """Draw (log phi(U), log phi(V)) for a generator that is another one to the power delta.

    Kendall's function is then (1 - 1 / delta) t + K(t) / delta. So the base generator at C(U, V)
    is its value at a uniform number (`log_uniform`), or with probability 1 / delta its value under
    the base copula (`log_base`). A uniform `split` shares that out (Genest and Rivest 1993).
    """
    xp = namespace(pick)
    log_sum = delta * xp.where(pick * delta < 1, log_base, log_uniform)
    return log_sum + xp.log(split), log_sum + xp.log1p(-split)


def split_strength(strength: Array, shape: Array) -> tuple[Array, Array]:
    """Split the strength of a BB copula into its base family's tau and its outer power.

    They satisfy 1 - strength = (1 - the base copula's tau) / delta.

    The shape is delta's share of log(1 - tau), so 0 is the base family and 1 is Gumbel's.
    """
    xp = namespace(strength)
    log_rest = xp.log1p(-strength)
    return xp.maximum(-xp.expm1((1 - shape) * log_rest), 1e-10), xp.exp(-shape * log_rest)
