"""The choice of a copula for two columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from copulanet.copulas.families.family import TauFamily
from copulanet.copulas.mixture import Mixture
from copulanet.copulas.registry import MODELS
from copulanet.copulas.stack import CopulaStack
from copulanet.data.checks import check_values
from copulanet.data.dataset import Dataset
from copulanet.inference.averaging import ParameterPosterior, average
from copulanet.inference.independence import component_p_values, shows_dependence
from copulanet.inference.kernel import KernelEstimate
from copulanet.inference.likelihood.fitting import at_bound
from copulanet.modelling.adequacy import check_adequacy
from copulanet.modelling.columns import ColumnModels, ColumnOptions
from copulanet.modelling.fit import Fit
from copulanet.modelling.joint import Dependence
from copulanet.modelling.options import Options, Plan
from copulanet.modelling.posterior import CopulaPosterior
from copulanet.modelling.ranking import Candidate, plausible, rank_candidates
from copulanet.notes import Note, note
from copulanet.row_bootstrap import RowBootstrap
from copulanet.samples.concordance import weighted_kendall_tau
from copulanet.samples.observations import Observations
from copulanet.samples.ranks import has_ties

_NEGLIGIBLE = 1e-5
_MEMBERS = 200


@dataclass(frozen=True, eq=False)
class PairFit(Fit):
    columns: ColumnModels
    observations: Observations
    """A batch of this one sample."""
    plan: Plan
    ranking: Sequence[Candidate]
    """The chosen model, then the others from best to worst."""
    tau: float
    nonparametric: bool = False

    @property
    def best(self) -> Candidate:
        return self.ranking[0]

    @cached_property
    def plausible(self) -> list[tuple[Candidate, float]]:
        return plausible(self.ranking)

    @cached_property
    def weighted_models(self) -> list[tuple[Candidate, float]]:
        """The models that are not negligible. A selector without weights has only its choice."""
        weighted = [(each, each.weight or 0.0) for each in self.ranking]
        kept = [(each, weight) for each, weight in weighted if weight > _NEGLIGIBLE]
        return kept or [(self.best, 1.0)]

    @cached_property
    def parametric_average(self) -> Mixture:
        """The average over those models, and over the posterior of each one's parameters."""
        candidates, weights = zip(*self.weighted_models, strict=True)
        data = self.observations
        posteriors = [
            ParameterPosterior.of(each.model.family, each.fit.curves, data.n, data.ranked)
            for each in candidates
        ]
        return average([each.model for each in candidates], weights, posteriors, _MEMBERS)

    @cached_property
    def kernel(self) -> KernelEstimate | None:
        if not self.nonparametric:
            return None
        return KernelEstimate.fit(self.observations, self.parametric_average)

    @cached_property
    def copula(self) -> Mixture:
        return (
            self.kernel.mixed_with(self.parametric_average)
            if self.kernel
            else self.parametric_average
        )

    @cached_property
    def posterior(self) -> CopulaPosterior:
        mixture = self.parametric_average
        if self.kernel:
            mixture = self.kernel.mixed_with(mixture, resampled=True)
        return CopulaPosterior(mixture, self.observations, np.arange(self.data.n))

    def copula_replicates(self, bootstrap: RowBootstrap) -> CopulaStack:
        return self.posterior.replicates(bootstrap)

    @property
    def alternatives(self) -> dict[str, Dependence]:
        return {candidate.label: candidate.copula for candidate, _ in self.plausible}

    @property
    def weight_name(self) -> str | None:
        return self.plan.selector.weight_name

    @cached_property
    def notes(self) -> list[Note]:
        data = self.data
        plan = self.plan
        return [
            *check_values(data, plan.scale.ties_as_points),
            *self.serial_notes,
            *_bound_notes(self.best),
            *plan.selector.caveats(data.n, self.tau),
            *plan.caveats(has_ties(self.observations.ranks), data.is_plain),
            *check_adequacy(self.observations, plan.models == MODELS, self.nonparametric),
            *data.notes,
        ]

    def choice(self) -> dict[str, Any]:
        """Return the chosen label, and every model's weight and score."""
        weights = {each.label: each.weight for each in self.ranking if each.weight is not None}
        return {
            "label": self.best.label,
            "probabilities": weights or None,
            "probability_kind": self.weight_name,
            "scores": {each.label: each.score for each in self.ranking},
            "score_kind": self.plan.selector.score_name,
        }

    def probability_of_tail(self, corner: str) -> float:
        """Return the weight of the models that are tail dependent in this corner."""
        return sum(w for each, w in self.weighted_models if corner in each.model.dependent_corners)

    @property
    def probability_of_asymmetry(self) -> float:
        """The weight of the models that are not exchangeable."""
        return sum(w for each, w in self.weighted_models if not each.model.family.exchangeable)

    @cached_property
    def p_values(self) -> np.ndarray:
        return component_p_values(self.observations)

    @property
    def shows_dependence(self) -> bool:
        return shows_dependence(self.p_values)

    @property
    def is_u_shaped(self) -> bool:
        p = self.p_values
        return bool(min(p[0, 1], p[1, 0]) < min(0.001, p[0, 0]))


def fit_pair(
    data: Dataset, options: Options, columns: ColumnOptions, nonparametric: bool = False
) -> PairFit:
    return choose_copula(ColumnModels.of(data, columns), options, nonparametric)


def choose_copula(columns: ColumnModels, options: Options, nonparametric: bool = False) -> PairFit:
    pair = columns.data
    plan = options.plan(pair.is_plain)
    observations = plan.scale.observe_pair(pair)
    plan.selector.check_size(pair.n)
    ranking = rank_candidates(observations, plan.selector, plan.models)
    tau = weighted_kendall_tau(observations.ranks, observations.weights).item()
    return PairFit(columns, observations, plan, ranking, tau, nonparametric)


def _bound_notes(best: Candidate) -> list[Note]:
    family = best.model.family
    strength, shape = at_bound(best.fit.position)
    notes = []
    if strength and family.parameter_names:
        kind = "nearly perfect" if best.fit.position[0] > 0.5 else "at independence"
        if kind == "nearly perfect" and abs(best.copula.tau) < 0.9:
            kind = "needle"
        notes.append(note(kind, label=best.label))
    if shape and family.has_shape and isinstance(family, TauFamily):
        name = family.parameter_names[1]
        notes.append(
            note("shape at bound", label=best.label, name=name, value=best.copula.parameters[1])
        )
    elif shape and family.has_shape:
        notes.append(note("simpler family", label=best.label))
    return notes
