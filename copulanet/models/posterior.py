"""The posterior of one pair copula, and draws from it that follow a bootstrap of the rows."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from copulanet.copulas.bivariate import evaluate
from copulanet.copulas.mixture import Mixture
from copulanet.copulas.stack import CopulaStack
from copulanet.core.arrays import inside
from copulanet.core.row_bootstrap import RowBootstrap
from copulanet.simulation.observations import Observations

_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class CopulaPosterior:
    mixture: Mixture
    """Its members, with their weights, stand for the posterior."""
    observations: Observations | None = None
    """A batch of the one sample. None if the copula was not estimated."""
    rows: np.ndarray | None = None
    """The position of each of those rows in the dataset."""

    def replicates(self, bootstrap: RowBootstrap) -> CopulaStack:
        stack = CopulaStack.of(self.mixture, bootstrap.count)
        data = self.observations
        if data is None or self.rows is None:
            return stack
        used = bootstrap.leaders(self.rows)
        unit = inside(data.centres[0][:, used])
        weights = data.row_weights[0, used]
        log_densities = evaluate(stack, "log_pdf", *unit)
        if data.ranked:
            log_densities = log_densities + _effect_through_ranks(
                stack, unit, weights, log_densities
            )
        return stack.take(bootstrap.match(log_densities * weights, self.rows[used]))


def _effect_through_ranks(
    stack: CopulaStack, unit: np.ndarray, weights: np.ndarray, log_densities: np.ndarray
) -> np.ndarray:
    """Return how much each row's weight moves the log-likelihood by moving the others' ranks.

    These are the terms W of Genest, Ghoudi and Rivest (1995). Only they correlate the copula's
    estimate with the margins', since the copula's own score has mean 0 given either variable.
    """
    effect = np.zeros(log_densities.shape)
    for axis, u in enumerate(unit):
        moved = unit.copy()
        moved[axis] = inside(ndtr(ndtri(u) + _STEP))
        change = evaluate(stack, "log_pdf", *moved) - log_densities
        slopes = (
            weights * np.clip(change, -20 * _STEP, 20 * _STEP) / np.maximum(moved[axis] - u, 1e-300)
        )
        order = np.argsort(u)
        above = np.cumsum(slopes[:, order[::-1]], axis=1)[:, ::-1]
        of_higher = above[:, np.searchsorted(u[order], u)] - slopes / 2
        effect += (of_higher - (slopes @ u)[:, None]) / (weights.sum() + 1)
    return effect
