"""Several series in one table: joined from separate files by date, or pivoted from a long table."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.data.columns import plain_name
from copulanet.data.dataset import check_column_count
from copulanet.data.rates import days_of, interval_in_words, sampling_interval
from copulanet.data.transforms import MONTHS


def join_by_date(
    frames: Sequence[pd.DataFrame], names: Sequence[str], keep_unmatched: bool
) -> tuple[pd.DataFrame, list[Note]]:
    """Put dated tables side by side, and say how many rows of each the others lack.

    A date that some table skips is left out, unless `keep_unmatched`. Dates from before a table
    starts or after it ends are kept, with its values missing.
    """
    for frame, name in zip(frames, names, strict=True):
        if not isinstance(frame.index, pd.DatetimeIndex):
            raise InputError(f'"{name}" has no column of dates, so it cannot be joined by date.')
        for date in frame.index[frame.index.duplicated()][:1]:
            raise InputError(
                f'"{name}" has several rows for {date:%Y-%m-%d %H:%M}, so it is unclear which of '
                "them to join. Keep one row for each date."
            )
    if not keep_unmatched:
        frames = _on_common_dates(frames, names)
    joined = pd.concat(frames, axis=1, sort=True).rename_axis(frames[0].index.name)
    is_shared = np.all([joined.index.isin(frame.index) for frame in frames], axis=0)
    if keep_unmatched:
        return joined, []
    if not is_shared.any():
        raise InputError(
            f"The files {', '.join(names)} have no date in common. If their times of day differ, "
            "bring them to one period with resample=."
        )
    outside = [(joined.index < f.index.min()) | (joined.index > f.index.max()) for f in frames]
    has_or_is_outside = [
        joined.index.isin(f.index) | o for f, o in zip(frames, outside, strict=True)
    ]
    shared = int(is_shared.sum())
    lost = tuple((name, len(frame) - shared) for frame, name in zip(frames, names, strict=True))
    return joined[np.all(has_or_is_outside, axis=0)], [note("joined", shared=shared, lost=lost)]


def _on_common_dates(frames: Sequence[pd.DataFrame], names: Sequence[str]) -> list[pd.DataFrame]:
    """Round each date to its period, so that tables with different time stamps can be joined.

    Daily rows lose their hour, and monthly rows their day.
    """
    steps = [sampling_interval(frame.index) if len(frame) > 2 else None for frame in frames]
    if None in steps:
        return list(frames)
    known = np.array(steps, dtype=float)
    if known.max() > 1.2 * known.min():
        coarse = int(known.argmax())
        fine = int(known.argmin())
        raise InputError(
            f'"{names[fine]}" has a row every {interval_in_words(known[fine])} and '
            f'"{names[coarse]}" every {interval_in_words(known[coarse])}, so their rows do not '
            "describe the same periods. Bring them to one period with resample=."
        )
    unit = {1: "D", 30: "M", 91: "Q"}.get(round(known[0])) if known[0] >= 0.99 else None
    if round(known[0]) == 365:
        unit = _shared_year(frames)
    if unit is None:
        return list(frames)
    starts = [frame.index.to_period(unit).to_timestamp() for frame in frames]
    if not all(start.is_unique for start in starts):
        return list(frames)
    return [frame.set_axis(start) for frame, start in zip(frames, starts, strict=True)]


def _shared_year(frames: Sequence[pd.DataFrame]) -> str | None:
    """Return the calendar year or water year by which annual tables should be joined.

    Each table must have one row a year. Among such years, the one that pairs the most rows wins.
    """
    matched = {}
    for rule in (f"Y-{month}" for month in ("DEC", "SEP", *MONTHS)):
        dated = [pd.Series(days_of(frame.index), frame.index.to_period(rule)) for frame in frames]
        if all(days.index.is_unique for days in dated):
            matched[rule] = np.exp(
                -np.ptp(pd.concat(dated, axis=1).dropna().to_numpy(), axis=1) / 365
            ).sum()
    return max(matched, key=matched.__getitem__, default=None)


def check_alignment(frame: pd.DataFrame) -> list[Note]:
    """Warn if a column would move with the first far more if it were shifted by one row."""
    ranks = frame.iloc[:50_000, :30].rank()
    if len(ranks) < 30 or (ranks.nunique() < 5).any():
        return []
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        if ranks.iloc[:, 0].autocorr() > 0.8:  # Levels move together at any lag.
            ranks = frame.iloc[:50_000, :30].diff().rank()
        same, *shifted = (
            ranks.iloc[:, 1:].corrwith(ranks.iloc[:, 0].shift(by)).abs() for by in (0, 1, -1)
        )
    best = np.maximum(*shifted)
    is_better = best > np.maximum(2 * same, same + max(0.2, 4 / len(ranks) ** 0.5))
    return [
        note(
            "better if shifted",
            first=frame.columns[0],
            second=name,
            same=float(as_joined),
            shifted=float(other),
        )
        for name, as_joined, other in zip(
            same.index[is_better], same[is_better], best[is_better], strict=True
        )
    ][:1]


def pivot(values: pd.Series, series: pd.Series) -> pd.DataFrame:
    """Make one column for each series of a long table. Both arguments are under the dates."""
    names = list(dict.fromkeys(series))
    check_column_count(len(names))
    keys = pd.MultiIndex.from_arrays([values.index, series.to_numpy()])
    for date, name in keys[keys.duplicated()][:1]:
        raise InputError(
            f'The series "{name}" has several rows for {date:%Y-%m-%d %H:%M}, so the table cannot '
            "be pivoted. Keep one row for each date and series."
        )
    return values.set_axis(keys).unstack()[names].rename_axis(columns=None).sort_index()


def unify_spellings(names: pd.Series, dates: pd.Index) -> tuple[dict[str, str], list[Note]]:
    """Map each name in a long table to the usual spelling of its series.

    Names that differ only in case, spacing or punctuation are one series, unless they share a date.
    """
    counts = names.value_counts()
    groups: dict[str, list[str]] = {}
    for name in counts.index:
        letters = re.sub(r"\W", "", plain_name(name))
        groups.setdefault(letters, []).append(name)
    usual = {name: name for name in counts.index}
    notes = []
    for spellings in groups.values():
        if spellings[1:] and dates[names.isin(spellings).to_numpy()].is_unique:
            usual |= dict.fromkeys(spellings, spellings[0])
            notes += [note("respelt", found=each, usual=spellings[0]) for each in spellings[1:]]
    counts = counts.groupby(usual).sum()
    for name, count in counts[counts < min(10, 0.1 * counts.max())].items():
        notes.append(note("stray series", name=name, count=int(count)))
    return usual, notes
