"""Open a file, tell its format from its first bytes, and turn it into a grid."""

import io
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from copulanet.errors import InputError
from copulanet.tables.grid import MOST_BYTES, Grid, check_size
from copulanet.tables.text import read_text


def read_grid(path: str, sheet: str | None, encoding: str | None, delimiter: str | None) -> Grid:
    """`path` is "-" for standard input."""
    content = _content(path)
    is_workbook = content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
    if sheet is not None and not is_workbook:
        raise InputError(f'"{path}" is not a workbook, so it has no sheets. Leave out --sheet.')
    if not (is_workbook or content.startswith((b"PAR1", b"\x93NUMPY"))):
        return read_text(content, encoding, delimiter)
    try:
        if is_workbook:
            from copulanet.tables.workbooks import read_workbook  # seldom needed

            return read_workbook(content, sheet)
        return _parquet(content) if content.startswith(b"PAR1") else _npy(content)
    except InputError:
        raise
    except Exception as error:  # each library has its own family of errors for a bad file
        raise InputError(f'"{path}" is damaged, or is no table: {error}') from error


def _content(path: str) -> bytes:
    too_large = InputError(
        f"The file is larger than the limit of {MOST_BYTES // 10**6} MB. "
        "Save only the columns that you need."
    )
    try:
        if path == "-":
            content = sys.stdin.buffer.read(MOST_BYTES + 1)
        elif Path(path).stat().st_size > MOST_BYTES:
            raise too_large
        else:
            with Path(path).open("rb") as file:
                content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f'Cannot read "{path}": {error.strerror}.') from error
    if len(content) > MOST_BYTES:
        raise too_large
    if not content.strip():
        raise InputError(f'"{path}" is empty.')
    return content


def _parquet(content: bytes) -> Grid:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
    check_size(file.metadata.num_rows, file.metadata.num_columns)
    return _from_arrow(file.read(), named=True)


def _npy(content: bytes) -> Grid:
    import pyarrow

    array = np.load(io.BytesIO(content), allow_pickle=False)
    if array.ndim != (1 if array.dtype.names else 2) or (
        array.ndim == 2 and array.shape[1] > len(array)
    ):
        raise InputError(
            f"The array has shape {array.shape}, and must have one row for each observation."
        )
    check_size(len(array), len(array.dtype.names or array[0]))
    columns = {name: array[name] for name in array.dtype.names or ()} or dict(enumerate(array.T))
    native = {
        str(k): column.astype(column.dtype.newbyteorder("=")) for k, column in columns.items()
    }
    return _from_arrow(pyarrow.table(native), named=bool(array.dtype.names))


def _from_arrow(table: Any, named: bool) -> Grid:
    """Numbers become their shortest exact text, so that every format meets the same reader."""
    import pyarrow

    kept = [at for at, field in enumerate(table.schema) if not pyarrow.types.is_nested(field.type)]
    columns = (pd.array(table.column(at).cast(pyarrow.string()), dtype="str") for at in kept)
    cells = pd.DataFrame(dict(enumerate(columns)), index=pd.RangeIndex(1, len(table) + 1))
    return Grid(cells, [table.column_names[at] if named else "" for at in kept])
