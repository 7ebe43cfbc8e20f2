"""From what a caller passes to clean numbers, or to an error that says what is wrong."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from copulanet.errors import InputError
from copulanet.samples.ranks import distinct_counts, rank, rank_scale
from copulanet.samples.scenarios import MIN_ROWS


@dataclass(frozen=True)
class Pair:
    """Two columns, without the rows in which either is missing."""

    values: np.ndarray
    """(2, n)."""
    names: tuple[str, str]
    index: pd.Index
    dropped: int

    @property
    def n(self) -> int:
        return self.values.shape[1]

    @cached_property
    def ranks(self) -> np.ndarray:
        return rank(self.values)

    def checked(self) -> "Pair":
        """This pair, if a copula can be chosen for it."""
        check_rows(self.n, self.dropped)
        if problems := screen(self.ranks[None], self.names):
            raise InputError(problems[0])
        return self


def numbers(data: Any, what: str) -> np.ndarray:
    """An array of floats, with NaN for what is missing. Text and dates are refused, not coerced."""
    if isinstance(data, pd.DataFrame):
        columns = [numbers(column, f'Column "{name}"') for name, column in data.items()]
        return np.stack(columns, axis=1) if columns else np.empty(data.shape)
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.nan, numbers(data.data, what))
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise InputError(f"{what} has rows of different lengths.") from error
    if array.dtype == object:
        present = ~pd.isna(array)
        kind = pd.api.types.infer_dtype(np.ravel(array[present]))
        if kind in ("floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"):
            array = np.where(present, array, np.nan).astype(np.float64)
    if array.dtype.kind not in "fiub":
        raise InputError(f"{what} must hold real numbers, and holds text, dates or other objects.")
    return array.astype(np.float64, copy=False)


def as_pair(data: Any, y: Any = None) -> Pair:
    """From an (n, 2) array or data frame, or from two columns."""
    if y is None:
        table = numbers(data, "The data")
        if table.ndim != 2 or table.shape[1] != 2:
            raise InputError(
                f"The data have shape {table.shape}, and must have n rows and 2 columns. "
                "Pass two columns, as select(frame[[a, b]]) or select(x, y)."
            )
        values, names = table.T, list(getattr(data, "columns", "xy"))
    else:
        values = _two_columns(data, y)
        names = [getattr(data, "name", None) or "x", getattr(y, "name", None) or "y"]
    labelled = isinstance(data, pd.Series | pd.DataFrame)
    index = data.index if labelled else pd.RangeIndex(values.shape[1])
    for column, row in np.argwhere(np.isinf(values))[:1]:
        raise InputError(
            f'Column "{names[column]}" has an infinite value, in row {index[row]}. '
            "Correct it, or mark it as missing."
        )
    whole = ~np.isnan(values).any(axis=0)
    return Pair(values[:, whole], (str(names[0]), str(names[1])), index[whole], int((~whole).sum()))


def _two_columns(x: Any, y: Any) -> np.ndarray:
    if isinstance(y, str):
        raise InputError(f'The second argument is the second column. Write method="{y}".')
    first, second = numbers(x, "x"), numbers(y, "y")
    if first.ndim != 1 or first.shape != second.shape:
        raise InputError(
            f"x and y must be single columns of one length, not {first.shape} and {second.shape}."
        )
    if isinstance(x, pd.Series) and isinstance(y, pd.Series) and not x.index.equals(y.index):
        raise InputError(
            "x and y have different indexes, so it is unclear which rows belong together. "
            "Join them into one data frame, or pass their values."
        )
    return np.stack([first, second])


def check_rows(n: int, dropped: int) -> None:
    if n < MIN_ROWS:
        after = f" after dropping {dropped} with a missing value" if dropped else ""
        raise InputError(f"There are {n} rows{after}, and a copula needs at least {MIN_ROWS}.")


def screen(ranks: np.ndarray, names: tuple[str, str]) -> dict[int, str]:
    """Why no copula can be chosen, for each sample of a batch where none can."""
    n, counts, problems = ranks.shape[-1], distinct_counts(ranks), {}
    for direction, mirrored in (("same", ranks[:, 1]), ("opposite", rank_scale(n) - ranks[:, 1])):
        for sample in np.flatnonzero((ranks[:, 0] == mirrored).all(axis=1)):
            problems[int(sample)] = (
                f'Columns "{names[0]}" and "{names[1]}" are perfectly dependent: they rank in '
                f"exactly the {direction} order, so there is no family to choose."
            )
    for sample, column in np.argwhere(counts == 2):
        problems[int(sample)] = (
            f'Column "{names[column]}" has only two different values, which cannot tell copula '
            "families apart. Choose another column."
        )
    for sample, column in np.argwhere(counts == 1):
        problems[int(sample)] = (
            f'Column "{names[column]}" is constant: it has one value in all {n} rows, so it has '
            "no ranks. Choose another column."
        )
    return problems
