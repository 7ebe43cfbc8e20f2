"""Tables as files, in the format that the name's extension asks for.

Text never becomes a formula or a link, and each cell of a workbook holds one value.
"""

import io
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from copulanet.core.arrays import parallel_map, slices
from copulanet.core.errors import InputError
from copulanet.core.files import check_writable
from copulanet.core.wording.answer import records

TABLES = ("csv", "xlsx", "parquet", "json")
FIGURES = ("png", "svg", "pdf")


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
        return workbook(sheets)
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


def to_csv(table: pd.DataFrame) -> str:
    """Write the table without its index. Text that would run as a formula gets an apostrophe."""
    columns = [
        cells if cells.dtype.kind in "fiubM" else cells.map(_inert) for _, cells in table.items()
    ]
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


def _inert(value: Any) -> Any:
    is_risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_risky else value


_MOST_ROWS = 1_048_575
_MOST_COLUMNS = 16_384
_FIGURES = ("estimate", "lower", "upper", "value")
_PERCENTAGES = ("probability", "weight", "kernel_weight", "level", "q")
_WIDEST = 100


def workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """Return an xlsx file with a sheet for each table."""
    import xlsxwriter.exceptions  # slow to import

    content = io.BytesIO()
    options = {
        "constant_memory": True,
        "default_date_format": "yyyy-mm-dd hh:mm",
        "remove_timezone": True,
    }
    try:
        with xlsxwriter.Workbook(content, options) as book:
            for name, table in sheets.items():
                _write_sheet(book, name, _with_units(_flattened(table)))
    except (OSError, xlsxwriter.exceptions.XlsxWriterException) as error:
        raise InputError(f"The workbook could not be written: {error}.") from error
    return content.getvalue()


def _flattened(table: pd.DataFrame) -> pd.DataFrame:
    """Spread lists of numbers and mappings over columns, and join lists of words."""
    columns = []
    for name, column in table.items():
        nested = (
            [c for c in column if isinstance(c, list | tuple | dict)]
            if column.dtype == object
            else []
        )
        if not nested:
            columns.append(column)
        elif isinstance(nested[0], dict) or not all(isinstance(x, str) for c in nested for x in c):
            rows = [c if isinstance(c, dict) else dict(enumerate(c or (), 1)) for c in column]
            columns.append(_flattened(pd.DataFrame(rows, table.index).add_prefix(f"{name}: ")))
        else:
            columns.append(column.map(", ".join, na_action="ignore"))
    flat = pd.concat(columns, axis=1) if columns else table
    flat.attrs = table.attrs
    return flat


def _with_units(table: pd.DataFrame) -> pd.DataFrame:
    """Put a unit that all the rows share in the headers, and otherwise give it a column."""
    units = table.attrs.get("unit", "")
    distinct = {units} if isinstance(units, str) else set(units)
    headers = {"period": "period (years)"} if "estimate" in table or "x" in table else {}
    if len(distinct) > 1:
        table = table.assign(unit=units)
    elif any(distinct):
        headers |= {name: f"{name} ({min(distinct)})" for name in _FIGURES}
    return table.rename(columns=headers)


def _number_format(title: str, column: pd.Series) -> str:
    """Choose a format that shows about four digits of the column's typical value."""
    if column.dtype.kind in "iu":
        return "0"
    if column.dtype.kind != "f":
        return "General"
    sizes = column[np.isfinite(column) & (column != 0)].abs()
    is_share = (
        title in _PERCENTAGES or title.startswith("probabilities:") or "(probability)" in title
    )
    if is_share and not (sizes > 1).any():
        return "0.00%"
    typical = sizes.quantile(0.25) if len(sizes) else 1.0
    if (sizes == sizes.round()).all():
        return "#,##0"
    decimals = max(0, 3 - int(np.floor(np.log10(typical))))
    return "0.00E+00" if decimals > 7 else f"#,##0.{'0' * decimals}".rstrip(".")


def _write_sheet(book: Any, name: str, table: pd.DataFrame) -> None:
    if len(table) > _MOST_ROWS or table.shape[1] > _MOST_COLUMNS:
        raise InputError(
            f"A sheet holds {_MOST_ROWS:,} rows and {_MOST_COLUMNS:,} columns, and there are "
            f"{len(table):,} and {table.shape[1]:,}. Write a .csv or .parquet file."
        )

    @cache
    def style(number_format: str) -> Any:
        return book.add_format({"num_format": number_format, "text_wrap": True, "valign": "top"})

    sheet = book.add_worksheet(name)
    sheet.freeze_panes(1, 0)
    bold = book.add_format({"bold": True})
    styles = []
    for at, (title, column) in enumerate(table.items()):
        texts = [title, *(column.head(200) if column.dtype.kind == "O" else ())]
        sheet.set_column(at, at, min(_WIDEST, max(16, *(len(str(text)) + 2 for text in texts))))
        sheet.write_string(0, at, str(title), bold)
        styles.append(style(_number_format(str(title), column)))
    for row, cells in enumerate(table.itertuples(index=False, name=None), 1):
        for at, cell in enumerate(cells):
            _write_cell(sheet, row, at, cell, styles[at])


def _write_cell(sheet: Any, row: int, column: int, cell: Any, style: Any) -> None:
    if isinstance(cell, bool | np.bool_):
        sheet.write_boolean(row, column, bool(cell))
    elif isinstance(cell, int | float | np.number) and np.isfinite(cell):
        sheet.write_number(row, column, cell, style)
    elif isinstance(cell, pd.Timestamp) and cell.year > 1900:  # Excel has no earlier dates.
        sheet.write_datetime(row, column, cell)
    elif not pd.isna(cell):
        sheet.write_string(row, column, str(cell), style)
