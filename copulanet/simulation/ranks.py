"""Ranks and pseudo-observations, along the last axis."""

from typing import Any

import numpy as np

from copulanet.core.arrays import Array, holds, namespace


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
        below[order] = xp.tile(xp.arange(n, dtype=np.int32), len(rows))
        return below.reshape(values.shape), below.reshape(values.shape) + 1
    run = xp.empty_like(order)
    run[order] = xp.cumsum(opens_run[:-1]) - 1
    run = run.reshape(-1, n)
    below, through = ((starts[at] - offsets).astype(np.int32) for at in (run, run + 1))
    return below.reshape(values.shape), through.reshape(values.shape)


def rank(values: Array) -> Array:
    """Return twice the average ranks, which are whole numbers even with ties.

    >>> rank(np.array([3.5, 1.0, 3.5, 9.0])) / 2
    array([2.5, 1. , 2.5, 4. ])
    """
    below, through = rank_bounds(values)
    return below + through + 1


def tie_sizes(ranks: Array) -> Array:
    """Return, for each rank, the number of values that are tied at it.

    They are counted, which is faster than sorting.
    """
    xp = namespace(ranks)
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


def padded_ranks(values: Array, sizes: Array | None) -> Array:
    """Rank each sample's first `sizes` values. The rest are padding, and tie at the top."""
    if sizes is None:
        return rank(values)
    xp = namespace(values)
    return rank(xp.where(xp.arange(values.shape[-1]) < sizes[:, None, None], values, np.inf))


def has_ties(ranks: Array, sizes: Array | None = None) -> bool:
    """Say whether any column of a batch repeats a value."""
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
    ordered = namespace(ranks).sort(ranks, axis=-1)
    is_padded = row_counts(ranks, sizes, 2) < ranks.shape[-1]
    return 1 + (ordered[..., 1:] != ordered[..., :-1]).sum(axis=-1) - is_padded


def sort_points(ranks: Array) -> Array:
    """Sort each sample's points by the first column, and then by the second."""
    xp = namespace(ranks)
    key = ranks[:, 0].astype(np.int64) * rank_scale(ranks.shape[-1]) + ranks[:, 1]
    return xp.take_along_axis(ranks, xp.argsort(key, axis=-1)[:, None], axis=-1)
