"""A file's cells as text, before anything is known of their meaning."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice, zip_longest

import numpy as np
import pandas as pd

from copulanet.errors import InputError

MOST_BYTES = 250_000_000
MOST_ROWS = 5_000_000
MOST_CELLS = 50_000_000


@dataclass(frozen=True)
class Grid:
    cells: pd.DataFrame
    """Stripped strings, under their row numbers in the file. Absent cells are NA."""
    header: list[str] | None = None
    """Given by the format itself, as in Parquet."""
    delimiter: str | None = None
    """None for a format that is not text."""
    notes: list[str] = field(default_factory=list)
    comments: dict[int, list[str]] = field(default_factory=dict)
    """The cells of each comment line, by its row number; one of them may be the header."""
    blank: list[int] = field(default_factory=list)
    """The rows that hold delimiters and nothing else."""


def check_size(rows: int, columns: int) -> None:
    if rows > MOST_ROWS or rows * columns > MOST_CELLS:
        raise InputError(
            f"The table is larger than the limit of {MOST_ROWS:,} rows and {MOST_CELLS:,} cells. "
            "Save only the columns and rows that you need."
        )


def to_cells(rows: Iterable[tuple[int, Sequence[str]]]) -> pd.DataFrame:
    """From numbered rows, a piece at a time: as Python strings, all of them would not fit."""
    pieces, count, width, remaining = [], 0, 0, iter(rows)
    while piece := list(islice(remaining, max(100, 200_000 // max(width, 20)))):
        numbers, cells = zip(*piece, strict=True)
        count, width = count + len(piece), max(width, *map(len, cells))
        check_size(count, width)
        columns = (pd.array(column, dtype="str") for column in zip_longest(*cells))
        frame = pd.DataFrame(dict(enumerate(columns)), index=np.array(numbers))
        pieces.append(frame.apply(lambda column: column.str.strip()))
    return pd.concat(pieces).astype("str") if pieces else pd.DataFrame()
