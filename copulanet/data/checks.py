"""Warnings about data to which a copula can be fitted, but perhaps should not be."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from copulanet.core.notes import Note, note
from copulanet.data import serial
from copulanet.data.dataset import Dataset
from copulanet.data.suspects import missing_codes
from copulanet.simulation.ranks import rank

_MOST_ROWS = 50_000
"""The serial checks look at the first so many rows."""
_FALSE_ALARMS = 0.025
"""The significance level of the test for autocorrelation, shared among the columns."""


class Persistence(NamedTuple):
    """The name of an autocorrelated column, and its rank correlation at lag one."""

    column: str
    rho: float

    @property
    def variance_inflation(self) -> float:
        """The factor by which this autocorrelation multiplies the variance of an estimate.

        Under an AR(1) it is (1 + rho) / (1 - rho) for the sample mean, and (1 + rho^2) /
        (1 - rho^2) for the sample variance. A quantile depends on both, so this is their average.
        """
        return (1 + self.rho + self.rho**2) / (1 - self.rho**2)


def heavily_tied(values: np.ndarray) -> bool:
    """Say whether half of a column's rows repeat a value, or one value holds a large share."""
    counts = np.unique(values, return_counts=True)[1]
    return bool(len(counts) <= len(values) / 2 or is_large_tie(counts.max(), len(values)))


def is_large_tie(size: Any, n: Any) -> Any:
    """Say whether a tie holds a fifth of the rows, and at least four."""
    return (size >= n / 5) & (size >= 4)


def check_values(data: Dataset, ties_as_points: bool) -> list[Note]:
    """Warn of heavy ties, of codes for missing values, of censoring and of weightless rows."""
    notes = []
    for at, name in enumerate(data.columns):
        values = data.values[:, at]
        exact = values if data.censored is None else values[data.censored[:, at] == 0]
        ordered = np.sort(exact[~np.isnan(exact)])
        if (ordered[1:] == ordered[:-1]).any() and heavily_tied(ordered):
            notes.append(_tie_note(name, ordered, ties_as_points))
        notes += [note("missing code", column=name, code=code) for code in missing_codes(ordered)]
    if data.censored is not None:
        notes.append(note("censoring"))
    if data.weightless:
        notes.append(note("weightless rows", count=data.weightless))
    return notes


def check_serial_dependence(data: Dataset) -> list[Note]:
    """Warn of trends, autocorrelation, seasons and clustered volatility, in the rows' order."""
    series = {
        name: pd.Series(values, data.index[rows]) for name, rows, values in _testable_columns(data)
    }
    lagged = {name: lag_one_correlation(values.to_numpy()) for name, values in series.items()}
    trending = [name for name, correlation in lagged.items() if correlation > 0.8]
    notes = [note("trending levels")] if len(trending) > 1 else []
    if any(is_sorted(rows.to_numpy()) for rows in series.values()):
        return notes  # sorting by one column is harmless, and makes the others look serial
    for name, values in series.items():
        if len(trending) < 2 or name not in trending:
            notes += _serial_notes(name, values, lagged[name], len(series))
    return notes


def find_persistence(data: Dataset) -> Persistence | None:
    """Return the column with the largest significant positive autocorrelation at lag one.

    Return None if there is none, or if a column is sorted, which makes the others look serial.
    """
    found = []
    for name, _, values in _testable_columns(data):
        if is_sorted(values):
            return None
        n = len(values)
        lagged = lag_one_correlation(values)
        if (lagged + 1 / n) * n**0.5 > -ndtri(_FALSE_ALARMS / len(data.columns)):
            unbiased = lagged + (1 + 3 * lagged) / n  # The sample autocorrelation is too low.
            found.append(Persistence(name, min(unbiased, 0.9)))
    return max(found, key=lambda each: each.rho, default=None)


def is_sorted(values: np.ndarray) -> bool:
    """Say whether the rows of a vector or a table are sorted by some column, in either order."""
    steps = np.diff(values, axis=0)
    return bool(((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)).any())


def check_constant_dependence(data: Dataset) -> list[Note]:
    """Warn if the dependence changes over the rows, unless they are sorted by a column."""
    values = data.values[:_MOST_ROWS]
    values = values[~np.isnan(values).any(axis=1)]
    if len(values) < 40 or values.shape[1] < 2 or is_sorted(values):
        return []
    return [note("changing dependence")] * (
        serial.change_p_value(serial.normal_scores(values.T).T) < 0.01
    )


def looks_like_returns(values: np.ndarray) -> bool:
    """Say whether values are scattered about zero, as changes are and levels are not."""
    values = values[~np.isnan(values)]
    has_both_signs = min((values < 0).sum(), (values > 0).sum()) > 0.15 * np.count_nonzero(values)
    return bool(has_both_signs and abs(values.mean()) < values.std())


def looks_uniform(data: Dataset) -> bool:
    """Say whether every column lies within 0 and 1, and passes Kolmogorov's test of uniformity."""
    for values in data.values.T:
        ordered = np.sort(values[~np.isnan(values)])
        distance = np.abs(ordered - (np.arange(len(ordered)) + 0.5) / len(ordered)).max()
        if ordered[0] <= 0 or ordered[-1] >= 1 or distance > 1.8 / len(ordered) ** 0.5:
            return False
    return True


def lag_one_correlation(values: np.ndarray) -> float:
    """Return the correlation of the ranks of successive rows."""
    return float(serial.autocorrelations(rank(values) * 1.0, 1)[0])


def detrended_correlation(values: np.ndarray) -> float:
    """Return the same after a straight line has been taken out."""
    places = np.linspace(-1, 1, len(values))
    return lag_one_correlation(values - places * (values @ places) / (places @ places))


def is_strongly_autocorrelated(correlation: float, n: int) -> bool:
    return bool(abs(correlation) > max(0.4, 3 / n**0.5))


def _testable_columns(data: Dataset) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Yield the name, row numbers and values of each column that has ten values, not all equal."""
    for name, column in zip(data.columns, data.values[:_MOST_ROWS].T, strict=True):
        rows = np.flatnonzero(~np.isnan(column))
        if len(rows) >= 10 and np.ptp(column[rows]):
            yield name, rows, column[rows]


def _serial_notes(name: str, series: pd.Series, lagged: float, columns: int) -> list[Note]:
    """Test one column for serial dependence, and return any warnings.

    Each test's level is shared among the columns, so that false alarms stay near 5% in all.
    """
    values = series.to_numpy()
    is_strong = is_strongly_autocorrelated(lagged, len(values))
    if is_strong and is_strongly_autocorrelated(detrended_correlation(values), len(values)):
        return [note("autocorrelation", column=name, value=lagged)]
    p = columns * serial.trend_p_value(values) if len(values) >= 20 else 1.0
    trend = [note("trend", column=name, p=p)]
    if p < 0.01:
        return trend
    if is_strong:
        return [note("autocorrelation", column=name, value=lagged)]
    # Missing a trend costs far more than allowing for one that is not there, which dates permit.
    otherwise = trend if p < 0.03 and isinstance(series.index, pd.DatetimeIndex) else []
    if len(values) < 48:
        return otherwise
    cycles = serial.possible_cycles(series.index)
    for cycle, p in zip(cycles, serial.cycle_p_values(values, cycles), strict=True):
        if p < 0.001 / columns:
            return [note("season", column=name, cycle=cycle.name)]
    if serial.volatility_p_value(values) < 0.025 / columns:
        return [note("clustered volatility", column=name)]
    return otherwise


def _tie_note(name: str, values: np.ndarray, as_points: bool) -> Note:
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) == 2:
        return note("two values", column=name)
    if counts.max() >= len(values) / 3:
        value = float(distinct[counts.argmax()])
        share = counts.max() / len(values)
        return note("common value", column=name, value=value, share=share, as_points=as_points)
    return note("few values", column=name, count=len(distinct), n=len(values), as_points=as_points)
