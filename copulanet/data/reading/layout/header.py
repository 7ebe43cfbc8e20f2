"""Where a table's data begin, and which of the rows above them name the columns."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from copulanet.core.errors import InputError
from copulanet.data.reading.cells.grid import Cells, Grid
from copulanet.data.reading.cells.kinds import DATE, LETTERED, MISSING, NUMBER, TEXT, shapes
from copulanet.data.reading.cells.numerals import contains, matches

_HEAD_ROWS = 400
_HEAD_CELLS = 2_000_000
_MOST_HEADER_ROWS = 6


@dataclass(frozen=True)
class Header:
    names: list[list[str]]
    """For each column: its name, and then each cell above it."""
    rows: list[int]
    """The numbers of the rows that the names come from."""
    units: list[str]
    start: int
    """The position of the first row of data."""
    holds_values: np.ndarray


def find_header(cells: Cells, kinds: np.ndarray, grid: Grid, header: bool | None) -> Header:
    """Find the header. `header` says whether there is one, where the file leaves that open."""
    width = int(np.quantile(cells.widths[:_HEAD_ROWS], 0.9, method="higher"))
    head = cells[: max(20, min(_HEAD_ROWS, _HEAD_CELLS // max(width, 1)))]
    head_kinds = _without_lettered_names(head.matrix(kinds, width))
    is_value = (head_kinds > MISSING) & (head_kinds < TEXT)
    is_text = head_kinds == TEXT
    holds_values = is_value.sum(axis=0) > is_text[is_value.any(axis=1)].sum(axis=0)
    if not holds_values.any():
        raise InputError(
            "The file has no rows of numbers. If its cells are parted by an unusual character, "
            "name it with delimiter=."
        )
    values, words = (kind[:, holds_values].sum(axis=1) for kind in (is_value, is_text))
    # The data begin by the first row of two values or more with no more words than is usual.
    is_data = (values >= min(2, values.max())) & (words <= np.median(words[values > 0]))
    start = _past_preamble(head, is_data, words, holds_values)
    start = _with_flawed_rows(head, head_kinds, start, holds_values)
    block = (
        []
        if header is False
        else _header_block(head, head_kinds, start, holds_values, grid.delimiter)
    )
    if not block and header is not False and _first_row_names(head, start, holds_values, header):
        block = [start]
        start = start + 1
    rows = {int(head.numbers[at]): head.row(at) for at in block}
    if not block and header is not False:
        rows = _commented(grid, int(head.numbers[start]), int(head.widths[start]))
    if not rows:
        return Header([], [], [], start, holds_values)
    names, used, units = _names(list(rows.values()), holds_values, grid.delimiter)
    return Header(names, [list(rows)[at] for at in used], units, start, holds_values)


def _without_lettered_names(grid: np.ndarray) -> np.ndarray:
    """Treat a top row of cells such as 3M or 10d, above plain numbers, as text."""
    seldom = (grid == LETTERED).mean(axis=0) < 0.2
    plain = ((grid == NUMBER) | (grid == DATE)).sum(axis=1)
    is_above_data = (np.cumsum(plain > 1) == 0) & (plain == 0)
    return np.where((grid == LETTERED) & seldom & is_above_data[:, None], TEXT, grid)


def _past_preamble(
    head: Cells, is_data: np.ndarray, words: np.ndarray, holds_values: np.ndarray
) -> int:
    """Return the first row of data. A few numbers above the header only describe the file."""
    start = int(np.argmax(is_data))
    full = np.flatnonzero(words >= max(2, holds_values.sum()))
    for at in full[(full > start) & (full < len(head) - 3)].tolist():
        few_above = is_data[:at].sum() <= 2 and not words[:start].max(initial=0) >= words[at]
        if few_above and len(set(head.row(at))) > 1 and is_data[at:].any():
            return at + int(np.argmax(is_data[at:]))
    return start


def _with_flawed_rows(head: Cells, grid: np.ndarray, start: int, holds_values: np.ndarray) -> int:
    """Include the first rows of data that have gaps or words, but are not part of a header.

    Return the position at which the data then start.
    """
    keys = shapes(head.column(0)).to_numpy()
    while start:
        above = grid[start - 1]
        at = start - 1
        among_values = above[holds_values]
        is_clean = (among_values != MISSING).any() and (among_values != TEXT).all()
        has_only_gaps = is_clean and above[0] != TEXT and head.widths[at] > 1
        if grid[start, 0] == NUMBER:
            has_key = above[0] == NUMBER
        elif "9" in keys[start]:
            has_key = keys[at] == keys[start]
        else:  # any name is a key, but a title comes first in a file
            has_key = is_clean and at > 0 and grid[start, 0] == TEXT
        has_fraction = any(re.fullmatch(r"-?\d*[.,]\d+", cell) for cell in head.row(at))
        adjoins = (
            head.widths[at] == head.widths[start] and head.numbers[at] + 1 == head.numbers[start]
        )
        if not (has_only_gaps or (adjoins and (has_key or (has_fraction and holds_values[0])))):
            break
        start -= 1
    return start


def _header_block(
    head: Cells, grid: np.ndarray, start: int, holds_values: np.ndarray, delimiter: str | None
) -> list[int]:
    """Return the rows of names, units and formats above the data, from the top down."""
    count = int(holds_values.sum())
    width = int(head.widths[start])
    words = (grid[:start] == TEXT)[:, holds_values].sum(axis=1)
    filled = np.array([sum(map(bool, head.row(at))) for at in range(start)], dtype=int)
    # A header names nearly every column of values; a column of row numbers may have no name.
    is_full = (words > 0) & (filled >= max(min(2, count), count - 1))
    if delimiter == " ":  # a title has many cells too
        is_prose = np.array([head.row(at)[-1].endswith((".", ":")) for at in range(start)], bool)
        is_full &= np.isin(head.widths[:start], (width, width - 1)) & ~is_prose
    # Words right above the data are a header even if too few: the rows are then suspect.
    # One word is enough if it stands beside an unnamed index, as pandas writes a series.
    last = [at for at in range(start)[-1:] if words[at] > (0 if grid[at, 0] == MISSING else 1)]
    full = np.flatnonzero(is_full).tolist() or last
    if not full:
        return []
    has_numbers = ((grid[:start] == NUMBER) | (grid[:start] == DATE)).any(axis=1)
    top = max(full, key=lambda at: (not has_numbers[at], at))
    while top and start - top < _MOST_HEADER_ROWS:
        above = head.row(top - 1)
        if head.numbers[top] - head.numbers[top - 1] > 1:  # an empty line parts them
            break
        is_as_wide = delimiter != " " and len(above) >= head.widths[top] - 1
        spans = is_as_wide and sum(map(bool, above[1:])) > 1
        is_label = has_numbers[top - 1] or above[0].endswith(":")
        is_narrower = delimiter == " " and len(above) < head.widths[top]
        if is_label or is_narrower or not (is_full[top - 1] or spans):
            break
        top -= 1
    return list(range(top, start))


def _first_row_names(
    head: Cells, start: int, holds_values: np.ndarray, header: bool | None
) -> bool:
    """Say whether a first row that holds only numbers is the header."""
    first = pd.Series(
        (head.row(start) + [""] * len(holds_values))[: len(holds_values)], dtype="str"
    )[holds_values]
    labels = first[matches(first, r"[0-9]{1,4}")].astype(int).to_numpy()
    counting = len(labels) > 1 and (np.diff(labels) == 1).all() and len(labels) >= len(first) - 1
    if header or (counting and first.iloc[0] == "" and labels[0] == 0):  # as pandas writes it
        return True
    later = head[start + 1 :].column(int(np.flatnonzero(holds_values)[-1]))
    if counting and (labels[0] < 2 or labels[0] > 1800) and contains(later, "[.,]").any():
        raise InputError(
            f"Row {head.numbers[start]} ({', '.join(first[:6])}) could be a header or data. "
            "Say which with header=True or header=False."
        )
    return False


def _commented(grid: Grid, first_row: int, width: int) -> dict[int, list[str]]:
    """Return the comment lines just above the data that could be a header.

    Such a line has a word for each column.
    """
    found: dict[int, list[str]] = {}
    for number in range(first_row - 1, first_row - _MOST_HEADER_ROWS, -1):
        cells = [cell.strip() for cell in grid.comments.get(number, [])]
        if number not in grid.comments and found:
            break
        if not re.search(r"\w", "".join(cells)):  # a rule, or an empty line
            continue
        cells[0] = cells[0].lstrip("# ")
        forms = [cells, re.split(r"[,;\s]+", " ".join(cells).strip())]
        forms += [form[1:] for form in forms if form[0].endswith(":")]  # as in "Columns: a b"
        fitting = [form for form in forms if len(form) == width and not form[0].endswith(":")]
        if not fitting:
            break
        names = fitting[0]
        below = next(iter(found.values()), None)
        # Between spaces, any sentence of the right length would pass: only units may lie between.
        if below and grid.delimiter == " " and not _are_units(below):
            break
        found = {number: names} | found
    return found


def _are_units(cells: list[str]) -> bool:
    marked = [bool(re.search(r"[\[(/%°^]", cell)) for cell in cells]
    are_short = all(is_marked or len(c) <= 5 for c, is_marked in zip(cells, marked, strict=True))
    return are_short and (len(cells) > 3 or any(marked))


def _names(
    rows: list[list[str]], holds_values: np.ndarray, delimiter: str | None
) -> tuple[list[list[str]], list[int], list[str]]:
    """Return each column's possible names, the header rows that give the first name, and the units.

    The top row names the columns. While that leaves two alike, the next row is joined to it.
    """
    width = max(map(len, rows[:1] if delimiter == " " else rows))
    lined_up = [at for at, row in enumerate(rows) if delimiter != " " or len(row) == width]
    table = [rows[at] + [""] * (width - len(rows[at])) for at in lined_up]
    valued = [at for at in np.flatnonzero(holds_values).tolist() if 0 < at < width] or [0]
    names = table[0]
    used = 1
    while used < len(table) and len({names[at] for at in valued} - {""}) < len(valued):
        # A merged cell is written once, over the first of its columns.
        spread = (
            pd.Series(names).replace("", None).ffill().fillna("").tolist() if used == 1 else names
        )
        tops = [
            wide if below else name
            for name, wide, below in zip(names, spread, table[used], strict=True)
        ]
        names = [f"{top} {below}".strip() for top, below in zip(tops, table[used], strict=True)]
        used += 1
    rest = table[used:]
    if rest and rest[-1][0] and (not any(rest[-1][1:]) or not names[0]):  # the keys' own name
        names = [rest[-1][0], *names[1:]]
    units = (
        rest[0] if rest and not any(re.fullmatch(r"\d+[sdn]", c) for c in rest[0]) else [""] * width
    )
    columns = list(zip(names, *table, strict=True))
    aliases = [[*column, " ".join(filter(None, column[1:]))] for column in columns]
    return aliases, lined_up[:used], [unit.strip("()[] ") for unit in units]
