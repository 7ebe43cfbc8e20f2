"""A regular vine: a copula of many variables, built from a pair copula on each edge of its trees.

Variables are numbered from 0. A *slot* names the distribution function of one variable given a set
of others. An edge joins two slots that share that set, and its h-functions fill two slots of the
next tree (Aas, Czado, Frigessi and Bakken 2009).
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy.special import ndtr, ndtri

from copulanet.copulas.bivariate import rectangle_probability
from copulanet.copulas.dependence import Dependence, SequentialDependence
from copulanet.copulas.draws import Ranges
from copulanet.copulas.edge import Edge, clipped, stored_edge
from copulanet.copulas.mixture import (
    Mixture,
    conditionals,
)
from copulanet.copulas.stack import CopulaStack
from copulanet.copulas.transport import WEAK_SCORES, WeakTransport
from copulanet.core.arrays import parallel_map, slices
from copulanet.core.row_bootstrap import RowBootstrap
from copulanet.core.seeds import permutations, uniforms

Slot = tuple[int, frozenset[int]]

_FEW_VARIABLES = 8
_COARSE_NODES = 25
_FEW_POINTS = 100
"""On so few points, evaluating an edge costs little more than the call, and a tree is batched."""


@dataclass(frozen=True, eq=False)
class RegularVine(SequentialDependence):
    trees: Sequence[Sequence[Edge]]
    """All d - 1 of them. Past a truncation every edge is independent."""
    leading: tuple[int, ...] = ()
    """The variables that come first in the Rosenblatt transform."""
    posterior: Callable[[RowBootstrap], Dependence] | None = None
    """Makes the replicates of a vine that was estimated."""

    @property
    def dimension(self) -> int:
        return len(self.trees) + 1

    @property
    def edges(self) -> list[Edge]:
        return [edge for tree in self.trees for edge in tree]

    @property
    def pair(self) -> Mixture | CopulaStack | None:
        return self.trees[0][0].copula if self.dimension == 2 else None

    @property
    def is_estimated(self) -> bool:
        return self.posterior is not None

    @property
    def working_size(self) -> int:
        return self.dimension**2

    def replicates(self, bootstrap: RowBootstrap) -> Dependence:
        return self.posterior(bootstrap) if self.posterior else self

    def take(self, rows: np.ndarray) -> "RegularVine":
        if not isinstance(self.trees[0][0].copula, CopulaStack):
            return self
        trees = [
            [replace(edge, copula=cast(CopulaStack, edge.copula).take(rows)) for edge in tree]
            for tree in self.trees
        ]
        return replace(self, trees=trees)

    def box_probability(self, levels: np.ndarray, ranges: Ranges) -> np.ndarray:
        if self.pair is None:
            return super().box_probability(levels, ranges)
        whole = (np.zeros(1), np.ones(1))
        ends = [end + np.zeros((len(levels), 1)) for at in (0, 1) for end in ranges.get(at, whole)]
        return rectangle_probability(self.pair, *ends)

    def rough_draws(self, n: int) -> np.ndarray:
        """Return about n draws quickly, by using one member of each edge's mixture at a time."""
        count = 12
        edges = self.edges
        orders = permutations(0, "members", np.arange(len(edges)), count)
        stacks = {
            edge: CopulaStack.of(cast(Mixture, edge.copula), count).take(order)
            for edge, order in zip(edges, orders, strict=True)
        }
        vine = RegularVine(
            [[replace(edge, copula=stacks[edge]) for edge in tree] for tree in self.trees]
        )
        levels = uniforms(0, "rough", np.arange(count), n // count, self.dimension)
        return vine.draw_within(levels, {})[0].reshape(-1, self.dimension)

    def variable_order(self) -> list[int]:
        return [variable for variable, _ in self.order(self.leading)]

    def to_record(self, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
        trees = [[stored_edge(edge, arrays) for edge in tree] for tree in self.trees]
        return {"kind": "vine", "trees": trees}

    def conditions_exactly(self, variables: Iterable[int]) -> bool:
        """Say whether these variables form a sub-vine, so that conditioning on them is exact."""
        wanted = frozenset(variables)
        return len(wanted) < 2 or any(
            edge.variables == wanted for edge in self.trees[len(wanted) - 2]
        )

    def order(self, leading: Iterable[int] = ()) -> list[tuple[int, list[Edge]]]:
        """Return an order in which to draw the variables, each with its edges to earlier ones."""
        first = frozenset(leading)
        remaining = frozenset(range(self.dimension))
        by_variables = {edge.variables: edge for edge in self.edges}
        peeled = []
        while len(remaining) > 1:
            top = by_variables[remaining]
            variable = max((top.first, top.second), key=lambda at: (at not in first, at))
            chain = [top]
            while chain[-1].given:
                chain.append(by_variables[chain[-1].given | {variable}])
            peeled.append((variable, chain[::-1]))
            remaining -= {variable}
        return [(min(remaining), []), *peeled[::-1]]

    def log_pdf(self, u: np.ndarray) -> np.ndarray:
        return self._forward(u, density=True)[0]

    def rosenblatt(self, u: np.ndarray) -> np.ndarray:
        """Return the Rosenblatt transform, with the variables in the order of drawing."""
        wanted = {
            (at, chain[-1].variables - {at} if chain else frozenset())
            for at, chain in self.order(self.leading)
        }
        slots = self._forward(u, kept=wanted)[1]
        return np.stack([slots[slot] for slot in sorted(wanted, key=lambda slot: slot[0])], axis=1)

    def inverse_rosenblatt(self, levels: np.ndarray) -> np.ndarray:
        slots: dict[Slot, np.ndarray] = {}
        for variable, chain in self.order(self.leading):
            value = clipped(levels[:, variable])
            for edge in chain[::-1]:
                partner = edge.partner(variable)
                slots[variable, edge.given | {partner}], other = value, slots[partner, edge.given]
                value = edge.inverse(variable, value, other)
                if (partner, edge.given | {variable}) in self._inputs:
                    slots[partner, edge.given | {variable}] = edge.conditional(
                        partner, other, value
                    )
            slots[variable, frozenset()] = value
        return np.stack([slots[at, frozenset()] for at in range(self.dimension)], axis=1)

    def from_uniform(
        self, levels: np.ndarray, held: Mapping[int, np.ndarray] | None = None
    ) -> np.ndarray:
        """Invert the Rosenblatt transform by tables, which is far faster than finding roots."""
        held = held or {}
        self._tabulate_edges(held)
        scores: dict[Slot, np.ndarray] = {}
        for variable, chain in self.order(held):
            if variable in held:
                inputs = [(edge.partner(variable), edge.given) for edge in chain]
                slots = {slot: clipped(ndtr(scores[slot])) for slot in inputs}
                _hold(variable, clipped(held[variable]), chain, slots)
                scores = {slot: ndtri(values) for slot, values in slots.items()} | scores
                continue
            score = ndtri(levels[:, variable])
            for edge in chain[::-1]:
                partner = edge.partner(variable)
                scores[variable, edge.given | {partner}], other = score, scores[partner, edge.given]
                if not edge.is_independent:
                    score, other = edge.transport(variable)(score, other)
                scores[partner, edge.given | {variable}] = other
            scores[variable, frozenset()] = score
        return ndtr(np.stack([scores[at, frozenset()] for at in range(self.dimension)], axis=1))

    def draw_within(self, levels: np.ndarray, ranges: Ranges) -> tuple[np.ndarray, np.ndarray]:
        slots: dict[Slot, np.ndarray] = {}
        weights = np.ones(levels.shape[:-1])
        self._tabulate_edges(ranges)
        for variable, chain in self.order(ranges):
            level = levels[..., variable]
            low, high = ranges.get(variable, (np.zeros(1), np.ones(1)))
            if np.all(low == high):
                _hold(variable, clipped(low + 0 * level), chain, slots)
                weights = weights * _conditional_density(variable, chain, slots)
                continue
            if variable in ranges:
                below = _conditional_cdf(variable, low + 0 * level, chain, slots)
                through = _conditional_cdf(variable, high + 0 * level, chain, slots)
                weights = weights * np.maximum(through - below, 0.0)
                level = below + (through - below) * level
            value = clipped(level)
            for edge in chain[::-1]:
                partner = edge.partner(variable)
                slots[variable, edge.given | {partner}] = value
                filled = partner, edge.given | {variable}
                value, slots[filled] = edge.invert_quickly(
                    variable, value, slots[partner, edge.given], filled in self._inputs
                )
            slots[variable, frozenset()] = clipped(np.clip(value, low, high))
        points = [slots[variable, frozenset()] for variable in range(self.dimension)]
        return np.stack(points, axis=-1), weights

    def _tabulate_edges(self, leading: Iterable[int]) -> None:
        """Build the interpolation tables of a large vine's edges, on coarse grids to save time."""
        if self.dimension <= _FEW_VARIABLES or not isinstance(self.trees[0][0].copula, Mixture):
            return
        todo = [
            (variable, edge)
            for variable, chain in self.order(leading)
            for edge in chain
            if variable not in edge.transports and not edge.is_independent
        ]
        for variable, edge in todo:
            if not edge.is_weak:  # the arrays are so small that threads would slow it down
                edge.transport(variable, _COARSE_NODES)
        todo = [each for each in todo if each[1].is_weak]

        def tabulate(some: slice) -> None:
            mixtures = [cast(Mixture, edge.copula) for _, edge in todo[some]]
            grid = np.tile(ndtr(WEAK_SCORES), (len(mixtures), 2, 1))
            found = conditionals(mixtures, grid[..., None], grid[..., None, :])
            for (variable, edge), tables in zip(todo[some], found, strict=True):
                forward, reverse = tables if variable == edge.first else tables[::-1]
                edge.transports[variable] = WeakTransport(forward.T, reverse)

        list(parallel_map(tabulate, list(slices(len(todo), 16))))

    @property
    def _rows_at_once(self) -> int:
        return min(20_000, 20_000_000 // self.working_size)

    @cached_property
    def _inputs(self) -> set[Slot]:
        return {(at, edge.given) for edge in self.edges for at in (edge.first, edge.second)}

    def _forward(
        self, u: np.ndarray, density: bool = False, kept: Iterable[Slot] = ()
    ) -> tuple[np.ndarray, dict[Slot, np.ndarray]]:
        """Evaluate the conditional distribution functions of some points, tree by tree.

        Return their log density if that is asked for, and the conditional values that `kept` names.
        """
        slots = {(at, frozenset[int]()): clipped(column) for at, column in enumerate(u.T)}
        total = np.zeros(len(u))
        kept = set(kept)
        for tree in self.trees:
            filled = {slot: values for slot, values in slots.items() if slot in kept}
            is_batched = 0 < len(u) <= _FEW_POINTS and len(tree) > 2
            if is_batched:
                filled |= _conditionals_of_tree(tree, slots)
            for edge in tree:
                ends = {at: slots[at, edge.given] for at in (edge.first, edge.second)}
                if density:
                    total += edge.copula._evaluate("log_pdf", *ends.values())
                for at, values in ends.items():
                    slot = at, edge.variables - {at}
                    if not is_batched and (slot in self._inputs or slot in kept):
                        filled[slot] = edge.conditional(at, values, ends[edge.partner(at)])
            slots = filled
        return total, slots


def _conditionals_of_tree(
    tree: Sequence[Edge], slots: Mapping[Slot, np.ndarray]
) -> dict[Slot, np.ndarray]:
    """Return both conditional distribution functions of every edge, with one call per family."""
    ends = [(at, edge) for edge in tree for at in (edge.first, edge.second)]
    values = np.reshape([slots[at, edge.given] for at, edge in ends], (len(tree), 2, -1))
    found = conditionals([cast(Mixture, edge.copula) for edge in tree], values[:, ::-1], values)
    names = [(at, edge.variables - {at}) for at, edge in ends]
    return dict(zip(names, clipped(found).reshape(len(ends), -1), strict=True))


def _conditional_cdf(
    variable: int, value: np.ndarray, chain: Sequence[Edge], slots: Mapping[Slot, np.ndarray]
) -> np.ndarray:
    """Return P(variable <= value), given the variables that were drawn before it."""
    if np.all(value <= 0) or np.all(value >= 1):
        return value
    for edge in chain:
        if not edge.is_independent:
            value = edge.conditional(variable, value, slots[edge.partner(variable), edge.given])
    return value


def _hold(
    variable: int, value: np.ndarray, chain: Sequence[Edge], slots: dict[Slot, np.ndarray]
) -> None:
    """Store the conditional distribution functions that one variable's given value determines."""
    slots[variable, frozenset()] = value
    for edge in chain:
        partner = edge.partner(variable)
        other = slots[partner, edge.given]
        slots[partner, edge.given | {variable}] = edge.conditional(partner, other, value)
        value = edge.conditional(variable, value, other)
        slots[variable, edge.given | {partner}] = value


def _conditional_density(
    variable: int, chain: Sequence[Edge], slots: Mapping[Slot, np.ndarray]
) -> np.ndarray:
    """Return the density of a variable that is held, given those that were drawn before it."""
    terms = (
        edge.log_density(
            variable, slots[variable, edge.given], slots[edge.partner(variable), edge.given]
        )
        for edge in chain
    )
    return np.exp(sum(terms, np.zeros(1)))
