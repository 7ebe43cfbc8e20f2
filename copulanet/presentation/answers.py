"""Figures with their doubt, in words and tables: tail risk, return periods, conditional answers."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from copulanet.analysis.margins.margin import Margin
from copulanet.analysis.risk import TailRisk
from copulanet.analysis.rivals import Comparison
from copulanet.presentation.pictures import KINDS_OF_EVENT
from copulanet.presentation.sections import Part, Section, listing

_CORNERS = {
    "lower": "both low",
    "upper": "both high",
    "upper_left": "first low, second high",
    "lower_right": "first high, second low",
}


def figure(value: float, digits: int = 3) -> str:
    """A number to so many significant digits, with no exponent unless it is vast or tiny."""
    if not math.isfinite(value):
        return "-" if math.isnan(value) else "never" if value > 0 else "-inf"
    if value and not 1e-6 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    decimals = digits - 1 - math.floor(math.log10(abs(value) or 1))
    return f"{round(value, decimals):z,.{max(decimals, 0)}f}"


def with_range(
    table: pd.DataFrame, keys: dict[str, Sequence[str]], digits: int = 3
) -> pd.DataFrame:
    """A table of "estimate", "lower" and "upper", after some columns that name its rows."""
    cells = table[["estimate", "lower", "upper"]].map(lambda value: figure(value, digits))
    shown = cells.rename(columns={"lower": "from", "upper": "to"}).reset_index(drop=True)
    return pd.concat([pd.DataFrame({name: list(key) for name, key in keys.items()}), shown], axis=1)


def worse(names: Sequence[str], signs: np.ndarray) -> str:
    """Which end is the bad one."""
    ends = ["large" if sign > 0 else "small" for sign in signs]
    if len(set(ends)) == 1:
        return f"{ends[0].title()} values count as bad."
    each = [f'{end} values of "{name}"' for end, name in zip(ends, names, strict=True)]
    return f"Bad are {listing(each)}."


def loss_formula(portfolio: Sequence[float], names: Sequence[str], signs: np.ndarray) -> str:
    weights = np.array(portfolio) * signs
    terms = [
        f'{"-" if w < 0 else "+"} {abs(w):g} x "{name}"'
        for w, name in zip(weights, names, strict=True)
    ]
    return " ".join(terms[:6]).removeprefix("+ ") + " ..." * (len(terms) > 6)


def margins_sentence(margins: Sequence[Margin]) -> str:
    kinds = {margin.kind for margin in margins}
    if kinds == {"empirical"}:
        return "The margins are empirical, so no draw exceeds the values observed."
    names = [
        {"gpd": "empirical with generalised Pareto tails"}.get(m.kind, m.kind) for m in margins
    ]
    return f"The margins are {listing(list(dict.fromkeys(names)))}."


def margins_section(margins: Sequence[Margin]) -> Section:
    rows = [
        (m.variable.name, m.kind, name.replace("_", " "), figure(value, 4))
        for m in margins
        for name, value in m.parameters.items()
    ]
    parts: list[Part] = [margins_sentence(margins)]
    if rows:
        parts.append(pd.DataFrame(rows, columns=["column", "margin", "parameter", "value"]))
    return Section("Each variable by itself", parts)


def loss_parts(risk: TailRisk, margins: Sequence[Margin], signs: np.ndarray) -> list[Part]:
    """Value at risk and expected shortfall over all the models, with their intervals."""
    assert risk.intervals is not None
    table, names = risk.intervals.loc[["VaR", "ES"]], [margin.variable.name for margin in margins]
    about = (
        f"The loss is {loss_formula(risk.portfolio, names, signs)}. Its value at risk (VaR) at 99% "
        "is exceeded one time in 100, and its expected shortfall (ES) is the mean loss when that "
        f"happens. {margins_sentence(margins)}"
    )
    labels = [f"{measure} {100 * level:g}%" for measure, level in table.index]
    return [about, with_range(table, {"figure": labels}, 4), risk.doubt]


def by_model_parts(risk: TailRisk) -> list[Part]:
    chances = risk.exceedance.dropna().map("{:.3%}".format)
    chances.columns = [f"{tail} {100 * level:g}%" for tail, level in chances.columns]
    largest = np.nanmax(np.abs(risk.total.to_numpy()))
    decimals = int(np.clip(3 - np.floor(np.log10(largest or 1)), 0, 10))
    totals = risk.total.dropna().map(lambda value: f"{value:z,.{decimals}f}")
    totals.columns = [f"{measure} {100 * level:g}%" for measure, level in totals.columns]
    return [
        "The chance that both variables are beyond a quantile together: upper is both high, and "
        "lower both low. The average weights the plausible models by their probability.",
        chances.reset_index(),
        f"The loss under each of those models, from {risk.draws:,} draws.",
        totals.reset_index(),
    ]


def risk_section(risk: TailRisk, margins: Sequence[Margin], signs: np.ndarray) -> Section:
    assert risk.intervals is not None
    joint = risk.intervals.loc[["upper", "lower"]]
    labels = [f"{tail} {100 * level:g}%" for tail, level in joint.index]
    about = "The chance of both together, in percent, over all the models and their parameters."
    over_all = [about, with_range(100 * joint, {"both beyond": labels})]
    return Section(
        "Tail risk", [*loss_parts(risk, margins, signs), *over_all, *by_model_parts(risk)]
    )


def credible_section(table: pd.DataFrame, doubt: str) -> Section:
    shown = table[(table.upper > 0) | (table.index == "tau")]
    names = [
        f"tail, {_CORNERS[name.split()[0]]}" if name != "tau" else name for name in shown.index
    ]
    cells = shown.map("{:z.3f}".format).rename(columns={"lower": "from", "upper": "to"})
    return Section(
        "Over all the models", [cells.set_axis(names).rename_axis("quantity").reset_index(), doubt]
    )


def rate_sentence(per_year: float, from_dates: bool) -> str:
    source = ", as the dates show" if from_dates else ""
    return f"A year is taken to have {per_year:.4g} row{'s' * (per_year != 1)}{source}."


def event_section(
    table: pd.DataFrame, event: Sequence[float], names: Sequence[str], context: Sequence[str]
) -> Section:
    events = [*KINDS_OF_EVENT.values(), *(f'"{name}" alone is worse' for name in names)]
    low, high = (figure(table.loc["and", end], 2) for end in ("lower", "upper"))
    about = (
        f'For the event "{names[0]}" {event[0]:g} and "{names[1]}" {event[1]:g}: both are worse '
        f"once in {figure(table.estimate['and'], 2)} years on average (from {low} to {high})."
    )
    return Section("Return periods", [about, with_range(table, {"years until": events}), *context])


def isoline_section(
    design: pd.DataFrame, kind: str, names: Sequence[str], context: Sequence[Part]
) -> Section:
    table = pd.DataFrame({"years": [f"{period:g}" for period in design.index]})
    for axis, name in zip("xy", names, strict=True):
        own = design[[axis, f"{axis}_lower", f"{axis}_upper"]].map(lambda value: figure(value, 4))
        table.insert(
            len(table.columns),
            name,
            [f"{v} ({a} to {b})" for v, a, b in own.to_numpy()],
            allow_duplicates=True,
        )
    about = (
        f"Many events share a return period, counted until {KINDS_OF_EVENT[kind]}. "
        "These are the most likely of them."
    )
    return Section("Design events", [about, table, *context])


def condition_words(name: str, relation: str, value: str) -> str:
    level = f"its {value} quantile" if value.endswith("%") else value
    return f'"{name}" is {relation} {level}'


def quantile_section(table: pd.DataFrame, name: str, condition: str, doubt: str) -> Section:
    levels = [f"{100 * q:g}%" for q in table.index]
    about = f'Quantiles of "{name}" when {condition}.'
    return Section("Stress scenario", [about, with_range(table, {"quantile": levels}, 4), doubt])


def covar_section(table: pd.DataFrame, q: float, bad: str, doubt: str) -> Section:
    cases = {
        "alone": "whatever the other does",
        "at": "the other at its VaR",
        "beyond": "the other beyond its VaR",
    }
    keys = {
        "column": table.index.get_level_values(0),
        "case": table.index.get_level_values(1).map(cases),
    }
    about = (
        f"Each variable's value at risk (VaR) at {100 * q:g}%, "
        f"alone and with the other in distress. {bad}"
    )
    return Section("CoVaR", [about, with_range(table, keys, 4), doubt])


def versus_section(found: Comparison) -> Section:
    def outcome(favours_first: bool, p: float) -> str:
        return f"p = {p:.3g}: " + (
            "neither is clearly closer"
            if p >= 0.05
            else f"{found.first if favours_first else found.second} is closer"
        )

    parts = [
        f"Vuong's statistic is {found.vuong:.2f}, {outcome(found.vuong > 0, found.vuong_p_value)}.",
        f"By Clarke's test, {found.first} fits {found.clarke:,} of {found.n:,} rows better, "
        f"{outcome(2 * found.clarke > found.n, found.clarke_p_value)}.",
        f"Correction for the number of parameters: {found.correction}.",
    ]
    return Section(f"{found.first} against {found.second}", parts)
