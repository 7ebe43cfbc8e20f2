"""Pictures of each margin by itself: QQ plots and return-level plots, with their bands."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from copulanet.plots.style import COLOURS, literal, panels


def qq_figure(margins: Sequence[tuple[str, np.ndarray, np.ndarray, np.ndarray]]) -> Figure:
    """Draw a QQ plot of each (title, quantiles, observed values, band)."""
    figure, axes = _grid(len(margins))
    for panel, (title, fitted, observed, band) in zip(axes, margins, strict=False):
        panel.axline((observed[0], observed[0]), slope=1, color="0.6", linewidth=1)
        panel.scatter(fitted, observed, s=12, linewidths=0)
        view = panel.get_ylim()
        panel.fill_between(fitted, *band, color=COLOURS[0], alpha=0.15, linewidth=0)
        panel.set(xlabel="fitted", ylabel="observed", ylim=view)
        panel.set_title("\n".join(map(literal, title.rsplit(": ", 1))), fontsize=11)
    return figure


def return_level_figure(
    margins: Sequence[tuple[str, pd.DataFrame, np.ndarray, np.ndarray]],
) -> Figure:
    """Draw each margin's return levels by period, with its observations."""
    figure, axes = _grid(len(margins))
    for panel, (label, curve, years, observed) in zip(axes, margins, strict=False):
        is_shown = years >= curve.index.min()
        values = np.append(curve.estimate, observed[is_shown])
        reach = 0.5 * np.ptp(values) or 1.0
        band = curve[["lower", "upper"]].clip(values.min() - reach, values.max() + reach)
        panel.fill_between(curve.index, band.lower, band.upper, alpha=0.15, linewidth=0)
        panel.plot(curve.index, curve.estimate, color=COLOURS[0])
        panel.scatter(years[is_shown], observed[is_shown], s=12, color="0.25", linewidths=0)
        panel.set(xscale="log", xlabel="return period (years)", ylabel=literal(label))
        panel.xaxis.set_major_formatter("{x:g}")
        panel.margins(y=0)
    return figure


def _grid(count: int) -> tuple[Figure, Any]:
    columns = min(2, count) if count < 5 else 3
    rows = -(-count // columns)
    figure, axes = panels(rows, columns, 3.2 * max(columns, 2), 3.0 * rows)
    for panel in axes[count:]:
        panel.set_axis_off()
    return figure, axes
