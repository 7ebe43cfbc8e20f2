"""A condition on some columns: each is at a value or within a range."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from copulanet.data.columns import find_column, for_each_column
from copulanet.data.conversion import numbers
from copulanet.data.dataset import Dataset
from copulanet.errors import InputError, unknown
from copulanet.modelling.joint import JointModel
from copulanet.notes import Note

SCALES = ("copula", "data")
Ranges = dict[int, tuple[np.ndarray, np.ndarray]]
"""For some columns, the two ends on the copula scale: (replicates, 1) each."""


@dataclass(frozen=True)
class Condition:
    ends: Mapping[int, tuple[float, float]]
    """For each column that is held. A range excludes its lower end. A value has two equal ends."""
    scale: str = "copula"
    """"data", or "copula" if the ends are quantile levels."""

    @classmethod
    def of(cls, given: Any, data: Dataset, scale: str, notes: list[Note]) -> "Condition":
        """Read a mapping from columns to values or ranges, or a list with None for free columns."""
        check_scale(scale)
        if given is None:
            return cls({}, scale)
        if isinstance(given, pd.Series):
            given = for_each_column(given, data, "given", notes)
        if isinstance(given, Mapping):
            held = {find_column(key, data, "given", notes): own for key, own in given.items()}
        elif (
            isinstance(given, Sequence)
            and len(given) == len(data.columns)
            and not isinstance(given, str)
        ):
            held = dict(enumerate(given))
        else:
            raise InputError(
                'given must map columns to values, as in {"flow": 250.0}, or have an item for each '
                "column, with None for a free one, as in (None, 0.8) or ((0.95, 1), None)."
            )
        held = {at: own for at, own in held.items() if own is not None}
        if any(isinstance(end, str) for own in held.values() for end in _items(own)):
            held = {at: [_as_level(end) for end in _items(own)] for at, own in held.items()}
            scale = "copula"
        ends = {at: _ends(own, data.columns[at], scale) for at, own in held.items()}
        if len(ends) == len(data.columns) and all(low == high for low, high in ends.values()):
            raise InputError(
                "Every column is given, so there is nothing left to draw. Leave one out, with None."
            )
        return cls(ends, scale)

    def ranges(self, model: JointModel) -> Ranges:
        """Put the condition on the copula scale. A repeated value is a range there."""
        ranges = {}
        for column, (low, high) in self.ends.items():
            if self.scale == "copula":
                ranges[column] = model.each(low), model.each(high)
            elif low == high:
                ranges[column] = model.span(column, low)
            else:
                below, through = (
                    model.each(float(end > 0)) if np.isinf(end) else model.span(column, end)[1]
                    for end in (low, high)
                )
                ranges[column] = below, through
        return ranges

    def notes(self, model: JointModel) -> list[Note]:
        """Return the margins' warnings about the values that are held."""
        notes = []
        for column, ends in self.ends.items() if self.scale == "data" else ():
            values = np.unique(ends)
            if own := model.filters[column]:
                shift, factor = own.next_moments()
                values = ((values - shift) / factor)[0]
            notes += model.margins[column].notes(values=values.tolist())
        return notes


def check_scale(scale: str) -> None:
    if scale not in SCALES:
        raise unknown("scale", scale, SCALES)


def _items(value: Any) -> Sequence[Any]:
    return value if isinstance(value, list | tuple) else [value]


def _as_level(end: Any) -> float:
    """Read a quantile such as "95%". An infinite end of a range is 0 or 1."""
    if isinstance(end, float) and np.isinf(end):
        return float(end > 0)
    if not (
        isinstance(end, str) and re.fullmatch(r"[\d.]*\d(e-?\d+)?%", end) and end.count(".") < 2
    ):
        raise InputError(
            'Write every value in given= as a quantile, such as "95%", or none of them.'
        )
    return float(end[:-1]) / 100


def _ends(value: Any, column: str, scale: str) -> tuple[float, float]:
    ends = np.ravel(numbers(value, "A condition"))
    is_value = len(ends) == 1 and np.isfinite(ends[0])
    is_range = len(ends) == 2 and (ends[0] < ends[1] or (ends[0] == ends[1] and scale == "copula"))
    if not (is_value or is_range) or (scale == "copula" and not 0 <= ends[0] <= ends[-1] <= 1):
        within = " from 0 to 1" if scale == "copula" else ""
        raise InputError(
            f'The condition on "{column}" is {value}, but must be a value or a range '
            f"(low, high){within}."
        )
    return float(ends[0]), float(ends[-1])
