"""Options that are written as words, such as a layer or a condition, as Python's arguments."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from copulanet.core.errors import InputError, unknown
from copulanet.data.columns import find_name
from copulanet.data.conversion import is_number_or_quantile, number_in
from copulanet.measures.design_life import MOST_YEARS
from copulanet.measures.risk.losses import Layer

_RELATIONS = ("at", "above", "below")


def parse_conditions(given: Sequence[Sequence[str]], names: Sequence[str]) -> dict[str, Any]:
    """Turn (column, relation, value) triples into the argument `given`, on the data's scale."""
    conditions: dict[str, Any] = {}
    for wanted, relation, text in given:
        if relation not in _RELATIONS:
            raise unknown("relation in given=", relation, _RELATIONS)
        if not is_number_or_quantile(text):
            raise InputError(
                f'given= has "{text}", which is neither a number nor a quantile such as 95%.'
            )
        value = text if text.endswith("%") else float(text)
        held = {"at": value, "above": (value, math.inf), "below": (-math.inf, value)}[relation]
        name = find_name(wanted, names)
        if name in conditions:
            held = _between(conditions[name], held, name)
        conditions[name] = held
    return conditions


def _between(first: Any, second: Any, name: str) -> tuple[Any, Any]:
    for above, below in ((first, second), (second, first)):
        if (
            isinstance(above, tuple)
            and isinstance(below, tuple)
            and above[1] == math.inf
            and below[0] == -math.inf
        ):
            return above[0], below[1]
    raise InputError(
        f'given= holds "{name}" twice. For a range, use "above" once and "below" once.'
    )


def parse_prior(items: Sequence[str] | None) -> dict[str, Any] | None:
    """Turn words such as gumbel=0.9 and tau=0.2:0.5 into the argument `prior`."""
    prior: dict[str, Any] = {}
    for item in items or ():
        name, _, text = item.partition("=")
        try:
            values = [number_in(each) for each in text.split(":")]
        except ValueError:
            values = []
        if len(values) != 1 + (name == "tau") or name in prior:
            raise InputError(
                f'The prior has "{item}". Name each family once with its weight, as in gumbel=0.9, '
                "and any range for tau as in tau=0.2:0.5."
            )
        prior[name] = values if name == "tau" else values[0]
    return prior or None


def parse_assignments(words: Sequence[str]) -> dict[str, str]:
    """Read words such as "SOI=0.5" into a mapping."""
    for each in words:
        if "=" not in each:
            raise InputError(f'"{each}" must be a name and a value, as in time=2030.')
    return {each.rpartition("=")[0]: each.rpartition("=")[2] for each in words}


def parse_future(words: Sequence[str], years: int) -> dict[str, Any]:
    """Return each covariate's value in each year, from words such as SOI=0 or CO2=420:480."""
    paths = {}
    for name, text in parse_assignments(words).items():
        try:
            ends = [float(end) for end in text.split(":", 1)]
        except ValueError:
            raise InputError(
                f'The future of "{name}" is "{text}", but must be a number, or FIRST:LAST.'
            ) from None
        paths[name] = np.linspace(ends[0], ends[-1], np.clip(years, 1, MOST_YEARS)).tolist()
    return paths


def parse_bounds(rows: Sequence[Sequence[str]], names: Sequence[str]) -> dict[str, Any]:
    """Turn (column, low, high) triples into the argument `bounds`."""
    columns = [find_name(row[0], names) for row in rows]
    try:
        limits = [
            [None if end.lower() == "none" else float(end) for end in row[1:]] for row in rows
        ]
    except ValueError:
        raise InputError(
            "bounds= takes a column and two numbers, with none for an open end."
        ) from None
    return dict(zip(columns, limits, strict=True))


def parse_layers(stated: Mapping[str, Any], names: Sequence[str]) -> list[Layer]:
    """Return the layers on columns, and then those on the total."""
    layers = [_layer(terms, find_name(name, names)) for name, *terms in stated.get("layer", ())]
    return layers + [_layer(terms, None) for terms in stated.get("total_layer", ())]


def _layer(terms: Sequence[str], column: str | None) -> Layer:
    """Read a reinsurance layer from its attachment point, its limit and any share.

    The limit may be "none", and the share may be a percentage.
    """
    try:
        attachment, limit, share = [*terms, "1"] if len(terms) == 2 else terms
        return Layer(
            float(attachment),
            math.inf if limit.lower() in ("none", "unlimited") else float(limit),
            number_in(share),
            column,
        )
    except InputError:
        raise
    except ValueError:
        raise InputError(
            f'The layer "{" ".join(terms)}" must be an attachment, a limit or none, and '
            f"perhaps a share."
        ) from None


def parse_edge(text: str, names: Sequence[str]) -> tuple[str, str, list[str]]:
    """Read an edge from "a,b" or "a,c|b"."""
    ends, given = (
        [find_name(name.strip(), names) for name in part.split(",") if name.strip()]
        for part in text.partition("|")[::2]
    )
    if len(ends) != 2:
        raise InputError(
            f'"{text}" is no edge. Write two columns, as a,b, or with those given, as "a,c|b".'
        )
    return ends[0], ends[1], given
