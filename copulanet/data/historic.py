"""Floods from before a gauge, which are known only because they were large."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from copulanet.core.errors import InputError
from copulanet.core.notes import note
from copulanet.data.columns import find_name
from copulanet.data.dataset import AnyDataset, Dataset, HistoricPeriod, take_rows
from copulanet.data.rates import YEAR, days_of, rate_of


def with_historic_periods(data: AnyDataset, periods: Sequence[Sequence[Any]]) -> AnyDataset:
    """Move the rows of some periods from the sample to their columns' margins.

    Each period is a column, its perception threshold, and its first and last year.
    """
    if data.dates is None or data.transform or data.source.thresholds:
        raise InputError("historic= needs annual maxima with their dates.")
    is_gauged = np.ones(data.n, dtype=bool)
    found = []
    notes = list(data.notes)
    claimed = np.zeros(data.values.shape, dtype=bool)
    for wanted, *terms in periods:
        name = find_name(str(wanted), data.columns)
        column = data.columns.index(name)
        try:
            threshold, first, last = map(float, terms)
        except ValueError:
            raise InputError(
                "historic= takes a column, its perception threshold, a first year and a last year."
            ) from None
        if not 0 <= last - first < 5000 or last >= data.dates.year.max():
            raise InputError(
                "historic= needs a first year that is not after the last, and a last year that is "
                "before the end of the record."
            )
        is_early = np.asarray((data.dates.year >= first) & (data.dates.year <= last))
        if (claimed[:, column] & is_early).any():
            raise InputError(f'The historic periods of "{name}" overlap. Correct their years.')
        claimed[:, column] |= is_early
        is_gauged &= ~is_early
        floods = data.values[is_early, column]
        floods = floods[~np.isnan(floods)]
        if (floods < threshold).any():
            raise InputError(
                f'"{name}" is {floods.min():g} in the historic period, which is below its '
                f"perception threshold of {threshold:g}. Lower that, or end the period before the "
                "gauge starts."
            )
        if data.censored is not None and (data.censored[~is_early, column] > 0).any():
            raise InputError(f'"{name}" is censored from above, so it takes no historic=.')
        years = int(last - first) + 1
        found.append(HistoricPeriod(name, threshold, years, tuple(floods.tolist())))
        facts = {"threshold": threshold, "years": years, "count": len(floods)}
        notes.append(note("historic period", column=name, **facts))
    rate = rate_of(data.dates[is_gauged])
    if rate.per_year is None or abs(rate.per_year - 1) > 0.01:
        raise InputError("historic= needs one row a year outside its period.")
    source = replace(data.source, historic=tuple(found))
    return replace(take_rows(data, is_gauged), rate=rate, source=source, notes=tuple(notes))


def remembered_rows(data: Dataset) -> int:
    """Count the isolated rows that open an annual record, if they are among its largest."""
    if data.dates is None or data.n < 15 or not data.dates.is_monotonic_increasing:
        return 0
    steps = np.diff(days_of(data.dates)) / YEAR
    is_steady = np.convolve(steps < 1.9, np.ones(5), "valid") == 5
    if not 0.8 < np.median(steps) < 1.2 or not (count := int(is_steady.argmax())):
        return 0
    shares = (data.values[:count, None] >= data.values).mean(axis=(0, 1))
    if steps[:count].mean() < 3 or np.nanmax(shares) < 0.5 + min(0.45, 0.65 / count**0.5):
        return 0
    return count
