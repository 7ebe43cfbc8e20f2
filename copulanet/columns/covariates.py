"""The covariates of a model's margins, and their effects."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from copulanet.columns.margins.margin import Margin
from copulanet.columns.margins.shifted import MarginAt
from copulanet.columns.regression import EFFECTS, Regression
from copulanet.copulas.inference.uncertainty import central_interval
from copulanet.core.errors import InputError, unknown
from copulanet.core.notes import Note, note
from copulanet.data.conversion import as_pandas, numbers
from copulanet.data.dataset import Dataset, date_order, take_columns, take_rows

TIME = "time"


@dataclass(frozen=True, eq=False)
class Covariates:
    """The argument `covariates`, with the values of those that are columns of the table."""

    names: tuple[str, ...]
    columns: Mapping[str, np.ndarray]
    stated: np.ndarray | None
    """If the user chose the effects: a mark for each, those on the location first."""
    by_column: Mapping[str, Sequence[str]] | None = None
    """The names of each column's covariates, or None if every column has them all."""

    @classmethod
    def split(cls, table: Any, covariates: Any) -> tuple[Any, "Covariates | None"]:
        """Take the covariates out of a table, and return the rest of it and them."""
        if covariates is None or (isinstance(covariates, str) and covariates == "none"):
            return table, None
        is_mapping = isinstance(covariates, Mapping)
        lists = {
            str(key): list(map(str, np.atleast_1d(np.array(listed, dtype=object))))
            for key, listed in (covariates if is_mapping else {"location": covariates}).items()
        }
        is_stated = is_mapping and lists.keys() <= set(EFFECTS)
        names = tuple(dict.fromkeys(name for listed in lists.values() for name in listed))
        if not names:
            raise InputError('covariates= needs the names of some columns, or "time".')
        table = as_pandas(table)
        known = list(map(str, getattr(table, "columns", ())))
        index_name = getattr(getattr(table, "index", None), "name", None)
        for name in set(names) - {*known, TIME, index_name}:
            raise unknown("covariate", name, [*known, TIME])
        places = {name: known.index(name) for name in names if name in known}
        rest = [at for at in range(len(known)) if at not in places.values()]
        marks = np.array([name in lists.get(effect, ()) for effect in EFFECTS for name in names])
        if isinstance(table, Dataset):
            if places and table.transform:
                raise InputError(
                    "transform= would change the covariates too. Transform the file's "
                    "columns first."
                )
            values = {name: table.values[:, at] for name, at in places.items()}
            table = take_columns(table, rest)
        else:
            values = {name: _as_numbers(table.iloc[:, at], name) for name, at in places.items()}
            table = table.iloc[:, rest] if places else table
        by_column = lists if is_mapping and not is_stated else None
        return table, cls(names, values, marks if is_stated else None, by_column)

    def acting_on(self, columns: Sequence[str]) -> np.ndarray:
        """Mark the covariates of each column, as (columns, covariates)."""
        lists = self.by_column or dict.fromkeys(columns, self.names)
        for key in sorted(lists.keys() - set(columns)):
            raise unknown("column, or effect of a covariate,", key, [*columns[:30], *EFFECTS])
        return np.array([np.isin(self.names, lists.get(column, [])) for column in columns])

    def of_rows(self, data: Dataset, kept: Any = slice(None)) -> np.ndarray:
        """Return (rows, covariates) for the rows that are kept. None may be missing."""
        columns = [
            self.columns[name] if name in self.columns else _time(data) for name in self.names
        ]
        values = np.column_stack(columns)[kept]
        for name, gaps in zip(self.names, ~np.isfinite(values.T), strict=True):
            if gaps.any():
                raise InputError(
                    f'The covariate "{name}" is missing in {gaps.sum()} of the rows, first at '
                    f"{data.index[kept][gaps.argmax()]}. Fill it in, or leave those rows out."
                )
        return values

    def values(self, data: Dataset, kept: np.ndarray) -> np.ndarray:
        """Return the same for a fit, which needs covariates whose effects can be told apart."""
        values = self.of_rows(data, kept)
        for at, name in enumerate(self.names):
            if not np.ptp(values[:, at]):
                raise InputError(
                    f'The covariate "{name}" is constant, so it has no effect to estimate. '
                    f"Leave it out."
                )
            if at and np.linalg.eigvalsh(np.corrcoef(values[:, : at + 1].T))[0] < 1e-6:
                raise InputError(
                    f'The covariate "{name}" is collinear with {", ".join(self.names[:at])}, so '
                    "their effects cannot be told apart. Leave one out."
                )
        return values


def dated_table(
    table: Any, covariates: Any, as_dataset: Callable[[Any], Dataset]
) -> tuple[Dataset, Covariates | None]:
    """Take the covariates out of a caller's table, and put both in the order of any dates."""
    rest, found = Covariates.split(table, covariates)
    data = as_dataset(rest)
    if found and any(len(column) != data.n for column in found.columns.values()):
        raise InputError("The covariates must be columns of the same table as the data.")
    if data.dates is None:
        return data, found
    order = date_order(data)
    if found:
        found = replace(found, columns={name: each[order] for name, each in found.columns.items()})
    return take_rows(data, order), found


def decimal_years(dates: pd.DatetimeIndex) -> np.ndarray:
    """Return each date as its year and the fraction of that year that has passed."""
    days = dates.day_of_year - 1 + (dates - dates.normalize()) / pd.Timedelta(days=1)
    return np.asarray(dates.year + days / (365 + dates.is_leap_year), dtype=float)


def _as_numbers(column: pd.Series, name: str) -> np.ndarray:
    if column.dtype.kind == "M":
        return decimal_years(pd.DatetimeIndex(column))
    return numbers(column, f'The covariate "{name}"')


def _time(data: Dataset) -> np.ndarray:
    index = data.index
    if isinstance(index, pd.DatetimeIndex):
        return decimal_years(index)
    if index.dtype.kind in "iuf" and index.min() > 1:
        return np.asarray(index, dtype=float)
    raise InputError(
        data.source.date_problem
        or 'The covariate "time" needs dates or years as the labels of the rows, and there are '
        "none. Name the column that holds the time."
    )


@dataclass(frozen=True, eq=False)
class CovariateEffects:
    """Each column's regression, and the point at which the figures apply."""

    names: tuple[str, ...]
    record: np.ndarray
    """(rows, covariates): their values in the rows that were fitted."""
    regressions: Sequence[Regression | None]
    point: np.ndarray
    is_last_row: bool = True

    def at(self, values: Mapping[str, Any]) -> "CovariateEffects":
        """Return the effects at other values of the covariates. One that is not named stays."""
        point = self.point.copy()
        for name, value in values.items():
            if name not in self.names:
                raise unknown("covariate", name, self.names)
            point[self.names.index(name)] = _as_value(name, value)
        return replace(self, point=point, is_last_row=False)

    def centred(self, points: np.ndarray) -> np.ndarray:
        return np.asarray(np.atleast_2d(points) - self.record.mean(axis=0))

    def residuals(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Take the covariates' effects out of (rows, d) values, at (rows, covariates) points."""
        residuals = values.copy()
        for column, regression in enumerate(self.regressions):
            if regression:
                shift, log_factor = regression.transform(self.centred(points))
                residuals[:, column] = (values[:, column] - shift[0]) * np.exp(-log_factor[0])
        return residuals

    def margin(self, column: int, residual: Margin) -> Margin:
        """Return a column's margin at the present values of the covariates."""
        regression = self.regressions[column]
        if regression is None:
            return residual
        return MarginAt(residual, regression, self.centred(self.record), self.centred(self.point))

    def notes(self, points: np.ndarray | None = None) -> list[Note]:
        """Warn of a value that lies beyond the record by more than half of its range."""
        values = np.atleast_2d(self.point if points is None else points)
        notes = []
        for name, asked, seen in zip(self.names, values.T, self.record.T, strict=True):
            furthest = asked[np.abs(asked - (seen.min() + seen.max()) / 2).argmax()]
            if max(furthest - seen.max(), seen.min() - furthest) > np.ptp(seen) / 2:
                ends = {"low": float(seen.min()), "high": float(seen.max())}
                notes.append(
                    note("far from the record", covariate=name, value=float(furthest), **ends)
                )
        return notes

    def table(self, columns: Sequence[str], level: float) -> pd.DataFrame:
        """Return each effect for one unit of its covariate, with its interval and probability."""
        rows = {}
        for column, regression in zip(columns, self.regressions, strict=True):
            keys = [
                (column, effect, name)
                for effect in ("location", "log scale")
                for name in self.names
            ]
            for at, key in enumerate(keys, 1):
                if regression and (regression.estimates[:, at] != 0).any():
                    estimate = regression.weights @ regression.estimates[:, at]
                    low, high = central_interval(regression.draws[:, at], level)
                    is_assumed = (regression.estimates[:, at] != 0).all()
                    probability = np.nan if is_assumed else regression.probabilities[at]
                    rows[key] = (estimate, min(low, estimate), max(high, estimate), probability)
        index = pd.MultiIndex.from_tuples(list(rows), names=["column", "parameter", "covariate"])
        return pd.DataFrame(
            list(rows.values()), index, ["estimate", "lower", "upper", "probability"]
        )

    def to_record(self) -> dict[str, Any]:
        return {
            "names": self.names,
            "record": self.record.tolist(),
            "regressions": [fit and fit.to_record() for fit in self.regressions],
            "point": self.point.tolist(),
            "is_last_row": self.is_last_row,
        }

    @classmethod
    def restored(cls, record: Mapping[str, Any]) -> "CovariateEffects":
        regressions = [fit and Regression.restored(fit) for fit in record["regressions"]]
        point = np.array(record["point"])
        return cls(
            tuple(record["names"]),
            np.array(record["record"]),
            regressions,
            point,
            record["is_last_row"],
        )


def _as_value(name: str, value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        dates = pd.to_datetime([value], errors="coerce", format="ISO8601")
        number = np.nan if dates.hasnans else decimal_years(dates).item()
    if not np.isfinite(number):
        raise InputError(f'The covariate "{name}" is {value!r}, but must be a number or a date.')
    return number
