"""Samples for which no copula can be chosen, and how the others reach the copula scale."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from copulanet.core.arrays import Array, namespace, on_gpu, to_host
from copulanet.core.errors import InputError, unknown
from copulanet.data.checks import is_large_tie
from copulanet.data.dataset import Dataset, packed
from copulanet.simulation.kernels import row_totals
from copulanet.simulation.observations import (
    TIES,
    Observations,
    kish_weights,
    observe,
    on_copula_scale,
)
from copulanet.simulation.ranks import (
    has_ties,
    rank,
    rank_scale,
    tie_sizes,
)
from copulanet.simulation.scenarios import MIN_ROWS

_PERFECT = "are perfectly dependent: they rank in exactly the"
_NO_FAMILY = "so there is no family to choose."
_LIGHT = (
    f"have weights so uneven that they count as fewer than {MIN_ROWS} rows, the least that a "
    "copula needs."
)
_BOTH_SIDES = (
    "is censored both from above and from below, and Kaplan-Meier margins take one side. If the "
    "rows on one side are all beyond the other values, give them as exact: they then count as ties."
)
_ALL_CENSORED = "has fewer than 3 exact values, so its margin is unknown. Choose another column."
_OFF_SCALE = (
    "has values that are not strictly between 0 and 1, so it is not on the copula scale. "
    "Leave out uniform=True."
)
_TWO_VALUES = (
    "has only two different values, which say nothing of a copula if they are taken as points. "
    'Use ties="interval" with the default selector, or choose another column.'
)
_CONSTANT = (
    "is constant: it has one value in all {n} rows, so it has no ranks. Choose another column."
)


class Census(NamedTuple):
    """What the ranks of each sample of a batch show at a glance, on the host."""

    n: np.ndarray
    is_in_same_order: np.ndarray
    is_in_opposite_order: np.ndarray
    distinct: np.ndarray
    """(samples, 2): the number of different values in each column."""
    is_heavily_tied: np.ndarray

    @classmethod
    def of(cls, ranks: Array, sizes: Array | None = None) -> "Census":
        longest = ranks.shape[-1]
        if not (on_gpu(namespace(ranks)) or has_ties(ranks, sizes)):
            n = np.full(len(ranks), longest) if sizes is None else sizes
            same, opposite = row_totals(_orders, sizes, longest, ranks) == n
            distinct = n[:, None].repeat(2, axis=1)
            return cls(n, same, opposite, distinct, np.zeros(len(n), dtype=bool))
        totals = to_host(
            row_totals(_orders_and_ties, sizes, longest, ranks, tie_sizes(ranks, sizes))
        )
        n, same, opposite = totals[:3]
        distinct = totals[3:5].T.round()
        is_heavy = (distinct <= n[:, None] / 2).any(axis=1) | (totals[5] > 0)
        return cls(n.astype(int), same == n, opposite == n, distinct, is_heavy)


def _orders(row: Array, n: Array, ranks: Array) -> tuple[Array, Array]:
    return ranks[0] == ranks[1], ranks[0] + ranks[1] == rank_scale(n)


def _orders_and_ties(row: Array, n: Array, ranks: Array, ties: Array) -> tuple[Any, ...]:
    is_common = is_large_tie(namespace(ties[0]).maximum(*ties), n)
    return ties[0] > 0, *_orders(row, n, ranks), 1 / ties[0], 1 / ties[1], is_common


@dataclass(frozen=True)
class CopulaScale:
    """How values become pseudo-observations, which are points or rectangles in the unit square."""

    ties: str = "interval"
    uniform: bool = False
    """Take the values as they are, without ranking them."""

    def __post_init__(self) -> None:
        if not isinstance(self.ties, str) or self.ties not in TIES:
            raise unknown("ties", self.ties, TIES)

    @property
    def ties_as_points(self) -> bool:
        return self.ties == "midrank" or self.uniform

    def observe(
        self, batch: Array | None, ranks: Array, sizes: Array | None = None
    ) -> Observations:
        """Put a batch on the copula scale.

        It is (samples, 2 or 5, n), as `packed` gives each sample.

        Only values that are to be ranked may have mixed `sizes`.
        """
        flags, weights = _extras(batch)
        if self.uniform and batch is not None:
            return on_copula_scale(batch[:, :2], flags, weights)
        return observe(ranks, flags, weights, self.ties, sizes)

    def observe_pair(self, pair: Dataset) -> Observations:
        """Return one complete sample as a batch, if a copula can be chosen for it."""
        check_rows(pair.n, pair.dropped)
        batch = packed(pair)[None]
        ranks = pair.ranks[None]
        if problems := self.screen(batch, Census.of(ranks), pair.columns):
            raise InputError(problems[0])
        return self.observe(batch, ranks)

    def problem(self, sample: np.ndarray, names: tuple[str, ...]) -> str:
        """Say why no copula can be chosen for one sample, given as a packed (2 or 5, n) array."""
        if sample.shape[1] < MIN_ROWS:
            return f"Only {sample.shape[1]} rows have both values."
        return self.screen(sample[None], Census.of(rank(sample[None, :2])), names)[0]

    def screen(self, batch: Array | None, census: Census, names: tuple[str, ...]) -> dict[int, str]:
        """Say why no copula can be chosen, for each sample of a batch where none can.

        Plain values that are to be ranked need no `batch`, since their census says all.
        """
        counts = census.distinct
        flags, weights = _extras(batch)
        of_pairs = {
            f"{_PERFECT} same order, {_NO_FAMILY}": census.is_in_same_order,
            f"{_PERFECT} opposite order, {_NO_FAMILY}": census.is_in_opposite_order,
        }
        of_columns = {}
        if weights is not None:
            of_pairs[_LIGHT] = kish_weights(weights).sum(axis=1) < MIN_ROWS
        if flags is not None:
            of_columns[_BOTH_SIDES] = (flags > 0).any(axis=-1) & (flags < 0).any(axis=-1)
            of_columns[_ALL_CENSORED] = (flags == 0).sum(axis=-1) < 3
        if self.uniform and batch is not None:
            of_columns[_OFF_SCALE] = ((batch[:, :2] <= 0) | (batch[:, :2] >= 1)).any(axis=-1)
        if self.ties_as_points:
            of_columns[_TWO_VALUES] = counts == 2
        of_columns[_CONSTANT] = counts == 1
        causes = [(f'Columns "{names[0]}" and "{names[1]}"', cause) for cause in of_pairs]
        causes += [(f'Column "{name}"', cause) for cause in of_columns for name in names]
        found: list[Any] = [
            *(column[:, None] for column in of_pairs.values()),
            *of_columns.values(),
        ]
        failures = np.concatenate(list(map(to_host, found)), axis=1)
        problems = {}
        for sample, at in np.argwhere(failures).tolist():
            subject, cause = causes[at]
            problems[sample] = f"{subject} {cause.format(n=census.n[sample])}"
        return problems


def check_rows(n: int, dropped: int) -> None:
    if n < MIN_ROWS:
        after = f" after dropping {dropped} with a missing value" if dropped else ""
        found = "There is 1 row" if n == 1 else f"There are {n} rows"
        raise InputError(f"{found}{after}, and a copula needs at least {MIN_ROWS}.")


def _extras(batch: Array | None) -> tuple[Array | None, Array | None]:
    if batch is None or batch.shape[1] == 2:
        return None, None
    return batch[:, 2:4].astype(np.int8), batch[:, 4]
