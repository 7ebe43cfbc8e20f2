"""The interface of a copula in any dimension. Every measure sees a copula through it alone."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from copulanet.copulas.draws import Draws, Pool, Ranges, by_importance
from copulanet.copulas.mixture import Mixture
from copulanet.copulas.stack import CopulaStack
from copulanet.core.arrays import parallel_map, slices
from copulanet.core.errors import InputError
from copulanet.core.progress import progress
from copulanet.core.row_bootstrap import RowBootstrap
from copulanet.core.seeds import uniforms

POOL_SIZE = 200_000


class Dependence(ABC):
    """One copula, or a batch of replicates of it.

    A subclass needs only `dimension` and `draw`. The other methods then work from a large pool of
    draws, and a subclass replaces those that it can compute more exactly. The arrays of a batch
    have one row for each replicate along their first axis.
    """

    @property
    @abstractmethod
    def dimension(self) -> int:
        """The number of variables."""

    @abstractmethod
    def draw(self, n: int, seed: int) -> np.ndarray:
        """Return (n, d) independent draws on the copula scale."""

    @property
    def pair(self) -> Mixture | CopulaStack | None:
        """The copula in closed form, if it has two variables and such a form."""
        return None

    @property
    def is_estimated(self) -> bool:
        """Whether the copula is uncertain, so that its replicates differ."""
        return type(self).replicates is not Dependence.replicates

    @property
    def resolution(self) -> float:
        """The smallest probability that simulation can resolve, or 0 if there is no such limit."""
        return self._pool.resolution

    @property
    def working_size(self) -> int:
        """Roughly how many numbers are held in memory while one row is drawn."""
        return 4 * self.dimension

    def draw_within(self, levels: np.ndarray, ranges: Ranges) -> tuple[np.ndarray, np.ndarray]:
        """Draw by importance sampling, with some variables held within ranges.

        The mean weight estimates the probability of all the ranges together. A range with equal
        ends holds its variable at a point, and the weight is then a density.

        Args:
            levels: (..., d) independent uniform numbers.
            ranges: The lower and upper end for some variables. They broadcast with a column.

        Returns:
            The points, (..., d), and their weights, (...).
        """
        return self._pool.draw_within(levels, ranges)

    def from_uniform(self, levels: np.ndarray) -> np.ndarray:
        """Turn (n, d) independent uniform numbers into draws, in the quickest way."""
        return self.draw_within(levels, {})[0]

    def draw_given(self, n: int, seed: int, ranges: Ranges) -> Draws:
        """Return n draws of equal weight, with some variables held within ranges."""
        return self._pool.draw_given(n, seed, ranges)

    def box_probability(self, levels: np.ndarray, ranges: Ranges) -> np.ndarray:
        """Return the probability that all variables lie within their ranges, by replicate.

        The result is (replicates, 1). `levels` are (replicates, draws, d) uniform numbers, for a
        copula that must simulate it.
        """
        return np.asarray(self.draw_within(levels, ranges)[1].mean(axis=1, keepdims=True))

    def cell_probabilities(
        self, levels: np.ndarray, ranges: Ranges, variable: int, edges: np.ndarray
    ) -> np.ndarray:
        """Return the joint probability of the ranges, with one variable cut into intervals.

        `edges` are the ends of the intervals, as (replicates, intervals + 1).
        """
        boxes = ({**ranges, variable: (low, high)} for low, high in pairwise(edges.T[..., None]))
        return np.hstack([self.box_probability(levels, box) for box in boxes])

    def draw_paths(self, n: int, periods: int, seed: int, ranges: Ranges) -> Draws:
        """Draw n paths over several periods, with any condition holding in the first period.

        The paths are (n, periods, d).
        """
        if not ranges:
            return Draws(self.draw(n * periods, seed).reshape(n, periods, -1), n)
        first = self.draw_given(n, seed, ranges)
        later = self.draw(n * (periods - 1), seed + 1) if periods > 1 else np.empty(0)
        paths = np.hstack([first.values[:, None], later.reshape(n, periods - 1, self.dimension)])
        return Draws(paths, first.effective)

    def paths_within(self, levels: np.ndarray, ranges: Ranges) -> tuple[np.ndarray, np.ndarray]:
        """Draw paths by importance sampling, under a condition on their first period.

        `levels` are (replicates, paths, periods, d) uniform numbers. Each path has one weight.
        """
        first, weights = self.draw_within(levels[:, :, 0], ranges)
        if levels.shape[2] == 1:
            return first[:, :, None], weights
        rest = levels[:, :, 1:]
        later, _ = self.draw_within(rest.reshape(len(rest), -1, self.dimension), {})
        return np.concatenate([first[:, :, None], later.reshape(rest.shape)], axis=2), weights

    def ahead(self, periods: float) -> "Dependence":
        """Return the copula so many periods after the next one."""
        return self

    def rough_draws(self, n: int) -> np.ndarray:
        """Return about n draws for a check of the fit, as quickly as possible."""
        return self.draw(n, 0)

    def replicates(self, bootstrap: RowBootstrap) -> "Dependence":
        """Return a batch of draws from the copula's posterior. A known copula returns itself."""
        return self

    def take(self, rows: np.ndarray) -> "Dependence":
        """Return some of a batch of replicates."""
        return self

    def log_pdf(self, u: np.ndarray) -> np.ndarray:
        """Return the log density at (m, d) points."""
        raise InputError("This copula is known only through its draws, so it has no density.")

    def variable_order(self) -> list[int]:
        """Return the order of the variables in the Rosenblatt transform."""
        return list(range(self.dimension))

    def rosenblatt(self, u: np.ndarray) -> np.ndarray:
        """Return each variable's distribution function, given the variables before it."""
        raise InputError(_NO_ROSENBLATT)

    def inverse_rosenblatt(self, levels: np.ndarray) -> np.ndarray:
        """Turn independent uniform numbers into points from the copula."""
        raise InputError(_NO_ROSENBLATT)

    def to_record(self, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
        """Describe the copula as JSON for a model file, and add its arrays to `arrays`.

        A model file holds no code, so by default the copula is stored as its pool of draws.
        """
        return {"kind": "draws", "points": stored_array(self._pool.points, arrays)}

    @cached_property
    def _pool(self) -> Pool:
        return Pool.of(self.draw(min(POOL_SIZE, 20_000_000 // self.dimension), 0)[None])


_NO_ROSENBLATT = "This copula has no Rosenblatt transform. A pair, a vine and an Elliptical do."


class SequentialDependence(Dependence):
    """A copula that draws one variable after another, and so reaches rare events directly."""

    @abstractmethod
    def draw_within(self, levels: np.ndarray, ranges: Ranges) -> tuple[np.ndarray, np.ndarray]:
        """Draw each variable from its conditional distribution, cut to its range.

        The row is weighted by the probability of each range. This is the method of Geweke,
        Hajivassiliou and Keane.
        """

    @property
    def resolution(self) -> float:
        return 0.0

    def draw(self, n: int, seed: int) -> np.ndarray:
        return self._in_pieces(n, seed, {})

    def draw_given(self, n: int, seed: int, ranges: Ranges) -> Draws:
        ends = {at: (low.item(), high.item()) for at, (low, high) in ranges.items()}
        are_points = all(low == high for low, high in ends.values())
        if len(ends) == 1 or (are_points and self.conditions_exactly(list(ends))):
            return Draws(self._in_pieces(n, seed, ends), n)
        return by_importance(self.draw_within, self.dimension, self.working_size, n, seed, ranges)

    def cell_probabilities(
        self, levels: np.ndarray, ranges: Ranges, variable: int, edges: np.ndarray
    ) -> np.ndarray:
        """Return the joint probability of the ranges, with one variable cut into intervals.

        Many cells are drawn at once, since a call on a few draws is nearly all overhead.
        """
        count, draws, _ = levels.shape
        if self.pair:
            return super().cell_probabilities(levels, ranges, variable, edges)
        found = []
        for some in slices(edges.shape[1] - 1, 20_000_000 // (count * draws * self.working_size)):
            low, high = (np.repeat(end[:, some], draws, axis=1) for end in (edges, edges[:, 1:]))
            repeated = np.tile(levels, (1, some.stop - some.start, 1))
            _, weights = self.draw_within(repeated, {**ranges, variable: (low, high)})
            found.append(weights.reshape(count, -1, draws).mean(axis=2))
        return np.hstack(found)

    def conditions_exactly(self, variables: list[int]) -> bool:
        """Say whether conditioning on these variables is exact, with no importance weights."""
        return False

    def from_uniform(
        self, levels: np.ndarray, held: Mapping[int, np.ndarray] | None = None
    ) -> np.ndarray:
        """Turn (n, d) uniform numbers into draws. `held` has the values of some variables."""
        ranges = {at: (value, value) for at, value in (held or {}).items()}
        return self.draw_within(levels, ranges)[0]

    def _in_pieces(self, n: int, seed: int, ends: Mapping[int, tuple[float, float]]) -> np.ndarray:
        points = np.empty((n, self.dimension))

        def fill(rows: slice) -> None:
            levels = uniforms(seed, "vine", np.arange(rows.start, rows.stop), self.dimension)
            held = {at: low + (high - low) * levels[:, at] for at, (low, high) in ends.items()}
            points[rows] = self.from_uniform(levels, held)

        first, *rest = slices(n, self._rows_at_once)
        fill(first)  # This builds any tables, which the threads then share.
        list(progress(parallel_map(fill, rest), len(rest), "Drawing"))
        return points

    @property
    def _rows_at_once(self) -> int:
        return int(np.clip(2**18 // self.working_size, 256, 20_000))


class PooledDependence(Dependence):
    """A copula, or a batch of replicates, that is given by a pool of draws."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool

    @property
    def dimension(self) -> int:
        return int(self._pool.points.shape[-1])

    def draw(self, n: int, seed: int) -> np.ndarray:
        return self._pool.draw_given(n, seed, {}).values

    def take(self, rows: np.ndarray) -> "PooledDependence":
        points = self._pool.points
        return self if len(points) == 1 else PooledDependence(Pool(points[rows]))


def stored_array(array: np.ndarray, arrays: dict[str, np.ndarray]) -> str:
    """Add an array to those of a model file, and return the name under which it is stored."""
    name = f"array{len(arrays)}"
    arrays[name] = np.asarray(array)
    return name
