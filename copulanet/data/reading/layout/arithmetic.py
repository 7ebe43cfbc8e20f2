"""How unlikely it is that a row agrees by chance with a sum, or another statistic, of others."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import comb

BEYOND_CHANCE = 2e-6
"""Arithmetic that is this unlikely by chance needs no other evidence."""
WITH_OTHERS = 1e-3
WITH_A_KEY = 0.05
"""These are enough beside more rows of the kind, and beside a key that is odd."""
TELLING = 6
"""The sum, the moments and the median. The rest prove nothing alone: a tie can equal an extreme."""
_ALONE = 2e-3
"""A sum in one column counts without the others if it is this unlikely: they may be ratios."""
_WITNESSES = 3
"""Columns move together, so no more than this many count as evidence."""


@dataclass(frozen=True)
class Runs:
    """The column sums of blocks of rows, used to tell whether another row is their total.

    Each array has a row for each block, and a column for each column of the table.
    """

    total: np.ndarray
    squares: np.ndarray
    count: np.ndarray
    nonzero: np.ndarray

    def __getitem__(self, runs: np.ndarray | slice) -> "Runs":
        return Runs(self.total[runs], self.squares[runs], self.count[runs], self.nonzero[runs])

    @property
    def terms(self) -> np.ndarray:
        """The number of non-zero values in each block of rows, in the column that has the most."""
        return np.maximum(self.nonzero.max(axis=1), 1)

    @property
    def mean(self) -> np.ndarray:
        return self.total / np.maximum(self.count, 1)

    @property
    def spread(self) -> np.ndarray:
        """The spread of the values in each block of rows, taken as 2.5 standard deviations."""
        variance = self.squares / np.maximum(self.count, 1) - self.mean**2
        return 2.5 * np.sqrt(np.maximum(variance, 0.0))


class Numbers:
    """A table's (rows, columns) numbers, with the tests of whether a row summarises others."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = values
        self.filled = np.nan_to_num(values)
        some = self.filled[:: max(1, len(values) // 2000)]
        self.unit = np.array([_last_place(column) for column in some.T])
        low, self._middle, high = np.quantile(some, [0.1, 0.5, 0.9], axis=0)
        self._spread = high - low
        self.signed = bool(((some < 0).any(axis=0) & (some > 0).any(axis=0)).all())
        self._ordered = np.asfortranarray(np.sort(self.filled, axis=0))

    def runs(self, rows: np.ndarray) -> Runs:
        """Return the column sums of the blocks that run from the first of `rows` to each one."""
        return Runs(*(np.cumsum(part, axis=0) for part in self._parts(rows)))

    def whole(self, rows: np.ndarray) -> Runs:
        return Runs(*(np.asfortranarray(part).sum(axis=0)[None] for part in self._parts(rows)))

    def others(self, rows: np.ndarray, left_out: np.ndarray) -> Runs:
        """Return the sums over all of `rows`, leaving out each of `left_out` in turn."""
        parts = zip(self._parts(rows), self._parts(left_out), strict=True)
        return Runs(*(part.sum(axis=0) - omitted for part, omitted in parts))

    def chance_of_sum(self, found: np.ndarray, runs: Runs) -> np.ndarray:
        """Return the probability that an ordinary row matches a sum this closely by accident."""
        scale = np.maximum(np.abs(runs.total - runs.mean), runs.spread)
        scale = np.where(runs.nonzero > 1, scale, 0.0)  # a value may simply repeat
        chance = self._chance(found, runs.total, scale, runs.terms[:, None] - 1, _ALONE)
        several = (~np.isnan(found)).sum(axis=-1) > 1
        rarity = 10 if self.signed else 1 / runs.terms
        return np.where((chance < 1) & several, chance * rarity, 1.0)

    def chance_of_mean(self, found: np.ndarray, runs: Runs) -> np.ndarray:
        return self._chance(found, runs.mean, runs.spread)

    def chance_of(self, found: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """Return the probability that an ordinary row matches a typical value, such as a median."""
        scale = np.maximum(np.abs(expected - self._middle), self._spread)
        return self._chance(found, expected, scale)

    def chances_of_summary(self, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Return the probability that each row matches a statistic of the others by accident."""
        found = self.values[rows]
        of_sum = self.chance_of_sum(found, self.whole(others))
        of_others = self.chance_of(found[:, None], _statistics(self.values[others]))
        return np.column_stack([of_sum, of_others])

    def _parts(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        """Yield the values, their squares, and the marks of present and of non-zero cells.

        Those are what `Runs` adds up. They come one at a time, since a table may be long.
        """
        filled = self.filled[rows]
        yield filled
        yield filled**2
        yield ~np.isnan(self.values[rows])
        yield filled != 0

    def _chance(
        self,
        found: np.ndarray,
        expected: np.ndarray,
        scale: np.ndarray,
        roundings: np.ndarray | int = 1,
        alone: float = 0.0,
    ) -> np.ndarray:
        """Return the probability that an ordinary row matches a computed total this closely.

        It is 1 unless the two agree when rounded.

        `scale` is how far off an observation would usually be. Half the columns may disagree, as a
        column of ratios does in a row of totals; any number may if the chance of the
        values that do not recur is below `alone`.
        """
        gap = np.abs(found - expected)
        rounding = np.maximum(_own_last_place(found), self.unit)
        slack = 0.51 * rounding + self.unit * np.sqrt(roundings) + 1e-9 * np.abs(expected)
        agrees = gap <= slack
        window = np.maximum(2 * gap, rounding)
        common = self._commonness(found)
        each = np.where(agrees, np.maximum(window / np.maximum(scale, window), common), 1.0)
        together = _of_row(each)
        uncommon = _of_row(np.where(common > 0, 1.0, each))
        present = (~np.isnan(found)).sum(axis=-1)
        agreeing = agrees.sum(axis=-1)
        zeros = (agrees & (found == 0)).sum(axis=-1)  # in a sparse table, half the columns may be
        enough = agreeing >= np.maximum(np.clip(present, 1, 2), (present + zeros) / 2)
        # The more columns disagree, the more ways there were for a few to agree.
        ways = comb(present - agreeing + np.minimum(agreeing, _WITNESSES), present - agreeing)
        return np.where(enough | (ways * uncommon < alone), np.minimum(ways * together, 1.0), 1.0)

    def _commonness(self, found: np.ndarray) -> np.ndarray:
        """Return the share of the other rows that have each value, which is high for zeros."""
        shares = np.empty(found.shape)
        for at, column in enumerate(self._ordered.T):
            left, right = (
                np.searchsorted(column, found[..., at], side) for side in ("left", "right")
            )
            shares[..., at] = np.where(right - left > 2, (right - left - 1) / len(column), 0.0)
        return shares


def joint_chance(chances: np.ndarray) -> float:
    """Return the probability that several rows all match by accident.

    It allows for each having been the best of about ten statistics that were tried.
    """
    return float((10 * chances).clip(max=1).prod())


def leading(holds: np.ndarray) -> int:
    """Count the values that are true, from the first up to the first that is false."""
    return int(np.cumprod(holds).sum())


def _of_row(chances: np.ndarray) -> np.ndarray:
    """Combine the probabilities of an accidental match in a row's columns into one for the row."""
    return np.sort(chances)[..., :_WITNESSES].prod(axis=-1)


def _statistics(values: np.ndarray) -> np.ndarray:
    """Return the summary statistics of each column that a footer of a table might hold.

    They are the moments, the quartiles, the extremes and the count, as (statistics, columns).
    """
    values = np.asfortranarray(values)  # sums down a column are then several times faster
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a column may be empty
        variance = np.nanvar(values, axis=0, ddof=1)
        moments = [
            np.nanmean(values, axis=0),
            np.nanstd(values, axis=0),
            np.sqrt(variance),
            variance,
        ]
        places = np.nanquantile(values, [0.5, 0, 0.25, 0.75, 1], axis=0)
    return np.vstack([moments, places, (~np.isnan(values)).sum(axis=0)])


def _last_place(values: np.ndarray) -> float:
    """Return the value of the last decimal place to which most of the column is written."""
    values = values[values != 0]
    for places in range(12 if len(values) else 0):
        scaled = values * 10.0**places
        if np.mean((np.abs(scaled - np.rint(scaled)) < 1e-3) & (np.abs(scaled) > 0.5)) > 0.9:
            return 10.0**-places
    return 1e-12 * float(np.abs(values).max(initial=0.0)) + 1e-300


def _own_last_place(values: np.ndarray) -> np.ndarray:
    """Return the last decimal place of each value, since a total may be rounded more coarsely."""
    size = np.abs(np.nan_to_num(values))
    exponent = np.floor(np.log10(np.maximum(size, 1e-200)))
    last = np.zeros(values.shape)
    for digits in range(9, 1, -1):
        place = 10.0 ** (exponent + 1 - digits)
        last = np.where(np.abs(size / place - np.rint(size / place)) < 1e-6, place, last)
    return last
