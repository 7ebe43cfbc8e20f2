"""Conditional draws from a copula: by importance resampling, or from a pool of its draws."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from copulanet.core.arrays import inside, parallel_map, search_rows
from copulanet.core.errors import InputError
from copulanet.core.seeds import permutations, systematic, uniforms

Ranges = Mapping[int, tuple[np.ndarray, np.ndarray]]
"""For some variables, the two ends on the copula scale: (replicates, 1) each."""
Proposer = Callable[[np.ndarray, Ranges], tuple[np.ndarray, np.ndarray]]
MOST_VALUES = 40_000_000
"""The limit on draws times periods times columns."""
LEAST_EFFECTIVE = 100
_MOST_WORK = 12_000_000
"""The limit on proposals times their working size, which is some seconds of work."""


@dataclass(frozen=True)
class Draws:
    values: np.ndarray
    """(n, d), or (n, periods, d) for paths."""
    effective: float
    """The number of independent draws that they are worth."""


def effective_size(weights: np.ndarray) -> float:
    """Return Kish's effective number of weighted draws."""
    return float(weights.sum() ** 2 / max((weights**2).sum(), 1e-300))


def by_importance(
    propose: Proposer, dimension: int, working_size: int, n: int, seed: int, ranges: Ranges
) -> Draws:
    """Return n draws of equal weight, by importance resampling.

    Weighted draws are added until their effective number is 2 n, or the work allowed is spent.
    """
    ranges = {at: (np.ravel(low), np.ravel(high)) for at, (low, high) in ranges.items()}
    piece = min(20_000, 20_000_000 // working_size)
    most = max(_MOST_WORK // working_size, min(4 * n, MOST_VALUES // dimension), piece)
    points = []
    weights = np.empty(0)
    while len(weights) < most and effective_size(weights) < max(2 * n, 2 * LEAST_EFFECTIVE):
        ids = np.arange(len(weights), len(weights) + min(piece, max(4 * n, 2000, len(weights))))
        drawn, importance = propose(uniforms(seed, "vine", ids, dimension), ranges)
        points.append(drawn)
        weights = np.append(weights, importance)
    return _resampled(np.concatenate(points), weights, n, seed)


def _resampled(points: np.ndarray, weights: np.ndarray, n: int, seed: int) -> Draws:
    """Return n of the points by systematic resampling, in a random order."""
    worth = effective_size(weights)
    if worth < LEAST_EFFECTIVE:
        raise InputError(
            f"The condition is too rare to simulate: {len(weights):,} weighted draws are worth "
            f"only {worth:.0f} independent ones, and {LEAST_EFFECTIVE} are needed. Widen it or, "
            "for a vine, name its columns in given= when you fit it."
        )
    chosen = systematic(weights, n)
    order = permutations(seed, "resampled", np.arange(1), n)[0]
    return Draws(points[chosen[order]], min(effective_size(np.bincount(chosen) * 1.0), worth))


def uniform_ranks(values: np.ndarray) -> np.ndarray:
    """Replace each column of (..., n, d) values by the midpoints (rank - 1/2) / n.

    Equal values take successive ranks in an order that is random, and differs between columns.
    """
    n, dimension = values.shape[-2:]
    ranked = np.moveaxis(np.empty((dimension, *values.shape[:-1])), 0, -1)  # contiguous columns

    def fill(column: int) -> None:
        series = np.ascontiguousarray(values[..., column])
        order = np.argsort(series, axis=-1)
        if not np.diff(np.take_along_axis(series, order, axis=-1)).all():
            (shuffled,) = permutations(0, "ties", np.array([column]), n)
            order = shuffled[np.argsort(series[..., shuffled], axis=-1)]
        np.put_along_axis(ranked[..., column], order, (np.arange(n) + 0.5) / n, axis=-1)

    list(parallel_map(fill, range(dimension)))
    return ranked


@dataclass(frozen=True, eq=False)
class Pool:
    """Many draws that stand for a copula, or for each of a batch of replicates."""

    points: np.ndarray
    """(replicates or 1, draws, d), in order of the sum of the normal scores. Evenly spread
    uniform numbers then pick rows that are evenly spread from the mildest to the worst."""

    @classmethod
    def of(cls, values: np.ndarray) -> "Pool":
        """Make a pool from (replicates, draws, d) values, whatever their margins are."""
        points = uniform_ranks(values)
        order = np.argsort(ndtri(points).sum(axis=-1), axis=1)
        return cls(np.take_along_axis(points, order[..., None], axis=1))

    @property
    def resolution(self) -> float:
        """The smallest probability that the pool can resolve, which is that of one draw."""
        return 1 / self.points.shape[1]

    def draw_within(self, levels: np.ndarray, ranges: Ranges) -> tuple[np.ndarray, np.ndarray]:
        """Resample the pool's draws that lie within the ranges of a condition.

        Each is picked by the first of its d uniform numbers in `levels`.
        """
        picks = levels[..., 0].reshape(len(levels) if levels.ndim > 2 else 1, -1)
        size = self.points.shape[1]
        rows = (picks * size).astype(int)
        weights = np.ones((len(picks), 1))
        if ranges:
            is_within, width = self._within(ranges, len(picks))
            reached = np.cumsum(is_within, axis=1)
            rows = search_rows(reached / np.maximum(reached[:, -1:], 1), picks)
            weights = reached[:, -1:] / (size * width)
        replicate = np.arange(len(picks))[:, None] % len(self.points)
        points = _clipped(self.points[replicate, np.minimum(rows, size - 1)], ranges)
        each = np.broadcast_to(weights, picks.shape)
        return points.reshape(levels.shape), each.reshape(levels.shape[:-1])

    def draw_given(self, n: int, seed: int, ranges: Ranges) -> Draws:
        """Return n of the rows that lie within the ranges."""
        shuffled = permutations(seed, "pool", np.arange(1), self.points.shape[1])[0]
        weights = self._within(ranges, 1)[0][0, shuffled] * 1.0
        drawn = _resampled(self.points[0, shuffled], weights, n, seed)
        return Draws(_clipped(drawn.values[None], ranges)[0], drawn.effective)

    def _within(self, ranges: Ranges, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Mark the draws that meet a condition. An exact value is widened to a narrow window.

        The second array is the volume of those windows, which turns a probability into a density.
        """
        size = self.points.shape[1]
        reach = 0.6 * size**-0.2  # in normal scores, as for a kernel density estimate
        is_within = np.ones((count, size), dtype=bool)
        volume = np.ones((count, 1))
        for column, ends in ranges.items():
            low, high = (np.reshape(end, (-1, 1)) for end in ends)
            is_point = low == high
            score = ndtri(inside(low))
            low = np.where(is_point, ndtr(score - reach), low)
            high = np.where(is_point, ndtr(score + reach), high)
            is_within &= (self.points[..., column] > low) & (self.points[..., column] <= high)
            volume = volume * np.where(is_point, np.maximum(high - low, 1e-300), 1.0)
        return is_within, volume


def _clipped(points: np.ndarray, ranges: Ranges) -> np.ndarray:
    """Clip draws to the ranges of a condition, so that they meet it exactly.

    The draws are (replicates, n, d).
    """
    for column, ends in ranges.items():
        low, high = (np.reshape(end, (-1, 1)) for end in ends)
        points[..., column] = np.clip(points[..., column], low, high)
    return points
