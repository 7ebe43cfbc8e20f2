"""The filters in words and tables."""

from typing import Any

import pandas as pd

from copulanet.columns.columns import ColumnModels
from copulanet.columns.filters.fitting import residual_tests
from copulanet.presentation.answer import Answer
from copulanet.presentation.sections import Part, Section
from copulanet.presentation.text.names import filter_name
from copulanet.presentation.text.numbers import figure, p_value

FORECAST = "The columns are filtered, so this is a forecast from the last observation."


def filter_answers(columns: ColumnModels) -> list[Answer]:
    """Return one answer if filters were asked for, and otherwise none."""
    if not columns.filters_asked:
        return []
    described: list[dict[str, Any]] = []
    parameters = []
    tests = []
    for name, own in zip(columns.data.columns, columns.filters, strict=True):
        described.append({"column": name, "kinds": [], "parameters": {}})
        if own:
            found = residual_tests(own)
            described[-1] |= {"kinds": own.kinds, "parameters": own.parameters, **found}
            parameters += [(name, "+".join(own.kinds), *item) for item in own.parameters.items()]
            tests.append((name, *found.values()))
    if not parameters:
        unchanged = "No column shows serial dependence, so none was filtered."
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
