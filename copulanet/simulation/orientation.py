"""The first step of Tsanakas and Zhu's Algorithm 3: make tau and the skewness positive."""

from copulanet.copulas.registry import find_model
from copulanet.core.arrays import Array, namespace
from copulanet.simulation.concordance import kendall_tau
from copulanet.simulation.ranks import rank_scale, row_counts
from copulanet.simulation.statistics import skewness

PAPER_NAMES = ("Gaussian", "t", "Frank", "Gumbel", "Joe", "Pareto")
PAPER_MODELS = tuple(find_model(name) for name in PAPER_NAMES)
"""The classes of an oriented sample: positively dependent, and symmetric or positively skewed."""


def flip_each(values: Array, flips: Array, top: Array | int) -> Array:
    """Reflect one or both columns of each sample, as its own entry in `flips` says.

    The values are (samples, 2, n), and lie from 0 to `top`. Padding, which is at the top or above
    it, stays there.
    """
    xp = namespace(values)
    mirrored = (flips[:, None, None] & xp.arange(1, 3)[:, None]) > 0
    return xp.where(mirrored & (values < top), top - values, values).astype(
        values.dtype, copy=False
    )


def orient(
    ranks: Array, skewness_power: float = 3.0, sizes: Array | None = None
) -> tuple[Array, Array]:
    """Reflect each sample so that its Kendall's tau and its skewness are positive.

    Return the new ranks, and the reflection that was applied to each sample.
    """
    xp = namespace(ranks)
    top = rank_scale(row_counts(ranks, sizes, 3))
    flips = xp.where(kendall_tau(ranks, sizes) < 0, 2, 0)
    leans_low = skewness(flip_each(ranks, flips, top), skewness_power, sizes) < 0
    flips = flips ^ xp.where(leans_low, 3, 0)
    return flip_each(ranks, flips, top), flips
