"""The first step of Tsanakas and Zhu's Algorithm 3: make tau and the skewness positive."""

from copulanet.arrays import Array, namespace
from copulanet.copulas.registry import find_model
from copulanet.samples.concordance import kendall_tau
from copulanet.samples.ranks import rank_scale
from copulanet.samples.statistics import skewness

PAPER_NAMES = ("Gaussian", "t", "Frank", "Gumbel", "Joe", "Pareto")
PAPER_MODELS = tuple(find_model(name) for name in PAPER_NAMES)
"""The classes of an oriented sample: positively dependent, and symmetric or positively skewed."""


def flip_each(values: Array, flips: Array, top: int) -> Array:
    """Mirror each of (samples, 2, n) by its own flip, on the scale from 0 to `top`."""
    xp = namespace(values)
    mirrored = xp.stack([flips & 1, flips & 2], axis=1)[:, :, None] > 0
    return xp.where(mirrored, top - values, values)


def orient(ranks: Array, skewness_power: float = 3.0) -> tuple[Array, Array]:
    """The oriented ranks, and the flip that made each (which also undoes it)."""
    xp, top = namespace(ranks), rank_scale(ranks.shape[-1])
    flips = xp.where(kendall_tau(ranks) < 0, 2, 0)
    flips = flips ^ xp.where(skewness(flip_each(ranks, flips, top), skewness_power) < 0, 3, 0)
    return flip_each(ranks, flips, top), flips
