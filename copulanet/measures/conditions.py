"""A condition on some columns: each is at a value or within a range."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from copulanet.copulas.draws import Ranges
from copulanet.core.errors import InputError, unknown
from copulanet.core.notes import Note
from copulanet.core.wording.numbers import level_in_words
from copulanet.core.wording.sections import listing
from copulanet.data.columns import find_column, for_each_column
from copulanet.data.conversion import number_in, numbers
from copulanet.data.dataset import Dataset
from copulanet.models.distribution import JointModel

SCALES = ("copula", "data")


class End(NamedTuple):
    """One value in a condition, or one end of its range, with the scale that it is on."""

    number: float
    scale: str
    """"data", "copula", or "quantile" for a level that was written as a percentage."""


@dataclass(frozen=True)
class Condition:
    ends: Mapping[int, tuple[End, End]] = field(default_factory=dict)
    """For each column that is held. A range excludes its lower end. A value has two equal ends."""

    @classmethod
    def of(cls, given: Any, data: Dataset, scale: str, notes: list[Note]) -> "Condition":
        """Read the argument `given`, which has a value or a range for some of the columns."""
        check_scale(scale)
        if given is None:
            return cls()
        if isinstance(given, pd.Series):
            given = for_each_column(given, data, "given", notes)
        is_list = isinstance(given, Sequence) and not isinstance(given, str)
        if isinstance(given, Mapping):
            held = {find_column(key, data, "given", notes): value for key, value in given.items()}
        elif is_list and len(given) == len(data.columns):
            held = dict(enumerate(given))
        else:
            raise InputError(
                'given must map columns to values, as in {"flow": 250.0}, or have an item for each '
                "column, with None for a free one, as in (None, 0.8) or ((0.95, 1), None)."
            )
        found = cls(
            {
                at: _ends(value, data.columns[at], scale)
                for at, value in held.items()
                if value is not None
            }
        )
        if len(found.fixed) == len(data.columns):
            raise InputError(
                "Every column is given, so there is nothing left to draw. Leave one out, with None."
            )
        return found

    def __bool__(self) -> bool:
        return bool(self.ends)

    @property
    def fixed(self) -> list[int]:
        """The columns that are held at one value."""
        return [column for column, (low, high) in self.ends.items() if low == high]

    def resolved(self, model: JointModel) -> "Condition":
        """Replace each quantile that falls in a block of ties by the tied value itself."""

        def resolve(column: int, end: End) -> End:
            if end.scale != "quantile":
                return end
            value = model.quantile(column, end.number).item()
            low, high = model.span(column, value)
            is_tied = 0 < end.number < 1 and high.item() - low.item() > 1e-9
            return End(value, "data") if is_tied else End(end.number, "copula")

        found = Condition(
            {at: (resolve(at, low), resolve(at, high)) for at, (low, high) in self.ends.items()}
        )
        for column, (low, high) in found.ranges(model).items():
            if low.item() > high.item():
                raise InputError(f'The range of "{model.names[column]}" ends before it starts.')
        return found

    def ranges(self, model: JointModel) -> Ranges:
        """Put the condition on the copula scale. A repeated value is a range there."""

        def span(column: int, end: End) -> tuple[np.ndarray, np.ndarray]:
            if end.scale == "data" and np.isfinite(end.number):
                return model.span(column, end.number)
            level = model.each(float(end.number > 0) if end.scale == "data" else end.number)
            return level, level

        return {
            at: span(at, low) if low == high else (span(at, low)[1], span(at, high)[1])
            for at, (low, high) in self.ends.items()
        }

    def replicate_ranges(self, model: JointModel) -> Ranges:
        """Return the condition's ranges on the copula scale, widened where one is nearly empty.

        Every replicate then gives the condition a positive probability.
        """
        ranges = dict(self.ranges(model))
        for column, (low, high) in ranges.items():
            if (low != high).any():
                ranges[column] = (
                    np.minimum(low, 1 - 1e-6),
                    np.maximum(high, np.minimum(low + 1e-6, 1.0)),
                )
        return ranges

    def enforce(self, values: np.ndarray, scale: str) -> None:
        """Clip draws to the ranges of the condition, which rounding may have made them miss.

        The draws are (..., d), on the scale that `scale` names.
        """
        for column, (low, high) in self.ends.items():
            least = low.number if low.scale == scale else -np.inf
            most = high.number if high.scale == scale else np.inf
            values[..., column] = np.clip(values[..., column], least, most)

    def notes(self, model: JointModel) -> list[Note]:
        """Return the margins' warnings about the values that are held."""
        notes = []
        for column, ends in self.ends.items():
            values = np.unique([end.number for end in ends if end.scale == "data"])
            if its_filter := model.filters[column]:
                values = its_filter.shock_of(values)[0]
            notes += model.margins[column].notes(values=values.tolist()) if len(values) else []
        return notes


def check_scale(scale: str) -> None:
    if scale not in SCALES:
        raise unknown("scale", scale, SCALES)


def _ends(value: Any, column: str, scale: str) -> tuple[End, End]:
    items = (
        value if isinstance(value, list | tuple | str) else np.ravel(numbers(value, "A condition"))
    )
    ends = [_end(item, scale) for item in ([items] if isinstance(items, str) else items)]
    stated = [end.number for end in ends]
    is_valid = len(ends) == 1 and np.isfinite(stated[0])
    if len(ends) == 2:
        low, high = stated
        is_mixed = (ends[0].scale == "data") != (ends[1].scale == "data")
        is_valid = low < high or (low == high and ends[0].scale != "data") or is_mixed
    are_levels = all(0 <= end.number <= 1 for end in ends if end.scale != "data")
    if not (is_valid and are_levels) or np.isnan(stated).any():
        within = "" if are_levels else " from 0 to 1"
        raise InputError(
            f'The condition on "{column}" is {value}, but must be a value or a range '
            f"(low, high){within}."
        )
    return ends[0], ends[-1]


def _end(item: Any, scale: str) -> End:
    """Read a number on this scale, or a quantile such as "95%". Infinity is an open end."""
    if isinstance(item, str):
        if not re.fullmatch(r"\d*\.?\d+(e-?\d+)?%", item):
            raise InputError(f'given= has "{item}". Write a number, or a quantile such as "95%".')
        return End(number_in(item), "quantile")
    number = numbers(item, "A condition")
    if number.ndim:
        raise InputError("A condition is a value or a range (low, high), and not a list of them.")
    return End(float(number), "data" if np.isinf(number) else scale)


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
