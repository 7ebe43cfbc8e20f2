"""Figures of an analysis, with their titles. matplotlib is slow to import, so it waits till then."""

from typing import TYPE_CHECKING

from copulanet.analysis.choice import Choice
from copulanet.presentation.sections import percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def heatmap_figure(choice: Choice) -> "Figure":
    from copulanet.figures.heatmaps import comparison

    leaders = {
        each.label + ("" if each.weight is None else f", {percent(each.weight)}"): each.copula
        for each in choice.ranking[:3]
    }
    return comparison(choice.pair.ranks, choice.pair.names, leaders)
