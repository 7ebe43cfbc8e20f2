"""The pair copula of each edge: an average over models and parameters, independence among them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from copulanet.copulas.copula import Copula
from copulanet.copulas.edge import Edge, restored_edge, stored_edge
from copulanet.copulas.inference.averaging import ParameterPosterior, average
from copulanet.copulas.inference.kernel import KernelEstimate
from copulanet.copulas.likelihood.coordinates import parameters_at
from copulanet.copulas.likelihood.fitting import fit
from copulanet.copulas.likelihood.profile import profile_likelihood
from copulanet.copulas.mixture import Mixture, groups_of, mixture_of
from copulanet.copulas.model import Model
from copulanet.copulas.registry import find_model
from copulanet.core.arrays import softmax, to_host
from copulanet.models.options import Plan
from copulanet.models.posterior import CopulaPosterior
from copulanet.models.vines.structure import Link
from copulanet.simulation.observations import Observations

INDEPENDENCE = find_model("independence")
PRIOR_OF_INDEPENDENCE = (0.1, 0.3)
"""In the first tree, and in later ones."""
SHRINKAGE = 3.0
"""Past the first tree the strength's prior is as (1 - strength)^3: what is left is mostly weak."""
_MEMBERS = 12
_POSTERIOR_MEMBERS = 100
_NEGLIGIBLE = 0.004


@dataclass(frozen=True)
class EdgeFit:
    edge: Edge
    probabilities: dict[str, float]
    """Best first. The average leaves out the negligible ones."""
    best: Copula
    """The most probable model, at its maximum likelihood."""
    n: int
    """The number of rows that it was fitted to."""

    @property
    def link(self) -> Link:
        return Link(self.edge.first, self.edge.second, self.edge.given)

    @property
    def kernel_weight(self) -> float:
        assert isinstance(self.edge.copula, Mixture)
        return self.edge.copula.probabilities.get("kernel", 0.0)

    def to_record(self, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
        """Describe the edge as JSON, and add any kernel estimate to `arrays`."""
        return stored_edge(self.edge, arrays) | {
            "probabilities": list(self.probabilities.items()),
            "best": [self.best.label, self.best.parameters],
            "n": self.n,
        }

    @classmethod
    def restored(
        cls, record: Mapping[str, Any], arrays: Mapping[str, np.ndarray], n: int
    ) -> "EdgeFit":
        """Rebuild an edge from a model file. If the file omits its sample size, that is `n`."""
        edge = restored_edge(record, arrays)
        return cls(edge, dict(record["probabilities"]), Copula(*record["best"]), record.get("n", n))


def independent_edge(link: Link, n: int) -> EdgeFit:
    copula = Copula(INDEPENDENCE.label)
    return EdgeFit(Edge(*link, mixture_of((copula, 1.0))), {copula.label: 1.0}, copula, n)


def fit_edges(
    links: Sequence[Link], data: Observations, plan: Plan, nonparametric: bool
) -> list[EdgeFit]:
    """Fit one batch of edges.

    In the first tree the selector weighs the models. In later ones, whose inputs are estimates and
    not ranks, the integrated likelihood does. In both it weighs independence against the rest.
    """
    models = plan.models
    prior = plan.log_prior()
    is_deep = bool(links[0].given)
    shares = None
    if is_deep:
        profile = profile_likelihood(data, models)
    else:
        verdict = plan.selector.judge(data, models)
        assert verdict.weights is not None
        profile = verdict.profile or fit(data, models)
        shares = to_host(verdict.weights)
    curves = [to_host(curve) for curve in profile.curves]
    position = to_host(profile.position)
    integrated = to_host(profile.integrated)
    odds = np.log(PRIOR_OF_INDEPENDENCE[is_deep] / (1 - PRIOR_OF_INDEPENDENCE[is_deep]))
    fits = []
    for at, link in enumerate(links):
        weight = integrated[at] + prior if shares is None else np.log(shares[at] + 1e-300)
        near = np.flatnonzero(weight > weight.max() - 7).tolist()
        posteriors = [_posterior(models[m], curves[m][at], data, is_deep) for m in near]
        evidence = np.array([posterior.log_evidence for posterior in posteriors]) + prior[near]
        if shares is not None:
            evidence = weight[near] + np.logaddexp.reduce(integrated[at] + prior)
        chances = softmax(np.append(evidence, odds))
        named = [*(models[m] for m in near), INDEPENDENCE]
        order = np.argsort(-chances, kind="stable").tolist()
        kept = [k for k in order if chances[k] > _NEGLIGIBLE]
        of_kept = [[*posteriors, None][k] for k in kept]
        copula = average([named[k] for k in kept], chances[kept].tolist(), of_kept, _MEMBERS)
        if nonparametric:
            copula = KernelEstimate.fit(_on_host(data[at : at + 1]), copula).mixed_with(copula)
        best = named[order[0]]
        estimated = (
            parameters_at(best.family, position[at, near[order[0]]]) if best != INDEPENDENCE else ()
        )
        estimate = Copula(best.label, tuple(map(float, best.signed(estimated))))
        probabilities = {named[k].label: float(chances[k]) for k in order}
        fits.append(EdgeFit(Edge(*link, copula), probabilities, estimate, data.n))
    return fits


def edge_posteriors(
    fits: Sequence[EdgeFit], data: Observations, rows: np.ndarray, averaged: bool
) -> list[CopulaPosterior]:
    """Return the posterior distribution of the pair copula on each edge of a batch.

    Each has more members than the edge's model average has. Unless `averaged`, each is that of the
    best model's parameters.
    """
    weights = [
        {g.model: g.weights.sum() for g in groups_of(_mixture(each)) if g.model.label != "kernel"}
        if averaged
        else {find_model(each.best.label): 1.0}
        for each in fits
    ]
    models = list(dict.fromkeys(model for shares in weights for model in shares))
    curves = dict(zip(models, profile_likelihood(data, models).curves, strict=True))
    found = []
    for at, (each, shares) in enumerate(zip(fits, weights, strict=True)):
        is_deep = bool(each.edge.given)
        posteriors = [_posterior(model, curves[model][at], data, is_deep) for model in shares]
        mixture = average(list(shares), list(shares.values()), posteriors, _POSTERIOR_MEMBERS)
        sample = data[at : at + 1]
        if averaged and each.kernel_weight:
            mixture = KernelEstimate.fit(sample, mixture).mixed_with(mixture, resampled=True)
        found.append(CopulaPosterior(mixture, sample, rows))
    return found


def _posterior(
    model: Model, curves: np.ndarray, data: Observations, is_deep: bool
) -> ParameterPosterior:
    return ParameterPosterior.of(
        model.family, curves, data.n, is_deep or data.ranked, SHRINKAGE * is_deep
    )


def _mixture(each: EdgeFit) -> Mixture:
    assert isinstance(each.edge.copula, Mixture)
    return each.edge.copula


def _on_host(data: Observations) -> Observations:
    return data.with_arrays(to_host)
