"""Rows that are no observations: totals, subtotals, summaries and rows of codes.

There are two kinds of evidence. A row's key may break its column's pattern, as a word does among
dates. And its numbers may be the sum, or another statistic, of other rows. A row whose key is in
order is never set aside: the largest observation is the one that matters most.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from copulanet.tables.columns import Column
from copulanet.tables.dates import looks_like_date
from copulanet.tables.kinds import shapes
from copulanet.tables.patterns import contains, substitute

_BEYOND_CHANCE = 2e-6
"""Arithmetic that is this unlikely by chance needs no other evidence."""
_WITH_A_KEY = 0.05
_MOST_AT_AN_END, _MOST_COLUMNS, _MOST_CHECKED = 10, 20, 3000
_LONGEST_RUN, _MOST_UNKEYED = 5000, 100_000


@dataclass(frozen=True)
class Summaries:
    """Numbers of rows."""

    skipped: list[int]
    doubtful: list[int]
    """Kept, though they look like totals or their key is odd."""


@dataclass(frozen=True)
class _Keys:
    """What the keys say of each row."""

    in_order: np.ndarray
    """It has a key of the usual pattern, and one of its own."""
    odd: np.ndarray
    """Its key is absent, repeated or of another pattern."""
    worded: np.ndarray
    """Its key starts with a word where none belongs."""
    no_date: np.ndarray
    """It is worded, among dates, and has no digit at all."""


def find_summaries(rows: pd.Index, keys: Sequence[Column], numeric: Sequence[Column]) -> Summaries:
    if len(rows) < 4 or not numeric:
        return Summaries([], [])
    values = np.stack([c.likely_values.reindex(rows) for c in numeric[:_MOST_COLUMNS]], axis=1)
    numbers = _Numbers(np.where(np.abs(values) < 1e150, values, np.nan))
    key = _read_keys(rows, keys)
    skipped = key.no_date.copy()
    for row in np.flatnonzero(key.odd & ~skipped)[:_MOST_CHECKED].tolist():
        skipped[row] = numbers.sums_a_run(row, ~key.odd)
    for order in (np.arange(len(rows)), np.arange(len(rows))[::-1]):
        skipped[numbers.subtotals(order[~skipped[order]], ~key.in_order)] = True
    for order in (np.arange(len(rows)), np.arange(len(rows))[::-1]):
        kept = order[~skipped[order]]
        skipped[
            numbers.at_the_end(kept, key, beside_one=len(kept) > 0 and kept[-1] != order[-1])
        ] = True
    totals = numbers.grand_totals(np.flatnonzero(~skipped))
    skipped[totals[~key.in_order[totals]]] = True
    doubtful = key.worded.copy()
    doubtful[totals] = True
    return Summaries(rows[skipped].tolist(), rows[doubtful & ~skipped].tolist())


def _read_keys(rows: pd.Index, keys: Sequence[Column]) -> _Keys:
    patterned, odd, worded, no_date = np.zeros((4, len(rows)), dtype=bool)
    whole = []
    for column in keys:
        cells = column.cells.reindex(rows).fillna("")
        pattern = shapes(cells)
        counts = pattern[cells != ""].value_counts()
        is_dated, is_text = column.kind == "dates", column.kind == "text"
        if column.whole_numbers is not None and not is_dated:
            pattern = substitute(pattern, ("9+", "9"))
            counts = pattern[cells != ""].value_counts()
        if counts.empty or (
            is_text and ("9" not in counts.index[0] or counts.iloc[0] < 0.7 * len(rows))
        ):
            continue
        differs = (pattern != counts.index[0]).to_numpy(copy=True)
        starts_with_word = cells.str.match("[^\\x00-\\x40]").to_numpy(copy=True)
        if is_dated:
            starts_with_word[starts_with_word] = ~looks_like_date(
                cells[starts_with_word]
            ).to_numpy()
            no_date |= starts_with_word & ~contains(cells, "[0-9]").to_numpy()
            differs |= starts_with_word
        patterned[:] = True
        odd |= differs
        worded |= starts_with_word & differs
        whole.append(cells)
    if whole:
        repeated = pd.concat(whole, axis=1).duplicated(keep=False).to_numpy()
        if repeated.mean() > 0.4:  # such keys name groups, and say nothing of one row
            return _Keys(patterned & False, odd, worded, no_date)
        return _Keys(patterned & ~odd & ~repeated, odd, worded, no_date)
    return _Keys(patterned, odd, worded, no_date)


class _Numbers:
    """A table's values, (rows, columns), and how unlikely an agreement among them is."""

    def __init__(self, values: np.ndarray) -> None:
        self.values, self.filled = values, np.nan_to_num(values)
        some = self.filled[:: max(1, len(values) // 2000)]
        self.unit = np.array([_last_place(column) for column in some.T])
        self.spread = np.subtract(*np.quantile(some, [0.9, 0.1], axis=0)) + self.unit
        self.signed = bool(((some < 0).any(axis=0) & (some > 0).any(axis=0)).all())
        self._ordered = np.asfortranarray(np.sort(self.filled, axis=0))

    def chance(self, found: np.ndarray, expected: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """How likely values are to come so near by chance; 1 unless they agree up to rounding.

        Half the columns may disagree, as a column of ratios does in a row of totals.
        """
        gap = np.abs(found - expected)
        slack = self.unit * (0.51 + np.sqrt(terms - 1.0)[..., None]) + 1e-9 * np.abs(expected)
        agrees = gap <= slack
        each = 2 * np.maximum(gap, self.unit / 2) / np.maximum(np.abs(expected), self.spread)
        each = np.clip(each, self._commonness(found), 1.0)
        present, agreeing = (~np.isnan(found)).sum(axis=-1), agrees.sum(axis=-1)
        enough = agreeing >= np.maximum(np.clip(present, 1, 2), present / 2)
        return np.where(enough, np.where(agrees, each, 1.0).prod(axis=-1), 1.0)

    def chance_of_sum(self, found: np.ndarray, sums: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """A value as large as a sum of positive terms is itself rare; not so among signed ones."""
        chance = self.chance(found, sums, terms)
        several = (~np.isnan(found)).sum(axis=-1) > 1
        return np.where((chance < 1) & several, chance * (10 if self.signed else 1 / terms), 1.0)

    def sums_a_run(self, row: int, usual: np.ndarray) -> bool:
        """Whether the row is the sum or the mean of some usual rows just above or below it."""
        above = np.arange(row - 1, max(row - _LONGEST_RUN, -1), -1)
        below = np.arange(row + 1, min(row + _LONGEST_RUN, len(usual)))
        for run in (above[usual[above]], below[usual[below]]):
            if len(run) < 2:
                continue
            # A run ends where another odd row stands, or the table does.
            ends = np.append(np.flatnonzero(np.abs(np.diff(run)) > 1), len(run) - 1)
            ends = ends[ends > 0]
            sums = np.cumsum(self.filled[run], axis=0)[ends]
            counts = np.maximum(np.cumsum(~np.isnan(self.values[run]), axis=0)[ends], 1)
            of_sum = self.chance(self.values[row], sums, ends + 1)
            of_mean = self.chance(self.values[row], sums / counts, np.full(len(ends), 2))
            if min(of_sum.min(), 50 * of_mean.min()) < _WITH_A_KEY:
                return True
        return False

    def subtotals(self, order: np.ndarray, allowed: np.ndarray) -> list[int]:
        """The rows that each add up the block before them, in this order."""
        found, chances, start = [], [], 0
        while allowed.any() and start < len(order) - 3:
            rows = order[start : start + _LONGEST_RUN]
            before = np.cumsum(self.filled[rows], axis=0)[2:-1]
            terms = np.cumsum(self.filled[rows].any(axis=1))[2:-1]
            chance = self.chance_of_sum(self.values[rows[3:]], before, np.maximum(terms, 1))
            hits = np.flatnonzero((chance < 1e-3) & (terms > 2) & allowed[rows[3:]])
            if not len(hits):
                break
            hit = hits[np.argmax(chance[hits] < _BEYOND_CHANCE)]
            found.append(int(rows[3 + hit]))
            chances.append(chance[hit])
            start += 4 + hit
        # Blocks that run on to the end of the table vouch for each other.
        if len(found) > 2 and start >= len(order) - 3 - len(order) / len(found):
            return found
        return found[: _leading(np.less(chances, _BEYOND_CHANCE))]

    def at_the_end(self, order: np.ndarray, key: _Keys, beside_one: bool) -> np.ndarray:
        """The last rows in this order that are worded, or are statistics of all the others.

        `beside_one` says that a row beyond them has been set aside already.
        """
        ending = order[::-1][:_MOST_AT_AN_END]
        free = _leading(key.odd[ending] if key.odd.any() else ~key.in_order[ending])
        if len(order) > _MOST_UNKEYED and not key.odd.any():
            free = min(free, 1)
        for count in range(min(free, len(order) - 3), 0, -1):
            rest, last = order[:-count], order[-count:]
            statistics, total = _statistics(self.values[rest]), self.filled[rest].sum(axis=0)
            others = self.chance(self.values[last, None], statistics, np.full(len(statistics), 2))
            of_sum = self.chance_of_sum(self.values[last], total, np.full(count, len(rest)))
            chances = np.column_stack([of_sum, others])
            # Ties make a true row equal the median, the least or the greatest: those prove nothing.
            strong = chances[:, :5].min(axis=1) < np.where(key.odd[last], 1e-3, _BEYOND_CHANCE)
            known = key.worded[last] | strong
            all_fit = (known | (chances.min(axis=1) < _WITH_A_KEY)).all()
            vouched_for = key.odd[last].all() and (known.any() or beside_one)
            if all_fit and (known[0] or vouched_for):
                return last
        return order[:0]

    def grand_totals(self, rows: np.ndarray) -> np.ndarray:
        """The rows, wherever they stand, that add up all the others."""
        if len(rows) < 4:
            return rows[:0]
        whole = self.filled[rows].sum(axis=0)
        slack = self.unit * len(rows) ** 0.5 + 1e-6 * np.abs(whole)
        near = rows[(np.abs(2 * self.filled[rows] - whole) <= slack).sum(axis=1) > 1]
        others, terms = whole - self.filled[near], np.full(len(near), len(rows) - 1)
        chance = self.chance_of_sum(self.values[near], others, terms)
        return near[chance * (len(rows) if self.signed else 1) < _BEYOND_CHANCE]

    def _commonness(self, found: np.ndarray) -> np.ndarray:
        """The share of the other rows that have each value. Zeros and caps agree with anything."""
        shares = np.empty(found.shape)
        for at, column in enumerate(self._ordered.T):
            left, right = (
                np.searchsorted(column, found[..., at], side) for side in ("left", "right")
            )
            shares[..., at] = np.where(right - left > 2, (right - left - 1) / len(column), 0.0)
        return shares


def _leading(holds: np.ndarray) -> int:
    """How many hold, from the first on."""
    return int(np.cumprod(holds).sum())


def _statistics(values: np.ndarray) -> np.ndarray:
    """(statistics, columns): first those that an observation is unlikely to equal."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a column may be empty
        moments = [
            np.nanmean(values, axis=0),
            np.nanstd(values, axis=0),
            np.nanstd(values, axis=0, ddof=1),
            np.nanvar(values, axis=0, ddof=1),
        ]
        places = np.nanquantile(values, [0, 0.25, 0.5, 0.75, 1], axis=0)
    return np.vstack([moments, places, (~np.isnan(values)).sum(axis=0)])


def _last_place(values: np.ndarray) -> float:
    """The value of the last decimal place that most of the column is written to."""
    values = values[values != 0]
    for places in range(12 if len(values) else 0):
        scaled = values * 10.0**places
        if np.mean((np.abs(scaled - np.rint(scaled)) < 1e-3) & (np.abs(scaled) > 0.5)) > 0.9:
            return 10.0**-places
    return 1e-12 * float(np.abs(values).max(initial=0.0)) + 1e-300
