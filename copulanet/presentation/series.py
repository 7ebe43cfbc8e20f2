"""Choices over rolling windows and over pairs of columns, in words and tables."""

import numpy as np
import pandas as pd

from copulanet.analysis.inputs import Pair
from copulanet.analysis.series import Series
from copulanet.presentation.report import Source, strength
from copulanet.presentation.sections import Section, percent
from copulanet.presentation.selection import rows_used


def rolling_sections(series: Series, pair: Pair, window: int, end: str) -> list[Section]:
    """`end` is what the index holds: "date" or "row"."""
    table = series.table.rename_axis(end).reset_index()
    about = (
        f"{rows_used(pair)}, in {len(table):,} windows of {window}. "
        f"Method: {series.plan.selector.name}."
    )
    stride = -(-len(table) // 20)
    shown = _choices(series, table.iloc[(len(table) - 1) % stride :: stride], [end])
    caption = f"By the {end} that ends the window." + f" One window in {stride}." * (stride > 1)
    return [Section("", [about, _tally(table)]), Section("Windows", [caption, shown])]


def pairs_sections(series: Series, rows: int, columns: int) -> list[Section]:
    about = (
        f"{len(series.table):,} pairs of {columns} columns, from {rows:,} rows. "
        f"Method: {series.plan.selector.name}."
    )
    shown = _choices(series, series.table, ["first", "second", "n"])
    return [Section("", [about]), Section("Pairs", [shown])]


def rolling_finding(series: Series, pair: Pair, window: int, source: Source) -> list[str]:
    table = series.table[series.table.label != ""]
    if table.empty:
        return ["No window has a copula."]
    first, last, tau = table.iloc[0], table.iloc[-1], table.tau

    def when(end: object) -> str:
        return f"{end:%Y-%m-%d}" if isinstance(end, pd.Timestamp) else f"row {end}"

    sentences = [
        f"In the latest {window} rows, "
        f'"{pair.names[0]}" and "{pair.names[1]}" {strength(last.tau)}: '
        f"{last.tau:z.2f} on a scale from -1 to 1, where 0 is unrelated. "
        f"In the earliest it was {first.tau:z.2f}.",
        f"It was lowest, {tau.min():z.2f}, in the window to {when(tau.idxmin())}, and highest, "
        f"{tau.max():z.2f}, in that to {when(tau.idxmax())}.",
    ]
    if pair.n >= 2 * window:
        # The variance of artanh(tau) is about 0.437 / (n - 4) (Fieller, Hartley and Pearson 1957).
        error = np.sqrt(0.437 / (window - 4) * ((1 - first.tau**2) ** 2 + (1 - last.tau**2) ** 2))
        more = "more than" if abs(last.tau - first.tau) > 1.96 * error else "no more than"
        sentences.append(
            f"The change from the earliest to the latest is {more} chance alone would readily give."
        )
    return sentences + _tails(series, last, "In the latest window", source)


def pairs_finding(series: Series, source: Source) -> list[str]:
    table = series.table[series.table.label != ""]
    if table.empty:
        return ["No pair has a copula."]
    closest = table.loc[table.tau.abs().idxmax()]
    sentences = [
        f'The closest pair is "{closest["first"]}" and "{closest["second"]}": they '
        f"{strength(closest.tau)}, at {closest.tau:z.2f} on a scale from -1 to 1, "
        "where 0 is unrelated.",
        *_tails(series, closest, "For that pair", source),
    ]
    if len(table) > 1:
        sentences.append(
            f"Over the {len(table):,} pairs the strength runs from {table.tau.min():z.2f} to "
            f"{table.tau.max():z.2f}."
        )
    if series.is_weighted:
        sure = sum(row[row["label"]] >= 0.9 for row in table.to_dict("records"))
        sentences.append(
            f"The data single out one model of dependence for {sure:,} of the {len(table):,}."
        )
    return sentences


def _tails(series: Series, row: pd.Series, where: str, source: Source) -> list[str]:
    if not series.is_weighted or row.tau < 0:
        return []
    upper, lower = (
        sum(row[model.label] for model in series.plan.models if corner in model.dependent_corners)
        for corner in ("upper", "lower")
    )
    return [
        f"{where}, the chance that {source.extremes(1)} keep coming together however extreme "
        f"they get is {percent(upper)}; for {source.extremes(-1)} it is {percent(lower)}."
    ]


def _choices(series: Series, table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Some rows for reading: the `keys`, tau, the model and its weight."""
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
    """How often each model is chosen over the windows."""
    counts = table.label.replace("", "none").value_counts()
    shares = [f"{count / len(table):.1%}" for count in counts]
    return pd.DataFrame({"model": counts.index, "windows": counts.to_numpy(), "share": shares})
