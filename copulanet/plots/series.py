"""Figures 10 and 11 of Tsanakas and Zhu, the matrix of all pairs, and a backtest."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from copulanet.copulas.model import Model
from copulanet.copulas.registry import ALL_MODELS
from copulanet.plots.style import COLOURS, literal, panels

RISK_GROUPS = {
    "upper tail dependent only": "#252525",
    "dependent in both tails": "#737373",
    "tail independent": "#bdbdbd",
    "dependent in another corner": "#ececec",
}
"""From the most adverse to the least, when large values are losses."""


def risk_group(model: Model) -> str:
    skewed_up, heavy, light, other = RISK_GROUPS
    if len(model.dependent_corners) > 1 or model.family.symmetric:
        return heavy if model.dependent_corners else light
    if not model.dependent_corners:
        return light
    return skewed_up if "upper" in model.dependent_corners else other


def rolling_figure(table: pd.DataFrame, series: pd.DataFrame, weights: str | None) -> Figure:
    """Draw the two series, tau by window, and the probabilities stacked by risk group."""
    weighted = weights is not None
    figure, axes = panels(
        2 + weighted, 1, 6.4, 5.6 + 3 * weighted, sharex=True, gridspec_kw={"hspace": 0.1}
    )
    positive = bool((series.min() > 0).all())
    shown = (
        100 * series / series.bfill().iloc[0]
        if positive
        else (series - series.mean()) / series.std()
    )
    lines = axes[0].plot(shown.index, shown.to_numpy(), linewidth=1)
    axes[0].legend(lines, [literal(str(name)) for name in series], fontsize=9)
    axes[0].set(title="The series", ylabel="first value = 100" if positive else "standardised")

    axes[1].fill_between(
        table.index, table.tau_lower, table.tau_upper, color="0.9", linewidth=0, zorder=-1
    )
    axes[1].plot(table.index, table.tau, color="0.75", linewidth=1, zorder=0)
    labels = table.label[table.label != ""].value_counts().index
    for label, marker in zip(labels, cycle("os^Dv"), strict=False):
        chosen = table[table.label == label]
        axes[1].plot(chosen.index, chosen.tau, marker, markersize=3, label=label)
    axes[1].set(title="Dependence with its 90% band, and the model chosen", ylabel="Kendall's tau")
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.12), "frameon": False, "fontsize": 9}
    if len(labels):
        axes[1].legend(ncols=4, markerscale=1.8, **below)

    if weighted:
        members = {model.label: risk_group(model) for model in ALL_MODELS if model.label in table}
        shares = (
            table[list(members)].T.groupby(members).sum().reindex(list(RISK_GROUPS), fill_value=0)
        )
        axes[2].stackplot(
            table.index, shares, labels=list(RISK_GROUPS), colors=list(RISK_GROUPS.values())
        )
        axes[2].set(title="Darker means more upper-tail risk", ylabel=weights, ylim=(0, 1))
        axes[2].legend(ncols=2, **below)
    for panel in axes:
        panel.tick_params(labelbottom=True)
    return figure


def pairs_figure(table: pd.DataFrame, weighted: bool) -> Figure:
    """Draw a cell for each pair, coloured by tau and named for its model if there is room."""
    names = list(dict.fromkeys([*table["first"], *table["second"]]))
    size = len(names) - 1
    taus = np.full((size, size), np.nan)
    inches = min(14, max(4.5, 2 + 0.95 * size))
    figure, (panel,) = panels(1, 1, inches + 0.8, inches)
    rows = pd.Index(names).get_indexer(table["second"]) - 1
    columns = pd.Index(names).get_indexer(table["first"])
    taus[rows, columns] = table.tau
    for at, pair in enumerate(table.to_dict("records") if size <= 12 else ()):
        label = pair["label"]
        weight = f"\n{pair[label]:.0%}" if label and weighted else ""
        colour = "white" if abs(pair["tau"]) > 0.55 else "black"
        text = (label or "none") + weight
        panel.text(columns[at], rows[at], text, ha="center", va="center", fontsize=9, color=colour)
    image = panel.imshow(taus, "RdBu_r", vmin=-1, vmax=1)
    ticks = range(0, size, 1 + size // 50)
    panel.set_xticks(ticks, [literal(names[at], 20) for at in ticks], rotation=45, ha="right")
    panel.set_yticks(ticks, [literal(names[at + 1], 20) for at in ticks])
    figure.colorbar(image, label="Kendall's tau", shrink=0.7)
    return figure


def backtest_figure(forecasts: pd.DataFrame, title: str) -> Figure:
    """Draw the losses, in the first column, and mark where they exceed the second."""
    figure, (panel,) = panels(1, 1, 6.4, 4.0)
    loss = forecasts.iloc[:, 0]
    panel.plot(loss, ".", color="0.65", markersize=3, label="loss")
    for colour, (name, forecast) in zip(COLOURS[::2], forecasts.iloc[:, 1:].items(), strict=False):
        panel.plot(
            forecast, color=colour, linewidth=1, label=name, zorder=2 + (colour == COLOURS[0])
        )
    panel.plot(loss[loss > forecasts.iloc[:, 1]], ".", color=COLOURS[1], label="exceeds our model")
    panel.set_title(title, fontsize=11)
    panel.set_ylabel("loss")
    figure.autofmt_xdate()
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure
