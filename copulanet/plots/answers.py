"""Pictures of a pair: the adverse corner, isolines, and the evidence for a model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from copulanet.plots.style import COLOURS, literal, panels

_MOST_POINTS = 5000


class Points(NamedTuple):
    values: np.ndarray
    """(n, 2)."""
    censored: np.ndarray | None
    labels: Sequence[str]


def corner_figure(points: Points, limits: Sequence[float], signs: np.ndarray, title: str) -> Figure:
    """Draw the data, and shade the corner in which both values are adverse.

    The corner lies beyond `limits`, on the side that `signs` gives.
    """
    figure, (panel,) = panels(1, 1, 5.2, 4.4)
    _scatter(panel, points)
    if points.censored is not None:
        figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    (left, right), (bottom, top) = views = panel.get_xlim(), panel.get_ylim()
    far = right if signs[0] > 0 else left, top if signs[1] > 0 else bottom
    panel.fill_between([limits[0], far[0]], limits[1], far[1], color=COLOURS[1], alpha=0.15, lw=0)
    panel.set(xlim=views[0], ylim=views[1])
    panel.set_title(title, fontsize=11)
    return figure


def isoline_figure(
    points: Points,
    curves: pd.DataFrame,
    design: pd.DataFrame,
    event: Sequence[float] | None,
    title: str,
) -> Figure:
    figure, (panel,) = panels(1, 1, 5.4, 4.8)
    _scatter(panel, points, may_log=False)
    curves = curves.copy()
    for at, (name, set_limits) in enumerate(
        zip("xy", (panel.set_xlim, panel.set_ylim), strict=True)
    ):
        band = [f"{name}_lower", f"{name}_upper"]
        shown = np.append(points.values[:, at], design[[name, *band]])
        shown = np.append(shown[np.isfinite(shown)], [] if event is None else event[at])
        low = shown.min() - 0.1 * np.ptp(shown)
        high = shown.max() + 0.1 * np.ptp(shown)
        set_limits(low, high)
        curves[band] = curves[band].clip(low, high)  # a band without an end runs to the edge
    for colour, (period, curve) in zip(COLOURS * 9, curves.groupby("period"), strict=False):
        x, y = (np.append(curve[f"{name}_lower"], curve[f"{name}_upper"][::-1]) for name in "xy")
        panel.fill(x, y, color=colour, alpha=0.15, lw=0)
        panel.plot(curve.x, curve.y, color=colour, label=f"{period:g} years")
        panel.plot(design.x[period], design.y[period], "D", color=colour, markeredgecolor="black")
    if event is not None:
        panel.plot(*event, "*", color="black", markersize=13, label="your event")
    panel.set_title(title, fontsize=11)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def evidence_figure(
    scores: np.ndarray, density: np.ndarray, support: np.ndarray, names: Sequence[str], title: str
) -> Figure:
    figure, (panel,) = panels(1, 1, 5.4, 4.6)
    reach = max(np.abs(support).max(), 1e-9)
    shades = panel.pcolormesh(scores, scores, support.T, cmap="RdBu_r", vmin=-reach, vmax=reach)
    panel.contour(scores, scores, np.sqrt(density.T), 4, colors="0.3", linewidths=0.6)
    panel.set(
        xlabel=f"{literal(names[0])} (normal score)", ylabel=f"{literal(names[1])} (normal score)"
    )
    panel.set_title(title, fontsize=11)
    figure.colorbar(shades, label="log odds owed to the region")
    return figure


def _scatter(panel: Axes, points: Points, may_log: bool = True) -> None:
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
        own = markers == marker
        label = None if at else "censored"
        panel.plot(x[own], y[own], marker, color=COLOURS[0], fillstyle="none", label=label)
    panel.set(xlabel=literal(points.labels[0], 48), ylabel=literal(points.labels[1], 48))
    for own, set_scale in zip(
        values.T, (panel.set_xscale, panel.set_yscale) * may_log, strict=False
    ):
        typical = np.median(own[own > 0]) if own.max() > 0 else np.inf
        if own.min() > 0 and own.max() > 20 * typical:
            set_scale("log")
        elif own.min() == 0 and own.max() > 20 * typical:
            set_scale("symlog", linthresh=typical / 10)
