"""Floods from before a gauge, which are known only because they were large."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.data.dataset import AnyDataset, Dataset, HistoricPeriod, take_rows
from copulanet.data.rates import YEAR, days_of, rate_of


def with_historic_period(data: AnyDataset, column: int, terms: Sequence[str]) -> AnyDataset:
    """Move the rows of a period from the sample to one column's margin.

    `terms` are the perception threshold, and the first and the last year of the period.
    """
    try:
        threshold, first, last = map(float, terms)
    except ValueError:
        raise InputError(
            "historic= takes a column, its perception threshold, a first year and a last year."
        ) from None
    if (
        data.dates is None
        or data.transform
        or data.source.thresholds
        or not 0 <= last - first < 5000
    ):
        raise InputError(
            "historic= needs annual maxima with their dates, and a first year that is not "
            "after the last."
        )
    name = data.columns[column]
    is_early = np.asarray((data.dates.year >= first) & (data.dates.year <= last))
    floods = data.values[is_early, column]
    floods = floods[~np.isnan(floods)]
    if (floods < threshold).any():
        raise InputError(
            f'"{name}" is {floods.min():g} in the historic period, which is below its perception '
            f"threshold of {threshold:g}. Lower that, or end the period before the gauge starts."
        )
    gauged = take_rows(data, ~is_early)
    rate = rate_of(data.dates[~is_early])
    if rate.per_year is None or abs(rate.per_year - 1) > 0.01:
        raise InputError("historic= needs one row a year outside its period.")
    if gauged.censored is not None and (gauged.censored[:, column] > 0).any():
        raise InputError(
            f'"{name}" has values that are censored from above, so it takes no historic=.'
        )
    period = HistoricPeriod(name, threshold, int(last - first) + 1, tuple(floods.tolist()))
    said = note(
        "historic period", column=name, threshold=threshold, years=period.years, count=len(floods)
    )
    return replace(
        gauged,
        rate=rate,
        source=replace(data.source, historic=(period,)),
        notes=(*data.notes, said),
    )


def check_early_rows(data: Dataset) -> list[Note]:
    """Warn if an annual record opens with isolated rows that are among its largest."""
    if data.dates is None or data.n < 15 or not data.dates.is_monotonic_increasing:
        return []
    steps = np.diff(days_of(data.dates)) / YEAR
    is_steady = np.convolve(steps < 1.9, np.ones(5), "valid") == 5
    if not 0.8 < np.median(steps) < 1.2 or not (count := int(is_steady.argmax())):
        return []
    shares = (data.values[:count, None] >= data.values).mean(axis=(0, 1))
    if steps[:count].mean() < 3 or np.nanmax(shares) < 0.5 + min(0.45, 0.65 / count**0.5):
        return []
    return [note("isolated early rows", count=count, last=int(data.dates[count - 1].year))]
