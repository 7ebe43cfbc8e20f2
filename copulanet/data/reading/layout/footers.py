"""Totals, means and extremes of the whole table, in its last rows or its first."""

import numpy as np

from copulanet.data.reading.layout.arithmetic import (
    BEYOND_CHANCE,
    TELLING,
    WITH_A_KEY,
    WITH_OTHERS,
    Numbers,
    joint_chance,
    leading,
)
from copulanet.data.reading.layout.keys import Keys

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
