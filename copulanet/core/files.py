"""Atomic writes: a reader finds the old file or the whole new one, never a part."""

import json
import os
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from copulanet.core.errors import InputError


def write_atomically(path: str | os.PathLike[str], content: bytes | str | Iterable[bytes]) -> None:
    """Write beside `path`, flush to disk, and rename into place."""
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        if target.exists() and not target.is_file():
            raise InputError(f'Cannot write "{path}": it is not a regular file.')
        target.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            if target.exists():  # A private file's content is never readable by others.
                shutil.copymode(target, partial)
            whole = content.encode() if isinstance(content, str) else content
            file.writelines([whole] if isinstance(whole, bytes) else whole)
            file.flush()
            os.fsync(file.fileno())
        _rename(partial, target)
    except OSError as error:
        raise InputError(f'Cannot write "{path}": {error.strerror}.') from error
    finally:
        if os.path.exists(partial):
            partial.unlink()


def _rename(source: Path, target: Path) -> None:
    """Rename a file, with retries, since Windows cannot replace a file that is being read."""
    for _ in range(20):
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(0.05)
    source.replace(target)


def check_writable(path: str) -> None:
    """Refuse, before any work, a name under which no file can be written."""
    if os.path.isdir(path) or path.endswith(("/", os.sep)):
        raise InputError(f'"{path}" is a folder. Name a file to write.')
    folder = next(each for each in Path(os.path.realpath(path)).parents if os.path.exists(each))
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f'Cannot write "{path}": {error.strerror}.') from error


def write_json(path: Path, value: Any) -> None:
    """Write strict JSON: a NaN is an error."""
    write_atomically(path, json.dumps(value, indent=2, allow_nan=False) + "\n")
