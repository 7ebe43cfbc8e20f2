"""The distribution of a loss, and the allocation of its risk to its parts."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from copulanet.plots.style import COLOURS, literal, panels


def loss_figure(
    losses: np.ndarray, marks: Mapping[str, float], interval: tuple[float, float], label: str
) -> Figure:
    """Draw a histogram of simulated losses, with a line at each mark and one shaded interval."""
    marks = {name: value for name, value in marks.items() if np.isfinite(value)}
    finite = losses[np.isfinite(losses)]
    low, high = np.quantile(finite, [0.001, 0.99])
    high = max([high, *marks.values()])
    if high - low <= 1e-9 * abs(high):  # Reinsurance can leave a loss that never varies.
        low -= 0.1 * abs(high) or 1.0
    # The whole interval is shown, unless that would squeeze the histogram to a third of the axis.
    is_in_reach = interval[1] - low <= 3 * (high - low)
    high = max(high, interval[1]) if is_in_reach else high
    high += 0.1 * (high - low)
    figure, (panel,) = panels(1, 1, 6.4, 2.8)
    counts, edges = np.histogram(finite, 80, (low, high))
    panel.stairs(counts / len(losses), edges, fill=True, color="0.75")
    shaded = np.clip(interval, low, high)
    band = "interval of the VaR" if is_in_reach else "interval of the VaR, cut off"
    panel.axvspan(*shaded, color=COLOURS[1], alpha=0.15, linewidth=0, label=band)
    for (name, value), colour in zip(marks.items(), (1, 0, 6), strict=False):
        panel.axvline(value, color=COLOURS[colour], label=name)
    panel.set(xlabel=literal(label), ylabel="share of the draws", xlim=(low, high))
    panel.yaxis.set_major_formatter("{x:.1%}")
    panel.xaxis.set_major_formatter("{x:,.6g}")
    figure.legend(loc="outside upper center", ncols=4, frameon=False, fontsize=9)
    return figure


def allocation_figure(amounts: pd.DataFrame, label: str) -> Figure:
    """Draw a bar for each part, which is a row, and each kind of amount, which is a column."""
    figure, (panel,) = panels(1, 1, 6.4, 1.1 + 0.36 * len(amounts))
    places = np.arange(len(amounts))
    shown = amounts.where(np.isfinite(amounts))
    for offset, (name, values) in zip((-0.2, 0.2), shown.items(), strict=True):
        panel.barh(places + offset, values, 0.4, label=name)
    panel.set_yticks(places, [literal(str(name), 24) for name in amounts.index])
    panel.invert_yaxis()
    panel.set_xlabel(literal(label, 60))
    panel.xaxis.set_major_formatter("{x:,.6g}")
    figure.legend(loc="outside upper center", ncols=2, frameon=False, fontsize=9)
    return figure
