"""What a network sees of a sample of any number of columns: a heatmap of each pair."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from copulanet.core.arrays import Array, namespace, special
from copulanet.core.errors import InputError
from copulanet.networks.cnn.pictures import draw_pictures
from copulanet.simulation.observations import observe
from copulanet.simulation.ranks import distinct_counts, to_unit

STATISTICS = (
    "correlation",
    "spread about the diagonal",
    "asymmetry between the tails",
    "asymmetry between the columns",
    "clustering of extremes",
    "share of ties",
    "imbalance of ties",
)
_ANTISYMMETRIC = [3, 6]
"""These statistics change sign when the two columns are exchanged."""
_LARGEST = 10**5


@dataclass(frozen=True)
class PairHeatmaps:
    """The default rendering, which is a heatmap of a pair's normal scores.

    A user's own rendering needs only the method `render`.
    """

    cells: int = 24
    """The number of cells along each side."""

    def __post_init__(self) -> None:
        if not isinstance(self.cells, int) or self.cells < 8 or self.cells % 4:
            raise InputError("A heatmap's cells must be a multiple of 4, and 8 or more.")

    def render(self, ranks: Array, sizes: Array) -> Array:
        """Turn (samples, 2, n) doubled ranks into (samples, cells, cells, channels) pictures.

        The first column runs along the first axis. Rows past a sample's size are padding.
        """
        density = draw_pictures(observe(ranks, sizes=sizes), self.cells, _LARGEST).density
        return namespace(ranks).sqrt(density)[..., None]


def pair_ranks(ranks: Array, sizes: Array) -> tuple[Array, Array]:
    """Split each sample's ranks into all its pairs of columns, and return their sizes too.

    The ranks are (samples, d, n), and the pairs are (samples * pairs, 2, n).
    """
    xp = namespace(ranks)
    pairs = xp.asarray(list(combinations(range(ranks.shape[1]), 2)))
    return ranks[:, pairs].reshape(-1, 2, ranks.shape[-1]), xp.repeat(sizes, len(pairs))


def pair_statistics(ranks: Array, sizes: Array) -> Array:
    """Return summary statistics of each pair's ranks, scaled to suit a network's inputs.

    The ranks are (samples, 2, n), and the result is (samples, statistics).
    """
    xp = namespace(ranks)
    unit = to_unit(ranks, sizes)
    scores = special(xp).ndtri(xp.where(unit < 1, unit, 0.5))
    n = sizes[:, None]
    scores /= xp.sqrt(xp.maximum((scores**2).sum(axis=-1) / n, 1e-12))[..., None]
    along = scores[:, 0] + scores[:, 1]
    across = scores[:, 0] - scores[:, 1]
    distance = xp.abs(across)
    variance = (across * across).sum(axis=-1) / sizes + 1e-4
    spread = distance.sum(axis=-1) / sizes + 1e-2
    squared = along * along
    ties = 1 - distinct_counts(ranks, sizes) / n
    statistics = [
        xp.log(xp.maximum(4 - variance, 1e-4) / variance) / 2,
        3 * xp.log(spread / xp.sqrt(variance) / 0.8),
        (along * distance).sum(axis=-1) / sizes / spread,
        (squared * across).sum(axis=-1) / sizes / spread / 2,
        (squared * distance).sum(axis=-1) / spread / (squared.sum(axis=-1) + 1e-2) * 2 - 2,
        ties.sum(axis=1),
        ties[:, 0] - ties[:, 1],
    ]
    return xp.stack(statistics, axis=1)


def network_inputs(
    rendering: PairHeatmaps, ranks: Array, sizes: Array, exchangeable: bool
) -> dict[str, Array]:
    """Return the network's inputs, which are a heatmap and some statistics of each pair.

    Their keys are "pictures" and "conditions". The conditions are the statistics, and then log n.
    If the scenario declares its columns exchangeable, neither depends on the order of a pair's two
    columns.
    """
    xp = namespace(ranks)
    paired, counts = pair_ranks(ranks, sizes)
    pictures = rendering.render(paired, counts)
    if np.ndim(pictures) != 4 or len(pictures) != len(paired):
        raise InputError(
            f"{type(rendering).__name__}.render returned the shape {np.shape(pictures)}, in place "
            "of (samples, cells, cells, channels)."
        )
    statistics = pair_statistics(paired, counts)
    if exchangeable:
        pictures = (pictures + rendering.render(paired[:, ::-1], counts)) / 2
        statistics[:, _ANTISYMMETRIC] = xp.abs(statistics[:, _ANTISYMMETRIC])
    conditions = xp.concatenate([statistics, xp.log(counts / 80)[:, None]], axis=1)
    return {
        "pictures": pictures.reshape(len(ranks), -1, *pictures.shape[1:]).astype(np.float16),
        "conditions": conditions.reshape(len(ranks), -1, conditions.shape[1]).astype(np.float32),
    }
