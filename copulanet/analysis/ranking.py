"""Every candidate model of one sample, fitted and put in order."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from copulanet.analysis.many import fit_batch
from copulanet.copulas.copula import Copula
from copulanet.copulas.model import Model
from copulanet.inference.likelihood.fitting import fit
from copulanet.samples.observations import Observations
from copulanet.selectors.selector import Selector

PLAUSIBLE_SHARE = 0.9


@dataclass(frozen=True)
class Candidate:
    model: Model
    copula: Copula
    position: np.ndarray
    weight: float | None
    score: float
    loglik: float
    aic: float
    bic: float
    at_bound: bool
    curves: np.ndarray
    """The log-likelihood at the nodes of its profile."""

    @property
    def label(self) -> str:
        return self.model.label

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
            **{name: getattr(self, name) for name in ("loglik", "aic", "bic", "at_bound")},
        }


def rank_candidates(
    data: Observations, selector: Selector, models: Sequence[Model]
) -> list[Candidate]:
    """For one sample. The chosen model comes first, then the others from best to worst."""
    verdict = selector.judge(data, models)
    profile = fit(data, models, verdict.profile)
    fits = fit_batch(data, models, profile)
    merit = verdict.scores[0] * (-1 if selector.lower_is_better else 1)
    weights = np.zeros_like(merit) if verdict.weights is None else verdict.weights[0]
    if selector.weight_name == "probability":  # no training sample orders the hopeless models
        merit = -fits.aic[0]
    order = np.lexsort((-merit, -weights.round(9), np.arange(len(models)) != verdict.choice[0]))

    def candidate(at: int) -> Candidate:
        model = models[at]
        parameters = fits.parameters[0, at, : len(model.family.parameter_names)]
        return Candidate(
            model=model,
            copula=Copula(model.label, tuple(parameters.tolist())),
            position=fits.position[0, at],
            weight=None if verdict.weights is None else float(weights[at]),
            score=float(verdict.scores[0, at]),
            loglik=float(fits.loglik[0, at]),
            aic=float(fits.aic[0, at]),
            bic=float(fits.bic[0, at]),
            at_bound=bool(fits.at_bound[0, at]),
            curves=profile.curves[at][0],
        )

    return [candidate(at) for at in order]


def plausible(ranking: Sequence[Candidate]) -> list[tuple[Candidate, float]]:
    """The fewest leading models that hold 90%, with weights rescaled to sum to 1.

    A method with no weights has only its choice.
    """
    if ranking[0].weight is None:
        return [(ranking[0], 1.0)]
    weights = np.array([candidate.weight for candidate in ranking])
    count = int(np.searchsorted(np.cumsum(weights), PLAUSIBLE_SHARE)) + 1
    return list(zip(ranking, (weights[:count] / weights[:count].sum()).tolist(), strict=False))
