"""The one place where a caller's name for a column becomes its position.

Functions that may have something to warn of append it to `notes`.
"""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from copulanet.core.errors import InputError, unknown
from copulanet.core.notes import Note, note
from copulanet.data.conversion import numbers
from copulanet.data.dataset import Dataset

Tail = str | Sequence[str] | Mapping[Any, str]
"""The adverse tail, "upper" or "lower": one for all the columns, or one for each."""


def find_column(
    key: Any, data: Dataset, argument: str, notes: list[Note], prefer_label: bool = False
) -> int:
    """Return the position of the column that `key` names, by its label or its position from 0.

    A whole number that could be either is a position, or with `prefer_label` a label.
    """
    by_label = data.columns.index(str(key)) if str(key) in data.columns else None
    is_position = isinstance(key, int | np.integer) and 0 <= key < len(data.columns)
    if by_label is None and not is_position:
        raise unknown(f"column in {argument}" if prefer_label else "column", key, data.columns[:30])
    if by_label is None or not is_position:
        return int(key) if by_label is None else by_label
    position = by_label if prefer_label else int(key)
    if by_label != key and (data.labels is not None or prefer_label):
        facts = {"key": int(key), "column": data.columns[position], "as_label": prefer_label}
        notes.append(note("ambiguous column", argument=argument, **facts))
    return position


def positions_of_labels(
    labels: pd.Index, data: Dataset, argument: str, notes: list[Note]
) -> list[int] | None:
    """Return the position of each label among the data's columns, or None if some is not there.

    The argument is then used by position, with a warning unless its labels are pandas' default.
    """
    names = [str(label) for label in labels]
    is_default = labels.equals(pd.RangeIndex(len(labels)))
    are_distinct = len(set(names)) == len(names) and len(set(data.columns)) == len(data.columns)
    is_whole = len(names) == len(data.columns)
    if are_distinct and set(names) <= set(data.columns) and (is_whole or not is_default):
        return [data.columns.index(name) for name in names]
    if not is_default and tuple(names) != data.columns:
        notes.append(note("used by position", argument=argument, labels=tuple(names[:6])))
    return None


def for_each_column(
    value: Any, data: Dataset, argument: str, notes: list[Note], default: Any = None
) -> list[Any]:
    """Spread an argument over the columns.

    It may be one value for them all, a list, a mapping or a Series. A column that a mapping or a
    Series leaves out gets `default`.
    """
    count = len(data.columns)
    if isinstance(value, pd.Series):
        places = positions_of_labels(value.index, data, argument, notes)
        by_place = dict(zip(places or (), value, strict=False))
        value = [by_place.get(at, default) for at in range(count)] if places else list(value)
    elif isinstance(value, Mapping):
        by_place = {
            find_column(key, data, argument, notes, prefer_label=True): item
            for key, item in value.items()
        }
        value = [by_place.get(at, default) for at in range(count)]
    values = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
    if len(values) not in (1, count):
        raise InputError(
            f"{argument} has {len(values)} items. Give one for all the columns, or one for each "
            f"of the {count}."
        )
    return values * (count // len(values))


def numbers_by_column(
    value: Any, data: Dataset, argument: str, notes: list[Note], default: float
) -> np.ndarray:
    """Read an argument that has a number for each column, in order or by name."""
    if isinstance(value, pd.Series | Mapping):
        value = for_each_column(value, data, argument, notes, default)
    return numbers(value, f"The {argument}")


def tail_signs(tail: Tail | None, data: Dataset, notes: list[Note]) -> np.ndarray:
    """Return 1 for each column whose large values are adverse, and -1 where the small ones are."""
    tail = _default_tail(data) if tail is None else tail
    ends = [str(end) for end in for_each_column(tail, data, "tail", notes, default="upper")]
    if not set(ends) <= {"upper", "lower"}:
        raise InputError(
            f'The bad tail is {tail!r}, but must be "upper" or "lower", or one for each column.'
        )
    return np.array([1 if end == "upper" else -1 for end in ends])


def _default_tail(data: Dataset) -> Tail:
    """Return the adverse tail, which is the upper one except for log-returns and low peaks."""
    signs = {name: sign for name, _, sign in data.source.thresholds}
    if any(sign < 0 for sign in signs.values()):
        return ["lower" if signs.get(name, -1) < 0 else "upper" for name in data.columns]
    return "lower" if data.transform == "log-return" and not signs else "upper"


def plain_name(name: str) -> str:
    """Return a name without its case, spaces and underscores."""
    return re.sub(r"[\s_.\u200b]+", "", unicodedata.normalize("NFKC", name).casefold())


def find_name(wanted: str, names: Sequence[str]) -> str:
    """Find a variable by its name, whatever its case and spaces, or by its position from 1."""
    near = [name for name in names if plain_name(name) == plain_name(wanted)]
    placed = [name for at, name in enumerate(names, 1) if str(at) == wanted]
    if not (found := [wanted] * (wanted in names) or near or placed):
        raise unknown("variable", wanted, names[:30])
    return found[0]
