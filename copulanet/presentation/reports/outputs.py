"""Tables and figures as files, in the format that the name's extension asks for."""

import io
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from copulanet.arrays import parallel_map, slices
from copulanet.errors import InputError
from copulanet.files import check_writable
from copulanet.presentation.answer import records

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLES = ("csv", "xlsx", "parquet", "json")
FIGURES = ("png", "svg", "pdf")
_MOST_SHEET_ROWS = 1_048_575


def format_of(path: str, formats: Sequence[str]) -> str:
    """Return the format that a name asks for. A name without an extension gets the first."""
    extension = Path(path).suffix.lower().removeprefix(".") or formats[0]
    extension = {"txt": "csv"}.get(extension, extension)
    if extension not in formats:
        listed = ", ".join(f".{each}" for each in formats)
        raise InputError(
            f'"{path}" has an unknown extension for this output. Choose from: {listed}.'
        )
    return extension


def check_outputs(outputs: Sequence[str | None], inputs: Sequence[str | None]) -> None:
    """Refuse, before any work, an output that is an input or another output under any name."""
    taken = [path for path in inputs if path and path != "-"]
    for path in filter(None, outputs):
        for other in taken:
            both_exist = os.path.exists(path) and os.path.exists(other)
            is_same = both_exist and os.path.samefile(path, other)
            if is_same or os.path.realpath(path) == os.path.realpath(other):
                raise InputError(
                    f'Writing "{path}" would overwrite "{other}". Choose another name.'
                )
        check_writable(path)
        taken.append(path)


def table_file(sheets: Mapping[str, pd.DataFrame], kind: str) -> bytes | Iterable[bytes]:
    """Return a file's content. A workbook has every table, and the other formats the first."""
    if kind == "xlsx":
        from xlsxwriter.exceptions import XlsxWriterException

        try:
            return _workbook(sheets)
        except (OSError, XlsxWriterException) as error:  # It works through temporary files.
            raise InputError(f"The workbook could not be written: {error}.") from error
    table = next(iter(sheets.values()))
    if kind == "csv":
        is_large = len(table) > 1000 and all(dtype.kind == "f" for dtype in table.dtypes)
        return _large_csv(table) if is_large else to_csv(table).encode()
    if table.columns.has_duplicates:
        raise InputError(f"Some columns share a name, which {kind} cannot hold. Write a .csv file.")
    if kind == "json":
        return json.dumps(records(table), allow_nan=False).encode()
    plain = table.copy(deep=False)
    plain.attrs = {}
    return bytes(plain.to_parquet(index=False))


def figure_file(figure: "Figure", kind: str) -> bytes:
    from copulanet.plots.style import rendered  # matplotlib is slow to import

    return rendered(figure, kind, dpi=150)


def to_csv(table: pd.DataFrame) -> str:
    """Write the table without its index. Text that would run as a formula gets an apostrophe."""
    columns = [own if own.dtype.kind in "fiubM" else own.map(_inert) for _, own in table.items()]
    header = [_inert(name) for name in table]
    return str(pd.concat(columns, axis=1).to_csv(index=False, header=header, lineterminator="\n"))


def _large_csv(table: pd.DataFrame) -> Iterator[bytes]:
    """Write a table of numbers, a piece at a time. Arrow does that ten times as fast."""
    import pyarrow
    import pyarrow.csv

    values = table.to_numpy()

    def piece(rows: slice) -> bytes:
        columns = pyarrow.table({str(at): column for at, column in enumerate(values[rows].T)})
        text = io.BytesIO()
        pyarrow.csv.write_csv(columns, text, pyarrow.csv.WriteOptions(include_header=False))
        return text.getvalue()

    yield to_csv(table[:0]).encode()
    pieces = list(slices(len(values), 250_000))
    for some in slices(len(pieces), 8):
        yield from parallel_map(piece, pieces[some])


def _workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """Every cell is written by its type, so that text never becomes a formula or a link."""
    import xlsxwriter

    content = io.BytesIO()
    options = {
        "constant_memory": True,
        "default_date_format": "yyyy-mm-dd hh:mm",
        "remove_timezone": True,
    }
    with xlsxwriter.Workbook(content, options) as book:
        bold = book.add_format({"bold": True})
        for name, table in sheets.items():
            if len(table) > _MOST_SHEET_ROWS:
                raise InputError(
                    f"A sheet holds {_MOST_SHEET_ROWS:,} rows, and there are {len(table):,}. "
                    "Write a .csv or .parquet file."
                )
            sheet = book.add_worksheet(name)
            sheet.set_column(0, table.shape[1], 18)
            sheet.freeze_panes(1, 0)
            for column, title in enumerate(table):
                sheet.write_string(0, column, str(title), bold)
            for row, cells in enumerate(table.itertuples(index=False, name=None), 1):
                for column, cell in enumerate(cells):
                    _write_cell(sheet, row, column, cell)
    return content.getvalue()


def _write_cell(sheet: Any, row: int, column: int, cell: Any) -> None:
    if isinstance(cell, bool | np.bool_):
        sheet.write_boolean(row, column, bool(cell))
    elif isinstance(cell, int | float | np.number) and np.isfinite(cell):
        sheet.write_number(row, column, cell)
    elif isinstance(cell, pd.Timestamp) and cell.year > 1900:  # Excel has no earlier dates
        sheet.write_datetime(row, column, cell)
    elif isinstance(cell, list | dict):
        sheet.write_string(row, column, json.dumps(cell, ensure_ascii=False))
    elif not pd.isna(cell):
        sheet.write_string(row, column, str(cell))


def _inert(value: Any) -> Any:
    is_risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_risky else value
