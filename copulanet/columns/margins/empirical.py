"""The empirical distribution. With weights or censoring it is the weighted Kaplan-Meier one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from copulanet.columns.margins.margin import Margin, Variable
from copulanet.core.arrays import search_rows
from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.core.row_bootstrap import RowBootstrap
from copulanet.simulation.observations import kaplan_meier
from copulanet.simulation.ranks import rank

Bounds = tuple[float, float]
UNBOUNDED = (-np.inf, np.inf)
_MOST_STEPS = 20_000


class Empirical(Margin):
    """The empirical distribution of one variable, with weights and censoring.

    If the outermost values are censored, some mass is known only to lie beyond them.

    It is placed at that limit, and `unknown` says how much it is.
    """

    kind = "empirical"

    def __init__(
        self, variable: Variable, bounds: Bounds = UNBOUNDED, is_stated: bool = True
    ) -> None:
        self.is_stated = is_stated
        """Whether the user chose it. If not, it gives no answer beyond the data."""
        self.variable = variable
        self.bounds = bounds
        self.side = -1 if (variable.flags < 0).any() else 1
        outward = self.side * variable.values
        exact = variable.flags == 0
        _, reached, _ = kaplan_meier(rank(outward), ~exact, variable.weights)
        values, first, repeats = np.unique(outward[exact], return_index=True, return_counts=True)
        masses = np.diff(reached[exact][first], prepend=0.0)
        self.unknown = float(1 - masses.sum()) if masses.sum() < 1 - 1e-9 else 0.0
        if self.unknown:
            values = np.append(values, max(outward.max(), np.nextafter(values[-1], np.inf)))
            masses = np.append(masses, self.unknown)
            repeats = np.append(repeats, 2)
        self.values = self.side * values[:: self.side]
        """The distinct values, in order."""
        self.repeats = repeats[:: self.side]
        self.masses = masses[:: self.side]
        self.reached = np.cumsum(self.masses)
        self.size = float(variable.counts.sum())

    def quantile(self, u: Any) -> np.ndarray:
        return self.values[np.searchsorted(self.reached[:-1], u, side="right")]

    def simulate(self, u: np.ndarray) -> np.ndarray:
        """Return quantiles for many draws.

        Where the values have equal masses, that needs no search.
        """
        if np.ptp(self.masses) > 1e-15:
            return self.quantile(u)
        return np.asarray(self.values.take((u * len(self.values)).astype(np.intp), mode="clip"))

    def cdf(self, x: Any) -> np.ndarray:
        """Return the distribution function, which interpolates the ranks over n + 1 linearly."""
        levels = self.reached * self.size / (self.size + 1)
        return np.interp(x, self.values, levels, left=min(levels[0], 1 / (self.size + 1)))

    def exceedance(self, x: Any) -> np.ndarray:
        """Return the probability of x or worse, interpolated between the plotting positions."""
        adverse, chances = self._exceedance_curve()
        return np.interp(self.variable.sign * np.asarray(x, dtype=float), adverse, chances)

    def return_level(self, probability: Any) -> np.ndarray:
        adverse, chances = self._exceedance_curve()
        levels = self.variable.sign * np.interp(probability, chances[::-1], adverse[::-1])
        return np.where(np.abs(levels) < 1e-300, 0.0, levels)  # The curve steps just beside a 0.

    def span(self, x: float) -> tuple[np.ndarray, np.ndarray]:
        at = min(int(np.searchsorted(self.values, x)), len(self.values) - 1)
        if self.values[at] != x or self.repeats[at] < 2:
            return super().span(x)
        return np.maximum(self.reached[at] - self.masses[at], 0), np.minimum(self.reached[at], 1)

    def log_density(self, x: np.ndarray) -> np.ndarray:
        """Return a Gaussian kernel estimate, with Silverman's bandwidth."""
        some = self.quantile((np.arange(400) + 0.5) / 400)
        spread = min(some.std(), (some[300] - some[100]) / 1.34) or some.std() or 1.0
        width = 0.9 * spread * self.size**-0.2
        kernels = np.exp(-0.5 * np.minimum(((x[..., None] - some) / width) ** 2, 1000.0))
        return np.log(kernels.mean(axis=-1) / (width * np.sqrt(2 * np.pi)))

    def replicates(self, bootstrap: RowBootstrap) -> "StepFunctions":
        """Draw replicates by a Bayesian bootstrap, with one unseen value beyond all the others.

        That row is at the adverse end in half of the replicates, and at the other end in the rest.
        The limits for one variable's probability are then the binomial mid-p limits.
        """
        steps, masses = self.reweighted(bootstrap)
        unseen = bootstrap.unseen_weight / (bootstrap.unseen_weight + self.size)
        is_above = (np.arange(bootstrap.count) % 2 == 0) == (self.variable.sign > 0)
        masses = masses * (1 - unseen[:, None])
        masses = np.column_stack([unseen * ~is_above, masses, unseen * is_above])
        if self.unknown:  # the same holds for the mass beyond the last exact value
            limit, end = (-2, -1) if self.side > 0 else (1, 0)
            moved = masses[:, limit] * (is_above == (self.side > 0))
            masses[:, limit] -= moved
            masses[:, end] += moved
        low, high = self.bounds
        low = max(low, 0.0) if steps[0] >= 0 else low
        return StepFunctions(self.variable, np.r_[low, steps, high], np.cumsum(masses, axis=1))

    def reweighted(self, bootstrap: RowBootstrap) -> tuple[np.ndarray, np.ndarray]:
        """Return the values, and their Kaplan-Meier masses in each replicate."""

        variable = self.variable
        steps = self.values
        if len(steps) > _MOST_STEPS:  # a cosine keeps every one of the outermost values
            places = (1 - np.cos(np.linspace(0, np.pi, _MOST_STEPS))) / 2 * (len(steps) - 1)
            steps = steps[np.unique(places.round().astype(int))]
        outward = (self.side * steps)[:: self.side]
        step = np.searchsorted(outward, self.side * variable.values, side="right") - 1
        exact = variable.flags == 0

        def totals(kept: np.ndarray) -> np.ndarray:
            places = (step[kept], bootstrap.cluster[variable.rows[kept]])
            shape = (len(steps), bootstrap.weights.shape[1])
            return np.asarray(
                scipy.sparse.csr_array((variable.counts[kept], places), shape) @ bootstrap.weights.T
            ).T

        at_risk = np.cumsum(totals(step >= 0)[:, ::-1], axis=1)[:, ::-1]
        hazard = totals(exact) / np.maximum(at_risk, 1e-300)
        hazard[:, -1] = 1.0
        survival = np.cumprod(np.maximum(1 - hazard, 0.0), axis=1)
        return steps, -np.diff(survival, prepend=1.0)[:, :: self.side]

    def notes(self, levels: Sequence[float] = (), values: Sequence[float] = ()) -> list[Note]:
        name = self.variable.name
        notes = []
        if self.unknown:
            facts = {"limit": float(self.values[-1 if self.side > 0 else 0]), "side": self.side}
            notes.append(note("unknown margin", column=name, share=self.unknown, **facts))
        # Below 2.3 rows, one replicate in twenty has the level beyond the largest value.
        if rare := [max(q, 1 - q) for q in levels if min(q, 1 - q) * self.size < 2.3]:
            notes.append(note("level beyond data", level=float(min(rare)), size=round(self.size)))
        for value in values:
            if np.isfinite(value) and not self.values[0] <= value <= self.values[-1]:
                notes.append(note("value beyond data", column=name, value=float(value)))
        if not self.is_stated and any("beyond" in each.kind for each in notes):
            raise InputError(
                f'This figure lies beyond the values of "{name}" that were seen, and they are too '
                "few or too coarse to extrapolate from. If nothing beyond them can occur, state "
                'margins="empirical". Or supply the margin.'
            )
        return notes

    def _exceedance_curve(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the values, signed so that large is adverse, and their exceedance probabilities.

        Just past a tied value the curve drops at once, by all of its rows but one.
        """
        sign = self.variable.sign
        adverse = (sign * self.values)[::sign]
        rows = self.size * self.masses[::sign]
        at_value = np.cumsum(rows[::-1])[::-1]
        past_value = np.minimum(
            at_value - rows + np.maximum(rows / self.repeats[::sign], 1), at_value
        )
        past_value[-1] = min(past_value[-1], 1.0)
        places = np.column_stack([adverse, np.nextafter(adverse, np.inf)]).ravel()
        return places, np.column_stack([at_value, past_value]).ravel() / (self.size + 1)


@dataclass(frozen=True, eq=False, repr=False)
class StepFunctions(Margin):
    """Replicates of an empirical margin. The first and the last value may be infinite."""

    variable: Variable
    values: np.ndarray
    reached: np.ndarray
    """(replicates, values): the distribution function at each value."""
    kind = "empirical"

    def cdf(self, x: Any) -> np.ndarray:
        return self._at(np.searchsorted(self.values, x, side="right"))

    def below(self, x: Any) -> np.ndarray:
        return self._at(np.searchsorted(self.values, x, side="left"))

    def quantile(self, u: Any) -> np.ndarray:
        return self.values[search_rows(self.reached[:, :-1], np.clip(u, 1e-12, 1 - 1e-12))]

    def simulate(self, u: np.ndarray) -> np.ndarray:
        """Return quantiles for many draws.

        One beyond the data passes their end by their mean excess.
        """
        seen = self.values[1:-1]
        few = min(max(3, int(len(seen) ** 0.5)), len(seen) - 1)
        lowest = seen[0] - (seen[few] - seen[:few].mean())
        highest = seen[-1] + (seen[-few:].mean() - seen[-few - 1])
        return np.clip(self.quantile(u), lowest, highest)

    def take(self, rows: np.ndarray) -> "StepFunctions":
        return replace(self, reached=self.reached[rows])

    def _at(self, places: np.ndarray) -> np.ndarray:
        rows = np.arange(len(self.reached))[:, None]
        return np.where(places > 0, np.minimum(self.reached[rows, places - 1], 1.0), 0.0)
