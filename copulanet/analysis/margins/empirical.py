"""The weighted Kaplan-Meier distribution; with neither weights nor censoring, the sample's own."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from copulanet.analysis.margins.margin import Margin, Variable
from copulanet.notes import Note, note
from copulanet.samples.margins import kaplan_meier
from copulanet.samples.ranks import rank


class Empirical(Margin):
    """If the outermost values are censored, some mass is known only to lie beyond them.

    It is placed at that limit, and `unknown` says how much it is.
    """

    kind = "empirical"

    def __init__(self, variable: Variable, size: float | None = None) -> None:
        self.variable, self.side = variable, -1 if (variable.flags < 0).any() else 1
        outward, exact = self.side * variable.values, variable.flags == 0
        _, reached, _ = kaplan_meier(rank(outward), ~exact, variable.weights)
        values, first, repeats = np.unique(outward[exact], return_index=True, return_counts=True)
        masses = np.diff(reached[exact][first], prepend=0.0)
        self.unknown = float(1 - masses.sum()) if masses.sum() < 1 - 1e-9 else 0.0
        if self.unknown:
            limit = max(outward.max(), np.nextafter(values[-1], np.inf))
            values, masses, repeats = (
                np.append(values, limit),
                np.append(masses, self.unknown),
                np.append(repeats, 2),
            )
        self.values, self.repeats = self.side * values[:: self.side], repeats[:: self.side]
        """Distinct and in order, and how many rows have each."""
        self.masses = masses[:: self.side]
        self.reached = np.cumsum(self.masses)
        self.size = size or float(variable.counts.sum())
        self._levels = self.reached * self.size / (self.size + 1)

    def quantile(self, u: Any) -> np.ndarray:
        return self.values[np.searchsorted(self.reached[:-1], u, side="right")]

    def cdf(self, x: Any) -> np.ndarray:
        """The rank over n + 1, joined by straight lines, and level beyond the data."""
        return np.interp(
            x, self.values, self._levels, left=min(self._levels[0], 1 / (self.size + 1))
        )

    def smooth_quantile(self, u: np.ndarray) -> np.ndarray:
        return np.interp(u, self._levels, self.values)

    def span(self, x: float) -> tuple[float, float]:
        at = min(int(np.searchsorted(self.values, x)), len(self.values) - 1)
        if self.values[at] != x or self.repeats[at] < 2:
            return super().span(x)
        return max(float(self.reached[at] - self.masses[at]), 0.0), min(
            float(self.reached[at]), 1.0
        )

    def log_density(self, x: np.ndarray) -> np.ndarray:
        """A Gaussian kernel estimate, with Silverman's bandwidth."""
        some = self.quantile((np.arange(400) + 0.5) / 400)
        spread = min(some.std(), (some[300] - some[100]) / 1.34) or some.std() or 1.0
        width = 0.9 * spread * self.size**-0.2
        kernels = np.exp(-0.5 * np.minimum(((x[..., None] - some) / width) ** 2, 1000.0))
        return np.log(kernels.mean(axis=-1) / (width * np.sqrt(2 * np.pi)))

    def alternatives(self, count: int, seed: int) -> list[Margin]:
        return [Empirical(self.variable.reweighted(seed, at), self.size) for at in range(count)]

    def notes(self, levels: Sequence[float] = (), values: Sequence[float] = ()) -> list[Note]:
        name, notes = self.variable.name, []
        if self.unknown:
            limit = float(self.values[-1 if self.side > 0 else 0])
            notes.append(
                note("unknown margin", column=name, limit=limit, share=self.unknown, side=self.side)
            )
        if rare := [max(q, 1 - q) for q in levels if min(q, 1 - q) * self.size < 1 - 1e-9]:
            notes.append(note("level beyond data", level=float(min(rare)), size=round(self.size)))
        for value in values:
            if np.isfinite(value) and not self.values[0] <= value <= self.values[-1]:
                notes.append(note("value beyond data", column=name, value=float(value)))
        return notes
