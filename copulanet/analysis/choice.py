"""The choice of a copula for one sample: the record that everything else is computed from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from copulanet.analysis.cautions import cautions
from copulanet.analysis.inputs import Pair
from copulanet.analysis.margins.choosing import fit_margin, margin_requests
from copulanet.analysis.margins.margin import Margin, Variable
from copulanet.analysis.options import Options, Plan
from copulanet.analysis.ranking import Candidate, plausible, rank_candidates
from copulanet.copulas.families.family import TauFamily
from copulanet.copulas.mixture import Mixture
from copulanet.inference.averaging import ParameterPosterior, average
from copulanet.inference.independence import component_p_values, shows_dependence
from copulanet.inference.likelihood.fitting import at_bound
from copulanet.notes import Note, note
from copulanet.samples.concordance import kendall_tau
from copulanet.samples.observations import Observations
from copulanet.samples.ranks import has_ties

_NEGLIGIBLE = 1e-5
_MEMBERS = 200


@dataclass(frozen=True, eq=False)
class Choice:
    pair: Pair
    data: Observations
    """A batch of this one sample."""
    plan: Plan
    ranking: Sequence[Candidate]
    """The chosen model, then the others from best to worst."""
    tau: float
    notes: Sequence[Note]
    margin_requests: Sequence[Any]

    @property
    def best(self) -> Candidate:
        return self.ranking[0]

    @property
    def effective_size(self) -> float:
        return float(self.data.size[0])

    @cached_property
    def plausible(self) -> list[tuple[Candidate, float]]:
        return plausible(self.ranking)

    @cached_property
    def margins(self) -> list[Margin]:
        packed, names = self.pair.packed(whole=True), self.pair.names
        variables = (Variable(names[at], packed[at], packed[2 + at], packed[4]) for at in range(2))
        return list(map(fit_margin, variables, self.margin_requests))

    @cached_property
    def chances(self) -> list[tuple[Candidate, float]]:
        """The models that are not negligible. A selector without weights has only its choice."""
        weighted = [(each, each.weight or 0.0) for each in self.ranking]
        return [(each, weight) for each, weight in weighted if weight > _NEGLIGIBLE] or [
            (self.best, 1.0)
        ]

    @cached_property
    def belief(self) -> Mixture:
        """The average over those models, and over each one's parameters."""
        candidates, weights = zip(*self.chances, strict=True)
        posteriors = [
            ParameterPosterior.of(each.model.family, each.fit.curves, self.data.n, self.data.ranked)
            for each in candidates
        ]
        return average([each.model for each in candidates], weights, posteriors, _MEMBERS)

    def chance_of_tail(self, corner: str) -> float:
        return sum(w for each, w in self.chances if corner in each.model.dependent_corners)

    @property
    def chance_of_asymmetry(self) -> float:
        """That the two variables play different parts: the copula is not exchangeable."""
        return sum(w for each, w in self.chances if not each.model.family.exchangeable)

    @cached_property
    def p_values(self) -> np.ndarray:
        return component_p_values(self.data)

    @property
    def shows_dependence(self) -> bool:
        return shows_dependence(self.p_values)

    @property
    def is_u_shaped(self) -> bool:
        p = self.p_values
        return bool(min(p[0, 1], p[1, 0]) < min(0.001, p[0, 0]))


def choose(pair: Pair, options: Options, margins: Any = None) -> Choice:
    requests = margin_requests(margins, pair.names)
    plan = options.plan(pair.is_plain)
    data = plan.reading.observe_pair(pair)
    plan.selector.check_size(pair.n)
    ranking = rank_candidates(data, plan.selector, plan.models)
    tau = kendall_tau(data.ranks).item()
    notes = [
        *cautions(pair, plan.reading),
        *_bound_notes(ranking[0]),
        *plan.selector.caveats(pair.n, tau),
        *plan.caveats(has_ties(data.ranks), pair.is_plain),
    ]
    return Choice(pair, data, plan, ranking, tau, notes, requests)


def _bound_notes(best: Candidate) -> list[Note]:
    family, (strength, shape) = best.model.family, at_bound(best.fit.position)
    notes = []
    if strength and family.parameter_names:
        kind = "nearly perfect" if best.fit.position[0] > 0.5 else "at independence"
        if kind == "nearly perfect" and abs(best.copula.tau) < 0.9:
            kind = "needle"
        notes.append(note(kind, label=best.label))
    if shape and family.has_shape and isinstance(family, TauFamily):
        name, value = family.parameter_names[1], best.copula.parameters[1]
        notes.append(note("shape at bound", label=best.label, name=name, value=value))
    elif shape and family.has_shape:
        notes.append(note("simpler family", label=best.label))
    return notes
