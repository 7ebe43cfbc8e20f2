"""The one route between a column's values and its probabilities: covariates, filter, margin."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import scipy

from copulanet.columns.covariates import CovariateEffects, Covariates, dated_table
from copulanet.columns.filters.filter import Filter
from copulanet.columns.filters.fitting import apply_filters, filter_requests
from copulanet.columns.margins.arguments import margin_requests
from copulanet.columns.margins.choosing import MarginRequest
from copulanet.columns.margins.empirical import UNBOUNDED, Bounds
from copulanet.columns.margins.margin import Margin, Variable
from copulanet.columns.margins.storage import facing
from copulanet.columns.margins.supplied import Supply, as_supply
from copulanet.columns.regression import Regression, fit_regression, starts_at_zero
from copulanet.core.errors import InputError
from copulanet.core.notes import Note
from copulanet.core.progress import progress
from copulanet.data.alignment import as_table, later_rows
from copulanet.data.checks import Persistence, find_persistence
from copulanet.data.dataset import Dataset, usable_rows
from copulanet.data.rates import days_of

_FAR = 50
"""Later rows that lie so many ranges from the fitted ones are on another scale."""


@dataclass(frozen=True)
class ColumnOptions:
    """The arguments of `select` and `vine` with the same names."""

    margins: Any = None
    bounds: Any = None
    margin_estimator: str | None = None
    filters: Any = None
    covariates: Covariates | None = None
    has_no_trend: bool = False
    """Whether the user has declined covariates."""


@dataclass(frozen=True, eq=False)
class ColumnModels:
    """The data, with each column's filter, covariates and margin.

    A margin is fitted when first needed, since its family can depend on the adverse tail.
    """

    data: Dataset
    """The usable rows as they reach the margins: a filter's shocks, or a regression's residuals."""
    requests: Sequence[MarginRequest | Supply | None]
    """A supplied margin is on the data's scale, so no filter or covariate acts on its values. None
    stands for a margin from a file of format 1, which cannot be fitted again."""
    row_filters: tuple[Filter | None, ...]
    """The filters through which rows reach the copula."""
    filters_asked: bool = False
    fitted: dict[tuple[int, int], Margin] = field(default_factory=dict)
    """The margins so far, by column and by the sign of the adverse tail."""
    effects: CovariateEffects | None = None
    """With covariates, the data and the margins in `fitted` are those of the residuals."""
    last_day: float | None = None
    """The date of the last row that `extend` has added, in days since 1970."""
    are_independent: bool = False
    """Whether the user has declined filters, and so takes the rows to be independent."""
    whole: Dataset | None = None
    """If the margins have more rows than the copula of a pair can use: all of them."""

    @classmethod
    def of(cls, table: Dataset, options: ColumnOptions, complete: bool = True) -> "ColumnModels":
        """Fit each column's steps, and keep the usable rows. Unless `complete`, they have gaps."""
        notes: list[Note] = []
        requests = margin_requests(
            options.margins, options.bounds, options.margin_estimator, table, notes
        )
        kinds = filter_requests(options.filters, table, notes)
        if any(kinds) and options.covariates:
            raise InputError("covariates= and filters= cannot be combined. Leave out one.")
        table = replace(table, notes=(*table.notes, *notes)) if notes else table
        data, found = apply_filters(table, kinds)
        are_independent = options.filters is not None and not any(kinds)
        columns = cls(
            usable_rows(data, complete),
            requests,
            found,
            any(kinds),
            are_independent=are_independent,
        )
        if not (any(found) or options.covariates):
            return columns
        numbered = replace(data, index=pd.RangeIndex(data.n))
        kept = usable_rows(numbered, complete).index.to_numpy()
        places = np.full(data.n + 1, -1)
        places[kept] = np.arange(len(kept))
        filters = list(found)
        for at, fitted in enumerate(found):
            if fitted:
                requests[at], bounds = _of_shocks(requests[at], fitted)
                rows = places[np.maximum(fitted.rows, -1)]
                filters[at] = replace(fitted, rows=rows, bounds=bounds)
        columns = replace(columns, requests=requests, row_filters=tuple(filters))
        if options.covariates is None:
            return columns
        return columns._with_covariates(options.covariates, options.covariates.values(data, kept))

    @property
    def filters(self) -> tuple[Filter | None, ...]:
        """The filters through which draws reach the data's scale."""
        pairs = zip(self.row_filters, self.requests, strict=True)
        return tuple(None if isinstance(request, Supply) else each for each, request in pairs)

    @cached_property
    def persistence(self) -> Persistence | None:
        """The strongest autocorrelation left after any filters. Intervals are widened for it."""
        return None if self.are_independent else find_persistence(self.data)

    def _with_covariates(self, covariates: Covariates, record: np.ndarray) -> "ColumnModels":
        centred = record - record.mean(axis=0)
        regressions: list[Regression | None] = [None] * len(self.requests)
        acting = covariates.acting_on(self.data.columns)
        for column in np.flatnonzero(acting.any(axis=1)).tolist():
            request = self.requests[column]
            variable = self.variable(column)
            # A supplied margin says nothing of the rows, whose trend must still leave the copula.
            fitted = MarginRequest("auto") if isinstance(request, Supply) else request
            points = centred[variable.rows][:, acting[column]]
            regression = fit_regression(variable, points, fitted, covariates.stated)
            regressions[column] = regression.among(acting[column])
        effects = CovariateEffects(covariates.names, record, regressions, record[-1])
        residuals = effects.residuals(self.data.values, record)
        return replace(self, data=replace(self.data, values=residuals), effects=effects)

    def for_a_pair(self) -> "ColumnModels":
        """Keep the complete rows for the copula, and leave the margins all of theirs."""
        return replace(self, data=usable_rows(self.data), whole=self.data)

    def at(self, values: Mapping[str, Any]) -> "ColumnModels":
        """Return the columns at other values of the covariates."""
        if self.effects is None:
            raise InputError("This model has no covariates. Fit it with covariates=.")
        return replace(self, effects=self.effects.at(values))

    def extend(self, table: Any) -> tuple["ColumnModels", np.ndarray]:
        """Take later rows through the steps. Return the new state, and the rows' probabilities.

        Those are intervals on the copula scale, as (2, rows, d).
        """
        effects = self.effects
        rows, covariates = dated_table(table, effects and effects.names, partial(as_table, least=1))
        rows = later_rows(rows, self.data, self.last_day)
        values = rows.values
        if effects and covariates:
            points = covariates.of_rows(rows)
            values = effects.residuals(values, points)
            effects = replace(effects, point=points[-1], is_last_row=True)
        filters = tuple(each and each.extend(rows) for each in self.row_filters)
        ends = np.empty((2, *values.shape))
        for at, its_filter in enumerate(filters):
            column = its_filter.shocks[-rows.n :] if its_filter else values[:, at]
            seen = np.sort(self.variable(at).values)
            if np.median(np.abs(column - np.median(seen))) > _FAR * np.ptp(seen):
                raise InputError(
                    f'The new values of "{rows.columns[at]}" are far from all that were fitted. '
                    "Give them on the same scale, with the same transform=."
                )
            below = np.searchsorted(seen, column, "left")
            through = np.searchsorted(seen, column, "right")
            tied = [below + 0.5, through + 1.5]
            ends[..., at] = np.where(through > below + 1, tied, (below + through) / 2 + 1)
            ends[..., at] /= len(seen) + 2
        last_day = None if rows.dates is None else float(days_of(rows.dates)[-1])
        return replace(self, row_filters=filters, effects=effects, last_day=last_day), ends

    @property
    def is_observed(self) -> bool:
        """Whether the data are on the scale of the margins, so that the two can be compared."""
        is_supplied = any(isinstance(request, Supply) for request in self.requests)
        return self.data.n > 0 and not (is_supplied or self.effects)

    @property
    def unfiltered_values(self) -> np.ndarray:
        """The (n, d) usable rows, as they were before any filter made shocks of them."""
        values = self.data.values.copy()
        for at, fitted in enumerate(self.filters):
            if fitted:
                is_kept = fitted.rows >= 0
                values[fitted.rows[is_kept], at] = fitted.series[is_kept]
        return values

    @property
    def are_stated(self) -> bool:
        """Whether the user has chosen any margin, which then belongs in the model's description."""
        return any(getattr(each, "family", None) != "default" for each in self.requests)

    def with_margins(self, margins: Sequence[Any]) -> "ColumnModels":
        """Replace the margins that are not None. Those columns lose their units."""
        names = self.data.columns
        supplies = {
            at: as_supply(given, names[at]) for at, given in enumerate(margins) if given is not None
        }
        units = tuple("" if at in supplies else unit for at, unit in enumerate(self.data.units))
        return replace(
            self,
            data=replace(self.data, units=units),
            requests=[supplies.get(at, request) for at, request in enumerate(self.requests)],
            fitted={key: margin for key, margin in self.fitted.items() if key[0] not in supplies},
        )

    def margins(self, signs: np.ndarray) -> tuple[Margin, ...]:
        """Return each column's margin, for these adverse tails and at the covariates' values."""
        margins = list(self.residual_margins(signs))
        for at, request in enumerate(self.requests):
            if self.effects and not isinstance(request, Supply):
                margins[at] = self.effects.margin(at, margins[at])
        return tuple(margins)

    def residual_margins(self, signs: np.ndarray) -> tuple[Margin, ...]:
        """Return the margins before any covariates act on them."""
        missing = [key for key in enumerate(signs.tolist()) if key not in self.fitted]
        for column, sign in progress(missing, len(missing), "Fitting the margins"):
            if request := self.requests[column]:
                self.fitted[column, sign] = request.fit(self.margin_variable(column, sign))
            else:
                self.fitted[column, sign] = facing(self.fitted[column, -sign], sign)
        return tuple(self.fitted[key] for key in enumerate(signs.tolist()))

    def margin_variable(self, column: int, sign: int) -> Variable:
        """Return a column's values with any historic period (Stedinger and Cohn 1986).

        Each of that period's years without a flood is censored below the perception threshold.
        """
        seen = self.variable(column, sign)
        if self.whole is not None:
            seen = replace(replace(self, data=self.whole).variable(column, sign), is_separate=True)
        for period in (each for each in self.data.source.historic if each.column == seen.name):
            if self.effects or self.row_filters[column] or self.data.weights is not None:
                raise InputError(
                    "historic= cannot be combined with covariates=, filters= or sample_weight=."
                )
            is_quiet = np.arange(period.years) >= len(period.floods)
            values = np.concatenate(
                [seen.values, period.floods, np.full(is_quiet.sum(), period.threshold)]
            )
            flags = np.append(seen.flags, -1.0 * is_quiet)
            seen = Variable(
                seen.name, values, flags, np.ones(len(values)), np.arange(len(values)), sign, True
            )
        return seen

    def variable(self, column: int, sign: int = 1) -> Variable:
        data = self.data
        flags = np.zeros(data.n) if data.censored is None else data.censored[:, column]
        weights = data.row_weights
        values = data.values[:, column]
        whole = Variable(data.columns[column], values, flags, weights, np.arange(data.n), sign)
        whole = replace(whole, are_shocks=self.row_filters[column] is not None)
        return whole.subset(~np.isnan(values))


def _of_shocks(
    request: MarginRequest | Supply, fitted: Filter
) -> tuple[MarginRequest | Supply, Bounds]:
    """Split a filtered column's request into that for its shocks, and the bounds of its values."""
    if isinstance(request, Supply):
        return request, UNBOUNDED
    family = request.family
    if request.parameters is not None and not isinstance(family, str):
        low, median, high = family.quantile(np.array([0.25, 0.5, 0.75]), *request.parameters)
        if not (abs(median) < 0.5 < high - low < 3):  # It cannot be meant for standardised shocks.
            return as_supply(
                getattr(scipy.stats, family.name)(*request.parameters), fitted.column
            ), UNBOUNDED
    elif not isinstance(family, str) and starts_at_zero(family):
        raise InputError(
            f'The margin of the filtered column "{fitted.column}" is that of its shocks, which '
            f'have both signs, so it is not {family.name}. Use margins="auto", or filters="none".'
        )
    low, high = request.bounds
    low = max(low, 0.0) if fitted.series.min() >= 0 else low
    return replace(request, bounds=UNBOUNDED), (low, high)
