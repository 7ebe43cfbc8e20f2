"""A vine in words, tables and pictures."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from copulanet.analysis.vines.draws import PortfolioRisk
from copulanet.analysis.vines.fitting import EdgeFit, FittedVine
from copulanet.presentation.answers import figure, loss_formula, margins_sentence
from copulanet.presentation.page import picture
from copulanet.presentation.report import Source, strength
from copulanet.presentation.sections import Part, Section, listing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SHOWN = 45
_HEADLINE_LEVEL = 0.99


def about_vine(fitted: FittedVine) -> str:
    variables = [margin.variable for margin in fitted.margins]
    details = [f"{fitted.dropped:,} more dropped for a missing value"] if fitted.dropped else []
    if censored := int(np.any([variable.flags for variable in variables], axis=0).sum()):
        details.append(f"{censored:,} censored")
    if np.ptp(variables[0].weights):
        details.append(f"weighted, effective size {variables[0].counts.sum():,.1f}")
    remark = f" ({'; '.join(details)})" if details else ""
    cut = ", and independence beyond" if fitted.truncation < len(fitted.trees) else ""
    return (
        f"A vine on {len(fitted.names)} columns and {len(variables[0].values):,} rows{remark}: "
        f"{len(fitted.edges):,} edge{'s' * (len(fitted.edges) > 1)} in {fitted.truncation} "
        f"tree{'s' * (fitted.truncation > 1)}{cut}."
    )


def edge_parts(fitted: FittedVine, every_edge: bool) -> list[Part]:
    """Unless `every_edge`: the first tree, and the strongest of the later edges."""
    first, later = list(fitted.trees[0]), fitted.edges[len(fitted.trees[0]) :]
    if not every_edge:
        dependent = (fit for fit in later if fit.best.label != "independence")
        strongest = sorted(dependent, key=lambda fit: -abs(fit.best.tau))[
            : max(10, _MOST_SHOWN - len(first))
        ]
        later = [fit for fit in later if len(fitted.edges) <= 10 or fit in strongest]
    parts: list[Part] = [pd.DataFrame([_row(fit, fitted.names) for fit in first + later])]
    if hidden := len(fitted.edges) - len(first) - len(later):
        parts.append(
            f"Not shown: {hidden:,} later edges that are weaker, or most probably independent."
        )
    return [
        *parts,
        "Each edge is the average over its models. Past the first tree, probabilities are rougher.",
    ]


def vine_summary(fitted: FittedVine, every_edge: bool = False) -> Section:
    return Section("", [about_vine(fitted), *edge_parts(fitted, every_edge)])


def _row(fit: EdgeFit, names: Sequence[str]) -> dict[str, str]:
    edge, given = fit.edge, [names[at] for at in sorted(fit.edge.given)]
    leaders = [
        f"{label} {p:.0%}".replace("100%", ">99%")
        for label, p in list(fit.probabilities.items())[:3]
        if p >= 0.05
    ]
    return {
        "tree": str(len(given) + 1),
        "edge": f"{names[edge.first]}, {names[edge.second]}",
        "given": ", ".join(given) if len(given) < 3 else f"{len(given)} others",
        "tau": f"{fit.best.tau:z.3f}",
        "leading models": ", ".join(leaders),
    }


def portfolio_section(risk: PortfolioRisk, fitted: FittedVine, signs: np.ndarray) -> Section:
    def shown(table: pd.DataFrame) -> pd.DataFrame:
        cells = table.map(lambda value: figure(value, 4))
        cells.columns = [f"{measure} {100 * level:g}%" for measure, level in table.columns]
        return cells.reset_index()

    about = (
        "Value at risk (VaR) and expected shortfall (ES) of the loss "
        f"{loss_formula(risk.portfolio, fitted.names, signs)}, "
        f"from {risk.draws:,} draws. "
        f"{margins_sentence(fitted.margins)} The vine's figures average over "
        "each edge's models and parameters, and take its structure and the margins as given."
    )
    shares = "What each column contributes to the vine's figures; the parts add up to the whole."
    return Section(
        "Tail risk of the total", [about, shown(risk.total), shares, shown(risk.contributions)]
    )


def scenario_section(table: pd.DataFrame, conditions: Sequence[str]) -> Section:
    cells = table.map(lambda value: figure(value, 4)).rename(columns=lambda q: f"{100 * q:g}%")
    about = f"Quantiles of the other columns when {listing(conditions)}."
    return Section("Stress scenario", [about, cells.reset_index()])


def vine_opening(
    fitted: FittedVine, risk: PortfolioRisk, signs: np.ndarray, source: Source
) -> Section:
    names, first = fitted.names, fitted.trees[0]
    closest = max(first, key=lambda fit: abs(fit.best.tau))
    taus = [abs(fit.best.tau) for fit in first]
    level, measure = _HEADLINE_LEVEL, ("ES", _HEADLINE_LEVEL)
    own, gaussian, apart = (figure(value) for value in risk.total[measure])
    largest = risk.contributions[measure].idxmax()
    bad = (
        f"{source.extremes(signs[0])} count as bad"
        if len(set(signs)) == 1
        else "each column has its own bad end"
    )
    sure = sum(max(fit.probabilities.values()) >= 0.9 for fit in first)
    sentences = [
        f"Of these {len(names)} columns, "
        f'"{names[closest.edge.first]}" and "{names[closest.edge.second]}" are the '
        f"closest: they {strength(closest.best.tau)}, "
        f"at {max(taus):.2f} on a scale from 0 (unrelated) "
        f"to 1 (in lockstep); the weakest of the main links is {min(taus):.2f}.",
        f"Here {bad}, and in the worst {1 - level:.0%} of cases the total loss averages {own}. "
        f"The usual Gaussian model would put that at {gaussian}, and unrelated columns at {apart}.",
        f'"{largest}" contributes the most to it: {figure(risk.contributions[measure][largest])}.',
        f"The data single out one model for {sure} of the {len(first)} main links. Every figure "
        "averages over the models by their probabilities.",
    ]
    drawn = picture(
        trees_figure(fitted, 1), "The main links between the columns, with their strengths"
    )
    return Section("", [*sentences, drawn])


def vine_method() -> Section:
    text = (
        "A vine joins the columns two at a time. Its first tree holds the strongest links, "
        "and each later tree what is left between two columns once some others are known. "
        "Tau is a link's strength, from -1 to 1. The figures take it that the rows are "
        "independent, and that what is left does not change with the values of those others."
    )
    return Section("What the figures assume", [text])


def trees_figure(fitted: FittedVine, trees: int) -> "Figure":
    from copulanet.figures.trees import Branch, tree_figure  # matplotlib is slow to import

    def node(end: int, given: frozenset[int]) -> str:
        return ",".join(fitted.names[at] for at in sorted(given | {end}))

    def branch(fit: EdgeFit) -> Branch:
        edge = fit.edge
        return Branch(
            node(edge.first, edge.given),
            node(edge.second, edge.given),
            fit.best.tau,
            fit.best.label,
        )

    return tree_figure(
        [[branch(fit) for fit in tree] for tree in fitted.trees[: min(trees, fitted.truncation)]]
    )
