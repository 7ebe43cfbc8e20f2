"""Numbers as people write them: separators, currency and percent signs, accounting negatives."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "#na", "n.a.", "n.a", "<na>", "nan", "-nan", "null", "none", "nil"}
    | {"missing", "#nv", "#n/d", "#n/b", "\\n", ".", "..", "...", "-", "--", "\u2013", "\u2014"}
)

_SPACE = "[ \u00a0\u202f\u2009]"
_CURRENCY = (
    "(?:US|[ACR]|NZ|HK)?\\$|[€£¥₹₩₽₺₪]|USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY|INR|SEK|NOK|DKK|PLN|CZK|BRL"
    "|kr\\.?|zł|Kč"
)
_PLAIN = r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|(?i:inf|infinity))"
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

    @classmethod
    def of(cls, cells: pd.Series) -> "Numerals":
        bare, currencies = cells.fillna(""), []
        is_percent = pd.Series(False, cells.index)
        if (dressed := ~bare.str.fullmatch(_PLAIN) & (bare != "")).any():
            text = bare[dressed].str.replace(r"""^(?:'|="(.*)"$)""", r"\1", regex=True)
            is_percent[dressed] = text.str.contains(f"%{_SPACE}*\\)?$")
            priced = text[text.str.contains(_CURRENCY) & text.str.contains("[0-9]")]
            currencies = sorted(priced.str.extract(f"({_CURRENCY})")[0].unique())
            bare = bare.mask(dressed, _undress(text))
        valid = {decimal: bare.str.fullmatch(_pattern(decimal)) for decimal in _OTHER}
        return cls(bare, valid, is_percent, currencies)

    @property
    def readable(self) -> pd.Series:
        return self.valid["."] | self.valid[","]

    @property
    def ambiguous(self) -> pd.Series:
        """Cells such as 1,234, whose value depends on which mark is the decimal one."""
        return self.valid["."] & self.valid[","] & self.bare.str.contains("[.,]")

    def evidence(self) -> dict[str, int]:
        """For each decimal mark, how many cells can be read with it alone."""
        return {mark: int((self.valid[mark] & ~self.valid[_OTHER[mark]]).sum()) for mark in _OTHER}

    def values(self, decimal: str) -> pd.Series:
        """NaN where a cell is no number with this decimal mark."""
        text = self.bare[self.valid[decimal]]
        text = text.str.replace(
            f"[{_OTHER[decimal]}'\u2019 \u00a0\u202f\u2009]|^\\+", "", regex=True
        )
        text = text.str.replace(decimal, ".").str.lower().str.replace("d", "e")
        parsed = text.astype("float64[pyarrow]").astype(np.float64).reindex(self.bare.index)
        return parsed.mask(self.is_percent, parsed / 100)


def _undress(text: pd.Series) -> pd.Series:
    edits = (
        ("[\u2212\u2013]", "-"),
        (f"^([-+(]?){_SPACE}*(?:{_CURRENCY}){_SPACE}*", r"\1"),
        (f"{_SPACE}*(?:{_CURRENCY}|%){_SPACE}*(\\)?)$", r"\1"),
        (f"^\\({_SPACE}*(.*[0-9.,]){_SPACE}*\\)$", r"-\1"),
        ("^([0-9][^-]*)-$", r"-\1"),
        (f"^-{_SPACE}+", "-"),
    )
    for pattern, replacement in edits:
        text = text.str.replace(pattern, replacement, regex=True)
    return text
