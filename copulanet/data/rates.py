"""The number of rows in a year of observation, from the dates of the rows.

A regular series has the rate of its sampling interval, whatever rows are absent: a gap is time
that was not observed. A list of events has its count over the time that was observed.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from copulanet.core.notes import Note, note

YEAR = 365.25
_MONTH = YEAR / 12
_REMEDY = "Make one regular series with resample=, or state the rate with events_per_year=."


@dataclass(frozen=True)
class Rate:
    per_year: float | None
    """None if the dates do not settle it."""
    notes: tuple[Note, ...] = ()
    """The warnings that go with a figure in years."""
    problem: str = ""
    """Why the dates do not settle it, and the remedy."""


def rate_of(dates: pd.DatetimeIndex) -> Rate:
    """Work out the rows per year. Rows with a missing value count, since they were sampled."""
    dates = dates.dropna().tz_localize(None).sort_values()
    firsts = np.flatnonzero(np.append(len(dates) > 0, dates[1:] != dates[:-1]))
    distinct = dates[firsts]
    if len(distinct) < 3:
        return Rate(None, problem=f"The rows have fewer than three different dates. {_REMEDY}")
    repeats = np.diff(firsts, append=len(dates))
    usual = int(np.bincount(repeats).argmax())
    if usual > 1 and np.mean(repeats == usual) >= 0.7:
        return Rate(
            None,
            problem=f"Most dates have {usual} rows each, so the rows are not one time series, and "
            f"the dates do not show how many make a year. {_REMEDY}",
        )
    steps = np.diff(days_of(distinct))
    is_series = len(dates) < 1.05 * len(distinct)
    if is_series and (change := _change_of_interval(steps)):
        first, second = (interval_in_words(step) for step in change)
        return Rate(
            None,
            problem=f"The interval between rows changes from {first} to {second}, so the rows are "
            f"not alike and no one number of them makes a year. {_REMEDY}",
        )
    if is_series and (step := sampling_interval(distinct)):
        return _rate_of_series(distinct, steps, step)
    return _rate_of_events(dates)


def rate_of_rows(dates: pd.DatetimeIndex, values: np.ndarray) -> Rate:
    """Return the rows per year of a table's (n, d) values."""
    is_weekend = np.asarray(dates.day_of_week >= 5)
    if is_weekend.sum() > 10 and np.isnan(values[is_weekend]).all():
        return rate_of(dates[~is_weekend])  # those rows only fill the calendar
    return rate_of_present(dates, ~np.isnan(values).any(axis=1))


def rate_of_present(dates: pd.DatetimeIndex, is_present: np.ndarray) -> Rate:
    """Return the number of rows per year.

    If the values are regularly rarer than the dates, only the rows with values count.
    """
    if (
        dates.is_unique
        and dates.is_monotonic_increasing
        and 2 < is_present.sum() <= 0.6 * len(dates)
    ):
        steps = np.diff(np.flatnonzero(is_present))
        usual = np.bincount(steps).argmax()
        if usual > 1 and np.mean(steps == usual) > 0.7:
            return rate_of(dates[is_present])
    return rate_of(dates)


def days_of(dates: pd.DatetimeIndex) -> np.ndarray:
    """Return the days since 1970, on the local clock."""
    return dates.tz_localize(None).to_numpy().astype("M8[ms]").astype(np.int64) / 86_400_000


def sampling_interval(dates: pd.DatetimeIndex) -> float | None:
    """Return the days from one row to the next, or None if the dates are irregular.

    The dates are distinct and in order. A month is a twelfth of a year.
    """
    steps = np.diff(days_of(dates))
    typical = float(np.median(steps))
    if typical < 27:
        is_regular = typical > 0 and np.mean(np.abs(steps / typical - 1) < 0.1) > 0.55
        if 13 < typical < 18 and dates.day.nunique() <= 6:
            return _MONTH / 2
        if is_regular and 9 < typical < 12 and dates.day.nunique() <= 6:
            return _MONTH / 3
        return round(typical * 86_400_000) / 86_400_000 if is_regular else None
    if np.mean(steps == 28) > 0.7:
        return 28.0
    months = (dates.year * 12 + dates.month).to_numpy()
    lengths, counts = np.unique(np.diff(months), return_counts=True)
    usual = int(lengths[counts.argmax()])
    # Dates on one day of the month name periods, so even a record with many gaps is a series.
    least_share = 0.3 if dates.day.nunique() == 1 or dates.is_month_end.all() else 0.7
    if lengths[0] == usual > 0 and counts.max() > least_share * counts.sum():
        return usual * _MONTH
    for length in (1, 2, 3, 4, 6, 12, 24, 60, 120):
        # Maxima fall on any day of their period, and a water year may start in any month.
        for start in range(min(length, 12)):
            period_steps = np.diff((months - start) // length)
            if period_steps.min() > 0 and np.mean(period_steps == 1) > 0.7:
                return length * _MONTH
    return None


def interval_in_words(days: float) -> str:
    """Write an interval as "3 hours" or "1 day"."""
    units = (("year", YEAR), ("month", _MONTH), ("day", 1.0), ("hour", 1 / 24))
    unit, length = next((each for each in units if days >= 0.9 * each[1]), ("minute", 1 / 1440))
    count = float(f"{days / length:.2g}")
    return f"{count:g} {unit}{'s' * (count != 1)}"


def _change_of_interval(steps: np.ndarray) -> tuple[float, float] | None:
    """Find two intervals that each hold for a long stretch of the record."""
    length = 10
    blocks = steps[: len(steps) // length * length].reshape(-1, length)
    typical = np.median(blocks, axis=1)
    is_steady = (np.abs(blocks / typical[:, None] - 1) < 0.11).mean(axis=1) >= 0.7
    typical = typical[is_steady]
    if len(typical) < 2:
        return None
    kinds = np.round(np.log(typical / np.median(typical)) / np.log(1.5))
    leading = []
    for kind in dict.fromkeys(kinds.tolist()):
        of_kind = typical[kinds == kind]
        if len(of_kind) >= 0.05 * len(blocks) or of_kind.sum() * length >= 0.05 * steps.sum():
            leading.append(float(np.median(of_kind)))
    if len(leading) < 2 or max(leading) < 1.4 * min(leading):
        return None
    return leading[0], leading[1]


def _rate_of_series(dates: pd.DatetimeIndex, steps: np.ndarray, step: float) -> Rate:
    span = steps.sum() + step
    has_weekends_off = step <= 1 and span > 28 and np.mean(dates.day_of_week >= 5) < 0.1
    has_weekends_off |= step <= 1 and span > 28 and dates.day_of_week.nunique() < 7
    has_nights_off = step < 0.5 and span > 7 and dates.hour.nunique() < 0.8 * min(24, 1 / step)
    season = _share_of_year_sampled(dates, step, span)
    if has_weekends_off or has_nights_off:
        # Closed hours and holidays belong to the schedule, so the rows are counted.
        is_gap = steps > 12
        observed = span - (steps[is_gap] - step).sum()
        per_year = season * len(dates) * YEAR / observed
        absent = span * season - observed
    else:
        per_year = season * YEAR / step
        absent = span * season - len(dates) * step
    notes = []
    if absent > max(0.02 * span, 0.9 * step):
        notes.append(note("gaps", time=interval_in_words(absent), share=absent / span))
    if season < 1:
        notes.append(note("part of the year", share=season))
    return Rate(round(float(per_year), 9), tuple(notes))


def _share_of_year_sampled(dates: pd.DatetimeIndex, step: float, span: float) -> float:
    """Return the share of the year that is sampled, such as a quarter in a record of summers."""
    if span < 2 * YEAR or step > 1.1 * _MONTH:
        return 1.0
    if step > 27:
        return float(dates.month.nunique() / 12)
    days = np.unique(dates.day_of_year)
    waits = np.diff(days, append=days[0] + YEAR)
    return float(1 - (waits[waits > 2 * step + 20] - max(step, 1)).sum() / YEAR)


def _rate_of_events(dates: pd.DatetimeIndex) -> Rate:
    steps = np.diff(days_of(dates))
    # If the dates give only the year, the last year lasts beyond its date.
    resolution = YEAR if (dates.day_of_year == 1).all() else 0.0
    count = len(dates) - (0 if resolution else 1)
    # A Poisson process waits longer than this less than once in a hundred records. A year is
    # added, since events have seasons.
    usual_wait = steps[steps <= np.quantile(steps, 0.98)].mean() + 1e-9
    is_gap = steps > YEAR + resolution + usual_wait * np.log(100 * len(dates))
    absent = float((steps[is_gap] - max(usual_wait, resolution)).sum())
    observed = steps.sum() + resolution - absent
    share = absent / (observed + absent)
    notes = (note("gaps", time=interval_in_words(absent), share=share),) if absent else ()
    return Rate(float(count * YEAR / observed), notes)
