"""A regular vine: a copula of many variables, built from a pair copula on each edge of its trees.

Variables are numbered from 0. A *slot* names the distribution function of one variable given a set
of others. An edge joins two slots that share that set, and its h-functions fill two slots of the
next tree (Aas, Czado, Frigessi and Bakken 2009).
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np
from scipy.special import ndtr, ndtri

from copulanet.arrays import parallel_map, slices
from copulanet.copulas.bivariate import rectangle_probability
from copulanet.copulas.dependence import Dependence, SequentialDependence
from copulanet.copulas.draws import Ranges
from copulanet.copulas.mixture import (
    Mixture,
    conditionals,
    groups_of,
    restored_mixture,
    stored_mixture,
)
from copulanet.copulas.registry import ALL_FAMILIES
from copulanet.copulas.stack import CopulaStack
from copulanet.copulas.transport import WEAK_SCORES, Transport, WeakTransport
from copulanet.row_bootstrap import RowBootstrap
from copulanet.seeds import permutations, uniforms

Slot = tuple[int, frozenset[int]]

_FEW_VARIABLES = 8
_COARSE_NODES = 25
_EDGE = 1e-10
"""As in vinecopulib, h-functions are held this far inside the unit interval."""
_FEW_POINTS = 100
"""On so few points, evaluating an edge costs little more than the call, and a tree is batched."""


@dataclass(frozen=True, eq=False)
class Edge:
    first: int
    second: int
    given: frozenset[int]
    copula: Mixture | CopulaStack
    """Of (first, second)."""

    @property
    def variables(self) -> frozenset[int]:
        return self.given | {self.first, self.second}

    @cached_property
    def is_independent(self) -> bool:
        groups = self.copula.groups if isinstance(self.copula, CopulaStack) else None
        models = [group.model for group in groups or groups_of(cast(Mixture, self.copula))]
        return all(model.label == "independence" for model in models)

    @cached_property
    def is_weak(self) -> bool:
        """Whether this is a conditional edge with a small Kendall's tau, on average."""
        if not self.given or self.is_independent:
            return False
        groups = groups_of(cast(Mixture, self.copula))
        if not all(group.model.family in ALL_FAMILIES for group in groups):
            return False
        leading = [own for own in groups if own.weights.sum() > 0.02]
        taus = (np.sum(own.weights * np.abs(own.model.tau(*own.parameters))) for own in leading)
        return bool(sum(taus) < 0.25)

    def partner(self, variable: int) -> int:
        return self.second if variable == self.first else self.first

    def conditional(self, variable: int, own: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Return the distribution function of one end of the edge, given the other end."""
        arguments = ("hfunc2", own, other) if variable == self.first else ("hfunc", other, own)
        return clipped(self.copula._evaluate(*arguments))

    def inverse(self, variable: int, level: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Return the value of one end of the edge at which `conditional` equals `level`."""
        arguments = ("hinv2", level, other) if variable == self.first else ("hinv", other, level)
        return clipped(self.copula._evaluate(*arguments))

    def log_density(self, variable: int, own: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Return the log density of the edge's copula, at the values of its two ends."""
        ends = (own, other) if variable == self.first else (other, own)
        return self.copula._evaluate("log_pdf", *ends)

    def invert_quickly(
        self, variable: int, level: np.ndarray, other: np.ndarray, with_partner: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Invert the edge's conditional distribution function by interpolation in a table.

        With `with_partner`, also return the other variable's distribution function given the
        result.

        A mixture has no closed inverse, so it takes both from its tables.
        """
        if self.is_independent:
            return level, other
        if isinstance(self.copula, Mixture):
            value, partner = self.transport(variable)(ndtri(level), ndtri(other))
            return clipped(ndtr(value)), clipped(ndtr(partner))
        value = self.inverse(variable, level, other)
        if not with_partner:
            return value, other
        return value, self.conditional(self.partner(variable), other, value)

    def transport(self, variable: int, *nodes: int) -> Transport | WeakTransport:
        if variable not in self._transports:
            ends = variable, self.partner(variable)
            self._transports[variable] = Transport(
                partial(self.conditional, ends[0]), partial(self.conditional, ends[1]), *nodes
            )
        return self._transports[variable]

    @cached_property
    def _transports(self) -> dict[int, Transport | WeakTransport]:
        return {}


def stored_edge(edge: Edge, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    """Describe an edge as JSON, and add any kernel estimate to `arrays`."""
    copula = stored_mixture(cast(Mixture, edge.copula), f"kernel{edge.first}-{edge.second}", arrays)
    return {"ends": [edge.first, edge.second, sorted(edge.given)], **copula}


def restored_edge(record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Edge:
    """Invert `stored_edge`."""
    first, second, given = record["ends"]
    copula = restored_mixture(record, f"kernel{first}-{second}", arrays)
    return Edge(first, second, frozenset(given), copula)


def clipped(u: np.ndarray) -> np.ndarray:
    return np.clip(u, _EDGE, 1 - _EDGE)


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
        """Say whether these variables make a vine of their own, and so can come first."""
        own = frozenset(variables)
        return len(own) < 2 or any(edge.variables == own for edge in self.trees[len(own) - 2])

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
        """Return each variable's distribution function, given those before it in the order of
        drawing.
        """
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
                scores |= _held_scores(variable, clipped(held[variable]), chain, scores)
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
                weights = weights * _hold(variable, clipped(low + 0 * level), chain, slots)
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
        """Give a large vine coarser tables, and make those of its many weak edges together."""
        if self.dimension <= _FEW_VARIABLES or not isinstance(self.trees[0][0].copula, Mixture):
            return
        todo = [
            (variable, edge)
            for variable, chain in self.order(leading)
            for edge in chain
            if variable not in edge._transports and not edge.is_independent
        ]
        strong = [each for each in todo if not each[1].is_weak]
        list(parallel_map(lambda each: each[1].transport(each[0], _COARSE_NODES), strong))
        todo = [each for each in todo if each[1].is_weak]

        def tabulate(some: slice) -> None:
            mixtures = [cast(Mixture, edge.copula) for _, edge in todo[some]]
            grid = np.tile(ndtr(WEAK_SCORES), (len(mixtures), 2, 1))
            found = conditionals(mixtures, grid[..., None], grid[..., None, :])
            for (variable, edge), tables in zip(todo[some], found, strict=True):
                forward, reverse = tables if variable == edge.first else tables[::-1]
                edge._transports[variable] = WeakTransport(forward.T, reverse)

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


def _held_scores(
    variable: int, value: np.ndarray, chain: Sequence[Edge], scores: Mapping[Slot, np.ndarray]
) -> dict[Slot, np.ndarray]:
    """Return, as normal scores, the conditional values that follow from a given variable."""
    slots = {(variable, frozenset[int]()): value}
    for edge in chain:
        partner = edge.partner(variable)
        other = clipped(ndtr(scores[partner, edge.given]))
        slots[partner, edge.given | {variable}] = edge.conditional(partner, other, value)
        slots[variable, edge.given | {partner}] = value = edge.conditional(variable, value, other)
    return {slot: ndtri(values) for slot, values in slots.items()}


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
) -> np.ndarray:
    """Record the conditional values of a variable that is fixed, and return its density."""
    slots[variable, frozenset()] = value
    log_density = np.zeros(value.shape)
    for edge in chain:
        partner = edge.partner(variable)
        other = slots[partner, edge.given]
        log_density += edge.log_density(variable, value, other)
        slots[partner, edge.given | {variable}] = edge.conditional(partner, other, value)
        value = edge.conditional(variable, value, other)
        slots[variable, edge.given | {partner}] = value
    return np.exp(log_density)
