"""A copula of two variables as a `Dependence`, and any `Dependence` of two variables as a pair."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from copulanet.copulas.copula import Copula
from copulanet.copulas.dependence import Dependence
from copulanet.copulas.draws import Draws, Ranges
from copulanet.copulas.edge import Edge
from copulanet.copulas.families.checkerboard import CELLS, WIDTHS, cell_of, with_uniform_margins
from copulanet.copulas.mixture import Mixture, kernel_members, mixture_of
from copulanet.copulas.stack import CopulaStack, Rows
from copulanet.copulas.vine import RegularVine
from copulanet.core.row_bootstrap import RowBootstrap
from copulanet.core.seeds import even_points, stretched, uniforms


@dataclass(frozen=True, eq=False)
class PairDependence(RegularVine):
    """A vine with one edge, which draws through its families' own samplers."""

    members: Sequence[tuple[Copula, float]] = ()
    """If the copula is one model or a mixture of a few: those, with their weights."""

    @classmethod
    def of(
        cls,
        copula: Copula | Mixture | CopulaStack,
        posterior: Callable[[RowBootstrap], CopulaStack] | None = None,
    ) -> "PairDependence":
        """Wrap a copula. `posterior` makes its replicates, if it was estimated."""
        if isinstance(copula, Copula):
            return cls.of_models([(copula, 1.0)])
        replicates = (lambda bootstrap: cls.of(posterior(bootstrap))) if posterior else None
        return cls([[Edge(0, 1, frozenset(), copula)]], posterior=replicates)

    @classmethod
    def of_models(cls, members: Sequence[tuple[Copula, float]]) -> "PairDependence":
        """Return the mixture of a few copulas, each given with its weight."""
        return cls([[Edge(0, 1, frozenset(), mixture_of(*members))]], members=members)

    def draw(self, n: int, seed: int) -> np.ndarray:
        if len(self.members) < 2:
            return self._sampler.sample(n, seed)
        reached = np.cumsum([weight for _, weight in self.members])[:-1]
        chosen = np.searchsorted(reached, uniforms(seed, "mixture", np.arange(n)))
        points = np.empty((n, 2))
        for index, (copula, _) in enumerate(self.members):
            if len(rows := np.flatnonzero(chosen == index)):
                points[rows] = copula.sample(len(rows), seed + (index << 32))
        return points

    def draw_given(self, n: int, seed: int, ranges: Ranges) -> Draws:
        if len(ranges) > 1:
            return super().draw_given(n, seed, ranges)
        ends = {at: (low.item(), high.item()) for at, (low, high) in ranges.items()}
        return Draws(self._sampler.sample(n, seed, [ends.get(0), ends.get(1)]), n)

    def to_record(self, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
        if not self.members:
            return super().to_record(arrays) | {"kind": "mixture"}
        models = [[copula.label, copula.parameters, weight] for copula, weight in self.members]
        return {"kind": "models", "models": models}

    @property
    def _sampler(self) -> Copula | Mixture | CopulaStack:
        return self.members[0][0] if len(self.members) == 1 else self.trees[0][0].copula


def tabulated_pair(dependence: Dependence, ids: np.ndarray) -> Mixture | CopulaStack:
    """Approximate a copula of two variables, or each of its replicates, by a checkerboard."""

    levels, weights = stretched(even_points(ids, 400_000 if len(ids) == 1 else 8192, 2, 0))
    points, importance = dependence.draw_within(levels, {})
    row, column = np.moveaxis(cell_of(points)[0], -1, 0)
    cells = (np.arange(len(ids))[:, None] * CELLS + row) * CELLS + column
    masses = np.bincount(cells.ravel(), (weights * importance).ravel(), len(ids) * CELLS**2)
    tables = scipy.ndimage.gaussian_filter(
        masses.reshape(-1, CELLS, CELLS), (0, 0.8, 0.8), mode="nearest"
    )
    # A trace of independence fills the empty cells, so that the margins can be made uniform.
    tables += 1e-4 * np.outer(WIDTHS, WIDTHS)
    members = [kernel_members(with_uniform_margins(table, 100), 1.0) for table in tables]
    if len(members) == 1:
        return Mixture(members)
    groups = [
        Rows(table.model, np.array([at]), table.parameters) for at, table in enumerate(members)
    ]
    return CopulaStack(groups, len(members))
