"""From a caller's values, censoring flags and weights to one dataset, aligned by label."""

import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from copulanet.core.errors import InputError
from copulanet.core.notes import Note
from copulanet.data.columns import plain_name, positions_of_labels
from copulanet.data.conversion import as_pandas, numbers
from copulanet.data.dataset import Dataset, check_column_count, in_time_order, take_columns
from copulanet.data.rates import days_of, rate_of_rows


def as_pair(data: Any, y: Any = None, censored: Any = None, sample_weight: Any = None) -> Dataset:
    """Make a dataset of two columns, from an (n, 2) table or from the columns `data` and `y`."""
    given = as_pandas(data)
    data = _variables(given)
    if isinstance(data, Dataset) and y is None:
        if len(data.columns) != 2:
            raise InputError(
                f"The data have {len(data.columns)} columns, and a pair has 2. "
                "Choose two with columns= when you read them, or fit a vine."
            )
        return _with_extras(data, True, censored, sample_weight)
    labels: list[Hashable] | None
    if y is None:
        values = numbers(data, "The data")
        if values.ndim != 2 or values.shape[1] != 2:
            raise InputError(
                f"The data have shape {values.shape}, and must have n rows and 2 columns. "
                "Pass two columns, as select(frame[[a, b]]) or select(x, y)."
            )
        labels = list(data.columns) if isinstance(data, pd.DataFrame) else None
    else:
        y = as_pandas(y)
        values = _two_columns(data, y)
        named = [getattr(column, "name", None) for column in (data, y)]
        labels = [
            name if name is not None else made for name, made in zip(named, "xy", strict=True)
        ]
        labels = None if named == [None, None] else labels
    return _dataset(values, labels, ("x", "y"), given, censored, sample_weight)


def as_table(data: Any, censored: Any = None, sample_weight: Any = None, least: int = 2) -> Dataset:
    """Convert a table of `least` to 2,000 columns to a dataset. Unnamed columns are numbered."""
    given = as_pandas(data)
    data = _variables(given.to_frame() if isinstance(given, pd.Series) else given)
    if isinstance(data, Dataset):
        check_column_count(len(data.columns), least)
        return _with_extras(data, True, censored, sample_weight)
    check_column_count(data.shape[1] if len(getattr(data, "shape", ())) == 2 else 2, least)
    values = numbers(data, "The data")
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2:
        raise InputError(f"The data have shape {values.shape}, and must be a table.")
    check_column_count(values.shape[1], least)
    labels = list(data.columns) if isinstance(data, pd.DataFrame) else None
    made_up = tuple(str(at + 1) for at in range(values.shape[1]))
    return _dataset(values, labels, made_up, given, censored, sample_weight)


def _dataset(
    values: np.ndarray,
    labels: list[Hashable] | None,
    made_up: tuple[str, ...],
    given: Any,
    censored: Any,
    sample_weight: Any,
) -> Dataset:
    has_index = isinstance(given, pd.Series | pd.DataFrame)
    index = given.index if has_index else pd.RangeIndex(len(values))
    columns = made_up if labels is None else tuple(map(str, labels))
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise InputError(
            f'Column "{columns[column]}" has an infinite value, in row {index[row]}. '
            "Correct it, or mark it as missing."
        )
    data = Dataset(values, columns, index, None if labels is None else tuple(labels))
    data = _with_extras(data, has_index, censored, sample_weight)
    keys = _date_columns(given)
    dates = _as_dates(pd.Index(given[keys[0]]) if keys else index) if has_index else None
    return data if dates is None else replace(data, index=dates, rate=rate_of_rows(dates, values))


def _variables(table: Any) -> Any:
    keys = _date_columns(table)
    return table.drop(columns=keys) if keys else table


def _date_columns(table: Any) -> list[Hashable]:
    """Return the label of a data frame's column of dates or years, which is no variable."""
    if not isinstance(table, pd.DataFrame) or table.shape[1] < 3:
        return []
    for label, column in table.iloc[:, :30].items():
        is_named = re.fullmatch(r"(\w*year|yr|date(time)?|time(stamp)?)", plain_name(str(label)))
        if (is_named or column.dtype.kind in "MO") and _as_dates(pd.Index(column)) is not None:
            return [label]
    return []


def _as_dates(labels: pd.Index) -> pd.DatetimeIndex | None:
    """Return the dates that some labels stand for, if they are dates, periods or years."""
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp()
    if labels.dtype.kind in "iuf":
        years = labels.to_numpy(float)
        if not len(years) or not ((years >= 1500) & (years <= 2200) & (years % 1 == 0)).all():
            return None
        labels = pd.Index(
            (years.astype(int) - 1970).astype("M8[Y]").astype("M8[s]"), name=labels.name
        )
    elif labels.inferred_type in ("string", "date") and re.match(r"\d{4}-\d\d", str(labels[0])):
        labels = pd.to_datetime(labels, format="ISO8601", errors="coerce")
    return labels if isinstance(labels, pd.DatetimeIndex) and not labels.hasnans else None


def _with_extras(data: Dataset, has_index: bool, censored: Any, sample_weight: Any) -> Dataset:
    """Add the caller's censoring flags and weights, in place of any that the dataset has."""
    index = data.index if has_index else None
    if censored is not None:
        notes: list[Note] = []
        flags = _censoring_flags(_in_row_order(censored, index, "censored"), data, notes)
        data = replace(data, censored=flags, notes=(*data.notes, *notes))
    if sample_weight is not None:
        weights = _in_row_order(sample_weight, index, "sample_weight")
        data = replace(data, weights=_row_weights(weights, data.index))
    return data


def _in_row_order(extra: Any, index: pd.Index | None, name: str) -> Any:
    """Put a labelled argument's rows in the order of the data's."""
    if index is None or not isinstance(extra, pd.Series | pd.DataFrame):
        return extra
    if extra.index.equals(index):
        return extra
    if extra.index.is_unique and index.is_unique and index.isin(extra.index).all():
        return extra.reindex(index)
    if len(extra) == len(index) and not extra.index.equals(pd.RangeIndex(len(extra))):
        raise InputError(
            f"{name} and the data have different indexes, so it is unclear which rows belong "
            "together. Give them one index, or pass the values."
        )
    return extra


def _censoring_flags(censored: Any, data: Dataset, notes: list[Note]) -> np.ndarray:
    censored = as_pandas(censored)
    flags = numbers(censored, "censored")
    if isinstance(censored, pd.DataFrame) and len(flags) == data.n:
        places = positions_of_labels(censored.columns, data, "censored", notes)
        if places is not None:  # a column without flags is exact
            flags = pd.DataFrame(flags, columns=places)
            flags = flags.reindex(columns=range(len(data.columns)), fill_value=0.0).to_numpy()
    if flags.shape != data.values.shape:
        raise InputError(
            f"censored has shape {flags.shape}, and must have one flag for each value: "
            f"{data.values.shape}. Give 0 throughout for a column that is not censored."
        )
    for stranger in flags[~np.isin(flags, (-1, 0, 1)) & ~np.isnan(flags)][:1]:
        raise InputError(
            f"A censoring flag is {stranger:g}, but must be 0 for an exact value, 1 if the true "
            "value is above, or -1 if it is below."
        )
    return flags


def _row_weights(sample_weight: Any, index: pd.Index) -> np.ndarray:
    weights = numbers(sample_weight, "sample_weight")
    if weights.shape != index.shape:
        raise InputError(
            f"sample_weight has shape {weights.shape}, and must have one weight for each of the "
            f"{len(index)} rows."
        )
    return check_weights(weights, index)


def check_weights(weights: np.ndarray, index: pd.Index) -> np.ndarray:
    """Refuse negative and infinite weights, and weights that are all 0. NaN is a missing one."""
    for row in np.flatnonzero((weights < 0) | np.isinf(weights))[:1]:
        raise InputError(
            f"The weight of row {index[row]} is {weights[row]:g}, but a weight must be finite and "
            "not negative."
        )
    if not (weights > 0).any():
        raise InputError("Every weight is zero, so no row counts. Give some rows a positive one.")
    return weights


def _two_columns(x: Any, y: Any) -> np.ndarray:
    if isinstance(y, str):
        raise InputError(f'The second argument is the second column. Write method="{y}".')
    first = numbers(x, "x")
    second = numbers(y, "y")
    if first.ndim != 1 or first.shape != second.shape:
        raise InputError(
            f"x and y must be single columns of one length, not {first.shape} and {second.shape}."
        )
    if isinstance(x, pd.Series) and isinstance(y, pd.Series) and not x.index.equals(y.index):
        raise InputError(
            "x and y have different indexes, so it is unclear which rows belong together. "
            "Join them into one data frame, or pass their values."
        )
    return np.stack([first, second]).T


def later_rows(table: Dataset, earlier: Dataset, last_day: float | None) -> Dataset:
    """Return rows that continue a dataset, with its columns in its order.

    `last_day` is that of any rows that have continued it already.
    """
    names = earlier.columns
    if table.labels and earlier.labels and set(names) <= set(table.columns):
        table = take_columns(table, [table.columns.index(name) for name in names])
    elif (table.labels and earlier.labels) or len(table.columns) != len(names):
        raise InputError(f"The new rows must have the model's columns: {', '.join(names[:30])}.")
    if not (table.n and table.is_plain) or np.isnan(table.values).any():
        raise InputError("The new rows must be complete, and neither censored nor weighted.")
    if table.source.files and earlier.source.files and table.transform != earlier.transform:
        raise InputError(
            f"The model's transform is {earlier.transform}, and that of the new rows is "
            f"{table.transform}. Read them with the same transform=."
        )
    if last_day is None and earlier.dates is not None:
        last_day = days_of(earlier.dates).max()
    if table.dates is not None and last_day is not None and days_of(table.dates)[0] <= last_day:
        raise InputError(
            f"The new rows start at {table.dates[0]}, which is not after the model's last row."
        )
    return replace(in_time_order(table), columns=names)
