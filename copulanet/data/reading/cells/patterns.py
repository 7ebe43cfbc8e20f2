"""Regular expressions over columns of text, in Arrow's linear-time engine.

pandas would parse each pattern in Python first, which takes longer than matching a short column,
and may fall back on an engine that a hostile cell can hang.
"""

from typing import Any

import pandas as pd
import pyarrow
import pyarrow.compute

PLAIN_SPACES = (r"\p{Zs}+", " ")
"""An edit for `substitute`. Text copied from a page has no-break and thin spaces."""


def contains(cells: pd.Series, pattern: str) -> pd.Series:
    found = pyarrow.compute.match_substring_regex(_arrow(cells), pattern).fill_null(False)
    return pd.Series(found.to_numpy(zero_copy_only=False), cells.index, bool, copy=True)


def matches(cells: pd.Series, pattern: str) -> pd.Series:
    """Say whether each cell matches the pattern from end to end."""
    return contains(cells, f"^(?:{pattern})$")


def substitute(cells: pd.Series, *edits: tuple[str, str]) -> pd.Series:
    """Return the cells with each pattern replaced in turn."""
    text = _arrow(cells)
    for pattern, replacement in edits:
        text = pyarrow.compute.replace_substring_regex(text, pattern, replacement)
    return pd.Series(pd.array(text, dtype="str"), cells.index)


def _arrow(cells: pd.Series) -> Any:
    return pyarrow.array(cells.astype("str").array)
