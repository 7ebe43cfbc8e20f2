"""Tests that the rows of a column are independent. All use ranks, so heavy tails do not matter."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
from scipy.special import chdtrc, ndtr, ndtri

from copulanet.data.rates import YEAR, days_of
from copulanet.simulation.ranks import rank, to_unit

_DECAY = 0.9 ** np.arange(1, 26)
"""The weight of each lag in the test of clustered volatility."""
_DAYS = {"year": YEAR, "day": 1.0, "week": 7.0}
_USUAL_PERIODS = (4.0, 7.0, 12.0, 24.0, YEAR / 7, YEAR)


class Cycle(NamedTuple):
    """A seasonal cycle, such as a yearly or weekly one, that a series may follow."""

    name: str
    phase: np.ndarray
    """For each row, the number of cycles since some origin."""
    rows: float
    """The number of rows in one cycle."""


def normal_scores(values: np.ndarray) -> np.ndarray:
    return np.asarray(ndtri(to_unit(rank(values))))


def autocorrelations(values: np.ndarray, lags: int) -> np.ndarray:
    """Return the sample autocorrelations at lags 1 to `lags`."""
    centred = values - values.mean()
    products = [centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)]
    return np.array(products) / max(float(centred @ centred), 1e-300)


def autocorrelation_p_value(values: np.ndarray, fitted_terms: int = 0) -> float:
    """Return the p-value of Ljung and Box's test, on the normal scores."""
    n = len(values)
    lags = max(min(10, n // 5), fitted_terms + 1)
    correlations = autocorrelations(normal_scores(values), lags)
    statistic = n * (n + 2) * (correlations**2 / (n - np.arange(1, lags + 1))).sum()
    return float(chdtrc(lags - fitted_terms, statistic))


def volatility_p_value(values: np.ndarray) -> float:
    """Return the p-value of a one-sided test for clustered volatility.

    The statistic is a sum of the autocorrelations of the squared normal scores, with weights that
    fall geometrically. That is the score test against a persistent GARCH(1, 1).
    """
    n = len(values)
    weights = _DECAY[: n // 4]
    correlations = autocorrelations(normal_scores(values) ** 2, len(weights)) + 1 / n
    statistic = np.sqrt(n) * (weights @ correlations) / np.linalg.norm(weights)
    # In small samples the statistic is skewed to the right, which this transform undoes.
    bend = 2.5 / np.sqrt(n)
    return float(ndtr(-np.log1p(bend * max(statistic, 0.0)) / bend))


def possible_cycles(index: pd.Index) -> list[Cycle]:
    """Return the cycles that the dates allow or, without dates, those of the usual lengths."""
    n = len(index)
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans:
        usual = [period for period in _USUAL_PERIODS if n >= 3 * period]
        return [Cycle(f"{rows:.4g} rows", np.arange(n) / rows, rows) for rows in usual]
    days = days_of(index)
    step = max(float(np.median(np.abs(np.diff(days)))), 1e-9)
    names = ["year", "day"] + ["week"] * (len(np.unique(index.day_of_week)) == 7)
    lengths = {name: _DAYS[name] / step for name in names}
    cycles = [Cycle(name, phase_of(name, index, rows), rows) for name, rows in lengths.items()]
    return [cycle for cycle in cycles if cycle.rows > 1.9 and np.ptp(cycle.phase) >= 1.9]


def phase_of(cycle: str, dates: pd.DatetimeIndex, rows: float) -> np.ndarray:
    """Convert each date to a number of years, weeks or days, whichever `cycle` names.

    The fractional part is the date's place in the cycle. `rows` is the number of rows in a cycle.
    """
    if cycle == "year" and rows < YEAR / 27:
        return np.asarray(dates.year + (dates.month - 1) / 12)
    return days_of(dates) / _DAYS[cycle]


def harmonics(phase: np.ndarray, count: int) -> np.ndarray:
    """Return the Fourier terms of a cycle: the cosine and the sine of each harmonic.

    The result is (rows, 2 count).
    """
    angles = 2 * np.pi * (phase[:, None] % 1) * np.arange(1, count + 1)
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1).reshape(len(phase), 2 * count)


def residual_deviance(values: np.ndarray, *regressors: np.ndarray) -> float:
    """Return n log(residual sum of squares) of a least-squares fit with an intercept."""
    design = np.column_stack([np.zeros(len(values)), *regressors])
    # Standardised regressors keep the result free of the values' unit and offset.
    spread = design.std(axis=0)
    is_constant = spread <= 1e-9 * min(1.0, values.std())  # as a harmonic can be, but for rounding
    design = (design - design.mean(axis=0)) / np.where(is_constant, np.inf, spread)
    values = values - values.mean()
    residuals = values - design @ np.linalg.lstsq(design, values, rcond=1e-9)[0]
    return float(len(values) * np.log(residuals @ residuals + 1e-300))


def cycle_p_values(values: np.ndarray, cycles: list[Cycle]) -> Iterator[float]:
    """Yield the p-value of each cycle in the mean, beyond what the previous row explains."""
    scores = normal_scores(values)
    without = residual_deviance(scores[1:], scores[:-1])
    for cycle in cycles:
        terms = harmonics(cycle.phase[1:], 2 if cycle.rows >= 5 else 1)
        gain = without - residual_deviance(scores[1:], scores[:-1], terms)
        correction = 1 - (terms.shape[1] / 2 + 3) / len(values)  # Bartlett's, for a small sample
        yield float(chdtrc(terms.shape[1], max(gain, 0.0) * correction))


def trend_p_value(values: np.ndarray) -> float:
    """Return the p-value of the correlation between the normal scores and the order of the rows."""
    correlation = np.corrcoef(normal_scores(values), np.arange(len(values)))[0, 1]
    statistic = correlation * np.sqrt((len(values) - 2) / max(1 - correlation**2, 1e-12))
    return float(2 * scipy.special.stdtr(len(values) - 2, -abs(statistic)))


def change_p_value(scores: np.ndarray) -> float:
    """Return the p-value of a CUSUM test that (n, d) normal scores keep their mean correlation.

    Each row's term is its influence on that correlation, so a change in spread alone has no effect.
    """
    scores = scores * np.where(scores.T @ scores[:, 0] < 0, -1, 1)
    squares = (scores**2).sum(axis=1)
    products = scores.sum(axis=1) ** 2 - squares
    influence = products - products.sum() / squares.sum() * squares
    influence = np.tanh(influence / (3 * influence.std() + 1e-300))
    drift = np.abs(np.cumsum(influence - influence.mean())).max()
    return float(scipy.special.kolmogorov(drift / (influence.std() * len(scores) ** 0.5 + 1e-300)))
