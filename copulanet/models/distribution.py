"""A fitted joint distribution: a copula, margins, filters, and draws from their posterior."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from copulanet.columns.filters.filter import Filter
from copulanet.columns.margins.margin import Margin
from copulanet.columns.margins.pareto import with_shared_priors
from copulanet.copulas.dependence import Dependence
from copulanet.copulas.elliptical import EllipticalCopula
from copulanet.copulas.mixture import Mixture
from copulanet.copulas.pair import tabulated_pair
from copulanet.copulas.stack import CopulaStack
from copulanet.core.arrays import parallel_map
from copulanet.core.row_bootstrap import RowBootstrap

_WORTH_THREADS = 1_000_000


@dataclass(frozen=True, eq=False)
class JointModel:
    """A joint distribution, or a batch of replicates of it that are drawn from its posterior.

    Arrays have one row for each replicate along their first axis, and the fitted model has one
    row. So a measure is written once, and serves both. With filters, the values on the data's
    scale are those of the period that follows the last observation.
    """

    dependence: Dependence
    margins: Sequence[Margin]
    """Each holds the adverse tail of its column. That of a filtered column is of its shocks."""
    filters: Sequence[Filter | None]
    n: int
    """The number of rows that it was fitted to."""
    ids: np.ndarray = field(default_factory=lambda: np.zeros(1, dtype=int))
    """The number of each replicate, by which it gets random numbers of its own."""
    variance_inflation: float = 1.0
    """The factor by which dependence between the rows multiplies the variance of an estimate."""

    @property
    def names(self) -> list[str]:
        return [margin.variable.name for margin in self.margins]

    @property
    def signs(self) -> np.ndarray:
        """The adverse tail of each column, as 1 for the upper one and -1 for the lower."""
        return np.array([margin.variable.sign for margin in self.margins])

    @property
    def dimension(self) -> int:
        return len(self.margins)

    @property
    def is_estimated(self) -> bool:
        """Whether any part is uncertain. A model whose parts were all supplied is not."""
        has_fitted_margin = any(margin.is_fitted for margin in self.margins)
        return self.dependence.is_estimated or has_fitted_margin or any(self.filters)

    @cached_property
    def pair(self) -> Mixture | CopulaStack:
        """The copula of a model with two columns: in closed form, or else as a fine table."""
        assert self.dimension == 2
        return self.dependence.pair or tabulated_pair(self.dependence, self.ids)

    def replicates(self, count: int, seed: int) -> "JointModel":
        """Return a batch of joint draws from the posterior. Each of its items is a model too."""
        bootstrap = RowBootstrap(self.n, count, seed)
        return replace(
            self,
            dependence=self.dependence.replicates(bootstrap),
            margins=[
                margin.replicates(margin.variable.bootstrap(bootstrap))
                for margin in with_shared_priors(self.margins)
            ],
            filters=[each and each.replicates(bootstrap) for each in self.filters],
            ids=np.arange(count),
        )

    def with_independence(self) -> "JointModel":
        """Return the same margins without the copula, for a measure that has no use for it."""
        return replace(self, dependence=EllipticalCopula.independence(self.dimension))

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator["JointModel"]:
        return (self[at] for at in range(len(self)))

    def __getitem__(self, replicates: int | slice) -> "JointModel":
        rows = np.atleast_1d(np.arange(len(self))[replicates])
        if len(rows) == len(self):
            return self
        return replace(
            self,
            dependence=self.dependence.take(rows),
            margins=[margin.take(rows) for margin in self.margins],
            filters=[each and each.take(rows) for each in self.filters],
            ids=self.ids[rows],
        )

    def each(self, values: Any) -> np.ndarray:
        """Repeat a number or a vector for every replicate, giving (replicates, points)."""
        values = np.atleast_2d(values)
        return np.broadcast_to(values, (len(self), values.shape[1]))

    def quantile(self, column: int, u: Any) -> np.ndarray:
        """Return a column's quantiles on the data's scale, at the levels u."""
        values = self.margins[column].quantile(self.each(u))
        if its_filter := self.filters[column]:
            shift, factor = its_filter.next_moments()
            return np.clip(shift + factor * values, *its_filter.bounds)
        return values

    def span(self, column: int, value: float) -> tuple[np.ndarray, np.ndarray]:
        """Convert a column's value to the copula scale, as the two ends of a range.

        Each end is (replicates, 1). They are equal unless the value has a mass of its own.
        """
        margin = self.margins[column]
        if its_filter := self.filters[column]:
            level = self.each(margin.cdf(its_filter.shock_of(value)))
            return level, level
        low, high = margin.span(value)
        return self.each(low), self.each(high)

    def simulate(self, unit: np.ndarray) -> np.ndarray:
        """Turn (replicates, paths, periods, d) draws on the copula scale into the data's values."""
        values = np.empty_like(unit)

        def fill(column: int) -> None:
            levels = np.ascontiguousarray(unit[..., column]).reshape(len(unit), -1)
            drawn = self.margins[column].simulate(levels).reshape(unit.shape[:-1])
            its_filter = self.filters[column]
            values[..., column] = its_filter.simulate_paths(drawn) if its_filter else drawn

        list((parallel_map if unit.size > _WORTH_THREADS else map)(fill, range(self.dimension)))
        return values
