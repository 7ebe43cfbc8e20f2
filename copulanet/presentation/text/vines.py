"""A vine in words, tables and pictures."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from copulanet.models.vines.edges import EdgeFit
from copulanet.models.vines.fitting import VineFit
from copulanet.presentation.sections import Part, Picture, Section
from copulanet.presentation.text.data import row_counts, source_sentences
from copulanet.presentation.text.numbers import percent
from copulanet.presentation.text.opening import strength
from copulanet.presentation.text.selection import kernel_sentence, prior_sentences

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SHOWN = 45


def about_vine(vine: VineFit) -> str:
    cut = ", and independence beyond" if vine.truncation < len(vine.trees) else ""
    return (
        f"A vine on {len(vine.data.columns)} columns and {row_counts(vine.data)}: "
        f"{len(vine.edges):,} edge{'s' * (len(vine.edges) > 1)} in {vine.truncation} "
        f"tree{'s' * (vine.truncation > 1)}{cut}."
    )


def edge_record(fit: EdgeFit, vine: VineFit) -> dict[str, Any]:
    names = vine.data.columns
    return {
        "tree": len(fit.edge.given) + 1,
        "first": names[fit.edge.first],
        "second": names[fit.edge.second],
        "given": [names[at] for at in sorted(fit.edge.given)],
        "label": fit.best.label,
        "parameters": list(fit.best.parameters),
        "tau": fit.best.tau,
        "probabilities": fit.probabilities,
        "n": fit.n,
        "kernel_weight": fit.kernel_weight * vine.averaged,
    }


def edge_parts(vine: VineFit, every_edge: bool) -> list[Part]:
    """Show every edge, or else the first tree and the strongest of the later edges."""
    first = list(vine.trees[0])
    later = vine.edges[len(first) :]
    if not every_edge and len(vine.edges) > 10:
        dependent = [fit for fit in later if fit.best.label != "independence"]
        dependent.sort(key=lambda fit: -abs(fit.best.tau))
        strongest = {fit.link for fit in dependent[: max(10, _MOST_SHOWN - len(first))]}
        later = [fit for fit in later if fit.link in strongest]
    table = pd.DataFrame([_row(fit, vine) for fit in first + later])
    has_kernel = vine.averaged and any(fit.kernel_weight for fit in vine.edges)
    unused = ["kernel"] * (not has_kernel) + ["rows"] * (not np.isnan(vine.data.values).any())
    parts: list[Part] = [table.drop(columns=unused)]
    if hidden := len(vine.edges) - len(table):
        parts.append(
            f"Not shown: {hidden:,} later edges that are weaker, or most probably independent."
        )
    if not vine.averaged:
        return [*parts, "Each edge has only its best model, at its maximum likelihood."]
    parts.append(
        "Each edge is the average over its models. Past the first tree, probabilities are rougher."
    )
    return parts + [kernel_sentence("the weight shown")] * has_kernel


def vine_summary(vine: VineFit, every_edge: bool = False) -> Section:
    return Section(
        "", [about_vine(vine), *edge_parts(vine, every_edge), *prior_sentences(vine.prior)]
    )


def vine_background(vine: VineFit, every_edge: bool) -> list[Section]:
    method = (
        "A vine joins the columns two at a time. Its first tree holds the strongest links, "
        "and each later tree what is left between two columns once some others are known. "
        "Tau is a link's strength, from -1 to 1. The figures assume that the rows are "
        "independent, and that what is left does not change with the values of those others."
    )
    return [
        _finding(vine),
        Section("The data", [about_vine(vine), source_sentences(vine.data)]),
        Section("The links", edge_parts(vine, every_edge)),
        Section("What the vine assumes", [method]),
    ]


def _row(fit: EdgeFit, vine: VineFit) -> dict[str, str]:
    record = edge_record(fit, vine)
    given = record["given"]
    row = {
        "tree": str(record["tree"]),
        "edge": f"{record['first']}, {record['second']}",
        "given": ", ".join(given) if len(given) < 3 else f"{len(given)} others",
        "rows": f"{fit.n:,}",
        "tau": f"{fit.best.tau:z.3f}",
        "kernel": percent(fit.kernel_weight),
    }
    if not vine.averaged:
        parameters = ", ".join(f"{value:z.3f}" for value in fit.best.parameters)
        return row | {"best model": fit.best.label, "parameters": parameters}
    leaders = [
        f"{label} {p:.0%}".replace("100%", ">99%")
        for label, p in list(fit.probabilities.items())[:3]
        if p >= 0.05
    ]
    return row | {"leading models": ", ".join(leaders)}


def _finding(vine: VineFit) -> Section:
    names = vine.data.columns
    first = vine.trees[0]
    closest = max(first, key=lambda fit: abs(fit.best.tau))
    taus = [abs(fit.best.tau) for fit in first]
    sure = sum(max(fit.probabilities.values()) >= 0.9 for fit in first)
    identified = (
        f"The data identify a single copula for {sure} of the {len(first)} strongest pairs."
    )
    if not sure:
        identified = (
            f"The data are too few to identify a single copula for any of the {len(first)} "
            f"strongest pairs."
        )
    parts: list[Part] = [
        f'Of these {len(names)} columns, "{names[closest.edge.first]}" and '
        f'"{names[closest.edge.second]}" are the closest: they {strength(closest.best.tau)}, at '
        f"{max(taus):.2f} on a scale from 0 (unrelated) to 1 (in lockstep); the weakest of the "
        f"main links is {min(taus):.2f}.",
        f"{identified} Every figure averages over the models by their probabilities.",
        Picture(
            lambda: trees_figure(vine, 1),
            "The main links between the columns, with their strengths",
        ),
    ]
    return Section("How they move together", parts)


def trees_figure(vine: VineFit, trees: int) -> "Figure":
    from copulanet.plots.trees import Branch, tree_figure  # matplotlib is slow to import

    def node(end: int, given: frozenset[int]) -> str:
        return ",".join(vine.data.columns[at] for at in sorted(given | {end}))

    def branch(fit: EdgeFit) -> Branch:
        edge = fit.edge
        return Branch(
            node(edge.first, edge.given),
            node(edge.second, edge.given),
            fit.best.tau,
            fit.best.label,
        )

    return tree_figure(
        [[branch(fit) for fit in tree] for tree in vine.trees[: min(trees, vine.truncation)]]
    )
