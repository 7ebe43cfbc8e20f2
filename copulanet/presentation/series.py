"""Choices over rolling windows and over pairs of columns, in words and tables."""

import numpy as np
import pandas as pd

from copulanet.analysis.inputs import Pair
from copulanet.analysis.series import Series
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
