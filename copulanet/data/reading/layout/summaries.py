"""Rows that are no observations: totals, subtotals, summaries and rows of codes.

There are two kinds of evidence. A row's key may break its column's pattern, as a word does among
dates. And its numbers may be the sum, or another statistic, of other rows. A row whose key is in
order is set aside only if every block of the table has such a row: the largest observation is the
one that matters most.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from copulanet.data.reading.layout.arithmetic import (
    BEYOND_CHANCE,
    TELLING,
    WITH_A_KEY,
    WITH_OTHERS,
    Numbers,
    joint_chance,
    leading,
)
from copulanet.data.reading.layout.calendar import Calendar
from copulanet.data.reading.layout.columns import Column
from copulanet.data.reading.layout.keys import Keys, read_keys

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


_MOST_AT_AN_END = 10
_MOST_UNKEYED = 100_000


def footer_rows(numbers: Numbers, order: np.ndarray, key: Keys, beside_one: bool) -> np.ndarray:
    """Find the rows at the foot of a table that hold words, or statistics of all the others.

    `beside_one` says that a row beyond them has been set aside already.
    """
    ending = order[::-1][:_MOST_AT_AN_END]
    free = leading(key.odd[ending] if key.odd.any() else ~key.in_order[ending])
    if len(order) > _MOST_UNKEYED and not key.odd.any():
        free = min(free, 1)
    for count in range(min(free, len(order) - 3), 0, -1):
        if _is_footer(numbers, order[-count:], order[:-count], key, beside_one):
            return order[-count:]
    return order[:0]


def suspect_ends(numbers: Numbers, rows: np.ndarray, key: Keys) -> np.ndarray:
    """Find the rows at either end that may be summaries, and are not proved to be."""
    return np.union1d(_nearly_totals(numbers, rows, key), _odd_ends(numbers, rows, key))


def _is_footer(
    numbers: Numbers, last: np.ndarray, rest: np.ndarray, key: Keys, beside_one: bool
) -> bool:
    """Say whether each of the `last` rows summarises the `rest`, and none is an observation."""
    chances = numbers.chances_of_summary(last, rest)
    odd = key.odd[last]
    best = chances.min(axis=1)
    telling = chances[:, :TELLING].min(axis=1)
    known = key.worded[last] | np.where(odd, best < WITH_OTHERS, telling < BEYOND_CHANCE)
    if not (known | (best < 1)).all():
        return False
    follows_the_total = abs(last[0] - rest[-1]) > 1 and np.ptp(rest) < len(rest)
    beside_one |= abs(last[-1] - rest[-1]) > len(last)
    if known[0] or follows_the_total or (odd.all() and beside_one):
        return True
    all_differ = len(set(chances.argmin(axis=1))) == len(last) > 1
    if not (known.any() or (all_differ and joint_chance(best) < BEYOND_CHANCE)):
        return False
    # So there is a footer. The first row is of it too, if the later ones agree better without it.
    with_first = numbers.chances_of_summary(last[1:], np.append(rest, last[0]))
    is_left_out = (best[1:] < WITH_A_KEY * with_first.min(axis=1)).any()
    return bool(odd[0] or best[0] < WITH_OTHERS or is_left_out)


def _nearly_totals(numbers: Numbers, rows: np.ndarray, key: Keys) -> np.ndarray:
    """Find a first or last row of a table that may be a summary, and not an observation.

    Such a row is nearly the sum of the other rows, or equals their maximum.
    A total may cover a few rows that the table does not list. A maximum may be a row at the caps.
    """
    ends = rows[[0, -1]] if len(rows) > 3 else rows[:0]
    values = numbers.filled[rows]
    ends = ends[~key.in_order[ends]]
    if not len(ends):
        return ends
    others = values.sum(axis=0) - numbers.filled[ends]
    is_near = np.abs(numbers.filled[ends] - others) < 0.05 * others
    second = np.partition(values, -2, axis=0)[-2]
    is_total = (is_near & (second < 0.2 * others)).sum(axis=1) >= max(2, values.shape[1] / 2)
    is_greatest = (numbers.filled[ends] == values.max(axis=0)).all(axis=1)
    is_repeated = numbers.chance_of(numbers.values[ends], second) < BEYOND_CHANCE
    return ends[is_total | (is_greatest & is_repeated)]


def _odd_ends(numbers: Numbers, rows: np.ndarray, key: Keys) -> np.ndarray:
    """Find the rows at either end whose date or label is out of place, and that match a summary."""
    first, last = (end[: leading(key.odd[end[:_MOST_AT_AN_END]])] for end in (rows, rows[::-1]))
    ends = np.union1d(first, last)
    if not len(ends) or len(rows) - len(ends) < 3:
        return rows[:0]
    return ends[numbers.chances_of_summary(ends, np.setdiff1d(rows, ends)).min(axis=1) < 1]


LONGEST_RUN = 5000
_REPEAT = 0.5
"""The chance given to a row that repeats the only value of its block."""
_STEPS = 2
_STEPS_ONCE_PROVED = 60
_MOST_IN_DOUBT = 4


@dataclass(frozen=True)
class _Block:
    """A block of rows with a subtotal: its first row, and the row that sums it."""

    start: int
    end: int
    chance: float


def find_subtotals(
    numbers: Numbers, order: np.ndarray, in_order: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the subtotals, and the rows that stand where one should be but do not add up.

    `in_order` marks the rows that have a proper key. One of those is a subtotal, as a thirteenth
    month is, only if such blocks make up the whole table.
    """
    blocks = _chain(numbers, order, ~in_order[order])
    chances = np.array([block.chance for block in blocks])
    if not (_fill_the_table(blocks, len(order)) and joint_chance(chances) < BEYOND_CHANCE):
        # A proved block also vouches for those before it, since it starts where they end.
        blocks = blocks[: len(blocks) - leading(chances[::-1] >= BEYOND_CHANCE)]
        if in_order.any():
            blocks = _keyed_blocks(numbers, order) or blocks
    ends = [block.end for block in blocks]
    before_starts = [block.start - 1 for block in blocks[1:]]
    return order[ends], order[np.setdiff1d(before_starts, ends).astype(int)]


def _keyed_blocks(numbers: Numbers, order: np.ndarray) -> list[_Block]:
    blocks = _chain(numbers, order, np.ones(len(order), dtype=bool))
    chances = np.array([block.chance for block in blocks])
    count = leading(chances < WITH_OTHERS)
    enough = count >= (2 if (chances[:count] < BEYOND_CHANCE).all() else 3)
    return blocks[:count] if enough and _fill_the_table(blocks[:count], len(order)) else []


def _fill_the_table(blocks: list[_Block], rows: int) -> bool:
    return len(blocks) > 1 and rows - 1 - blocks[-1].end <= 3 + rows / len(blocks)


def _chain(numbers: Numbers, order: np.ndarray, allowed: np.ndarray) -> list[_Block]:
    """Find successive blocks of rows that each end in their subtotal.

    It steps over a higher-level total, and over a block whose sum is wrong.
    """
    blocks: list[_Block] = []
    search = partial(_block_from, numbers, order, allowed)
    start = 0
    reach = LONGEST_RUN
    steps = _STEPS
    in_doubt = 0
    while allowed.any() and in_doubt < _MOST_IN_DOUBT:
        if (block := _next_block(search, start, reach, steps)) is None:
            break
        blocks.append(block)
        start = block.end + 1
        reach = min(60 + 3 * (start - block.start), LONGEST_RUN)  # blocks are much alike
        steps = _STEPS_ONCE_PROVED if block.chance < BEYOND_CHANCE else steps
        in_doubt = 0 if block.chance < 0.01 else in_doubt + 1
    return blocks


def _next_block(
    search: Callable[[int, int], _Block | None], start: int, reach: int, steps: int
) -> _Block | None:
    """Find the block of rows with a subtotal that begins at `start`.

    It is passed over if a far clearer one follows.
    """
    run = search(start, reach) or (search(start, LONGEST_RUN) if reach < LONGEST_RUN else None)
    if run and run.chance < BEYOND_CHANCE:
        return run
    most = WITH_OTHERS * (min(1.0, 10 * run.chance) if run else 1.0)
    last = min(start + steps, run.end) if run else start + steps
    later = (search(place, reach) for place in range(start + 1, last + 1))
    return next((block for block in later if block and block.chance < most), run)


def _block_from(
    numbers: Numbers, order: np.ndarray, allowed: np.ndarray, start: int, reach: int
) -> _Block | None:
    """Return the first block from `start` whose subtotal is certain, or else the likeliest one."""
    rows = order[start : start + reach]
    if len(rows) < 2:
        return None
    values = numbers.values[rows[1:]]
    before = numbers.runs(rows)[:-1]
    # Any row might lie near the mean, so that chance grows with the rows searched.
    of_mean = 20 * before.count.max(axis=1) * numbers.chance_of_mean(values, before)
    of_mean[(before.terms < 3) | (of_mean >= WITH_OTHERS)] = 1.0
    of_sum = numbers.chance_of_sum(values, before)
    repeats = (numbers.filled[rows[1:]] == before.total).all(axis=1) & before.total.any(axis=1)
    chance = np.minimum(np.minimum(of_sum, of_mean), np.where(repeats, _REPEAT, 1.0))
    chance[~allowed[start + 1 : start + reach]] = 1.0
    at = int(np.argmin(np.maximum(chance, BEYOND_CHANCE)))
    return _Block(start, start + 1 + at, float(chance[at])) if chance[at] < 1 else None
