"""From levels, such as prices, to the changes between successive rows."""

import numpy as np
import pandas as pd

from copulanet.core.errors import InputError, unknown
from copulanet.data.rates import days_of

TRANSFORMS = ("log-return", "log-loss", "difference")
_LONGEST_HOLIDAY = 11
"""In days, from the last level before it to the first after it."""


def holidays(frame: pd.DataFrame) -> np.ndarray:
    """Mark the likely holidays of a daily series, on which some column is briefly missing.

    Without those rows, each change runs between two days that every column has. The change across
    a longer gap is not one day's, and stays missing.
    """
    is_holiday = np.zeros(len(frame), dtype=bool)
    if not isinstance(frame.index, pd.DatetimeIndex) or len(frame) < 3:
        return is_holiday
    days = days_of(frame.index)
    if not 0.9 < np.median(np.diff(days)) < 1.1:
        return is_holiday
    for missing in frame.isna().to_numpy().T:
        known = pd.Series(np.where(missing, np.nan, days))
        is_holiday |= missing & (known.bfill() - known.ffill() <= _LONGEST_HOLIDAY).to_numpy()
    return is_holiday


def transform(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return the change from each row to the next, oldest first. One beside a gap is missing."""
    if name not in TRANSFORMS:
        raise unknown("transform", name, TRANSFORMS)
    if frame.index.has_duplicates:
        raise InputError(
            f"The date {frame.index[frame.index.duplicated()][0]:%Y-%m-%d} is repeated, so the "
            "rows are not one time series. Combine them with resample=, or drop transform=."
        )
    if name == "difference":
        return _exact_differences(frame)
    for row, column in np.argwhere(frame.to_numpy() <= 0)[:1]:
        raise InputError(
            f'Column "{frame.columns[column]}" is {frame.iat[row, column]:g} in row '
            f'{frame.index[row]}, and {name} needs positive levels. Use transform="difference".'
        )
    ratios = frame / frame.shift()
    for row, column in np.argwhere(ratios.isin([0, np.inf]).to_numpy())[:1]:
        raise InputError(
            f'Column "{frame.columns[column]}" goes from {frame.iat[row - 1, column]:g} to '
            f"{frame.iat[row, column]:g} in row {frame.index[row]}, a change too large to "
            "compute. Correct it, or name it with missing= if it marks a missing value."
        )
    # The ratio of two whole numbers is correctly rounded, so equal moves get equal values.
    whole = frame.copy()
    for at, column in enumerate(frame.to_numpy().T):
        if factor := _decimal_factor(column):
            whole.iloc[:, at] = np.rint(column * factor)
    return (np.log(whole / whole.shift()) * (-1 if name == "log-loss" else 1)).iloc[1:]


def without_rounding_error(results: np.ndarray, operands: np.ndarray) -> np.ndarray:
    """Round sums or differences to the decimals of their operands, so that equal ones are tied."""
    factor = _decimal_factor(operands)
    return np.rint(results * factor) / factor + 0.0 if factor else results


def _exact_differences(frame: pd.DataFrame) -> pd.DataFrame:
    differences = frame.diff()
    for at, column in enumerate(frame.to_numpy().T):
        differences.iloc[:, at] = without_rounding_error(np.diff(column, prepend=np.nan), column)
    return differences.iloc[1:]


def _decimal_factor(values: np.ndarray) -> float | None:
    """Return the power of ten that makes all the values whole, if they have at most 13 digits."""
    values = values[np.isfinite(values)]
    largest = np.abs(values).max(initial=0.0)
    for decimals in range(13):
        factor = 10.0**decimals
        if largest >= 1e13 / factor:
            break
        scaled = values * factor
        if (np.abs(scaled - np.rint(scaled)) <= 1e-15 * np.abs(scaled)).all():
            return factor
    return None
