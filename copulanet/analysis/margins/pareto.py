"""The empirical body, with a generalised Pareto distribution in each tail (Pickands 1975)."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np
from scipy.stats import genpareto

from copulanet.analysis.margins.empirical import Empirical
from copulanet.analysis.margins.fitting import Problem
from copulanet.analysis.margins.margin import Margin, Variable
from copulanet.errors import InputError
from copulanet.notes import Note, note

_SHAPES = (-0.5, 2.0)
"""Below -0.5 the estimate is irregular, and ends the tail at the largest value."""
_LEAST_EXCESSES = 6
SIDES = {"lower": -1, "upper": 1}


@dataclass(frozen=True)
class Tail:
    threshold: float
    shape: float
    scale: float


class ParetoTails(Margin):
    """A tail holds the outermost n^(2/3) rows, and at most a third of them.

    An end at which a value repeats often, as zeros and caps do, is a true end and gets no tail.
    Values that are never negative stay so.
    """

    kind = "gpd"

    def __init__(self, body: Empirical, tails: dict[int, Tail]) -> None:
        self.variable, self._body, self._tails = body.variable, body, tails
        self._floor = 0.0 if body.values[0] >= 0 else -np.inf

    @classmethod
    def fit(cls, variable: Variable) -> "ParetoTails":
        body, tails = Empirical(variable), {}
        share = min(body.size ** (-1 / 3), 1 / 3)
        for side in SIDES.values():
            end = -1 if side > 0 else 0
            is_unknown = body.unknown if side == body.side else 0.0
            is_true_end = body.repeats[end] > max(3, 0.02 * len(variable.values)) and not is_unknown
            reach = min(share + is_unknown, 0.95)
            threshold = float(body.quantile(1 - reach if side > 0 else reach))
            problem = _problem(variable, side, threshold)
            excesses = problem.variable.values[problem.variable.flags == 0]
            if len(np.unique(excesses)) >= _LEAST_EXCESSES and not is_true_end:
                found = problem.maximise([[shape, 0, excesses.mean()] for shape in (0.1, 0.5)])
                assert found is not None  # a positive shape allows any excess
                tails[side] = Tail(threshold, float(found[0]), float(found[2]))
        if not tails:
            raise InputError(
                f'"{variable.name}" has too few different values at either end for a generalised '
                f"Pareto tail, which needs {_LEAST_EXCESSES}. Use the empirical margin."
            )
        return cls(body, tails)

    @property
    def parameters(self) -> dict[str, float]:
        return {
            f"{name}_{field}": value
            for name, side in SIDES.items()
            if side in self._tails
            for field, value in vars(self._tails[side]).items()
        }

    def cdf(self, x: Any) -> np.ndarray:
        x, body = np.asarray(x, dtype=float), self._body
        u = np.interp(x, body.values, body.reached, left=0.0)
        for side, tail in self._tails.items():
            threshold, shape, scale = astuple(tail)
            beyond = self._mass(side) * genpareto.sf(side * (x - threshold), shape, 0, scale)
            u = np.where(side * (x - threshold) > 0, 1 - beyond if side > 0 else beyond, u)
        return u

    def quantile(self, u: Any) -> np.ndarray:
        return self._with_tails(np.asarray(u, dtype=float), self._body.quantile(u))

    def smooth_quantile(self, u: np.ndarray) -> np.ndarray:
        return self._with_tails(u, np.interp(u, self._body.reached, self._body.values))

    def span(self, x: float) -> tuple[float, float]:
        low, high = self._body.span(x)
        in_tail = any(side * (x - tail.threshold) > 0 for side, tail in self._tails.items())
        return super().span(x) if in_tail or low == high else (low, high)

    def log_density(self, x: np.ndarray) -> np.ndarray:
        density = self._body.log_density(x)
        for side, tail in self._tails.items():
            excess = side * (x - tail.threshold)
            own = np.log(self._mass(side)) + genpareto.logpdf(excess, tail.shape, 0, tail.scale)
            density = np.where(excess > 0, own, density)
        return density

    def alternatives(self, count: int, seed: int) -> list[Margin]:
        draws = {}
        for side, tail in self._tails.items():
            problem = _problem(self.variable, side, tail.threshold)
            found = problem.posterior(np.array([tail.shape, 0, tail.scale]), count, seed)
            draws[side] = [replace(tail, shape=shape, scale=scale) for shape, _, scale in found]
        bodies = (
            Empirical(self.variable.reweighted(seed, at), self._body.size) for at in range(count)
        )
        return [
            ParetoTails(body, {side: draws[side][at] for side in draws})
            for at, body in enumerate(bodies)
        ]

    def notes(self, levels: Sequence[float] = (), values: Sequence[float] = ()) -> list[Note]:
        facts, body = {"column": self.variable.name, "margin": "generalised Pareto"}, self._body
        notes = [
            note("no finite mean", **facts) for tail in self._tails.values() if tail.shape >= 1
        ]
        for value in values:
            if np.isfinite(value) and not 0 < self.cdf(value) < 1 and value not in body.values:
                notes.append(note("value beyond margin", value=float(value), **facts))
        if body.unknown and body.side in self._tails:
            notes.append(note("extrapolated tail", column=self.variable.name, share=body.unknown))
        elif body.unknown:
            notes += body.notes()
        return notes

    def _mass(self, side: int) -> float:
        return float(
            self._body.masses @ (side * (self._body.values - self._tails[side].threshold) > 0)
        )

    def _with_tails(self, u: np.ndarray, x: np.ndarray) -> np.ndarray:
        x = np.array(x, dtype=float)
        for side, tail in self._tails.items():
            beyond = (1 - u if side > 0 else u) / self._mass(side)
            excess = genpareto.isf(beyond[beyond < 1], tail.shape, 0, tail.scale)
            x[beyond < 1] = np.maximum(tail.threshold + side * excess, self._floor)
        return x


def _problem(variable: Variable, side: int, threshold: float) -> Problem:
    """The excesses that are exact, or known to be larger still."""
    excess, outward = side * (variable.values - threshold), side * variable.flags
    rows = (excess > 0) & (outward >= 0)
    tail = Variable(f"{variable.name}/{side}", excess[rows], outward[rows], variable.weights[rows])
    return Problem(genpareto, tail, from_zero=True, shape_bounds=_SHAPES)
