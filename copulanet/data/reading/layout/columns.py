"""One column of a table, and what it holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from copulanet.data.columns import plain_name
from copulanet.data.reading.cells.dates import are_months, are_seasons, looks_like_date
from copulanet.data.reading.cells.numerals import Numerals
from copulanet.data.reading.cells.patterns import matches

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
