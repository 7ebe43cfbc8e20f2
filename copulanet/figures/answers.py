"""Pictures of the data on their own scale: the bad corner, isolines, QQ plots; and the evidence."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from copulanet.figures.style import COLOURS, literal, panels

_MOST_POINTS = 5000


def corner_figure(
    values: np.ndarray, names: Sequence[str], limits: Sequence[float], signs: np.ndarray, title: str
) -> Figure:
    """values: (2, n). The corner beyond `limits`, on the side of `signs`, is shaded."""
    figure, (panel,) = panels(1, 1, 5.2, 4.4)
    _scatter(panel, values, names)
    inside = (signs[:, None] * (values - np.array(limits)[:, None]) > 0).all(axis=0)
    (left, right), (bottom, top) = views = panel.get_xlim(), panel.get_ylim()
    far = right if signs[0] > 0 else left, top if signs[1] > 0 else bottom
    panel.fill_between([limits[0], far[0]], limits[1], far[1], color=COLOURS[1], alpha=0.15, lw=0)
    panel.scatter(*values[:, inside][:, :_MOST_POINTS], s=18, color=COLOURS[1], linewidths=0)
    panel.set(xlim=views[0], ylim=views[1])
    panel.set_title(title, fontsize=11)
    return figure


def isoline_figure(
    values: np.ndarray, names: Sequence[str], curves: pd.DataFrame, design: pd.DataFrame, title: str
) -> Figure:
    figure, (panel,) = panels(1, 1, 5.4, 4.8)
    _scatter(panel, values, names, may_log=False)
    for colour, (period, curve) in zip(COLOURS * 9, curves.groupby("period"), strict=False):
        x, y = (np.append(curve[f"{name}_lower"], curve[f"{name}_upper"][::-1]) for name in "xy")
        panel.fill(x, y, color=colour, alpha=0.15, lw=0)
        panel.plot(curve.x, curve.y, color=colour, label=f"{period:g} years")
        panel.plot(design.x[period], design.y[period], "D", color=colour, markeredgecolor="black")
    for name, own, limit in zip("xy", values, (panel.set_xlim, panel.set_ylim), strict=True):
        shown = np.concatenate(
            [own, design[name], design[f"{name}_lower"], design[f"{name}_upper"]]
        )
        limit(shown.min() - 0.1 * np.ptp(shown), shown.max() + 0.1 * np.ptp(shown))
    panel.set_title(title, fontsize=11)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def qq_figure(points: Mapping[str, tuple[np.ndarray, np.ndarray]]) -> Figure:
    """For each title: the margin's quantiles, and the values observed."""
    columns = min(2, len(points))
    rows = -(-len(points) // columns)
    figure, axes = panels(rows, columns, 6.0, 3.0 * rows)
    for panel, (title, (fitted, observed)) in zip(axes, points.items(), strict=False):
        panel.axline((observed[0], observed[0]), slope=1, color="0.6", linewidth=1)
        panel.scatter(fitted, observed, s=12, linewidths=0)
        panel.set(xlabel="fitted", ylabel="observed")
        panel.set_title(literal(title), fontsize=11)
    for panel in axes[len(points) :]:
        panel.set_axis_off()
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


def _scatter(panel: Axes, values: np.ndarray, names: Sequence[str], may_log: bool = True) -> None:
    x, y = values[:, :: -(-values.shape[1] // _MOST_POINTS)]
    panel.scatter(x, y, s=14 if len(x) < 500 else 6, color="0.35", alpha=0.6, linewidths=0)
    panel.set(xlabel=literal(names[0], 48), ylabel=literal(names[1], 48))
    for own, set_scale in zip(values, (panel.set_xscale, panel.set_yscale), strict=True):
        typical = np.median(own[own > 0]) if own.max() > 0 else np.inf
        if may_log and own.min() > 0 and own.max() > 20 * typical:
            set_scale("log")
        elif may_log and own.min() == 0 and own.max() > 20 * typical:
            set_scale("symlog", linthresh=typical / 10)
