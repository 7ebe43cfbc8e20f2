"""What a copula family provides.

A family describes positive dependence only; `model.py` rotates it. Every argument is an array, and
all of them broadcast together.

Fitting and priors do not work in a family's own parameters, but in a *strength* from 0 to TAU_MAX,
which is Kendall's tau or close to it, and a *shape* from 0 to 1. `at` turns those into parameters.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from copulanet.copulas.roots import invert_increasing
from copulanet.core.arrays import Array, constant, namespace

TAU_MIN = 1e-10
"""Stands for independence, where several families' formulae are 0 / 0."""
TAU_MAX = 0.99
NEWTON_STEPS = 7
"""Enough for an inverse h-function to reach full precision from its starting bound."""

Bounds = tuple[tuple[float, float], ...]


class Family(ABC):
    """A family with no, one or two parameters."""

    name: str
    title: str
    parameter_names: tuple[str, ...]
    bounds: Bounds
    """The least and the greatest value of each parameter."""
    symmetric: bool = False
    """Radially symmetric: the rotation by 180 degrees is the family itself."""
    exchangeable: bool = True
    """C(u, v) = C(v, u). A family that is not names its `transposed`."""
    nests: tuple[str, ...] = ()
    """The families that it holds as members or as limits, upright, but for independence."""
    ends: tuple["Family | None", "Family | None"] = (None, None)
    """The families that it is at a shape of 0 and of 1, at the same strength. Theirs are the
    cheaper formulas, so a profile takes those two nodes from them."""
    shape_nodes: int = 6
    """At how many shapes the likelihood is tabulated, if there are two parameters."""
    tabulated_to: float = 0.94
    """Up to this strength a spline resolves the density. Beyond it, the density is evaluated."""
    rugged: bool = False
    """Whether the likelihood can have narrow peaks along the shape, which a fit must search for."""
    seeds: int = 2
    """How many uniform numbers `sample` turns into one point."""
    vinecopula_code: int
    vinecopula_bounds: Bounds
    """What VineCopula's `BiCop` accepts."""
    vinecopulib_name: str

    @abstractmethod
    def at(self, strength: Array, shape: Array) -> tuple[Array, ...]:
        """Convert strength (roughly Kendall's tau) and shape (0 to 1) to the parameters."""

    def scores(self, u: Array, *parameters: Any) -> Array:
        """Transform one margin to the scale on which the family's formulae are written.

        For the Gaussian copula these are the normal scores. They are computed once for each rank.
        """
        return u

    def score_parameters(self, parameters: Sequence[Array]) -> Sequence[Array]:
        """Return those of the family's parameters that its transform of one margin needs."""
        return ()

    @abstractmethod
    def log_density(self, x: Array, y: Array, /, *parameters: Any) -> Array:
        """Return log c(u, v) from the `scores` of u and v. It must be elementwise throughout."""

    def log_joint(self, x: Array, y: Array, /, *parameters: Any) -> Array:
        """Return the part of the log density that depends on both variables.

        The log density is this, less the `log_margin` of each score.
        """
        return self.log_density(x, y, *parameters)

    def log_margin(self, x: Array, /, *parameters: Any) -> Array | None:
        """Return the term of the log density that depends on one variable, to be subtracted.

        It is kept apart if it is costly, so that it can be computed once for each rank.
        """
        return None

    @abstractmethod
    def log_conditional(self, x: Array, y: Array, /, *parameters: Any) -> Array:
        """Return log P(V <= v | U = u) from the `scores` of u and v.

        It must keep its relative precision near 0, where it stands for -P(V > v | U = u).
        """

    @abstractmethod
    def shortfall(self, x: Array, y: Array, /, *parameters: Any) -> Array:
        """Return the gap between the copula and perfect dependence, min(u, v) - C(u, v).

        It is computed from the `scores`, and is the mass of a quadrant off the diagonal. It must
        keep its relative precision where it is tiny, which differences of C would lose.
        """

    @abstractmethod
    def tau(self, *parameters: Any) -> Array:
        """Return Kendall's tau."""

    def tail_dependence(self, *parameters: Any) -> dict[str, Array]:
        """Return the coefficients of tail dependence that are not zero, by corner.

        The corners are "lower", "upper" and "opposite".
        """
        return {}

    def needle(self, u: Array, v: Array) -> tuple[Array, Array] | None:
        """Locate any peak in the likelihood that is so narrow that a grid would miss it.

        The points are (samples, n). The result is the strengths and the shapes to try, both as
        (places, samples). Only a `rugged` family is asked.
        """
        return None

    @property
    def transposed(self) -> "Family":
        """The family of (V, U)."""
        return self

    @property
    def has_shape(self) -> bool:
        return len(self.parameter_names) > 1

    def for_vinecopulib(self, parameters: Sequence[float]) -> Sequence[float]:
        return parameters

    def for_vinecopula(self, parameters: Sequence[float]) -> Sequence[float]:
        """Return the arguments `par` and `par2` of R's VineCopula, for the unrotated copula."""
        return parameters

    def log_pdf(self, u: Array, v: Array, *parameters: Any) -> Array:
        return self.log_density(*self._both_scores(u, v, parameters), *parameters)

    def cdf(self, u: Array, v: Array, *parameters: Any) -> Array:
        shortfall = self.shortfall(*self._both_scores(u, v, parameters), *parameters)
        return namespace(u).minimum(u, v) - shortfall

    def hfunc(self, u: Array, v: Array, *parameters: Any) -> Array:
        """Return P(V <= v | U = u)."""
        log_share = self.log_conditional(*self._both_scores(u, v, parameters), *parameters)
        return namespace(u).exp(log_share)

    def hinv(self, u: Array, w: Array, /, *parameters: Any) -> Array:
        """Return the v at which P(V <= v | U = u) equals w."""

        def conditional(v: Array, u: Array, *parameters: Any) -> Array:
            return self.hfunc(u, v, *parameters)

        return invert_increasing(conditional, w, given=[u, *map(namespace(u).asarray, parameters)])

    def sample(self, seeds: Sequence[Array], /, *parameters: Any) -> tuple[Array, Array]:
        """Turn `self.seeds` arrays of independent uniforms into draws of (u, v)."""
        x, y = self.draw(seeds, *parameters)
        return self.to_unit(x, *parameters), self.to_unit(y, *parameters)

    def draw(self, seeds: Sequence[Array], /, *parameters: Any) -> tuple[Array, Array]:
        """Draw a pair on whichever increasing scale is cheapest, which is enough for its ranks."""
        return seeds[0], self.hinv(seeds[0], seeds[1], *parameters)

    def to_unit(self, drawn: Array, /, *parameters: Any) -> Array:
        """Convert one variable of `draw` to the copula scale."""
        return drawn

    def _both_scores(self, u: Array, v: Array, parameters: Sequence[Array]) -> tuple[Array, Array]:
        used = self.score_parameters(parameters)
        return self.scores(u, *used), self.scores(v, *used)


class TauFamily(Family):
    """A family whose first parameter alone sets Kendall's tau, which is then the strength."""

    parameter_names: tuple[str, ...] = ("theta",)
    independence: float = 0.0
    """The first parameter at tau = 0."""

    def at(self, strength: Array, shape: Array) -> tuple[Array, ...]:
        return (self.from_tau(strength),)

    def from_tau(self, tau: Array, /) -> Array:
        """Return the first parameter that gives a Kendall's tau.

        By default a table of `tau` is inverted, and the result is corrected once.
        """
        xp = namespace(tau)
        knots, ratios = (constant(xp, column) for column in self._tau_table)

        def guess(target: Array) -> Array:
            return self.independence + xp.interp(target, knots, ratios) * target / (1 - target)

        return guess(xp.maximum(2 * tau - self.tau(guess(tau)), tau / 2))

    @cached_property
    def bounds(self) -> Bounds:  # type: ignore[override]
        return ((self.independence, float(self.from_tau(np.array(TAU_MAX)))),)

    @cached_property
    def _tau_table(self) -> tuple[np.ndarray, np.ndarray]:
        # (theta - independence) grows like tau / (1 - tau), so their ratio is nearly flat.
        excess = np.geomspace(1e-4, 1e4, 2000)
        tau = self.tau(self.independence + excess)
        return tau, excess * (1 - tau) / tau
