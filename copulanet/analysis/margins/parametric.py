"""One of SciPy's distributions as a margin: fitted, or frozen as the user gave it."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from copulanet.analysis.margins.empirical import Empirical
from copulanet.analysis.margins.fitting import Problem
from copulanet.analysis.margins.margin import Margin, Variable
from copulanet.errors import InputError
from copulanet.notes import Note, note

_KOLMOGOROV = 1.36
"""The 5% point for a distribution that is known. A fitted one passes it far more seldom."""


class Parametric(Margin):
    def __init__(
        self, variable: Variable, family: Any, values: Sequence[float], is_fitted: bool
    ) -> None:
        """`values` are SciPy's parameters: the shapes, loc and scale."""
        self.variable, self.kind, self.is_fitted = variable, family.name, is_fitted
        self._family, self._values = family, tuple(map(float, values))

    @classmethod
    def frozen(cls, variable: Variable, distribution: Any) -> "Parametric":
        family = distribution.dist
        given = dict(zip(parameter_names(family), distribution.args, strict=False))
        named = {"loc": 0.0, "scale": 1.0} | given | distribution.kwds
        margin = cls(variable, family, [named[name] for name in parameter_names(family)], False)
        if np.isnan(margin.quantile(0.5)):
            raise InputError(
                f'The {family.name} margin of "{variable.name}" has impossible parameters.'
            )
        return margin

    @classmethod
    def fit(cls, variable: Variable, family: Any) -> "Parametric":
        problem = _problem(variable, family)
        if problem.from_zero and (variable.values[variable.flags >= 0] <= 0).any():
            raise InputError(
                f'"{variable.name}" has values that are not positive, which a {family.name} margin '
                'cannot have. Use "gpd", which keeps the data and adds tails.'
            )
        values = problem.maximise(_starts(problem))
        if values is None:
            raise InputError(
                f'No {family.name} distribution can give the values of "{variable.name}".'
            )
        return cls(variable, family, values.tolist(), True)

    @property
    def parameters(self) -> dict[str, float]:
        return dict(zip(parameter_names(self._family), self._values, strict=True))

    def cdf(self, x: Any) -> np.ndarray:
        return self._family.cdf(x, *self._values)

    def quantile(self, u: Any) -> np.ndarray:
        return self._family.ppf(u, *self._values)

    def log_density(self, x: np.ndarray) -> np.ndarray:
        return self._family.logpdf(x, *self._values)

    def alternatives(self, count: int, seed: int) -> list[Margin]:
        if not self.is_fitted:
            return [self] * count
        draws = _problem(self.variable, self._family).posterior(np.array(self._values), count, seed)
        return [Parametric(self.variable, self._family, values, True) for values in draws]

    def notes(self, levels: Sequence[float] = (), values: Sequence[float] = ()) -> list[Note]:
        facts, notes = {"column": self.variable.name, "margin": self.kind}, []
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if not np.isfinite(self._family.mean(*self._values)):
                notes.append(note("no finite mean", **facts))
        seen = Empirical(self.variable)
        fitted, known = self.cdf(seen.values), slice(None)
        if seen.unknown:
            known = slice(-1) if seen.side > 0 else slice(1, None)
        gap = np.maximum(fitted - seen.reached, seen.reached - seen.masses - fitted)[known].max()
        if gap * np.sqrt(self.variable.counts @ (self.variable.flags == 0)) > _KOLMOGOROV:
            notes.append(note("margin misfit", **facts))
        low, high = self._family.support(*self._values)
        impossible = [v for v in values if np.isfinite(v) and not low < v < high]
        return notes + [note("value beyond margin", value=float(v), **facts) for v in impossible]


def parameter_names(family: Any) -> list[str]:
    return [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]


def _problem(variable: Variable, family: Any) -> Problem:
    """A positive distribution starts at 0: with loc free, its likelihood is unbounded."""
    is_positive = family.a >= 0 and np.isinf(family.b) and family.name != "genpareto"
    return Problem(family, variable, bool(is_positive))


def _starts(problem: Problem) -> list[list[float]]:
    """SciPy's own fit to the standardised values, and some plain guesses."""
    family, values = problem.family, problem.variable.values
    centre, unit = 0.0 if problem.from_zero else float(np.median(values)), float(values.std())
    starts = [[*[shape] * family.numargs, centre, unit] for shape in (-0.1, 0.1, 1.0, 5.0)]
    with warnings.catch_warnings(), suppress(ValueError, RuntimeError):
        warnings.simplefilter("ignore")
        some = (values[:: max(1, len(values) // 2000)] - centre) / unit
        *shapes, loc, scale = family.fit(some, **({"floc": 0} if problem.from_zero else {}))
        starts.append([*shapes, centre + unit * loc, unit * scale])
    return starts
