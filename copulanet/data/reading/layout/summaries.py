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

from copulanet.data.reading.layout.arithmetic import BEYOND_CHANCE, WITH_A_KEY, WITH_OTHERS, Numbers
from copulanet.data.reading.layout.calendar import Calendar
from copulanet.data.reading.layout.columns import Column
from copulanet.data.reading.layout.footers import footer_rows, suspect_ends
from copulanet.data.reading.layout.keys import read_keys
from copulanet.data.reading.layout.subtotals import LONGEST_RUN, find_subtotals

_MOST_COLUMNS = 20
_MOST_CHECKED = 3000
_MOST_LEVELS = 4


@dataclass(frozen=True)
class Summaries:
    """The numbers of the rows that were found to be totals or other summaries, or may be."""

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
    key = read_keys(rows, keys, calendar)
    downward = np.arange(len(rows))
    skipped = key.no_date.copy()
    if not key.in_order[0]:
        skipped[0] |= _numbers_the_columns(numbers, [c.position for c in numeric], key.odd[0])
    for row in np.flatnonzero(key.odd & ~skipped)[:_MOST_CHECKED].tolist():
        skipped[row] = _sums_a_run(numbers, row, ~key.odd)
    doubtful = key.worded | key.undated
    for order in (downward, downward[::-1]):
        for _ in range(_MOST_LEVELS):
            found, suspects = find_subtotals(numbers, order[~skipped[order]], key.in_order)
            skipped[found] = doubtful[suspects] = True
            if not len(found):
                break
    for order in (downward, downward[::-1]):
        kept = order[~skipped[order]]
        beside_one = len(kept) > 0 and kept[-1] != order[-1]
        skipped[footer_rows(numbers, kept, key, beside_one)] = True
    most = WITH_OTHERS if skipped.sum() > 1 else BEYOND_CHANCE
    totals = _grand_totals(numbers, np.flatnonzero(~skipped), most)
    skipped[totals[~key.in_order[totals]]] = True
    skipped |= _named_alike(key.words, skipped & ~key.no_date)
    doubtful[totals] = doubtful[suspect_ends(numbers, np.flatnonzero(~skipped), key)] = True
    return Summaries(rows[skipped].tolist(), rows[doubtful & ~skipped].tolist())


def _numbers_the_columns(numbers: Numbers, positions: Sequence[int], is_odd: bool) -> bool:
    """Say whether the first row only numbers the columns, as 1, 2, 3 or (1), (2), (3)."""
    first = np.abs(numbers.values[0])
    counts = np.array(positions, dtype=float)
    if len(first) < 2 or not any((first == counts - shift).all() for shift in range(positions[0])):
        return False
    has_its_like = (np.abs(numbers.values[1:]) < 20 * first).all(axis=1).any()
    if has_its_like and (numbers.unit >= 1).all() and not is_odd:  # as in a sorted column
        return False
    return bool(numbers.chance_of(first, first) < (WITH_A_KEY if is_odd else 1e-5))


def _sums_a_run(numbers: Numbers, row: int, usual: np.ndarray) -> bool:
    """Say whether a row is a subtotal: the sum or mean of the observations just above or below."""
    above = np.arange(row - 1, max(row - LONGEST_RUN, -1), -1)
    below = np.arange(row + 1, min(row + LONGEST_RUN, len(usual)))
    for run in (above[usual[above]], below[usual[below]]):
        if len(run) < 2:
            continue
        # A run ends where another odd row stands, or the table does.
        ends = np.append(np.flatnonzero(np.abs(np.diff(run)) > 1), len(run) - 1)
        runs = numbers.runs(run)[ends[ends > 0]]
        found = numbers.values[row]
        of_sum = numbers.chance_of_sum(found, runs)
        of_mean = numbers.chance_of_mean(found, runs)
        if min(of_sum.min(), 50 * of_mean.min()) < WITH_A_KEY:
            return True
    return False


def _grand_totals(numbers: Numbers, rows: np.ndarray, most: float) -> np.ndarray:
    """Find the rows that equal the sum of all the others.

    The probability of so close a match by accident must be below `most`.
    """
    if len(rows) < 4:
        return rows[:0]
    whole = numbers.filled[rows].sum(axis=0)
    slack = numbers.unit * len(rows) ** 0.5 + 0.01 * np.abs(whole)
    near = rows[((np.abs(2 * numbers.filled[rows] - whole) <= slack) & (whole != 0)).any(axis=1)]
    near = near[:_MOST_CHECKED]
    chance = numbers.chance_of_sum(numbers.values[near], numbers.others(rows, near))
    # Among signed values any row might come near the sum of the others.
    searched = np.where(numbers.signed & ~np.isin(near, rows[[0, -1]]), len(rows), 1)
    return near[chance * searched < most]


def _named_alike(words: np.ndarray, proved: np.ndarray) -> np.ndarray:
    """Find the rows that are labelled like this table's summaries, but do not add up."""
    rows = pd.DataFrame({"word": words, "proved": proved})[words != ""]
    alike = np.zeros(len(words), dtype=bool)
    alike[rows.index] = rows.groupby("word").proved.transform("mean") > 0.5
    return alike
