"""One variable given the other: draws, quantiles and CoVaR."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from copulanet.analysis.inputs import numbers
from copulanet.analysis.margins.margin import Margin, on_data_scale
from copulanet.analysis.outlook import Outlook
from copulanet.copulas.bivariate import Bivariate, Condition, held_axis
from copulanet.errors import InputError, unknown
from copulanet.notes import Note

SCALES = ("copula", "data")
_WORLDS = 200


def check_scale(scale: str) -> None:
    if scale not in SCALES:
        raise unknown("scale", scale, SCALES)


def check_levels(levels: Sequence[float] | float, least: float = 0.0) -> np.ndarray:
    q = np.ravel(numbers(levels, "The list of levels"))
    if not (q.size and ((q > least) & (q < 1)).all()):
        raise InputError(f"Each level must lie between {least:g} and 1, as in 0.99.")
    return q


def unit_condition(given: Sequence[Condition], margins: Sequence[Margin]) -> list[Condition]:
    """A condition on the data's scale, on the copula's. A range may have an infinite end."""
    axis = held_axis(given)
    ends, margin = np.ravel(numbers(given[axis], "A condition")), margins[axis]
    is_value = len(ends) == 1 and np.isfinite(ends[0])
    if not (is_value or (len(ends) == 2 and ends[0] < ends[1])):
        raise InputError(
            f"The condition is {given[axis]}, but must be a value or a range (low, high)."
        )
    held = unit_span(ends, margin)
    return [None, held] if axis else [held, None]


def unit_span(ends: np.ndarray, margin: Margin) -> tuple[float, float]:
    """Of a value, or of a range: the values above its lower end, up to and at its upper one."""
    if len(ends) == 1:
        return margin.span(ends[0])
    low, high = (float(end > 0) if np.isinf(end) else margin.span(end)[1] for end in ends)
    return low, high


def condition_notes(given: Sequence[Condition], margins: Sequence[Margin]) -> list[Note]:
    axis = held_axis(given)
    return margins[axis].notes(values=np.ravel(numbers(given[axis], "A condition")).tolist())


def draw_given(
    copula: Bivariate, margins: Sequence[Margin], given: Sequence[Condition], n: int, seed: int
) -> np.ndarray:
    """(n, 2) on the data's scale, under a condition on that scale."""
    axis = held_axis(given)
    draws = on_data_scale(copula.sample(n, seed, unit_condition(given, margins)), margins)
    ends = np.ravel(numbers(given[axis], "A condition"))
    draws[:, axis] = np.clip(draws[:, axis], ends[0], ends[-1])
    return draws


def conditional_quantiles(
    outlook: Outlook,
    q: np.ndarray,
    given: Sequence[Condition],
    scales: tuple[str, str],
    level: float,
    seed: int,
) -> tuple[pd.DataFrame, list[Note]]:
    """`outlook` faces the upper corner. `scales` are those of the condition and of the answer."""
    free = 1 - held_axis(given)

    def levels(world: Outlook) -> np.ndarray:
        held = unit_condition(given, world.margins) if scales[0] == "data" else given
        return world.copula.quantile(q, held)

    def quantiles(world: Outlook) -> np.ndarray:
        return world.margins[free].quantile(levels(world)) if scales[1] == "data" else levels(world)

    table = np.column_stack(
        [quantiles(outlook), *outlook.interval(quantiles, level, _WORLDS, seed)]
    )
    notes = condition_notes(given, outlook.margins) if scales[0] == "data" else []
    notes += outlook.margins[free].notes(levels(outlook).tolist()) if scales[1] == "data" else []
    return pd.DataFrame(table, pd.Index(q, name="q"), ["estimate", "lower", "upper"]), notes


def covar(
    outlook: Outlook, q: float, stress: float, level: float, seed: int
) -> tuple[pd.DataFrame, list[Note]]:
    """Each variable's bad quantile q: alone, and with the other at or beyond its level `stress`."""
    q, stress = check_levels([q, stress], 0.5).tolist()

    def badness(world: Outlook) -> np.ndarray:
        conditions: list[Condition] = [stress, (stress, 1.0)]
        first = [world.copula.quantile(q, (None, held)) for held in conditions]
        second = [world.copula.quantile(q, (held, None)) for held in conditions]
        return np.array([[q, *first], [q, *second]])

    def values(world: Outlook) -> np.ndarray:
        own = enumerate(badness(world))
        return np.ravel([world.margins[axis].quantile(world.turned(axis, u)) for axis, u in own])

    table = np.column_stack([values(outlook), *outlook.interval(values, level, _WORLDS, seed)])
    names = [margin.variable.name for margin in outlook.margins]
    index = pd.MultiIndex.from_product(
        [names, ["alone", "at", "beyond"]], names=["column", "other"]
    )
    notes = [
        n for m, own in zip(outlook.margins, badness(outlook), strict=True) for n in m.notes(own)
    ]
    return pd.DataFrame(table, index, ["estimate", "lower", "upper"]), notes
