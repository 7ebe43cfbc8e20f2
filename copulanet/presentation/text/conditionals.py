"""Stress scenarios and CoVaR, in words and tables."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from copulanet.data.dataset import Dataset
from copulanet.measures.conditions import Condition, End
from copulanet.presentation.answer import Answer, in_units, records, tabled
from copulanet.presentation.sections import Part, Section, listing
from copulanet.presentation.text.data import unit_named, units_by_row
from copulanet.presentation.text.numbers import level_in_words, with_interval, with_range

_CASES = {
    "alone": "whatever the other does",
    "at": "the other at its VaR",
    "beyond": "the other beyond its VaR",
}


def condition_in_words(condition: Condition, names: Sequence[str]) -> list[str]:
    """Return a clause for each column that is held, such as "rain" is above its 95% quantile."""

    def words(end: End) -> str:
        if end.scale == "data":
            return f"{end.number:.10g}"
        return f"its {level_in_words(end.number)} quantile"

    clauses = []
    for column, (low, high) in condition.ends.items():
        sides = [("at", low)] if low == high else [("above", low), ("below", high)]
        held = [f"{side} {words(end)}" for side, end in sides if math.isfinite(end.number)]
        clauses.append(f'"{names[column]}" is {" and ".join(held) or "free"}')
    return clauses


def opening(about: Mapping[str, Any], word: str = "the") -> str:
    """Return the first words of a headline, which state any condition, as in "When ..., the"."""
    return f"When {listing(about['given'])}, {word}" if about["given"] else word.capitalize()


def quantiles_answer(
    table: pd.DataFrame,
    data: Dataset,
    free: Sequence[str],
    of_pair: bool,
) -> Answer:
    """Describe conditional quantiles. `table` is by q for a pair, and otherwise by column and q."""
    about = table.attrs
    conditions = about["given"]
    by_column = table if table.index.nlevels == 2 else pd.concat({free[0]: table}, names=["column"])
    keys = {
        "column": by_column.index.get_level_values("column"),
        "quantile": by_column.index.get_level_values("q").map(level_in_words),
    }
    subject = f'"{free[0]}"' if len(free) == 1 else "the other columns"
    parts: list[Part] = [f"These are quantiles of {subject} when {listing(conditions)}."]
    parts += [with_range(by_column, keys, 4), " ".join(about["assumptions"]), about["doubt"]]
    record = {"doubt": about["doubt"]}
    if of_pair:
        record |= {
            "column": free[0],
            "given": conditions[0],
            "quantiles": records(table.reset_index()),
        }
    else:
        rows = by_column.assign(value=by_column.estimate).reset_index()
        record |= {"given": list(conditions), "quantiles": records(rows)}
    if "effective_draws" in about:
        record["effective_draws"] = about["effective_draws"]
        parts.append(f"The draws are worth {about['effective_draws']:,.0f} independent ones.")
    last = by_column.index.get_level_values("q")[-1]
    figures = [
        f'of "{name}" is {with_interval(row, about["level"], unit_named(data, name), 4)}'
        for name, row in by_column.xs(last, level="q").head(4).iterrows()
    ]
    return Answer(
        {"conditional": record},
        Section("Stress scenario", parts),
        about["warnings"],
        {"Stress scenario": in_units(by_column, units_by_row(by_column, data))},
        [f"When {listing(conditions)}, the {level_in_words(last)} quantile {listing(figures)}."],
        about["assumptions"],
        "stress scenario",
    )


def covar_answer(table: pd.DataFrame, data: Dataset, q: float) -> Answer:
    about = table.attrs
    keys = {
        "column": table.index.get_level_values(0),
        "case": table.index.get_level_values(1).map(_CASES),
    }
    meaning = (
        f"This is each variable's value at risk (VaR) at {level_in_words(q)}, alone and with the "
        f"other in distress. {' '.join(about['assumptions'])}"
    )
    headline = [
        f"{opening(about, 'with')} the other beyond its own, the {level_in_words(q)} value at risk "
        f'of "{name}" is '
        f"{with_interval(row, about['level'], unit_named(data, name), 4)}."
        for name, row in table.xs("beyond", level="other").iterrows()
    ]
    facts = {
        "level": q,
        "bad_tail": about["bad_tail"],
        "doubt": about["doubt"],
        "given": about["given"],
    }
    return Answer(
        tabled("covar", facts, rows=table),
        Section("CoVaR", [meaning, with_range(table, keys, 4), about["doubt"]]),
        about["warnings"],
        {"CoVaR": in_units(table, units_by_row(table, data))},
        headline,
        about["assumptions"],
        "CoVaR",
    )
