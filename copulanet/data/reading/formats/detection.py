"""Tell a file's format from its first bytes, and turn it into a grid."""

import io
import json
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from copulanet.core.errors import InputError
from copulanet.data.reading.cells.grid import Grid, check_size, from_columns, to_cells
from copulanet.data.reading.formats.containers import foreign
from copulanet.data.reading.formats.text import read_text
from copulanet.data.reading.options import ReadOptions

_OLE = b"\xd0\xcf\x11\xe0"
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")


def read_grid(
    content: bytes, path: str, options: ReadOptions, most_columns: int | None = None
) -> Grid:
    """Read a file's cells. A text file with more than `most_columns` of numbers is refused."""
    is_workbook = content.startswith((b"PK\x03\x04", _OLE))
    if options.sheet is not None and not is_workbook:
        raise InputError(f'"{path}" is not a workbook, so it has no sheets. Leave out sheet=.')
    if content.startswith(_OLE) and not re.search(b"(?:W\0o\0r\0k\0b|B)\0o\0o\0k\0", content):
        raise foreign(path, "an Office document or a workbook with a password")
    reader: Callable[[bytes], Grid]
    if is_workbook:
        from copulanet.data.reading.formats.workbooks import read_workbook  # seldom needed

        kind = "workbook"
        reader = partial(read_workbook, sheet=options.sheet)
    elif content.startswith(b"PAR1"):
        kind = "Parquet file"
        reader = _parquet
    elif content.startswith(b"\x93NUMPY"):
        kind = "npy file"
        reader = _npy
    elif _STATA.match(content):
        kind = "Stata file"
        reader = _stata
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
    table = file.read()
    # pandas stores its index as columns. Dates are kept, but any other index is not data.
    for name in (table.schema.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(name, str) and name in table.column_names:
            column = table.column(name)
            table = table.drop_columns(name)
            is_unnamed = name.startswith("__index_level_")
            is_number = pyarrow.types.is_integer(column.type) or pyarrow.types.is_floating(
                column.type
            )
            if not (is_unnamed and is_number) or _could_be_years(column):
                table = table.add_column(0, "" if is_unnamed else name, column)
    return _from_arrow(table, named=True)


def _could_be_years(column: Any) -> bool:
    values = column.to_numpy()
    return bool(len(values) and values.min() >= 1500 and values.max() <= 2200)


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
    native = {str(name): _for_arrow(column) for name, column in columns.items()}
    return _from_arrow(pyarrow.table(native), named=bool(array.dtype.names))


def _for_arrow(column: np.ndarray) -> np.ndarray:
    """Convert an array to the byte order and the unit of time that Arrow accepts."""
    if column.dtype.kind == "M":
        return column.astype("M8[s]")
    return column.astype(column.dtype.newbyteorder("="))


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
    """Turn numbers into their shortest exact text, so that one reader serves every format."""
    import pyarrow

    columns = []
    names = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        # A geometry, a UUID, an interval or a list has no text, and is no variable.
        with suppress(pyarrow.ArrowInvalid, pyarrow.ArrowNotImplementedError):
            stored = getattr(column.type, "storage_type", column.type)
            if getattr(column.type, "extension_name", "") == "pandas.period":
                column = pyarrow.array(pd.PeriodIndex(column.to_pandas()).to_timestamp())
            if not pyarrow.types.is_nested(stored):
                columns.append(column.cast(pyarrow.large_string()))
                names.append(name if named else "")
    return Grid(from_columns(columns, len(table)), names)


_MOST_BYTES = 50_000_000
"""Parsed, JSON takes twenty times its size."""
_WAY_OUT = 'Give a list of records, such as [{"a": 1.5, "b": 2}, ...], or save the table as CSV.'


def looks_like_json(content: bytes) -> bool:
    start = content[:400].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return bool(re.match(rb'\s*(?:\[\s*[\[{\]]|\{\s*["}])', start))


def read_json(content: bytes) -> Grid:
    if len(content) > _MOST_BYTES:
        raise InputError(
            f"The file is larger than the limit of {_MOST_BYTES // 10**6} MB for JSON. "
            "Save it as CSV or Parquet."
        )
    try:
        grid = _table(_parse(content))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"The file starts as JSON, but is not valid: {error}.") from error
    if grid is None:
        raise InputError(f"The file is JSON, but does not hold one table. {_WAY_OUT}")
    return grid


def _parse(content: bytes) -> Any:
    """Parse JSON and keep its numbers as text, so that one reader serves every format."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    text = content.decode(json.detect_encoding(content)).strip()
    first, end = decoder.raw_decode(text)
    return first if end == len(text) else [decoder.decode(t) for t in text.split("\n") if t.strip()]


def _table(value: Any) -> Grid | None:
    if isinstance(value, dict):
        return _from_object(value)
    if not (isinstance(value, list) and value):
        return None
    if all(isinstance(row, list) for row in value):
        return Grid(to_cells((at, list(map(_text, row))) for at, row in enumerate(value, 1) if row))
    if not all(isinstance(row, dict) for row in value):
        return None
    records = [_flat(record) for record in value]
    names = list(dict.fromkeys(name for record in records for name in record))
    check_size(len(records), len(records) * len(names))
    rows = ([_text(record.get(name)) for name in names] for record in records)
    return Grid(to_cells(enumerate(rows, 1)), [_text(name) for name in names]) if names else None


def _from_object(value: dict[str, Any]) -> Grid | None:
    parts = list(value.values())
    if isinstance(names := value.get("columns"), list) and isinstance(value.get("data"), list):
        rows = [row for row in value["data"] if isinstance(row, list) and len(row) == len(names)]
        whole = len(rows) == len(value["data"])  # as pandas writes with orient="split"
        return _table([names, *rows]) if whole else None
    if len(parts) > 1 and all(_is_column(part) for part in parts):
        if all(isinstance(part, dict) for part in parts):
            if len(parts) > len(parts[0]):  # a record under each key
                return _table([{"": key, **part} for key, part in value.items()])
            keys = dict.fromkeys(key for part in parts for key in part)
            return _table([{"": k, **{name: value[name].get(k) for name in value}} for k in keys])
        if all(isinstance(part, list) and len(part) == len(parts[0]) for part in parts):
            return _table([dict(zip(value, row, strict=True)) for row in zip(*parts, strict=True)])
    inner = [grid for grid in map(_table, parts) if grid is not None and len(grid.cells) > 1]
    return inner[0] if len(inner) == 1 else None


def _is_column(part: Any) -> bool:
    items = part.values() if isinstance(part, dict) else part
    return isinstance(part, list | dict) and not any(isinstance(i, list | dict) for i in items)


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in record.items():
        if isinstance(value, dict):
            flat |= {f"{name}.{inner}": item for inner, item in _flat(value).items()}
        elif not isinstance(value, list):
            flat[name] = value
    return flat


def _text(value: Any) -> str:
    return "" if value is None else str(value).encode(errors="replace").decode()
