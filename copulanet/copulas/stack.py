"""Many copulas side by side, evaluated together, and the mirror image of any copula."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar, cast

import numpy as np

from copulanet.copulas.bivariate import Bivariate
from copulanet.copulas.mixture import Mixture, groups_of
from copulanet.copulas.model import Model
from copulanet.copulas.registry import flipped
from copulanet.core.arrays import Array, blocks


class Rows(NamedTuple):
    """The copulas within a `CopulaStack` that have the same family and rotation."""

    model: Model
    rows: np.ndarray
    parameters: np.ndarray
    """(parameters, rows): the family's own."""


@dataclass(frozen=True, eq=False)
class CopulaStack(Bivariate):
    """Many pair copulas that are evaluated at once, each on its own row of an array."""

    groups: Sequence[Rows]
    count: int

    @classmethod
    def of(cls, mixture: Mixture, count: int) -> "CopulaStack":
        """Approximate a mixture by `count` of its members with equal weights."""
        members = groups_of(mixture)
        reached = np.cumsum(np.concatenate([group.weights for group in members]))
        chosen = np.searchsorted(reached[:-1], (np.arange(count) + 0.5) / count)
        groups = []
        start = 0
        for group in members:
            rows = np.flatnonzero((chosen >= start) & (chosen < start + len(group.weights)))
            if len(rows):
                groups.append(Rows(group.model, rows, group.parameters[:, chosen[rows] - start]))
            start += len(group.weights)
        return cls(groups, count)

    def take(self, rows: np.ndarray) -> "CopulaStack":
        """Return the stack of the copulas in `rows`, in that order."""
        groups = []
        for group in self.groups:
            kept = np.flatnonzero(np.isin(rows, group.rows))
            if len(kept):
                places = np.searchsorted(group.rows, rows[kept])
                groups.append(Rows(group.model, kept, group.parameters[:, places]))
        return CopulaStack(groups, len(rows))

    def _evaluate(self, method: str, u: Array, v: Array) -> Array:
        shape = np.broadcast_shapes(u.shape, v.shape)
        shape = (self.count, *shape[1:]) if len(shape) > 1 else (self.count, *shape)
        u = np.broadcast_to(u, shape).reshape(self.count, -1)
        v = np.broadcast_to(v, shape).reshape(self.count, -1)
        values = np.empty(u.shape)
        for model, rows, parameters in self.groups:
            for some in blocks(np, len(rows), u.shape[1]):
                chosen = rows[some]
                values[chosen] = getattr(model, method)(
                    u[chosen], v[chosen], *parameters[:, some, None]
                )
        return values.reshape(shape)

    def _draw(self, ids: np.ndarray, seed: int) -> np.ndarray:
        raise TypeError("A stack is not one distribution. Draw from it through `hinv`.")


AnyCopula = TypeVar("AnyCopula", bound=Mixture | CopulaStack)


def mirrored(copula: AnyCopula, flip: int) -> AnyCopula:
    """Return the copula after one or both of its variables have changed sign.

    The first variable does so if bit 1 of `flip` is set, and the second if bit 2 is.
    """
    if isinstance(copula, CopulaStack):
        groups = [group._replace(model=flipped(group.model, flip)) for group in copula.groups]
        return cast(AnyCopula, CopulaStack(groups, copula.count))
    members = [replace(g, model=flipped(g.model, flip)) for g in groups_of(copula)]
    return cast(AnyCopula, Mixture(members))
