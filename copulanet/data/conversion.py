"""Conversion of what a caller passes to an array of floats."""

from typing import Any

import numpy as np
import pandas as pd

from copulanet.core.errors import InputError

_NUMERIC_KINDS = ("floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty")


def as_pandas(data: Any) -> Any:
    """Turn a Polars or Arrow table, or a structured array, into a data frame.

    Anything else is returned as it is.
    """
    library = type(data).__module__.partition(".")[0]
    if library in ("polars", "pyarrow") and hasattr(data, "to_pandas"):
        return data.to_pandas()
    if type(data) in (np.ndarray, np.recarray) and data.dtype.names and data.ndim == 1:
        return pd.DataFrame(data)
    return data


def numbers(data: Any, what: str) -> np.ndarray:
    """Return an array of floats, with NaN for what is missing. Text and dates are refused.

    `what` names the argument in an error.
    """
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
        if pd.api.types.infer_dtype(np.ravel(array[present])) in _NUMERIC_KINDS:
            array = np.where(present, array, np.nan).astype(np.float64)
    if array.dtype.kind not in "fiub":
        raise InputError(f"{what} must hold real numbers, and holds text, dates or other objects.")
    return array.astype(np.float64, copy=False)


def probability_levels(levels: Any, least: float = 0.0) -> np.ndarray:
    """Return one level or several as a vector, each strictly between `least` and 1."""
    q = np.ravel(numbers(levels, "The list of levels"))
    if not (q.size and ((q > least) & (q < 1)).all()):
        raise InputError(f"Each level must lie between {least:g} and 1, as in 0.99.")
    return q


def number_in(text: str) -> float:
    """Read a number, or a percentage as a fraction. Other text raises ValueError."""
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def is_number_or_quantile(text: str) -> bool:
    """Say whether text is a finite number, or a percentage strictly between 0% and 100%."""
    try:
        number = number_in(text)
    except ValueError:
        return False
    return 0 < number < 1 if text.endswith("%") else bool(np.isfinite(number))
