"""JSON as a grid: a list of records, one record a line, a list of rows, or an object of columns."""

import json
import re
from typing import Any

from copulanet.core.errors import InputError
from copulanet.data.reading.cells.grid import Grid, check_size, to_cells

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
