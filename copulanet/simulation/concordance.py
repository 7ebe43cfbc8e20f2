"""Kendall's tau and the empirical copula, from counts of the points below each point.

All take O(n log n) a sample, with no loop over samples.
"""

import numpy as np

from copulanet.core.arrays import Array, blocks, fused, namespace, on_gpu
from copulanet.simulation.kernels import launch
from copulanet.simulation.ranks import padded, rank_bounds, rank_scale

_FEW_PAIRS = 400_000
_MOST_BY_PAIRS = 4096
"""On a GPU, one block compares every pair of up to so many rows."""


def strictly_below(ranks: Array) -> Array:
    """Count, for each point, the others that are smaller in both variables."""
    xp = namespace(ranks)
    n = ranks.shape[-1]
    counts = xp.empty((len(ranks), n), dtype=np.int64)
    for block in blocks(xp, len(ranks), n):
        x = ranks[block, 0].astype(np.int64)
        y = ranks[block, 1].astype(np.int64)
        rows = xp.arange(len(x))[:, None]
        position = xp.arange(n)
        # Ties are broken so that a tied pair is in opposite orders on the two axes.
        by_x = xp.argsort(x * rank_scale(n) - y, axis=-1)
        by_y = xp.argsort(y[rows, by_x] * n - position, axis=-1)
        counts[block][rows, by_x[rows, by_y]] = _earlier_and_smaller(by_y)[rows, by_y]
    return counts


def _earlier_and_smaller(permutations: Array) -> Array:
    """Count, for each value in each permutation of 0 to n - 1, the smaller values before it.

    A radix sort from the top bit down. Values that share their higher bits stand together in their
    first order, and each with a 1 in this bit counts the 0s before it.
    """
    xp = namespace(permutations)
    samples, n = permutations.shape
    position = xp.arange(n)
    offsets = xp.arange(samples)[:, None] * n
    packed = permutations  # the value in the low 32 bits, its count above them
    for bit in reversed(range((n - 1).bit_length())):
        is_one = (packed >> bit) & 1
        ones_so_far = xp.cumsum(is_one, axis=-1)
        target, counted = fused(_radix_step, xp)(packed, is_one, ones_so_far, position, 1 << bit)
        moved = xp.empty(samples * n, dtype=np.int64)
        moved[target + offsets] = counted
        packed = moved.reshape(samples, n)
    return packed >> 32


def _radix_step(
    packed: Array, is_one: Array, ones_so_far: Array, position: Array, half: int
) -> tuple[Array, Array]:
    """Sort by one more binary digit, and add to each value's count of smaller earlier values."""
    start = position & -(2 * half)
    ones_before = ones_so_far - is_one - (start >> 1)
    zeros_before = position - start - ones_before
    target = start + zeros_before + is_one * (half + ones_before - zeros_before)
    return target, packed + ((is_one * zeros_before) << 32)


def kendall_tau(ranks: Array, sizes: Array | None = None) -> Array:
    """Return each sample's Kendall's tau-b."""
    xp = namespace(ranks)
    n = ranks.shape[-1]
    if not on_gpu(xp) and sizes is None and ranks.size * n < _FEW_PAIRS:
        return _tau_by_pairs(ranks)
    if on_gpu(xp) and n <= _MOST_BY_PAIRS:
        launch("kendall", len(ranks), ranks, sizes, n, tau := xp.empty(len(ranks)))
        return tau
    # Every place of padding is above every true row, and those pairs are left out.
    ranks = padded(ranks, sizes)
    with_padding = 0 if sizes is None else sizes * (n - sizes)
    untied = rank_bounds(ranks)[0].sum(axis=-1, dtype=np.int64).T - with_padding
    joint = ranks[:, 0].astype(np.int64) * rank_scale(n) + ranks[:, 1]
    differ_in_either = rank_bounds(joint)[0].sum(axis=-1, dtype=np.int64) - with_padding
    differ_in_both = untied[0] + untied[1] - differ_in_either
    surplus = 2 * (strictly_below(ranks).sum(axis=-1) - with_padding) - differ_in_both
    return surplus / xp.sqrt(xp.maximum(untied[0] * 1.0 * untied[1], 1.0))


def weighted_kendall_tau(ranks: Array, weights: Array | None) -> Array:
    """Return Kendall's tau-b, where a pair of rows counts by the product of their weights.

    Whole-number weights give the tau of the sample with each row repeated that often.
    """
    if weights is None:
        return kendall_tau(ranks)
    xp = namespace(ranks)
    top = rank_scale(ranks.shape[-1])
    x = ranks[:, 0].astype(np.int64)
    y = ranks[:, 1].astype(np.int64)
    surplus = _concordant_weight(x, y, weights) - _concordant_weight(x, top - y, weights)
    untied = [(weights * _weight_below(column, weights)).sum(axis=-1) for column in (x, y)]
    return surplus / xp.sqrt(xp.maximum(untied[0] * untied[1], 1e-300))


def _weight_below(keys: Array, weights: Array) -> Array:
    """Return, for each row, the total weight of the rows whose key is smaller."""
    xp = namespace(keys)
    running = xp.cumsum(xp.take_along_axis(weights, xp.argsort(keys, axis=-1), axis=-1), axis=-1)
    running = xp.concatenate([xp.zeros_like(running[:, :1]), running], axis=-1)
    return xp.take_along_axis(running, rank_bounds(keys)[0], axis=-1)


def _concordant_weight(x: Array, y: Array, weights: Array) -> Array:
    """Sum the product of the weights over the pairs in which one row is smaller in both.

    Each pair is counted at the highest bit in which its two values of y differ.
    """
    top = rank_scale(x.shape[-1])
    total = 0 * weights[:, 0]
    for bit in range(top.bit_length()):
        group = y >> (bit + 1)
        is_one = (y >> bit) & 1
        zeros = weights * (1 - is_one)
        earlier = _weight_below(group * top + x, zeros) - _weight_below(group, zeros)
        total = total + (weights * is_one * earlier).sum(axis=-1)
    return total


def _tau_by_pairs(ranks: np.ndarray) -> np.ndarray:
    """Return Kendall's tau by comparing every pair, which is quickest for a small sample."""
    short = ranks.astype(np.int16)
    above = short[..., None] > short[..., None, :]
    first = above[:, 0]
    second = above[:, 1]
    pairs = [first & second, first & second.swapaxes(1, 2), first, second]
    agree, disagree, *untied = (np.array([np.count_nonzero(one) for one in p]) for p in pairs)
    return (agree - disagree) / np.sqrt(np.maximum(untied[0] * 1.0 * untied[1], 1.0))


def empirical_copula(ranks: Array) -> tuple[Array, Array]:
    """Return the ranks, with ties at their maximum, and the empirical copula at each point."""
    n = ranks.shape[-1]
    through = rank_bounds(ranks)[1]
    strictly_above = strictly_below(rank_scale(n) - ranks)
    return through, (through[:, 0] + through[:, 1] - n + strictly_above) / n
