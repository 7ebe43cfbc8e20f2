"""Kendall's tau over time."""

import pandas as pd
from matplotlib.figure import Figure

from copulanet.plots.style import panels


def tau_path_figure(path: pd.DataFrame) -> Figure:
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
