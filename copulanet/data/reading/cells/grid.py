"""A file's cells as text, before anything is known of their meaning."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from copulanet.core.errors import InputError
from copulanet.core.notes import Note

MOST_BYTES = 250_000_000
MOST_ROWS = 5_000_000
MOST_CELLS = 50_000_000
UNCALCULATED = "#UNCALCULATED!"
"""Stands for a formula whose value the workbook does not store."""
FORMULA_ADVICE = (
    "a formula with no stored value. Open the workbook in a spreadsheet and save it, so that its "
    "formulas are calculated."
)
_PIECE = 200_000


@dataclass(frozen=True)
class Cells:
    """Rows of any lengths, stored end to end, so that one long row costs only its own cells."""

    text: pd.Series
    """Every cell, stripped."""
    starts: np.ndarray
    widths: np.ndarray
    numbers: np.ndarray
    """Each row's number in the file."""

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: Any) -> "Cells":
        return Cells(self.text, self.starts[rows], self.widths[rows], self.numbers[rows])

    def row(self, at: int) -> list[str]:
        return list(self.text.array[self.starts[at] : self.starts[at] + self.widths[at]])

    def column(self, at: int) -> pd.Series:
        """Return a column's cells, under the numbers of the rows that are long enough."""
        reach = self.widths > at
        return pd.Series(self.text.array.take(self.starts[reach] + at), self.numbers[reach])

    def matrix(self, flat: np.ndarray, width: int) -> np.ndarray:
        """Arrange one value for each cell as (rows, width), with 0 past the end of a row."""
        places = np.minimum(self.starts[:, None] + np.arange(width), len(flat) - 1)
        return np.where(np.arange(width) < self.widths[:, None], flat[places], 0)

    def count(self, flat: np.ndarray) -> np.ndarray:
        """Count the marked cells in each row. `flat` has a mark for every cell of the table."""
        running = np.concatenate([[0], np.cumsum(flat, dtype=np.int32)])
        return running[self.starts + self.widths] - running[self.starts]

    def with_rows(self, rows: dict[int, list[str]]) -> "Cells":
        """Return a copy in which the rows at some positions are replaced."""
        added = to_cells(enumerate(rows.values()))
        starts = self.starts.copy()
        widths = self.widths.copy()
        starts[list(rows)] = added.starts + len(self.text)
        widths[list(rows)] = added.widths
        text = pd.concat([self.text, added.text], ignore_index=True)
        return replace(self, text=text, starts=starts, widths=widths)


@dataclass(frozen=True)
class Grid:
    cells: Cells
    header: list[str] | None = None
    """Given by the format itself, as in Parquet."""
    delimiter: str | None = None
    """None for a format that is not text."""
    notes: list[Note] = field(default_factory=list)
    comments: dict[int, list[str]] = field(default_factory=dict)
    """The cells of each comment line, by its row number; one of them may be the header."""
    blank: list[int] = field(default_factory=list)
    """The rows that hold delimiters and nothing else."""


def check_size(rows: int, cells: int) -> None:
    if rows > MOST_ROWS or cells > MOST_CELLS:
        raise InputError(
            f"The table is larger than the limit of {MOST_ROWS:,} rows and {MOST_CELLS:,} cells. "
            "Save only the columns and rows that you need."
        )


def too_many_columns(most: int) -> InputError:
    return InputError(
        f"The file has more columns of numbers than the limit of {most:,}. Choose some with "
        "columns=."
    )


def to_cells(rows: Iterable[tuple[int, Sequence[str]]]) -> Cells:
    """Collect numbered rows a piece at a time, since as Python strings they would not all fit."""
    pieces = []
    pending: list[str] = []
    numbers = []
    widths = []
    for number, row in rows:
        pending += row
        numbers.append(number)
        widths.append(len(row))
        if len(pending) > _PIECE:
            pieces.append(_stripped(pending))
            check_size(len(numbers), sum(map(len, pieces)))
            pending = []
    text = pd.concat([*pieces, _stripped(pending)], ignore_index=True)
    lengths = np.array(widths, dtype=np.int64)
    return Cells(text, np.cumsum(lengths) - lengths, lengths, np.array(numbers, dtype=np.int64))


def from_columns(columns: Sequence[Any], rows: int) -> Cells:
    """Collect Arrow arrays of text, each of which has `rows` cells."""
    import pyarrow

    chunks = [chunk for column in columns for chunk in getattr(column, "chunks", [column])]
    by_column = pyarrow.chunked_array(chunks, pyarrow.large_string())
    order = (np.arange(rows)[:, None] + rows * np.arange(len(columns))).ravel()
    text = pd.Series(pd.array(by_column.take(order), dtype="str")).fillna("").str.strip()
    widths = np.full(rows, len(columns))
    return Cells(text, np.arange(rows) * len(columns), widths, np.arange(1, rows + 1))


def _stripped(cells: list[str]) -> pd.Series:
    try:
        return pd.Series(cells, dtype="str").str.strip()
    except UnicodeError as error:
        raise InputError("The file holds characters that are not valid Unicode.") from error
