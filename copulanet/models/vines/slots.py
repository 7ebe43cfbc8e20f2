"""The data that reach each tree of a vine.

A slot holds one variable's distribution function given some others, for every row: (2, n), the
lower and the upper end. The two differ for a tied or censored value, and are NaN for a missing one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from copulanet.copulas.bivariate import evaluate
from copulanet.copulas.edge import Edge, clipped
from copulanet.copulas.likelihood.lattice import batch_size
from copulanet.copulas.mixture import Mixture, conditionals
from copulanet.copulas.vine import Slot
from copulanet.core.arrays import Namespace, parallel_map, slices, to_host
from copulanet.data.dataset import Dataset, packed, take_columns, take_rows
from copulanet.models.screening import CopulaScale
from copulanet.models.vines.structure import Link
from copulanet.simulation.concordance import weighted_kendall_tau
from copulanet.simulation.observations import Observations, between
from copulanet.simulation.ranks import rank
from copulanet.simulation.scenarios import MIN_ROWS

_NARROW = 1e-4
_FEW_ROWS = 1000


@dataclass(frozen=True, eq=False)
class TreeData:
    data: Dataset
    scale: CopulaScale
    slots: dict[Slot, np.ndarray]

    @classmethod
    def first(cls, data: Dataset, scale: CopulaScale) -> "TreeData":
        slots = {}
        for at in range(len(data.columns)):
            rows = ~np.isnan(data.values[:, at])
            column = take_rows(take_columns(data, (at, at)), rows)
            observed = scale.observe(packed(column)[None], column.ranks[None])
            ends = np.full((2, data.n), np.nan)
            ends[:, rows] = np.stack([observed.lower[0, 0], observed.upper[0, 0]]) / observed.top
            slots[at, frozenset[int]()] = ends
        return cls(data, scale, slots)

    def rows(self, link: Link) -> np.ndarray:
        """Return the positions of the rows that have both of an edge's inputs."""
        first, second = (self.slots[end, link.given][0] for end in link[:2])
        return np.flatnonzero(~np.isnan(first + second))

    def batches(self, links: Sequence[Link], xp: Namespace) -> Iterator[list[Link]]:
        """Group the edges that have the same rows. Those with too few for a copula are left out."""
        groups: dict[bytes, list[Link]] = {}
        for link in links:
            key = b"" if self._is_complete else self.rows(link).tobytes()
            groups.setdefault(key, []).append(link)
        for group in groups.values():
            n = len(self.rows(group[0]))
            if n >= MIN_ROWS:
                yield from (group[some] for some in slices(len(group), batch_size(n, xp) // 2))

    def observe(self, links: Sequence[Link], xp: Namespace) -> Observations:
        """Return the pseudo-observations to which the edges of one batch are fitted."""
        rows = self.rows(links[0])
        if links[0].given:
            ends = xp.asarray(np.array([self._ends(link, rows) for link in links]))
            return between(ends[:, :, 0], ends[:, :, 1], self._weights(rows, len(links), xp))
        data = self.data if self._is_complete else take_rows(self.data, rows)
        batch = xp.asarray(np.array([packed(take_columns(data, link[:2])) for link in links]))
        return self.scale.observe(batch, rank(batch[:, :2]))

    def strengths(self, links: Sequence[Link], xp: Namespace) -> list[float]:
        """Return each edge's weight for the spanning tree, which is its absolute Kendall's tau.

        An edge that has fewer rows counts for less.
        """

        def of_batch(batch: list[Link]) -> np.ndarray:
            rows = self.rows(batch[0])
            ranks = np.array([[self._ranks(end, link, rows) for end in link[:2]] for link in batch])
            tau = weighted_kendall_tau(xp.asarray(ranks), self._weights(rows, len(batch), xp))
            return np.asarray(np.abs(to_host(tau)) * np.sqrt(len(rows) / self.data.n))

        batches = list(self.batches(links, xp))
        found: dict[Link, float] = {}
        for batch, strengths in zip(batches, parallel_map(of_batch, batches, xp), strict=True):
            found |= dict(zip(batch, strengths.tolist(), strict=True))
        return [found.get(link, -1.0) for link in links]

    def following(self, edges: Sequence[Edge]) -> "TreeData":
        """Return the inputs of the next tree, which are the h-functions of this tree's edges."""
        # Edges whose inputs are a few points, in every row, are evaluated together.
        is_quick = self._is_complete and self.data.n <= _FEW_ROWS
        quick = [edge for edge in edges if is_quick and self._has_points(edge)]
        filled = list(parallel_map(self._fill, [edge for edge in edges if edge not in quick]))
        filled += [self._fill_together(quick)] if quick else []
        return replace(self, slots={slot: ends for part in filled for slot, ends in part.items()})

    @cached_property
    def _is_complete(self) -> bool:
        return not np.isnan(self.data.values).any()

    @cached_property
    def _complete_ranks(self) -> dict[Slot, np.ndarray]:
        centres = np.stack([ends.sum(axis=0) for ends in self.slots.values()])
        return dict(zip(self.slots, rank(centres), strict=True))

    def _ranks(self, end: int, link: Link, rows: np.ndarray) -> np.ndarray:
        if self._is_complete:
            return self._complete_ranks[end, link.given]
        return rank(self.slots[end, link.given][:, rows].sum(axis=0))

    def _weights(self, rows: np.ndarray, count: int, xp: Namespace) -> np.ndarray | None:
        weights = self.data.weights
        return None if weights is None else xp.asarray(np.tile(weights[rows], (count, 1)))

    def _ends(self, link: Link, rows: np.ndarray) -> list[np.ndarray]:
        """Return the pseudo-observations of an edge's two variables, on the rows that have both.

        An input that has more rows than the edge need not be uniform on these, as when they are
        the calm years. It is then taken through its empirical distribution function on them.
        """
        inputs = []
        for end in link[:2]:
            slot = self.slots[end, link.given]
            ends = slot if self._is_complete else slot[:, rows]
            if 1 < len(rows) < np.count_nonzero(~np.isnan(slot[0])) and not self.scale.uniform:
                ends = _made_uniform(ends)
            inputs.append(ends)
        return inputs

    def _has_points(self, edge: Edge) -> bool:
        return all(
            np.array_equal(*self.slots[end, edge.given]) for end in (edge.first, edge.second)
        )

    def _fill_together(self, edges: Sequence[Edge]) -> dict[Slot, np.ndarray]:
        u = np.array([self.slots[edge.first, edge.given][0] for edge in edges])
        v = np.array([self.slots[edge.second, edge.given][0] for edge in edges])
        free = np.stack([u, v], axis=1)
        mixtures = [cast(Mixture, edge.copula) for edge in edges]
        found = conditionals(mixtures, free[:, ::-1], free).swapaxes(0, 1)
        return {
            (end, edge.variables - {end}): np.stack([clipped(values[at])] * 2)
            for at, edge in enumerate(edges)
            for end, values in zip((edge.first, edge.second), found, strict=True)
        }

    def _fill(self, edge: Edge) -> dict[Slot, np.ndarray]:
        link = Link(edge.first, edge.second, edge.given)
        rows = self.rows(link)
        inputs = dict(zip(link[:2], self._ends(link, rows), strict=True))
        filled = {}
        for variable, values in inputs.items():
            ends = np.full((2, self.data.n), np.nan)
            if len(rows):
                ends[:, rows] = _conditional(edge, variable, values, inputs[edge.partner(variable)])
            filled[variable, edge.variables - {variable}] = ends
        return filled


def _conditional(edge: Edge, variable: int, values: np.ndarray, other: np.ndarray) -> np.ndarray:
    low, high = other
    values = values if (values[0] != values[1]).any() else values[:1]
    ends = edge.conditional(variable, values, (low + high) / 2)
    # Given a range of the other, the conditional distribution is a difference of C.
    if (wide := high - low > _NARROW).any():
        corners = [
            (values[:, wide], end[wide])[:: 1 if variable == edge.first else -1] for end in other
        ]
        below, through = (evaluate(edge.copula, "cdf", *corner) for corner in corners)
        ends[:, wide] = clipped((through - below) / (high - low)[wide])
    return np.sort(ends[[0, -1]], axis=0)


def _made_uniform(ends: np.ndarray) -> np.ndarray:
    """Make intervals uniform, by transforming them with their empirical distribution function."""
    lower, upper = ends
    n = len(lower)
    is_point = upper - lower < 1e-12
    points = np.sort(lower[is_point])
    counts = (np.searchsorted(points, ends) + np.searchsorted(points, ends, side="right")) / 2
    if not is_point.all():
        knots = np.concatenate([lower[~is_point], upper[~is_point]])
        slopes = 1 / (upper - lower)[~is_point]
        order = np.argsort(knots)
        rates = np.cumsum(np.concatenate([slopes, -slopes])[order])[:-1]
        reached = np.append(0.0, np.cumsum(rates * np.diff(knots[order])))
        counts = counts + np.interp(ends, knots[order], reached)
    return np.asarray((counts + 0.5) / (n + 1))
