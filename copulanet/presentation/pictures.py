"""Figures of an analysis, with their titles. matplotlib is slow to import, so each waits for it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from copulanet.analysis.choice import Choice
from copulanet.analysis.margins.empirical import Empirical
from copulanet.analysis.margins.margin import Margin
from copulanet.analysis.scenarios import explain
from copulanet.errors import unknown
from copulanet.presentation.sections import percent
from copulanet.selectors.cnn.evidence import Evidence

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KINDS_OF_EVENT = {
    "or": "either is worse",
    "and": "both are worse",
    "kendall": "the event is rarer overall (Kendall)",
}


def selection_figure(choice: Choice, what: str) -> "Figure":
    figures = {
        "models": heatmap_figure,
        "margins": lambda choice: margins_figure(choice.margins),
        "evidence": lambda choice: evidence_figure(explain(choice), choice.pair.names),
    }
    if what not in figures:
        raise unknown("plot", what, figures)
    return figures[what](choice)


def heatmap_figure(choice: Choice) -> "Figure":
    from copulanet.figures.heatmaps import comparison

    leaders = {
        each.label + ("" if each.weight is None else f", {percent(each.weight)}"): each.copula
        for each in choice.ranking[:3]
    }
    return comparison(choice.pair.ranks, choice.pair.names, leaders)


def margins_figure(margins: Sequence[Margin]) -> "Figure":
    from copulanet.figures.answers import qq_figure

    points = {}
    for margin in margins:
        seen = Empirical(margin.variable)
        is_known = np.isin(seen.values, margin.variable.values[margin.variable.flags == 0])
        fitted = margin.quantile(np.clip(seen.reached - seen.masses / 2, 1e-9, 1 - 1e-9))
        points[f"{margin.variable.name}: {margin.kind}"] = fitted[is_known], seen.values[is_known]
    return qq_figure(points)


def evidence_figure(found: Evidence, names: Sequence[str]) -> "Figure":
    from copulanet.figures import answers

    title = f"Red speaks for {found.first}, and blue for {found.second}"
    return answers.evidence_figure(found.scores, found.density, found.support, names, title)


def corner_figure(
    choice: Choice, labels: Sequence[str], signs: np.ndarray, share: float
) -> "Figure":
    from copulanet.figures import answers

    levels = np.where(signs > 0, 1 - share, share)
    limits = [
        float(Empirical(m.variable).smooth_quantile(u))
        for m, u in zip(choice.margins, levels, strict=True)
    ]
    title = f"Shaded: both in their worst {share:.0%}"
    return answers.corner_figure(choice.pair.values, labels, limits, signs, title)


def isoline_figure(
    choice: Choice,
    curves: pd.DataFrame,
    design: pd.DataFrame,
    kind: str,
    labels: Sequence[str] = (),
) -> "Figure":
    from copulanet.figures import answers

    title = f"Years until {KINDS_OF_EVENT[kind]}"
    return answers.isoline_figure(
        choice.pair.values, labels or choice.pair.names, curves, design, title
    )
