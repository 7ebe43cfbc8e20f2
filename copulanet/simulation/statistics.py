"""The summary statistics of Tsanakas and Zhu, and the orientation of a sample by them."""

from collections.abc import Callable

import numpy as np

from copulanet.copulas.registry import find_model
from copulanet.core.arrays import Array, fused, namespace
from copulanet.simulation.concordance import kendall_tau
from copulanet.simulation.kernels import over_rows, row_totals
from copulanet.simulation.ranks import rank_scale

STATISTICS = ("tau", "skewness", "arachnitude", "below 5%", "below 25%", "above 75%", "above 95%")
_UNIT = 2.0**-40


def skewness(ranks: Array, power: float = 3.0, sizes: Array | None = None) -> Array:
    """Return the skewness, the mean of |u + v - 1|^power sign(u + v - 1) (Rosco and Joe 2013)."""
    longest = ranks.shape[-1]
    total = row_totals(_signed_power, sizes, longest, ranks, float(power))[0]
    return total / (longest if sizes is None else sizes)


def _signed_power(row: Array, n: Array, ranks: Array, power: float) -> tuple[Array]:
    xp = namespace(ranks[0])
    excess = (ranks[0] + ranks[1] - rank_scale(n)) / rank_scale(n)
    # Multiples of one unit add exactly, so a symmetric sample gives 0 in any order of its rows.
    return (xp.sign(excess) * xp.rint(xp.abs(excess) ** power / _UNIT) * _UNIT,)


def arachnitude(ranks: Array, sizes: Array | None = None) -> Array:
    """Return the correlation of (u - 1/2)^2 and (v - 1/2)^2 (Shaw, Smith and Spivak 2010)."""
    longest = ranks.shape[-1]
    totals = row_totals(_squares, sizes, longest, ranks)
    products = row_totals(_products_of_squares, sizes, longest, ranks, *totals)
    return fused(_correlation, namespace(ranks))(*products)


def _squares(row: Array, n: Array, ranks: Array) -> list[Array]:
    return [(column - (n + 1.0)) ** 2 for column in ranks]


def _products_of_squares(row: Array, n: Array, ranks: Array, *totals: Array) -> list[Array]:
    x, y = (each - total / n for each, total in zip(_squares(row, n, ranks), totals, strict=True))
    return [x * x, x * y, y * y]


def _correlation(xx: Array, xy: Array, yy: Array) -> Array:
    # A balanced two-valued column has no spread here; its correlation counts as 0.
    return xy / namespace(xy).maximum(xx**0.5 * yy**0.5, 1e-300)


def tail_frequencies(ranks: Array, sizes: Array | None = None) -> Array:
    """Return how often both variables are at most 0.05 and 0.25, and at least 0.75 and 0.95."""
    longest = ranks.shape[-1]
    return (row_totals(_in_tails, sizes, longest, ranks) / (longest if sizes is None else sizes)).T


def _in_tails(row: Array, n: Array, ranks: Array) -> list[Array]:
    xp = namespace(ranks[0])
    high = xp.maximum(*ranks) / rank_scale(n)
    low = xp.minimum(*ranks) / rank_scale(n)
    return [high <= 0.05, high <= 0.25, low >= 0.75, low >= 0.95]


def summary_statistics(
    ranks: Array, skewness_power: float = 3.0, sizes: Array | None = None
) -> Array:
    """Return the paper's seven statistics of each sample, in the order of STATISTICS."""
    statistics = namespace(ranks).empty((len(ranks), len(STATISTICS)))
    statistics[:, 0] = kendall_tau(ranks, sizes)
    statistics[:, 1] = skewness(ranks, skewness_power, sizes)
    statistics[:, 2] = arachnitude(ranks, sizes)
    statistics[:, 3:] = tail_frequencies(ranks, sizes)
    return statistics


PAPER_NAMES = ("Gaussian", "t", "Frank", "Gumbel", "Joe", "Pareto")
PAPER_MODELS = tuple(find_model(name) for name in PAPER_NAMES)
"""The classes of an oriented sample: positively dependent, and symmetric or positively skewed."""


def flip_each(ranks: Array, flips: Array, sizes: Array | None = None) -> Array:
    """Reflect one or both columns of each sample's ranks, as its own entry in `flips` says."""
    return over_rows(_flipped, sizes, ranks.shape[-1], ranks, flips)[0]


def _flipped(row: Array, n: Array, ranks: Array, flip: Array) -> tuple[tuple[Array, ...]]:
    xp = namespace(flip)
    columns = (
        xp.where((flip & bit > 0) & (row < n), rank_scale(n) - column, column).astype(np.int32)
        for bit, column in zip((1, 2), ranks, strict=True)
    )
    return (tuple(columns),)


def _flips_to_positive(flips: Array, statistic: Array, remedy: int) -> Array:
    return flips ^ remedy * (statistic < 0)


def orient(
    ranks: Array, skewness_power: float = 3.0, sizes: Array | None = None
) -> tuple[Array, Array]:
    """Reflect each sample so that its Kendall's tau and its skewness are positive.

    Return the new ranks, and the reflection that was applied to each sample.
    """
    to_positive: Callable[..., Array] = fused(_flips_to_positive, namespace(ranks))
    flips = to_positive(0, kendall_tau(ranks, sizes), 2)
    flips = to_positive(flips, skewness(flip_each(ranks, flips, sizes), skewness_power, sizes), 3)
    return flip_each(ranks, flips, sizes), flips
