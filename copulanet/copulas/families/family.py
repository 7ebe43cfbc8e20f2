"""What a copula family provides.

A family describes positive dependence only; `model.py` rotates it. Families are exchangeable,
C(u, v) = C(v, u). Every argument is an array, and all of them broadcast together.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from copulanet.arrays import Array, namespace

TAU_MIN = 1e-10
"""Stands for independence, where several families' formulae are 0 / 0."""
TAU_MAX = 0.99


class Family(ABC):
    """A family with a parameter that sets Kendall's tau and, optionally, a shape parameter."""

    name: str
    title: str
    parameter_names: tuple[str, ...] = ("theta",)
    symmetric: bool = False
    """Radially symmetric: the rotation by 180 degrees is the family itself."""
    independence: float = 0.0
    """The first parameter at tau = 0."""
    shape_range: tuple[float, float] | None = None
    seeds: int = 2
    """How many uniform numbers `sample` turns into one point."""
    vinecopula_code: int
    vinecopula_limit: float
    """The largest first parameter that VineCopula's `BiCop` accepts."""
    vinecopulib_name: str

    def scores(self, u: Array, *shape: Array) -> Array:
        """The transform of one margin that `log_density` takes; a lattice makes it once a rank."""
        return u

    @abstractmethod
    def log_density(self, x: Array, y: Array, /, *parameters: Array) -> Array:
        """log c(u, v), from the `scores` of u and v."""

    @abstractmethod
    def log_conditional(self, x: Array, y: Array, /, *parameters: Array) -> Array:
        """log P(V <= v | U = u), from the `scores`.

        It must keep its relative precision near 0, where it stands for -P(V > v | U = u).
        """

    @abstractmethod
    def shortfall(self, x: Array, y: Array, /, *parameters: Array) -> Array:
        """min(u, v) - C(u, v), from the `scores`: the mass of the quadrant off the diagonal.

        It must keep its relative precision where it is tiny, which differences of C would lose.
        """

    @abstractmethod
    def tau(self, theta: Array, /) -> Array:
        """Kendall's tau."""

    def tail_dependence(self, *parameters: Array) -> dict[str, Array]:
        """The non-zero coefficients among the corners "lower", "upper" and "opposite"."""
        return {}

    @property
    def transposed(self) -> "Family":
        """The family of (V, U)."""
        return self

    def score_parameters(self, parameters: Sequence[Array]) -> Sequence[Array]:
        """Those of the parameters that `scores` takes."""
        return ()

    def log_pdf(self, u: Array, v: Array, *parameters: Array) -> Array:
        return self.log_density(*self._both_scores(u, v, parameters), *parameters)

    def cdf(self, u: Array, v: Array, *parameters: Array) -> Array:
        shortfall = self.shortfall(*self._both_scores(u, v, parameters), *parameters)
        return namespace(u).minimum(u, v) - shortfall

    def hfunc(self, u: Array, v: Array, *parameters: Array) -> Array:
        """P(V <= v | U = u)."""
        log_share = self.log_conditional(*self._both_scores(u, v, parameters), *parameters)
        return namespace(u).exp(log_share)

    def hinv(self, u: Array, w: Array, /, *parameters: Array) -> Array:
        """The v with hfunc(u, v) = w. Bisection in logit(v), which keeps both tails accurate."""
        xp = namespace(u)
        logit, step = xp.zeros_like(u + w + parameters[0]) - 14.0, 25.0
        for _ in range(56):
            below = self.hfunc(u, 1 / (1 + xp.exp(-xp.minimum(logit, 36.0))), *parameters) < w
            logit, step = logit + xp.where(below, step, -step), step / 2
        return 1 / (1 + xp.exp(-logit))

    def sample(self, seeds: Array, /, *parameters: Array) -> tuple[Array, Array]:
        """Turn independent uniforms, seeds: (self.seeds, ...), into draws of (u, v)."""
        return seeds[0], self.hinv(seeds[0], seeds[1], *parameters)

    def from_tau(self, tau: Array, /) -> Array:
        """The first parameter. By default a table of `tau` is inverted, and corrected once."""
        xp = namespace(tau)
        knots, ratios = (xp.asarray(column) for column in self._tau_table)

        def guess(target: Array) -> Array:
            return self.independence + xp.interp(target, knots, ratios) * target / (1 - target)

        return guess(xp.maximum(2 * tau - self.tau(guess(tau)), tau / 2))

    def _both_scores(self, u: Array, v: Array, parameters: Sequence[Array]) -> tuple[Array, Array]:
        own = self.score_parameters(parameters)
        return self.scores(u, *own), self.scores(v, *own)

    @cached_property
    def largest(self) -> float:
        """The first parameter at TAU_MAX."""
        return float(self.from_tau(np.array(TAU_MAX)))

    @cached_property
    def _tau_table(self) -> tuple[np.ndarray, np.ndarray]:
        # (theta - independence) grows like tau / (1 - tau), so their ratio is nearly flat.
        excess = np.geomspace(1e-4, 1e4, 2000)
        tau = self.tau(self.independence + excess)
        return tau, excess * (1 - tau) / tau
