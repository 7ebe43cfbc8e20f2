"""Tables and figures as files, in the format that the name's extension asks for."""

import io
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from copulanet.core.arrays import parallel_map, slices
from copulanet.core.errors import InputError
from copulanet.core.files import check_writable
from copulanet.presentation.answer import records

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
        from copulanet.presentation.reports.workbook import workbook  # It is slow to import.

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


def _inert(value: Any) -> Any:
    is_risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_risky else value
