"""Where the table is in a grid: its header, its rows, and the titles and other tables around it."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.data.reading.cells.grid import Cells, Grid
from copulanet.data.reading.cells.kinds import (
    DATE,
    LETTERED,
    MISSING,
    NUMBER,
    TEXT,
    cell_kinds,
    shapes,
)
from copulanet.data.reading.cells.numerals import contains, matches, substitute
from copulanet.data.reading.layout.header import find_header
from copulanet.data.reading.options import ReadOptions
from copulanet.simulation.scenarios import MIN_ROWS

_MOST_TABLES = 1000
_LEAST_ROWS = 3
"""Fewer rows of numbers under some words describe the file, and are no table."""


@dataclass(frozen=True)
class Layout:
    names: list[list[str]]
    """For each column its name, empty if it has none, then the others that it answers to."""
    body: Cells
    notes: list[Note]
    units: list[str]
    """For each column, what the header says under its name."""


def find_layout(grid: Grid, options: ReadOptions) -> Layout:
    if not len(grid.cells):
        raise InputError("The file holds no rows of data.")
    if grid.header is not None:
        return Layout([[name] for name in grid.header], grid.cells, [], [""] * len(grid.header))
    kinds = cell_kinds(grid.cells.text, frozenset(code.lower() for code in options.missing))
    notes: list[Note] = []
    whole = _section_of_values(grid.cells, notes)
    tables, repeats = _tables(whole, kinds)
    is_data = whole.count((kinds > MISSING) & (kinds < TEXT)) > 1
    sizes = [int(is_data[rows].sum()) for rows in tables]
    cells = whole[tables[_choose(sizes, options.table)]]
    cells = cells[~np.isin(cells.numbers, repeats)]
    header = find_header(cells, kinds, grid, options.header)
    body = cells[header.start :]
    body = body[~_remarks(body, kinds, header.holds_values)]

    around = grid.cells.numbers[
        ~np.isin(grid.cells.numbers, np.append(body.numbers, np.array(header.rows, int)))
    ]
    if (count := sum(size >= _LEAST_ROWS for size in sizes)) > 1 and len(body):
        first = int(body.numbers[0])
        last = int(body.numbers[-1])
        notes.append(note("several tables", count=count, first=first, last=last))
    comments = [row for row in grid.comments if row not in header.rows]
    if skipped := sorted([*around.tolist(), *comments]):
        notes.append(note("skipped rows", rows=tuple(skipped)))
    names, body = _aligned(header.names, body, kinds, grid.delimiter, notes)
    units = [""] * (len(names) - len(header.units)) + header.units
    return Layout(names, body, notes, units[: len(names)])


def _section_of_values(cells: Cells, notes: list[Note]) -> Cells:
    """Return the section that holds the table, in a file with titles such as [AM Values].

    The others describe the station, and their numbers would pass for rows of data.
    """
    if not " ".join(cells.row(0)).startswith("["):
        return cells
    first = cells.column(0)
    titles = [
        at
        for at in np.flatnonzero(first.str.startswith("[").to_numpy()).tolist()
        if re.fullmatch(r"\[[^\[\]]+\]", " ".join(cells.row(at)).strip())
    ]
    sections = list(pairwise([*titles, len(cells)]))
    long = [(start, end) for start, end in sections if end - start > MIN_ROWS]
    long = [
        each for each in long if re.search("(?i)value|data", " ".join(cells.row(each[0])))
    ] or long
    if len(titles) < 2 or len(long) != 1:
        return cells
    values = cells[long[0][0] + 1 : long[0][1]]
    for start, end in sections:
        if "rejected" in " ".join(cells.row(start)).lower() and end > start + 1:
            periods = [list(filter(None, cells.row(at))) for at in range(start + 1, end)]
            values = _without_years(values, periods)
            notes.append(
                note("rejected years left out", periods=", ".join(map(" to ".join, periods)))
            )
    return values


def _without_years(values: Cells, periods: list[list[str]]) -> Cells:
    """Leave out the rows of some spans of water years, each named for its first October."""
    dates = pd.to_datetime(pd.Series(values.column(0).to_numpy()), errors="coerce", format="mixed")
    years = dates.dt.year - (dates.dt.month < 10)
    is_kept = np.ones(len(values), dtype=bool)
    for period in periods:
        first, last = pd.to_numeric([period[0], period[-1]], errors="coerce")
        is_kept &= ~years.between(first, last).to_numpy()
    return values[is_kept]


def _choose(sizes: list[int], wanted: int | None) -> int:
    """Return the table that was asked for, or else the first that has enough rows."""
    if wanted is None:
        return next(
            (at for at, size in enumerate(sizes) if size >= MIN_ROWS), int(np.argmax(sizes))
        )
    sizable = [at for at, size in enumerate(sizes) if size >= _LEAST_ROWS]
    if not 1 <= wanted <= len(sizable):
        raise InputError(f"table={wanted} was given, and the number of tables is {len(sizable)}.")
    return sizable[wanted - 1]


def _tables(cells: Cells, kinds: np.ndarray) -> tuple[list[slice], list[int]]:
    """Return the rows of each table, and the numbers of the rows that only repeat a header.

    A new table starts with words in the place of the numbers above them. It is the same table on
    a new page if the header is the same and the keys in the first column carry on.
    """
    numbers = cells.count((kinds == NUMBER) | (kinds == DATE))
    is_data = numbers > 1
    is_wordy = (numbers == 0) & (cells.count(kinds >= LETTERED) > 1)
    data = np.flatnonzero(is_data)
    wordy_before = np.cumsum(is_wordy)[data]
    breaks = np.flatnonzero(np.diff(wordy_before))[:_MOST_TABLES]
    starts = [0]
    repeats = []
    for at in breaks.tolist():
        last = int(data[at])
        following = int(data[at + 1])
        between = range(last + 1, min(following, last + 50))
        headers = [
            row for row in between if is_wordy[row] and _names_columns(cells, kinds, row, following)
        ]
        if not headers or len(data) - at <= 3:
            continue
        first_data = int(data[np.searchsorted(data, starts[-1])])
        above = [cells.row(row) for row in range(max(starts[-1], first_data - 6), first_data)]
        adjoins = cells.numbers[headers[0]] == cells.numbers[last] + 1
        carries_on = _keys_carry_on(cells, kinds, data[max(at - 2, 0) : at + 3])
        if cells.row(headers[0]) in above and (adjoins if carries_on is None else carries_on):
            repeats += cells.numbers[last + 1 : following].tolist()
        elif not (adjoins and carries_on):
            starts.append(last + 1)
    return [slice(*ends) for ends in pairwise([*starts, len(cells)])], repeats


def _names_columns(cells: Cells, kinds: np.ndarray, row: int, data_row: int) -> bool:
    """Say whether a row could be a header, with a distinct word above each column of numbers."""
    words = cells.row(row)
    start = cells.starts[data_row]
    below = kinds[start : start + cells.widths[data_row]]
    over_values = [
        word for word, kind in zip(words[::-1], below[::-1], strict=False) if kind == NUMBER
    ]
    return abs(len(words) - len(below)) < 2 and len(set(over_values) - {""}) > 1


def _keys_carry_on(cells: Cells, kinds: np.ndarray, rows: np.ndarray) -> bool | None:
    """Say whether the dates or row numbers in the first column continue through these rows.

    The result is None if that column holds neither dates nor whole numbers.
    """
    keys = cells[rows].column(0).reset_index(drop=True)
    are_dates = (kinds[cells.starts[rows[:2]]] == DATE).all()
    are_whole = matches(keys[:3], r"\d+").all()
    if not (are_dates or are_whole):
        return None
    places = pd.to_numeric(substitute(keys, ("[-/]", "")), errors="coerce")
    steps = np.sign(places.diff().iloc[1:])
    if contains(keys, r"^(?:\d{4}|\d+$)").all() and steps[:2].nunique() == 1:
        return bool(steps.nunique() == 1 and keys.str.len().diff().abs().max() < 2)
    # Of dates that do not start with their year, only a change of pattern tells anything.
    return False if are_dates and shapes(keys).nunique() > 1 else None


def _remarks(body: Cells, kinds: np.ndarray, holds_values: np.ndarray) -> np.ndarray:
    """Mark the rows that have words and no value, such as a source or a section's title.

    Within the data that is only a row with nothing in the columns of values after the first.
    """
    values = body.count((kinds > MISSING) & (kinds < TEXT))
    words = body.count(kinds == TEXT)
    is_remark = np.zeros(len(body), dtype=bool)
    usual = np.bincount(body.widths).argmax() if len(body) else 0
    doubtful = np.flatnonzero((words > 0) & (values <= np.where(body.widths == usual, 0, 1)))
    row_kinds = body[doubtful].matrix(kinds, len(holds_values))
    starts_with_words = row_kinds[:, 0] == TEXT
    alone = (row_kinds[:, 1:] == MISSING).all(axis=1) & (
        holds_values[0] | (body.widths[doubtful] == 1)
    )
    last_data = np.flatnonzero(values > 1)[-1:].max(initial=-1)
    no_values = (row_kinds[:, 1:][:, holds_values[1:]] != NUMBER).all(axis=1)
    is_prose = contains(body[doubtful].column(0), " ").to_numpy()
    at_foot = (doubtful > last_data) & (no_values | (body.widths[doubtful] != usual))
    at_foot &= holds_values[0] | is_prose | (body.widths[doubtful] != usual)
    is_sentence = (body.widths[doubtful] != usual) & (words[doubtful] > 1) & no_values
    is_remark[doubtful] = starts_with_words & (alone | at_foot | is_sentence)
    ruled = np.flatnonzero((values == 0) & (words == 0))
    is_remark[ruled] = matches(body[ruled].column(0), "[-=_+:]{3,}").to_numpy()
    return is_remark


def _aligned(
    names: list[list[str]], body: Cells, kinds: np.ndarray, delimiter: str | None, notes: list[Note]
) -> tuple[list[list[str]], Cells]:
    """Return a name for each column, after checking that every row has as many cells."""
    if not len(body):
        return names, body
    counts = np.bincount(body.widths)
    usual = len(counts) - 1 - int(counts[::-1].argmax())
    if names and usual == len(names) + 1 and _has_row_names(body, kinds, usual, delimiter):
        names = [[""], *names]  # R writes no name over its row names
    expected = len(names) or usual
    body = _without_flags(body, kinds, expected, delimiter, notes)
    if len(short := np.flatnonzero(body.widths < min(expected, usual))):
        row = body.numbers[short[0]]
        found = body.widths[short[0]]
        if delimiter == " ":
            raise InputError(
                f"Row {row} has {found} cells where {expected} are expected, and "
                "spaces do not show which is missing. Write NA in the gap."
            )
        notes.append(note("short rows", row=int(row), count=len(short)))
    return (names + [[""]] * expected)[:expected], body


def _has_row_names(body: Cells, kinds: np.ndarray, usual: int, delimiter: str | None) -> bool:
    last = kinds[(body.starts + usual - 1)[body.widths == usual]]
    if ((last != MISSING) & (last != TEXT)).mean() <= 0.5:
        return False
    first = body.column(0)
    numbered = pd.to_numeric(first, errors="coerce").dropna()
    # Sorted in R, the names are shuffled. Only a comma could have split a number in two instead.
    counts_rows = (numbered % 1 == 0).all() and (delimiter != "," or numbered.max() == len(first))
    return bool(first.is_unique and (numbered.is_monotonic_increasing or counts_rows))


def _without_flags(
    body: Cells, kinds: np.ndarray, expected: int, delimiter: str | None, notes: list[Note]
) -> Cells:
    """Remove trailing words, such as "Provisional", that give some rows too many cells."""
    within = np.minimum(body.widths, expected)
    beyond = Cells(body.text, body.starts + within, body.widths - within, body.numbers)
    is_filled = (body.text != "").to_numpy()
    long = np.flatnonzero(beyond.count(is_filled))
    only_words = beyond[long].count(is_filled & (kinds != TEXT)) == 0
    mended = {}
    for at in long[~only_words].tolist():
        row = body.row(at)
        start = body.starts[at]
        # Between spaces, a flag such as E stands as a cell of its own, after its number.
        of_row = kinds[start : start + len(row)]
        follows_number = np.append(False, of_row[:-1] == NUMBER)
        is_flag = follows_number & (of_row == TEXT) & [len(cell) < 3 for cell in row]
        mended[at] = [cell for cell, flag in zip(row, is_flag, strict=True) if not flag]
        if delimiter != " " or len(mended[at]) != expected:
            raise InputError(
                f"Row {body.numbers[at]} has {len(row)} cells where {expected} are expected. "
                "If its numbers hold commas or spaces, quote them; "
                "or name the separator with delimiter=."
            )
    if len(long):
        notes.append(note("trailing words", rows=tuple(body.numbers[long].tolist())))
    return body.with_rows(mended) if mended else body
