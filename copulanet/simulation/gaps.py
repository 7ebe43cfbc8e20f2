"""Missing and censored cells, in simulated samples and in data.

A missing value is held as one that is censored before the column's first value. The Kaplan-Meier
estimate then ignores it, and its range on the copula scale is the whole of 0 to 1.
"""

from typing import Any

import numpy as np

from copulanet.core.arrays import Array, namespace
from copulanet.core.seeds import stream_key, stream_start, uniform_at
from copulanet.simulation.kernels import over_rows
from copulanet.simulation.observations import Observations, observe
from copulanet.simulation.ranks import rank, rank_scale
from copulanet.simulation.recorded import censor

_BEYOND = 1.7e308


def with_gaps(
    ranks: Array, sizes: Array | None, missing: float, censored: float, *origin: Any
) -> tuple[Array, Array]:
    """Remove and censor cells at random, up to these shares. Return the new ranks and flags.

    `origin` is the seed, the stream and the ids.
    """
    xp = namespace(ranks)
    seed, stream, ids = origin
    samples, columns, longest = ranks.shape
    column = xp.arange(samples * columns)
    given = ranks.reshape(-1, longest), ids[column // columns], column % columns
    shares = float(missing), float(censored), stream_key(seed, f"{stream}/gaps")
    by_column = None if sizes is None else sizes[column // columns]
    values, flags = over_rows(_recorded, by_column, longest, *given, *shares)
    return rank(values.reshape(ranks.shape), sizes), flags.reshape(ranks.shape)


def _recorded(row: Array, n: Array, ranks: Array, ids: Array, column: Array, *design: Any) -> Any:
    xp = namespace(ids)
    missing, censored, key = design
    of_sample = stream_start(ids, key)
    of_column = stream_start(column, of_sample)

    def share(largest: float, place: int) -> Array:
        # A quarter of the samples lack nothing. Half have one share for all their columns.
        level = largest * xp.clip(1.6 * uniform_at(of_sample, place) - 0.4, 0.0, 1.0)
        is_even = uniform_at(of_sample, place + 1) < 0.5
        return xp.minimum(level * xp.where(is_even, 1.0, 2 * uniform_at(of_column, place)), 0.8)

    # In half of the samples, all the columns are censored on one side and in one way.
    manner = xp.where(uniform_at(of_sample, 6) < 0.5, of_sample, of_column)
    side = xp.where(uniform_at(manner, 4) < 0.25, -1, 1)
    unit = 0.5 + side * (ranks / rank_scale(n) - 0.5)
    amount = share(censored, 2) / 0.8
    cut, flag = censor(unit, amount, uniform_at(manner, 5), uniform_at(of_column, 2 * row + 6))
    is_missing = uniform_at(of_column, 2 * row + 7) < share(missing, 0)
    is_cut = (flag > 0) & (amount > 0)
    value = side * xp.where(is_missing, -1.0, xp.where(is_cut, cut, unit))
    return value, (side * (is_missing | is_cut)).astype(np.int8)


def observe_with_gaps(values: Array, flags: Array | None, sizes: Array | None) -> Observations:
    """Put (samples, d, n) data on the copula scale. NaN is a missing value."""
    xp = namespace(values)
    is_missing = xp.isnan(values)
    flags = xp.zeros(values.shape, np.int8) if flags is None else flags
    side = xp.where((flags < 0).any(axis=-1, keepdims=True), -1, 1)
    ranks = rank(xp.where(is_missing, -side * _BEYOND, values), sizes)
    return observe(ranks, xp.where(is_missing, side, flags).astype(np.int8), sizes=sizes)
