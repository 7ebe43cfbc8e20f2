"""Which rows of a grid are the header, the data, and the titles and footers around them."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from copulanet.errors import InputError
from copulanet.tables.dates import looks_like_date
from copulanet.tables.grid import Grid
from copulanet.tables.numerals import Numerals, is_missing

_HEAD_ROWS = 400
_SUMMARY = re.compile(r"(?:grand |sub)?(?:totals?|sum|summe|mean|average|median|count)\b.*", re.I)
_UNIT = re.compile(r"[(\[].*[)\]]|[^/]{1,5}/[^/]{1,5}|[kcm]?m[23²³]?|%|[$€£]|USD|EUR|GBP|kg|°.|")


@dataclass(frozen=True)
class Layout:
    names: list[str]
    """Empty for a column with no name."""
    body: pd.DataFrame
    notes: list[str]


def cell_kinds(cells: pd.DataFrame) -> np.ndarray:
    """Each cell's kind: "number", "date", "missing" or "text"."""
    flat = pd.Series(cells.to_numpy().ravel(), dtype="str")
    tests = [is_missing(flat), Numerals.of(flat).readable, looks_like_date(flat)]
    return np.select(tests, ["missing", "number", "date"], "text").reshape(cells.shape)


def find_layout(grid: Grid, header: bool | None) -> Layout:
    """`header` says whether there is one, where the file leaves that open."""
    if grid.header is not None:
        return Layout(grid.header, grid.cells, [])
    if grid.cells.empty:
        raise InputError("The file holds no rows of data.")
    head = grid.cells.iloc[:_HEAD_ROWS]
    kinds = cell_kinds(head)
    is_value, is_text = np.isin(kinds, ("number", "date")), kinds == "text"
    holds_values = is_value.sum(axis=0) > is_text.sum(axis=0)
    if not holds_values.any():
        raise InputError(
            "The file has no rows of numbers. If its cells are parted by an unusual character, "
            "name it with --delimiter."
        )
    values, words = (kind[:, holds_values].sum(axis=1) for kind in (is_value, is_text))
    # The data begin by the first row of two values or more with no more words than is usual.
    start = int(np.argmax((values >= min(2, values.max())) & (words <= np.median(words))))
    names_at = _header_row(head, start, values, words, holds_values, header)
    notes: list[str] = []
    if names_at is None:
        # Rows above it that have a value and no words are data with gaps.
        while start and values[start - 1] and not words[start - 1]:
            start -= 1
        names = (
            _commented_header(grid, head.index[start], head.iloc[start].count())
            if header is not False
            else []
        )
        skipped = head.index[:start].tolist()
    else:
        names, start = head.iloc[names_at].dropna().tolist(), names_at + 1
        skipped = head.index[:names_at].tolist()
        if start < len(head) and not values[start] and words[start]:  # a row of units
            skipped, start = [*skipped, head.index[start]], start + 1
    body = grid.cells.iloc[start:]
    footer = _footer(body, holds_values)
    body = body.iloc[: len(body) - footer]
    skipped += grid.cells.index[len(grid.cells) - footer :].tolist()
    if skipped := sorted([*skipped, *grid.comments]):
        shown = ", ".join(map(str, skipped[:8])) + ", ..." * (len(skipped) > 8)
        notes.append(
            f"Skipped as titles, comments or totals: row{'s' * (len(skipped) > 1)} {shown}."
        )
    return Layout(_aligned(names, body, grid.delimiter, notes), body, notes)


def _header_row(
    head: pd.DataFrame,
    start: int,
    values: np.ndarray,
    words: np.ndarray,
    holds_values: np.ndarray,
    header: bool | None,
) -> int | None:
    if header is False:
        return None
    # A header names nearly every column of values; a row-number column may have no name.
    filled = (head.fillna("") != "").to_numpy()
    least = max(min(2, holds_values.sum()), holds_values.sum() - 1)
    full = [at for at in range(start) if words[at] and filled[at].sum() >= least]
    # Words right above the data are a header even if too few: the rows are then in doubt.
    full = full or [at for at in range(start)[-1:] if words[at] > 1]
    if full:
        last = max(full, key=lambda at: (not values[at], at))
        units = all(_UNIT.fullmatch(cell) for cell in head.iloc[last].dropna().iloc[1:])
        return last - 1 if units and last - 1 in full else last
    first = head.iloc[start].fillna("")[holds_values]
    labels = pd.to_numeric(first[first.str.fullmatch(r"\d{1,4}")]).to_numpy()
    counting = len(labels) > 1 and (np.diff(labels) == 1).all() and len(labels) >= len(first) - 1
    if header or (counting and first.iloc[0] == "" and labels[0] == 0):  # as pandas writes it
        return start
    later = head.iloc[start + 1 :].loc[:, holds_values].iloc[:, -1].dropna()
    if counting and (labels[0] < 2 or labels[0] > 1800) and later.str.contains("[.,]").any():
        raise InputError(
            f"Row {head.index[start]} ({', '.join(first)}) could be a header or data. "
            "Say which with --header or --no-header."
        )
    return None


def _commented_header(grid: Grid, first_row: int, width: int) -> list[str]:
    """The comment just above the data, if it has a name for each column, as NumPy writes it."""
    cells = [cell.strip() for cell in grid.comments.get(first_row - 1, [])]
    return next((names for names in (cells, " ".join(cells).split()) if len(names) == width), [])


def _footer(body: pd.DataFrame, holds_values: np.ndarray) -> int:
    """How many of the last rows are totals, or lone remarks such as a source."""
    tail, count = body.iloc[-20:], 0
    for row, kinds in zip(tail.to_numpy()[::-1], cell_kinds(tail)[::-1], strict=True):
        words = row[kinds == "text"]
        is_total = any(_SUMMARY.fullmatch(word) for word in words[:1]) and kinds[0] != "number"
        is_remark = kinds[0] == "text" and (kinds[1:][holds_values[1:]] != "number").all()
        if not (is_total or (is_remark and (holds_values[0] or pd.isna(row[-1]) or " " in row[0]))):
            break
        count += 1
    return count


def _aligned(
    names: list[str], body: pd.DataFrame, delimiter: str | None, notes: list[str]
) -> list[str]:
    """A name for each column, once the rows are known to line up under them."""
    widths = body.notna().sum(axis=1)
    usual = int(widths.mode().max()) if len(body) else len(names)
    filled = np.flatnonzero((body.fillna("") != "").any())
    if names and usual == len(names) + 1 and (body[usual - 1].fillna("") != "").mean() > 0.5:
        numbered = pd.to_numeric(body[0], errors="coerce").dropna()
        if not (body[0].is_unique and numbered.is_monotonic_increasing):
            raise _ragged(widths.index[widths == usual][0], usual, len(names))
        names = ["", *names]  # R writes no name over its row names
    expected = len(names) or usual
    if len(filled) and filled[-1] >= expected:
        row = body.index[(body.iloc[:, expected:].fillna("") != "").any(axis=1)][0]
        raise _ragged(row, widths[row], expected)
    if len(short := widths.index[widths < min(expected, usual)]):
        if delimiter == " ":
            raise InputError(
                f"Row {short[0]} has {widths[short[0]]} cells where {expected} are expected, and "
                "spaces do not show which is missing. Write NA in the gap."
            )
        notes.append(
            f"Row {short[0]} is short of cells (rows like it: {len(short):,}). "
            "Its last cells were taken as missing."
        )
    return (names + [""] * body.shape[1])[: body.shape[1]]


def _ragged(row: int, found: int, expected: int) -> InputError:
    return InputError(
        f"Row {row} has {found} cells where {expected} are expected. If its numbers hold commas or "
        "spaces, quote them; or name the separator with --delimiter."
    )
