"""--given NAME at|above|below VALUE, as a condition."""

import math
from collections.abc import Sequence

from copulanet.copulas.bivariate import Condition
from copulanet.errors import InputError, unknown
from copulanet.tables.columns import plain_name

_RELATIONS = ("at", "above", "below")


def parse_condition(
    given: Sequence[Sequence[str]], names: Sequence[str]
) -> tuple[list[Condition], str]:
    """For a pair: the condition, and its scale."""
    if len(given) > 1:
        raise InputError("--given holds one of the two variables, and leaves the other free.")
    conditions, scale = parse_conditions(given, names)
    return [conditions.get(name) for name in names], scale


def parse_conditions(
    given: Sequence[Sequence[str]], names: Sequence[str]
) -> tuple[dict[str, Condition], str]:
    """By column, and their scale. A value such as 95% is a quantile, on the copula scale."""
    conditions: dict[str, Condition] = {}
    scales = {"copula" if text.endswith("%") else "data" for _, _, text in given}
    if len(scales) > 1:
        raise InputError("Give every --given value as a quantile, such as 95%, or none of them.")
    low, high = (0.0, 1.0) if scales == {"copula"} else (-math.inf, math.inf)
    for wanted, relation, text in given:
        if relation not in _RELATIONS:
            raise unknown("relation after --given", relation, _RELATIONS)
        try:
            value = float(text[:-1]) / 100 if text.endswith("%") else float(text)
        except ValueError:
            value = math.nan
        if not low < value < high:
            raise InputError(
                f'--given has "{text}", which is neither a number nor a quantile such as 95%.'
            )
        held: dict[str, Condition] = {"at": value, "above": (value, high), "below": (low, value)}
        conditions[find_name(wanted, names)] = held[relation]
    return conditions, scales.pop()


def find_name(wanted: str, names: Sequence[str]) -> str:
    """One of the variables: by its name, forgiving case and spaces, or by its place among them."""
    near = [name for name in names if plain_name(name) == plain_name(wanted)]
    placed = [name for at, name in enumerate(names, 1) if str(at) == wanted]
    if not (found := [wanted] * (wanted in names) or near or placed):
        raise unknown("variable", wanted, names[:30])
    return found[0]
