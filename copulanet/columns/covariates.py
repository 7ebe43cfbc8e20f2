"""The covariates of a model's margins, and a margin at given values of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from copulanet.columns.margins.margin import Margin, Variable
from copulanet.columns.regression import EFFECTS, Regression
from copulanet.copulas.inference.uncertainty import central_interval
from copulanet.core.errors import InputError, unknown
from copulanet.core.notes import Note, note
from copulanet.core.row_bootstrap import RowBootstrap
from copulanet.data.conversion import as_pandas, numbers
from copulanet.data.dataset import Dataset, take_columns

TIME = "time"


@dataclass(frozen=True, eq=False)
class Covariates:
    """The argument `covariates`, with the values of those that are columns of the table."""

    names: tuple[str, ...]
    columns: Mapping[str, np.ndarray]
    stated: np.ndarray | None
    """If the user chose the effects: a mark for each, those on the location first."""

    @classmethod
    def split(cls, table: Any, covariates: Any) -> tuple[Any, "Covariates | None"]:
        """Take the covariates out of a table, and return the rest of it and them."""
        if covariates is None:
            return table, None
        is_stated = isinstance(covariates, Mapping)
        by_effect = {
            key: [own] if isinstance(own, str) or not np.iterable(own) else list(own)
            for key, own in (covariates if is_stated else {"location": covariates}).items()
        }
        for key in by_effect.keys() - set(EFFECTS):
            raise unknown("effect of a covariate", key, EFFECTS)
        names = tuple(dict.fromkeys(str(name) for own in by_effect.values() for name in own))
        if not names:
            raise InputError('covariates= needs the names of some columns, or "time".')
        table = as_pandas(table)
        known = list(map(str, getattr(table, "columns", ())))
        index_name = getattr(getattr(table, "index", None), "name", None)
        for name in set(names) - {*known, TIME, index_name}:
            raise unknown("covariate", name, [*known, TIME])
        places = {name: known.index(name) for name in names if name in known}
        rest = [at for at in range(len(known)) if at not in places.values()]
        marks = np.array(
            [name in map(str, by_effect.get(effect, ())) for effect in EFFECTS for name in names]
        )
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
        return table, cls(names, values, marks if is_stated else None)

    def values(self, data: Dataset, kept: np.ndarray) -> np.ndarray:
        """Return (rows, covariates) for the rows that are kept, once they have been checked."""
        columns = [
            self.columns[name] if name in self.columns else _time(data) for name in self.names
        ]
        if any(len(column) != data.n for column in columns):
            raise InputError("The covariates must be columns of the same table as the data.")
        values = np.column_stack(columns)[kept]
        for at, name in enumerate(self.names):
            if (gaps := ~np.isfinite(values[:, at])).any():
                raise InputError(
                    f'The covariate "{name}" is missing in {gaps.sum()} of the rows, first at '
                    f"{data.index[kept][gaps.argmax()]}. Fill it in, or leave those rows out."
                )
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


def decimal_years(dates: pd.DatetimeIndex) -> np.ndarray:
    """Return each date as its year and the fraction of that year that has passed."""
    days = dates.day_of_year - 1 + (dates - dates.normalize()) / pd.Timedelta(days=1)
    return np.asarray(dates.year + days / (365 + dates.is_leap_year), dtype=float)


def _as_numbers(column: pd.Series, name: str) -> np.ndarray:
    if column.dtype.kind == "M":
        return decimal_years(pd.DatetimeIndex(column))
    return numbers(column, f'The covariate "{name}"')


def _time(data: Dataset) -> np.ndarray:
    index = data.index.to_timestamp() if isinstance(data.index, pd.PeriodIndex) else data.index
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
        for name, own, seen in zip(self.names, values.T, self.record.T, strict=True):
            furthest = own[np.abs(own - (seen.min() + seen.max()) / 2).argmax()]
            if max(furthest - seen.max(), seen.min() - furthest) > np.ptp(seen) / 2:
                ends = {"low": float(seen.min()), "high": float(seen.max())}
                notes.append(
                    note("far from the record", covariate=name, value=float(furthest), **ends)
                )
        return notes

    def table(self, columns: Sequence[str], level: float) -> pd.DataFrame:
        """Return each effect for one unit of its covariate, with its interval and probability."""
        rows = {}
        for column, own in zip(columns, self.regressions, strict=True):
            keys = [
                (column, effect, name)
                for effect in ("location", "log scale")
                for name in self.names
            ]
            for at, key in enumerate(keys, 1):
                if own and (own.estimates[:, at] != 0).any():
                    estimate = own.weights @ own.estimates[:, at]
                    low, high = central_interval(own.draws[:, at], level)
                    rows[key] = (
                        estimate,
                        min(low, estimate),
                        max(high, estimate),
                        own.probabilities[at],
                    )
        index = pd.MultiIndex.from_tuples(list(rows), names=["column", "parameter", "covariate"])
        return pd.DataFrame(
            list(rows.values()), index, ["estimate", "lower", "upper", "probability"]
        )

    def to_record(self) -> dict[str, Any]:
        return {
            "names": self.names,
            "record": self.record.tolist(),
            "regressions": [own and own.to_record() for own in self.regressions],
            "point": self.point.tolist(),
            "is_last_row": self.is_last_row,
        }

    @classmethod
    def restored(cls, record: Mapping[str, Any]) -> "CovariateEffects":
        regressions = [own and Regression.restored(own) for own in record["regressions"]]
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


@dataclass(frozen=True, eq=False, repr=False)
class MarginAt(Margin):
    """The residuals' margin, shifted and scaled to some values of the covariates."""

    residual: Margin
    regression: Regression
    fitted_at: np.ndarray
    """(rows, covariates): their centred values in the record."""
    centred: np.ndarray
    """(points, covariates). With several points, each column of an argument has its own."""
    rows: np.ndarray | None = None
    """For replicates: the posterior draw of the effects that each one takes."""

    @property
    def variable(self) -> Variable:  # type: ignore[override]
        """The observed values, adjusted to the present values of the covariates."""
        seen = self.residual.variable
        shift, log_factor = self.regression.transform(self.centred[:1])
        return replace(seen, values=shift.item() + np.exp(log_factor.item()) * seen.values)

    @property
    def kind(self) -> str:  # type: ignore[override]
        return self.residual.kind

    @property
    def parameters(self) -> dict[str, float]:
        own = dict(self.residual.parameters)
        shift, factor = (float(np.ravel(part)[0]) for part in self._transform)
        if self.kind == "lp3":
            return own | {"loc": own["loc"] + float(np.log10(factor))}
        return own and own | {"loc": shift + factor * own["loc"], "scale": factor * own["scale"]}

    def cdf(self, x: Any) -> np.ndarray:
        return self.residual.cdf(self._residual_of(x))

    def below(self, x: Any) -> np.ndarray:
        return self.residual.below(self._residual_of(x))

    def quantile(self, u: Any) -> np.ndarray:
        shift, factor = self._transform
        return np.asarray(shift + factor * self.residual.quantile(u))

    def simulate(self, u: np.ndarray) -> np.ndarray:
        shift, factor = self._transform
        return np.asarray(shift + factor * self.residual.simulate(u))

    def log_density(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(
            self.residual.log_density(self._residual_of(x)) - np.log(self._transform[1])
        )

    def has_infinite_mean(self, side: int) -> np.ndarray:
        return self.residual.has_infinite_mean(side)

    def each_family(self) -> list[tuple[Any, Margin]]:
        return [(fit, replace(self, residual=own)) for fit, own in self.residual.each_family()]

    def at_covariates(self, centred: np.ndarray) -> "MarginAt":
        return replace(self, centred=centred)

    def replicates(self, bootstrap: RowBootstrap) -> "MarginAt":
        """Draw bootstrap replicates of the margin, each with its own covariate effects.

        Each takes the effects that its bootstrap weights favour. The columns share those weights,
        so the errors of their trends are correlated as in the data.
        """
        seen = self.residual.variable
        is_continuous = (seen.flags == 0) & (seen.values != 0)
        used = seen.subset(bootstrap.leaders(seen.rows) & is_continuous)
        shift, log_factor = self.regression.transform(self.fitted_at[used.rows])
        observed = shift + np.exp(log_factor) * used.values
        draws = np.arange(bootstrap.count)
        shift, log_factor = self.regression.transform(self.fitted_at[used.rows], draws)
        residuals = (observed - shift) * np.exp(-log_factor)
        terms = self.residual.log_density(residuals.ravel()).reshape(residuals.shape) - log_factor
        # A row that some draws put beyond the margin's end must not decide the whole match.
        terms = np.maximum(terms, terms.max(axis=0) - 5)
        order = bootstrap.match(terms * used.counts, used.rows)
        return replace(self, residual=self.residual.replicates(bootstrap), rows=order)

    def take(self, rows: np.ndarray) -> "MarginAt":
        return (
            self
            if self.rows is None
            else replace(self, residual=self.residual.take(rows), rows=self.rows[rows])
        )

    def notes(self, levels: Sequence[float] = (), values: Sequence[float] = ()) -> list[Note]:
        """Return the residual margin's warnings, except those that would quote a residual."""
        found = self.residual.notes(levels, self._residual_of(values).tolist())
        own = [each for each in found if "value" not in dict(each.facts)]
        facts = {"column": self.variable.name, "margin": self.kind}
        beyond = [x for x in values if np.isfinite(x) and self.exceedance(x) == 0]
        return own + [note("value beyond margin", value=float(x), **facts) for x in beyond]

    def record(self) -> dict[str, Any]:
        return self.residual.record() | {
            "parameters": self.parameters,
            "loglik": self.regression.loglik,
        }

    @property
    def _transform(self) -> tuple[Any, Any]:
        shift, log_factor = self.regression.transform(self.centred, self.rows)
        if self.rows is None and shift.size == 1:
            return shift.item(), np.exp(log_factor.item())
        return shift, np.exp(log_factor)

    def _residual_of(self, x: Any) -> np.ndarray:
        shift, factor = self._transform
        return np.asarray((np.asarray(x, dtype=float) - shift) / factor)
