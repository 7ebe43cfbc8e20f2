"""A weighted average of copulas of any number of variables, and its replicates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from copulanet.copulas.dependence import Dependence, SequentialDependence
from copulanet.copulas.draws import Ranges
from copulanet.core.row_bootstrap import RowBootstrap
from copulanet.core.seeds import spare_uniform


@dataclass(frozen=True, eq=False)
class AveragedDependence(SequentialDependence):
    members: Sequence[Dependence]
    weights: np.ndarray
    posterior: Callable[[RowBootstrap], Dependence]

    @property
    def dimension(self) -> int:
        return self.members[0].dimension

    @property
    def working_size(self) -> int:
        return max(member.working_size for member in self.members)

    def replicates(self, bootstrap: RowBootstrap) -> Dependence:
        return self.posterior(bootstrap)

    def log_pdf(self, u: np.ndarray) -> np.ndarray:
        each = [member.log_pdf(u) for member in self.members]
        return np.asarray(logsumexp(each, axis=0, b=self.weights[:, None]))

    def rough_draws(self, n: int) -> np.ndarray:
        counts = np.rint(n * self.weights).astype(int).tolist()
        return np.vstack(
            [
                member.rough_draws(count)
                for member, count in zip(self.members, counts, strict=True)
                if count >= 24
            ]
        )

    def draw_within(self, levels: np.ndarray, ranges: Ranges) -> tuple[np.ndarray, np.ndarray]:
        chosen = np.searchsorted(np.cumsum(self.weights)[:-1], spare_uniform(levels))
        parts = [(chosen == at, self.members[at]) for at in np.unique(chosen).tolist()]
        return _in_parts(parts, levels, ranges)

    @property
    def _rows_at_once(self) -> int:
        return int(np.clip(2**21 // self.dimension, 256, 20_000))


@dataclass(frozen=True, eq=False)
class UnlikeReplicates(SequentialDependence):
    """Bootstrap replicates of a model average, each of which may be a different model.

    Each is a copula of its own, or one row of a batch that several of them share.
    """

    copulas: Sequence[Dependence]
    rows: np.ndarray
    """Each replicate's row in its batch."""

    @property
    def dimension(self) -> int:
        return self.copulas[0].dimension

    def take(self, rows: np.ndarray) -> "UnlikeReplicates":
        return UnlikeReplicates([self.copulas[at] for at in rows], self.rows[rows])

    def draw_within(self, levels: np.ndarray, ranges: Ranges) -> tuple[np.ndarray, np.ndarray]:
        parts = []
        for copula in dict.fromkeys(self.copulas):
            is_chosen = np.array([each is copula for each in self.copulas])
            parts.append((is_chosen, copula.take(self.rows[is_chosen])))
        return _in_parts(parts, levels, ranges)


def _in_parts(
    parts: Sequence[tuple[np.ndarray, Dependence]], levels: np.ndarray, ranges: Ranges
) -> tuple[np.ndarray, np.ndarray]:
    """Draw from several copulas, each of which fills the rows that its mask marks."""
    points = np.empty(levels.shape)
    weights = np.empty(levels.shape[:-1])

    def part(end: np.ndarray, is_chosen: np.ndarray) -> np.ndarray:
        """Select the marked rows from the lower or the upper ends of a condition's range.

        An end that all the draws share is not repeated, so that it is transformed only once.
        """
        if np.size(end) == 1:
            return np.ravel(end)
        shape = is_chosen.shape + (1,) * (weights.ndim - is_chosen.ndim)
        return np.broadcast_to(end, np.broadcast_shapes(shape, end.shape))[is_chosen]

    for is_chosen, copula in parts:
        ends = {
            at: (part(low, is_chosen), part(high, is_chosen)) for at, (low, high) in ranges.items()
        }
        points[is_chosen], weights[is_chosen] = copula.draw_within(levels[is_chosen], ends)
    return points, weights
