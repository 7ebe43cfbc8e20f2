"""The model of each column by itself: its filter, and its margin."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import starmap
from typing import Any, Literal

import numpy as np
import pandas as pd

from copulanet.columns.covariates import CovariateEffects, Covariates
from copulanet.columns.filters.filter import Filter
from copulanet.columns.filters.fitting import apply_filters, filter_requests
from copulanet.columns.margins.arguments import margin_requests
from copulanet.columns.margins.choosing import MarginRequest
from copulanet.columns.margins.margin import Margin, Variable
from copulanet.columns.margins.storage import facing
from copulanet.columns.margins.supplied import Supply, as_supply
from copulanet.columns.regression import fit_regression
from copulanet.core.errors import InputError
from copulanet.core.notes import Note
from copulanet.data.dataset import Dataset, usable_rows

_SIDES: tuple[Literal["left"], Literal["right"]] = ("left", "right")


@dataclass(frozen=True)
class ColumnOptions:
    """The arguments of `select` and `vine` with the same names."""

    margins: Any = None
    bounds: Any = None
    margin_estimator: str | None = None
    filters: Any = None
    covariates: Covariates | None = None


@dataclass(frozen=True, eq=False)
class ColumnModels:
    """The data, with each column's filter, covariates and margin.

    A margin is fitted when first needed, since its family can depend on the adverse tail.
    """

    data: Dataset
    """The usable rows. A filtered column holds its shocks."""
    requests: Sequence[MarginRequest | Supply | None]
    """None for a margin from an old file, which cannot be fitted again."""
    filters: tuple[Filter | None, ...]
    filters_asked: bool = False
    fitted: dict[tuple[int, int], Margin] = field(default_factory=dict)
    """The margins so far, by column and by the sign of the adverse tail."""
    effects: CovariateEffects | None = None
    """With covariates, the data and the margins in `fitted` are those of the residuals."""

    @classmethod
    def of(cls, data: Dataset, options: ColumnOptions, complete: bool = True) -> "ColumnModels":
        """Filter the columns, and keep the usable rows. Unless `complete`, they may have gaps."""
        notes: list[Note] = []
        kinds = [] if options.filters is None else filter_requests(options.filters, data, notes)
        filters: tuple[Filter | None, ...] = (None,) * len(data.columns)
        if any(kinds):
            data, filters = apply_filters(data, kinds)
        requests = margin_requests(
            options.margins, options.bounds, options.margin_estimator, data, notes
        )
        usable = usable_rows(
            replace(data, notes=(*data.notes, *notes)) if notes else data, complete
        )
        if any(filters) and usable.n < data.n:
            places = (
                np.append(usable.index.get_indexer(data.index), -1)
                if data.index.is_unique
                else np.full(data.n + 1, -1)
            )
            filters = tuple(
                own and replace(own, rows=places[np.maximum(own.rows, -1)]) for own in filters
            )
        columns = cls(usable, requests, filters, any(kinds))
        return columns._with_covariates(options.covariates, data) if options.covariates else columns

    def _with_covariates(self, covariates: Covariates, table: Dataset) -> "ColumnModels":
        if self.filters_asked:
            raise InputError(
                "covariates= and filters= cannot be combined. Leave out one of the two."
            )
        numbered = replace(table, index=pd.RangeIndex(table.n))
        kept = usable_rows(numbered, not np.isnan(self.data.values).any()).index.to_numpy()
        record = covariates.values(table, kept)
        centred = record - record.mean(axis=0)
        residuals = self.data.values.copy()
        regressions = []
        for column, request in enumerate(self.requests):
            variable = self.variable(column)
            regressions.append(
                fit_regression(variable, centred[variable.rows], request, covariates.stated)
            )
            shift, log_factor = regressions[-1].transform(centred)
            residuals[:, column] = (residuals[:, column] - shift[0]) * np.exp(-log_factor[0])
        last = -1 if self.data.dates is None else self.data.dates.argmax()
        effects = CovariateEffects(covariates.names, record, regressions, record[last])
        return replace(self, data=replace(self.data, values=residuals), effects=effects)

    def at(self, values: Mapping[str, Any]) -> "ColumnModels":
        """Return the columns at other values of the covariates."""
        if self.effects is None:
            raise InputError("This model has no covariates. Fit it with covariates=.")
        return replace(self, effects=self.effects.at(values))

    def extend(self, rows: Dataset) -> tuple["ColumnModels", np.ndarray]:
        """Run the filters over later rows, and also return those rows on the copula scale."""
        filters = tuple(own and own.extend(rows) for own in self.filters)
        ends = np.empty((2, *rows.values.shape))
        for at, own in enumerate(filters):
            values = own.shocks[-rows.n :] if own else rows.values[:, at]
            seen = np.sort(self.variable(at).values)
            below, through = (np.searchsorted(seen, values, side) for side in _SIDES)
            is_tied = through > below + 1
            ends[..., at] = np.where(
                is_tied, [below + 0.5, through + 1.5], (below + through) / 2 + 1
            ) / (len(seen) + 2)
        return replace(self, filters=filters), ends

    @property
    def is_observed(self) -> bool:
        """Whether the data are on the scale of the margins, so that the two can be compared."""
        is_supplied = any(isinstance(own, Supply) for own in self.requests)
        return self.data.n > 0 and not (is_supplied or self.effects)

    @property
    def are_empirical(self) -> bool:
        """Whether every margin is the empirical one, which needs no description."""
        return all(getattr(own, "family", None) == "empirical" for own in self.requests)

    def with_margins(self, margins: Sequence[Any]) -> "ColumnModels":
        """Replace the margins that are not None. Those columns lose their filters and units."""
        names = self.data.columns
        supplies = {
            at: as_supply(own, names[at]) for at, own in enumerate(margins) if own is not None
        }
        units = tuple("" if at in supplies else unit for at, unit in enumerate(self.data.units))
        filters = tuple(None if at in supplies else own for at, own in enumerate(self.filters))
        return ColumnModels(
            replace(self.data, units=units),
            [supplies.get(at, own) for at, own in enumerate(self.requests)],
            filters,
            any(filters),
            {key: margin for key, margin in self.fitted.items() if key[0] not in supplies},
            self.effects
            and replace(
                self.effects,
                regressions=[
                    None if at in supplies else own
                    for at, own in enumerate(self.effects.regressions)
                ],
            ),
        )

    def margins(self, signs: np.ndarray) -> tuple[Margin, ...]:
        """Return each column's margin, for these adverse tails and at the covariates' values."""
        margins = self.residual_margins(signs)
        return tuple(starmap(self.effects.margin, enumerate(margins))) if self.effects else margins

    def residual_margins(self, signs: np.ndarray) -> tuple[Margin, ...]:
        """Return the margins before any covariates act on them."""
        for column, sign in enumerate(signs.tolist()):
            if (column, sign) not in self.fitted:
                request = self.requests[column]
                self.fitted[column, sign] = (
                    request.fit(self.margin_variable(column, sign))
                    if request
                    else facing(self.fitted[column, -sign], sign)
                )
        return tuple(self.fitted[key] for key in enumerate(signs.tolist()))

    def margin_variable(self, column: int, sign: int) -> Variable:
        """Return a column's values with any historic period (Stedinger and Cohn 1986).

        Each of that period's years without a flood is censored below the perception threshold.
        """
        seen = self.variable(column, sign)
        for period in (each for each in self.data.source.historic if each.column == seen.name):
            if self.effects or self.filters[column] or self.data.weights is not None:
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
        return whole.subset(~np.isnan(values))
