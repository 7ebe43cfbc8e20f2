"""The empirical body, with a generalised Pareto distribution in each tail (Pickands 1975)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from copulanet.columns.margins.continuous import Truncated
from copulanet.columns.margins.empirical import Bounds, Empirical, StepFunctions
from copulanet.columns.margins.families import EXPONENTIAL, PARETO, Generalised, Shape
from copulanet.columns.margins.fitting import maximise
from copulanet.columns.margins.likelihood import MarginLikelihood
from copulanet.columns.margins.margin import Margin, Variable
from copulanet.columns.margins.moments import by_l_moments
from copulanet.columns.margins.parametric import FamilyFit
from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.core.row_bootstrap import RowBootstrap

_SHAPES = (-0.5, 2.0)
"""Below -0.5 the estimate is irregular, and ends the tail at the largest value."""
_LEAST_EXCESSES = 6
SIDES = {"lower": -1, "upper": 1}


class ParetoTail(NamedTuple):
    threshold: float
    shape: Any
    """Xi: a number or, in a batch, (replicates, 1). So is the scale."""
    scale: Any


@dataclass(frozen=True, eq=False, repr=False)
class ParetoTails(Margin):
    """An empirical distribution with generalised Pareto tails.

    A tail holds the outermost n^(2/3) rows, and at most a third of them.

    An end at which a value repeats often, as zeros and caps do, is a true end and gets no tail.
    A tail is truncated at a stated bound. Values that are never negative stay so.
    """

    variable: Variable
    body: Empirical | StepFunctions
    tails: dict[int, ParetoTail]
    bounds: Bounds
    estimator: str = "ml"
    shape_priors: Mapping[int, Shape] = field(default_factory=dict)
    """For each side on which other columns have tails too: the prior that they all share."""
    kind = "gpd"

    @classmethod
    def fit(cls, variable: Variable, bounds: Bounds, estimator: str | None) -> "ParetoTails":
        body = Empirical(variable, bounds)
        share = min(body.size ** (-1 / 3), 1 / 3)
        tails = {}
        for side in SIDES.values():
            unknown = body.unknown if side == body.side else 0.0
            repeats = body.repeats[-1 if side > 0 else 0]
            is_true_end = repeats > max(3, 0.02 * len(variable.values)) and not unknown
            reach = min(share + unknown, 0.95)
            threshold = float(body.quantile(1 - reach if side > 0 else reach))
            likelihood = _likelihood(variable, side, threshold, bounds)
            excesses = likelihood.variable.values[likelihood.variable.flags == 0]
            if len(np.unique(excesses)) < _LEAST_EXCESSES or is_true_end:
                continue
            found: np.ndarray | None
            if estimator == "lmoments":
                found = by_l_moments(PARETO, likelihood.variable, 0.0)
            else:
                found = maximise(likelihood)
            assert found is not None  # a positive shape allows any excess
            tails[side] = ParetoTail(threshold, float(found[0]), float(found[2]))
        if not tails:
            raise InputError(
                f'"{variable.name}" has too few different values at either end for a generalised '
                f"Pareto tail, which needs {_LEAST_EXCESSES}. Use the empirical margin."
            )
        return cls(variable, body, tails, bounds, estimator or "ml")

    @property
    def parameters(self) -> dict[str, float]:
        return {
            f"{name}_{part}": value
            for name, side in SIDES.items()
            if side in self.tails
            for part, value in self.tails[side]._asdict().items()
        }

    def cdf(self, x: Any) -> np.ndarray:
        x = np.asarray(x, dtype=float)
        if isinstance(self.body, StepFunctions):
            return self._with_tail_levels(x, self.body.cdf(x))
        return self._with_tail_levels(x, np.interp(x, self.body.values, self.body.reached, left=0))

    def below(self, x: Any) -> np.ndarray:
        x = np.asarray(x, dtype=float)
        body = self.body
        if isinstance(body, StepFunctions):
            return self._with_tail_levels(x, body.below(x))
        at = np.minimum(np.searchsorted(body.values, x), len(body.values) - 1)
        is_tied = (body.values[at] == x) & (body.repeats[at] > 1)
        return self._with_tail_levels(x, self.cdf(x) - is_tied * body.masses[at])

    def quantile(self, u: Any) -> np.ndarray:
        return self._with_tail_values(np.asarray(u, dtype=float), self.body.quantile(u))

    def simulate(self, u: np.ndarray) -> np.ndarray:
        return self._with_tail_values(u, self.body.simulate(u))

    def return_level(self, probability: Any) -> np.ndarray:
        if isinstance(self.body, StepFunctions):
            return super().return_level(probability)
        probability = np.asarray(probability, dtype=float)
        u = 1 - probability if self.variable.sign > 0 else probability
        return self._with_tail_values(u, np.interp(u, self.body.reached, self.body.values))

    def log_density(self, x: np.ndarray) -> np.ndarray:
        density = self.body.log_density(x)
        for side, tail in self.tails.items():
            excess = side * (x - tail.threshold)
            in_tail = np.log(self._mass(side)) + self._excesses(side).log_density(excess)
            density = np.where(excess > 0, in_tail, density)
        return density

    def has_infinite_mean(self, side: int) -> np.ndarray:
        is_bounded = np.isfinite(self._limits[side > 0])
        return np.asarray(side in self.tails and not is_bounded and self.tails[side].shape >= 1)

    def replicates(self, bootstrap: RowBootstrap) -> "ParetoTails":
        assert isinstance(self.body, Empirical)
        tails = {}
        for side, tail in self.tails.items():
            likelihood = _likelihood(self.variable, side, tail.threshold, self.bounds)
            if prior := self.shape_priors.get(side):
                family = Generalised(PARETO.name, EXPONENTIAL, prior, PARETO.sign)
                likelihood = replace(likelihood, family=family, prior_width=1.0)
            fit = FamilyFit(likelihood, np.array([tail.shape, 0, tail.scale]), 1, self.estimator)
            draws = fit.draws(bootstrap.count, bootstrap.seed)
            used = likelihood.variable.subset(bootstrap.leaders(likelihood.variable.rows))
            if len(used.rows) > 1:
                terms = likelihood.terms(draws, used.values, used.flags) * used.counts
                draws = draws[bootstrap.match(terms, used.rows)]
            tails[side] = ParetoTail(tail.threshold, draws[:, :1], draws[:, 2:])
        values, masses = self.body.reweighted(bootstrap)
        body = StepFunctions(self.variable, values, np.cumsum(masses, axis=1))
        return replace(self, body=body, tails=tails)

    def take(self, rows: np.ndarray) -> "ParetoTails":
        assert isinstance(self.body, StepFunctions)
        tails = {
            side: ParetoTail(tail.threshold, tail.shape[rows], tail.scale[rows])
            for side, tail in self.tails.items()
        }
        return replace(self, body=self.body.take(rows), tails=tails)

    def notes(self, levels: Sequence[float] = (), values: Sequence[float] = ()) -> list[Note]:
        body = self.body
        assert isinstance(body, Empirical)
        facts = {"column": self.variable.name, "margin": "generalised Pareto"}
        notes = [note("no finite mean", **facts) for s in self.tails if self.has_infinite_mean(s)]
        for side, tail in self.tails.items():
            value = float(body.values[-1 if side > 0 else 0])
            end = tail.threshold + side * float(self._excesses(side).quantile(1.0))
            if side * (value - end) > 1e-9 * abs(end):
                notes.append(note("impossible observation", value=value, end=end, **facts))
        for value in values:
            if (
                np.isfinite(value)
                and not 0 < self.cdf(value) < 1 - 1e-15
                and value not in body.values
            ):
                notes.append(note("value beyond margin", value=float(value), **facts))
        if body.unknown and body.side in self.tails:
            notes.append(note("extrapolated tail", column=self.variable.name, share=body.unknown))
        elif body.unknown:
            notes += body.notes()
        return notes

    @property
    def _limits(self) -> Bounds:
        low, high = self.bounds
        return max(low, 0.0) if self.body.values[0] >= 0 else low, high

    def _excesses(self, side: int, points: np.ndarray | None = None) -> Truncated:
        """Return the generalised Pareto distribution of the excesses over one tail's threshold.

        Given a (replicates, draws) mask of `points`, each marked point gets its replicate's
        parameters.
        """
        threshold, shape, scale = self.tails[side]
        parameters = np.array([shape, 0 * shape, scale])
        if points is not None:
            parameters = parameters[..., 0].repeat(points.sum(axis=1), axis=1)
        return Truncated(PARETO, parameters, _excess_bounds(side, threshold, self.bounds))

    def _mass(self, side: int) -> Any:
        """Return the probability beyond the threshold."""
        threshold = self.tails[side].threshold
        if isinstance(self.body, StepFunctions):
            return 1 - self.body.cdf(threshold) if side > 0 else self.body.below(threshold)
        return float(self.body.masses @ (side * (self.body.values - threshold) > 0))

    def _with_tail_levels(self, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        for side, tail in self.tails.items():
            excess = side * (x - tail.threshold)
            beyond = self._mass(side) * (1 - self._excesses(side).cdf(excess))
            u = np.where(excess > 0, 1 - beyond if side > 0 else beyond, u)
        return u

    def _with_tail_values(self, u: np.ndarray, x: np.ndarray) -> np.ndarray:
        x = np.array(x)
        for side, tail in self.tails.items():
            beyond = (1 - u if side > 0 else u) / np.maximum(self._mass(side), 1e-300)
            beyond = np.broadcast_to(beyond, x.shape)
            is_in_tail = beyond < 1
            excesses = self._excesses(side, is_in_tail if np.ndim(tail.shape) else None)
            excess = excesses.quantile(1 - np.maximum(beyond[is_in_tail], 2.0**-53))
            x[is_in_tail] = np.clip(tail.threshold + side * excess, *self._limits)
        return x


def with_shared_priors(margins: Sequence[Margin]) -> list[Margin]:
    """Give the tails of three or more columns one prior, which is centred on their median shape.

    Under a vague prior for each, some column of many has no mean in nearly every replicate, and
    the heaviest draws lift every replicate's total above the estimate.
    """
    tails = [margin.tails for margin in margins if isinstance(margin, ParetoTails)]
    (usual,) = PARETO.shapes
    priors = {}
    for side in SIDES.values():
        shapes = [of_column[side].shape for of_column in tails if side in of_column]
        if len(shapes) > 2:
            # Light tails are no evidence against one heavy tail among them.
            centre = max(float(np.median(shapes)), usual.centre)
            # The factor would be 3 for one column, as in the vague prior, and tends to 1.
            spread = max(usual.spread * (1 + 8 / len(shapes)) ** 0.5, float(np.std(shapes)))
            priors[side] = Shape(usual.name, centre, spread)
    return [
        replace(margin, shape_priors=priors) if isinstance(margin, ParetoTails) else margin
        for margin in margins
    ]


def _excess_bounds(side: int, threshold: float, bounds: Bounds) -> Bounds:
    return -np.inf, side * (bounds[side > 0] - threshold)


def _likelihood(
    variable: Variable, side: int, threshold: float, bounds: Bounds
) -> MarginLikelihood:
    """Return the likelihood of the excesses that are exact, or known to be larger still."""
    excess = side * (variable.values - threshold)
    outward = side * variable.flags
    tail = replace(variable, name=f"{variable.name}/{side}", values=excess, flags=outward)
    tail = tail.subset((excess > 0) & (outward >= 0))
    limits = _excess_bounds(side, threshold, bounds)
    return MarginLikelihood(PARETO, tail, loc=0.0, bounds=limits, shape_bounds=_SHAPES)
