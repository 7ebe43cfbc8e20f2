"""The summary statistics of Tsanakas and Zhu, sections 2.1 and B.2."""

import numpy as np

from copulanet.arrays import Array, namespace
from copulanet.samples.concordance import kendall_tau
from copulanet.samples.ranks import rank_scale, to_unit

STATISTICS = ("tau", "skewness", "arachnitude", "below 5%", "below 25%", "above 75%", "above 95%")


def skewness(ranks: Array, power: float = 3.0) -> Array:
    """The mean of |u + v - 1|^power sign(u + v - 1) (Rosco and Joe 2013)."""
    xp, top = namespace(ranks), rank_scale(ranks.shape[-1])
    excess = ranks[:, 0] + ranks[:, 1] - top
    # Each side is summed in sorted order, so a symmetric sample gives exactly 0 in any row order.
    above, below = (
        ((xp.sort(xp.maximum(side, 0), axis=-1) / top) ** power).mean(axis=-1)
        for side in (excess, -excess)
    )
    return above - below


def arachnitude(ranks: Array) -> Array:
    """The correlation of (u - 1/2)^2 and (v - 1/2)^2 (Shaw, Smith and Spivak 2010)."""
    xp = namespace(ranks)
    squares = (ranks - (ranks.shape[-1] + 1)).astype(np.float64) ** 2
    centred = squares - squares.mean(axis=-1, keepdims=True)
    spread = xp.sqrt((centred**2).sum(axis=-1))
    # A balanced two-valued column has no spread here; its correlation counts as 0.
    scale = xp.maximum(spread[:, 0] * spread[:, 1], 1e-300)
    return (centred[:, 0] * centred[:, 1]).sum(axis=-1) / scale


def tail_frequencies(ranks: Array) -> Array:
    """How often both variables are at most 0.05 and 0.25, and at least 0.75 and 0.95."""
    unit = to_unit(ranks)
    high, low = unit.max(axis=1), unit.min(axis=1)
    corners = [high <= 0.05, high <= 0.25, low >= 0.75, low >= 0.95]
    return namespace(ranks).stack(corners, axis=1).mean(axis=-1)


def summary_statistics(ranks: Array, skewness_power: float = 3.0) -> Array:
    """(samples, 7), in the order of STATISTICS."""
    xp = namespace(ranks)
    three = [kendall_tau(ranks), skewness(ranks, skewness_power), arachnitude(ranks)]
    return xp.concatenate([xp.stack(three, axis=1), tail_frequencies(ranks)], axis=1)
