"""Independent events from a continuous record: peaks over a threshold, declustered by runs."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from copulanet.core.errors import InputError
from copulanet.core.notes import note
from copulanet.data.conversion import is_number_or_quantile, number_in
from copulanet.data.dataset import AnyDataset, Dataset, in_time_order, take_rows
from copulanet.data.rates import Rate, days_of, interval_in_words, rate_of, rate_of_present

_INSTANT = 1e-7
"""In days. Times are compared with this slack, since hours are not exact in binary."""


def extract_events(
    data: AnyDataset, thresholds: Mapping[int, Any], signs: np.ndarray, separation: Any, lag: Any
) -> AnyDataset:
    """Return one row for each event, under the date of its peak, and the events per year.

    An event is a run of rows in which some column of `thresholds` is beyond its threshold, with
    no pause longer than `separation`. Its peak is the most extreme of those values, by rank. A
    column that passed its own threshold in the event has its extreme in the event. Any other has
    its extreme within `lag` of the peak.
    """
    record = _check_record(data)
    days = days_of(data.index)
    pause = duration_in_days(separation, "separation")
    reach = duration_in_days(lag, "lag")
    adverse = data.values * signs
    limits = {at: _threshold(value, data, at) for at, value in thresholds.items()}
    excesses = {at: adverse[:, at] > limit * signs[at] for at, limit in limits.items()}
    # While a column that defines events is missing, an event could pass unseen.
    is_watched = ~np.isnan(adverse[:, list(limits)]).any(axis=1)
    rows = np.flatnonzero(np.any(list(excesses.values()), axis=0) & is_watched)
    if not len(rows):
        raise InputError("No value passes its threshold, so there are no events. Choose another.")
    opens = np.diff(days[rows], prepend=-np.inf) > pause + _INSTANT
    starts = np.flatnonzero(opens)
    event = np.cumsum(opens) - 1

    rarity = np.fmax.reduce([_rarity(adverse[:, at], excesses[at], rows) for at in limits])
    by_rarity = np.lexsort((-rarity, event))
    peaks = rows[by_rarity[starts]]
    first = np.searchsorted(days, days[peaks] - reach - _INSTANT)
    last = np.searchsorted(days, days[peaks] + reach + _INSTANT)
    padded = np.vstack([adverse, adverse[:1]])  # reduceat takes no index past the last row
    extremes = np.fmax.reduceat(padded, np.column_stack([first, last]).ravel())[::2]
    for at, is_excess in excesses.items():
        highest = np.fmax.reduceat(np.where(is_excess[rows], adverse[rows, at], np.nan), starts)
        extremes[:, at] = np.where(np.isnan(highest), extremes[:, at], highest)

    if np.isnan(adverse).any(axis=1).mean() >= 0.4:  # Some column may keep a slower schedule.
        watched = rate_of_present(data.index, is_watched)
        record = watched if watched.per_year else record
    assert record.per_year
    years = int(is_watched.sum()) / record.per_year
    defining = tuple((data.columns[at], limit, int(signs[at])) for at, limit in limits.items())
    facts = {"separation": interval_in_words(pause), "lag": interval_in_words(reach)}
    summary = note("events", count=len(peaks), years=float(years), thresholds=defining, **facts)
    return replace(
        take_rows(data, peaks),
        values=extremes * signs,
        rate=Rate(len(peaks) / years, record.notes),
        source=replace(data.source, thresholds=defining, levels=None),
        notes=(*data.notes, summary),
    )


def duration_in_days(duration: Any, argument: str) -> float:
    """Read a length of time, such as "3d", "36h" or a `timedelta`."""
    if str(duration) == "0":
        return 0.0
    if written := re.fullmatch(
        r"(\d+(?:\.\d+)?) ?(d|h|min)(?:ay|our|ute)?s?", str(duration).lower()
    ):
        return float(written[1]) / {"d": 1, "h": 24, "min": 1440}[written[2]]
    if not isinstance(duration, timedelta | np.timedelta64) or pd.Timedelta(duration).value < 0:
        raise InputError(
            f'{argument}= is {duration!r}, but must be a length of time such as "3d" or "12h".'
        )
    return float(pd.Timedelta(duration) / pd.Timedelta(days=1))


def _check_record(data: Dataset) -> Rate:
    """Return the rate of a record from which events can be taken."""
    in_time_order(data)
    if data.dates is None:
        raise InputError("Events are found by their dates, and these rows have none.")
    if not data.is_plain:
        raise InputError("Events cannot be taken from censored or weighted rows.")
    record = data.rate or rate_of(data.dates)
    if record.per_year is None:
        raise InputError(record.problem.partition(", or state")[0].rstrip(".") + ".")
    return record


def _threshold(value: Any, data: Dataset, column: int) -> float:
    """Read a threshold: a number, or a quantile such as "98%"."""
    text = str(value).strip()
    if not is_number_or_quantile(text):
        raise InputError(
            f'The threshold of "{data.columns[column]}" is {value!r}, but must be a number or a '
            'quantile such as "98%".'
        )
    if text.endswith("%"):
        return float(np.nanquantile(data.values[:, column], number_in(text)))
    return float(text)


def _rarity(adverse: np.ndarray, is_excess: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Score each row by how extreme it is, so that different columns can be compared.

    The score is minus the number of values that are as extreme, or NaN below the threshold.
    """
    ordered = np.sort(adverse[is_excess])
    as_extreme = len(ordered) - np.searchsorted(ordered, adverse[rows])
    return np.where(is_excess[rows], -as_extreme, np.nan)
