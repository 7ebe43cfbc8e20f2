"""The Bayesian bootstrap of the rows, which makes the parts of a joint model vary together.

The copula and the margins are estimated from the same rows, so their errors are correlated. Each
replicate has one vector of bootstrap weights. A nonparametric part is refitted with them. A
parametric part keeps its own posterior draws, and gives each replicate the draw that those weights
favour most.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from copulanet.core.seeds import permutations, uniforms

MOST_ROWS = 5000
"""In a longer sample, rows share their weights in this many random clusters."""


@dataclass(frozen=True)
class RowBootstrap:
    n: int
    count: int
    """The number of replicates."""
    seed: int

    @cached_property
    def weights(self) -> np.ndarray:
        """Independent standard exponential weights (Rubin 1981), as (count, clusters)."""
        clusters = min(self.n, MOST_ROWS)
        return -np.log(uniforms(self.seed, "margins", np.arange(self.count), clusters))

    @cached_property
    def cluster(self) -> np.ndarray:
        """The cluster of each row. In a short sample, each row is a cluster by itself."""
        return self._places % MOST_ROWS

    @cached_property
    def unseen_weight(self) -> np.ndarray:
        """Each replicate's weight for one further row, which lies beyond all that were observed.

        The weights are stratified, since the ends of an interval can turn on them alone.
        """
        half = -(-self.count // 2)
        return -np.log((np.arange(self.count) // 2 + 0.5) / half)

    @cached_property
    def for_matching(self) -> "RowBootstrap":
        """A bootstrap with enough replicates for `match` to pair them closely with draws.

        It begins with these replicates. A loose match makes the columns' errors too independent, so
        that they cancel in a sum.
        """
        return self if self.count >= 100 else replace(self, count=200)

    def leaders(self, rows: np.ndarray) -> np.ndarray:
        """Mark the one row that represents each cluster of rows in `match`."""
        return self._places[rows] < MOST_ROWS

    def deviations(self, rows: np.ndarray) -> np.ndarray:
        """Return each row's bootstrap weight over the mean weight, less 1, as (count, rows)."""
        weights = self.weights[:, self.cluster[rows]]
        return weights / weights.mean(axis=1, keepdims=True) - 1

    def match(self, log_densities: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Assign each bootstrap replicate the posterior draw that its row weights favour.

        The assignment maximises the total of sum_i (w_i - 1) log f(x_i).

        Args:
            log_densities: (count, rows), for each draw. They include any weights of the rows.
            rows: The position of each of those rows in the dataset.
        """

        finite = np.clip(np.nan_to_num(log_densities, nan=-50.0), -50.0, 50.0)
        gains = self.deviations(rows) @ (finite - finite.mean(axis=0)).T
        return np.asarray(scipy.optimize.linear_sum_assignment(gains, maximize=True)[1])

    @cached_property
    def _places(self) -> np.ndarray:
        if self.n <= MOST_ROWS:
            return np.arange(self.n)
        return permutations(self.seed, "clusters", np.arange(1), self.n)[0]
