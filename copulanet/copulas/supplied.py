"""Copulas that are known only through their draws: a user's own, and a simulator's."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from copulanet.copulas.copula import Copula
from copulanet.copulas.correlation import FactorMatrix
from copulanet.copulas.dependence import Dependence, PooledDependence
from copulanet.copulas.draws import Pool, uniform_ranks
from copulanet.copulas.edge import restored_edge
from copulanet.copulas.elliptical import EllipticalCopula
from copulanet.copulas.pair import PairDependence
from copulanet.copulas.vine import RegularVine
from copulanet.core.arrays import inside, slices
from copulanet.core.errors import InputError
from copulanet.core.progress import progress
from copulanet.core.row_bootstrap import RowBootstrap
from copulanet.core.seeds import permutations, uniforms


class OwnDependence(Dependence):
    """A user's object that has `dimension` and `draw(n, seed)`, and perhaps `log_pdf(u)`."""

    def __init__(self, source: Any) -> None:
        self._source = source

    @property
    def dimension(self) -> int:
        return int(self._source.dimension)

    def draw(self, n: int, seed: int) -> np.ndarray:
        points = np.asarray(self._source.draw(n, seed), dtype=float)
        if points.shape != (n, self.dimension) or not ((points >= 0) & (points <= 1)).all():
            raise InputError(
                f"{type(self._source).__name__}.draw({n}, seed) must return ({n}, "
                f"{self.dimension}) values from 0 to 1. It returned the shape {points.shape}, or "
                "other values."
            )
        return inside(points)

    def log_pdf(self, u: np.ndarray) -> np.ndarray:
        return np.asarray(getattr(self._source, "log_pdf", super().log_pdf)(u))


def restored_dependence(record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Dependence:
    """Rebuild a copula from its record in a model file."""
    kind = record["kind"]
    if kind == "draws":
        return PooledDependence(Pool(arrays[record["points"]]))
    if kind == "elliptical":
        matrix = FactorMatrix(arrays[record["loadings"]], arrays[record["uniqueness"]])
        return EllipticalCopula(matrix, record["df"] or math.inf)
    if kind == "models":
        members = [
            (Copula(label, tuple(values)), weight) for label, values, weight in record["models"]
        ]
        return PairDependence.of_models(members)
    if kind in ("mixture", "vine"):
        trees = [[restored_edge(edge, arrays) for edge in tree] for tree in record["trees"]]
        return PairDependence(trees) if kind == "mixture" else RegularVine(trees)
    raise InputError(f'The file holds a copula of the unknown kind "{kind}". Upgrade copulanet.')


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
