"""Pictures of a fitted copula, and of the data under it."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy
from scipy.special import ndtr, ndtri

from copulanet.columns.margins.empirical import Empirical
from copulanet.copulas.copula import Copula
from copulanet.core.errors import InputError
from copulanet.core.figures import COLOURS, literal, panel_grid, panels
from copulanet.core.wording.numbers import percent
from copulanet.core.wording.sections import Picture
from copulanet.data.dataset import Dataset
from copulanet.data.wording import axis_labels
from copulanet.models.credible import model_tau
from copulanet.models.fit import Fit
from copulanet.models.pair import PairFit
from copulanet.networks.cnn.selector import Evidence
from copulanet.simulation.heatmaps import Heatmap, palette
from copulanet.simulation.ranks import to_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def smoothed_density(copula: Copula, axis: np.ndarray, bandwidths: np.ndarray) -> np.ndarray:
    """Return the kernel estimate that a sample of the copula has on average, on normal margins."""
    edges = np.linspace(-4.5, 4.5, 121)
    masses = np.diff(np.diff(copula.cdf(ndtr(edges)[:, None], ndtr(edges)), axis=0), axis=1).clip(0)
    distances = axis[:, None] - (edges[1:] + edges[:-1]) / 2
    across, up = (
        np.exp(-0.5 * (distances / h) ** 2) / (h * math.sqrt(2 * math.pi)) for h in bandwidths
    )
    return np.asarray(across @ masses @ up.T)


def heatmap_figure(fit: PairFit) -> "Figure":
    """Draw the density of the data's ranks, and that of each leading model, smoothed alike."""
    from matplotlib.colors import ListedColormap

    ranks = fit.data.ranks
    names = fit.data.columns
    leaders = {
        each.label + ("" if each.weight is None else f", {percent(each.weight)}"): each.copula
        for each in fit.ranking[:3]
    }
    heatmap = Heatmap()
    colours = ListedColormap(palette(256) / 255)
    axis = np.linspace(-heatmap.reach, heatmap.reach, heatmap.grid)
    bandwidths = heatmap.points_and_bandwidths(ranks[None])[1].ravel()
    densities = {"The data": heatmap.density(ranks[None])[0]}
    densities |= {
        title: smoothed_density(copula, axis, bandwidths) for title, copula in leaders.items()
    }
    darkest = math.sqrt(max(density.max() for density in densities.values()))
    rows = math.ceil(len(densities) / 2)
    figure, axes = panels(rows, 2, 6.4, 3.2 * rows + 0.2, sharex=True, sharey=True)
    extent = (-heatmap.reach, heatmap.reach) * 2
    for panel, (title, density) in zip(axes, densities.items(), strict=False):
        panel.imshow(
            np.sqrt(density.T), colours, vmin=0, vmax=darkest, origin="lower", extent=extent
        )
        panel.set(title=title, xlim=extent[:2], ylim=extent[2:])
    for panel in axes[len(densities) :]:
        panel.set_axis_off()
    points = ndtri(to_unit(ranks))[:, :: max(1, ranks.shape[-1] // 1000)]
    axes[0].scatter(*points, s=4, color="black", alpha=0.5, linewidths=0)
    figure.supxlabel(f"{literal(names[0])} (normal score)", fontsize=10)
    figure.supylabel(f"{literal(names[1])} (normal score)", fontsize=10)
    return figure


_MOST_LABELS = 40
_MOST_WRITTEN = 10


def tau_figure(fit: Fit) -> "Figure":
    """Draw the matrix of Kendall's tau, with the columns that move together side by side."""
    names = fit.data.columns
    if len(names) < 2:
        raise InputError('One column has no dependence to plot. Plot "margins" or "return_levels".')
    tau = model_tau(fit.dependence)
    distances = 1 - np.abs(np.nan_to_num(tau))[np.triu_indices(len(tau), 1)]
    order = scipy.cluster.hierarchy.leaves_list(
        scipy.cluster.hierarchy.linkage(distances.clip(0), "average")
    )
    tau = tau[np.ix_(order, order)]
    height = min(2.0 + 0.4 * len(tau), 5.4)
    figure, (panel,) = panels(1, 1, 6.4, height)
    figure.set_layout_engine("compressed")  # The usual one clips the labels of a square picture.
    image = panel.imshow(tau, "RdBu_r", vmin=-1, vmax=1)
    ticks = np.arange(0, len(tau), -(-len(tau) // _MOST_LABELS))
    labels = [literal(names[at], 20) for at in order[ticks]]
    size = 10 if len(ticks) <= 20 else 7
    panel.set_xticks(ticks, labels, rotation=90 if len(ticks) > 6 else 30, fontsize=size)
    panel.set_yticks(ticks, labels, fontsize=size)
    for (row, column), value in np.ndenumerate(tau) if len(tau) <= _MOST_WRITTEN else ():
        colour = "white" if abs(value) > 0.55 else "black"
        panel.text(column, row, f"{value:z.2f}", ha="center", va="center", color=colour, fontsize=9)
    figure.colorbar(image, label="Kendall's tau", shrink=0.7)
    return figure


def tau_picture(fit: Fit) -> Picture:
    """Return the correlation matrix for a report."""
    caption = (
        "The correlation matrix of the model, as Kendall's tau: 0 is unrelated, and 1 is in "
        "lockstep. Columns that move together are placed side by side."
    )
    return Picture(lambda: tau_figure(fit), "The matrix of Kendall's tau", caption)


_MOST_POINTS = 5000


def scatter(panel: "Axes", points: Dataset, labels: Sequence[str], may_log: bool = True) -> None:
    """Draw the points. A censored one is a hollow triangle that points to its true value."""
    values = points.values
    flags = np.zeros_like(values) if points.censored is None else points.censored
    stride = max(1, -(-len(values) // _MOST_POINTS))
    markers = np.select(
        [flags[:, 0] > 0, flags[:, 0] < 0, flags[:, 1] > 0, flags[:, 1] < 0], [*"><^v"], "o"
    )[::stride]
    x, y = values[::stride].T
    size = 14 if len(values) < 500 else 6
    panel.scatter(x[markers == "o"], y[markers == "o"], size, color="0.35", alpha=0.6, linewidths=0)
    for at, marker in enumerate(sorted(set(markers) - {"o"})):
        is_marked = markers == marker
        label = None if at else "censored"
        panel.plot(
            x[is_marked], y[is_marked], marker, color=COLOURS[0], fillstyle="none", label=label
        )
    panel.set(xlabel=literal(labels[0], 48), ylabel=literal(labels[1], 48))
    for column, set_scale in zip(
        values.T, (panel.set_xscale, panel.set_yscale) * may_log, strict=False
    ):
        typical = np.median(column[column > 0]) if column.max() > 0 else np.inf
        if column.min() > 0 and column.max() > 20 * typical:
            set_scale("log")
        elif column.min() == 0 and column.max() > 20 * typical:
            set_scale("symlog", linthresh=typical / 10)


def corner_figure(fit: PairFit, signs: np.ndarray, share: float) -> "Figure":
    """Draw the data, and shade the corner in which both values are in their worst share."""
    limits = [
        float(Empirical(fit.columns.variable(at, sign)).return_level(share))
        for at, sign in enumerate(signs.tolist())
    ]
    labels = [
        f"{name} (shock)" if its_filter else label
        for name, label, its_filter in zip(
            fit.data.columns, axis_labels(fit.data), fit.columns.row_filters, strict=True
        )
    ]
    figure, (panel,) = panels(1, 1, 5.2, 4.4)
    scatter(panel, fit.data, labels)
    if fit.data.censored is not None:
        figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    (left, right), (bottom, top) = views = panel.get_xlim(), panel.get_ylim()
    far = right if signs[0] > 0 else left, top if signs[1] > 0 else bottom
    panel.fill_between([limits[0], far[0]], limits[1], far[1], color=COLOURS[1], alpha=0.15, lw=0)
    panel.set(xlim=views[0], ylim=views[1])
    panel.set_title(f"Shaded: both in their worst {share:.0%}", fontsize=11)
    return figure


def evidence_figure(found: Evidence, names: Sequence[str]) -> "Figure":
    """Draw the regions that speak for each of two models."""
    scores = found.scores
    figure, (panel,) = panels(1, 1, 5.4, 4.6)
    reach = max(np.abs(found.support).max(), 1e-9)
    shades = panel.pcolormesh(
        scores, scores, found.support.T, cmap="RdBu_r", vmin=-reach, vmax=reach
    )
    panel.contour(scores, scores, np.sqrt(found.density.T), 4, colors="0.3", linewidths=0.6)
    panel.set(
        xlabel=f"{literal(names[0])} (normal score)", ylabel=f"{literal(names[1])} (normal score)"
    )
    panel.set_title(f"Red speaks for {found.first}, and blue for {found.second}", fontsize=11)
    figure.colorbar(shades, label="log odds owed to the region")
    return figure


def tau_path_figure(path: pd.DataFrame) -> "Figure":
    """Draw the columns "estimate", "lower" and "upper" against the dates or the row numbers."""
    path = path.iloc[:: 1 + len(path) // 4000]
    is_placed = isinstance(path.index, pd.DatetimeIndex) or path.index.dtype.kind in "iuf"
    places = path.index if is_placed else range(len(path))
    figure, (panel,) = panels(1, 1, 7, 3)
    (line,) = panel.plot(places, path.estimate)
    panel.fill_between(
        places, path.lower, path.upper, color=line.get_color(), alpha=0.2, linewidth=0
    )
    panel.set(
        ylabel="Kendall's tau", xlabel="date" if isinstance(places, pd.DatetimeIndex) else "row"
    )
    panel.grid(alpha=0.3)
    return figure


def posterior_figure(draws: pd.DataFrame, model: str) -> "Figure":
    """Draw a histogram of each parameter's posterior, or of the first twelve."""
    draws = draws.iloc[:, :12]
    figure, axes = panel_grid(draws.shape[1])
    for panel, (name, values) in zip(axes, draws.items(), strict=True):
        panel.hist(values, 40, density=True)
        panel.set(title=literal(f"{model}: {name}"), yticks=[])
    return figure
