"""What a file may leave open."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """Each is the command-line flag of the same name."""

    sheet: str | None = None
    table: int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    dates: str | None = None
    header: bool | None = None
    missing: Sequence[str] = ()
    keep_rows: Sequence[int] = ()
