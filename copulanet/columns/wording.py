"""The columns' margins, filters and covariates, in words and tables."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from copulanet.columns.columns import ColumnModels
from copulanet.columns.filters.fitting import residual_tests
from copulanet.columns.margins.margin import Margin
from copulanet.core.wording.answer import Answer, tabled
from copulanet.core.wording.numbers import (
    figure,
    filter_name,
    level_in_words,
    p_value,
    percent,
    textbook_name,
    with_range,
)
from copulanet.core.wording.sections import Part, Section, listing

FORECAST = "The columns are filtered, so this is a forecast from the last observation."


def filter_answers(columns: ColumnModels) -> list[Answer]:
    """Return one answer if filters were asked for, and otherwise none."""
    if not columns.filters_asked:
        return []
    described: list[dict[str, Any]] = []
    parameters = []
    tests = []
    for name, its_filter in zip(columns.data.columns, columns.row_filters, strict=True):
        described.append({"column": name, "kinds": [], "parameters": {}})
        if its_filter:
            found = residual_tests(its_filter)
            described[-1] |= {
                "kinds": its_filter.kinds,
                "parameters": its_filter.parameters,
                **found,
            }
            parameters += [
                (name, "+".join(its_filter.kinds), *item) for item in its_filter.parameters.items()
            ]
            tests.append((name, *found.values()))
    if not parameters:
        unchanged = "No column shows serial dependence that a filter could remove."
        return [Answer({"filters": described}, Section("Filters", [unchanged]))]
    values = pd.DataFrame(parameters, columns=["column", "filter", "parameter", "value"])
    p_values = pd.DataFrame(tests, columns=["column", "autocorrelation", "clustered volatility"])
    parts: list[Part] = [
        "A filter removes the patterns over time in a column, such as seasons or calm and volatile "
        "spells. The copula joins what is left, which is called the shocks. Figures on the data's "
        "scale are forecasts from the last observation. The table gives the filters' parameters.",
        values.assign(
            filter=values["filter"].str.split("+").map(filter_name),
            value=values.value.map(lambda value: figure(value, 4)),
        ),
        "These p-values test for patterns over time that remain in the shocks. A small one means "
        "that the filter has not removed the pattern.",
        p_values.set_index("column").map(p_value).reset_index(),
    ]
    tables = {"Filters": values, "Tests of the shocks": p_values}
    return [Answer({"filters": described}, Section("Filters", parts), tables=tables)]


_PLURALS = {
    "gpd": "empirical with generalised Pareto tails",
    "auto": "averages over several families",
    "sample": "supplied as simulations",
    "table": "supplied as tables of quantiles",
    "supplied": "supplied as distributions",
}


def margins_sentence(margins: Sequence[Margin]) -> str:
    kinds = list(dict.fromkeys(_PLURALS.get(m.kind, textbook_name(m.kind)) for m in margins))
    if kinds == ["empirical"]:
        return "The margins are empirical, so no estimate passes the values observed."
    if len(kinds) > 1:
        return (
            "Some margins are "
            f"{listing([kinds[0], *(f'others are {kind}' for kind in kinds[1:])])}."
        )
    return f"The margins are {kinds[0]}."


def covariate_sentences(columns: ColumnModels) -> list[str]:
    """Say at which values of the covariates the figures apply."""
    if (effects := columns.effects) is None:
        return []
    values = listing(
        [f"{name} = {value:g}" for name, value in zip(effects.names, effects.point, strict=True)]
    )
    return [f"The figures apply at {values}{', as in the last row' * effects.is_last_row}."]


def effects_answers(columns: ColumnModels, level: float = 0.9) -> list[Answer]:
    """Return the table of the covariates' effects, if there are covariates."""
    if (effects := columns.effects) is None:
        return []
    table = effects.table(columns.data.columns, level)
    keys = {str(name): list(table.index.get_level_values(name)) for name in table.index.names}
    chances = table.probability.map(percent, na_action="ignore").astype(object).fillna("assumed")
    shown = with_range(table, keys).assign(probability=list(chances))
    about = (
        f"Each effect is for one unit of its covariate, with a {level_in_words(level)} interval "
        "and the probability that it is present. An effect on the log scale widens the "
        "distribution, and may raise all its values in proportion. The copula is that of the "
        "residuals."
    )
    point = {"at": dict(zip(effects.names, effects.point.tolist(), strict=True)), "level": level}
    section = Section("Covariates", [about, shown, *covariate_sentences(columns)])
    return [
        Answer(
            tabled("covariates", point, effects=table),
            section,
            tables={"Covariates": table.reset_index()},
        )
    ]


def column_answers(columns: ColumnModels, level: float = 0.9) -> list[Answer]:
    """Return the descriptions of any filters and covariates."""
    return [*filter_answers(columns), *effects_answers(columns, level)]
