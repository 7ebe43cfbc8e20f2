"""A table's dates, which may be split over columns: year, month, day and hour; or date and time.

Under any names, a part is known by its range, and by putting the rows of one year or day in order.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from copulanet.core.errors import InputError
from copulanet.core.notes import Note
from copulanet.data.columns import plain_name
from copulanet.data.reading.cells.dates import (
    CLOCK,
    epoch_unit,
    parse_dates,
    utc_offsets,
    whole_years,
)
from copulanet.data.reading.cells.languages import month_numbers
from copulanet.data.reading.cells.numerals import matches
from copulanet.data.reading.layout.columns import Column

_RANGES = {
    "quarter": (1, 4),
    "month": (1, 12),
    "week": (1, 53),
    "day of year": (1, 366),
    "day": (1, 31),
    "hour": (0, 24),
    "minute": (0, 59),
}
_NEXT = {
    "year": ("quarter", "month", "week", "day of year"),
    "month": ("day",),
    "day": ("hour",),
    "day of year": ("hour",),
    "date": ("hour",),
    "hour": ("minute",),
}
_ABBREVIATIONS = {
    "quarter": ("q", "qtr"),
    "month": ("mm", "mo", "mon"),
    "week": ("wk",),
    "day of year": ("doy", "dayofyear", "jday", "yday"),
    "day": ("dd", "dy"),
    "hour": ("hh", "hr"),
    "minute": ("mm", "mn"),
}
_OTHER_KEYS = ("age", "dev", "development", "duration", "lag", "site", "station")
"""These also count up within a year, but are no part of a date."""
_YEAR_NAMES = ("year", "yr", "jahr", "yy", "yyyy")


@dataclass(frozen=True)
class Calendar:
    parts: dict[str, Column]
    """By unit: a "date" or a "year", the finer units that follow it, and a "clock"."""

    @classmethod
    def of(cls, columns: Sequence[Column]) -> "Calendar":
        dated = [column for column in columns if column.kind == "dates"]
        clocks = [column for column in dated if matches(column.some, CLOCK).mean() > 0.5]
        spelled = [
            column
            for column in dated
            if column not in clocks
            and (column.whole_numbers is None or column.whole_numbers.median() > 9999)
        ]
        years = [c for c in dated if plain_name(c.name) in _YEAR_NAMES or c.holds_years]
        if not (spelled or years):
            dated = dated or [column for column in columns[:2] if _counts_since_1970(column)]
            return cls({"date": dated[0]} if dated else {})
        unit, first = ("date", spelled[0]) if spelled else ("year", years[0])
        near = [c for c in columns if c is not first and abs(c.position - first.position) <= 5]
        near = [column for column in near if plain_name(column.name) not in _OTHER_KEYS]
        parts = {unit: first} | _finer_parts(unit, _order_of(first, unit), near)
        return cls(parts | ({"clock": clocks[0]} if clocks and "hour" not in parts else {}))

    @property
    def first(self) -> Column:
        return next(iter(self.parts.values()))

    def strays(self) -> tuple[pd.Index, pd.Index]:
        """Find the rows whose month or quarter is impossible, and those that can be dropped.

        Such a row may be a misspelt month. It can be dropped if a year that has it is complete
        without it.
        """
        unit = next((unit for unit in ("month", "quarter") if unit in self.parts), None)
        if unit is None or (values := _as_numbers(self.parts[unit])) is None:
            return pd.Index([], dtype=int), pd.Index([], dtype=int)
        cells = self.parts[unit].cells
        years = self.first.likely_values
        valid = values[values.between(*_RANGES[unit])]
        counts = valid.groupby(years.reindex(valid.index)).nunique()
        strays = cells.drop(valid.index)
        in_whole_year = years.reindex(strays.index).isin(counts.index[counts == _RANGES[unit][1]])
        return strays.index, strays.index[strays.isin(strays[in_whole_year])]

    def dates(self, rows: pd.Index, order: str | None, notes: list[Note]) -> pd.Series:
        """Return the date and time of each of these rows."""
        if "date" in self.parts:
            text = self.first.cells.reindex(rows).str.removesuffix(".0")
            if matches(text, CLOCK).all():
                return parse_dates("2000-01-01 " + text, self.first.name, "ymd", notes)
            if matches(text, r"\d{1,3}").all():
                raise InputError(
                    f'"{self.first.name}" holds no calendar dates. Rename or remove it.'
                )
            dates = parse_dates(text, self.first.name, order, notes)
        else:
            dates = self._from_parts(rows, notes)
        for unit in ("hour", "minute"):
            if unit in self.parts:
                dates = dates + pd.to_timedelta(self._numbers(unit, rows), unit=unit)
        if "clock" in self.parts:
            clock = self.parts["clock"]
            times = parse_dates(
                "2000-01-01 " + clock.cells.reindex(rows).fillna("0:00"), clock.name, "ymd", notes
            )
            dates = dates.dt.normalize() + (times - pd.Timestamp("2000-01-01"))
        return dates

    def offsets(self, local: pd.Series, is_joined: bool) -> pd.Series | None:
        """Return each row's offset from UTC, if the file states it."""
        column = self.parts.get("clock", self.first)
        return utc_offsets(column.cells.reindex(local.index), local, is_joined)

    def _from_parts(self, rows: pd.Index, notes: list[Note]) -> pd.Series:
        years = self._numbers("year", rows)
        years = whole_years(years, notes) if years.max() < 100 else years
        month = pd.Series(1, rows)
        day = pd.Series(1, rows)
        if "quarter" in self.parts:
            month = 3 * self._numbers("quarter", rows) - 2
        month = self._numbers("month", rows) if "month" in self.parts else month
        day = self._numbers("day", rows) if "day" in self.parts else day
        year, month, day = (
            part.clip(0, 9999).astype(int).astype(str) for part in (years, month, day)
        )
        dates = parse_dates(year + "-" + month + "-" + day, self.first.name, "ymd", notes)
        for unit, days in (("week", 7), ("day of year", 1)):
            if unit in self.parts:
                dates = dates + pd.to_timedelta(days * (self._numbers(unit, rows) - 1), unit="D")
        return dates

    def _numbers(self, unit: str, rows: pd.Index) -> pd.Series:
        column = self.parts[unit]
        found = _as_numbers(column)
        values = (column.likely_values if found is None else found).reindex(rows)
        low, high = _RANGES.get(unit, (0, 9999))
        for row in values.index[~values.between(low, high)][:1]:
            cell = column.cells.get(row, "")
            raise InputError(f'Row {row} of "{column.name}" is "{cell}", which is not a {unit}.')
        return values


def _counts_since_1970(column: Column) -> bool:
    """Say whether a column runs one way in whole minutes, as time stamps do and data do not."""
    unit = (
        column.kind == "numbers"
        and len(column.cells) > 5
        and epoch_unit(column.some)
        and epoch_unit(column.cells)
    )
    if not unit:
        return False
    steps = np.diff(column.cells.astype("int64").to_numpy().astype(f"M8[{unit}]"))
    is_ordered = len(np.unique(np.sign(steps.astype(np.int64)))) == 1
    return bool(is_ordered and np.mean(steps.astype("m8[m]") == steps) > 0.9)


def _order_of(column: Column, unit: str) -> pd.Series:
    """Return numbers that rise or fall with a column's dates, in the direction of the table."""
    if unit == "year":
        years = column.likely_values.dropna()
        return whole_years(years, []) if len(years) and years.max() < 100 else years
    changes = column.cells != column.cells.shift()
    return changes.cumsum().astype(float)


def _as_numbers(column: Column) -> pd.Series | None:
    """Read whole numbers, the names of months, or quarters such as Q1."""
    if column.kind != "text":
        return column.whole_numbers
    lower = column.cells.str.lower().str.rstrip(".")
    if lower.iloc[:500].nunique() > 20:
        return None
    if matches(lower, "[a-z][1-4]").mean() > 0.7:
        return pd.to_numeric(lower.str[1:], errors="coerce").dropna()
    words = {word for word in lower.iloc[:500] if word.isalpha() and len(word) > 2}
    months = lower.map(month_numbers(words)).dropna() if len(words) > 2 else lower[:0]
    return months.astype(float) if len(months) > 0.7 * len(lower) else None


def _finer_parts(unit: str, key: pd.Series, columns: Sequence[Column]) -> dict[str, Column]:
    """Find the columns that refine a date, such as the month and the day after a year.

    Numbers from 1 to 4 may be quarters or months. They are months if days follow them.
    """
    for column in columns:
        others = [other for other in columns if other is not column]
        chains = [
            {finer: column} | _finer_parts(finer, refined, others)
            for finer, refined in _readings(unit, key, column)
        ]
        if chains:
            return max(chains, key=len)
    return {}


def _readings(unit: str, key: pd.Series, column: Column) -> Iterator[tuple[str, pd.Series]]:
    """Yield each unit of time, such as the month, that a column could add to a coarser date.

    Each comes with the order that it would give the rows.
    """
    name = plain_name(column.name)
    following = _NEXT.get(unit, ())
    repeats = key.nunique() < 0.7 * len(key)
    is_named = name in following
    values = _as_numbers(column) if repeats or is_named or column.kind == "text" else None
    if values is None or not len(values):
        return
    units = [each for each in following if values.between(*_RANGES[each]).all()]
    abbreviated = [each for each in units if name in _ABBREVIATIONS[each]]
    if column.kind == "text" and column.some.str.len().median() > 2:
        units = [each for each in following if each == "month"]
        is_named = True
    elif is_named or abbreviated:
        units = abbreviated or [name]
        is_named = True
    for finer in units:
        low, high = _RANGES[finer]
        is_whole = values.min() == low and values.max() >= high - 1
        if finer in ("week", "day of year") and not (is_named or is_whole or key.nunique() < 3):
            continue  # too many other things count from 1 to 53, or to 366
        # A date only counts its changes, so a table that is newest first counts hours down.
        for sign in (1, -1) if unit == "date" else (1,):
            refined = (key * 400 + sign * values).dropna()
            steps = np.diff(refined.to_numpy())
            is_ordered = (steps >= 0).all() or (steps <= 0).all()
            if is_named or (is_ordered and refined.nunique() >= 1.5 * key.nunique()):
                yield finer, refined
                break
