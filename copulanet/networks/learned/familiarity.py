"""Whether a sample is like those that a network was trained on.

A network is silent about data unlike any that it has seen. So a model file holds the statistics
of some training samples, and a sample is compared with those whose size is nearest to its own.
"""

import numpy as np

from copulanet.networks.learned.rendering import STATISTICS

REFERENCES = 4000
_NEAREST = 1000
_TIES = STATISTICS.index("share of ties")
_NAMES = (*STATISTICS[: _TIES + 1], "weakest correlation", "strongest correlation")
_LIGHT_TIES = 0.4
"""Rounding that repeats a fifth of each column's values hardly changes a picture."""


def signatures(conditions: np.ndarray) -> np.ndarray:
    """Return the statistics by which a sample is compared with the training samples.

    They summarise those of its pairs of columns. The last one is log n.
    """
    correlations = conditions[..., 0]
    means = conditions.mean(axis=1)
    return np.column_stack(
        [means[:, : _TIES + 1], correlations.min(axis=1), correlations.max(axis=1), means[:, -1]]
    )


def unfamiliar(own: np.ndarray, references: np.ndarray) -> list[str | None]:
    """Name the statistic in which each sample is unlike the training samples, or give None.

    A statistic is unlike them if it lies outside their range. The whole shape is, if its fifth
    nearest neighbour is further off than for 99% of the references.
    """
    from scipy.spatial import KDTree  # slow to import

    found = np.full(len(own), None)
    sizes = own[:, -1].round(1)
    for size in np.unique(sizes):
        nearest = references[np.argsort(np.abs(references[:, -1] - size), kind="stable")[:_NEAREST]]
        rows = np.flatnonzero(sizes == size)
        spread = nearest[:, :_TIES].std(axis=0) + 1e-9
        tree = KDTree(nearest[:, :_TIES] / spread)
        limit = np.quantile(tree.query(tree.data, [6])[0], 0.99)
        found[rows[tree.query(own[rows, :_TIES] / spread, [5])[0][:, 0] > limit]] = "shape"
        slack = _LIGHT_TIES * (np.arange(len(_NAMES)) == _TIES)
        is_outside = (own[rows, :-1] < nearest.min(axis=0)[:-1] - slack) | (
            own[rows, :-1] > nearest.max(axis=0)[:-1] + slack
        )
        outside = is_outside.any(axis=1)
        found[rows[outside]] = np.array(_NAMES, dtype=object)[is_outside[outside].argmax(axis=1)]
    return list(found)
