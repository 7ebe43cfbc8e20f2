"""Atomic writes: a reader finds the old file or the whole new one, never a part."""

import json
import os
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from copulanet.errors import InputError


def write_atomically(path: str | os.PathLike[str], content: bytes | str | Iterable[bytes]) -> None:
    """Write beside `path`, flush to disk, and rename into place."""
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        if target.exists() and not target.is_file():
            raise InputError(f'Cannot write "{path}": it is not a regular file.')
        target.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            whole = content.encode() if isinstance(content, str) else content
            file.writelines([whole] if isinstance(whole, bytes) else whole)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise InputError(f'Cannot write "{path}": {error.strerror}.') from error
    finally:
        if os.path.exists(partial):
            partial.unlink()


def write_json(path: Path, value: Any) -> None:
    """Write strict JSON: a NaN is an error."""
    write_atomically(path, json.dumps(value, indent=2, allow_nan=False) + "\n")
