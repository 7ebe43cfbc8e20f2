"""Covariates that act on a margin's location and log scale (Coles 2001, chapter 6).

    x = pivot + b c + exp(g c) (z - pivot)

The covariates c are centred, and the residual z has the margin's own distribution. The pivot is
that distribution's location. A family that starts at zero has the pivot 0, and no effect b. A
point mass at zero then stays where it is, and keeps its probability.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from scipy.special import ndtri

from copulanet.columns.margins import families
from copulanet.columns.margins.choosing import MarginRequest
from copulanet.columns.margins.empirical import UNBOUNDED
from copulanet.columns.margins.families import MarginFamily
from copulanet.columns.margins.fitting import derivatives_at, maximise, newton
from copulanet.columns.margins.likelihood import MarginLikelihood
from copulanet.columns.margins.margin import Variable
from copulanet.columns.margins.support import find_support
from copulanet.core.arrays import softmax
from copulanet.core.errors import InputError
from copulanet.core.seeds import permutations, uniforms

EFFECTS = ("location", "scale")
_DRAWS = 400
_MOST_OPEN = 6
"""Every subset of at most so many effects is fitted."""
_PENALTY = 1.5
"""For each effect in an average, in log-likelihood. It lies between those of AIC and BIC."""
_INTERVAL_PENALTY = 0.5
"""The same for the intervals, which must allow for an effect that the record is too short to show.

It is what an absent effect adds to the log-likelihood, on average.
"""


@dataclass(frozen=True)
class Regression:
    """The fitted effects of covariates on one margin, under each model and in posterior draws.

    A row of coefficients has the pivot, the effects on the location, and those on the log scale.
    """

    estimates: np.ndarray
    """(models, coefficients)."""
    weights: np.ndarray
    draws: np.ndarray
    """(draws, coefficients), from the posterior of the models and their coefficients."""
    probabilities: np.ndarray
    """For each coefficient, the probability that it is present."""
    loglik: float
    """The maximised log-likelihood of the leading model."""

    def transform(
        self, centred: np.ndarray, rows: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the covariates' effects on the margin's location and on its log scale.

        They turn a residual z into a value x. The covariates are (points, covariates). Each result
        is (1, points) for the estimate, or has one row for each of some posterior draws.
        """
        chosen = self.estimates if rows is None else self.draws[rows % len(self.draws)]
        shift, log_factor = _transform(chosen, centred)
        if rows is None:
            return (self.weights @ shift)[None], np.log(self.weights @ np.exp(log_factor))[None]
        return shift, log_factor

    def among(self, is_used: np.ndarray) -> "Regression":
        """Return this regression over all the covariates, with zero effects for those unused."""
        spread = np.eye(1 + 2 * len(is_used))[np.r_[True, is_used, is_used]]
        arrays = ("estimates", "draws", "probabilities")
        return replace(self, **{name: getattr(self, name) @ spread for name in arrays})

    def to_record(self) -> dict[str, Any]:
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}

    @classmethod
    def restored(cls, record: Mapping[str, Any]) -> "Regression":
        names = ("estimates", "weights", "draws", "probabilities")
        return cls(**{name: np.array(record[name]) for name in names}, loglik=record["loglik"])


def _transform(coefficients: np.ndarray, centred: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    location, scale = np.split(coefficients[:, 1:], 2, axis=1)
    log_factor = np.clip(scale @ centred.T, -30, 30)
    return location @ centred.T - coefficients[:, :1] * np.expm1(log_factor), log_factor


@dataclass(frozen=True, eq=False)
class _Model:
    """A regression of one margin, with one family and one choice of covariate effects.

    Its parameters are those of the family, followed by the effects.
    """

    base: MarginLikelihood
    centred: np.ndarray
    present: np.ndarray
    """Marks the effects, those on the location first."""

    @property
    def only_shifts(self) -> bool:
        """Whether some covariate acts on the location, and not on the scale."""
        location, scale = np.split(self.present, 2)
        return bool((location & ~scale).any())

    def coefficients(self, points: np.ndarray) -> np.ndarray:
        count = self.base.dimension
        spread = self.centred.std(axis=0)
        units = np.append(self.base.variable.values.std() / spread, 1 / spread)
        effects = np.zeros((len(points), len(units)))
        effects[:, self.present] = points[:, count:] * units[self.present]
        pivot = self.base.parameters(points[:, :count])[:, -2] * (
            not starts_at_zero(self.base.family)
        )
        return np.column_stack([pivot, effects])

    def __call__(self, points: np.ndarray) -> np.ndarray:
        variable = self.base.variable
        family = self.base.family
        parameters = self.base.parameters(points[:, : self.base.dimension]).T[..., None]
        shift, log_factor = _transform(self.coefficients(points), self.centred)
        z = (variable.values - shift) * np.exp(-log_factor)
        with np.errstate(all="ignore"):
            terms = family.log_pdf(z, *parameters) - log_factor
            for side, tail in ((1, family.sf), (-1, family.cdf)):
                if (is_censored := variable.flags == side).any():
                    terms[:, is_censored] = np.log(tail(z[:, is_censored], *parameters))
            total = terms @ variable.counts
        return np.asarray(np.where(np.isfinite(total), total, -np.inf))


def fit_regression(
    variable: Variable, centred: np.ndarray, request: Any, stated: np.ndarray | None
) -> Regression:
    """Fit the effects of (values, covariates) on one column.

    `stated` marks those that it must have. Otherwise "auto" averages over which are present. A
    named family has every effect, since a covariate that moves the location may move the scale too.
    """
    if (
        not isinstance(request, MarginRequest)
        or request.family in ("empirical", "gpd")
        or request.parameters
    ):
        raise InputError(
            f'Covariates act on a fitted parametric margin, and "{variable.name}" has none. Use '
            'margins="auto", or name a family.'
        )
    if request.bounds != UNBOUNDED or request.estimator not in (None, "ml"):
        raise InputError("covariates= takes no bounds=, and is fitted by maximum likelihood alone.")
    count = centred.shape[1]
    if has_zeros := _has_mass_at_zero(variable, request.family):
        centred = centred[variable.values > 0]
        variable = variable.subset(variable.values > 0)
    if not isinstance(request.family, str):
        chosen = [request.family]
    elif has_zeros:
        chosen = [families.GAMMA, families.LOGNORMAL]
    else:
        chosen = _suitable_families(variable, centred, stated)
    is_auto = isinstance(request.family, str)
    fits = [
        fit
        for family in chosen
        for fit in _fits(
            variable, family, centred, _effects(family, count, stated, is_auto), is_auto
        )
    ]
    if not fits:
        raise InputError(f'No margin with these covariates could be fitted to "{variable.name}".')
    # A covariate that moves the location may move the scale too, by more than a record can show.
    scaling = [fit for fit in fits if not fit[0].only_shifts] or fits
    models, points, heights = zip(*(fits if is_auto else scaling), strict=True)
    sizes = np.array([len(point) for point in points])
    weights = softmax(np.array(heights) - _PENALTY * sizes)
    scores = np.array(heights) - _INTERVAL_PENALTY * sizes
    only_shifts = np.array([model.only_shifts for model in models])
    shares = softmax(np.where(only_shifts & ~only_shifts.all(), -np.inf, scores))
    draws = _draws(models, points, shares, variable.name)
    estimates = np.vstack(
        [model.coefficients(point[None]) for model, point in zip(models, points, strict=True)]
    )
    weights = weights if is_auto else shares
    probabilities = weights @ (estimates != 0)
    return Regression(estimates, weights, draws, probabilities, float(heights[weights.argmax()]))


def _has_mass_at_zero(variable: Variable, family: MarginFamily | str) -> bool:
    """Say whether zeros must be set aside, and refuse any point mass that an effect would move."""
    scales_from_zero = isinstance(family, str) or starts_at_zero(family)
    keeps_zeros = scales_from_zero and bool(variable.values.min() == 0)
    atoms = find_support(variable, UNBOUNDED, ()).atoms
    moved = atoms[atoms != 0] if keeps_zeros else atoms
    if len(moved):
        raise InputError(
            f'"{variable.name}" has a point mass at {moved[0]:g}, which covariates would move. '
            'Mark capped values with censored=. For zeros, use margins="auto" or "gamma".'
        )
    return keeps_zeros and (len(atoms) > 0 or not isinstance(family, str))


def _suitable_families(
    variable: Variable, centred: np.ndarray, stated: np.ndarray | None
) -> list[MarginFamily]:
    """Choose the families of distributions in which a margin's regression is fitted.

    They are the family that fits best with every effect, and one for proportional change.
    """
    extremes = families.GEV if variable.sign > 0 else families.GEV_MIN
    fits = []
    for family in (extremes, families.STUDENT, families.GENERALISED_NORMAL):
        fullest = _effects(family, centred.shape[1], stated, True)[-1]
        fits += _fits(variable, family, centred, [fullest], True)
    chosen = [max(fits, key=lambda fit: fit[2])[0].base.family] if fits else []
    return chosen + [families.LOG_PEARSON] * bool(variable.values.min() > 0 and stated is None)


def starts_at_zero(family: MarginFamily) -> bool:
    return family.is_positive or family is families.LOG_PEARSON


def _effects(
    family: MarginFamily, count: int, stated: np.ndarray | None, is_auto: bool
) -> list[np.ndarray]:
    """Return the combinations of covariate effects to be fitted, with the fullest last."""
    if stated is not None:
        if starts_at_zero(family) and stated[:count].any():
            raise InputError(
                f"A {family.name} margin starts at zero, so covariates act on its scale alone."
            )
        return [stated]
    either: tuple[bool, ...] = (False, True)
    usual = either if is_auto else (True,)
    choices = (
        [either[:1]] * count + [usual] * count
        if starts_at_zero(family)
        else [usual] * count + [either] * count
    )
    if sum(len(each) > 1 for each in choices) > _MOST_OPEN:
        raise InputError(
            "There are too many covariates to try every set of effects. Say which they have, as in "
            'covariates={"location": ["time", "SOI"], "scale": ["time"]}.'
        )
    return [np.array(present) for present in product(*choices)]


def _fits(
    variable: Variable,
    family: MarginFamily,
    centred: np.ndarray,
    sets: list[np.ndarray],
    is_penalised: bool,
) -> list[tuple[_Model, np.ndarray, float]]:
    """Return each model that could be fitted, with its coordinates and its log-likelihood."""
    base = MarginLikelihood(family, variable, 0.0 if family.is_positive else None, prior_width=1.0)
    if (starts_at_zero(family) and variable.values.min() <= 0) or (
        start := maximise(base, penalised=True)
    ) is None:
        return []
    found = []
    for present in sets:
        model = _Model(base, centred, present)

        def objective(points: np.ndarray, model: _Model = model) -> np.ndarray:
            return model(points) + is_penalised * base.log_prior(points)

        point, _ = newton(
            objective, np.append(base.coordinates(start[None]), np.zeros(present.sum())), 1e-4
        )
        if np.isfinite(height := float(model(point[None])[0])):
            found.append((model, point, height))
    return found


def _draws(models: Any, points: Any, weights: np.ndarray, name: str) -> np.ndarray:
    """Draw the effects from the t approximation to each model's posterior.

    With centred covariates they are nearly independent of the margin's other parameters, which
    keep their own posterior.
    """
    counts = np.diff(np.rint(_DRAWS * np.cumsum(weights)).astype(int), prepend=0)
    draws = []
    for at, (model, point, count) in enumerate(zip(models, points, counts, strict=True)):
        n = len(model.centred)
        effects = slice(model.base.dimension, None)
        found = derivatives_at(model, point, 1e-4)
        curvatures, axes = np.linalg.eigh(n * np.eye(len(point)) if found is None else found[2])
        noise = ndtri(uniforms(at, f"effects/{name}", np.arange(count), len(point)))
        inflation = n / max(n - 2 * len(point), n / 2)
        moves = noise @ (axes * np.sqrt(inflation / np.maximum(curvatures, 1.0))).T
        moved = np.tile(point, (count, 1))
        moved[:, effects] += moves[:, effects]
        draws.append(model.coefficients(moved))
    return np.vstack(draws)[permutations(0, f"effects/{name}", np.arange(1), _DRAWS)[0]]
