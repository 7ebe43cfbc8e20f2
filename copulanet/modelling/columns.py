"""The model of each column by itself: its filter, and its margin."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from copulanet.data.dataset import Dataset, usable_rows
from copulanet.modelling.margins.arguments import margin_requests
from copulanet.modelling.margins.choosing import MarginRequest
from copulanet.modelling.margins.margin import Margin, Variable
from copulanet.modelling.margins.storage import facing
from copulanet.modelling.margins.supplied import Supply, as_supply
from copulanet.modelling.processes.filters.filter import Filter
from copulanet.modelling.processes.filters.fitting import apply_filters, filter_requests
from copulanet.notes import Note


@dataclass(frozen=True)
class ColumnOptions:
    """The arguments of `select` and `vine` with the same names."""

    margins: Any = None
    bounds: Any = None
    margin_estimator: str | None = None
    filters: Any = None


@dataclass(frozen=True, eq=False)
class ColumnModels:
    """A margin is fitted when first needed, since its family can depend on the adverse tail."""

    data: Dataset
    """The usable rows. A filtered column holds its shocks."""
    requests: Sequence[MarginRequest | Supply | None]
    """None for a margin from an old file, which cannot be fitted again."""
    filters: tuple[Filter | None, ...]
    filters_asked: bool = False
    fitted: dict[tuple[int, int], Margin] = field(default_factory=dict)
    """The margins so far, by column and by the sign of the adverse tail."""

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
        return cls(usable, requests, filters, any(kinds))

    @property
    def is_observed(self) -> bool:
        """Whether the data are on the scale of the margins, so that the two can be compared."""
        return self.data.n > 0 and not any(isinstance(own, Supply) for own in self.requests)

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
        )

    def margins(self, signs: np.ndarray) -> tuple[Margin, ...]:
        """Return each column's margin, for these adverse tails."""
        for column, sign in enumerate(signs.tolist()):
            if (column, sign) not in self.fitted:
                request = self.requests[column]
                self.fitted[column, sign] = (
                    request.fit(self.variable(column, sign))
                    if request
                    else facing(self.fitted[column, -sign], sign)
                )
        return tuple(self.fitted[key] for key in enumerate(signs.tolist()))

    def variable(self, column: int, sign: int = 1) -> Variable:
        data = self.data
        flags = np.zeros(data.n) if data.censored is None else data.censored[:, column]
        weights = np.ones(data.n) if data.weights is None else data.weights
        values = data.values[:, column]
        whole = Variable(data.columns[column], values, flags, weights, np.arange(data.n), sign)
        return whole.subset(~np.isnan(values))
