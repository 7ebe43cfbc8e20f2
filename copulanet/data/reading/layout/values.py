"""A column's cells as numbers or as flags, or an error that names the first that is neither."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.data.reading.cells.grid import FORMULA_ADVICE, UNCALCULATED
from copulanet.data.reading.cells.numerals import MULTIPLES
from copulanet.data.reading.layout.columns import Column

_FLAGS = {
    **dict.fromkeys(("0", "0.0", "false", "f", "no", "n", "="), 0),
    **dict.fromkeys(("1", "1.0", "+1", "true", "t", "yes", "y"), 1),
    **dict.fromkeys(("-1", "-1.0"), -1),
}
_SIGNS = {">": 1, ">=": 1, "≥": 1, "<": -1, "<=": -1, "≤": -1}


def column_values(
    column: Column, decimal: str, missing: Sequence[str], notes: list[Note]
) -> pd.Series:
    numerals = column.numerals
    if len(numerals.currencies) > 1:
        raise InputError(
            f'Column "{column.name}" mixes currencies ({", ".join(numerals.currencies)}). '
            "Convert them to one."
        )
    for row in column.cells.index[column.cells == UNCALCULATED][:1]:
        raise InputError(f'Row {row} of "{column.name}" holds {FORMULA_ADVICE}')
    values = numerals.values(decimal)
    values = values.mask(_unexplained_letters(column, values, notes))
    if len(bad := values.index[values.isna()]):
        more = f", nor are {len(bad) - 1:,} more of its cells" if len(bad) > 1 else ""
        raise InputError(
            f'Row {bad[0]} of "{column.name}" is "{column.cells[bad[0]][:40]}", which is not a '
            f"number{more}. Correct it, or name it with missing= if it marks a missing value."
        )
    codes = pd.to_numeric(
        pd.Series([code.replace(",", ".") for code in missing], dtype=object), errors="coerce"
    )
    for row in values.index[np.isinf(values) & ~values.isin(codes)][:1]:
        raise InputError(
            f'Row {row} of "{column.name}" is infinite. Correct it, or mark it as missing.'
        )
    return values.mask(values.isin(codes))


def _unexplained_letters(column: Column, values: pd.Series, notes: list[Note]) -> pd.Series:
    """Mark the cells whose letters are not a multiplier such as k, a flag or a common unit."""
    letters = column.numerals.letters
    cells = column.cells
    is_multiple = letters.isin(MULTIPLES)
    is_lettered = letters != ""
    is_unit = is_lettered & ~is_multiple & (letters.nunique() == 1)
    # A few cells with one letter are flagged, as E is for an estimate. But "m" may be millions.
    is_flag = (
        (letters.str.len() == 1) & ~is_multiple & (letters != "m") & (is_lettered.mean() < 0.5)
    )
    plain = values[~is_lettered].abs()
    if is_multiple.any() and len(plain) and values[is_multiple].abs().min() > 200 * plain.max() > 0:
        row = cells.index[is_multiple][0]
        raise InputError(
            f'Row {row} of "{column.name}" is "{cells[row]}", far from the plain numbers around '
            "it, so the letter may be a flag and not a multiple. Write the number in full."
        )
    if is_multiple.any():
        row = cells.index[is_multiple][0]
        notes.append(
            note("multiples", column=column.name, cell=cells[row], value=float(values[row]))
        )
    if len(flagged := cells.index[is_flag | column.numerals.has_mark]):
        notes.append(
            note("flagged cells", column=column.name, cell=cells[flagged[0]], rows=tuple(flagged))
        )
    return is_lettered & ~(is_multiple | is_unit | is_flag)


def flag_values(column: Column, side: int, rows: pd.Index) -> pd.Series:
    """Read censoring flags. A column of signs such as < may leave an exact value's cell empty."""
    text = column.cells.str.lower()
    flags = (text.map(_FLAGS) * side).fillna(text.map(_SIGNS)).astype(float)
    for row in flags.index[flags.isna()][:1]:
        raise InputError(
            f'Row {row} of "{column.name}" is "{column.cells[row][:40]}", which is no censoring '
            "flag. Write 0 for an exact value, 1 or > if the true value is above, and -1 or < if "
            "it is below."
        )
    return flags.reindex(rows, fill_value=0.0 if text.isin(_SIGNS).all() else np.nan)
