"""The one type for input data. A pair is a dataset with two columns."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from copulanet.core.errors import InputError
from copulanet.core.notes import Note
from copulanet.data.rates import Rate
from copulanet.simulation.observations import kish_weights
from copulanet.simulation.ranks import rank

MOST_COLUMNS = 2000
AnyDataset = TypeVar("AnyDataset", bound="Dataset")


class HistoricPeriod(NamedTuple):
    """Years without a gauge, in which every value above a perception threshold was recorded."""

    column: str
    threshold: float
    years: int
    floods: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Source:
    """Where a dataset came from, and what was done to it on the way."""

    files: tuple[tuple[str, str], ...] = ()
    """Each file's name and SHA-256."""
    period: tuple[pd.Timestamp, pd.Timestamp] | None = None
    resample: str | None = None
    aggregate: str | None = None
    levels: pd.DataFrame | None = None
    """The values before the transform."""
    order_notes: tuple[Note, ...] = ()
    """Warnings that matter only if the order of the rows does."""
    date_problem: str | None = None
    """Why the file's dates could not be read. It too matters only if the order does."""
    thresholds: tuple[tuple[str, float, int], ...] = ()
    """If the rows are peaks: each column that defines one, its threshold and its adverse sign."""
    historic: tuple[HistoricPeriod, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    values: np.ndarray
    """(n, d), with NaN for a missing value."""
    columns: tuple[str, ...]
    index: pd.Index
    """The dates of the rows, or their labels."""
    labels: tuple[Hashable, ...] | None = None
    """The caller's own labels of the columns. None if the names were made up."""
    censored: np.ndarray | None = None
    """(n, d): 0 for an exact value, 1 if the true one is above, and -1 if it is below."""
    weights: np.ndarray | None = None
    units: tuple[str, ...] = ()
    transform: str | None = None
    rate: Rate | None = None
    """The rows per year, if the data were read with their dates."""
    source: Source = field(default_factory=Source)
    notes: tuple[Note, ...] = ()
    dropped: int = 0
    """The number of rows that were left out for a missing value."""
    weightless: int = 0
    """The number of rows that were left out for a weight of 0."""

    @property
    def n(self) -> int:
        """The number of rows."""
        return len(self.values)

    @property
    def dates(self) -> pd.DatetimeIndex | None:
        """The date of each row, or None if the rows have no dates."""
        return self.index if isinstance(self.index, pd.DatetimeIndex) else None

    @property
    def rows_per_year(self) -> float | None:
        """The rows in a year of observation, or None if the dates do not show it."""
        return self.rate.per_year if self.rate else None

    @property
    def is_plain(self) -> bool:
        """Whether no row is censored or weighted."""
        return self.censored is None and self.weights is None

    @property
    def row_weights(self) -> np.ndarray:
        """The weight of each row, which is 1 if none were given."""
        return np.ones(self.n) if self.weights is None else self.weights

    @property
    def effective_size(self) -> float:
        """Kish's effective number of rows, which is n without weights."""
        return float(self.n if self.weights is None else kish_weights(self.weights[None]).sum())

    @property
    def censored_counts(self) -> tuple[int, ...]:
        """The number of censored values in each column."""
        if self.censored is None:
            return (0,) * len(self.columns)
        return tuple(np.count_nonzero(self.censored, axis=0).tolist())

    @cached_property
    def ranks(self) -> np.ndarray:
        """Twice the average ranks, as (d, n). The rows must be complete."""
        return rank(self.values.T)

    def to_frame(self) -> pd.DataFrame:
        """Return the values as a data frame, under their dates or labels."""
        return pd.DataFrame(self.values, self.index, list(self.labels or self.columns))


def take_columns(data: AnyDataset, positions: Sequence[int]) -> AnyDataset:
    """Return the dataset with only these columns."""
    places = list(positions)
    return replace(
        data,
        values=data.values[:, places],
        columns=tuple(data.columns[at] for at in places),
        labels=data.labels and tuple(data.labels[at] for at in places),
        censored=None if data.censored is None else data.censored[:, places],
        units=data.units and tuple(data.units[at] for at in places),
    )


def take_rows(data: AnyDataset, rows: np.ndarray | slice) -> AnyDataset:
    """Return the dataset with only these rows."""
    return replace(
        data,
        values=data.values[rows],
        index=data.index[rows],
        censored=None if data.censored is None else data.censored[rows],
        weights=None if data.weights is None else data.weights[rows],
    )


def usable_rows(data: Dataset, complete: bool = True) -> Dataset:
    """Leave out the rows with a weight of 0, and those with a missing value, flag or weight.

    Unless `complete`, a row stays if it has any value.
    """
    missing = np.isnan(data.values)
    if data.censored is not None:
        missing |= np.isnan(data.censored)
        flags = np.where(missing, 0, data.censored).astype(np.int8)
        data = replace(data, values=np.where(missing, np.nan, data.values), censored=flags)
    elif data.weights is None and not missing.any():
        return data
    present = ~(missing.any(axis=1) if complete else missing.all(axis=1))
    kept = present
    if data.weights is not None:
        present = present & ~np.isnan(data.weights)
        kept = present & (data.weights > 0)
    data = take_rows(data, kept)
    is_weighted = data.weights is not None and len(np.unique(data.weights)) > 1
    return replace(
        data,
        censored=data.censored if data.censored is not None and data.censored.any() else None,
        weights=data.weights if is_weighted else None,
        dropped=data.dropped + int((~present).sum()),
        weightless=data.weightless + int((present & ~kept).sum()),
    )


def packed(data: Dataset, whole: bool = False) -> np.ndarray:
    """Stack a pair's values, censoring flags and weights into one array, for use in a batch.

    It is the (2, n) values or, if need be or if `whole`, (5, n): values, flags and weights.
    """
    if data.is_plain and not whole:
        return data.values.T
    flags = np.zeros_like(data.values) if data.censored is None else data.censored
    weights = data.row_weights
    return np.vstack([data.values.T, flags.T, weights])


def date_order(data: Dataset) -> np.ndarray | slice:
    """Return the rows from the oldest to the newest, or as they stand if they have no dates."""
    if data.dates is None or data.dates.is_monotonic_increasing:
        return slice(None)
    is_reversed = data.dates.is_monotonic_decreasing
    return slice(None, None, -1) if is_reversed else data.dates.argsort(kind="stable")


def in_time_order(data: AnyDataset) -> AnyDataset:
    """Return the dataset for use as a time series, with its oldest row first."""
    if data.source.date_problem:
        raise InputError(data.source.date_problem)
    notes = tuple(dict.fromkeys(data.notes + data.source.order_notes))
    return replace(take_rows(data, date_order(data)), notes=notes)


def check_column_count(count: int, least: int = 2) -> None:
    if count < least:
        raise InputError(f"A copula joins two columns or more, and the table has {count}.")
    if count > MOST_COLUMNS:
        raise InputError(
            f"There are {count:,} columns, and the limit is 2 to {MOST_COLUMNS:,} columns. "
            "Choose some of them."
        )


def check_distinct_names(data: Dataset) -> None:
    for name in data.columns:
        if data.columns.count(name) > 1:
            raise InputError(
                f'Several columns are called "{name}". Rename one, or choose with columns=.'
            )
