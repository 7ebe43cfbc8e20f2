"""Importance sampling of a loss of many columns, along the direction in which it rises fastest.

Plain draws would need to be many, or their noise would pass for uncertainty about the model.
"""

from collections.abc import Callable

import numpy as np
import scipy
from scipy.special import gammaincinv, ndtr, ndtri

from copulanet.copulas.draws import uniform_ranks
from copulanet.core.arrays import inside
from copulanet.core.seeds import even_points, uniforms

_FEW_AXES = 10
"""A loss of at most this many variables (columns times periods) is sampled without a tilt.

Among so few, one extreme variable often makes a large loss by itself, and a tilt towards
their all being large draws too few such cases.
"""


def steepest_direction(
    losses_at: Callable[[np.ndarray], np.ndarray], axes: int, seed: int
) -> np.ndarray | None:
    """Return the direction, among the variables' normal scores, in which the loss rises fastest.

    It is None if the variables are few, or if it explains under half of the loss's variance in
    normal scores.
    `losses_at` turns (1, draws, axes) uniform numbers into (draws,) losses.
    """
    if axes <= _FEW_AXES:
        return None
    points = uniforms(seed, "pilot", np.arange(1), 2048, axes)
    scores = ndtri(uniform_ranks(losses_at(points)[:, None]))[:, 0]
    slopes = scipy.sparse.linalg.lsqr(ndtri(points[0]), scores, iter_lim=5)[0]
    length = np.linalg.norm(slopes)
    return slopes / length if length > 0.7 else None


def tilted(
    ids: np.ndarray, count: int, direction: np.ndarray, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return (len(ids), count, axes) uniform numbers that favour a direction, and their weights.

    The distance along it and the distance from it are evenly spread. Between them they decide
    most of a sum under a t copula or one with a common factor.
    """
    points = even_points(ids, count, len(direction) + 2, seed)
    scores = ndtri(points[..., 2:])
    scores -= (scores @ direction)[..., None] * direction
    squared = 2 * gammaincinv((len(direction) - 1) / 2, points[..., 1])
    scores *= np.sqrt(squared / (scores**2).sum(axis=-1))[..., None]
    standard = ndtri(points[..., 0])
    along = 1 + 1.3 * standard  # Ten times as many points then lie at the 99.5% quantile.
    scores += along[..., None] * direction
    weights = np.exp((standard**2 - along**2) / 2)
    return inside(ndtr(scores)), weights / weights.sum(axis=-1, keepdims=True)
