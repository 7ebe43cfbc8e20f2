"""What one copula and a mixture of them have in common: evaluating, sampling and return periods."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike

from copulanet.copulas.roots import invert_increasing
from copulanet.core.arrays import (
    Array,
    Namespace,
    holds,
    inside,
    namespace,
    parallel_map,
    shares_of_cores,
)
from copulanet.core.errors import InputError
from copulanet.core.seeds import check_count, uniforms

Held = float | tuple[float, float] | None
"""A variable is free, fixed at a value, or held between two values."""


class Bivariate(ABC):
    """The methods that every copula of two variables has.

    Points `u` and `v` are numbers, or NumPy or CuPy arrays that broadcast together.
    """

    @abstractmethod
    def _evaluate(self, method: str, u: Array, v: Array) -> Array:
        """Evaluate the named function of the copula, such as "cdf", at points already checked."""

    @abstractmethod
    def _draw(self, ids: np.ndarray, seed: int) -> np.ndarray:
        """Draw one point for each id, as a (len(ids), 2) array."""

    def log_pdf(self, u: ArrayLike, v: ArrayLike) -> Array:
        """Return the logarithm of the density.

        Args:
            u: Values of the first variable, from 0 to 1.
            v: Values of the second variable. They broadcast with `u`.

        Returns:
            One value for each point.
        """
        return self._checked("log_pdf", u, v)

    def pdf(self, u: ArrayLike, v: ArrayLike) -> Array:
        """Return the density.

        Args:
            u: Values of the first variable, from 0 to 1.
            v: Values of the second variable. They broadcast with `u`.

        Returns:
            One value for each point.
        """
        return namespace(u, v).exp(self.log_pdf(u, v))

    def cdf(self, u: ArrayLike, v: ArrayLike) -> Array:
        """Return the distribution function, P(U <= u, V <= v).

        Args:
            u: Values of the first variable, from 0 to 1.
            v: Values of the second variable. They broadcast with `u`.

        Returns:
            One value for each point.
        """
        return self._checked("cdf", u, v)

    def hfunc(self, u: ArrayLike, v: ArrayLike) -> Array:
        """Return the conditional distribution function P(V <= v | U = u).

        Args:
            u: Values of the first variable, from 0 to 1.
            v: Values of the second variable. They broadcast with `u`.

        Returns:
            One value for each point.
        """
        return self._checked("hfunc", u, v)

    def hinv(self, u: ArrayLike, w: ArrayLike) -> Array:
        """Invert `hfunc` in its second argument.

        Args:
            u: Values of the first variable, from 0 to 1.
            w: Conditional probabilities.

        Returns:
            The v for which hfunc(u, v) = w.
        """
        return self._checked("hinv", u, w)

    def hfunc2(self, u: ArrayLike, v: ArrayLike) -> Array:
        """Return the conditional distribution function P(U <= u | V = v).

        Args:
            u: Values of the first variable, from 0 to 1.
            v: Values of the second variable. They broadcast with `u`.

        Returns:
            One value for each point.
        """
        return self._checked("hfunc2", u, v)

    def hinv2(self, w: ArrayLike, v: ArrayLike) -> Array:
        """Invert `hfunc2` in its first argument.

        Args:
            w: Conditional probabilities.
            v: Values of the second variable, from 0 to 1.

        Returns:
            The u for which hfunc2(u, v) = w.
        """
        return self._checked("hinv2", w, v)

    def sample(self, n: int, seed: int = 0, given: Sequence[Held] | None = None) -> np.ndarray:
        """Draw from the copula. A larger n extends a smaller one.

        Args:
            n: Number of rows to draw.
            seed: Random seed. The same seed gives the same rows.
            given: A condition on one variable. (None, 0.8) fixes the second at 0.8, and
                ((0.95, 1), None) holds the first beyond its 95% quantile.

        Returns:
            (n, 2) draws on the copula scale.
        """
        drawn = np.empty((check_count("n", n), 2))
        free = given is None or (isinstance(given, Sequence) and list(given) == [None, None])
        draw = self._draw if free else partial(self._draw_given, *_condition(given))

        def fill(rows: slice) -> None:
            drawn[rows] = draw(np.arange(rows.start, rows.stop), seed)

        list(parallel_map(fill, list(shares_of_cores(len(drawn)))))
        return drawn

    def quantile(self, q: ArrayLike, given: Sequence[Held]) -> np.ndarray:
        """Return quantiles of one variable under a condition on the other.

        Args:
            q: Levels from 0 to 1.
            given: As for `sample`. A value at level q gives CoVaR as Adrian and Brunnermeier
                define it, and the range (q, 1) as Girardi and Ergun do.

        Returns:
            The free variable's quantiles, on the copula scale.
        """
        axis, low, high = _condition(given)
        return on_unit_square(
            lambda level, _: conditional_quantile(self, axis, np.array(low), np.array(high), level),
            q,
            0.5,
        )

    def return_periods(self, u: ArrayLike, v: ArrayLike) -> dict[str, Array]:
        """Return the mean number of events between those that are worse than (u, v).

        Args:
            u: Levels of the first variable, from 0 to 1.
            v: Levels of the second variable.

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
            "kendall": period(lambda u, v, both_below: kendall_exceedance(self, both_below)),
        }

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
        """Draw one variable from its conditional distribution, given the other's value.

        The variable on `axis` has the value `held`, and the draw is the conditional quantile at
        `chance`. A mixture picks its member by `spare`.
        """
        return (
            self._evaluate("hinv2", chance, held) if axis else self._evaluate("hinv", held, chance)
        )


def evaluate(copula: Bivariate, method: str, u: Array, v: Array) -> Array:
    """Call one of a copula's methods at points that need no checking."""
    return copula._evaluate(method, u, v)


def conditional_quantile(copula: Bivariate, axis: int, low: Array, high: Array, q: Array) -> Array:
    """Return conditional quantiles of one variable, given that the other lies in a range.

    The condition is that the variable on `axis` lies between `low` and `high`. The three arrays
    broadcast together. Equal ends hold the variable at a point.
    """
    xp = namespace(q)
    low, high, q = xp.broadcast_arrays(xp.asarray(low), xp.asarray(high), q)
    is_point = high - low < 1e-9  # across less, the difference of two values of C would cancel

    def at_point() -> Array:
        return evaluate(copula, "hinv2", q, low) if axis else evaluate(copula, "hinv", low, q)

    def conditional_cdf(free: Array) -> Array:
        below = evaluate(copula, "cdf", *((free, low) if axis else (low, free)))
        through = evaluate(copula, "cdf", *((free, high) if axis else (high, free)))
        return xp.where(is_point, free, (through - below) / xp.maximum(high - low, 1e-300))

    if is_point.all():
        return at_point()
    in_range = invert_increasing(conditional_cdf, q)
    return xp.where(is_point, at_point(), in_range) if is_point.any() else in_range


def rectangle_probability(
    copula: Bivariate, left: Array, right: Array, bottom: Array, top: Array
) -> Array:
    """Return the probability of a rectangle in the unit square, under each replicate.

    Each of the rectangle's four ends is (replicates, 1). A side of no length holds its variable at
    a point, and the result is then a density in it.
    """
    xp = namespace(left)
    u = xp.hstack([right, left, right, left])
    v = xp.hstack([top, top, bottom, bottom])
    is_vertical = left == right
    is_horizontal = bottom == top
    corners = evaluate(copula, "cdf", u, v)
    found = corners[:, :1] - corners[:, 1:2] - corners[:, 2:3] + corners[:, 3:]
    if is_vertical.any():
        shares = evaluate(copula, "hfunc", u[:, ::2], v[:, ::2])
        found = xp.where(is_vertical, shares[:, :1] - shares[:, 1:], found)
    if is_horizontal.any():
        shares = evaluate(copula, "hfunc2", u[:, :2], v[:, :2])
        found = xp.where(is_horizontal, shares[:, :1] - shares[:, 1:], found)
    if (is_point := is_vertical & is_horizontal).any():
        found = xp.where(is_point, xp.exp(evaluate(copula, "log_pdf", left, bottom)), found)
    return xp.maximum(found, 0.0)


def kendall_exceedance(copula: Bivariate, level: Array, nodes: int = 96) -> Array:
    """Return P(C(U, V) > level), which is one minus Kendall's distribution function.

    It is the integral, over u above the level, of the chance that V lies above the level curve.
    """
    xp = namespace(level)
    reach = 1 - level
    level = inside(level)[..., None]
    # The curve turns sharply near both of its ends, where a cosine crowds the nodes.
    places, weights = _gauss_legendre(nodes)
    angle = xp.asarray(np.pi / 2 * (places + 1))
    u = level + (1 - level) * (1 - xp.cos(angle)) / 2
    weights = xp.asarray(weights) * xp.sin(angle) * np.pi / 4

    def height(share: Array) -> Array:
        return evaluate(copula, "cdf", u, level + (1 - level) * share)

    floor = height(0 * u)
    span = xp.maximum(u - floor, 1e-300)
    tolerance = 1e-7 if nodes >= 96 else 1e-3
    target = (level - floor) / span
    share = invert_increasing(lambda s: (height(s) - floor) / span, target, tolerance)
    above = 1 - evaluate(copula, "hfunc", u, level + (1 - level) * share)
    return reach * (above @ weights)


@cache
def _gauss_legendre(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    return np.polynomial.legendre.leggauss(nodes)


def held_axis(given: object) -> int:
    """Return the position, 0 or 1, of the variable that a condition is on."""
    if not (isinstance(given, Sequence) and len(given) == 2 and sum(g is None for g in given) == 1):
        raise InputError(
            "given must be a pair with None for the free variable, such as (None, 0.8) or "
            "((0.95, 1), None)."
        )
    return int(given[0] is None)


def _condition(given: Sequence[Held] | None) -> tuple[int, float, float]:
    """Return the position of the variable that a condition holds, and the ends of its range."""
    axis = held_axis(given)
    assert given is not None
    ends = np.ravel(as_floats(np, given[axis], "A condition"))  # type: ignore[arg-type]
    if not (len(ends) in (1, 2) and 0 <= ends[0] <= ends[-1] <= 1):
        raise InputError(
            f"The condition is {given[axis]}, but must be a value or a range (low, "
            "high) from 0 to 1."
        )
    return axis, float(ends[0]), float(ends[-1])


def as_floats(xp: Namespace, values: ArrayLike, what: str) -> Array:
    try:
        return xp.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be real numbers.") from error


def on_unit_square(function: Callable[[Array, Array], Array], u: ArrayLike, v: ArrayLike) -> Array:
    """Apply a function to u and v, which must lie from 0 to 1. A masked value stays masked."""
    xp = namespace(u, v)
    masks = [np.ma.getmaskarray(value) for value in (u, v) if np.ma.isMaskedArray(value)]
    if masks:
        u, v = (np.ma.filled(np.ma.asarray(value, dtype=float), 0.5) for value in (u, v))
    first, second = (as_floats(xp, value, "A copula's arguments") for value in (u, v))
    if any(holds(~((value >= 0) & (value <= 1))) for value in (first, second)):
        raise InputError("A copula takes values from 0 to 1. Turn data into ranks first.")
    try:
        shape = np.broadcast_shapes(first.shape, second.shape)
    except ValueError:
        raise InputError(f"The shapes {first.shape} and {second.shape} do not match.") from None
    answer = function(first, second)
    if not masks:
        return answer
    return np.ma.array(answer, mask=np.any([np.broadcast_to(m, shape) for m in masks], axis=0))
