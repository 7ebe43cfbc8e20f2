"""A file as named columns: choosing among them, and reading them as numbers in order of date."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd

from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.data.columns import plain_name
from copulanet.data.reading.cells.grid import too_many_columns
from copulanet.data.reading.cells.numerals import is_missing, matches
from copulanet.data.reading.formats.containers import read_content
from copulanet.data.reading.formats.detection import read_grid
from copulanet.data.reading.layout.body import find_layout
from copulanet.data.reading.layout.calendar import Calendar
from copulanet.data.reading.layout.columns import Column, column_values, flag_values
from copulanet.data.reading.layout.summaries import find_summaries
from copulanet.data.reading.options import ReadOptions
from copulanet.data.suspects import missing_codes

_STRUCTURE_COLUMNS = 30
"""Keys, dates and totals are looked for among the first columns only."""


class Table:
    def __init__(self, path: str, options: ReadOptions, most_columns: int | None = None) -> None:
        """Read a file. One with more than `most_columns` of numbers is refused."""
        content, self.sha256 = read_content(path)
        grid = read_grid(content, path, options, most_columns)
        layout = find_layout(grid, options)
        self._options = options
        self._delimiter = grid.delimiter
        self._most = most_columns
        self._rows = pd.Index(layout.body.numbers)
        self._blank = pd.Index(grid.blank, dtype=int)
        self.notes = [*grid.notes, *layout.notes]
        """How the file was understood, where that was not plain."""
        self._layout = layout
        self._named = any(titles[0] for titles in layout.names)
        self._places = [
            at for at, titles in enumerate(layout.names) if titles[0] or len(self._cells(at))
        ]
        self._columns: dict[int, Column] = {}
        self._set_aside_summaries()

    def __len__(self) -> int:
        return len(self._places)

    def __iter__(self) -> Iterator[Column]:
        """Yield the columns. Each is made when first needed, since a file may have thousands."""
        return map(self._column, range(len(self)))

    def numeric(self) -> Iterator[Column]:
        """Yield the columns of numbers that are neither dates nor row numbers."""
        parts = self._calendar.parts.values()
        # pandas and R leave the header over their row numbers blank.
        for column in islice(self, int(self._named and not self._column(0).titles[0]), None):
            if column.kind == "numbers" and column not in parts:
                yield column

    def find(self, wanted: str) -> Column:
        """Find a column by its name, by its position, or by a cell above it."""
        titles = [self._layout.names[at] for at in self._places]
        names = [" ".join(title[0].split()) for title in titles]
        key = plain_name(wanted)
        for found in (
            [at for at, name in enumerate(names) if (name or f"column {at + 1}") == wanted],
            [at for at, name in enumerate(names) if plain_name(name or f"column {at + 1}") == key],
            [at for at in range(len(names)) if str(at + 1) == wanted],
            [at for at, title in enumerate(titles) if key and key in map(plain_name, title)],
        ):
            if len(found) > 1:
                places = " and ".join(str(at + 1) for at in found[:10])
                raise InputError(f'Columns {places} are all called "{wanted}". Choose by position.')
            if found:
                return self._column(found[0])
        raise InputError(
            f'There is no column "{wanted}". The file has: {_list(list(islice(self, 31)))}.'
        )

    def choose(
        self, wanted: Sequence[str] | None, two: bool, others: Sequence[Column] = ()
    ) -> list[Column]:
        """Return the columns that were asked for, or else the numeric ones not among `others`."""
        if wanted:
            chosen = [self.find(name) for name in wanted]
            if len(set(chosen)) < len(chosen):
                raise InputError("One column is named twice after columns=. Name different ones.")
            return chosen
        most = 30 if two else self._most or len(self)
        found = list(
            islice((column for column in self.numeric() if column not in others), most + 1)
        )
        if len(found) < 2:
            kinds = ", ".join(f'"{column.name}" ({column.kind})' for column in islice(self, 30))
            alone = ", or name one to model it alone" if found and not two else ""
            raise InputError(
                f"Two columns of numbers are needed, and the file has {kinds or 'none'}. "
                f"Name them with columns={alone}."
            )
        if two and len(found) > 2:
            count = len(found) if len(found) <= most else f"over {most}"
            raise InputError(
                f"The file has {count} columns of numbers: {_list(found)}. "
                "Choose two with columns=, or compare them all with `copulanet pairs`."
            )
        if len(found) > most:
            raise too_many_columns(most)
        return found

    def read(
        self, columns: Sequence[Column], need_dates: bool, extras: Sequence[pd.Series] = ()
    ) -> pd.DataFrame:
        """Return the columns as numbers. With `need_dates`, they are put in order of date.

        They are followed by `extras`, which are under their row numbers.
        """
        rows = self._rows
        if len(columns) == len(self) and len(rows):
            # With no other column to mark it, a blank row within the data is an observation missed.
            rows = rows.union(self._blank[(self._blank > rows.min()) & (self._blank < rows.max())])
        parts = [self.values(column) for column in columns]
        for column, values in zip(columns, parts, strict=True):
            for code in missing_codes(np.sort(values.dropna())):
                self.notes.append(note("missing code", column=column.name, code=code))
        frame = pd.concat([part.reindex(rows) for part in (*parts, *extras)], axis=1)
        names = [column.name for column in columns] + [""] * len(extras)
        frame = frame.set_axis(names, axis=1).rename_axis("row")
        return self.under_dates(frame, columns, self.notes) if need_dates else frame

    def under_dates(
        self, frame: pd.DataFrame, columns: Sequence[Column], notes: list[Note]
    ) -> pd.DataFrame:
        """Label the rows with their dates, and sort them from the oldest to the newest.

        If the file has no dates, the rows keep their numbers in the file.
        The frame starts with the values of `columns`.
        """
        calendar = self._calendar
        if not calendar.parts or calendar.first in columns:
            return frame
        has_values = frame.iloc[:, : len(columns)].notna().any(axis=1)
        frame = frame[has_values | frame.index.isin(calendar.first.cells.index)]
        found = calendar.dates(frame.index, self._options.dates, notes)
        if (self._options.by_instant or found.duplicated().any()) and (
            offsets := calendar.offsets(
                found, self._options.by_instant and (found != found.dt.normalize()).any()
            )
        ) is not None:
            instants = found - offsets
            if instants.drop_duplicates().sort_values().diff().median() < pd.Timedelta(hours=20):
                # One file keeps its standard time, in which no hour is repeated.
                found = instants if self._options.by_instant else instants + offsets.min()
                notes += [note("joined by instant")] * self._options.by_instant
        dates = pd.DatetimeIndex(found, name=calendar.first.name)
        frame = frame.set_axis(dates)
        if not (dates.is_monotonic_increasing or dates.is_monotonic_decreasing):
            notes.append(note("sorted by date", column=calendar.first.name))
        # Reversed first, the rows of one day also come out oldest first.
        return (frame[::-1] if dates.is_monotonic_decreasing else frame).sort_index(kind="stable")

    @property
    def date_columns(self) -> list[Column]:
        """The columns that together give each row's date and time."""
        return list(self._calendar.parts.values())

    def values(self, column: Column) -> pd.Series:
        """Return the numbers of a column, indexed by their row numbers."""
        return column_values(column, self._decimal(column), self._options.missing, self.notes)

    def censoring(self, column: Column, flags: Column | None, side: int) -> pd.Series | None:
        """Return the censoring flags: 1 where the true value is above, and -1 where it is below.

        They come from signs such as < in the cells, and from the column `flags`.
        """
        marked = column.numerals.side.astype(float)
        if flags is None:
            return marked if marked.any() else None
        flagged = flag_values(flags, side, marked.index)
        return marked.where(marked != 0, flagged)

    @cached_property
    def _calendar(self) -> Calendar:
        return Calendar.of(self._leading())

    def _leading(self) -> list[Column]:
        last = [self._column(len(self) - 1)] if len(self) > _STRUCTURE_COLUMNS else []
        return [*islice(self, _STRUCTURE_COLUMNS), *last]

    def _cells(self, place: int) -> pd.Series:
        cells = self._layout.body.column(place)
        cells = cells[cells != "MM"]  # This is the mark of the US National Data Buoy Center.
        return cells[~is_missing(cells, frozenset(code.lower() for code in self._options.missing))]

    def _column(self, at: int) -> Column:
        if at not in self._columns:
            place = self._places[at]
            layout = self._layout
            cells = self._cells(place) if at else _years_filled_down(self._cells(place), self._rows)
            self._columns[at] = Column(at + 1, layout.names[place], cells, layout.units[place])
        return self._columns[at]

    def _set_aside_summaries(self) -> None:
        if not len(self):
            return
        numeric = list(islice(self.numeric(), _STRUCTURE_COLUMNS))
        first = numeric[0].position if numeric else 0
        parts = self._calendar.parts.values()
        keys = [
            c for c in self._leading() if c in parts or (c.position < first and c.kind != "empty")
        ]
        found = find_summaries(self._rows, keys, self._calendar, numeric)
        if skipped := [row for row in found.skipped if row not in self._options.keep_rows]:
            self.notes.append(note("summary rows", rows=tuple(skipped), first=skipped[0]))
            kept = ~self._rows.isin(skipped)
            self._rows, self._layout = (
                self._rows[kept],
                replace(self._layout, body=self._layout.body[kept]),
            )
            self._columns = {}
            del self._calendar
        if found.doubtful:
            self.notes.append(note("doubtful rows", rows=tuple(found.doubtful)))

    def _decimal(self, column: Column) -> str:
        """Return the decimal mark as stated, or as this column or else the others show it."""
        if self._options.decimal:
            return self._options.decimal
        shown = column.numerals.evidence()
        if any(shown.values()) or not column.numerals.ambiguous.any():
            return max(shown, key=shown.__getitem__)
        neighbours = islice(self.numeric(), _STRUCTURE_COLUMNS)
        others = {mark for c in neighbours for mark, n in c.numerals.evidence().items() if n}
        if len(others) == 1:
            return others.pop()
        doubtful = column.cells[column.numerals.ambiguous]
        row = doubtful.index[0]
        example = doubtful.iloc[0]
        # Only in text, and where a point in three-digit groups is common, is it ambiguous.
        whole = self._delimiter and matches(column.numerals.bare, r"-?\d{3}").any()
        if "," not in example and self._delimiter != ";" and not whole:
            return "."
        raise InputError(
            f'Row {row} of "{column.name}" is "{example}", and the file does not show whether that '
            "mark parts thousands or decimals. Name the decimal mark with decimal=."
        )


def _years_filled_down(cells: pd.Series, rows: pd.Index) -> pd.Series:
    """Repeat a year that is written only beside the first of its months or quarters."""
    if not 2 <= len(cells) <= len(rows) / 3 or cells.index[0] != rows[0]:
        return cells
    if not matches(cells, r"(?:1[5-9]|2[01])\d\d(?:\.0)?").all():
        return cells
    follow_on = set(np.diff(cells.astype(float)).tolist()) in ({1}, {-1})
    return cells.reindex(rows).ffill() if follow_on else cells


def _list(columns: Sequence[Column]) -> str:
    shown = ", ".join(f'"{column.name}" ({column.position})' for column in columns[:30])
    return shown + ", ..." * (len(columns) > 30)
