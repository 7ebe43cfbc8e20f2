"""Margins: from the copula scale to the data's, and back."""

from dataclasses import dataclass

import numpy as np

from copulanet.analysis.inputs import Pair
from copulanet.notes import Note, note
from copulanet.samples.margins import kaplan_meier
from copulanet.samples.ranks import rank


@dataclass(frozen=True)
class Column:
    """One variable as it was recorded."""

    name: str
    values: np.ndarray
    flags: np.ndarray
    weights: np.ndarray

    @classmethod
    def both(cls, pair: Pair) -> list["Column"]:
        packed = pair.packed(whole=True)
        return [cls(pair.names[at], packed[at], packed[2 + at], packed[4]) for at in range(2)]


@dataclass(frozen=True)
class Empirical:
    """The weighted Kaplan-Meier distribution; with neither weights nor censoring, the sample's.

    If the outermost values are censored, some mass is known only to lie beyond them. It is placed
    at that limit, and `unknown` says how much it is.
    """

    name: str
    values: np.ndarray
    """Distinct and in order."""
    reached: np.ndarray
    """The distribution function at each."""
    unknown: float = 0.0
    side: int = 1

    @classmethod
    def of(cls, column: Column) -> "Empirical":
        side = -1 if (column.flags < 0).any() else 1
        outward, exact = side * column.values, column.flags == 0
        _, at, _ = kaplan_meier(rank(outward), ~exact, column.weights)
        values, first = np.unique(outward[exact], return_index=True)
        masses = np.diff(at[exact][first], prepend=0.0)
        unknown = float(1 - masses.sum()) if masses.sum() < 1 - 1e-9 else 0.0
        if unknown:
            values, masses = np.append(values, outward.max()), np.append(masses, unknown)
        return cls(column.name, side * values[::side], np.cumsum(masses[::side]), unknown, side)

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return self.values[np.searchsorted(self.reached[:-1], u, side="right")]

    def notes(self) -> list[Note]:
        if not self.unknown:
            return []
        limit = float(self.values[-1 if self.side > 0 else 0])
        facts = {"column": self.name, "limit": limit, "share": self.unknown, "side": self.side}
        return [note("unknown margin", **facts)]


def on_data_scale(unit: np.ndarray, margins: list[Empirical]) -> np.ndarray:
    """(draws, columns) through each margin's quantile function."""
    return np.stack([margin.quantile(u) for margin, u in zip(margins, unit.T, strict=True)], axis=1)
