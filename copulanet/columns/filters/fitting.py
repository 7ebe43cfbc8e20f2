"""Choosing and fitting each column's filter."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import scipy

from copulanet.columns.filters.filter import Filter, Season, discounted_sums, seasonal_terms
from copulanet.core.errors import InputError, unknown
from copulanet.core.notes import Note, note
from copulanet.data import serial
from copulanet.data.checks import heavily_tied
from copulanet.data.columns import for_each_column
from copulanet.data.dataset import Dataset, in_time_order, take_rows

KINDS = ("auto", "ar", "garch", "gjr", "season", "none")
_LEAST_ROWS = {"auto": 30, "ar": 20, "season": 20, "garch": 100, "gjr": 100}
_MOST_ORDER = 5
_MOST_HARMONICS = 4
_LEVEL = 0.002
"""Of the tests by which "auto" takes up a cycle or an autoregression."""
_VOLATILITY_LEVEL = 0.01


def filter_requests(filters: Any, data: Dataset, notes: list[Note]) -> list[frozenset[str]]:
    """Return the kinds of filter asked of each column. "season+ar" asks for two."""
    if filters is None:
        return [frozenset()] * len(data.columns)
    requests = []
    for request in for_each_column(filters, data, "filters", notes):
        kinds = frozenset(str(request).lower().replace(" ", "").split("+"))
        for stranger in sorted(kinds - set(KINDS)):
            raise unknown("filter", stranger, KINDS)
        requests.append(kinds - {"none"})
    return requests


def apply_filters(
    data: Dataset, requests: Sequence[frozenset[str]]
) -> tuple[Dataset, tuple[Filter | None, ...]]:
    """Return the dataset of the shocks, and each column's filter, or None where it has none."""
    if not any(requests):
        return data, (None,) * len(requests)
    data = in_time_order(data)
    if data.dates is not None and data.dates.has_duplicates:
        raise InputError(
            "Some dates are repeated, so the rows are not one time series and cannot be filtered. "
            "Combine them with resample=, or leave out filters=."
        )
    cycles = serial.possible_cycles(data.index)
    notes = list(data.notes)
    values = data.values.copy()
    filters = []
    for at, kinds in enumerate(requests):
        if kinds and data.censored is not None and (np.abs(data.censored[:, at]) > 0).any():
            raise InputError(
                f'"{data.columns[at]}" has censored values, whose shocks are unknown. '
                "Leave it out of filters=."
            )
        rows = np.flatnonzero(~np.isnan(values[:, at]))
        observed = [cycle._replace(phase=cycle.phase[rows]) for cycle in cycles]
        found = (
            _fit(data.columns[at], values[rows, at], rows, observed, kinds, notes)
            if kinds
            else None
        )
        if found:
            values[rows, at] = found.shocks
        filters.append(found)
    lost = max((found.order for found in filters if found), default=0)
    shocks = take_rows(replace(data, values=values, notes=tuple(notes)), slice(lost, None))
    return shocks, tuple(found and replace(found, rows=found.rows - lost) for found in filters)


def residual_tests(found: Filter) -> dict[str, float]:
    """Return p-values for the autocorrelation and the clustered volatility that remain."""
    shocks = found.shocks[found.order :]
    return {
        "autocorrelation_p_value": serial.autocorrelation_p_value(shocks, found.order),
        "volatility_p_value": serial.volatility_p_value(shocks),
    }


def _fit(
    name: str,
    series: np.ndarray,
    rows: np.ndarray,
    cycles: list[serial.Cycle],
    kinds: frozenset[str],
    notes: list[Note],
) -> Filter | None:
    is_auto = "auto" in kinds
    if kinds == {"auto"} and (len(series) < _LEAST_ROWS["auto"] or len(np.unique(series)) < 3):
        return None
    for kind in sorted(kinds):
        if len(series) < _LEAST_ROWS[kind] or len(np.unique(series)) < 3:
            raise InputError(
                f'The filter {kind} needs {_LEAST_ROWS[kind]} rows that vary, and "{name}" has '
                f"{len(series)} with {len(np.unique(series))} different values. Leave it out."
            )
    chosen = _choose_cycles(name, series, cycles, kinds)
    phases = np.reshape([cycle.phase for cycle in chosen], (len(chosen), len(series)))
    seasons, level, seasonal, x = _fit_seasons(series, chosen, phases)

    order = 0
    if "ar" in kinds or (is_auto and _is_autocorrelated(x)):
        order = _choose_order(x)
    volatilities = [str(kind) for kind in ("garch", "gjr") if kind in kinds][-1:]
    if is_auto and not volatilities and len(x) >= _LEAST_ROWS["garch"]:
        is_clustered = serial.volatility_p_value(_autoregress(x, order)[1]) < _VOLATILITY_LEVEL
        volatilities = ["garch", "gjr"] * is_clustered
    if not (seasons or order or volatilities):
        return None

    coefficients, residuals = _autoregress(x, order)
    if residuals.std() < 1e-9 * series.std():
        raise InputError(
            f'The filter explains "{name}" exactly, so it has no shocks. Leave it out.'
        )
    weights = 0.94 ** np.arange(min(75, len(residuals)))  # as in the arch package
    first_variance = float(np.average(residuals[: len(weights)] ** 2, weights=weights))
    volatility = "constant"
    dynamic = np.array([*coefficients, residuals.var(), 0, 0, 0])
    if volatilities:
        fits = [_fit_garch(x, order, kind, first_variance) for kind in volatilities]
        _, volatility, dynamic, converged = min(fits, key=lambda fit: fit[0])
        notes += [note("filter did not converge", column=name)] * (not converged)
    every = np.concatenate([seasonal, dynamic])[None]
    found = Filter(
        name, series, rows, seasons, phases, level, order, volatility, every, first_variance
    )
    if heavily_tied(np.sort(series)):
        notes.append(note("filter breaks ties", column=name))
    if order and coefficients[1:].sum() > 0.98:
        notes.append(note("unit root", column=name))
    tests = residual_tests(found)
    for what, p in zip(("autocorrelation", "clustered volatility"), tests.values(), strict=True):
        notes += [note("dependence remains", column=name, what=what, p=p)] * (p < 0.005)
    return found


def _choose_cycles(
    name: str, series: np.ndarray, cycles: list[serial.Cycle], kinds: frozenset[str]
) -> list[serial.Cycle]:
    """Choose the seasonal cycles by forward selection, with the most significant first."""
    if "season" in kinds and not cycles:
        raise InputError(f'"{name}" does not cover two whole cycles, so it has no season to fit.')
    chosen: list[serial.Cycle] = []
    remaining = list(cycles) if kinds & {"season", "auto"} else []
    rest = series
    while remaining:
        # A cycle's second harmonic can be another cycle's first, and p-values underflow.
        fits = [serial.residual_deviance(rest, serial.harmonics(c.phase, 1)) for c in remaining]
        cycle = remaining.pop(int(np.argmin(fits)))
        is_asked = "season" in kinds and not chosen
        if is_asked or next(serial.cycle_p_values(rest, [cycle])) < _LEVEL / len(cycles):
            chosen.append(cycle)
            rest = _fit_seasons(series, chosen, np.array([each.phase for each in chosen]))[3]
    return chosen


def _fit_seasons(
    series: np.ndarray, cycles: list[serial.Cycle], phases: np.ndarray
) -> tuple[tuple[Season, ...], float, np.ndarray, np.ndarray]:
    """Return the seasons, the level, the harmonics' coefficients, and the adjusted series."""
    if not cycles:
        return (), 0.0, np.empty(0), series
    means = _harmonics_by_bic(series, cycles, least=1)
    design = np.column_stack([np.ones(len(series)), seasonal_terms(phases, means)])
    mean = np.linalg.lstsq(design, series, rcond=1e-9)[0]
    residuals = series - design @ mean
    sizes = np.abs(residuals)
    spreads = _harmonics_by_bic(serial.normal_scores(sizes), cycles, least=0)
    design = np.column_stack([np.ones(len(series)), seasonal_terms(phases, spreads)])
    spread = np.append(np.log(sizes.mean() + 1e-300), np.zeros(design.shape[1] - 1))
    for _ in range(25 * any(spreads)):  # Fisher scoring for a gamma regression with a log link
        spread += np.linalg.lstsq(design, sizes * np.exp(-design @ spread) - 1, rcond=1e-9)[0] / 2
    seasons = tuple(map(Season, [cycle.name for cycle in cycles], means, spreads))
    adjusted = residuals * np.exp(-design[:, 1:] @ spread[1:])
    return seasons, float(mean[0]), np.concatenate([mean[1:], spread[1:]]), adjusted


def _harmonics_by_bic(values: np.ndarray, cycles: list[serial.Cycle], least: int) -> list[int]:
    """Choose each cycle's number of harmonics by BIC.

    The previous value is a regressor too, so that autocorrelation does not pass for a cycle.
    """
    counts = [least] * len(cycles)
    phases = np.array([cycle.phase[1:] for cycle in cycles])
    for at, cycle in enumerate(cycles):
        scores = []
        for count in range(least, min(_MOST_HARMONICS, round(cycle.rows) // 2) + 1):
            counts[at] = count
            deviance = serial.residual_deviance(
                values[1:], values[:-1], seasonal_terms(phases, counts)
            )
            scores.append(deviance + 2 * count * np.log(len(values)))
        counts[at] = least + int(np.argmin(scores))
    return counts


def _is_autocorrelated(x: np.ndarray) -> bool:
    """Test the first few lags, with a variance that holds under clustered volatility."""
    scores = serial.normal_scores(x)
    products = [scores[lag:] * scores[:-lag] for lag in (1, 2, 3)]
    squares = [terms.sum() ** 2 / (terms**2).sum() for terms in products]
    return bool(
        min(scipy.special.chdtrc(1, squares[0]), scipy.special.chdtrc(3, sum(squares))) < _LEVEL / 2
    )


def _choose_order(x: np.ndarray) -> int:
    """Return the order of least BIC, which is 1 or more."""
    most = max(1, min(_MOST_ORDER, len(x) // 20))
    scores = [
        serial.residual_deviance(x[most:], _lags(x, most)[:, :order]) + order * np.log(len(x))
        for order in range(1, most + 1)
    ]
    return 1 + int(np.argmin(scores))


def _lags(x: np.ndarray, order: int) -> np.ndarray:
    return (
        np.lib.stride_tricks.sliding_window_view(x, order + 1)[:, -2::-1]
        if order
        else np.empty((len(x), 0))
    )


def _autoregress(x: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the least-squares constant and coefficients, and the residuals."""
    unit = x.std()
    centre = x.mean()
    design = np.column_stack([np.ones(len(x) - order), _lags((x - centre) / unit, order)])
    first, *slopes = np.linalg.lstsq(design, (x[order:] - centre) / unit, rcond=None)[0]
    constant = unit * first + centre * (1 - sum(slopes))
    return np.array([constant, *slopes]), x[order:] - constant - _lags(x, order) @ np.array(slopes)


def _fit_garch(
    x: np.ndarray, order: int, kind: str, first_variance: float
) -> tuple[float, str, np.ndarray, bool]:
    """Maximise the Gaussian quasi-likelihood of the autoregression and its volatility.

    Return the BIC, the `kind`, the coefficients, and whether the search converged. It is over the
    mean's coefficients, omega, the reactions to news (for GJR, to a rise and to a fall) and beta.
    """
    unit = x.std()
    standard = (x - x.mean()) / unit
    design = np.column_stack([np.ones(len(x) - order), _lags(standard, order)])
    before = first_variance / unit**2
    sides = 2 if kind == "gjr" else 1
    persistence = np.array([*np.zeros(order + 2), *np.ones(sides) / sides, 1.0])

    def loss(point: np.ndarray, with_gradient: bool = True) -> Any:
        """Return minus twice the mean log-likelihood, and perhaps its gradient."""
        omega, *reactions, beta = point[order + 1 :]
        errors = standard[order:] - design @ point[: order + 1]
        is_side = np.array([errors >= 0, errors < 0] if sides == 2 else [np.isfinite(errors)])
        reaction = reactions @ is_side
        news = np.append(persistence @ point * before, (reaction * errors**2)[:-1])
        variance = discounted_sums(omega + news, beta)
        squares = errors**2 / variance
        deviance = (np.log(variance) + squares).sum() / len(errors)
        if not with_gradient:
            return deviance
        # The same recursion, run backwards, gives the loss's slope in each period's news.
        slopes = discounted_sums(((1 - squares) / variance)[::-1], beta)[::-1]
        later = np.append(slopes[1:], 0.0)
        of_mean = -2 * errors * (1 / variance + reaction * later) @ design
        of_reactions = is_side @ (later * errors**2)
        gradient = np.array([*of_mean, slopes.sum(), *of_reactions, later @ variance])
        gradient += slopes[0] * before * persistence
        return deviance, gradient / len(errors)

    mean, residuals = _autoregress(standard, order)
    starts = [
        np.array([*mean, (1 - total) * residuals.var(), *[alpha] * sides, total - alpha])
        for alpha, total in product((0.01, 0.05, 0.1, 0.2), (0.5, 0.7, 0.9, 0.98))
    ]
    stationarity = {
        "type": "ineq",
        "fun": lambda at: 1 - persistence @ at,
        "jac": lambda _: -persistence,
    }
    best = scipy.optimize.minimize(
        loss,
        min(starts, key=lambda start: loss(start, with_gradient=False)),
        method="SLSQP",
        jac=True,
        bounds=[(None, None)] * (order + 1) + [(1e-8, 10)] + [(0, sides)] * sides + [(0, 1)],
        constraints=stationarity,
        tol=1e-9,
    )
    constant, *ar, omega = best.x[: order + 2]
    # At a bound the optimiser returns about 1e-14 and not 0, which would count as a free term.
    *reactions, beta = (term * (term > 1e-6) for term in best.x[order + 2 :])
    constant = unit * constant + x.mean() * (1 - sum(ar))
    volatility = [omega * unit**2, reactions[0], reactions[-1] - reactions[0], beta]
    bic = len(design) * best.fun + sides * np.log(len(design))
    return bic, kind, np.array([constant, *ar, *volatility]), best.success
