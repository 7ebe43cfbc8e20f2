"""Subtotals: rows that each sum up the block of rows before them, one block after another."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from copulanet.data.reading.layout.arithmetic import (
    BEYOND_CHANCE,
    WITH_OTHERS,
    Numbers,
    joint_chance,
    leading,
)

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
    own = search(start, reach) or (search(start, LONGEST_RUN) if reach < LONGEST_RUN else None)
    if own and own.chance < BEYOND_CHANCE:
        return own
    most = WITH_OTHERS * (min(1.0, 10 * own.chance) if own else 1.0)
    last = min(start + steps, own.end) if own else start + steps
    later = (search(place, reach) for place in range(start + 1, last + 1))
    return next((block for block in later if block and block.chance < most), own)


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
