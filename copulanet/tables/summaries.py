"""Rows that are no observations: totals, subtotals, summaries and rows of codes.

There are two kinds of evidence. A row's key may break its column's pattern, as a word does among
dates. And its numbers may be the sum, or another statistic, of other rows. A row whose key is in
order is set aside only if every block of the table has such a row: the largest observation is the
one that matters most.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from copulanet.tables.arithmetic import BEYOND_CHANCE, WITH_A_KEY, WITH_OTHERS, Numbers, leading
from copulanet.tables.calendar import Calendar
from copulanet.tables.columns import Column
from copulanet.tables.footers import footer_rows, suspect_ends
from copulanet.tables.keys import Keys, read_keys

_MOST_COLUMNS, _MOST_CHECKED, _LONGEST_RUN = 20, 3000, 5000


@dataclass(frozen=True)
class Summaries:
    """Numbers of rows."""

    skipped: list[int]
    doubtful: list[int]
    """Kept, though they look like totals or their key is odd."""


def find_summaries(
    rows: pd.Index, keys: Sequence[Column], calendar: Calendar, numeric: Sequence[Column]
) -> Summaries:
    if len(rows) < 4 or not numeric:
        return Summaries([], [])
    numeric = numeric[:_MOST_COLUMNS]
    values = np.stack([column.likely_values.reindex(rows) for column in numeric], axis=1)
    numbers = Numbers(np.where(np.abs(values) < 1e140, values, np.nan))
    key, downward = read_keys(rows, keys, calendar), np.arange(len(rows))
    skipped = key.no_date.copy()
    if not key.in_order[0]:
        skipped[0] |= _numbers_the_columns(numbers, [c.position for c in numeric], key.odd[0])
    for row in np.flatnonzero(key.odd & ~skipped)[:_MOST_CHECKED].tolist():
        skipped[row] = _sums_a_run(numbers, row, ~key.odd)
    for order in (downward, downward[::-1]):
        skipped[_subtotals(numbers, order[~skipped[order]], key)] = True
    for order in (downward, downward[::-1]):
        kept = order[~skipped[order]]
        beside_one = len(kept) > 0 and kept[-1] != order[-1]
        skipped[footer_rows(numbers, kept, key, beside_one)] = True
    totals = _grand_totals(numbers, np.flatnonzero(~skipped))
    skipped[totals[~key.in_order[totals]]] = True
    skipped |= _named_alike(key.words, skipped & ~key.no_date)
    doubtful = key.worded | key.undated
    doubtful[totals] = doubtful[suspect_ends(numbers, np.flatnonzero(~skipped), key)] = True
    return Summaries(rows[skipped].tolist(), rows[doubtful & ~skipped].tolist())


def _numbers_the_columns(numbers: Numbers, positions: Sequence[int], is_odd: bool) -> bool:
    """Whether the first row is 1, 2, 3 or (1), (2), (3), counting the keys' columns or not."""
    first, counts = np.abs(numbers.values[0]), np.array(positions, dtype=float)
    if len(first) < 2 or not any((first == counts - shift).all() for shift in range(positions[0])):
        return False
    has_its_like = (np.abs(numbers.values[1:]) < 20 * first).all(axis=1).any()
    if has_its_like and (numbers.unit >= 1).all() and not is_odd:  # as in a sorted column
        return False
    return bool(numbers.chance_of(first, first) < (WITH_A_KEY if is_odd else 1e-5))


def _sums_a_run(numbers: Numbers, row: int, usual: np.ndarray) -> bool:
    """Whether the row is the sum or the mean of some usual rows just above or below it."""
    above = np.arange(row - 1, max(row - _LONGEST_RUN, -1), -1)
    below = np.arange(row + 1, min(row + _LONGEST_RUN, len(usual)))
    for run in (above[usual[above]], below[usual[below]]):
        if len(run) < 2:
            continue
        # A run ends where another odd row stands, or the table does.
        ends = np.append(np.flatnonzero(np.abs(np.diff(run)) > 1), len(run) - 1)
        runs, found = numbers.runs(run)[ends[ends > 0]], numbers.values[row]
        of_sum, of_mean = numbers.chance_of_sum(found, runs), numbers.chance_of_mean(found, runs)
        if min(of_sum.min(), 50 * of_mean.min()) < WITH_A_KEY:
            return True
    return False


def _subtotals(numbers: Numbers, order: np.ndarray, key: Keys) -> list[int]:
    """The rows that each sum up the block before them, in this order."""
    found, chances = _block_ends(numbers, order, allowed=~key.in_order)
    if _fill_the_table(found, chances, order):
        return found
    if key.in_order.any():  # a thirteenth month looks like any other key
        keyed = _block_ends(numbers, order, allowed=np.ones_like(key.in_order))
        if _fill_the_table(*keyed, order):
            return keyed[0]
    return found[: leading(chances < BEYOND_CHANCE)]


def _block_ends(
    numbers: Numbers, order: np.ndarray, allowed: np.ndarray
) -> tuple[list[int], np.ndarray]:
    """Rows that are the sum or the mean of all since the last such row, and each one's chance."""
    found, chances, start, reach = [], [], 0, _LONGEST_RUN
    while allowed.any() and start < len(order) - 3:
        rows = order[start : start + reach]
        values, before = numbers.values[rows[3:]], numbers.runs(rows)[2:-1]
        # Any row might lie near the mean, so that chance grows with the rows searched.
        of_mean = 20 * before.count.max(axis=1) * numbers.chance_of_mean(values, before)
        chance = np.minimum(numbers.chance_of_sum(values, before), of_mean)
        hits = np.flatnonzero((chance < WITH_OTHERS) & (before.terms > 2) & allowed[rows[3:]])
        if not len(hits) and reach == _LONGEST_RUN:
            break
        if not len(hits):
            reach = _LONGEST_RUN
            continue
        hit = hits[np.argmax(chance[hits] < BEYOND_CHANCE)]
        found.append(int(rows[3 + hit]))
        chances.append(chance[hit])
        start, reach = start + 4 + hit, min(3 * (4 + hit), _LONGEST_RUN)  # blocks are much alike
    return found, np.array(chances)


def _fill_the_table(ends: Sequence[int], chances: np.ndarray, order: np.ndarray) -> bool:
    """Blocks that run on to the end of the table vouch for each other."""
    if len(ends) < (2 if (chances < BEYOND_CHANCE).all() else 3):
        return False
    return bool(abs(order[-1] - ends[-1]) <= 3 + len(order) / len(ends))


def _grand_totals(numbers: Numbers, rows: np.ndarray) -> np.ndarray:
    """The rows, wherever they stand, that add up all the others."""
    if len(rows) < 4:
        return rows[:0]
    whole = numbers.filled[rows].sum(axis=0)
    slack = numbers.unit * len(rows) ** 0.5 + 0.01 * np.abs(whole)
    near = rows[((np.abs(2 * numbers.filled[rows] - whole) <= slack) & (whole != 0)).any(axis=1)]
    near = near[:_MOST_CHECKED]
    chance = numbers.chance_of_sum(numbers.values[near], numbers.others(rows, near))
    return near[chance * (len(rows) if numbers.signed else 1) < BEYOND_CHANCE]


def _named_alike(words: np.ndarray, proved: np.ndarray) -> np.ndarray:
    """Rows under a word that most often heads a summary here, though their own sums are out."""
    rows = pd.DataFrame({"word": words, "proved": proved})[words != ""]
    alike = np.zeros(len(words), dtype=bool)
    alike[rows.index] = rows.groupby("word").proved.transform("mean") > 0.5
    return alike
