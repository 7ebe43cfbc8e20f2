"""A fitted filter: a seasonal cycle, an autoregression and a GARCH volatility, each optional.

y_t = level + cycle_t + exp(spread_t) x_t         the cycles are sums of harmonics
    x_t = constant + sum_k ar_k x_(t-k) + e_t
    e_t = sigma_t z_t                                 z_t is the shock
    sigma_t^2 = omega + (alpha + gamma [e_(t-1) < 0]) e_(t-1)^2 + beta sigma_(t-1)^2

The copula is fitted to the shocks, as in Chen and Fan (2006).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from copulanet.columns.margins.empirical import UNBOUNDED, Bounds
from copulanet.columns.margins.storage import finite_ends, infinite_ends
from copulanet.core.row_bootstrap import RowBootstrap
from copulanet.data.dataset import Dataset
from copulanet.data.serial import harmonics, phase_of

VOLATILITY = ("omega", "alpha", "gamma", "beta")


class Season(NamedTuple):
    """A seasonal cycle, and how many Fourier harmonics model its mean and its spread."""

    name: str
    mean_harmonics: int
    spread_harmonics: int


class State(NamedTuple):
    """What a forecast starts from. Each array has one row for each set of parameters."""

    recent: np.ndarray
    """(rows, order): the latest values of x, newest first."""
    variance: np.ndarray
    """(rows, 1): of the next innovation."""


@dataclass(frozen=True, eq=False, repr=False)
class Filter:
    column: str
    series: np.ndarray
    """The observed values, oldest first."""
    rows: np.ndarray
    """The position of each in the dataset of shocks. It is negative before that starts."""
    seasons: tuple[Season, ...]
    phases: np.ndarray
    """(seasons, values)."""
    level: float
    order: int
    volatility: str
    """"constant", "garch" or "gjr"."""
    coefficients: np.ndarray
    """(rows, terms): the harmonics of the mean and of the spread, the constant, the
    autoregression, and the four of the volatility. One row, or one for each replicate."""
    first_variance: float
    reference: tuple[float, float] | None = None
    """For replicates: the mean and standard deviation of the fitted filter's shocks."""
    bounds: Bounds = UNBOUNDED
    """The limits of the values, which no forecast passes."""

    @property
    def kinds(self) -> list[str]:
        """The kinds of filter that this one combines, by the names that `filters` takes."""
        parts = {
            "season": self.seasons,
            "ar": self.order,
            self.volatility: self.volatility != "constant",
        }
        return [name for name, is_used in parts.items() if is_used]

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters by name. A cycle is given by the amplitude of each harmonic."""
        mean, spread, constant, ar, volatility = self._split(self.coefficients[0])
        found = {"level": self.level} if self.seasons else {}
        for what, values, counts in (("", mean, 1), (" log spread", spread, 2)):
            amplitudes = iter(np.hypot(values[::2], values[1::2]).tolist())
            for season in self.seasons:
                for harmonic in range(1, int(season[counts]) + 1):
                    found[f"{season.name}{what} amplitude {harmonic}"] = next(amplitudes)
        found["constant"] = float(constant)
        found |= {f"ar{lag}": value for lag, value in enumerate(ar.tolist(), 1)}
        if self.volatility == "constant":
            return found | {"sigma": float(np.sqrt(volatility[0]))}
        named = dict(zip(VOLATILITY, volatility.tolist(), strict=True))
        return found | {k: v for k, v in named.items() if k != "gamma" or self.volatility == "gjr"}

    @cached_property
    def shocks(self) -> np.ndarray:
        """The standardised residuals. The first `order` of them are NaN."""
        mean, deviation = self.moments()
        return np.asarray((self.series - mean[:-1]) / deviation[:-1])

    def moments(self, coefficients: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and standard deviation of each value, given only those before it.

        One more of each follows, for the value that comes next.
        """
        chosen = self.coefficients[0] if coefficients is None else coefficients
        cycle, spread = self._cycles(chosen, self._phases_ahead(1))
        _, mean, variance = self._recursion(chosen)
        return cycle + spread * mean, spread * np.sqrt(variance)

    def next_moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the shift and the factor that turn a shock into the next period's value.

        Each is a column, with one row for each set of coefficients.
        """
        shift, one = self._paths(np.array([[[0.0], [1.0]]]))[..., 0].T
        return shift[:, None], (one - shift)[:, None]

    def shock_of(self, values: Any) -> np.ndarray:
        """Return the shocks that would give these values in the next period."""
        shift, factor = self.next_moments()
        return np.asarray((values - shift) / factor)

    def simulate_paths(self, noise: np.ndarray) -> np.ndarray:
        """Turn (rows or 1, paths, horizon) shocks into the values that follow the last one."""
        return np.clip(self._paths(noise), *self.bounds)

    def _paths(self, noise: np.ndarray) -> np.ndarray:
        states, centre, factor = self._states
        shocks = centre[..., None] + factor[..., None] * noise
        horizon = shocks.shape[-1]
        _, _, constant, ar, volatility = self._split(self.coefficients.T[..., None])
        omega, alpha, gamma, beta = volatility
        cycle, spread = self._cycles(self.coefficients, self._phases_ahead(horizon)[:, -horizon:])
        recent = list(states.recent.T[..., None])
        variance = states.variance
        paths = np.empty(shocks.shape)
        for step in range(horizon):
            innovation = np.sqrt(variance) * shocks[..., step]
            x = constant + sum(a * past for a, past in zip(ar, recent, strict=False)) + innovation
            paths[..., step] = cycle[:, step, None] + spread[:, step, None] * x
            recent = [x, *recent[:-1]]
            variance = omega + (alpha + gamma * (innovation < 0)) * innovation**2 + beta * variance
        return paths

    def extend(self, rows: Dataset) -> "Filter":
        later = rows.values[:, rows.columns.index(self.column)]
        is_present = ~np.isnan(later)
        later = later[is_present]
        # Dates set the phase of a season. Rows without them are counted on from the last one.
        phases = self._phases_ahead(len(later))
        for at, season in enumerate(self.seasons):
            if rows.dates is not None and not season.name.endswith("rows"):
                length = 1 / float(np.median(np.diff(self.phases[at])))
                phases[at, len(self.series) :] = phase_of(
                    season.name, rows.dates[is_present], length
                )
        return replace(
            self,
            series=np.append(self.series, later),
            rows=np.append(self.rows, np.full(len(later), -1)),
            phases=phases,
        )

    def replicates(self, bootstrap: RowBootstrap) -> "Filter":
        """Refit the coefficients under each replicate's row weights, by one Newton step."""
        estimate = self.coefficients[0]
        is_free = estimate != 0
        is_free[-3:] = np.abs(estimate[-3:]) > 1e-6  # A saved filter may hold 1e-14 for a bound.
        free = np.flatnonzero(is_free)
        used = (self.rows >= 0) & np.isfinite(self.shocks)
        _, deviation = self.moments()
        slopes = []
        for at in free:
            step = 1e-6 * abs(estimate[at])
            ahead, behind = (
                self.moments(estimate + s * step * np.eye(len(estimate))[at]) for s in (1, -1)
            )
            slopes.append([(ahead[0] - behind[0]) / deviation, np.log(ahead[1] / behind[1])])
        # These are slopes in the relative change of each coefficient, so that all are of one size.
        of_mean, of_spread = np.transpose(slopes, (1, 2, 0))[:, :-1][:, used] / 2e-6
        shocks = self.shocks[used, None]
        scores = of_mean * shocks + of_spread * (shocks**2 - 1)
        information = of_mean.T @ of_mean + 2 * of_spread.T @ of_spread
        size = np.maximum(np.sqrt(np.diag(information)), 1e-6)
        inverse = np.linalg.pinv(information / np.outer(size, size), 1e-8) / np.outer(size, size)
        by_cluster = np.zeros((bootstrap.weights.shape[1], len(free)))
        np.add.at(by_cluster, bootstrap.cluster[self.rows[used]], scores - scores.mean(axis=0))
        draws = np.tile(estimate, (bootstrap.count, 1))
        draws[:, free] += (bootstrap.weights - 1) @ by_cluster @ inverse * np.abs(estimate[free])
        omega, alpha, gamma, beta = draws[:, -4:].T
        alpha = np.maximum(alpha, 0)
        gamma = np.maximum(gamma, -alpha)
        beta = np.clip(beta, 0, np.maximum(1 - alpha - gamma / 2, 0))
        draws[:, -4:] = np.column_stack(
            [np.maximum(omega, 0.05 * estimate[-4]), alpha, gamma, beta]
        )
        reference = (float(np.nanmean(self.shocks)), float(np.nanstd(self.shocks)))
        return replace(self, coefficients=draws, reference=reference)

    def take(self, rows: np.ndarray) -> "Filter":
        return replace(self, coefficients=self.coefficients[rows])

    def __repr__(self) -> str:
        shown = "".join(f", {name}={value:.4g}" for name, value in self.parameters.items())
        return f"Filter({self.column!r}, {'+'.join(self.kinds)}{shown})"

    @cached_property
    def _states(self) -> tuple[State, np.ndarray, np.ndarray]:
        """The final state, and the rescaling of the shocks, under each set of coefficients.

        The margin of the shocks already carries the uncertainty of their mean and spread. So a
        replicate's coefficients may only change how the present compares with the past.
        """
        found = []
        for estimate in self.coefficients:
            x, mean, variance = self._recursion(estimate)
            shocks = (x - mean[:-1]) / np.sqrt(variance[:-1])
            centre, spread = self.reference or (np.nanmean(shocks), np.nanstd(shocks))
            factor = np.nanstd(shocks) / spread
            shift = np.nanmean(shocks) - factor * centre
            found.append([variance[-1], shift, factor, *x[::-1][: self.order]])
        table = np.array(found)
        return State(table[:, 3:], table[:, :1]), table[:, 1:2], table[:, 2:3]

    def _recursion(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Run the autoregression and the GARCH recursion over the seasonally adjusted series.

        Return that series, and the conditional mean and variance of each value and of the next.
        """

        _, _, constant, ar, (omega, alpha, gamma, beta) = self._split(coefficients)
        cycle, spread = self._cycles(coefficients, self.phases)
        x = (self.series - cycle) / spread
        mean = (
            constant + np.convolve(x, np.append(0.0, ar))[: len(x) + 1]
            if len(ar)
            else np.full(len(x) + 1, constant)
        )
        mean[: self.order] = np.nan
        innovations = (x - mean[:-1])[self.order :]
        news = omega + (alpha + gamma * (innovations < 0)) * innovations**2
        first = omega + (alpha + gamma / 2 + beta) * self.first_variance
        variance = discounted_sums(np.append(first, news), beta)
        return x, mean, np.append(np.full(self.order, np.nan), variance)

    def _split(self, coefficients: np.ndarray) -> tuple[Any, ...]:
        """Split the coefficients into their five groups, along the first axis.

        The groups are the seasonal mean, the seasonal spread, the constant, the autoregression and
        the GARCH parameters.
        """
        means = 2 * sum(season.mean_harmonics for season in self.seasons)
        both = means + 2 * sum(season.spread_harmonics for season in self.seasons)
        parts = np.split(coefficients, [means, both, both + 1, both + 1 + self.order])
        return parts[0], parts[1], parts[2][0], parts[3], parts[4]

    def _cycles(
        self, coefficients: np.ndarray, phases: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the seasonal mean and the seasonal factor of the spread, at these phases."""
        mean, spread, *_ = self._split(coefficients.T)
        of_mean = seasonal_terms(phases, [season.mean_harmonics for season in self.seasons])
        of_spread = seasonal_terms(phases, [season.spread_harmonics for season in self.seasons])
        return self.level + (of_mean @ mean).T, np.exp(of_spread @ spread).T

    def _phases_ahead(self, horizon: int) -> np.ndarray:
        steps = np.median(np.diff(self.phases, axis=1), axis=1)[:, None]
        return np.hstack([self.phases, self.phases[:, -1:] + steps * np.arange(1, horizon + 1)])


def discounted_sums(news: np.ndarray, beta: float) -> np.ndarray:
    """Solve the banded system v[t] - beta v[t - 1] = news[t]. scipy.signal is slow to import."""
    bands = np.full((2, len(news)), -beta, order="F")
    return np.asarray(scipy.linalg.blas.dtbsv(1, bands, news, lower=True, diag=True))


def seasonal_terms(phases: np.ndarray, counts: list[int]) -> np.ndarray:
    """Return the regressors of the seasonal cycles, which are harmonics, as (values, terms)."""
    terms = [harmonics(phase, count) for phase, count in zip(phases, counts, strict=True)]
    return np.hstack([np.empty((phases.shape[1], 0)), *terms])


_ARRAYS = ("series", "rows", "phases", "coefficients")
_FIELDS = ("column", "level", "order", "volatility", "first_variance")


def stored_filter(found: Filter, prefix: str, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    """Describe a filter as JSON, and add its arrays to `arrays` under names with a `prefix`."""
    arrays |= {f"{prefix}/{name}": getattr(found, name) for name in _ARRAYS}
    return {name: getattr(found, name) for name in _FIELDS} | {
        "seasons": found.seasons,
        "bounds": finite_ends(found.bounds),
    }


def restored_filter(
    record: Mapping[str, Any], prefix: str, arrays: Mapping[str, np.ndarray]
) -> Filter:
    fields = {name: record[name] for name in _FIELDS}
    fields |= {name: arrays[f"{prefix}/{name}"] for name in _ARRAYS}
    fields["bounds"] = infinite_ends(record.get("bounds", (None, None)))
    return Filter(seasons=tuple(Season(*season) for season in record["seasons"]), **fields)
