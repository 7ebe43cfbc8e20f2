"""Whether each row belongs to the series, as its date, label or row number shows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from copulanet.data.reading.cells.dates import looks_like_date
from copulanet.data.reading.cells.kinds import shapes
from copulanet.data.reading.cells.numerals import contains, substitute
from copulanet.data.reading.layout.calendar import Calendar
from copulanet.data.reading.layout.columns import Column


@dataclass(frozen=True)
class Keys:
    """What the columns of dates or labels show about each row, such as whether it is in order."""

    in_order: np.ndarray
    """It has a key of the usual pattern, and one of its own."""
    odd: np.ndarray
    """Its key is absent, or of another pattern."""
    worded: np.ndarray
    """Its key starts with a word where none belongs."""
    undated: np.ndarray
    """Its key stands among dates, and is none."""
    no_date: np.ndarray
    """It cannot be a date miswritten: it is a word with no digit at all, or a thirteenth month."""
    words: np.ndarray
    """A worded key less its digits, as "Total" of "Total 2015"; otherwise empty."""


def read_keys(rows: pd.Index, keys: Sequence[Column], calendar: Calendar) -> Keys:
    undated, no_date = (rows.isin(strays) for strays in calendar.strays())
    odd = undated.copy()
    whole = []
    words = np.full(len(rows), "", dtype=object)
    for column in keys:
        cells = column.cells.reindex(rows).fillna("")
        pattern = shapes(cells)
        counts = pattern[cells != ""].value_counts()
        is_dated = column.kind == "dates"
        is_text = column.kind == "text"
        if column.whole_numbers is not None and not is_dated:
            pattern = substitute(pattern, ("9+", "9"))
            counts = pattern[cells != ""].value_counts()
        if counts.empty or (
            is_text and ("9" not in counts.index[0] or counts.iloc[0] < 0.7 * len(rows))
        ):
            continue
        differs = (pattern != counts.index[0]).to_numpy(copy=True)
        if column.whole_numbers is not None:
            differs |= _far_from_the_rest(column.whole_numbers.reindex(rows)).to_numpy()
        starts_with_word = cells.str.match("[^\\x00-\\x40]").to_numpy(copy=True)
        if is_dated:
            starts_with_word[starts_with_word] = ~looks_like_date(
                cells[starts_with_word]
            ).to_numpy()
            no_date |= starts_with_word & ~contains(cells, "[0-9]").to_numpy()
            differs |= starts_with_word
            strange = np.flatnonzero(differs & (cells != "").to_numpy())
            if column.whole_numbers is None:
                undated[strange] |= ~looks_like_date(cells.iloc[strange]).to_numpy()
        elif counts.index[0].startswith("a"):  # among "Site 12", "Big River 3" is a site too
            starts_with_word &= ~contains(cells, "[0-9]").to_numpy()
        odd |= differs
        is_worded = starts_with_word & differs
        words[is_worded] += substitute(cells[is_worded], ("[0-9]", "")).to_numpy()
        whole.append(cells)
    return Keys(_have_their_own(rows, whole) & ~odd, odd, words != "", undated, no_date, words)


def _have_their_own(rows: pd.Index, keys: Sequence[pd.Series]) -> np.ndarray:
    """Say whether each row's date or label differs from every other row's."""
    if keys:
        repeated = pd.concat(keys, axis=1).duplicated(keep=False).to_numpy()
        if repeated.mean() <= 0.4:  # or else the keys name groups, and say nothing of one row
            return ~repeated
    return np.zeros(len(rows), dtype=bool)


def _far_from_the_rest(whole: pd.Series) -> pd.Series:
    """Mark the keys that lie far from the others, as 9999 does among years."""
    low, middle, high = whole.quantile([0.1, 0.5, 0.9])
    return (whole - middle).abs() > 20 * (high - low + 1)
