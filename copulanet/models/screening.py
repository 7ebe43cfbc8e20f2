"""Samples for which no copula can be chosen, and how the others reach the copula scale."""

from dataclasses import dataclass

import numpy as np

from copulanet.core.arrays import Array, namespace, to_host
from copulanet.core.errors import InputError, unknown
from copulanet.data.dataset import Dataset, packed
from copulanet.simulation.margins import kish_weights
from copulanet.simulation.observations import TIES, Observations, observe, on_copula_scale
from copulanet.simulation.ranks import distinct_counts, rank, rank_scale, row_counts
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

    def observe(self, batch: Array, ranks: Array, sizes: Array | None = None) -> Observations:
        """Put a batch on the copula scale.

        It is (samples, 2 or 5, n), as `packed` gives each sample.

        Only plain values that are to be ranked may be padded, with `sizes`.
        """
        flags, weights = _extras(batch)
        if self.uniform:
            return on_copula_scale(batch[:, :2], flags, weights)
        return observe(ranks, flags, weights, self.ties, sizes)

    def observe_pair(self, pair: Dataset) -> Observations:
        """Return one complete sample as a batch, if a copula can be chosen for it."""
        check_rows(pair.n, pair.dropped)
        batch = packed(pair)[None]
        ranks = pair.ranks[None]
        if problems := self.screen(batch, ranks, pair.columns):
            raise InputError(problems[0])
        return self.observe(batch, ranks)

    def problem(self, sample: np.ndarray, names: tuple[str, ...]) -> str:
        """Say why no copula can be chosen for one sample, given as a packed (2 or 5, n) array."""
        if sample.shape[1] < MIN_ROWS:
            return f"Only {sample.shape[1]} rows have both values."
        return self.screen(sample[None], rank(sample[None, :2]), names)[0]

    def screen(
        self, batch: Array, ranks: Array, names: tuple[str, ...], sizes: Array | None = None
    ) -> dict[int, str]:
        """Say why no copula can be chosen, for each sample of a batch where none can."""
        top = rank_scale(row_counts(ranks, sizes, 2))
        counts = distinct_counts(ranks, sizes)
        flags, weights = _extras(batch)
        is_opposite = (ranks[:, 0] == top - ranks[:, 1]) | (ranks[:, 0] >= top)  # or is padding
        of_pairs = {
            f"{_PERFECT} same order, {_NO_FAMILY}": (ranks[:, 0] == ranks[:, 1]).all(axis=1),
            f"{_PERFECT} opposite order, {_NO_FAMILY}": is_opposite.all(axis=1),
        }
        of_columns = {}
        if weights is not None:
            of_pairs[_LIGHT] = kish_weights(weights).sum(axis=1) < MIN_ROWS
        if flags is not None:
            of_columns[_BOTH_SIDES] = (flags > 0).any(axis=-1) & (flags < 0).any(axis=-1)
            of_columns[_ALL_CENSORED] = (flags == 0).sum(axis=-1) < 3
        if self.uniform:
            of_columns[_OFF_SCALE] = ((batch[:, :2] <= 0) | (batch[:, :2] >= 1)).any(axis=-1)
        if self.ties_as_points:
            of_columns[_TWO_VALUES] = counts == 2
        of_columns[_CONSTANT] = counts == 1
        causes = [(f'Columns "{names[0]}" and "{names[1]}"', cause) for cause in of_pairs]
        causes += [(f'Column "{name}"', cause) for cause in of_columns for name in names]
        found = [*(column[:, None] for column in of_pairs.values()), *of_columns.values()]
        failures = to_host(namespace(ranks).concatenate(found, axis=1))
        problems = {}
        for sample, at in np.argwhere(failures).tolist():
            subject, cause = causes[at]
            n = ranks.shape[-1] if sizes is None else int(sizes[sample])
            problems[sample] = f"{subject} {cause.format(n=n)}"
        return problems


def check_rows(n: int, dropped: int) -> None:
    if n < MIN_ROWS:
        after = f" after dropping {dropped} with a missing value" if dropped else ""
        found = "There is 1 row" if n == 1 else f"There are {n} rows"
        raise InputError(f"{found}{after}, and a copula needs at least {MIN_ROWS}.")


def _extras(batch: Array) -> tuple[Array | None, Array | None]:
    if batch.shape[1] == 2:
        return None, None
    return batch[:, 2:4].astype(np.int8), batch[:, 4]
