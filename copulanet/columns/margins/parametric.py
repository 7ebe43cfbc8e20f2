"""A parametric margin: one family or an average of several, and any point masses."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from copulanet.columns.margins.continuous import Average, Batch, Truncated
from copulanet.columns.margins.empirical import Bounds, Empirical
from copulanet.columns.margins.families import usual_shape
from copulanet.columns.margins.fitting import maximise, posterior_draws
from copulanet.columns.margins.likelihood import MarginLikelihood
from copulanet.columns.margins.margin import Margin, Variable
from copulanet.core.notes import Note, note
from copulanet.core.row_bootstrap import RowBootstrap

_KOLMOGOROV = 1.36
"""The 5% point for a distribution that is known. A fitted one passes it far more seldom."""
_TEMPERING = 12.0
"""The replicates of an average raise the likelihood of n rows to the power n / (n + this). Without
that, 90% intervals for joint return periods covered only 85% of the time at n = 60."""
_DISAGREEMENT = 3.0
"""The ratio between two families' return periods that is worth a warning."""


@dataclass(frozen=True, eq=False)
class FamilyFit:
    likelihood: MarginLikelihood
    parameters: np.ndarray
    weight: float = 1.0
    estimator: str = "ml"

    @property
    def aic(self) -> float:
        point = self.likelihood.coordinates(self.parameters[None])
        return 2 * self.likelihood.dimension - 2 * float(self.likelihood(point)[0])

    def draws(self, count: int, seed: int) -> np.ndarray:
        """Return posterior draws. Under another estimator they are moved to lie around its fit."""
        if self.estimator == "ml":
            return posterior_draws(self.likelihood, self.parameters, count, seed)
        likelihood = replace(self.likelihood, censor_extremes=True)
        mode = maximise(likelihood, penalised=True)
        centres = np.array([self.parameters if mode is None else mode, self.parameters])
        points = likelihood.coordinates(posterior_draws(likelihood, centres[0], count, seed))
        return likelihood.parameters(points + np.diff(likelihood.coordinates(centres), axis=0))


@dataclass(frozen=True, eq=False, repr=False)
class Parametric(Margin):
    variable: Variable
    kind: str
    continuous: Truncated | Batch | Average
    fits: Sequence[FamilyFit]
    """Empty for a distribution that the user gave with its parameters."""
    bounds: Bounds
    atoms: np.ndarray = field(default_factory=lambda: np.empty(0))
    masses: np.ndarray = field(default_factory=lambda: np.empty(0))
    """Of each atom: (atoms,) or, in a batch, (atoms, replicates, 1)."""
    fit_notes: Sequence[Note] = ()

    @property
    def is_fitted(self) -> bool:  # type: ignore[override]
        return bool(self.fits)

    @property
    def parameters(self) -> dict[str, float]:
        """SciPy's parameters. An average has none of its own."""
        if not isinstance(self.continuous, Truncated):
            return {}
        names = self.continuous.family.parameter_names
        return dict(zip(names, self.continuous.parameters.tolist(), strict=True))

    @property
    def xi(self) -> float | None:
        """The shape of an extreme value, Pareto or generalised logistic tail. Heavy is positive."""
        if not isinstance(self.continuous, Truncated):
            return None
        return usual_shape(self.continuous.family, float(self.continuous.parameters[0]))

    def cdf(self, x: Any) -> np.ndarray:
        return self._with_atoms(self.continuous.cdf(x), np.greater_equal, x)

    def below(self, x: Any) -> np.ndarray:
        return self._with_atoms(self.continuous.cdf(x), np.greater, x)

    def quantile(self, u: Any) -> np.ndarray:
        return self._invert(self.continuous.quantile, np.asarray(u, dtype=float))

    def simulate(self, u: np.ndarray) -> np.ndarray:
        return self._invert(self.continuous.simulate, u)

    def log_density(self, x: np.ndarray) -> np.ndarray:
        return self.continuous.log_density(x) + np.log1p(-self.masses.sum(axis=0))

    def has_infinite_mean(self, side: int) -> np.ndarray:
        return self.continuous.has_infinite_mean(side)

    def replicates(self, bootstrap: RowBootstrap) -> "Parametric":
        if not self.fits:
            return self
        size = self.fits[0].likelihood.size
        power = size / (size + _TEMPERING) if self.kind == "auto" else 1.0
        tempered = [
            replace(fit, likelihood=replace(fit.likelihood, power=power)) for fit in self.fits
        ]
        larger = bootstrap.for_matching
        batch = draw_batch(tempered, self.bounds, larger.count, bootstrap.seed)
        observed = self.fits[0].likelihood.variable
        used = observed.subset(bootstrap.leaders(observed.rows))
        terms = np.empty((larger.count, len(used.values)))
        likelihoods = {fit.likelihood.family: fit.likelihood for fit in self.fits}
        for family, rows, parameters in batch.groups:
            likelihood = likelihoods[family]
            terms[rows] = likelihood.terms(parameters, used.values, likelihood.flags_of(used))
        terms = np.maximum(terms, terms.max(axis=0) - 50) * used.counts
        order = larger.match(terms, used.rows)[: bootstrap.count]
        variable = self.variable
        is_at = (variable.values == self.atoms[:, None]) & (variable.flags == 0)
        clusters = bootstrap.cluster[variable.rows]
        totals = [
            bootstrap.weights
            @ np.bincount(clusters, variable.counts * kept, bootstrap.weights.shape[1])
            for kept in [True, *is_at]
        ]
        masses = np.array(totals)[1:] / totals[0]
        return replace(self, continuous=batch.take(order), masses=masses[..., None])

    def take(self, rows: np.ndarray) -> "Parametric":
        if not isinstance(self.continuous, Batch):
            return self
        return replace(self, continuous=self.continuous.take(rows), masses=self.masses[:, rows])

    def each_family(self) -> list[tuple["Parametric", Margin]]:
        alone = [
            replace(
                self,
                kind=fit.likelihood.family.name,
                continuous=Truncated(fit.likelihood.family, fit.parameters, self.bounds),
                fits=[fit],
            )
            for fit in self.fits
        ]
        return [(margin, margin) for margin in alone]

    @cached_property
    def kolmogorov_distance(self) -> float:
        """The greatest distance between the distribution function and the empirical one."""
        seen = Empirical(self.variable)
        kept = np.arange(len(seen.values))
        if seen.unknown:
            kept = kept[:-1] if seen.side > 0 else kept[1:]
        kept = kept[:: -(-len(kept) // 500)]
        half = self.fits[0].likelihood.resolution / 2 if self.fits else 0.0
        at_value = self.cdf(seen.values[kept] + half) - seen.reached[kept]
        before = self.below(seen.values[kept] - half) - (seen.reached - seen.masses)[kept]
        return float(np.abs([at_value, before]).max())

    @property
    def misfits(self) -> bool:
        """Whether Kolmogorov's test rejects it."""
        exact = self.variable.counts @ (self.variable.flags == 0)
        return bool(self.kolmogorov_distance * np.sqrt(exact) > _KOLMOGOROV)

    def notes(self, levels: Sequence[float] = (), values: Sequence[float] = ()) -> list[Note]:
        variable = self.variable
        facts = {"column": variable.name, "margin": self.kind}
        notes = list(self.fit_notes)
        if self.has_infinite_mean(1) or self.has_infinite_mean(-1):
            notes.append(note("no finite mean", **facts))
        if self.misfits:
            notes.append(note("margin misfit", **facts))
        low, high = self._support()
        exact = variable.values[(variable.flags == 0) & ~np.isin(variable.values, self.atoms)]
        for value in exact[(exact < low) | (exact > high)][:1]:
            value, end = (exact.max(), high) if value > high else (exact.min(), low)
            notes.append(note("impossible observation", value=float(value), end=end, **facts))
        for value in values:
            if np.isfinite(value) and not low < value < high and value not in self.atoms:
                kind = (
                    "value beyond margin"
                    if self.bounds[0] < value < self.bounds[1]
                    else "value beyond bounds"
                )
                notes.append(note(kind, value=float(value), **facts))
        return notes + self._disagreement(levels, values)

    def record(self) -> dict[str, Any]:
        record = super().record()
        if self.xi is not None:
            record["xi"] = self.xi
        if len(self.atoms):
            record["point_masses"] = np.column_stack([self.atoms, self.masses]).tolist()
        if self.kind == "auto":
            record["families"] = {fit.likelihood.family.name: fit.weight for fit in self.fits}
        return record

    def _support(self) -> tuple[float, float]:
        part = self.continuous.batch if isinstance(self.continuous, Average) else self.continuous
        ends = np.atleast_2d(part.quantile(np.array([0.0, 1.0])))
        return float(ends[:, 0].min()), float(ends[:, 1].max())

    def _disagreement(self, levels: Sequence[float], values: Sequence[float]) -> list[Note]:
        """Warn if families that have some weight differ widely at the rarest value asked about."""
        sign = self.variable.sign
        leading = [margin for margin, _ in self.each_family() if margin.fits[0].weight >= 0.05]
        if len(leading) < 2 or self.variable.are_shocks:
            return []
        asked = [value for value in values if np.isfinite(value)]
        if len(levels):
            asked.append(float(leading[0].return_level(min(min(q, 1 - q) for q in levels))))
        if not asked:
            return []
        value = sign * max(sign * each for each in asked)
        chances = {margin.kind: float(margin.exceedance(value)) for margin in leading}
        mild = min(chances, key=chances.__getitem__)
        severe = max(chances, key=chances.__getitem__)
        if chances[severe] <= _DISAGREEMENT * chances[mild]:
            return []
        ends = {"mild": (mild, chances[mild]), "severe": (severe, chances[severe])}
        return [note("families disagree", column=self.variable.name, value=value, **ends)]

    def _with_atoms(self, level: np.ndarray, counts_in: np.ufunc, x: Any) -> np.ndarray:
        total = (1 - self.masses.sum(axis=0)) * level
        for atom, mass in zip(self.atoms, self.masses, strict=True):
            total = total + mass * counts_in(x, atom)
        return np.asarray(np.minimum(total, 1.0))

    def _invert(self, quantile: Any, u: np.ndarray) -> np.ndarray:
        starts = [self.below(atom) for atom in self.atoms]
        removed = sum(
            np.clip(u - start, 0, mass) for start, mass in zip(starts, self.masses, strict=True)
        )
        x = quantile(np.clip((u - removed) / (1 - self.masses.sum(axis=0)), 0.0, 1.0))
        for atom, start, mass in zip(self.atoms, starts, self.masses, strict=True):
            x = np.where((u >= start) & (u <= start + mass), atom, x)
        return np.asarray(x)


def draw_batch(fits: Sequence[FamilyFit], bounds: Bounds, count: int, seed: int) -> Batch:
    """Share `count` posterior draws among the families, by their weights."""
    draws = [
        (fit.likelihood.family, fit.draws(share, seed))
        for fit, share in zip(fits, shares_of(fits, count), strict=True)
        if share
    ]
    return Batch.of(draws, bounds)


def shares_of(fits: Sequence[FamilyFit], count: int) -> list[int]:
    reached = np.cumsum([fit.weight for fit in fits])
    return list(np.diff(np.rint(count * reached / reached[-1]).astype(int), prepend=0).tolist())
