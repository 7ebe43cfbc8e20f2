"""Counter-based random numbers.

A number is a hash of where it stands: the seed, a stream's name, the sample's id and a position.
So a sample is the same in any batch, on any rank, and with NumPy or CuPy.
"""

import hashlib
import math
from typing import Any

import numpy as np

from copulanet.core.arrays import Array, blocks, fused, namespace
from copulanet.core.errors import InputError

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def uniforms(seed: int, stream: str, ids: Array, *shape: int, sizes: Array | None = None) -> Array:
    """Return (len(ids), *shape) independent uniform numbers, strictly between 0 and 1.

    With `sizes`, the last axis is padded: each id has the numbers that it would have if that axis
    were only as long as its size.
    """
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer):
        raise InputError(f"The seed must be a whole number, not {seed!r}.")
    xp = namespace(ids)
    count = math.prod(shape)
    digest = hashlib.blake2b(f"{seed}/{stream}".encode(), digest_size=8).digest()
    key = np.uint64(int.from_bytes(digest, "little"))
    starts = fused(_start, xp)(ids.astype(np.uint64), key)[:, None]
    unit = fused(_unit, xp)
    numbers = xp.empty((len(ids), count))
    for columns in blocks(xp, count, 1):
        places = xp.arange(columns.start, columns.stop, dtype=np.uint64)
        for rows in blocks(xp, len(ids), len(places)):
            if sizes is not None:
                line, place = xp.divmod(places, np.uint64(shape[-1]))
                numbers[rows, columns] = unit(
                    starts[rows], line * sizes[rows, None].astype(np.uint64) + place
                )
            elif count < 8:  # the longer axis goes last, where NumPy's loops are fast
                numbers[rows, columns] = unit(starts[rows].T, places[:, None]).T
            else:
                numbers[rows, columns] = unit(starts[rows], places)
    return numbers.reshape(len(ids), *shape)


def _start(ids: Array, key: Any) -> Array:
    return _mix(ids * _GOLDEN + key)


def _unit(start: Array, place: Array) -> Array:
    bits = _mix(start + (place + np.uint64(1)) * _GOLDEN) >> np.uint64(12)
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
