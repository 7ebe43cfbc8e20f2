"""Draws that are spread evenly: points in the unit cube, and positions by their weights."""

from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from copulanet.core.arrays import Array, inside
from copulanet.core.seeds import uniforms


def even_points(ids: np.ndarray, count: int, dimension: int, seed: int) -> np.ndarray:
    """Return (len(ids), count, dimension): Richtmyer's sequence, with a random shift for each id.

    With one shift for all the replicates, its error would move a whole interval.
    """
    shifts = uniforms(seed, "shifts", ids, 1, dimension)
    points = np.arange(count)[:, None] * _generator(dimension) + shifts
    points -= np.floor(points)  # This is several times faster than the remainder.
    return inside(points)


def stretched(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Move points towards the tails, and return them with their importance weights.

    The stretch falls with the dimension, so that the weights stay within reason.
    """
    stretch = 1 + 1 / points.shape[-1]
    scores = ndtri(points)
    weights = np.exp(-0.5 * (stretch**2 - 1) * (scores**2).sum(axis=-1))
    return inside(ndtr(stretch * scores)), weights / weights.sum(axis=-1, keepdims=True)


def systematic(weights: np.ndarray, count: int) -> np.ndarray:
    """Draw `count` positions in the flattened weights, by systematic sampling."""
    reached = np.cumsum(weights.ravel(), dtype=float)
    return np.searchsorted(reached, (np.arange(count) + 0.5) / count * reached[-1])


@cache
def _generator(dimension: int) -> np.ndarray:
    """Return the square roots of the first primes."""
    limit = 20 * dimension + 20
    is_prime = np.ones(limit, dtype=bool)
    for factor in range(2, int(limit**0.5) + 1):
        is_prime[2 * factor :: factor] = False
    return np.sqrt(np.flatnonzero(is_prime)[2 : dimension + 2]) % 1


def spare_uniform(levels: Array) -> Array:
    """Return one further uniform number for each (..., d) point, from its low-order digits."""
    return (levels.sum(axis=-1) * 1_048_573.0) % 1
