"""From a series to its changes, or to one row for each day, week, month or year."""

from typing import Any

import numpy as np
import pandas as pd

from copulanet.core.errors import InputError, unknown
from copulanet.core.notes import Note, note
from copulanet.data.rates import days_of, sampling_interval

TRANSFORMS = ("log-return", "log-loss", "difference")
_LONGEST_HOLIDAY = 11
"""In days, from the last level before it to the first after it."""


def holidays(frame: pd.DataFrame) -> np.ndarray:
    """Mark the likely holidays of a daily series, on which some column is briefly missing.

    Without those rows, each change runs between two days that every column has. The change across
    a longer gap is not one day's, and stays missing.
    """
    is_holiday = np.zeros(len(frame), dtype=bool)
    if not isinstance(frame.index, pd.DatetimeIndex) or len(frame) < 3:
        return is_holiday
    days = days_of(frame.index)
    if not 0.9 < np.median(np.diff(days)) < 1.1:
        return is_holiday
    for missing in frame.isna().to_numpy().T:
        known = pd.Series(np.where(missing, np.nan, days))
        is_holiday |= missing & (known.bfill() - known.ffill() <= _LONGEST_HOLIDAY).to_numpy()
    return is_holiday


def transform(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return the change from each row to the next, oldest first. One beside a gap is missing."""
    if name not in TRANSFORMS:
        raise unknown("transform", name, TRANSFORMS)
    if frame.index.has_duplicates:
        raise InputError(
            f"The date {frame.index[frame.index.duplicated()][0]:%Y-%m-%d} is repeated, so the "
            "rows are not one time series. Combine them with resample=, or drop transform=."
        )
    if name == "difference":
        return _exact_differences(frame)
    for row, column in np.argwhere(frame.to_numpy() <= 0)[:1]:
        raise InputError(
            f'Column "{frame.columns[column]}" is {frame.iat[row, column]:g} in row '
            f'{frame.index[row]}, and {name} needs positive levels. Use transform="difference".'
        )
    ratios = frame / frame.shift()
    for row, column in np.argwhere(ratios.isin([0, np.inf]).to_numpy())[:1]:
        raise InputError(
            f'Column "{frame.columns[column]}" goes from {frame.iat[row - 1, column]:g} to '
            f"{frame.iat[row, column]:g} in row {frame.index[row]}, a change too large to "
            "compute. Correct it, or name it with missing= if it marks a missing value."
        )
    # The ratio of two whole numbers is correctly rounded, so equal moves get equal values.
    whole = frame.copy()
    for at, column in enumerate(frame.to_numpy().T):
        if factor := _decimal_factor(column):
            whole.iloc[:, at] = np.rint(column * factor)
    return (np.log(whole / whole.shift()) * (-1 if name == "log-loss" else 1)).iloc[1:]


def without_rounding_error(results: np.ndarray, operands: np.ndarray) -> np.ndarray:
    """Round sums or differences to the decimals of their operands, so that equal ones are tied."""
    factor = _decimal_factor(operands)
    return np.rint(results * factor) / factor + 0.0 if factor else results


def _exact_differences(frame: pd.DataFrame) -> pd.DataFrame:
    differences = frame.diff()
    for at, column in enumerate(frame.to_numpy().T):
        differences.iloc[:, at] = without_rounding_error(np.diff(column, prepend=np.nan), column)
    return differences.iloc[1:]


def _decimal_factor(values: np.ndarray) -> float | None:
    """Return the power of ten that makes all the values whole, if they have at most 13 digits."""
    values = values[np.isfinite(values)]
    largest = np.abs(values).max(initial=0.0)
    for decimals in range(13):
        factor = 10.0**decimals
        if largest >= 1e13 / factor:
            break
        scaled = values * factor
        if (np.abs(scaled - np.rint(scaled)) <= 1e-15 * np.abs(scaled)).all():
            return factor
    return None


PERIODS = ("day", "week", "month", "year")
AGGREGATES = ("last", "sum", "mean", "max", "min")
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_DAY = pd.Timedelta(days=1)


def resample(
    frame: pd.DataFrame, period: str, aggregate: str, first_month: int = 1
) -> tuple[pd.DataFrame, list[Note]]:
    """Return one row for each period, under its last date. A period with no data is missing.

    So are the sum of an incomplete period, and the extreme of an incomplete year. In
    a list of events, the sum of a period with none is 0. A year starts with `first_month`.
    """
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise InputError("resample= needs a column of dates, and the file has none.")
    if not len(frame):
        raise InputError("The file holds no rows of data.")
    if period not in PERIODS:
        raise unknown("period", period, PERIODS)
    if aggregate not in AGGREGATES:
        raise unknown("aggregate", aggregate, AGGREGATES)
    rule = {"day": "D", "week": "W-SUN", "month": "M", "year": f"Y-{MONTHS[first_month - 2]}"}[
        period
    ]
    of_rows = frame.index.to_period(rule)
    periods = pd.period_range(of_rows.min(), of_rows.max())
    groups = frame.groupby(of_rows)
    counts = groups.count().reindex(periods, fill_value=0)
    rows = groups.agg(aggregate).reindex(periods).where(counts > 0)
    for at, column in enumerate(frame.to_numpy().T if aggregate == "sum" else ()):
        rows.iloc[:, at] = without_rounding_error(rows.iloc[:, at].to_numpy(), column)
    gaps = frame.isna().groupby(of_rows).any().reindex(periods, fill_value=False)
    partial = (gaps | _lack_rows(frame.index, of_rows, periods)[:, None]) & (counts > 0)
    notes = []
    distinct = frame.index.unique()
    is_listing = len(distinct) > 2 and (
        len(frame) > 1.05 * len(distinct) or not sampling_interval(distinct)
    )
    if aggregate == "sum" and is_listing and (is_empty := ~periods.isin(of_rows)).any():
        rows[is_empty] = 0.0
        notes.append(note("periods without events", count=int(is_empty.sum()), period=period))
    if aggregate in ("max", "min") and period == "year" and len(periods) > 2:
        least = np.where(periods.isin(periods[[0, -1]]), 0.9, 0.8)[:, None]
        is_cut = partial & (counts < least * counts.median().to_numpy())
        rows = rows.mask(is_cut)
        partial &= ~is_cut
        years = tuple(periods.year[is_cut.any(axis=1)].tolist())
        notes += [note("incomplete end years", years=years)] * bool(years)
    if (count := int(partial.any(axis=1).sum())) and aggregate != "last":
        facts = {"count": count, "period": period, "aggregate": aggregate}
        notes.append(note("periods dropped" if aggregate == "sum" else "periods kept", **facts))
    last_dates = frame.index.to_series().groupby(of_rows).max().reindex(periods)
    ends = pd.Series(periods.end_time.normalize(), periods)
    index = pd.DatetimeIndex(last_dates.fillna(ends), name=frame.index.name)
    return (rows.mask(partial) if aggregate == "sum" else rows).set_axis(index), notes


def _lack_rows(
    dates: pd.DatetimeIndex, of_rows: pd.PeriodIndex, periods: pd.PeriodIndex
) -> np.ndarray:
    """Say whether each period has fewer rows than the series' usual spacing would give it."""
    distinct = dates.unique()
    held = (
        pd.Series(distinct.to_period(of_rows.freq))
        .value_counts()
        .reindex(periods, fill_value=0)
        .to_numpy()
    )
    starts = periods.start_time
    ends = (periods + 1).start_time
    if len(distinct) < 3:
        return np.zeros(len(periods), dtype=bool)
    steps = pd.Series(distinct[1:] - distinct[:-1])
    step = steps.mode().iloc[0]
    typical = steps.median()
    months = round(typical / _DAY / 30.44)
    if months and ((steps / _DAY / 30.44 - months).abs() < 0.15).mean() > 0.5 and dates.is_unique:
        return held < np.rint((ends - starts) / _DAY / 30.44) // months
    weekdays = distinct.day_of_week.value_counts()
    if step == _DAY and len(weekdays) < 7 and len(distinct) > 20 and dates.is_unique:
        return _lack_working_days(distinct, held, periods, list(weekdays.index))
    if (steps == step).mean() > 0.5 and len(dates) < 1.05 * len(distinct):
        expected = np.ceil((ends - distinct[0]) / step) - np.ceil((starts - distinct[0]) / step)
        clock_change = pd.Timedelta(hours=1) / step if step <= pd.Timedelta(hours=1) else 0
        return held < expected.to_numpy() - clock_change
    # Events come when they come. Only the first and the last period can be cut short.
    lacking = np.zeros(len(periods), dtype=bool)
    usual_wait = max(steps.quantile(0.95), _DAY)
    lacking[0] = distinct[0] - starts[0] > usual_wait
    lacking[-1] |= ends[-1] - distinct[-1] > usual_wait
    return lacking


def _lack_working_days(
    dates: pd.DatetimeIndex, held: np.ndarray, periods: pd.PeriodIndex, weekdays: list[int]
) -> np.ndarray:
    """Say whether each period lacks working days, beyond a few that may be holidays."""

    def between(first: Any, last: Any) -> np.ndarray:
        start, end = (np.asarray(day, dtype="M8[D]") for day in (first, last))
        return np.busday_count(start, end, weekmask=[day in weekdays for day in range(7)])

    starts = periods.start_time.to_numpy()
    ends = (periods + 1).start_time.to_numpy()
    expected = between(starts, ends)
    lacking = held < expected - np.maximum(2, 0.12 * expected)
    lacking[0] |= between(starts[0], dates[0].to_datetime64()) > 1
    lacking[-1] |= between((dates[-1] + _DAY).to_datetime64(), ends[-1]) > (expected[-1] > 7)
    return lacking
