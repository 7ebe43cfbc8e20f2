"""Counter-based random numbers.

A number is a hash of where it stands: the seed, a stream's name, the sample's id and a position.
So a sample is the same in any batch, on any rank, and with NumPy or CuPy.
"""

import hashlib
import math

import numpy as np

from copulanet.arrays import Array, blocks, namespace
from copulanet.errors import InputError

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def uniforms(seed: int, stream: str, ids: Array, *shape: int) -> Array:
    """Independent uniforms strictly between 0 and 1: (len(ids), *shape)."""
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer):
        raise InputError(f"The seed must be a whole number, not {seed!r}.")
    xp, count = namespace(ids), math.prod(shape)
    digest = hashlib.blake2b(f"{seed}/{stream}".encode(), digest_size=8).digest()
    key = np.uint64(int.from_bytes(digest, "little"))
    starts = _mix(ids.astype(np.uint64) * _GOLDEN + key)[:, None]
    numbers = xp.empty((len(ids), count))
    for columns in blocks(xp, count, 1):
        steps = xp.arange(columns.start + 1, columns.stop + 1, dtype=np.uint64) * _GOLDEN
        for rows in blocks(xp, len(ids), len(steps)):
            # The longer axis goes last, where NumPy's loops are fast.
            tall = count < 8
            state = starts[rows].T + steps[:, None] if tall else starts[rows] + steps
            unit = ((_mix(state) >> np.uint64(12)).view(np.int64) + 0.5) * 2.0**-52
            numbers[rows, columns] = unit.T if tall else unit
    return numbers.reshape(len(ids), *shape)


def _mix(state: Array) -> Array:
    """The output function of SplitMix64 (Steele, Lea and Flood 2014)."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


def check_count(name: str, count: int, least: int = 1) -> int:
    """A number of draws, checked."""
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < least:
        raise InputError(f"{name} is {count!r}, but must be a whole number, {least} or more.")
    return int(count)


def permutations(seed: int, stream: str, ids: Array, n: int) -> Array:
    """A random order of 0..n-1 for each id."""
    return namespace(ids).argsort(uniforms(seed, stream, ids, n), axis=1)
