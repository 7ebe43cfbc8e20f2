"""Whether a sample is like those that a network was trained on.

A network's answer for data unlike any that it has seen can be confident and wrong. So a model file
holds the statistics of some simulated samples, and a sample is compared with those of about its
size. The limits are wide, so that chance alone passes them about twice in a thousand.
"""

import numpy as np
import scipy

from copulanet.core.arrays import to_host
from copulanet.simulation.observations import Observations
from copulanet.simulation.priors import FEW_COLUMNS
from copulanet.simulation.scenario_views import Heatmaps

REFERENCES = 4000
_NEAREST = 1000
NAMES = (
    *("correlation", "spread about the diagonal", "asymmetry between the tails"),
    *("asymmetry between the columns", "clustering of extremes", "share of ties"),
    *("weakest correlation", "strongest correlation", "serial dependence"),
)
_TIES = NAMES.index("share of ties")
_LIGHT_TIES = 0.4
"""Rounding that repeats a fifth of each column's values hardly changes a picture."""
_SLACK = 0.6
"""A statistic may lie outside the references' range by this many of their standard deviations."""
_FARTHEST = 1.6
"""A sample's fifth neighbour may be this many times as far as that of 99% of the references."""


def signatures(data: Observations, is_ordered: bool) -> np.ndarray:
    """Return the statistics by which samples are compared. The last one is log n."""
    columns = data.lower.shape[1]
    views = Heatmaps(pairs=columns <= FEW_COLUMNS, lags=[1] if is_ordered else [])
    plain, *lagged = np.split(
        to_host(views.conditions(data)), np.cumsum(views.groups(columns))[:-1], 1
    )
    return signatures_of_pairs(plain, *(each[..., 0].mean(axis=1) for each in lagged[:1]))


def signatures_of_pairs(conditions: np.ndarray, *others: np.ndarray) -> np.ndarray:
    """Summarise the (samples, pairs, numbers) statistics of each sample's pairs of columns."""
    correlations = conditions[..., 0]
    means = conditions.mean(axis=1)
    extremes = correlations.min(axis=1), correlations.max(axis=1)
    return np.column_stack([means[:, : _TIES + 1], *extremes, *others, means[:, -1]])


def unfamiliar(found: np.ndarray, references: np.ndarray) -> list[str | None]:
    """Name the statistic in which each sample is unlike the references, or give None."""

    causes = np.full(len(found), None)
    sizes = found[:, -1].round(1)
    for size in np.unique(sizes):
        nearest = references[np.argsort(np.abs(references[:, -1] - size), kind="stable")[:_NEAREST]]
        rows = np.flatnonzero(sizes == size)
        spread = nearest.std(axis=0) + 1e-9
        tree = scipy.spatial.KDTree((nearest / spread)[:, :_TIES])
        limit = _FARTHEST * np.quantile(tree.query(tree.data, [6])[0], 0.99)
        causes[rows[tree.query((found[rows] / spread)[:, :_TIES], [5])[0][:, 0] > limit]] = "shape"
        # The range of fewer references says less.
        slack = spread * _SLACK * (_NEAREST / len(nearest)) ** 0.5
        slack[_TIES] += _LIGHT_TIES
        low = nearest.min(axis=0) - slack
        high = nearest.max(axis=0) + slack
        is_outside = ((found[rows] < low) | (found[rows] > high))[:, :-1]
        outside = is_outside.any(axis=1)
        causes[rows[outside]] = np.array(NAMES, dtype=object)[is_outside[outside].argmax(axis=1)]
    return list(causes)
