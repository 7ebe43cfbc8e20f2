"""One column of a table: what it holds, and its cells as numbers or as flags."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.data.columns import plain_name
from copulanet.data.reading.cells.dates import are_months, are_seasons, looks_like_date
from copulanet.data.reading.cells.grid import FORMULA_ADVICE, UNCALCULATED
from copulanet.data.reading.cells.numerals import MULTIPLES, Numerals, matches

_ROW_NUMBER = re.compile(r"unnamed:?\d+|indexlevel0|rownames?|index|row|id|obs|no|nr|#")
_CALENDAR = re.compile(r".*date|datum|.*time(?:stamp)?|year|yr|jahr|quarter|month|week|day|period")
_STAMP = r"(?:1[89]|20)\d\d(?:0[1-9]|1[0-2])"


@dataclass(frozen=True, eq=False)
class Column:
    position: int
    """Counted from 1, among the columns that are not empty."""
    titles: Sequence[str]
    """Its name in the header, and then the other cells above it."""
    cells: pd.Series
    """Those that are not missing, under their row numbers."""
    unit: str = ""

    @property
    def name(self) -> str:
        return " ".join(self.titles[0].split()) or f"column {self.position}"

    @cached_property
    def numerals(self) -> Numerals:
        return Numerals.of(self.cells)

    @cached_property
    def likely_values(self) -> pd.Series:
        """The values under the decimal mark that most cells show, with NaN for other text."""
        evidence = self.numerals.evidence()
        return self.numerals.values(max(evidence, key=evidence.__getitem__))

    @cached_property
    def some(self) -> pd.Series:
        return self.cells.iloc[:: max(1, len(self.cells) // 500)]

    @cached_property
    def _readable(self) -> pd.Series:
        is_short = len(self.some) == len(self.cells)
        return (self.numerals if is_short else Numerals.of(self.some)).readable

    @cached_property
    def whole_numbers(self) -> pd.Series | None:
        """The values, if all the cells that are numbers are whole and have no sign."""
        is_label = self.some.str.endswith("%")  # as a few quantiles are, under a column of years
        readable = self._readable & ~is_label if is_label.mean() < 0.2 else self._readable
        whole = matches(self.some, r"\d{1,18}(?:\.0)?(?: ?[^-\d.,%kKMB][^\d]{0,12})?")
        if readable.mean() <= 0.5 or not whole[readable].all():
            return None
        return self.likely_values[~self.numerals.is_percent].dropna()

    @cached_property
    def kind(self) -> str:
        """What the column holds: "numbers", "dates", "row numbers", "text" or "empty".

        It is judged from a sample of the cells.
        """
        if self.some.empty:
            return "empty"
        if are_seasons(self.some).mean() > 0.8 or are_months(self.cells.iloc[:500]):
            return "dates"
        if self._readable.mean() <= 0.5:
            return "dates" if looks_like_date(self.some).mean() > 0.5 else "text"
        if (whole := self.whole_numbers) is None:
            return "numbers"
        key = plain_name(self.titles[0])
        steps = np.diff(whole.to_numpy())
        calendar = _CALENDAR.fullmatch(key) and (_is_ordered(steps) or "time" not in key)
        is_stamp = matches(self.some, _STAMP + r"[0-3]\d(?:[0-2]\d(?:[0-5]\d){0,2})?").mean() > 0.8
        by_month = matches(self.some, _STAMP).mean() > 0.8 and _is_ordered(steps, 0.8)
        if calendar or is_stamp or by_month or self.holds_years:
            return "dates"
        counts = len(whole) > 2 and set(steps.tolist()) in ({1}, {-1})
        named = _ROW_NUMBER.fullmatch(key) and whole.is_unique
        return "row numbers" if self.position == 1 and (counts or named) else "numbers"

    @cached_property
    def holds_years(self) -> bool:
        """Whether the cells are whole numbers that could be years, and follow on as years do."""
        whole = self.whole_numbers
        if whole is None or len(whole) < 8 or not whole.between(1500, 2200).all():
            return False
        years = np.unique(whole)
        steps = np.diff(whole.to_numpy())
        if len(years) == 1:
            return self.position <= 3
        gaps = np.diff(years)
        if _is_ordered(steps):
            return bool(np.mean(gaps == 1) >= 0.7 or (self.position == 1 and len(set(gaps)) == 1))
        return bool(np.mean(gaps == 1) >= 0.9 and len(set(whole.value_counts())) == 1)


def _is_ordered(steps: np.ndarray, share: float = 1.0) -> bool:
    return not len(steps) or bool(max(np.mean(steps >= 0), np.mean(steps <= 0)) >= share)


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
