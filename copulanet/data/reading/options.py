"""The options of the reader. Each is the argument of `copulanet.read` with the same name."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """The choices that settle how an ambiguous file is read."""

    sheet: str | None = None
    table: int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    dates: str | None = None
    header: bool | None = None
    missing: Sequence[str] = ()
    keep_rows: Sequence[int] = ()
    by_instant: bool = False
    """Whether times within a day are put in UTC, because files are to be joined on them."""


@dataclass(frozen=True)
class Request:
    """The columns that are wanted from a file, and what is to be done to them."""

    columns: Sequence[str] = ()
    transform: str | None = None
    resample: str | None = None
    aggregate: str | None = None
    year_start: int | None = None
    censored: Sequence[str] = ()
    censored_side: str = "above"
    sample_weight: str | None = None
    pivot: Sequence[str] = ()
    units: Sequence[str] = ()
    historic: bool = False
    two: bool = False
    """Whether the question needs exactly two columns."""
