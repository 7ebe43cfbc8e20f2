"""Maximum likelihood for one of SciPy's distributions, with censoring and weights."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from copulanet.analysis.margins.margin import Variable
from copulanet.seeds import uniforms

_PROPOSALS = 3000
_MOST_ROWS = 2000
"""Past this many rows the likelihood is as good as normal, and its draws are not reweighted."""


@dataclass(frozen=True)
class Problem:
    """Parameters are SciPy's: the shapes, loc and scale. They are searched for in plain units."""

    family: Any
    variable: Variable
    from_zero: bool
    """Hold loc at 0."""
    shape_bounds: tuple[float, float] = (-np.inf, np.inf)

    def maximise(self, starts: Sequence[Sequence[float]]) -> np.ndarray | None:
        """None if the likelihood is 0 at every start."""
        from scipy.optimize import minimize  # slow to import, and seldom needed

        def loss(free: np.ndarray) -> float:
            return min(-float(self._loglik(free[None])[0]), 1e300)

        options = {"xatol": 1e-6, "fatol": 1e-8, "maxfev": 2000}
        points = sorted((self._free(np.array(start, dtype=float)) for start in starts), key=loss)
        found = [
            minimize(loss, x, method="Nelder-Mead", options=options)
            for x in points[:2]
            if loss(x) < 1e300
        ]
        return (
            self._natural(min(found, key=lambda result: result.fun).x[None])[0] if found else None
        )

    def posterior(self, estimate: np.ndarray, count: int, seed: int) -> np.ndarray:
        """(count, parameters) under a flat prior, by importance resampling from a t."""
        from scipy.special import ndtri

        centre, stream = self._free(estimate), f"margin/{self.variable.name}"
        chance = uniforms(seed, stream, np.arange(_PROPOSALS), len(centre) + 2)
        normal, root = ndtri(chance[:, 2:]), self._covariance_root(centre)
        if len(self.variable.values) > _MOST_ROWS:
            return self._natural(centre + normal[:count] @ root.T)
        steps = normal * np.sqrt(
            -2 / np.log(chance[:, :1] * chance[:, 1:2])
        )  # 4 degrees of freedom
        proposals = centre + 1.3 * steps @ root.T
        log_weights = self._loglik(proposals) + (4 + len(centre)) / 2 * np.log1p(
            (steps**2).sum(axis=1) / 4
        )
        reached = np.cumsum(np.exp(log_weights - log_weights.max()))
        return self._natural(
            proposals[np.searchsorted(reached, (np.arange(count) + 0.5) / count * reached[-1])]
        )

    def _covariance_root(self, centre: np.ndarray) -> np.ndarray:
        """From the Hessian; at a bound, where there is none, a guess that the reweighting mends."""
        size, step = len(centre), 1e-3
        moves = step * np.eye(size)
        corners = [
            centre + a * moves[:, None] + b * moves for a, b in ((1, 1), (1, -1), (-1, 1), (-1, -1))
        ]
        up, across, back, down = self._loglik(np.reshape(corners, (-1, size))).reshape(
            4, size, size
        )
        if np.isfinite([up, across, back, down]).all():
            curvatures, axes = np.linalg.eigh((across + back - up - down) / (4 * step**2))
            if curvatures.min() > 0:
                return axes / np.sqrt(np.maximum(curvatures, 0.25))
        return np.eye(size) / np.sqrt(self.variable.counts.sum())

    def _loglik(self, free: np.ndarray) -> np.ndarray:
        variable, parameters = self.variable, self._natural(free)
        parts = {0: self.family.logpdf, 1: self.family.logsf, -1: self.family.logcdf}
        total = np.zeros(len(free))
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            for flag, function in parts.items():
                if (rows := variable.flags == flag).any():
                    total += (
                        function(variable.values[rows], *parameters.T[..., None])
                        @ variable.counts[rows]
                    )
        low, high = self.shape_bounds
        allowed = ((parameters[:, :-2] >= low) & (parameters[:, :-2] <= high)).all(axis=1)
        return np.where(allowed & np.isfinite(total), total, -np.inf)

    def _free(self, parameters: np.ndarray) -> np.ndarray:
        location = [] if self.from_zero else [parameters[-2] / self._unit]
        return np.array([*parameters[:-2], *location, np.log(parameters[-1])])

    def _natural(self, free: np.ndarray) -> np.ndarray:
        shapes = free[:, : self.family.numargs]
        location = np.zeros(len(free)) if self.from_zero else free[:, -2] * self._unit
        return np.column_stack([shapes, location, np.exp(np.clip(free[:, -1], -300, 300))])

    @property
    def _unit(self) -> float:
        return float(self.variable.values.std())
