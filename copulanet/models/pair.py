"""The choice of a copula for two columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from copulanet.columns.columns import ColumnModels
from copulanet.copulas.copula import Copula
from copulanet.copulas.dependence import Dependence
from copulanet.copulas.families.family import TauFamily
from copulanet.copulas.inference.averaging import ParameterPosterior, average
from copulanet.copulas.inference.independence import component_p_values, shows_dependence
from copulanet.copulas.inference.kernel import KernelEstimate
from copulanet.copulas.likelihood.fitting import at_bound
from copulanet.copulas.mixture import Mixture, restored_mixture, stored_mixture
from copulanet.copulas.pair import PairDependence
from copulanet.copulas.registry import MODELS, find_model
from copulanet.core.notes import Note, note
from copulanet.data.checks import check_values
from copulanet.models.fit import Choice, choice_uncertainties
from copulanet.models.options import Options, Plan
from copulanet.models.posterior import CopulaPosterior
from copulanet.models.ranking import Candidate, plausible, rank_candidates
from copulanet.models.screening import CopulaScale
from copulanet.models.tests_of_fit import check_adequacy
from copulanet.networks.prior import Prior
from copulanet.networks.selector import RecordedSelector
from copulanet.simulation.concordance import weighted_kendall_tau
from copulanet.simulation.observations import Observations
from copulanet.simulation.ranks import has_ties

_NEGLIGIBLE = 1e-5
_MEMBERS = 200


@dataclass(frozen=True, eq=False)
class PairFit(Choice):
    kind = "pair"
    observations: Observations
    """A batch of this one sample."""
    plan: Plan
    ranking: Sequence[Candidate]
    """The chosen model, then the others from best to worst."""
    tau: float
    nonparametric: bool | None = False
    """Whether a kernel estimate joins the average. With None it does if no model fits."""
    wider: Options | None = None
    """If the average is over more models than the choice: the options that name those."""
    stored_average: Mixture | None = None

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
        """The average over the weighted models, and over the posterior of their parameters."""
        if self.stored_average is not None:
            return self.stored_average
        if self.wider:
            return choose_copula(self.columns, self.wider).parametric_average
        candidates, weights = zip(*self.weighted_models, strict=True)
        data = self.observations
        posteriors = [
            ParameterPosterior.of(
                each.model.family,
                each.curves,
                data.n,
                data.ranked,
                allowed=self.plan.allowed_tau(each.model),
            )
            for each in candidates
        ]
        return average([each.model for each in candidates], weights, posteriors, _MEMBERS)

    @cached_property
    def kernel(self) -> KernelEstimate | None:
        is_needed = self.nonparametric is None and "nothing fits" in self._adequacy
        if not (self.nonparametric or is_needed):
            return None
        return KernelEstimate.fit(self.observations, self.parametric_average)

    @property
    def kernel_weight(self) -> float:
        return self.kernel.weight if self.kernel else 0.0

    @property
    def by_likelihood(self) -> "PairFit":
        return self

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

    @cached_property
    def dependence(self) -> PairDependence:
        return PairDependence.of(self.copula, lambda rows: self.posterior.replicates(rows))

    @property
    def alternatives(self) -> dict[str, Dependence]:
        return {each.label: PairDependence.of(each.copula) for each, _ in self.plausible}

    @property
    def alternative_weights(self) -> list[float]:
        return [weight for _, weight in self.plausible]

    @property
    def uncertainties(self) -> list[str]:
        return choice_uncertainties(self.weight_name)

    @property
    def weight_name(self) -> str | None:
        return self.plan.selector.weight_name

    def checks(self) -> list[Note]:
        data = self.data
        plan = self.plan
        met = {"wider model": "wider average"} if self.wider else {}
        met |= {"nothing fits": "kernel by default"} if self.kernel else {}
        return [
            *check_values(data, plan.scale.ties_as_points),
            *self.serial_notes,
            *_bound_notes(self.best),
            *plan.selector.caveats(data.n, self.tau),
            *plan.caveats(has_ties(self.observations.ranks), data.is_plain),
            *(replace(each, kind=met.get(kind, kind)) for kind, each in self._adequacy.items()),
            *data.notes,
        ]

    @cached_property
    def _adequacy(self) -> dict[str, Note]:
        is_usual = self.plan.models == MODELS
        found = check_adequacy(self.observations, is_usual, bool(self.nonparametric))
        return {each.kind: each for each in found}

    @property
    def pseudo_observations(self) -> np.ndarray:
        return self.observations.centres[0]

    def to_record(self, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
        plan = self.plan
        return {
            "selector": plan.selector.description(),
            "models": [model.label for model in plan.models],
            "ranking": [[each.label, each.weight, each.score] for each in self.ranking],
            "average": stored_mixture(self.parametric_average, "kernel", arrays),
            "scale": [plan.scale.ties, plan.scale.uniform],
            "nonparametric": self.kernel is not None,
            "prior": plan.prior and plan.prior.record(),
        }

    @property
    def probabilities(self) -> dict[str, float] | None:
        return {each.label: each.weight for each in self.ranking if each.weight is not None} or None

    def estimate(self, label: str) -> Copula:
        return next(each.copula for each in self.ranking if each.label == label)

    def choice(self) -> dict[str, Any]:
        return {
            "label": self.best.label,
            "probabilities": self.probabilities,
            "probability_kind": self.weight_name,
            "scores": {each.label: each.score for each in self.ranking},
            "score_kind": self.plan.selector.score_name,
            "method": self.plan.selector.name,
            "family": self.best.copula.family,
            "rotation": self.best.copula.rotation,
            "parameters": self.best.copula.parameters,
            "tau": self.tau,
            "plausible": tuple(each.label for each, _ in self.plausible),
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


def restored_pair(
    columns: ColumnModels, record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> PairFit:
    """Rebuild a pair's fit from a model file. The selector is not run again, and is not needed."""
    models = tuple(map(find_model, record["models"]))
    selector = RecordedSelector(record["selector"], record["ranking"])
    prior = record["prior"] and Prior.of(record["prior"])
    plan = Plan(selector, models, CopulaScale(*record["scale"]), prior=prior)
    average = restored_mixture(record["average"], "kernel", arrays)
    return replace(_ranked(columns, plan, record["nonparametric"]), stored_average=average)


def choose_copula(
    columns: ColumnModels, options: Options, nonparametric: bool | None = False
) -> PairFit:
    is_open = options.families is None and options.rotations and options.prior is None
    is_default = is_open and options.model is None and options.method in (None, "posterior")
    wider = replace(options, families="all") if is_default else None
    return _ranked(columns, options.plan(columns.data.is_plain), nonparametric, wider)


def _ranked(
    columns: ColumnModels, plan: Plan, nonparametric: bool | None, wider: Options | None = None
) -> PairFit:
    pair = columns.data
    observations = plan.scale.observe_pair(pair)
    plan.selector.check_size(pair.n)
    ranking = rank_candidates(observations, plan.selector, plan.models)
    tau = weighted_kendall_tau(observations.ranks, observations.weights).item()
    return PairFit(columns, observations, plan, ranking, tau, nonparametric, wider)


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
