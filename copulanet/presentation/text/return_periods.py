"""Return periods, return levels and design events, in words and tables."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from copulanet.data.dataset import Dataset
from copulanet.presentation.answer import Answer, in_units, records, tabled
from copulanet.presentation.sections import Part, Picture, Section, listing
from copulanet.presentation.text.conditionals import opening
from copulanet.presentation.text.data import unit_named, unit_of, units_by_row
from copulanet.presentation.text.numbers import figure, with_interval, with_range

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KINDS_OF_EVENT = {
    "or": "either is worse",
    "and": "both are worse",
    "kendall": "the event is rarer overall (Kendall)",
}
_CURVES = "Return periods, with their bands, over the observations"
_LEVELS = "Each column's return levels with their band, over the observations"
_OF_MANY = {"or": "any is worse", "and": "all are worse"}


def rate_sentence(per_year: float, from_dates: bool) -> str:
    source = ", as the dates show" if from_dates else ""
    return f"A year is taken to have {per_year:.4g} row{'' if per_year == 1 else 's'}{source}."


def event_answer(
    table: pd.DataFrame,
    data: Dataset,
    event: Sequence[float],
    draw: Callable[[], "Figure"],
    has_isolines: bool,
) -> Answer:
    held = table.attrs["event_columns"]
    kinds = KINDS_OF_EVENT | (_OF_MANY if len(held) > 2 else {})
    rows = [*kinds.values(), *(f'"{data.columns[at]}" alone is worse' for at in held)]
    values = [f'"{data.columns[at]}" {event[at]:g} {unit_of(data, at)}'.strip() for at in held]
    every, either = (
        with_interval(table.loc[kind], table.attrs["level"], "years", 2) for kind in ("and", "or")
    )
    headline = (
        f"{opening(table.attrs, 'for')} the event {listing(values)}, {kinds['and']} once in "
        f"{every} on average, and {kinds['or']} once in {either}."
    )
    if len(held) == 1:
        headline = (
            f"{opening(table.attrs)} event {values[0]} is reached once in {every} on average."
        )
    rule = 'Here "worse" includes a value that is equal to that of the event.'
    shown = with_range(table, {"years until": rows}, infinite="never")
    shown = shown.tail(1) if len(held) == 1 else shown
    stated = [None if np.isnan(value) else value for value in event]
    return Answer(
        tabled("return_periods", _about(table) | {"event": stated}, years=table),
        Section("Return periods", [headline, shown, rule, *_context(table)]),
        table.attrs["warnings"],
        {"Return periods": in_units(table, "years")},
        [headline],
        table.attrs["assumptions"],
        "return periods",
        Picture(draw, _CURVES if has_isolines else _LEVELS),
    )


def levels_answer(table: pd.DataFrame, data: Dataset, draw: Callable[[], "Figure"]) -> Answer:
    longest = table.index.get_level_values("period").max()
    headline = [
        f'{opening(table.attrs)} {longest:g}-year level of "{name}" is '
        f"{with_interval(row, table.attrs['level'], unit_named(data, name), 4)}."
        for name, row in table.xs(longest, level="period").head(6).iterrows()
    ]
    keys = {
        "column": table.index.get_level_values("column"),
        "years": table.index.get_level_values("period").map("{:g}".format),
    }
    about = (
        "A return level is the value that a column reaches or passes, in its bad tail, once in so "
        "many years."
    )
    drawn = Picture(draw, _LEVELS)
    return Answer(
        tabled("return_levels", _about(table), levels=table),
        Section("Return levels", [about, with_range(table, keys, 4), drawn, *_context(table)]),
        table.attrs["warnings"],
        {"Return levels": in_units(table, units_by_row(table, data))},
        headline,
        table.attrs["assumptions"],
        "return levels",
        drawn,
    )


def isolines_answer(
    curves: pd.DataFrame,
    design: pd.DataFrame,
    kind: str,
    data: Dataset,
    draw: Callable[[], "Figure"],
) -> Answer:
    table = pd.DataFrame({"years": [f"{period:g}" for period in design.index]})
    longest = []
    for at, (axis, name) in enumerate(zip("xy", data.columns, strict=True)):
        own = design[[axis, f"{axis}_lower", f"{axis}_upper"]]
        cells = ["{} ({} to {})".format(*row) for row in own.map(figure, digits=4).to_numpy()]
        table.insert(len(table.columns), name, cells, allow_duplicates=True)
        row = pd.Series(own.to_numpy()[design.index.argmax()], ["estimate", "lower", "upper"])
        longest.append(
            f'"{name}" {with_interval(row, design.attrs["level"], unit_of(data, at), 4)}'
        )
    headline = (
        f"{opening(design.attrs)} most likely {design.index.max():g}-year event, counted until "
        f"{KINDS_OF_EVENT[kind]}, is {listing(longest)}."
    )
    about = (
        f"Many events share a return period, counted until {KINDS_OF_EVENT[kind]}. "
        "These are the most likely of them, which the chart marks with diamonds."
    )
    drawn = Picture(draw, _CURVES)
    parts: list[Part] = [about, table, drawn, *_context(design)]
    return Answer(
        tabled(
            "isolines", _about(design) | {"kind": kind, "curves": records(curves)}, design=design
        ),
        Section("Design events", parts),
        design.attrs["warnings"],
        {"Design events": design.reset_index(), "Isolines": curves},
        [headline],
        design.attrs["assumptions"],
        "design events",
        drawn,
    )


def _about(table: pd.DataFrame) -> dict[str, Any]:
    return {name: table.attrs[name] for name in ("events_per_year", "bad_tail", "doubt", "given")}


def _context(table: pd.DataFrame) -> list[str]:
    return [" ".join(table.attrs["assumptions"]), table.attrs["doubt"]]
