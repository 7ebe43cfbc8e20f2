"""Ranks and pseudo-observations, along the last axis."""

from typing import Any

import numpy as np

from copulanet.core.arrays import Array, fused, holds, namespace, on_gpu
from copulanet.simulation.kernels import launch, row_totals

_MOST_IN_A_BLOCK = 2**17
"""The kernel's time grows with the square of n, so longer columns go to the device's own sort."""


def rank_bounds(values: Array) -> tuple[Array, Array]:
    """Count, for each value, how many are below it and how many are at or below it."""
    xp = namespace(values)
    n = values.shape[-1]
    rows = values.reshape(-1, n)
    offsets = xp.arange(len(rows))[:, None] * n
    order = (xp.argsort(rows, axis=-1) + offsets).ravel()
    ordered = rows.ravel()[order]
    opens_run = xp.ones(len(order) + 1, dtype=bool)
    opens_run[1:-1] = ordered[1:] != ordered[:-1]
    opens_run[::n] = True
    starts = xp.flatnonzero(opens_run)
    if len(starts) > len(order):  # no ties
        below = xp.empty(len(order), dtype=np.int32)
        below[order.reshape(-1, n)] = xp.arange(n, dtype=np.int32)
        return below.reshape(values.shape), below.reshape(values.shape) + 1
    run = xp.empty_like(order)
    run[order] = xp.cumsum(opens_run[:-1]) - 1
    run = run.reshape(-1, n)
    below, through = ((starts[at] - offsets).astype(np.int32) for at in (run, run + 1))
    return below.reshape(values.shape), through.reshape(values.shape)


def rank(values: Array, sizes: Array | None = None) -> Array:
    """Return twice the average ranks, which are whole numbers even with ties.

    With `sizes`, the values are (samples, columns, n), and only so many rows of each are ranked.

    >>> rank(np.array([3.5, 1.0, 3.5, 9.0])) / 2
    array([2.5, 1. , 2.5, 4. ])
    """
    xp = namespace(values)
    if _suits_kernel(values):
        return _ranks_and_ties(values, sizes)[0]
    if sizes is not None:
        values = xp.where(xp.arange(values.shape[-1]) < sizes[:, None, None], values, np.inf)
    below, through = rank_bounds(values)
    return below + through + 1


def rank_end_to_end(rows: Array, starts: Array, sizes: Array, longest: int) -> Array:
    """Rank samples that lie one after another in (columns, rows) values, from their `starts`."""
    xp = namespace(rows)
    if on_gpu(xp) and longest <= _MOST_IN_A_BLOCK:
        ranks, ties = xp.empty((2, len(sizes), len(rows), longest), np.int32)
        layout = len(rows), longest, rows.shape[1]
        launch("rank", len(sizes) * len(rows), rows, starts, sizes, *layout, ranks, ties)
        return ranks
    places = xp.minimum(starts[:, None] + xp.arange(longest), rows.shape[1] - 1)
    return rank(rows.take(places, axis=1).swapaxes(0, 1), sizes)


def _suits_kernel(values: Array) -> bool:
    return on_gpu(namespace(values)) and values.size > 0 and values.shape[-1] <= _MOST_IN_A_BLOCK


def _ranks_and_ties(values: Array, sizes: Array | None) -> tuple[Array, Array]:
    longest = values.shape[-1]
    columns = 1 if sizes is None else values.shape[1]
    ranks, ties = namespace(values).empty((2, *values.shape), np.int32)
    layout = columns, longest, longest
    launch("rank", values.size // longest, values, None, sizes, *layout, ranks, ties)
    return ranks, ties


def padded(ranks: Array, sizes: Array | None) -> Array:
    """Tie the rows past each sample's size above all its ranks, as they are on a CPU already.

    Code that works on the whole rectangle needs this, since a kernel leaves those rows unset.
    """
    xp = namespace(ranks)
    if sizes is None or not on_gpu(xp):
        return ranks
    longest = ranks.shape[-1]
    return fused(_padded, xp)(ranks, xp.arange(longest), sizes[:, None, None], longest)


def _padded(ranks: Array, row: Array, n: Array, longest: int) -> Array:
    return namespace(ranks).where(row < n, ranks, n + longest + 1).astype(np.int32)


def tie_sizes(ranks: Array, sizes: Array | None = None) -> Array:
    """Return, for each rank, the number of values that are tied at it.

    They are counted, which is faster than sorting.
    """
    if _suits_kernel(ranks):
        return _ranks_and_ties(ranks, sizes)[1]
    xp = namespace(ranks)
    ranks = padded(ranks, sizes)
    n = ranks.shape[-1]
    columns = ranks.size // n
    places = (ranks.reshape(columns, n) // 2 + xp.arange(columns)[:, None] * (n + 1)).ravel()
    counts = xp.zeros(columns * (n + 1), dtype=np.int32)
    xp.add.at(counts, places, np.int32(1))
    return counts.take(places).reshape(ranks.shape)


def rank_scale(n: Any) -> Any:
    """Return 2 (n + 1), which divides twice the rank to give a pseudo-observation."""
    return 2 * (n + 1)


def row_counts(ranks: Array, sizes: Array | None, axes: int = 1) -> Any:
    """Return each sample's number of rows, in a shape that broadcasts with the batch.

    Without `sizes` it is one number, and otherwise it has `axes` axes.
    """
    return ranks.shape[-1] if sizes is None else sizes.reshape(-1, *[1] * (axes - 1))


def to_unit(ranks: Array, sizes: Array | None = None) -> Array:
    """Return pseudo-observations, the average rank over n + 1. Padding comes out at 1 or more."""
    return ranks / rank_scale(row_counts(ranks, sizes, 3))


def has_ties(ranks: Array, sizes: Array | None = None) -> bool:
    """Say whether any column of a padded batch repeats a value."""
    longest = ranks.shape[-1]
    n = row_counts(ranks, sizes, 2)
    if longest > 100_000:
        return holds(distinct_counts(ranks, sizes) < n)
    # Tied values share a rank, and so lower the sum of the squares.
    squares = (ranks.astype(np.float64) ** 2).sum(axis=-1)
    padding = (longest - n) * (longest + n + 1) ** 2
    return holds(squares < 2 * n * (n + 1) * (2 * n + 1) // 3 + padding)


def distinct_counts(ranks: Array, sizes: Array | None = None) -> Array:
    """Count the different values in each column, as (samples, 2)."""
    xp = namespace(ranks)
    if on_gpu(xp) and ranks.ndim == 3:
        totals = row_totals(_shares_of_ties, sizes, ranks.shape[-1], tie_sizes(ranks, sizes))
        return xp.rint(totals.T)
    ordered = xp.sort(ranks, axis=-1)
    is_padded = row_counts(ranks, sizes, 2) < ranks.shape[-1]
    return 1 + (ordered[..., 1:] != ordered[..., :-1]).sum(axis=-1) - is_padded


def _shares_of_ties(row: Array, n: Array, ties: Array) -> list[Array]:
    return [1 / column for column in ties]


def sort_points(ranks: Array) -> Array:
    """Sort each sample's points by the first column, and then by the second."""
    xp = namespace(ranks)
    key = ranks[:, 0].astype(np.int64) * rank_scale(ranks.shape[-1]) + ranks[:, 1]
    return xp.take_along_axis(ranks, xp.argsort(key, axis=-1)[:, None], axis=-1)


MOST_PADDING = 1.2
"""The limit on a batch's padded elements, over its real ones."""
_FEW = 2**14
"""A batch of fewer elements costs more in calls than in arithmetic, so it may be padded freely."""
_MOST = 2**17


def padded_pieces(sizes: np.ndarray, columns: int = 2) -> list[slice]:
    """Cut samples, sorted by size, into batches with little padding that fit in the cache."""
    pieces = []
    start = 0
    while start < len(sizes):
        padded = columns * sizes[start:] * np.arange(1, len(sizes) - start + 1)
        most = np.clip(MOST_PADDING * columns * np.cumsum(sizes[start:]), _FEW, _MOST)
        stop = start + 1 + int(np.flatnonzero(padded <= most).max(initial=0))
        pieces.append(slice(start, stop))
        start = stop
    return pieces
