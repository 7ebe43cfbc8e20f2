"""Sums of a function over each sample's rows, with each distinct point evaluated once.

Ranks lie on a lattice, so the samples of a batch visit the same cells again and again, and tied
rows share their rectangles. A function is tabulated on the visited cells only, and a sparse matrix
of visits adds up its rows. One sample and a large batch take this same path.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from copulanet.copulas.families.family import Family
from copulanet.copulas.likelihood.rectangles import Rectangles
from copulanet.copulas.model import mirror
from copulanet.core.arrays import (
    Array,
    Namespace,
    blocks,
    distinct,
    fused,
    inside,
    namespace,
    on_gpu,
    parallel_map,
    slices,
    sparse,
)
from copulanet.core.progress import progress
from copulanet.simulation.observations import FINE, Observations, mirror_ends

_POINTS = 2**15
_FEW_SUMS = 16


def batch_size(n: int, xp: Namespace = np) -> int:
    """Return how many samples of size n to take at once, so that tables stay within tens of MB."""
    # Up to n = 300 the lattice itself bounds the table, and a larger batch shares it better.
    samples = min(640, 2**17 // n) if n <= 300 else max(1, _POINTS // n)
    return samples * (16 if on_gpu(xp) else 1)


class Lattice:
    """The distinct points and rectangles in a batch of samples and in its mirror images.

    Ranks repeat between samples, so each density is evaluated only once.

    With `exchangeable`, functions must have f(u, v) = f(v, u), and with `symmetric` also
    f(u, v) = f(1 - u, 1 - v). Points that these make equal are tabulated once.
    """

    def __init__(
        self, data: Observations, flips: Sequence[int], symmetric: bool, exchangeable: bool = True
    ) -> None:
        xp = namespace(data.lower)
        self._shape = len(flips), len(data)
        lower, upper, unit = _on_levels(data)
        top = len(unit) - 1
        is_point = None if data.are_points else (lower == upper).all(axis=1)

        def key(flip: int) -> Array:
            x, y = mirror(lower[:, 0], lower[:, 1], flip, top)
            if exchangeable:
                x, y = xp.minimum(x, y), xp.maximum(x, y)
            return x * (top + 1) + y

        keys = xp.stack([xp.minimum(key(f), key(f ^ 3)) if symmetric else key(f) for f in flips])
        cells, visits = distinct(_chosen(keys, is_point), (top + 1) ** 2)
        used, where = distinct(xp.concatenate([cells // (top + 1), cells % (top + 1)]), top + 1)
        self.levels = inside(unit[used])
        """The different values of u and v among the points."""
        self._first = where[: len(cells)]
        self._second = where[len(cells) :]
        self._visits = _visits(data, len(flips), is_point, visits, len(cells))
        self._rectangles: Any = None
        if is_point is not None:
            ends, visits = _distinct_rectangles(lower, upper, flips, top, ~is_point)
            if len(visits):
                self._rectangles = Rectangles(unit[ends[0]], unit[ends[1]], None, exchangeable)
                self._rectangle_visits = _visits(data, len(flips), ~is_point, visits, ends.shape[2])

    def sums(
        self,
        function: Callable[[Array, Array], Array],
        width: int,
        scores: Array,
        margin: Array | None = None,
    ) -> Array:
        """Add up a function over each sample's points, for each reflection of the sample.

        `scores` are a transform of `levels`, as (..., levels). `function` maps two selections of
        them, (..., cells), to `width` values for each cell. `margin` has `width` values for each
        level, and is subtracted for both of a point's coordinates. The result is
        (flips, samples, width).
        """
        xp = namespace(scores)
        if not len(self._first):
            return xp.zeros((*self._shape, width))
        table = xp.empty((len(self._first), width))
        by_level = None if margin is None else margin.reshape(width, -1).T.copy()
        for block in blocks(xp, len(table), width):
            first = self._first[block]
            second = self._second[block]
            values = function(scores.take(first, axis=-1), scores.take(second, axis=-1))
            table[block] = values.reshape(width, -1).T
            if by_level is not None:
                table[block] -= by_level.take(first, axis=0) + by_level.take(second, axis=0)
        return (self._visits @ table).reshape(*self._shape, width)

    def log_likelihood(self, family: Family, grid: Sequence[Array]) -> Array:
        """Return each sample's log-likelihood on a grid of parameters, in each reflection.

        The result is (flips, samples, shapes, strengths). Each parameter is (shapes or 1, strengths
        or 1, 1).
        """
        xp = namespace(self.levels)
        shapes, strengths, _ = np.broadcast_shapes(*(parameter.shape for parameter in grid))
        joint = fused(family.log_joint, xp)
        parts = []
        # A few samples take all their shapes at once; a large batch would outgrow the cache.
        step = (2**26 if on_gpu(xp) else 2**17) // (strengths * max(len(self._first), 1))
        for some in slices(shapes, step):
            chosen = [parameter[some] if len(parameter) > 1 else parameter for parameter in grid]
            scores = family.scores(self.levels, *family.score_parameters(chosen))
            width = (some.stop - some.start) * strengths
            margin = family.log_margin(scores, *chosen)
            parts.append(self.sums(lambda x, y, at=chosen: joint(x, y, *at), width, scores, margin))  # type: ignore[misc]
        total = xp.concatenate(parts, axis=-1).reshape(*self._shape, shapes, strengths)
        for shape in range(shapes if self._rectangles else 0):
            chosen = [parameter[min(shape, len(parameter) - 1)] for parameter in grid]
            table = self._rectangles.log_density(family, chosen)
            total[:, :, shape] += (self._rectangle_visits @ table).reshape(*self._shape, -1)
        return total


class Lattices:
    """The distinct pseudo-observations of some samples, split into parts if they are many."""

    def __init__(self, data: Observations) -> None:
        # In order, equal rows fall in one part, and are evaluated once.
        self._data = data if data.are_points or data.n <= _POINTS else data.in_order()
        self._kept: dict[tuple[tuple[int, ...], bool, bool], Lattice] = {}

    def total(
        self,
        sums: Callable[[Lattice], list[Array]],
        flips: Sequence[int],
        symmetric: bool,
        exchangeable: bool = True,
    ) -> list[Array]:
        """Apply a function to each lattice of a long sample, and add up the results."""
        data = self._data
        key = (tuple(flips), symmetric, exchangeable)
        if data.n <= _POINTS:
            if key not in self._kept:
                self._kept[key] = Lattice(data, *key)
            return sums(self._kept[key])
        parts = list(slices(data.n, _POINTS))
        work = parallel_map(
            lambda part: sums(Lattice(data.rows(part), *key)), parts, namespace(data.lower)
        )
        by_item = zip(*progress(work, len(parts), "Likelihood"), strict=True)
        return [sum(terms[1:], terms[0]) for terms in by_item]


def _on_levels(data: Observations) -> tuple[Array, Array, Array]:
    """Return the ends of each row's rectangle as positions in a list of values, and that list.

    The list is symmetric about 1/2, so mirroring a row only reverses its positions.
    """
    xp = namespace(data.lower)
    lower = data.lower
    upper = data.upper
    if data.top == FINE:
        ends = xp.stack([lower, upper])
        codes, places = xp.unique(xp.stack([ends, FINE - ends]).ravel(), return_inverse=True)
        lower, upper = places[: ends.size].reshape(ends.shape)
    else:
        codes = xp.arange(data.top + 1)
    kind = np.int32 if len(codes) ** 2 < 2**31 else np.int64
    return lower.astype(kind, copy=False), upper.astype(kind, copy=False), codes / data.top


def _chosen(values: Array, rows: Array | None) -> Array:
    """Flatten an array of values, keeping only the rows that the mask `rows` marks.

    The values are (flips, samples, n), and the mask is (samples, n).
    """
    return values.ravel() if rows is None else values[:, rows].ravel()


def _distinct_rectangles(
    lower: Array, upper: Array, flips: Sequence[int], top: int, rows: Array
) -> tuple[Array, Array]:
    """Return the distinct rectangles among the marked rows, and which of them each row is.

    Their ends are (lower and upper, 2, rectangles).
    """
    xp = namespace(lower)
    base = top + 1
    low, high = mirror_ends(lower, upper, flips, top)
    spans = (low.astype(np.int64) * base + high).swapaxes(0, 1)
    sides = xp.concatenate([_chosen(spans[:, :, axis], rows) for axis in range(2)])
    sides, side = distinct(sides, base**2)
    first, second = side.astype(np.int64).reshape(2, -1)
    count = max(len(sides), 1)
    pairs, visits = distinct(first * count + second, count**2)
    spans = xp.stack([sides[pairs // count], sides[pairs % count]])
    return xp.stack([spans // base, spans % base]), visits


def _visits(data: Observations, flips: int, rows: Array | None, cell: Array, cells: int) -> Array:
    """Return the sparse matrix of each sample's total weight at each distinct point.

    It is (flips * samples, cells), with a row for each reflection of each sample.
    """
    xp = namespace(cell)
    if rows is None:
        starts = xp.arange(0, len(cell) + 1, data.n, dtype=np.int32)
    else:
        starts = xp.zeros(flips * len(data) + 1, dtype=np.int32)
        starts[1:] = xp.cumsum(xp.tile(rows.sum(axis=1), flips))
    weights = xp.ones(len(cell))
    if data.weights is not None:
        weights = xp.tile(_chosen(data.weights[None], rows), flips)
    sums = len(starts) - 1
    cells = max(cells, 1)
    if sums <= _FEW_SUMS and not on_gpu(xp):  # to set up a sparse matrix would cost more than zeros
        places = np.repeat(np.arange(sums) * cells, np.diff(starts)) + cell
        return np.bincount(places, weights, sums * cells).reshape(sums, cells)
    matrix = sparse(xp).csr_matrix((weights, cell, starts), shape=(sums, cells))
    # Stored by cell, SciPy's product streams through the table once, and adds a sample's terms in
    # one order however its rows were arranged. CuPy would multiply that layout as a transpose.
    return matrix if on_gpu(xp) else matrix.tocsc()
