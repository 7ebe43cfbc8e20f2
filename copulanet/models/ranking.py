"""Every candidate model of one sample, fitted and put in order."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from copulanet.copulas.copula import Copula
from copulanet.copulas.families.family import TauFamily
from copulanet.copulas.inference.comparison import aic, bic
from copulanet.copulas.likelihood.coordinates import parameters_at, tau_at
from copulanet.copulas.likelihood.fitting import at_bound, fit
from copulanet.copulas.likelihood.profile import Profile
from copulanet.copulas.model import Model
from copulanet.core.arrays import to_host
from copulanet.networks.selector import Selector
from copulanet.simulation.observations import Observations

PLAUSIBLE_SHARE = 0.9
_MATTERS = 0.02
_LONG = 50_000
"""In a longer sample, fitting models together saves nothing, so each is fitted when needed."""


@dataclass(frozen=True)
class MaximumLikelihood:
    """One model fitted by maximum likelihood."""

    copula: Copula
    position: np.ndarray
    loglik: float
    aic: float
    bic: float
    at_bound: bool


@dataclass(frozen=True, eq=False)
class _Batch:
    """Models that are all fitted together, as soon as any one of them is needed."""

    data: Observations
    models: Sequence[Model]
    profile: Profile | None
    places: Sequence[int]
    """Each model's position among those whose likelihoods `profile` holds."""

    @cached_property
    def start(self) -> Profile | None:
        return self.profile and self.profile.subset(self.places)

    @cached_property
    def fits(self) -> dict[Model, MaximumLikelihood]:
        found = fit_batch(self.data, self.models, self.start)
        fits = {}
        for at, model in enumerate(self.models):
            parameters = found.parameters[0, at, : len(model.family.parameter_names)]
            fits[model] = MaximumLikelihood(
                copula=Copula(model.label, tuple(parameters.tolist())),
                position=found.position[0, at],
                loglik=float(found.loglik[0, at]),
                aic=float(found.aic[0, at]),
                bic=float(found.bic[0, at]),
                at_bound=bool(found.at_bound[0, at]),
            )
        return fits


@dataclass(frozen=True, eq=False)
class Candidate:
    model: Model
    weight: float | None
    score: float
    _batch: _Batch

    @property
    def label(self) -> str:
        return self.model.label

    @property
    def fit(self) -> MaximumLikelihood:
        return self._batch.fits[self.model]

    @property
    def copula(self) -> Copula:
        return self.fit.copula

    @property
    def curves(self) -> np.ndarray:
        """The model's log-likelihood on a grid of its parameters.

        The grid is finer for a plausible model whose likelihood has narrow peaks.
        """
        batch = self._batch
        start = batch.start and batch.start.subset([batch.models.index(self.model)])
        if start is None or (self.model.family.rugged and (self.weight or 1) > _MATTERS):
            start = fit(batch.data, [self.model], start)
        return start.curves[0][0]

    def record(self) -> dict[str, Any]:
        return {
            "label": self.label,
            "family": self.copula.family,
            "rotation": self.copula.rotation,
            "parameters": list(self.copula.parameters),
            "probability": self.weight,
            "score": self.score,
            "tau": self.copula.tau,
            **{f"{name}_tail": value for name, value in self.copula.tail_dependence.items()},
            **{name: getattr(self.fit, name) for name in ("loglik", "aic", "bic", "at_bound")},
        }


def rank_candidates(
    data: Observations, selector: Selector, models: Sequence[Model]
) -> list[Candidate]:
    """Rank the models for one sample: the chosen one, then the others from best to worst."""
    verdict = selector.judge(data, models)
    profile = verdict.profile
    chosen = int(verdict.choice[0])
    merit = verdict.scores[0] * (-1 if selector.lower_is_better else 1)
    weights = np.zeros_like(merit) if verdict.weights is None else verdict.weights[0]
    if selector.weight_name == "probability" and profile:
        merit = -aic(profile.loglik, models)[0].round(2)  # no training orders the hopeless models
    order = np.lexsort((-merit, -weights.round(9), np.arange(len(models)) != chosen)).tolist()
    shares = [None] * len(models) if verdict.weights is None else weights.tolist()
    scores = verdict.scores[0].tolist()

    def candidates(places: list[int]) -> list[Candidate]:
        batch = _Batch(data, [models[at] for at in places], profile, places)
        return [Candidate(models[at], shares[at], scores[at], batch) for at in places]

    # A caller who wants only the chosen copula does not pay for its rivals' exact maxima.
    if data.n > _LONG:
        return [candidate for at in order for candidate in candidates([at])]
    return candidates(order[:1]) + (candidates(order[1:]) if order[1:] else [])


def plausible(ranking: Sequence[Candidate]) -> list[tuple[Candidate, float]]:
    """Return the fewest leading models that hold 90%, with weights rescaled to sum to 1.

    A method with no weights has only its choice.
    """
    if ranking[0].weight is None:
        return [(ranking[0], 1.0)]
    weights = np.array([candidate.weight for candidate in ranking])
    count = int(np.searchsorted(np.cumsum(weights), PLAUSIBLE_SHARE)) + 1
    return list(zip(ranking, (weights[:count] / weights[:count].sum()).tolist(), strict=False))


@dataclass(frozen=True)
class BatchFits:
    """The maximum pseudo-likelihood fits of a batch, as (samples, models) arrays on the host."""

    loglik: np.ndarray
    parameters: np.ndarray
    tau: np.ndarray
    aic: np.ndarray
    bic: np.ndarray
    integrated: np.ndarray
    at_bound: np.ndarray
    position: np.ndarray


def fit_batch(
    data: Observations, models: Sequence[Model], start: Profile | None = None
) -> BatchFits:
    found = fit(data, models, start)
    loglik = to_host(found.loglik)
    position = to_host(found.position)
    parameters = np.full(position.shape, np.nan)
    tau = tau_at(position[..., 0])
    for family in {model.family for model in models}:
        columns = [at for at, model in enumerate(models) if model.family == family]
        estimates = parameters_at(family, position[:, columns])
        for place, values in enumerate(estimates):
            parameters[:, columns, place] = values
        if not isinstance(family, TauFamily):
            tau[:, columns] = family.tau(*estimates)
    parameters[..., 0] *= [model.sign for model in models]
    return BatchFits(
        loglik=loglik,
        parameters=parameters,
        tau=tau * [-1 if model.negative else 1 for model in models],
        aic=aic(loglik, models),
        bic=bic(loglik, models, to_host(data.size)),
        integrated=to_host(found.integrated),
        at_bound=(at_bound(position) & ~np.isnan(parameters)).any(axis=-1),
        position=position,
    )
