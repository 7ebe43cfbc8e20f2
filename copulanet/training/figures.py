"""Pictures of what a network sees, and of how well selectors do."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from copulanet.core.figures import literal, panel_grid, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def confusion_figure(counts: pd.DataFrame, title: str) -> "Figure":
    """Draw the counts of the chosen model (rows) by the true one (columns)."""
    size = 3 + 0.27 * len(counts)
    figure, (panel,) = panels(1, 1, size, size)
    shares = (counts / counts.sum().clip(lower=1)).to_numpy()
    panel.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for row, column in np.argwhere(shares >= 0.005):
        colour = "white" if shares[row, column] > 0.55 else "black"
        text = f"{100 * shares[row, column]:.0f}"
        panel.text(column, row, text, ha="center", va="center", fontsize=8, color=colour)
    panel.set_xticks(range(len(counts)), list(map(literal, counts.columns)), rotation=90)
    panel.set_yticks(range(len(counts)), list(map(literal, counts.index)))
    panel.set(xlabel="true model", ylabel="chosen model", title=f"{title}: % of each true model")
    return figure


def calibration_figure(bins: pd.DataFrame, title: str) -> "Figure":
    figure, (panel,) = panels(1, 1, 4.2, 4.2)
    panel.plot([0, 1], [0, 1], color="0.7", linewidth=1)
    panel.scatter(bins.confidence, bins.accuracy, s=10 + 500 * bins.share)
    panel.set(xlabel="stated probability of the choice", ylabel="share right", title=title)
    return figure


def accuracy_curves(curves: Mapping[str, pd.DataFrame]) -> "Figure":
    """Draw one panel for each frame, with a line for each selector.

    A frame has the columns "selector" and "accuracy", and its index on the horizontal axis.
    With "lower" and "upper" too, a band is drawn between them.
    """
    figure, axes = panels(1, len(curves), max(6, 3.2 * len(curves) + 1), 3.8, sharey=True)
    for panel, (title, frame) in zip(axes, curves.items(), strict=True):
        for selector, part in frame.groupby("selector", sort=False):
            marker = "o" if len(part) < 12 else ""
            (line,) = panel.plot(part.index, part.accuracy, marker=marker, ms=4, label=selector)
            if "lower" in part:
                band = part.index, part.lower, part.upper
                panel.fill_between(*band, color=line.get_color(), alpha=0.2, linewidth=0)
        panel.set(title=title, xlabel=frame.index.name)
        if frame.index.dtype.kind == "f":
            panel.locator_params(axis="x", nbins=5)
        panel.grid(alpha=0.3)
    axes[0].set_ylabel("accuracy")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


def box_figure(accuracies: pd.DataFrame, title: str) -> "Figure":
    """Draw a box plot of each column."""
    figure, (panel,) = panels(1, 1, 5.5, 3.6)
    panel.boxplot(accuracies.to_numpy(), tick_labels=list(accuracies.columns))
    panel.set(title=title, ylabel="validation accuracy")
    return figure


def bar_figure(table: pd.DataFrame, label: str) -> "Figure":
    """Draw one panel of bars for each column."""
    figure, axes = panels(2, (table.shape[1] + 1) // 2, 10, 5.5, sharex=True, sharey=True)
    for panel, name in zip(axes, table, strict=False):
        panel.bar(table.index, table[name])
        panel.axhline(0, color="0.3", linewidth=0.8)
        panel.set_title(str(name))
        panel.tick_params(axis="x", rotation=90)
    figure.supylabel(label, fontsize=10)
    return figure


def rank_figure(counts: Mapping[str, Sequence[int]]) -> "Figure":
    """Draw a histogram of each true parameter's rank among its posterior draws.

    The histogram of a calibrated posterior is flat.
    """
    figure, axes = panel_grid(len(counts))
    for panel, (title, table) in zip(axes, counts.items(), strict=True):
        expected = np.mean(table)
        panel.bar((np.arange(len(table)) + 0.5) / len(table), table, 0.9 / len(table))
        panel.axhspan(
            expected - 2 * expected**0.5, expected + 2 * expected**0.5, color="0.5", alpha=0.3
        )
        panel.set(title=literal(title), xlabel="rank of the true value")
    return figure


def recovery_figure(values: Mapping[str, tuple[np.ndarray, np.ndarray]]) -> "Figure":
    """Draw each parameter's posterior median against its true value."""
    figure, axes = panel_grid(len(values))
    for panel, (title, (true, median)) in zip(axes, values.items(), strict=True):
        panel.scatter(true[:1000], median[:1000], s=4, alpha=0.5)
        panel.axline((true[0], true[0]), slope=1, color="0.5", linewidth=1)
        panel.set(title=literal(title), xlabel="true value", ylabel="posterior median")
    return figure


def gallery(
    pictures: Sequence[np.ndarray], titles: Sequence[str], columns: int, inches: float = 1.9
) -> "Figure":
    """Show rendered heatmaps or activation maps, with their titles."""
    rows = math.ceil(len(pictures) / columns)
    figure, axes = panels(rows, columns, inches * columns, (inches + 0.4) * rows)
    for panel in axes:
        panel.set_axis_off()
    for panel, picture, title in zip(axes, pictures, titles, strict=False):
        panel.imshow(picture, cmap="gray")
        panel.set_title(title, fontsize=10)
    return figure
