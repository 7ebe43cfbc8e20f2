"""`read` and `events`, and the data that they return."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from copulanet.core.errors import InputError, unknown
from copulanet.core.notes import Note
from copulanet.core.progress import stage
from copulanet.core.wording.sections import Section, as_html, as_text
from copulanet.core.wording.warnings import warning_sections, word
from copulanet.data.alignment import as_table
from copulanet.data.columns import Tail, find_column, find_name, tail_signs
from copulanet.data.dataset import Dataset
from copulanet.data.events import extract_events
from copulanet.data.historic import with_historic_periods
from copulanet.data.reading.cells.dates import ORDERS
from copulanet.data.reading.files import read_files
from copulanet.data.reading.options import ReadOptions, Request
from copulanet.data.transforms import MONTHS
from copulanet.data.wording import data_summary
from copulanet.networks.registry import FilePath


class Data(Dataset):
    """Columns of numbers with their dates, censoring flags, weights and units.

    `select`, `vine`, `rolling`, `pairs` and `backtest` accept it. Print it to see how a file was
    read, or call `to_frame` for the values.
    """

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the reader skipped or assumed."""
        return word(self.notes)

    def __len__(self) -> int:
        return self.n

    def __repr__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        return as_html(self._sections())

    def _sections(self) -> list[Section]:
        return [data_summary(self), *warning_sections(self.warnings)]


def read(
    path: FilePath | Sequence[FilePath],
    *others: FilePath,
    columns: Sequence[str | int] | None = None,
    transform: str | None = None,
    resample: str | None = None,
    aggregate: str | None = None,
    year_start: int | str | None = None,
    censored: Sequence[str] | Mapping[str, str] = (),
    censored_side: str = "above",
    sample_weight: str | None = None,
    pivot: Sequence[str] | None = None,
    peaks: Mapping[str, float | str] | None = None,
    separation: Any = "3d",
    lag: Any = "1d",
    tail: Tail | None = None,
    units: Sequence[str] | None = None,
    sheet: str | int | None = None,
    table: int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    header: bool | None = None,
    missing: Sequence[str | float] = (),
    keep_rows: Sequence[int] = (),
    pair: bool = False,
    historic: Sequence[Any] = (),
) -> Data:
    """Read a file as the command line does, or join several files by date.

    Args:
        path: A text file, JSON, a workbook, Parquet, Stata or npy; or a list of files.
        others: More files to join.
        columns: The variables, by name or by position from 1. By default, all that hold numbers.
        transform: "log-return", "log-loss" or "difference", to turn levels into changes.
        resample: "day", "week", "month" or "year", for one row a period before any transform.
        aggregate: How a period's rows are combined: "last", "sum", "mean", "max" or "min".
        year_start: The first month of a year, such as 10 or "October" for water years.
        censored: Each variable's column of censoring flags, in turn ("-" for none) or by name.
        censored_side: Where the true value lies when a flag is 1: "above" or "below".
        sample_weight: The column that holds the rows' weights.
        pivot: For a long table, the column of the series' names and that of the values.
        peaks: Thresholds by column. If given, the rows returned are events, as from `events`.
        separation: The pause after which a new event begins, as for `events`.
        lag: How far from a peak the other columns' extremes are sought, as for `events`.
        tail: Whether peaks are high ("upper") or low ("lower"), as for `events`.
        units: One unit for all the columns, or one for each. They appear in reports.
        sheet: A workbook's sheet, by name or by position from 1.
        table: Which of several tables in one file, from 1.
        encoding: A text file's encoding, such as "cp1250".
        delimiter: The character between a text file's cells.
        decimal: The decimal mark, "." or ",".
        dates: The order of day, month and year: "dmy", "mdy" or "ymd".
        header: Whether the first row names the columns.
        missing: More marks of a missing value, such as -999.
        keep_rows: The numbers of rows that look like totals, but are observations.
        pair: Whether to insist on exactly two variables.
        historic: For floods from before a gauge: a column, its perception threshold, and the first
            and last year in which any flood above that would be known. Those years inform the
            margin. Several periods are a list of such lists.

    Returns:
        The data. Its `warnings` say what was skipped or assumed.

    >>> data = read("examples/us-macro.csv", columns=["gdp", "income"], transform="log-return")
    >>> data.columns, data.rows_per_year
    (('gdp', 'income'), 4.0)
    """
    paths = [*(path if isinstance(path, list | tuple) else [path]), *others]
    if not paths or not all(isinstance(each, str | os.PathLike) for each in paths):
        raise InputError("read takes the path of a file, or the paths of several.")
    for name, value, valid in (("order of dates", dates, ORDERS), ("decimal mark", decimal, ".,")):
        if value is not None and value not in list(valid):
            raise unknown(name, value, valid)
    if isinstance(censored, Mapping):
        censored = [f"{variable}={flags}" for variable, flags in censored.items()]
    request = Request(
        columns=_texts(columns),
        transform=transform,
        resample=resample,
        aggregate=aggregate,
        year_start=None if year_start is None else month_number(year_start),
        censored=_texts(censored),
        censored_side=censored_side,
        sample_weight=sample_weight,
        pivot=_texts(pivot),
        units=_texts(units),
        historic=bool(historic),
        two=pair,
    )
    options = ReadOptions(
        sheet=None if sheet is None else str(sheet),
        table=table,
        encoding=encoding,
        delimiter=None if delimiter is None else delimiter_character(delimiter),
        decimal=decimal,
        dates=dates,
        header=header,
        missing=_texts(missing),
        keep_rows=tuple(keep_rows),
    )
    stage("Reading")
    data = _as_data(read_files([os.fspath(each) for each in paths], request, options))
    if historic:
        data = with_historic_periods(data, historic if np.ndim(historic) == 2 else [historic])
    if not peaks:
        return data
    by_name = {find_name(str(name), data.columns): value for name, value in peaks.items()}
    return events(data, by_name, separation=separation, lag=lag, tail=tail)


def events(
    data: Any,
    peaks: Mapping[Any, float | str],
    *,
    separation: Any = "3d",
    lag: Any = "1d",
    tail: Tail | None = None,
) -> Data:
    """Extract independent events from an hourly or daily record, as peaks over a threshold.

    Args:
        data: What `read` returns, or a data frame whose index holds the dates.
        peaks: The threshold of one column, or of several: a value, or a quantile such as "98%".
            An event occurs when any of those columns passes its threshold.
        separation: The pause after which a new event begins, such as "3d" or "36h".
        lag: Each other column has its extreme within this time before or after the peak.
        tail: "upper" for high peaks or "lower" for low ones, for all the columns or for each.

    Returns:
        One row for each event. Its `rows_per_year` is the number of events in a year of
        observation, and return periods use it.

    >>> import pandas as pd
    >>> days = pd.date_range("2001-01-01", periods=8)
    >>> record = pd.DataFrame({"wave": [1, 5, 6, 1, 1, 1, 7, 1], "surge": range(8)}, days)
    >>> events(record, {"wave": 4}, separation="2d").to_frame()
                wave  surge
    2001-01-03   6.0    3.0
    2001-01-07   7.0    7.0
    """
    table = as_table(data)
    if not (isinstance(peaks, Mapping) and peaks):
        raise InputError('peaks must map columns to thresholds, as in {"wave": "98%"}.')
    notes: list[Note] = []
    thresholds = {
        find_column(key, table, "peaks", notes, True): limit for key, limit in peaks.items()
    }
    signs = tail_signs(tail, table, notes)
    return _as_data(extract_events(table, thresholds, signs, separation, lag), notes)


def month_number(month: int | str) -> int:
    text = str(month).upper()[:3]
    number = MONTHS.index(text) + 1 if text in MONTHS else int(text) if text.isdecimal() else 0
    if not 1 <= number <= 12:
        raise InputError(f"year_start= is {month!r}, but must be a month, such as 10 or October.")
    return number


def delimiter_character(text: str) -> str:
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"delimiter= is {text!r}, but must be one character, or tab or space.")
    return delimiter


def _texts(values: Any) -> tuple[str, ...]:
    if values is None:
        return ()
    is_many = isinstance(values, Iterable) and not isinstance(values, str)
    return tuple(map(str, values if is_many else [values]))


def _as_data(dataset: Dataset, notes: Sequence[Note] = ()) -> Data:
    values: dict[str, Any] = {field.name: getattr(dataset, field.name) for field in fields(Dataset)}
    values["notes"] += tuple(notes)
    return Data(**values)
