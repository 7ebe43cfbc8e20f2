"""Regular expressions over columns of text, in Arrow's linear-time engine.

pandas would parse each pattern in Python first, which takes longer than matching a short column,
and may fall back on an engine that a hostile cell can hang.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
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


MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "#na", "n.a.", "n.a", "<na>", "nan", "-nan", "null", "none", "nil"}
    | {"missing", "#nv", "#n/d", "#n/b", "\\n", ".", "..", "...", "-", "--", "\u2013", "\u2014"}
    | {":"}
)

_SPACE = "[ \u00a0\u202f\u2009]"
_CURRENCY = (
    "(?:US|[ACR]|NZ|HK)?\\$|[€£¥₹₩₽₺₪]|USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY|INR|SEK|NOK|DKK|PLN|CZK|BRL"
    "|kr\\.?|zł|Kč"
)
PLAIN = r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|(?i:inf|infinity))"
MULTIPLES = {
    **dict.fromkeys(("k", "K", "Tsd"), 1e3),
    **dict.fromkeys(("M", "mn", "Mn", "mln", "Mio"), 1e6),
    **dict.fromkeys(("B", "bn", "Bn", "mld", "Mrd"), 1e9),
}
_MARK = f"{_SPACE}*(?:[*†‡§#¹²³⁰⁴-⁹]+|\\[[0-9A-Za-z]{{1,3}}\\]|\\([A-Za-z.]{{1,5}}\\)|\\([0-9]\\))$"
_LETTERS = f"^(.*[0-9]){_SPACE}?([A-Za-z°µ][A-Za-z/³²]{{0,3}}|m3/s)\\.?$"
_GROUPED_BY_POINT = r"[+-]?[1-9][0-9]{0,2}\.[0-9]{3}(?:[eE][+-]?[0-9]+)?"
_UNDRESSING = (
    ("[\u2212\u2013]", "-"),
    (f"^([-+(]?){_SPACE}*(?:{_CURRENCY}){_SPACE}*", r"\1"),
    (f"{_SPACE}*(?:{_CURRENCY}|%){_SPACE}*(\\)?)$", r"\1"),
    (f"^\\({_SPACE}*(.*[0-9.,]){_SPACE}*\\)$", r"-\1"),
    ("^([0-9][^-]*)-$", r"-\1"),
    (f"^-{_SPACE}+", "-"),
)
_OTHER = {".": ",", ",": "."}


def _pattern(decimal: str) -> str:
    group = f"[{_OTHER[decimal]}'\u2019 \u00a0\u202f\u2009]"
    thousands = f"[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+"
    thousands += f"|[1-9][0-9]?(?:{group}[0-9]{{2}})+{group}[0-9]{{3}}"  # lakhs and crores
    body = f"(?:{thousands}|[0-9]+)(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return f"[+-]?(?:(?:{body})(?:[eEdD][+-]?[0-9]+)?|(?i:inf|infinity))"


def is_missing(cells: pd.Series, extra: frozenset[str] = frozenset()) -> pd.Series:
    return cells.isna() | cells.str.lower().isin(MISSING | extra)


@dataclass(frozen=True)
class Numerals:
    """Cells stripped of their decoration, and whether each reads with a decimal point or comma."""

    bare: pd.Series
    valid: dict[str, pd.Series]
    is_percent: pd.Series
    currencies: list[str]
    side: pd.Series
    """1 for a cell such as >100, and -1 for <0.5."""
    letters: pd.Series
    """Those after the number: a multiple, a unit or a flag."""
    has_mark: pd.Series
    """A footnote's mark, such as a star."""

    @classmethod
    def of(cls, cells: pd.Series) -> "Numerals":
        text = cells.fillna("")
        is_plain = matches(text, PLAIN)
        if is_plain.all():
            no = ~is_plain
            by_comma = ~contains(text, r"\.") | matches(text, _GROUPED_BY_POINT)
            empty = text.str.slice(0, 0)
            return cls(text, {".": is_plain, ",": by_comma}, no, [], no.astype(np.int8), empty, no)
        text = substitute(text, (r"""^(?:'|="(.*)"$)""", r"\1"))
        side = contains(text, "^[>≥]").astype(np.int8) - contains(text, "^[<≤]").astype(np.int8)
        marked = substitute(text, (f"^(?:[<>]=?|[≤≥]){_SPACE}*", ""))
        text = substitute(marked, (f"([0-9%]){_MARK}", r"\1"))
        is_percent = contains(text, f"%{_SPACE}*\\)?$")
        has_mark = text != marked
        priced = text[contains(text, _CURRENCY) & contains(text, "[0-9]")]
        currencies = sorted(substitute(priced, (f"(?s)^.*?({_CURRENCY}).*$", r"\1")).unique())
        text = substitute(text, *_UNDRESSING)
        bare = substitute(text, (_LETTERS, r"\1"))
        letters = substitute(text, (_LETTERS, r"\2")).where(bare != text, "")
        valid = {decimal: matches(bare, _pattern(decimal)) for decimal in _OTHER}
        return cls(bare, valid, is_percent, currencies, side, letters, has_mark)

    @property
    def readable(self) -> pd.Series:
        return self.valid["."] | self.valid[","]

    @property
    def ambiguous(self) -> pd.Series:
        """Mark the cells, such as 1,234, whose value depends on the decimal mark."""
        return self.valid["."] & self.valid[","] & contains(self.bare, "[.,]")

    def evidence(self) -> dict[str, int]:
        """Count, for each decimal mark, the cells that can be read only with it."""
        return {mark: int((self.valid[mark] & ~self.valid[_OTHER[mark]]).sum()) for mark in _OTHER}

    def values(self, decimal: str) -> pd.Series:
        """Return the numbers, with NaN where a cell cannot be read with this decimal mark."""
        text = self.bare[self.valid[decimal]]
        if decimal == "," or contains(text, r"[^0-9.-]").any():
            text = substitute(text, (f"[{_OTHER[decimal]}'\u2019 \u00a0\u202f\u2009]|^\\+", ""))
            text = text.str.replace(decimal, ".").str.lower().str.replace("d", "e")
        parsed = text.astype("float64[pyarrow]").astype(np.float64).reindex(self.bare.index)
        if (self.letters != "").any():
            parsed = parsed * self.letters.map(MULTIPLES).fillna(1.0).astype(float)
        return parsed.mask(self.is_percent, parsed / 100)
