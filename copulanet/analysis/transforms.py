"""From levels to changes, and from days to weeks or months."""

import numpy as np
import pandas as pd

from copulanet.errors import InputError

TRANSFORMS = ("log-return", "log-loss", "difference")
PERIODS = {"week": "W-SUN", "month": "ME"}
AGGREGATES = ("last", "sum", "mean", "max")


def resample(frame: pd.DataFrame, period: str, aggregate: str) -> pd.DataFrame:
    """One row a period, under its last date in the data. A period with no data is missing."""
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise InputError("--resample needs a column of dates, and the file has none.")
    groups = frame.resample(PERIODS[period])
    rows = groups.agg(aggregate).where(groups.count() > 0)
    last_dates = frame.index.to_series().resample(PERIODS[period]).max()
    return rows.set_axis(
        pd.DatetimeIndex(last_dates.fillna(rows.index.to_series()), name=frame.index.name)
    )


def transform(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """The change from each row to the next, oldest first. One beside a gap is missing."""
    if frame.index.has_duplicates:
        raise InputError(
            f"The date {frame.index[frame.index.duplicated()][0]:%Y-%m-%d} is repeated, so the "
            "rows are not one time series. Combine them with --resample, or drop --transform."
        )
    if name == "difference":
        return frame.diff().iloc[1:]
    for row, column in np.argwhere(frame.to_numpy() <= 0)[:1]:
        raise InputError(
            f'Column "{frame.columns[column]}" is {frame.iat[row, column]:g} in row '
            f"{frame.index[row]}, and {name} needs positive levels. Use --transform difference."
        )
    # The log of a ratio, unlike a difference of logs, gives equal moves exactly equal values.
    return (np.log(frame / frame.shift()) * (-1 if name == "log-loss" else 1)).iloc[1:]
