"""Tables out, safe to open in a spreadsheet, and never over an input."""

import io
import os
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from copulanet.arrays import parallel_map, slices
from copulanet.errors import InputError


def check_outputs(outputs: Sequence[str | None], inputs: Sequence[str | None]) -> None:
    """Refuse, before any work, an output that is an input or another output under any name."""
    taken = [path for path in inputs if path and path != "-"]
    for path in filter(None, outputs):
        for other in taken:
            both_exist = os.path.exists(path) and os.path.exists(other)
            if os.path.realpath(path) == os.path.realpath(other) or (
                both_exist and os.path.samefile(path, other)
            ):
                raise InputError(
                    f'Writing "{path}" would overwrite "{other}". Choose another name.'
                )
        if os.path.isdir(path):
            raise InputError(f'"{path}" is a folder. Name a file to write.')
        taken.append(path)


def to_csv(table: pd.DataFrame) -> str:
    """The table without its index. Text that would run as a formula gets a leading apostrophe."""
    safe = pd.concat(
        [c if c.dtype.kind in "fiubM" else c.map(_inert) for _, c in table.items()], axis=1
    )
    return str(
        safe.to_csv(index=False, header=[_inert(name) for name in table], lineterminator="\n")
    )


def numbers_to_csv(values: np.ndarray, names: Sequence[str]) -> Iterator[bytes]:
    """A large table of numbers, a piece at a time. Arrow writes them ten times as fast."""
    import pyarrow
    import pyarrow.csv

    def piece(rows: slice) -> bytes:
        table = pyarrow.table({str(at): column for at, column in enumerate(values[rows].T)})
        pyarrow.csv.write_csv(
            table, text := io.BytesIO(), pyarrow.csv.WriteOptions(include_header=False)
        )
        return text.getvalue()

    yield to_csv(pd.DataFrame(values[:0], columns=list(names))).encode()
    pieces = list(slices(len(values), 250_000))
    for some in slices(len(pieces), 8):
        yield from parallel_map(piece, pieces[some])


def _inert(value: Any) -> Any:
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value
