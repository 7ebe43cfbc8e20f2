"""Counter-based random numbers, and draws that are spread evenly.

A number is a hash of where it stands: the seed, a stream's name, the sample's id and a position.
So a sample is the same in any batch, on any rank, and with NumPy or CuPy.
"""

import hashlib
import math
from functools import cache
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from copulanet.core.arrays import Array, blocks, fused, inside, namespace, on_gpu
from copulanet.core.errors import InputError

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def uniforms(seed: int, stream: str, ids: Array, *shape: int) -> Array:
    """Return (len(ids), *shape) independent uniform numbers, strictly between 0 and 1."""
    xp = namespace(ids)
    count = math.prod(shape)
    starts = fused(stream_start, xp)(ids, stream_key(seed, stream))[:, None]
    if on_gpu(xp):
        return fused(uniform_at, xp)(starts, xp.arange(count)).reshape(len(ids), *shape)
    numbers = np.empty((len(ids), count))
    for columns in blocks(np, count, 1):
        places = np.arange(columns.start, columns.stop)
        for rows in blocks(np, len(ids), len(places)):
            if count < 8:  # the longer axis goes last, where NumPy's loops are fast
                numbers[rows, columns] = uniform_at(starts[rows].T, places[:, None]).T
            else:
                numbers[rows, columns] = uniform_at(starts[rows], places)
    return numbers.reshape(len(ids), *shape)


def stream_key(seed: int, stream: str) -> Any:
    """Return the hash of a seed and the name of a stream, from which its numbers follow."""
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer):
        raise InputError(f"The seed must be a whole number, not {seed!r}.")
    digest = hashlib.blake2b(f"{seed}/{stream}".encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


def stream_start(ids: Array, key: Any) -> Array:
    """Return the state from which each sample's numbers in one stream are counted."""
    return _mix(ids.astype(np.uint64) * _GOLDEN + key)


def uniform_at(start: Array, place: Any) -> Array:
    """Return the uniform number at a position in a sample's stream."""
    steps = np.uint64(place + 1) if isinstance(place, int) else (place + 1).astype(np.uint64)
    bits = _mix(start + namespace(start).multiply(steps, _GOLDEN)) >> np.uint64(12)
    return (bits.astype(np.int64) + 0.5) * 2.0**-52


def _mix(state: Array) -> Array:
    """Scramble integers by the output function of SplitMix64 (Steele, Lea and Flood 2014)."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


def check_count(name: str, count: int, least: int = 1) -> int:
    """Return a number of draws, or refuse it if it is not a large enough whole number."""
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < least:
        raise InputError(f"{name} is {count!r}, but must be a whole number, {least} or more.")
    return int(count)


def permutations(seed: int, stream: str, ids: Array, n: int) -> Array:
    """Return a random permutation of 0 to n - 1 for each id."""
    return namespace(ids).argsort(uniforms(seed, stream, ids, n), axis=1)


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
