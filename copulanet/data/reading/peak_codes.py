"""The qualification codes of annual peaks from the US Geological Survey."""

import pandas as pd

from copulanet.core.notes import Note, note
from copulanet.data.columns import plain_name
from copulanet.data.reading.layout.columns import Column
from copulanet.data.reading.table import Table

_SIDES = {"8": 1.0, "4": -1.0}
_ALTERED = ("3", "5", "6", "C")
"""Dam failure, regulation or diversion, and urbanisation."""


def peak_codes(table: Table, column: Column) -> pd.Series | None:
    """Return the set of codes of each row that has any, if this is the column of peak flows."""
    if plain_name(column.name) != "peakva":
        return None
    for own in table:
        if plain_name(own.name) == "peakcd":
            return (
                own.cells.str.upper().str.removesuffix(".0").str.findall(r"[A-Z]+|[0-9]").map(set)
            )
    return None


def rows_with(codes: pd.Series, *wanted: str) -> pd.Index:
    """Return the numbers of the rows that have any of these codes."""
    return codes.index[[not own.isdisjoint(wanted) for own in codes]]


def coded_censoring(
    codes: pd.Series, rows: pd.Index, is_allowed: bool, notes: list[Note]
) -> pd.Series | None:
    """Return the censoring flags that the codes give, and say what was done with each code.

    A column can be censored on one side only, so peaks that were greater than stated come first.
    """
    flags = None
    for code, side in _SIDES.items():
        if len(own := rows_with(codes, code).intersection(rows)):
            is_used = is_allowed and flags is None
            notes.append(note("peak limit", code=code, rows=tuple(own.tolist()), is_used=is_used))
            flags = pd.Series(side * rows.isin(own), rows) if is_used else flags
    if len(altered := rows_with(codes, *_ALTERED)):
        notes.append(note("altered peaks", count=len(altered)))
    return flags
