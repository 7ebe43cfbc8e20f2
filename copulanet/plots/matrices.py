"""The matrix of Kendall's tau between many columns."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from scipy.cluster.hierarchy import leaves_list, linkage

from copulanet.plots.style import literal, panels

_MOST_LABELS = 40
_MOST_WRITTEN = 10


def tau_figure(tau: np.ndarray, names: Sequence[str]) -> Figure:
    """Draw a heatmap, with the columns clustered so that those that move together are adjacent."""
    distances = 1 - np.abs(np.nan_to_num(tau))[np.triu_indices(len(tau), 1)]
    order = leaves_list(linkage(distances.clip(0), "average"))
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
