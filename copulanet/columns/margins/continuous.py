"""The continuous part of a parametric margin: one distribution, a batch, or a batch's average."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from copulanet.columns.margins.empirical import UNBOUNDED, Bounds
from copulanet.columns.margins.families import MarginFamily
from copulanet.columns.margins.margin import lacks_mean

_SCORES = np.linspace(-5, 5, 81)
"""The normal scores at which a batch tabulates its quantiles for simulation."""
_FINE_SCORES = np.linspace(-8, 8, 801)
"""The normal scores at which a single distribution tabulates its quantiles for simulation."""


def _interpolated(
    quantile: Callable[[np.ndarray], np.ndarray], scores: np.ndarray, u: np.ndarray
) -> np.ndarray:
    """Interpolate quantiles in a table that is evenly spaced in normal scores.

    The result is (distributions, draws).
    """
    table = np.atleast_2d(np.clip(quantile(ndtr(scores)), -1e150, 1e150))
    place = np.clip((ndtri(u) - scores[0]) / (scores[1] - scores[0]), 0, len(scores) - 1.001)
    cell = place.astype(int)
    share = place - cell
    cell += len(scores) * np.arange(len(table))[:, None]
    return np.asarray((1 - share) * table.take(cell) + share * table.take(cell + 1))


@dataclass(frozen=True, eq=False)
class Truncated:
    """A member of a family, cut to its bounds. The parameters may be arrays that broadcast."""

    family: MarginFamily
    parameters: np.ndarray
    """By parameter along the first axis."""
    bounds: Bounds

    def cdf(self, x: Any) -> np.ndarray:
        below, inside = self._masses
        return np.clip((self.family.cdf(x, *self.parameters) - below) / inside, 0.0, 1.0)

    def quantile(self, u: Any) -> np.ndarray:
        below, inside = self._masses
        return np.clip(self.family.quantile(below + inside * u, *self.parameters), *self.bounds)

    def simulate(self, u: np.ndarray) -> np.ndarray:
        if not self.family.is_slow_to_invert or u.size < 2 * len(_FINE_SCORES):
            return self.quantile(u)
        return _interpolated(self.quantile, _FINE_SCORES, u.reshape(1, -1)).reshape(u.shape)

    def log_density(self, x: Any) -> np.ndarray:
        return self.family.log_pdf(x, *self.parameters) - np.log(self._masses[1])

    def has_infinite_mean(self, side: int) -> np.ndarray:
        return lacks_mean(self.quantile, side)

    @cached_property
    def _masses(self) -> tuple[Any, Any]:
        if self.bounds == UNBOUNDED:
            return 0.0, 1.0
        low, high = self.bounds
        below = self.family.cdf(low, *self.parameters) if np.isfinite(low) else 0.0
        above = self.family.sf(high, *self.parameters) if np.isfinite(high) else 0.0
        return below, np.maximum(1 - below - above, 1e-300)


class Rows(NamedTuple):
    """The distributions of a batch that share one family."""

    family: MarginFamily
    rows: np.ndarray
    parameters: np.ndarray
    """(rows, parameters)."""


@dataclass(frozen=True, eq=False)
class Batch:
    """Many distributions, evaluated together. Arguments broadcast to (distributions, points)."""

    groups: Sequence[Rows]
    bounds: Bounds

    @classmethod
    def of(cls, draws: Sequence[tuple[MarginFamily, np.ndarray]], bounds: Bounds) -> "Batch":
        """Build a batch from each family's (draws, parameters) array."""
        ends = np.cumsum([len(parameters) for _, parameters in draws])
        groups = [
            Rows(family, np.arange(end - len(parameters), end), parameters)
            for (family, parameters), end in zip(draws, ends, strict=True)
        ]
        return cls(groups, bounds)

    def __len__(self) -> int:
        return sum(len(group.rows) for group in self.groups)

    def cdf(self, x: Any) -> np.ndarray:
        return self._each("cdf", x)

    def quantile(self, u: Any) -> np.ndarray:
        return self._each("quantile", u)

    def log_density(self, x: Any) -> np.ndarray:
        return self._each("log_density", x)

    def simulate(self, u: np.ndarray) -> np.ndarray:
        """Return quantiles for many draws quickly, by interpolating in a table.

        Some families' own quantile functions are slow to compute.
        """
        return _interpolated(self.quantile, _SCORES, u)

    def has_infinite_mean(self, side: int) -> np.ndarray:
        found = np.empty((len(self), 1), dtype=bool)
        for group, member in zip(self.groups, self._members, strict=True):
            found[group.rows] = member.has_infinite_mean(side)
        return found

    def take(self, rows: np.ndarray) -> "Batch":
        groups = []
        for family, members, parameters in self.groups:
            if len(kept := np.flatnonzero(np.isin(rows, members))):
                groups.append(Rows(family, kept, parameters[np.searchsorted(members, rows[kept])]))
        return Batch(groups, self.bounds)

    @cached_property
    def _members(self) -> list[Truncated]:
        return [Truncated(g.family, g.parameters.T[..., None], self.bounds) for g in self.groups]

    def _each(self, method: str, x: Any) -> np.ndarray:
        x = np.atleast_2d(x)
        values = np.empty((len(self), x.shape[1]))
        for group, member in zip(self.groups, self._members, strict=True):
            values[group.rows] = getattr(member, method)(x[group.rows] if len(x) > 1 else x)
        return values


@dataclass(frozen=True, eq=False)
class Average:
    """The mixture of a batch of distributions, with equal weights."""

    batch: Batch

    def cdf(self, x: Any) -> np.ndarray:
        x = np.asarray(x, dtype=float)
        if x.size > 1000:
            scores, places, centre, unit = self._table
            return np.asarray(ndtr(np.interp(np.arcsinh((x - centre) / unit), places, scores)))
        return self.batch.cdf(x.ravel()).mean(axis=0).reshape(x.shape)

    def quantile(self, u: Any) -> np.ndarray:
        scores, places, centre, unit = self._table
        x = centre + unit * np.sinh(np.interp(ndtri(u), scores, places))
        return np.clip(x, *self.batch.bounds)

    def simulate(self, u: np.ndarray) -> np.ndarray:
        return self.quantile(u)

    def log_density(self, x: Any) -> np.ndarray:
        if np.size(x) > 1000:  # Each point costs a density for every member of the batch.
            ordered = np.sort(x, axis=None)
            evenly_ranked = ordered[:: len(ordered) // 300]
            knots = np.union1d(evenly_ranked, np.linspace(ordered[0], ordered[-1], 300))
            return np.interp(x, knots, self.log_density(knots))
        densities = np.exp(self.batch.log_density(np.ravel(x))).mean(axis=0)
        return np.log(densities + 1e-300).reshape(np.shape(x))

    def has_infinite_mean(self, side: int) -> np.ndarray:
        return np.array(self.batch.has_infinite_mean(side).mean() > 0.5)

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray, float, float]:
        """A table of the distribution function as normal scores, against asinh of the value."""
        some = self.batch.take(np.arange(0, len(self.batch), 10))
        typical = np.median(some.quantile(ndtr(np.linspace(-5, 5, 101))), axis=0)
        centre = float(typical[50])
        unit = float(typical[57] - typical[43])
        spread = centre + unit * np.sinh(np.linspace(-16, 16, 321))
        x = np.unique(np.clip(np.concatenate([typical, spread]), *self.batch.bounds))
        scores = np.maximum.accumulate(ndtri(np.clip(self.cdf(x), 1e-15, 1 - 1e-15)))
        rises = np.diff(scores) > 0
        kept = np.append(rises, False) | np.append(False, rises)
        return scores[kept], np.arcsinh((x[kept] - centre) / unit), centre, unit
