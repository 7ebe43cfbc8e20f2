"""What each cell is, taken by itself."""

import numpy as np
import pandas as pd

from copulanet.data.reading.cells.dates import looks_like_date
from copulanet.data.reading.cells.numerals import (
    PLAIN,
    PLAIN_SPACES,
    Numerals,
    is_missing,
    matches,
    substitute,
)

MISSING, NUMBER, DATE, LETTERED, TEXT = range(5)
"""A lettered cell is a number with letters after it: 46.7K and 12E, but also 3M and 10d."""


def cell_kinds(text: pd.Series, missing: frozenset[str] = frozenset()) -> np.ndarray:
    """Return the kind of each cell. `missing` are more marks of a missing value."""
    kinds = np.full(len(text), NUMBER, dtype=np.int8)
    others = np.flatnonzero(~matches(text, PLAIN).to_numpy())
    is_iso = matches(text.iloc[others], r"\d{4}-\d\d-\d\d(?:[ T][\d:.]+)?").to_numpy()
    kinds[others[is_iso]] = DATE
    others = others[~is_iso]
    codes, rest = pd.factorize(text.iloc[others])
    rest = pd.Series(rest, dtype="str")
    numerals = Numerals.of(rest)
    absent = is_missing(rest, missing) | matches(rest, "[-=_+:]{3,}")
    tests = [absent, numerals.readable & (numerals.letters == ""), looks_like_date(rest)]
    kinds[others] = np.select([*tests, numerals.readable], [MISSING, NUMBER, DATE, LETTERED], TEXT)[
        codes
    ]
    return kinds


def shapes(cells: pd.Series) -> pd.Series:
    """Reduce each cell to its pattern of letters and digits, so that like cells can be matched.

    "Jan 2015" becomes "a 9". A whole number keeps its length.
    """
    pattern = substitute(cells, PLAIN_SPACES, ("[^\\x00-\\x40]+\\.?", "a"), ("a(?:-a)+", "a"))
    lengths = substitute(pattern, ("[0-9]", "9"))
    return lengths.where(matches(cells, "[0-9]{4,}"), substitute(lengths, ("9+", "9")))
