"""A table for a vine: its complete rows, checked."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from copulanet.analysis.cautions import cautions
from copulanet.analysis.inputs import Pair, check_finite
from copulanet.analysis.margins.margin import Variable
from copulanet.analysis.screening import Reading, check_rows
from copulanet.analysis.series import Columns
from copulanet.arrays import Namespace, slices
from copulanet.copulas.vine import Slot
from copulanet.errors import InputError
from copulanet.notes import Note, note
from copulanet.samples.observations import Observations
from copulanet.samples.ranks import rank
from copulanet.seeds import check_count

MOST_WORK = 10_000_000
"""Rows times edges: some minutes of two cores."""


@dataclass(frozen=True)
class Rows:
    names: tuple[str, ...]
    values: np.ndarray
    """(columns, n), as are the flags."""
    flags: np.ndarray
    weights: np.ndarray
    dropped: int
    weightless: int

    @classmethod
    def of(cls, table: Columns) -> "Rows":
        names, values = tuple(map(str, table.frame.columns)), table.frame.to_numpy()
        for twice in [name for name in names if names.count(name) > 1][:1]:
            raise InputError(f'Several columns are called "{twice}". Rename one.')
        check_finite(values.T, names, table.frame.index)
        flags = np.zeros_like(values) if table.censored is None else table.censored
        weights = np.ones(len(values)) if table.weights is None else table.weights
        gaps = np.isnan(values + flags)
        present = ~gaps.any(axis=1) & ~np.isnan(weights)
        kept = present & (weights > 0)
        if kept.sum() <= max(len(names), 9) < len(values) and gaps.any():
            worst = gaps.sum(axis=0).argmax()
            raise InputError(
                f"Only {kept.sum()} rows have every value, and a vine needs whole rows. "
                f'"{names[worst]}" '
                f"lacks the most, {gaps[:, worst].sum():,}: leave it out, or fill its gaps."
            )
        counts = int((~present).sum()), int((present & ~kept).sum())
        return cls(names, values[kept].T, flags[kept].T, weights[kept], *counts)

    @property
    def n(self) -> int:
        return self.values.shape[1]

    @cached_property
    def is_plain(self) -> bool:
        return not self.flags.any() and len(np.unique(self.weights)) < 2

    @cached_property
    def ranks(self) -> np.ndarray:
        return rank(self.values)

    def check(self, truncation: int | None, reading: Reading) -> int:
        """Refuse what no vine can be fitted to; return the number of trees to fit."""
        dimension = len(self.names)
        depth = (
            dimension - 1
            if truncation is None
            else min(check_count("truncation", truncation), dimension - 1)
        )
        check_rows(self.n, self.dropped)
        if self.n <= dimension:
            raise InputError(
                f"There are {dimension} columns and only {self.n} rows, and a vine needs more rows "
                "than columns. Choose fewer columns."
            )
        edges = sum(dimension - tree for tree in range(1, depth + 1))
        if self.n * edges > MOST_WORK:
            raise InputError(
                f"{self.n:,} rows on {edges:,} edges would take too long: rows times edges may be "
                f"at most {MOST_WORK:,}. Set truncation=, or use fewer rows or columns.",
                flags=["truncation"],
            )
        # Beside each column's neighbour, only a column that ranks like it can be at fault.
        alike = np.abs(self.ranks - (self.n + 1))
        twins = [
            pair
            for pair in combinations(range(dimension), 2)
            if (alike[pair[0], :50] == alike[pair[1], :50]).all()
        ]
        for pair in [*((at, (at + 1) % dimension) for at in range(dimension)), *twins]:
            packed, names = self._packed([pair]), (self.names[pair[0]], self.names[pair[1]])
            if problems := reading.screen(packed, self.ranks[None, list(pair)], names):
                raise InputError(
                    problems[0].replace("Choose another column", "Leave it out"), flags=["uniform"]
                )
        return depth

    def observe(
        self, pairs: Sequence[tuple[int, int]], reading: Reading, xp: Namespace
    ) -> Observations:
        return reading.observe(
            xp.asarray(self._packed(pairs)), xp.asarray(self.ranks[np.array(pairs)])
        )

    def first_slots(self, reading: Reading) -> dict[Slot, np.ndarray]:
        """Each column on the copula scale: (lower and upper end, n)."""
        slots = {}
        for at in range(len(self.names)):
            data = self.observe([(at, at)], reading, np)
            slots[at, frozenset[int]()] = np.stack([data.lower[0, 0], data.upper[0, 0]]) / data.top
        return slots

    def batch_weights(self, count: int, xp: Namespace) -> np.ndarray | None:
        return xp.asarray(np.tile(self.weights, (count, 1))) if np.ptp(self.weights) else None

    def variables(self) -> list[Variable]:
        columns = zip(self.names, self.values, self.flags, strict=True)
        return [Variable(*column, self.weights) for column in columns]

    def notes(self, reading: Reading) -> list[Note]:
        notes = [note("taken as uniform")] * reading.uniform
        for some in slices(len(self.names), 2):
            both = [some.start, (some.start + 1) % len(self.names)]
            flags = self.flags[both] if self.flags[both].any() else None
            names = self.names[both[0]], self.names[both[1]]
            pair = Pair(
                self.values[both], names, pd.RangeIndex(self.n), 0, flags, None, self.weightless
            )
            notes += cautions(pair, reading)
        return notes

    def _packed(self, pairs: Sequence[tuple[int, int]]) -> np.ndarray:
        columns = np.array(pairs)
        if self.is_plain:
            return self.values[columns]
        weights = np.broadcast_to(self.weights, (len(columns), 1, self.n))
        return np.concatenate([self.values[columns], self.flags[columns], weights], axis=1)
