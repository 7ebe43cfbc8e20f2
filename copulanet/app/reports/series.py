"""Choices over rolling windows and over pairs of columns, in words, tables and pictures."""

from collections.abc import Callable
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from copulanet.app.reports.document import Document
from copulanet.columns.wording import filter_answers
from copulanet.copulas.model import Model
from copulanet.copulas.registry import ALL_MODELS
from copulanet.core.figures import literal, panels
from copulanet.core.wording.answer import records
from copulanet.core.wording.numbers import percent
from copulanet.core.wording.sections import Part, Picture, Section
from copulanet.core.wording.warnings import word
from copulanet.data.dataset import Dataset
from copulanet.data.wording import extremes, rows_used, source_sentences
from copulanet.models.series import SelectionTable
from copulanet.models.wording.choice import prior_sentences
from copulanet.models.wording.pair import prior_section, strength

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_MOST_PAIRS = 200


def rolling_document(series: SelectionTable, window: int) -> Document:
    pair = series.columns.data
    end = "date" if pair.dates is not None else "row"

    def draw() -> "Figure":
        table = series.table
        levels = pair.to_frame() if pair.source.levels is None else pair.source.levels
        return rolling_figure(table, levels, series.plan.selector.weight_name)

    return _document(
        "How {} and {} have moved together over time".format(*pair.columns),
        series,
        series.table.rename_axis(end).reset_index(),
        rolling_finding(series, pair, window),
        rolling_sections(series, pair, window, end),
        draw,
    )


def pairs_document(series: SelectionTable) -> Document:
    def draw() -> "Figure":
        return pairs_figure(series.table, series.is_weighted)

    data = series.columns.data
    sections = pairs_sections(series, data.n + data.dropped, len(data.columns))
    title = "How each pair of columns moves together"
    return _document(title, series, series.table, pairs_finding(series), sections, draw)


def _document(
    title: str,
    series: SelectionTable,
    table: pd.DataFrame,
    finding: list[str],
    sections: list[Section],
    draw: Callable[[], "Figure"],
) -> Document:
    data = series.columns.data
    selector = series.plan.selector
    background = [
        Section("", [*finding, Picture(draw, title)]),
        Section("The data", [*sections[0].parts, source_sentences(data)]),
        *sections[1:],
        prior_section(series.plan),
    ]
    return Document(
        title=title,
        data=data,
        summary=[Section("", [*finding, *prior_sentences(series.plan.prior)]), *sections],
        record=lambda: {
            "method": selector.name,
            "values": series.values,
            "finding": finding,
            "rows": records(table),
        },
        warnings=word(series.notes),
        answers=filter_answers(series.columns),
        background=lambda: background,
        tables=lambda: {"Selections": table},
        figure=draw,
        is_table=True,
    )


def rolling_sections(series: SelectionTable, pair: Dataset, window: int, end: str) -> list[Section]:
    """Describe the windows. `end` says whether they are named by "date" or by "row"."""
    table = series.table.rename_axis(end).reset_index()
    about = (
        f"{rows_used(pair)}, in {len(table):,} windows of {window}. "
        f"Method: {series.plan.selector.name}."
    )
    stride = -(-len(table) // 20)
    shown = _choices(series, table.iloc[(len(table) - 1) % stride :: stride], [end])
    caption = f"Each window is named by its last {end}."
    caption += f" One window in {stride} is shown." * (stride > 1)
    return [Section("", [about, _tally(table)]), Section("Windows", [caption, shown])]


def pairs_sections(series: SelectionTable, rows: int, columns: int) -> list[Section]:
    about = (
        f"{len(series.table):,} pairs of {columns} columns, from {rows:,} rows. "
        f"Method: {series.plan.selector.name}."
    )
    table = series.table
    parts: list[Part] = []
    if len(table) > _MOST_PAIRS:
        table = table.loc[table.tau.abs().nlargest(_MOST_PAIRS).index]
        parts.append(f"These are the {_MOST_PAIRS} closest pairs. The written table has them all.")
    parts.append(_choices(series, table, ["first", "second", "n"]))
    return [Section("", [about]), Section("Pairs", parts)]


def rolling_finding(series: SelectionTable, pair: Dataset, window: int) -> list[str]:
    table = series.table[series.table.label != ""]
    if table.empty:
        return ["No window has a copula."]
    first = table.iloc[0]
    last = table.iloc[-1]
    tau = table.tau

    def when(end: object) -> str:
        return f"{end:%Y-%m-%d}" if isinstance(end, pd.Timestamp) else f"row {end}"

    sentences = [
        f'In the latest {window} rows, "{pair.columns[0]}" and "{pair.columns[1]}" '
        f"{strength(last.tau)}: {last.tau:z.2f} (90% interval {last.tau_lower:z.2f} to "
        f"{last.tau_upper:z.2f}) on a scale from -1 to 1, where 0 is unrelated. In the earliest "
        f"it was {first.tau:z.2f}.",
        f"It was lowest, {tau.min():z.2f}, in the window to {when(tau.idxmin())}, and highest, "
        f"{tau.max():z.2f}, in that to {when(tau.idxmax())}.",
    ]
    if pair.n >= 2 * window:
        error = np.sqrt(0.437 / (window - 4) * ((1 - first.tau**2) ** 2 + (1 - last.tau**2) ** 2))
        more = "more than" if abs(last.tau - first.tau) > 1.96 * error else "no more than"
        sentences.append(
            f"The change from the earliest to the latest is {more} chance alone would readily give."
        )
    return sentences + _tails(series, last, "In the latest window")


def pairs_finding(series: SelectionTable) -> list[str]:
    table = series.table[series.table.label != ""]
    if table.empty:
        return ["No pair has a copula."]
    closest = table.loc[table.tau.abs().idxmax()]
    sentences = [
        f'The closest pair is "{closest["first"]}" and "{closest["second"]}": they '
        f"{strength(closest.tau)}, at {closest.tau:z.2f} on a scale from -1 to 1, "
        "where 0 is unrelated.",
        *_tails(series, closest, "For that pair"),
    ]
    if len(table) > 1:
        sentences.append(
            f"Over the {len(table):,} pairs the strength runs from {table.tau.min():z.2f} to "
            f"{table.tau.max():z.2f}."
        )
    if series.is_weighted:
        sure = sum(row[row["label"]] >= 0.9 for row in table.to_dict("records"))
        sentences.append(
            f"The data identify a single copula for {sure:,} of the {len(table):,} pairs."
            if sure
            else "The data are too few to identify a single copula for any pair."
        )
    return sentences


def _tails(series: SelectionTable, row: pd.Series, where: str) -> list[str]:
    if not series.is_weighted or row.tau < 0:
        return []
    data = series.columns.data
    upper, lower = (
        sum(row[model.label] for model in series.plan.models if corner in model.dependent_corners)
        for corner in ("upper", "lower")
    )
    return [
        f"{where}, the chance that {extremes(data, 1)} keep coming together however extreme "
        f"they get is {percent(upper)}; for {extremes(data, -1)} it is {percent(lower)}."
    ]


def _choices(series: SelectionTable, table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Return a table for reading, with the `keys`, tau, the chosen model and its weight."""
    shown = table[keys].astype(str)
    if "censored" in table:
        shown["censored"] = table.censored.astype(str)
    if "effective_size" in table:
        shown["effective size"] = table.effective_size.map("{:.1f}".format)
    shown["tau"] = ["-" if np.isnan(tau) else f"{tau:z.3f}" for tau in table.tau]
    shown["model"] = table.label.replace("", "none")
    form = percent if series.is_weighted else "{:.4g}".format
    values = [form(row[row["label"]]) if row["label"] else "-" for row in table.to_dict("records")]
    return shown.assign(**{series.values: values})


def _tally(table: pd.DataFrame) -> pd.DataFrame:
    """Count how often each model is chosen over the windows."""
    counts = table.label.replace("", "none").value_counts()
    shares = [f"{count / len(table):.1%}" for count in counts]
    return pd.DataFrame({"model": counts.index, "windows": counts.to_numpy(), "share": shares})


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


def rolling_figure(table: pd.DataFrame, series: pd.DataFrame, weights: str | None) -> "Figure":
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


def pairs_figure(table: pd.DataFrame, weighted: bool) -> "Figure":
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
