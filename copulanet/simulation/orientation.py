"""The first step of Tsanakas and Zhu's Algorithm 3: make tau and the skewness positive."""

from collections.abc import Callable

import numpy as np

from copulanet.copulas.registry import find_model
from copulanet.core.arrays import Array, fused, namespace
from copulanet.simulation.concordance import kendall_tau
from copulanet.simulation.kernels import over_rows
from copulanet.simulation.ranks import rank_scale
from copulanet.simulation.statistics import skewness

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
