"""Figures of a fit, with their titles. matplotlib is slow to load, so it is imported late."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from copulanet.columns.margins.empirical import Empirical
from copulanet.columns.margins.margin import Margin
from copulanet.core.errors import InputError
from copulanet.data.dataset import Dataset
from copulanet.measures.dependence import model_tau
from copulanet.measures.margins import quantile_plot
from copulanet.models.fit import Fit
from copulanet.models.pair import PairFit
from copulanet.networks.cnn.selector import Evidence
from copulanet.presentation.sections import Picture
from copulanet.presentation.text.data import axis_labels
from copulanet.presentation.text.names import textbook_name
from copulanet.presentation.text.numbers import percent
from copulanet.presentation.text.return_periods import KINDS_OF_EVENT

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 12


def heatmap_figure(fit: PairFit) -> "Figure":
    from copulanet.plots.heatmaps import comparison

    leaders = {
        each.label + ("" if each.weight is None else f", {percent(each.weight)}"): each.copula
        for each in fit.ranking[:3]
    }
    return comparison(fit.data.ranks, fit.data.columns, leaders)


def tau_figure(fit: Fit) -> "Figure":
    from copulanet.plots.matrices import tau_figure

    return tau_figure(model_tau(fit.dependence), fit.data.columns)


def tau_picture(fit: Fit) -> Picture:
    """Return the correlation matrix for a report."""
    caption = (
        "The correlation matrix of the model, as Kendall's tau: 0 is unrelated, and 1 is in "
        "lockstep. Columns that move together are placed side by side."
    )
    return Picture(lambda: tau_figure(fit), "The matrix of Kendall's tau", caption)


def margins_figure(margins: Sequence[Margin]) -> "Figure":
    from copulanet.plots.margins import qq_figure

    panels = []
    observed = [margin for margin in margins if len(margin.variable.values)]
    if not observed:
        raise InputError(
            "These margins were supplied, so there are no values to plot against them."
        )
    for margin in observed[:_MOST_PANELS]:
        plot = quantile_plot(margin)
        panels.append(
            (
                f"{margin.variable.name}: {textbook_name(margin.kind)}",
                plot.fitted,
                plot.observed,
                plot.band,
            )
        )
    return qq_figure(panels)


def return_level_figure(margins: Sequence[Margin], curves: pd.DataFrame, data: Dataset) -> "Figure":
    """Draw each margin's return levels. `curves` is a table of them at many periods."""
    from copulanet.plots.margins import return_level_figure

    panels = []
    for at, (margin, label) in enumerate(
        zip(margins[:_MOST_PANELS], axis_labels(data), strict=False)
    ):
        observed = years = np.empty(0)
        if len(margin.variable.values) and not curves.attrs["given"]:
            observed = quantile_plot(margin).observed
            years = 1 / (
                Empirical(margin.variable).exceedance(observed) * curves.attrs["events_per_year"]
            )
        count = len(curves) // len(margins)
        panels.append(
            (label, curves.iloc[at * count : (at + 1) * count].droplevel(0), years, observed)
        )
    return return_level_figure(panels)


def evidence_figure(found: Evidence, names: Sequence[str]) -> "Figure":
    from copulanet.plots import answers

    title = f"Red speaks for {found.first}, and blue for {found.second}"
    return answers.evidence_figure(found.scores, found.density, found.support, names, title)


def corner_figure(fit: PairFit, signs: np.ndarray, share: float) -> "Figure":
    from copulanet.plots import answers

    limits = [
        float(Empirical(fit.columns.variable(at, sign)).return_level(share))
        for at, sign in enumerate(signs.tolist())
    ]
    labels = [
        f"{name} (shock)" if own else label
        for name, label, own in zip(
            fit.data.columns, axis_labels(fit.data), fit.columns.filters, strict=True
        )
    ]
    points = answers.Points(fit.data.values, fit.data.censored, labels)
    return answers.corner_figure(points, limits, signs, f"Shaded: both in their worst {share:.0%}")


def isoline_figure(
    data: Dataset,
    curves: pd.DataFrame,
    design: pd.DataFrame,
    kind: str,
    event: Sequence[float] | None,
) -> "Figure":
    from copulanet.plots import answers

    points = answers.Points(data.values, data.censored, axis_labels(data))
    return answers.isoline_figure(
        points, curves, design, event, f"Years until {KINDS_OF_EVENT[kind]}"
    )
