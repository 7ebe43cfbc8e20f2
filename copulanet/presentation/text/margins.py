"""The margins in words and tables."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from copulanet.columns.margins.margin import Margin
from copulanet.presentation.answer import Answer, records
from copulanet.presentation.sections import Part, Picture, Section, listing
from copulanet.presentation.text.names import textbook_name
from copulanet.presentation.text.numbers import figure, percent
from copulanet.presentation.warnings import word

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_PLURALS = {
    "gpd": "empirical with generalised Pareto tails",
    "auto": "averages over several families",
    "sample": "supplied as simulations",
    "table": "supplied as tables of quantiles",
    "supplied": "supplied as distributions",
}


def margins_sentence(margins: Sequence[Margin]) -> str:
    kinds = list(dict.fromkeys(_PLURALS.get(own.kind, textbook_name(own.kind)) for own in margins))
    if kinds == ["empirical"]:
        return "The margins are empirical, so no estimate passes the values observed."
    if len(kinds) > 1:
        return (
            "Some margins are "
            f"{listing([kinds[0], *(f'others are {kind}' for kind in kinds[1:])])}."
        )
    return f"The margins are {kinds[0]}."


def margins_answer(
    margins: Sequence[Margin], comparison: pd.DataFrame, draw: Callable[[], "Figure"]
) -> Answer:
    rows = [
        (margin.variable.name, margin.kind, name, value)
        for margin in margins
        for name, value in _parameters(margin).items()
    ]
    parameters = pd.DataFrame(rows, columns=["column", "margin", "parameter", "value"])
    parts: list[Part] = [margins_sentence(margins)]
    tables = {}
    if rows:
        parts.append("The table gives the parameters of each margin.")
        parts.append(
            parameters.assign(
                margin=parameters.margin.map(textbook_name),
                value=parameters.value.map(lambda value: figure(value, 4)),
            )
        )
        tables["Margins"] = parameters
    if any(name.endswith("xi") for name in parameters.parameter):
        parts.append("The shape xi is positive for a heavy tail, and negative for a bounded one.")
    if len(comparison):
        span = comparison.attrs["unit"].removesuffix("s")
        headers = {period: f"{period}-{span} level" for period in comparison.columns[4:]}
        tables["Margin families"] = comparison.rename(columns=headers).reset_index()
    if any(margin.kind == "auto" for margin in margins):
        parts += _comparison(comparison)
    caption = "If a margin fits, about nine in ten of its points lie within the band."
    if any(len(margin.variable.values) for margin in margins):
        parts.append(Picture(draw, "A QQ plot of each margin", caption))
    record = {"margins": [margin.record() for margin in margins]}
    return Answer(
        record | {"margin_families": records(comparison.reset_index())},
        Section("Each variable by itself", parts),
        word(each for margin in margins for each in margin.notes()),
        tables,
    )


def _parameters(margin: Margin) -> dict[str, float]:
    """Name the parameters for a reader. SciPy's c is minus xi in some families."""
    record = margin.record()
    values = dict(margin.parameters)
    if "xi" in record:
        values = {"xi": record["xi"]} | dict(list(values.items())[1:])
    named = {name.replace("_shape", "_xi").replace("_", " "): v for name, v in values.items()}
    return named | {f"mass at {at:g}": mass for at, mass in record.get("point_masses", ())}


def _comparison(table: pd.DataFrame) -> list[Part]:
    cells = table.iloc[:, 4:].map(figure, digits=4).add_suffix(f" {table.attrs['unit']}")
    cells.insert(0, "weight", table.weight.map(percent))
    cells.insert(1, "AIC", table.aic.map("{:.1f}".format))
    cells.insert(2, "distance", table.kolmogorov.map("{:.3f}".format))
    about = (
        "The table of families gives each one's weight in the average, its fit, and its own return "
        "levels. The distance is Kolmogorov's, from the empirical distribution. Weights under 1% "
        "are not shown."
    )
    return [
        about,
        cells[table.weight >= 0.01].rename(index=textbook_name, level="family").reset_index(),
    ]
