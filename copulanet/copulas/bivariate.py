"""What one copula and a mixture of them have in common: evaluating, sampling and return periods."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from copulanet.arrays import Array, blocks, namespace, parallel_map
from copulanet.copulas.model import inside
from copulanet.copulas.points import as_floats, on_unit_square
from copulanet.copulas.roots import invert_increasing
from copulanet.errors import InputError
from copulanet.seeds import check_count, uniforms

Condition = float | tuple[float, float] | None
"""A variable is free, fixed at a value, or held between two values."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)


class Bivariate(ABC):
    """Points `u` and `v` are numbers, or NumPy or CuPy arrays that broadcast together."""

    @abstractmethod
    def _evaluate(self, method: str, u: Array, v: Array) -> Array:
        """One of `Model`'s methods, at points that have been checked."""

    @abstractmethod
    def _draw(self, ids: np.ndarray, seed: int) -> np.ndarray:
        """(len(ids), 2)."""

    def log_pdf(self, u: ArrayLike, v: ArrayLike) -> Array:
        return self._checked("log_pdf", u, v)

    def pdf(self, u: ArrayLike, v: ArrayLike) -> Array:
        return namespace(u, v).exp(self.log_pdf(u, v))

    def cdf(self, u: ArrayLike, v: ArrayLike) -> Array:
        return self._checked("cdf", u, v)

    def hfunc(self, u: ArrayLike, v: ArrayLike) -> Array:
        """P(V <= v | U = u)."""
        return self._checked("hfunc", u, v)

    def hinv(self, u: ArrayLike, w: ArrayLike) -> Array:
        """The v with hfunc(u, v) = w."""
        return self._checked("hinv", u, w)

    def hfunc2(self, u: ArrayLike, v: ArrayLike) -> Array:
        """P(U <= u | V = v)."""
        return self._checked("hfunc2", u, v)

    def hinv2(self, w: ArrayLike, v: ArrayLike) -> Array:
        """The u with hfunc2(u, v) = w."""
        return self._checked("hinv2", w, v)

    def sample(self, n: int, seed: int = 0, given: Sequence[Condition] | None = None) -> np.ndarray:
        """Draw from the copula. A larger n extends a smaller one.

        Args:
            n, seed: how many draws, and which.
            given: a condition on one variable. (None, 0.8) fixes the second at 0.8, and
                ((0.95, 1), None) holds the first beyond its 95% quantile.

        Returns:
            (n, 2) draws on the copula scale.
        """
        pieces = [np.arange(r.start, r.stop) for r in blocks(np, check_count("n", n), 1)]
        free = given is None or (isinstance(given, Sequence) and list(given) == [None, None])
        draw = self._draw if free else partial(self._draw_given, *_condition(given))
        return np.concatenate(list(parallel_map(lambda ids: draw(ids, seed), pieces)))

    def quantile(self, q: ArrayLike, given: Sequence[Condition]) -> np.ndarray:
        """Quantiles of one variable under a condition on the other.

        Args:
            q: levels from 0 to 1.
            given: as for `sample`. A value at level q gives CoVaR as Adrian and Brunnermeier
                define it, and the range (q, 1) as Girardi and Ergun do.

        Returns:
            The free variable's quantiles, on the copula scale.
        """
        axis, low, high = _condition(given)
        if low == high:
            return self.hinv2(q, low) if axis else self.hinv(low, q)

        def conditional(free: Array) -> Array:
            ends = [(free, np.array(end))[:: -1 if axis == 0 else 1] for end in (low, high)]
            below, through = (self._evaluate("cdf", *point) for point in ends)
            return (through - below) / (high - low)

        return on_unit_square(lambda level, _: invert_increasing(conditional, level), q, 0.5)

    def return_periods(self, u: ArrayLike, v: ArrayLike) -> dict[str, Array]:
        """The mean number of events between those that are worse than (u, v).

        Returns:
            "or": either variable is above its level; "and": both are; and "kendall": the event
            lies beyond the curve of equal C through (u, v) (Salvadori and De Michele 2004).
        """

        def period(chance: Callable[[Array, Array, Array], Array]) -> Array:
            def at(u: Array, v: Array) -> Array:
                share = chance(u, v, self._evaluate("cdf", u, v))
                with np.errstate(divide="ignore"):
                    return 1 / namespace(share).maximum(share, 0.0)

            return on_unit_square(at, u, v)

        return {
            "or": period(lambda u, v, both_below: 1 - both_below),
            "and": period(lambda u, v, both_below: (1 - u) - (v - both_below)),
            "kendall": period(lambda u, v, both_below: self._beyond_level(both_below)),
        }

    def _beyond_level(self, level: Array) -> Array:
        """P(C(U, V) > level): over u above the level, the chance that V is above its curve."""
        xp, reach = namespace(level), 1 - level
        level = inside(level)[..., None]
        # The curve turns sharply near both its ends, where a cosine crowds the nodes.
        angle = xp.asarray(np.pi / 2 * (_NODES + 1))
        u = level + (1 - level) * (1 - xp.cos(angle)) / 2
        weights = xp.asarray(_WEIGHTS) * xp.sin(angle) * np.pi / 4

        def height(share: Array) -> Array:
            return self._evaluate("cdf", u, level + (1 - level) * share)

        floor = height(0 * u)
        span = xp.maximum(u - floor, 1e-300)
        share = invert_increasing(
            lambda s: (height(s) - floor) / span, (level - floor) / span, 1e-7
        )
        above = 1 - self._evaluate("hfunc", u, level + (1 - level) * share)
        return reach * (above @ weights)

    def _checked(self, method: str, u: ArrayLike, v: ArrayLike) -> Array:
        return on_unit_square(partial(self._evaluate, method), u, v)

    def _draw_given(
        self, axis: int, low: float, high: float, ids: np.ndarray, seed: int
    ) -> np.ndarray:
        chance = uniforms(seed, "sample/given", ids, 3)
        held = low + (high - low) * chance[:, 0]
        free = inside(self._draw_other(axis, held, chance[:, 1], chance[:, 2]))
        return np.stack([free, held] if axis else [held, free], axis=1)

    def _draw_other(self, axis: int, held: Array, chance: Array, spare: Array) -> Array:
        """The other variable given that on `axis`, from one uniform number or from two."""
        return (
            self._evaluate("hinv2", chance, held) if axis else self._evaluate("hinv", held, chance)
        )


def held_axis(given: object) -> int:
    """Which of the two variables a condition is on."""
    if not (isinstance(given, Sequence) and len(given) == 2 and sum(g is None for g in given) == 1):
        raise InputError(
            "given must be a pair with None for the free variable, such as (None, 0.8) or "
            "((0.95, 1), None)."
        )
    return int(given[0] is None)


def _condition(given: Sequence[Condition] | None) -> tuple[int, float, float]:
    """The variable that is held, and the ends of its range."""
    axis = held_axis(given)
    assert given is not None
    ends = np.ravel(as_floats(np, given[axis], "A condition"))  # type: ignore[arg-type]
    if not (len(ends) in (1, 2) and 0 <= ends[0] <= ends[-1] <= 1):
        raise InputError(
            f"The condition is {given[axis]}, but must be a value or a range (low, "
            "high) from 0 to 1."
        )
    return axis, float(ends[0]), float(ends[-1])
