"""The joint model of the columns under a condition. Every measure of one period applies to it.

Its margins are the conditional ones, and its copula is that of the conditional distribution. Both
come from the original model through each column's conditional distribution function, which is
tabulated on the copula scale. A column that is held at one value is left out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from copulanet.columns.margins.margin import Margin, Variable
from copulanet.copulas.dependence import SequentialDependence
from copulanet.copulas.draws import Ranges
from copulanet.core.arrays import inside
from copulanet.core.errors import InputError
from copulanet.core.notes import Note
from copulanet.core.seeds import even_points, spare_uniform
from copulanet.measures.conditions import Condition
from copulanet.models.distribution import JointModel

_SCORES = np.linspace(-5.25, 5.25, 43)
"""The normal scores at which a conditional distribution function is tabulated."""


@dataclass(frozen=True, eq=False)
class _Conditioning:
    """A model, or a batch of its replicates, together with a condition."""

    model: JointModel
    condition: Condition
    seed: int

    @cached_property
    def ranges(self) -> Ranges:
        return self.condition.replicate_ranges(self.model)

    @cached_property
    def probability(self) -> np.ndarray:
        """Each replicate's probability of the condition, or its density if that is a point."""
        return np.maximum(self.model.dependence.box_probability(self._levels, self.ranges), 1e-300)

    def forward(self, column: int, u: Any) -> np.ndarray:
        """Return a column's conditional distribution function, at levels on the copula scale."""
        low, high = self._ends(column)
        share = (np.atleast_2d(u) - low) / (high - low)
        scores = _interpolate(ndtri(inside(share)), _SCORES, self._table(column))
        return np.where(share <= 0, 0.0, np.where(share >= 1, 1.0, ndtr(scores)))

    def inverse(self, column: int, level: Any) -> np.ndarray:
        """Return a column's conditional quantiles, on the copula scale."""
        low, high = self._ends(column)
        level = np.atleast_2d(level) + 0 * low
        share = ndtr(_interpolate(ndtri(inside(level)), self._table(column), _SCORES))
        return np.asarray(low + (high - low) * np.where(level % 1 == 0, level, share))

    def _ends(self, column: int) -> tuple[np.ndarray, np.ndarray]:
        return self.ranges.get(column, (self.model.each(0.0), self.model.each(1.0)))

    def _table(self, column: int) -> np.ndarray:
        """Tabulate a column's conditional distribution function in each replicate.

        The table holds normal scores.
        """
        if column not in self._tables:
            low, high = self._ends(column)
            edges = np.hstack([low, low + (high - low) * ndtr(_SCORES), high])
            copula = self.model.dependence
            masses = copula.cell_probabilities(self._levels, self.ranges, column, edges) + 1e-300
            below = np.cumsum(masses, axis=1)[:, :-1]
            above = np.cumsum(masses[:, ::-1], axis=1)[:, -2::-1]
            # The smaller of the two tails keeps its precision.
            tail = ndtri(inside(np.minimum(below, above) / (below + above)))
            self._tables[column] = np.where(below < above, tail, -tail) + 1e-9 * _SCORES
        return self._tables[column]

    @cached_property
    def _tables(self) -> dict[int, np.ndarray]:
        return {}

    @cached_property
    def _levels(self) -> np.ndarray:
        count = 4096 if len(self.model) == 1 else 64
        return even_points(self.model.ids, count, self.model.dimension, self.seed)


@dataclass(frozen=True, eq=False, repr=False)
class _ConditionalMargin(Margin):
    given: _Conditioning
    column: int

    @property
    def variable(self) -> Variable:  # type: ignore[override]
        return self._whole.variable

    def cdf(self, x: Any) -> np.ndarray:
        return self.given.forward(self.column, self._whole.cdf(x))

    def quantile(self, u: Any) -> np.ndarray:
        return self._whole.quantile(self.given.inverse(self.column, u))

    def exceedance(self, x: Any) -> np.ndarray:
        return self._turned(
            self.given.forward(self.column, self._turned(self._whole.exceedance(x)))
        )

    def return_level(self, probability: Any) -> np.ndarray:
        level = self.given.inverse(self.column, self._turned(probability))
        return self._whole.return_level(self._turned(level))

    def log_density(self, x: np.ndarray) -> np.ndarray:
        score = ndtri(inside(self._whole.cdf(x)))
        ends = ndtr([score - 0.05, score + 0.05])
        below, through = (self.given.forward(self.column, end)[0] for end in ends)
        slope = (through - below) / np.maximum(ends[1] - ends[0], 1e-300)
        return self._whole.log_density(x) + np.log(slope + 1e-300)

    def notes(self, levels: Sequence[float] = (), values: Sequence[float] = ()) -> list[Note]:
        if len(levels):
            levels = self._turned(self.given.inverse(self.column, self._turned(levels)))[0].tolist()
        return self._whole.notes(levels, values)

    @property
    def _whole(self) -> Margin:
        return self.given.model.margins[self.column]

    def _turned(self, chance: Any) -> np.ndarray:
        """Convert between the probability of a more adverse value and the distribution function."""
        return 1 - np.asarray(chance) if self.variable.sign > 0 else np.asarray(chance)


@dataclass(frozen=True, eq=False)
class _ConditionalCopula(SequentialDependence):
    given: _Conditioning
    columns: list[int]

    @property
    def dimension(self) -> int:
        return len(self.columns)

    @property
    def resolution(self) -> float:
        # A point stands for a window that holds a few percent of the draws.
        share = float(self.given.probability[0, 0]) * 0.04 ** len(self.given.condition.fixed)
        return self.given.model.dependence.resolution / share

    @property
    def working_size(self) -> int:
        return self.given.model.dependence.working_size

    def draw_within(self, levels: np.ndarray, ranges: Ranges) -> tuple[np.ndarray, np.ndarray]:
        given = self.given
        whole = np.repeat(spare_uniform(levels)[..., None], given.model.dimension, axis=-1)
        whole[..., self.columns] = levels
        held = dict(given.ranges)
        for at, (low, high) in ranges.items():
            column = self.columns[at]
            held[column] = given.inverse(column, low), given.inverse(column, high)
        points, weights = given.model.dependence.draw_within(inside(whole), held)
        shares = [given.forward(column, points[..., column]) for column in self.columns]
        return inside(np.stack(shares, axis=-1)), weights / given.probability


@dataclass(frozen=True, eq=False, kw_only=True)
class _ConditionalModel(JointModel):
    given: _Conditioning

    @property
    def is_estimated(self) -> bool:
        return self.given.model.is_estimated

    def replicates(self, count: int, seed: int) -> JointModel:
        return conditional_model(
            self.given.model.replicates(count, seed), self.given.condition, seed
        )

    def with_independence(self) -> JointModel:
        return self

    def __getitem__(self, replicates: int | slice) -> JointModel:
        return conditional_model(
            self.given.model[replicates], self.given.condition, self.given.seed
        )


def conditional_model(model: JointModel, condition: Condition, seed: int) -> JointModel:
    """Return the conditional joint distribution, without the columns that are fixed at a value."""
    if not condition:
        return model
    given = _Conditioning(model, condition, seed)
    columns = [at for at in range(model.dimension) if at not in condition.fixed]
    if len(model) == 1 and given.probability.item() < max(1e-12, 100 * model.dependence.resolution):
        raise InputError("The condition is too rare in this model to be simulated. Widen it.")
    return _ConditionalModel(
        _ConditionalCopula(given, columns),
        [_ConditionalMargin(given, column) for column in columns],
        [model.filters[column] for column in columns],
        model.n,
        model.ids,
        model.variance_inflation,
        given=given,
    )


def _interpolate(x: np.ndarray, knots: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Interpolate each row of x in its own table. Knots or values may be shared by the rows."""
    knots, values = np.broadcast_arrays(knots, values)
    return np.array(list(map(np.interp, x, knots, values)))
