"""The one way in which a measure gets its interval: it is evaluated on the model's replicates."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from copulanet.copulas.inference.uncertainty import central_interval, check_level, widened_interval
from copulanet.core.arrays import parallel_map, slices
from copulanet.core.progress import progress
from copulanet.core.wording.numbers import COLUMNS
from copulanet.models.distribution import JointModel

Measure = Callable[[JointModel], np.ndarray]
"""From a model to an array whose first axis has one row for each of its replicates."""

REPLICATES = 200
_MANY_COLUMNS = 10
_HUGE = 1e300


def with_interval(
    model: JointModel,
    measure: Measure,
    level: float,
    seed: int,
    count: int = REPLICATES,
    at_once: int = REPLICATES,
    estimate: np.ndarray | None = None,
    is_mean: bool = False,
) -> np.ndarray:
    """Return a measure's estimate, and the ends of an interval that includes it.

    The interval is the central one of the replicates, widened for more than two columns. The
    result is (3, ...), with the estimate first.

    Args:
        model: The fitted model.
        measure: The figures wanted. They may be infinite.
        level: The interval's probability.
        seed: Random seed of the replicates.
        count: The number of replicates.
        at_once: How many of them the measure is given at a time, which bounds its memory.
        estimate: The measure of the fitted model, if that is known already.
        is_mean: Whether the estimate is the replicates' mean, as a probability over many periods
            must be: the parameters are unknown, but the same in them all.
    """
    check_level(level)
    estimate = measure(model)[0] if estimate is None else estimate
    if not model.is_estimated:
        return np.stack([estimate] * 3)
    if model.variance_inflation > 1:
        # The replicates take the rows as independent, so the interval reaches further among them.
        reach = ndtri((1 + level) / 2) * model.variance_inflation**0.5
        level = max(level, 2 * float(ndtr(min(reach, 4.0))) - 1)
        count = round(count * model.variance_inflation)
    replicates = model.replicates(count, seed)
    batches = list(slices(count, at_once))
    values = parallel_map(lambda some: measure(replicates[some]), batches)
    draws = np.concatenate(list(progress(values, len(batches), "Intervals")))
    estimate = draws.mean(axis=0) if is_mean else estimate
    # The quantiles interpolate between draws, which they cannot do with an infinite one.
    draws = np.moveaxis(np.clip(draws, -_HUGE, _HUGE), 0, -1)
    if model.dimension <= 2:
        ends = central_interval(draws, level)
    else:
        # Each margin's posterior is skewed, and over many columns those skews add up to a shift.
        # It is real if the columns' tails differ, and spurious if they are alike, so both count.
        ends = widened_interval(draws, np.clip(estimate, -_HUGE, _HUGE), level)
    lower, upper = np.where(np.abs(ends) > _HUGE**0.9, np.copysign(np.inf, ends), ends)
    return np.stack([estimate, np.minimum(lower, estimate), np.maximum(upper, estimate)])


def interval_table(ends: np.ndarray, index: pd.Index) -> pd.DataFrame:
    """Return a table of estimates and their intervals, with one row for each figure."""
    return pd.DataFrame(ends.reshape(3, -1).T, index, COLUMNS)


def replicates_at_once(model: JointModel, draws: int) -> tuple[int, int]:
    """Return how many replicates a simulated measure takes, and how many of them fit in memory."""
    count = 200 if model.dimension <= 2 else 100 if model.dimension <= _MANY_COLUMNS else 40
    return count, max(1, min(count // 2, 20_000_000 // (draws * model.dependence.working_size)))
