"""Heatmaps side by side."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from scipy.special import ndtr, ndtri

from copulanet.copulas.copula import Copula
from copulanet.plots.style import literal, panels
from copulanet.simulation.heatmaps import Heatmap, palette
from copulanet.simulation.ranks import to_unit


def gallery(
    pictures: Sequence[np.ndarray], titles: Sequence[str], columns: int, inches: float = 1.9
) -> Figure:
    """Show rendered heatmaps or activation maps, with their titles."""
    rows = math.ceil(len(pictures) / columns)
    figure, axes = panels(rows, columns, inches * columns, (inches + 0.4) * rows)
    for panel in axes:
        panel.set_axis_off()
    for panel, picture, title in zip(axes, pictures, titles, strict=False):
        panel.imshow(picture, cmap="gray")
        panel.set_title(title, fontsize=10)
    return figure


def smoothed_density(copula: Copula, axis: np.ndarray, bandwidths: np.ndarray) -> np.ndarray:
    """Return the kernel estimate that a sample of the copula has on average, on normal margins."""
    edges = np.linspace(-4.5, 4.5, 121)
    masses = np.diff(np.diff(copula.cdf(ndtr(edges)[:, None], ndtr(edges)), axis=0), axis=1).clip(0)
    distances = axis[:, None] - (edges[1:] + edges[:-1]) / 2
    across, up = (
        np.exp(-0.5 * (distances / h) ** 2) / (h * math.sqrt(2 * math.pi)) for h in bandwidths
    )
    return np.asarray(across @ masses @ up.T)


def comparison(ranks: np.ndarray, names: Sequence[str], leaders: Mapping[str, Copula]) -> Figure:
    """Draw the density of the data, ranks: (2, n), and that of each model, smoothed alike."""
    heatmap = Heatmap()
    colours = ListedColormap(palette(256) / 255)
    axis = np.linspace(-heatmap.reach, heatmap.reach, heatmap.grid)
    bandwidths = heatmap.points_and_bandwidths(ranks[None])[1].ravel()
    densities = {"The data": heatmap.density(ranks[None])[0]}
    densities |= {title: smoothed_density(own, axis, bandwidths) for title, own in leaders.items()}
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
