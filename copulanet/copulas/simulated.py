"""A copula that is known only through simulators, and the posterior of their parameters."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from copulanet.copulas.dependence import Dependence, PooledDependence
from copulanet.copulas.draws import Pool, uniform_ranks
from copulanet.core.arrays import slices
from copulanet.core.progress import progress
from copulanet.core.row_bootstrap import RowBootstrap
from copulanet.core.seeds import permutations, uniforms

_POSTERIOR_DRAWS = 200
_ROWS = 5000
"""The least number of rows that are ranked together, to give them uniform margins."""
_REPLICATE_ROWS = 10_000


@dataclass(frozen=True, eq=False)
class SimulatedDependence(Dependence):
    columns: int
    simulate: Callable[[np.ndarray, int, int, int], np.ndarray]
    """From some ids among `count` posterior draws, n and a seed, to (ids, n, d) values."""

    @property
    def dimension(self) -> int:
        return self.columns

    def draw(self, n: int, seed: int) -> np.ndarray:
        count = min(n, _POSTERIOR_DRAWS)
        kept = -(-n // count)
        rows = max(kept, _ROWS)
        batches = list(slices(count, max(1, 500_000 // rows)))
        parts = [
            uniform_ranks(self.simulate(np.arange(count)[some], count, rows, seed))[:, :kept]
            for some in progress(batches, len(batches), "Simulating")
        ]
        order = permutations(seed, "posterior", np.arange(1), count * kept)[0, :n]
        within_rank = (uniforms(seed, "within", np.arange(n), self.columns) - 0.5) / rows
        return np.asarray(np.concatenate(parts).reshape(-1, self.columns)[order] + within_rank)

    def replicates(self, bootstrap: RowBootstrap) -> Dependence:
        ids = permutations(bootstrap.seed, "posterior", np.arange(1), bootstrap.count)[0]
        values = self.simulate(ids, bootstrap.count, _REPLICATE_ROWS, bootstrap.seed)
        return PooledDependence(Pool.of(values))
