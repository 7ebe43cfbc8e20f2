"""A file as named columns: choosing among them, and reading them as numbers in order of date."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from copulanet.errors import InputError
from copulanet.tables.dates import looks_like_date, parse_dates
from copulanet.tables.formats import read_grid
from copulanet.tables.layout import find_layout
from copulanet.tables.numerals import Numerals, is_missing

_ROW_NUMBER = re.compile(r"unnamed:?\d+|indexlevel0|rownames?|index|row|id|obs|no|nr|#")
_CALENDAR = re.compile(r".*date|datum|.*time(?:stamp)?|year|yr|jahr|quarter|month|week|day|period")


@dataclass(frozen=True)
class ReadOptions:
    """What a file may leave open. Each is the command-line flag of the same name."""

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    dates: str | None = None
    header: bool | None = None
    missing: Sequence[str] = ()


def _key(name: str) -> str:
    return re.sub(r"[\s_.\u200b]+", "", unicodedata.normalize("NFKC", name).casefold())


@dataclass(frozen=True, eq=False)
class Column:
    position: int
    """Counted from 1, among the columns that are not empty."""
    title: str
    cells: pd.Series
    """Those that are not missing, under their row numbers."""

    @property
    def name(self) -> str:
        return " ".join(self.title.split()) or f"column {self.position}"

    @cached_property
    def numerals(self) -> Numerals:
        return Numerals.of(self.cells)

    @cached_property
    def kind(self) -> str:
        """One of "numbers", "dates", "row numbers", "text" and "empty", from some cells."""
        some, key = self.cells.iloc[:: max(1, len(self.cells) // 500)], _key(self.title)
        if some.empty:
            return "empty"
        if Numerals.of(some).readable.mean() <= 0.5:
            return "dates" if looks_like_date(some).mean() > 0.5 else "text"
        if not some.str.fullmatch(r"\d{1,18}(?:\.0)?").all():
            return "numbers"
        whole = self.numerals.values(".")
        counts = len(whole) > 2 and set(whole.diff().iloc[1:]) in ({1}, {-1})
        ordered = whole.is_monotonic_increasing or whole.is_monotonic_decreasing
        calendar = _CALENDAR.fullmatch(key) and (ordered or "time" not in key)
        if calendar or some.str.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d").all():
            return "dates"
        named = _ROW_NUMBER.fullmatch(key) and whole.is_unique
        return "row numbers" if self.position == 1 and (counts or named) else "numbers"


class Table:
    def __init__(self, path: str, options: ReadOptions) -> None:
        grid = read_grid(path, options.sheet, options.encoding, options.delimiter)
        layout = find_layout(grid, options.header)
        self._options, self._delimiter = options, grid.delimiter
        self._rows, self._blank = layout.body.index, pd.Index(grid.blank, dtype=int)
        self.notes = [*grid.notes, *layout.notes]
        """How the file was understood, where that was not plain."""
        self.columns: list[Column] = []
        self._named = any(layout.names)
        codes = frozenset(code.lower() for code in options.missing)
        for title, (_, cells) in zip(layout.names, layout.body.items(), strict=True):
            present = cells[~is_missing(cells, codes)]
            if title or len(present):
                self.columns.append(Column(len(self.columns) + 1, title, present))

    def numeric(self) -> list[Column]:
        """The columns of numbers that are neither dates nor row numbers."""
        found = [column for column in self.columns if column.kind == "numbers"]
        # pandas and R leave the header over their row numbers blank.
        return [c for c in found if not (self._named and c.position == 1 and not c.title)]

    def find(self, wanted: str) -> Column:
        """By its name, exactly or forgiving case and spaces, or else by position."""
        exact = [column for column in self.columns if column.name == wanted]
        near = [column for column in self.columns if _key(column.name) == _key(wanted)]
        placed = [column for column in self.columns if str(column.position) == wanted]
        matches = exact or near or placed
        if len(matches) > 1:
            places = " and ".join(str(column.position) for column in matches)
            raise InputError(f'Columns {places} are all called "{wanted}". Choose by position.')
        if not matches:
            raise InputError(f'There is no column "{wanted}". The file has: {_list(self.columns)}.')
        return matches[0]

    def choose(self, wanted: Sequence[str] | None, two: bool) -> list[Column]:
        """The columns asked for or, by default, the numeric ones if there are as many as needed."""
        if wanted:
            chosen = [self.find(name) for name in wanted]
            if len(set(chosen)) < len(chosen):
                raise InputError("One column is named twice after --columns. Name different ones.")
            return chosen
        found = self.numeric()
        if len(found) < 2:
            kinds = ", ".join(f'"{column.name}" ({column.kind})' for column in self.columns[:30])
            raise InputError(
                f"Two columns of numbers are needed, and the file has {kinds or 'none'}. "
                "Name them with --columns."
            )
        if two and len(found) > 2:
            raise InputError(
                f"The file has {len(found)} columns of numbers: {_list(found)}. "
                "Choose two with --columns, or compare them all with `copulanet pairs`."
            )
        return found

    def read(self, columns: Sequence[Column], need_dates: bool) -> pd.DataFrame:
        """The columns as numbers. With `need_dates`, oldest first, under their dates if any."""
        rows = self._rows
        if len(columns) == len(self.columns):
            # With no other column to mark it, a blank row within the data is an observation missed.
            rows = rows.union(self._blank[(self._blank > rows.min()) & (self._blank < rows.max())])
        frame = pd.concat([self._values(column) for column in columns], axis=1).reindex(rows)
        frame = frame.set_axis([column.name for column in columns], axis=1).rename_axis("row")
        dated = [c for c in self.columns if c.kind == "dates" and c not in columns]
        if not (need_dates and dated):
            return frame
        frame = frame[frame.notna().any(axis=1) | frame.index.isin(dated[0].cells.index)]
        dates = pd.DatetimeIndex(self._dates(dated, frame.index), name=dated[0].name)
        frame = frame.set_axis(dates)
        # Reversed first, the rows of one day also come out oldest first.
        return (frame[::-1] if dates.is_monotonic_decreasing else frame).sort_index(kind="stable")

    def _dates(self, dated: Sequence[Column], rows: pd.Index) -> pd.Series:
        cells = {_key(c.name): c.cells.reindex(rows).str.removesuffix(".0") for c in dated}
        spelled = [c for c in dated if not c.cells.str.fullmatch(r"\d{1,4}(?:\.0)?").all()]
        if spelled or "year" not in cells:
            first = (spelled or dated)[0]
            text = cells[_key(first.name)]
            if not spelled and not text.str.fullmatch(r"[12]\d{3}").all():
                raise InputError(f'"{first.name}" holds no calendar dates. Rename or remove it.')
            return parse_dates(text, first.name, self._options.dates)
        text = cells["year"]
        if "month" in cells:
            text = text + "-" + cells["month"] + "-" + cells.get("day", "1")
        elif "quarter" in cells:
            text = text + "q" + cells["quarter"]
        return parse_dates(text, "year", "ymd")

    def _values(self, column: Column) -> pd.Series:
        numerals = column.numerals
        if len(numerals.currencies) > 1:
            raise InputError(
                f'Column "{column.name}" mixes currencies ({", ".join(numerals.currencies)}). '
                "Convert them to one."
            )
        values = numerals.values(self._decimal(column))
        if len(bad := values.index[values.isna()]):
            more = f", nor are {len(bad) - 1:,} more of its cells" if len(bad) > 1 else ""
            raise InputError(
                f'Row {bad[0]} of "{column.name}" is "{column.cells[bad[0]][:40]}", which is not a '
                f"number{more}. Correct it, or name it with --missing if it marks a missing value."
            )
        codes = pd.to_numeric(pd.Series(self._options.missing, dtype=object), errors="coerce")
        for row in values.index[np.isinf(values) & ~values.isin(codes)][:1]:
            raise InputError(
                f'Row {row} of "{column.name}" is infinite. Correct it, or mark it as missing.'
            )
        return values.mask(values.isin(codes))

    def _decimal(self, column: Column) -> str:
        """The column's decimal mark: as told, as its cells show, or as the other columns' do."""
        if self._options.decimal:
            return self._options.decimal
        own = column.numerals.evidence()
        if any(own.values()) or not column.numerals.ambiguous.any():
            return max(own, key=own.__getitem__)
        others = {mark for c in self.numeric() for mark, n in c.numerals.evidence().items() if n}
        if len(others) == 1:
            return others.pop()
        doubtful = column.cells[column.numerals.ambiguous]
        row, example = doubtful.index[0], doubtful.iloc[0]
        # Only where a point in three-digit groups is common is it in doubt.
        whole = column.numerals.bare.str.fullmatch(r"-?\d{3}").any()
        if "," not in example and self._delimiter != ";" and not whole:
            return "."
        raise InputError(
            f'Row {row} of "{column.name}" is "{example}", and the file does not show whether that '
            "mark parts thousands or decimals. Name the decimal mark with --decimal."
        )


def _list(columns: Sequence[Column]) -> str:
    shown = ", ".join(f'"{column.name}" ({column.position})' for column in columns[:30])
    return shown + ", ..." * (len(columns) > 30)
