"""From what a caller passes to clean numbers, or to an error that says what is wrong."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from copulanet.errors import InputError
from copulanet.samples.ranks import rank


@dataclass(frozen=True)
class Pair:
    """Two columns, without the rows in which something is missing or the weight is 0."""

    values: np.ndarray
    """(2, n)."""
    names: tuple[str, str]
    index: pd.Index
    dropped: int
    censored: np.ndarray | None = None
    """(2, n): 0 for an exact value, 1 if the true one is above, and -1 if below."""
    weights: np.ndarray | None = None
    weightless: int = 0
    """Rows left out for a weight of 0."""

    @property
    def n(self) -> int:
        return self.values.shape[1]

    @cached_property
    def ranks(self) -> np.ndarray:
        return rank(self.values)

    @property
    def is_plain(self) -> bool:
        return self.censored is None and self.weights is None

    @property
    def censored_counts(self) -> tuple[int, int, int]:
        """The rows censored in the first column, in the second, and in either."""
        flags = np.zeros((2, 0), dtype=bool) if self.censored is None else self.censored != 0
        return int(flags[0].sum()), int(flags[1].sum()), int(flags.any(axis=0).sum())

    def packed(self, whole: bool = False) -> np.ndarray:
        """(2, n) values or, if need be or `whole`, (5, n): values, flags and weights."""
        if self.is_plain and not whole:
            return self.values
        flags = np.zeros_like(self.values) if self.censored is None else self.censored
        weights = np.ones(self.n) if self.weights is None else self.weights
        return np.vstack([self.values, flags, weights])


def as_pandas(data: Any) -> Any:
    """A Polars or Arrow table, or a structured array, as a data frame with its columns' names."""
    library = type(data).__module__.partition(".")[0]
    if library in ("polars", "pyarrow") and hasattr(data, "to_pandas"):
        return data.to_pandas()
    if type(data) in (np.ndarray, np.recarray) and data.dtype.names and data.ndim == 1:
        return pd.DataFrame(data)
    return data


def numbers(data: Any, what: str) -> np.ndarray:
    """An array of floats, with NaN for what is missing. Text and dates are refused, not coerced."""
    data = as_pandas(data)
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


def as_pair(data: Any, y: Any = None, censored: Any = None, sample_weight: Any = None) -> Pair:
    """From an (n, 2) array or data frame, or from two columns."""
    data, y = as_pandas(data), as_pandas(y)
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
    check_finite(values, names, index)
    flags, weights = (
        censoring_flags(censored, data, values.T.shape),
        row_weights(sample_weight, data, index),
    )
    present = ~np.isnan(values).any(axis=0)
    if flags is not None:
        present &= ~np.isnan(flags).any(axis=1)
    if weights is not None:
        present &= ~np.isnan(weights)
    kept = present if weights is None else present & (weights > 0)
    if flags is not None:
        flags = flags[kept].T.astype(np.int8) if flags[kept].any() else None
    if weights is not None:
        weights = weights[kept] if len(np.unique(weights[kept])) > 1 else None
    if not kept.all():
        values, index = values[:, kept], index[kept]
    dropped, weightless = int((~present).sum()), int((present & ~kept).sum())
    return Pair(values, (str(names[0]), str(names[1])), index, dropped, flags, weights, weightless)


def check_finite(values: np.ndarray, names: Sequence[Any], index: pd.Index) -> None:
    """values: (columns, n). A missing value may be NaN."""
    for column, row in np.argwhere(np.isinf(values))[:1]:
        raise InputError(
            f'Column "{names[column]}" has an infinite value, in row {index[row]}. '
            "Correct it, or mark it as missing."
        )


def censoring_flags(censored: Any, data: Any, shape: tuple[int, ...]) -> np.ndarray | None:
    """The flags, checked: of the data's `shape`, and NaN where one is missing."""
    if censored is None:
        return None
    flags = _alongside(censored, data, "censored")
    if flags.shape != shape:
        raise InputError(
            f"censored has shape {flags.shape}, and must have one flag for each value: {shape}. "
            "Give 0 throughout for a column that is not censored."
        )
    for stranger in flags[~np.isin(flags, (-1, 0, 1)) & ~np.isnan(flags)][:1]:
        raise InputError(
            f"A censoring flag is {stranger:g}, but must be 0 for an exact value, 1 if the true "
            "value is above, or -1 if it is below."
        )
    return flags


def row_weights(sample_weight: Any, data: Any, index: pd.Index) -> np.ndarray | None:
    """The weights, checked: one for each row, and NaN where one is missing."""
    if sample_weight is None:
        return None
    weights = _alongside(sample_weight, data, "sample_weight")
    if weights.shape != index.shape:
        raise InputError(
            f"sample_weight has shape {weights.shape}, and must have one weight for each of the "
            f"{len(index)} rows."
        )
    for row in np.flatnonzero((weights < 0) | np.isinf(weights))[:1]:
        raise InputError(
            f"The weight of row {index[row]} is {weights[row]:g}, but a weight must be finite and "
            "not negative."
        )
    if not (weights > 0).any():
        raise InputError("Every weight is zero, so no row counts. Give some rows a positive one.")
    return weights


def _alongside(extra: Any, data: Any, name: str) -> np.ndarray:
    labelled = all(isinstance(each, pd.Series | pd.DataFrame) for each in (extra, data))
    if labelled and len(extra) == len(data) and not extra.index.equals(data.index):
        raise InputError(
            f"{name} and the data have different indexes, so it is unclear which rows belong "
            "together. Give them one index, or pass the values."
        )
    both_tables = labelled and extra.ndim == data.ndim == 2 and data.columns.is_unique
    if both_tables and set(extra.columns) == set(data.columns):
        extra = extra[data.columns]
    return numbers(extra, name)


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
