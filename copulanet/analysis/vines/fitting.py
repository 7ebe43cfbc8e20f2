"""Fitting a vine by Dissmann's method, with an averaged pair copula on each edge."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from copulanet.analysis.margins.choosing import fit_margin, margin_requests
from copulanet.analysis.margins.margin import Margin
from copulanet.analysis.options import Options, Plan
from copulanet.analysis.vines.inputs import Rows
from copulanet.analysis.vines.structure import Link, possible_links, spanning_tree
from copulanet.arrays import Namespace, parallel_map, slices, softmax, to_host
from copulanet.copulas.copula import Copula
from copulanet.copulas.mixture import Mixture
from copulanet.copulas.registry import find_model, log_prior
from copulanet.copulas.vine import Edge, RegularVine, Slot, clipped
from copulanet.errors import InputError
from copulanet.inference.averaging import ParameterPosterior, average
from copulanet.inference.likelihood.coordinates import parameters_at
from copulanet.inference.likelihood.lattice import batch_size
from copulanet.inference.likelihood.profile import profile_likelihood
from copulanet.notes import Note, note
from copulanet.progress import progress
from copulanet.samples.concordance import kendall_tau
from copulanet.samples.observations import Observations, between
from copulanet.samples.ranks import rank

INDEPENDENCE = find_model("independence")
PRIOR_OF_INDEPENDENCE = (0.1, 0.3)
"""In the first tree, and in later ones."""
SHRINKAGE = 3.0
"""Past the first tree the strength's prior is as (1 - strength)^3: what is left is mostly weak."""
_MEMBERS = 12
_NEGLIGIBLE = 0.004
_NARROW = 1e-4


@dataclass(frozen=True)
class EdgeFit:
    edge: Edge
    probabilities: dict[str, float]
    """Best first. The average leaves out the negligible ones."""
    best: Copula
    """The most probable model, at its maximum likelihood."""


@dataclass(frozen=True)
class FittedVine:
    names: tuple[str, ...]
    trees: Sequence[Sequence[EdgeFit]]
    margins: Sequence[Margin]
    leading: tuple[int, ...]
    """The columns that draws can be conditioned on."""
    truncation: int
    dropped: int
    notes: Sequence[Note]

    @property
    def edges(self) -> list[EdgeFit]:
        """Those of the trees that were fitted."""
        return [fit for tree in self.trees[: self.truncation] for fit in tree]

    def vine(self, averaged: bool = True) -> RegularVine:
        def edge(fit: EdgeFit) -> Edge:
            return fit.edge if averaged else replace(fit.edge, copula=Mixture._of(fit.best))

        return RegularVine([[edge(fit) for fit in tree] for tree in self.trees])


def fit_vine(
    rows: Rows,
    options: Options,
    truncation: int | None,
    forced: set[Link],
    leading: Sequence[int],
    margins: Any,
    xp: Namespace = np,
) -> FittedVine:
    requests, plan = margin_requests(margins, rows.names), options.plan(rows.is_plain)
    dimension, plan = len(rows.names), _without_independence(plan)
    depth = rows.check(truncation, plan.reading)
    slots, links, trees = rows.first_slots(plan.reading), list[Link](), []
    for level in progress(range(dimension - 1), dimension - 1, "Trees"):
        possible = possible_links(links, dimension)
        strengths = _strengths(possible, slots, xp) if level < depth else [0.0] * len(possible)
        links = spanning_tree(possible, strengths, forced, frozenset(leading))
        _check_forced(forced, links, level, rows.names)
        if level >= depth:
            trees.append([_independent(link) for link in links])
            continue
        trees.append(list(_fit_tree(rows, links, slots, plan, xp)))
        if level + 1 < depth:
            filled = parallel_map(lambda fit, known=slots: _fill(fit.edge, known), trees[-1])  # type: ignore[misc]
            slots = {slot: ends for part in filled for slot, ends in part.items()}
    _check_forced(forced, [], dimension, rows.names)
    fitted = list(map(fit_margin, rows.variables(), requests))
    notes = rows.notes(plan.reading) + [
        note(
            "nearly perfect edge",
            first=rows.names[fit.edge.first],
            second=rows.names[fit.edge.second],
        )
        for fit in trees[0]
        if abs(fit.best.tau) > 0.985
    ]
    found = FittedVine(rows.names, trees, fitted, tuple(leading), depth, rows.dropped, notes)
    if not found.vine().can_lead(leading):
        raise InputError(
            "The structure does not let the columns in given= come first. Leave out one of the two."
        )
    return found


def _without_independence(plan: Plan) -> Plan:
    """Independence is weighed apart, and on every edge."""
    if not (models := tuple(model for model in plan.models if model != INDEPENDENCE)):
        raise InputError("A vine needs some family besides independence.")
    return replace(plan, models=models)


def _check_forced(
    forced: set[Link], links: Sequence[Link], level: int, names: Sequence[str]
) -> None:
    due = (
        link
        for link in forced
        if len(link.given) == level or level == len(names) <= len(link.given) + 1
    )
    for link in sorted(set(due) - set(links), key=lambda link: link[:2])[:1]:
        raise InputError(
            f'The edge between "{names[link.first]}" and "{names[link.second]}" in tree '
            f"{len(link.given) + 1} does not fit a regular vine: it closes a loop, or the tree "
            "below it has no two edges for it to join."
        )


def _strengths(links: Sequence[Link], slots: dict[Slot, np.ndarray], xp: Namespace) -> list[float]:
    """|Kendall's tau| between the two ends of each."""
    ranks = dict(
        zip(slots, rank(np.stack([ends.sum(axis=0) for ends in slots.values()])), strict=True)
    )
    n = len(next(iter(ranks.values())))

    def taus(some: slice) -> np.ndarray:
        pairs = [[ranks[end, link.given] for end in link[:2]] for link in links[some]]
        return to_host(kendall_tau(xp.asarray(np.array(pairs))))

    pieces = list(slices(len(links), batch_size(n, xp)))
    return np.abs(np.concatenate(list(parallel_map(taus, pieces, xp)))).tolist()


def _fit_tree(
    rows: Rows, links: Sequence[Link], slots: dict[Slot, np.ndarray], plan: Plan, xp: Namespace
) -> Iterator[EdgeFit]:
    """All the edges of a tree are one batch, unless that would be too large to hold."""

    def fit_some(some: slice) -> list[EdgeFit]:
        own = links[some]
        if own[0].given:
            ends = xp.asarray(
                np.array([[slots[end, link.given] for end in link[:2]] for link in own])
            )
            data = between(ends[:, :, 0], ends[:, :, 1], rows.batch_weights(len(own), xp))
        else:
            data = rows.observe([link[:2] for link in own], plan.reading, xp)
        return [
            replace(fit, edge=Edge(*link, fit.edge.copula))
            for link, fit in zip(
                own, average_edges(data, plan, deep=bool(own[0].given)), strict=True
            )
        ]

    for part in parallel_map(fit_some, list(slices(len(links), batch_size(rows.n, xp) // 2)), xp):
        yield from part


def average_edges(data: Observations, plan: Plan, deep: bool) -> list[EdgeFit]:
    """Each sample's average, as an edge that joins nothing yet.

    In the first tree the selector weighs the models. In later ones, whose inputs are estimates and
    not ranks, the integrated likelihood does. In both it weighs independence against the rest.
    """
    models, prior, shares = plan.models, log_prior(plan.models), None
    if deep:
        profile = profile_likelihood(data, models)
    else:
        verdict = plan.selector.judge(data, models)
        assert verdict.profile is not None and verdict.weights is not None
        profile, shares = verdict.profile, to_host(verdict.weights)
    curves, position = [to_host(curve) for curve in profile.curves], to_host(profile.position)
    integrated, fits = to_host(profile.integrated), []
    odds = np.log(PRIOR_OF_INDEPENDENCE[deep] / (1 - PRIOR_OF_INDEPENDENCE[deep]))
    for at in range(len(data)):
        weight = integrated[at] + prior if shares is None else np.log(shares[at] + 1e-300)
        near = np.flatnonzero(weight > weight.max() - 7).tolist()
        posteriors = [
            ParameterPosterior.of(
                models[m].family, curves[m][at], data.n, deep or data.ranked, SHRINKAGE * deep
            )
            for m in near
        ]
        evidence = np.array([posterior.log_evidence for posterior in posteriors]) + prior[near]
        if shares is not None:
            evidence = weight[near] + np.logaddexp.reduce(integrated[at] + prior)
        chances = softmax(np.append(evidence, odds))
        named = [*(models[m] for m in near), INDEPENDENCE]
        order = np.argsort(-chances, kind="stable").tolist()
        kept = [k for k in order if chances[k] > _NEGLIGIBLE]
        copula = average(
            [named[k] for k in kept],
            chances[kept].tolist(),
            [[*posteriors, None][k] for k in kept],
            _MEMBERS,
        )
        best = named[order[0]]
        own = (
            parameters_at(best.family, position[at, near[order[0]]]) if best != INDEPENDENCE else ()
        )
        probabilities = {named[k].label: float(chances[k]) for k in order}
        fits.append(
            EdgeFit(
                Edge(0, 1, frozenset(), copula),
                probabilities,
                Copula(best.label, tuple(map(float, best.signed(own)))),
            )
        )
    return fits


def _independent(link: Link) -> EdgeFit:
    copula = Copula(INDEPENDENCE.label)
    return EdgeFit(Edge(*link, Mixture._of(copula)), {copula.label: 1.0}, copula)


def _fill(edge: Edge, slots: dict[Slot, np.ndarray]) -> dict[Slot, np.ndarray]:
    """The two slots that an edge passes up. Each is (lower and upper end, n)."""
    filled = {}
    for variable in (edge.first, edge.second):
        own, (low, high) = slots[variable, edge.given], slots[edge.partner(variable), edge.given]
        own = own if (own[0] != own[1]).any() else own[:1]
        ends = edge.conditional(variable, own, (low + high) / 2)
        # Given a range of the other, the conditional distribution is a difference of C.
        if (wide := high - low > _NARROW).any():
            corners = [
                (own[:, wide], end[wide])[:: 1 if variable == edge.first else -1]
                for end in (low, high)
            ]
            below, through = (edge.copula._evaluate("cdf", *corner) for corner in corners)
            ends[:, wide] = clipped((through - below) / (high - low)[wide])
        filled[variable, edge.variables - {variable}] = np.sort(ends[[0, -1]], axis=0)
    return filled
