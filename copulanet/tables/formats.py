"""Tell a file's format from its first bytes, and turn it into a grid."""

import io
import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from copulanet.errors import InputError
from copulanet.tables.containers import foreign, read_content
from copulanet.tables.grid import Grid, check_size, from_columns
from copulanet.tables.options import ReadOptions
from copulanet.tables.records import looks_like_json, read_json
from copulanet.tables.text import read_text

_OLE = b"\xd0\xcf\x11\xe0"
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")


def read_grid(path: str, options: ReadOptions, most_columns: int | None = None) -> Grid:
    """With `most_columns`, a text file that has more columns of numbers is refused unread."""
    content = read_content(path)
    is_workbook = content.startswith((b"PK\x03\x04", _OLE))
    if options.sheet is not None and not is_workbook:
        raise InputError(f'"{path}" is not a workbook, so it has no sheets. Leave out --sheet.')
    if content.startswith(_OLE) and not re.search(b"(?:W\0o\0r\0k\0b|B)\0o\0o\0k\0", content):
        raise foreign(path, "an Office document or a workbook with a password")
    reader: Callable[[bytes], Grid]
    if is_workbook:
        from copulanet.tables.workbooks import read_workbook  # seldom needed

        kind, reader = "workbook", lambda content: read_workbook(content, options.sheet)
    elif content.startswith(b"PAR1"):
        kind, reader = "Parquet file", _parquet
    elif content.startswith(b"\x93NUMPY"):
        kind, reader = "npy file", _npy
    elif _STATA.match(content):
        kind, reader = "Stata file", _stata
    elif looks_like_json(content):
        return read_json(content)
    else:
        return read_text(content, options, most_columns)
    try:
        return reader(content)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # each library has its own errors, and Rust's are no Exception
        raise InputError(f'"{path}" is a damaged {kind}, or holds no table: {error}') from error


def _parquet(content: bytes) -> Grid:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
    check_size(file.metadata.num_rows, file.metadata.num_rows * file.metadata.num_columns)
    return _from_arrow(file.read(), named=True)


def _npy(content: bytes) -> Grid:
    import pyarrow

    if re.search(rb"'\|O'", content[:4096]):
        raise InputError(
            "The array holds Python objects, which only allow_pickle could load, and a pickle can "
            "run code. Save it as an array of numbers."
        )
    array = np.load(io.BytesIO(content), allow_pickle=False)
    if array.ndim != (1 if array.dtype.names else 2) or (
        array.ndim == 2 and array.shape[1] > len(array)
    ):
        raise InputError(
            f"The array has shape {array.shape}, and must have one row for each observation."
        )
    check_size(len(array), len(array) * len(array.dtype.names or array[0]))
    columns = {name: array[name] for name in array.dtype.names or ()} or dict(enumerate(array.T))
    native = {
        str(k): column.astype(column.dtype.newbyteorder("=")) for k, column in columns.items()
    }
    return _from_arrow(pyarrow.table(native), named=bool(array.dtype.names))


def _stata(content: bytes) -> Grid:
    import pyarrow

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with pd.read_stata(io.BytesIO(content), convert_categoricals=False, iterator=True) as file:
            width = len(file.variable_labels())
            rows = min(getattr(file, "_nobs", len(content)), len(content))
            check_size(rows, rows * width)
            frame = file.read(rows)
    return _from_arrow(pyarrow.Table.from_pandas(frame, preserve_index=False), named=True)


def _from_arrow(table: Any, named: bool) -> Grid:
    """Numbers become their shortest exact text, so that every format meets the same reader."""
    import pyarrow

    kept = [at for at, field in enumerate(table.schema) if not pyarrow.types.is_nested(field.type)]
    columns = [table.column(at).cast(pyarrow.large_string()) for at in kept]
    names = [table.column_names[at] if named else "" for at in kept]
    return Grid(from_columns(columns, len(table)), names)
