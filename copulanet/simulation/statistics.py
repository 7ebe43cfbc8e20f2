"""The summary statistics of Tsanakas and Zhu, sections 2.1 and B.2."""

import numpy as np

from copulanet.core.arrays import Array, namespace
from copulanet.simulation.concordance import kendall_tau
from copulanet.simulation.ranks import rank_scale, row_counts, to_unit

STATISTICS = ("tau", "skewness", "arachnitude", "below 5%", "below 25%", "above 75%", "above 95%")


def skewness(ranks: Array, power: float = 3.0, sizes: Array | None = None) -> Array:
    """Return the skewness, the mean of |u + v - 1|^power sign(u + v - 1) (Rosco and Joe 2013)."""
    xp = namespace(ranks)
    top = rank_scale(row_counts(ranks, sizes, 2))
    excess = (ranks[:, 0] + ranks[:, 1] - top) * (ranks[:, 0] < top)
    # Each side is summed in sorted order, so a symmetric sample gives exactly 0 in any row order.
    sides = xp.sort(xp.maximum(xp.stack([excess, -excess]), 0), axis=-1)
    above, below = ((sides / top) ** power).sum(axis=-1) / row_counts(ranks, sizes)
    return above - below


def arachnitude(ranks: Array, sizes: Array | None = None) -> Array:
    """Return the correlation of (u - 1/2)^2 and (v - 1/2)^2 (Shaw, Smith and Spivak 2010)."""
    xp = namespace(ranks)
    n = row_counts(ranks, sizes, 3)
    is_row = ranks < rank_scale(n)
    squares = (ranks - (n + 1)).astype(np.float64) ** 2 * is_row
    centred = (squares - squares.sum(axis=-1, keepdims=True) / n) * is_row
    spread = xp.sqrt((centred**2).sum(axis=-1))
    # A balanced two-valued column has no spread here; its correlation counts as 0.
    scale = xp.maximum(spread[:, 0] * spread[:, 1], 1e-300)
    return (centred[:, 0] * centred[:, 1]).sum(axis=-1) / scale


def tail_frequencies(ranks: Array, sizes: Array | None = None) -> Array:
    """Return how often both variables are at most 0.05 and 0.25, and at least 0.75 and 0.95."""
    unit = to_unit(ranks, sizes)
    high = unit.max(axis=1)
    low = unit.min(axis=1)
    low = low * (low < 1)
    corners = [high <= 0.05, high <= 0.25, low >= 0.75, low >= 0.95]
    return namespace(ranks).stack(corners, axis=1).sum(axis=-1) / row_counts(ranks, sizes, 2)


def summary_statistics(
    ranks: Array, skewness_power: float = 3.0, sizes: Array | None = None
) -> Array:
    """Return the paper's seven statistics of each sample, in the order of STATISTICS."""
    xp = namespace(ranks)
    three = [
        kendall_tau(ranks, sizes),
        skewness(ranks, skewness_power, sizes),
        arachnitude(ranks, sizes),
    ]
    return xp.concatenate([xp.stack(three, axis=1), tail_frequencies(ranks, sizes)], axis=1)
