"""Return periods: of a joint event, and the value of each column that has a given period."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.data.checks import is_strongly_autocorrelated, lag_one_correlation
from copulanet.data.conversion import numbers
from copulanet.data.dataset import Dataset
from copulanet.measures.intervals import Figures, interval_table, replicates_at_once, with_interval
from copulanet.measures.probabilities import event_probabilities
from copulanet.models.joint import JointModel

KINDS = ("or", "and", "kendall")
_NEVER = 1e-14
"""A probability below this is rounding error."""
_LEAST_HITS = 25
_DRAWS = 16_384
_REPLICATE_DRAWS = 1024


def return_periods(
    model: JointModel,
    event: np.ndarray,
    labels: Sequence[str],
    per_year: float,
    level: float,
    seed: int,
) -> Figures:
    """Return the years between events at least as adverse as this. NaN leaves a column free.

    `labels` name the columns in the rows of their own return periods.
    """
    check_unfiltered(model)
    columns = np.flatnonzero(~np.isnan(event)).tolist()

    def periods(own: JointModel, draws: int = _REPLICATE_DRAWS) -> np.ndarray:
        chances = {at: own.each(own.margins[at].exceedance(event[at])) for at in columns}
        every = np.hstack([event_probabilities(own, chances, draws, seed), *chances.values()])
        return np.where(every > _NEVER, 1 / (np.maximum(every, _NEVER) * per_year), np.inf)

    count, at_once = replicates_at_once(model, _REPLICATE_DRAWS)
    ends = with_interval(model, periods, level, seed, count, 2 * at_once, periods(model, _DRAWS)[0])
    index = pd.Index([*KINDS, *(f"{labels[at]} alone" for at in columns)], name="kind")
    notes = [each for at in columns for each in model.margins[at].notes(values=[event[at]])]
    trusted = 1 / (_LEAST_HITS * per_year * model.dependence.resolution + 1e-300)
    notes += [note("beyond the draws", years=trusted)] * bool(ends[0].max() > trusted)
    return Figures(interval_table(ends, index), notes)


def return_levels(
    model: JointModel, years: Any, per_year: float, level: float, seed: int
) -> Figures:
    """Return the value of each column that is reached once in so many years."""
    check_unfiltered(model)
    periods, chances = check_periods(years, per_year)

    def levels(own: JointModel) -> np.ndarray:
        return np.stack([margin.return_level(own.each(chances)) for margin in own.margins], axis=1)

    ends = with_interval(model.with_independence(), levels, level, seed, 400, 400)
    index = pd.MultiIndex.from_product([model.names, periods], names=["column", "period"])
    notes = [each for margin in model.margins for each in margin.notes((1 - chances).tolist())]
    return Figures(interval_table(ends, index), notes)


def check_periods(years: Sequence[float], per_year: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the periods as a vector, and the probability of each in one row."""
    periods = np.ravel(numbers(years, "The list of periods"))
    if not (periods.size and ((periods * per_year > 1) & (periods * per_year <= 1e8)).all()):
        raise InputError(
            "Each return period must be longer than one event, and at most 10^8 events."
        )
    return periods, 1 / (periods * per_year)


def check_unfiltered(model: JointModel) -> None:
    if any(model.filters):
        raise InputError(
            "With filters the model forecasts the next period, so it has no return periods. Leave "
            "out filters=, and take independent events: peaks over a threshold with peaks=, or "
            'annual maxima with resample="year" and aggregate="max".'
        )


def events_per_year(data: Dataset, stated: float | None, notes: list[Note]) -> float:
    """Return the rate that was stated, or else that of the data's dates, or else 1."""
    notes += _event_notes(data)
    rate = data.rate
    if stated is not None:
        if not (isinstance(stated, int | float | np.number) and 0 < stated < np.inf):
            raise InputError(f"The events per year are {stated!r}, but must be a positive number.")
        return float(stated)
    if rate is None:
        if data.dates is not None and data.n > 1.2 * (data.dates.year.nunique() + 1):
            notes.append(note("rate not taken from index"))
        return 1.0
    if rate.problem:
        raise InputError(rate.problem)
    notes += rate.notes
    return float(rate.per_year or 1.0)


def threshold_notes(data: Dataset, event: np.ndarray) -> list[Note]:
    """Warn if an event lies below the peaks' threshold, so that its frequency is understated."""
    thresholds = {name: (limit, sign) for name, limit, sign in data.source.thresholds}
    notes = []
    for name, value in zip(data.columns, event, strict=True):
        if thresholds and not np.isnan(value):
            limit, sign = thresholds.get(name, (np.inf, 1))
            if sign * value < sign * limit:
                notes.append(
                    note("outside the events", column=name, has_threshold=name in thresholds)
                )
    return notes


def level_notes(data: Dataset, levels: pd.DataFrame) -> list[Note]:
    """Warn if a return level lies below the threshold by which the peaks were chosen."""
    thresholds = {name: (limit, sign) for name, limit, sign in data.source.thresholds}
    notes = []
    for name in data.columns if thresholds else ():
        limit, sign = thresholds.get(name, (np.inf, 1))
        if (sign * levels.estimate[name] < sign * limit).any():
            notes.append(note("levels within events", column=name))
    return notes


def _event_notes(data: Dataset) -> list[Note]:
    """Warn if successive rows seem to belong to one event, which would be counted several times."""
    columns = [values[~np.isnan(values)] for values in data.values.T]
    if any((np.diff(own) >= 0).all() or (np.diff(own) <= 0).all() for own in columns):
        return []
    for name, values in zip(data.columns, columns, strict=True):
        correlation = lag_one_correlation(values)
        if correlation > 0 and is_strongly_autocorrelated(correlation, len(values)):
            return [note("rows are not events", column=name)]
    return []
