"""A regular vine: a copula of many variables, built from a pair copula on each edge of its trees.

Variables are numbered from 0. A *slot* names the distribution function of one variable given a set
of others. An edge joins two slots that share that set, and its h-functions fill two slots of the
next tree (Aas, Czado, Frigessi and Bakken 2009).
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import cast

import numpy as np
from scipy.special import ndtr, ndtri

from copulanet.copulas.mixture import Mixture, groups_of
from copulanet.copulas.stack import CopulaStack
from copulanet.copulas.transport import Transport

Slot = tuple[int, frozenset[int]]

_EDGE = 1e-10
"""As in vinecopulib, h-functions are held this far inside the unit interval."""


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

    @property
    def is_independent(self) -> bool:
        groups = self.copula.groups if isinstance(self.copula, CopulaStack) else None
        models = [group.model for group in groups or groups_of(cast(Mixture, self.copula))]
        return all(model.label == "independence" for model in models)

    def partner(self, variable: int) -> int:
        return self.second if variable == self.first else self.first

    def conditional(self, variable: int, own: np.ndarray, other: np.ndarray) -> np.ndarray:
        """The distribution function of one end given the other, from their slots' values."""
        arguments = ("hfunc2", own, other) if variable == self.first else ("hfunc", other, own)
        return clipped(self.copula._evaluate(*arguments))

    def inverse(self, variable: int, level: np.ndarray, other: np.ndarray) -> np.ndarray:
        """The value of one end at which `conditional` is `level`."""
        arguments = ("hinv2", level, other) if variable == self.first else ("hinv", other, level)
        return clipped(self.copula._evaluate(*arguments))

    def log_density(self, variable: int, own: np.ndarray, other: np.ndarray) -> np.ndarray:
        """The copula's log density, from the slots of one end and of the other."""
        ends = (own, other) if variable == self.first else (other, own)
        return self.copula._evaluate("log_pdf", *ends)

    def invert_quickly(
        self, variable: int, level: np.ndarray, other: np.ndarray, with_partner: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return `inverse`, and if `with_partner` the other end's distribution function given it.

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

    def transport(self, variable: int) -> Transport:
        if variable not in self._transports:
            ends = variable, self.partner(variable)
            self._transports[variable] = Transport(*(partial(self.conditional, at) for at in ends))
        return self._transports[variable]

    @cached_property
    def _transports(self) -> dict[int, Transport]:
        return {}


def clipped(u: np.ndarray) -> np.ndarray:
    return np.clip(u, _EDGE, 1 - _EDGE)


@dataclass(frozen=True, eq=False)
class RegularVine:
    trees: Sequence[Sequence[Edge]]
    """All d - 1 of them. Past a truncation every edge is independent."""

    @property
    def dimension(self) -> int:
        return len(self.trees) + 1

    @property
    def edges(self) -> list[Edge]:
        return [edge for tree in self.trees for edge in tree]

    def can_lead(self, variables: Iterable[int]) -> bool:
        """Whether these variables make a vine of their own, and so can come first."""
        own = frozenset(variables)
        return len(own) < 2 or any(edge.variables == own for edge in self.trees[len(own) - 2])

    def order(self, leading: Iterable[int] = ()) -> list[tuple[int, list[Edge]]]:
        """The variables in an order of drawing, each with its edges to those before, by tree."""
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

    def rosenblatt(self, u: np.ndarray, leading: Iterable[int] = ()) -> np.ndarray:
        """Each variable's distribution function given those before it in `order`."""
        wanted = {
            (at, chain[-1].variables - {at} if chain else frozenset())
            for at, chain in self.order(leading)
        }
        slots = self._forward(u, kept=wanted)[1]
        return np.stack([slots[slot] for slot in sorted(wanted, key=lambda slot: slot[0])], axis=1)

    def inverse_rosenblatt(self, levels: np.ndarray, leading: Iterable[int] = ()) -> np.ndarray:
        slots: dict[Slot, np.ndarray] = {}
        for variable, chain in self.order(leading):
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

    def draw(self, levels: np.ndarray, held: Mapping[int, np.ndarray]) -> np.ndarray:
        """`inverse_rosenblatt` by tables, which is far faster; `held` variables are given."""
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

    def draw_within(
        self, levels: np.ndarray, ranges: Mapping[int, tuple[np.ndarray, np.ndarray]]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw by sequential importance sampling, with some variables held within ranges.

        Each variable is drawn from its conditional distribution cut to its range, and the row is
        weighted by the probability of that range (the method of Geweke, Hajivassiliou and Keane).
        So the mean weight estimates the probability of all the ranges together. A range with
        equal ends holds its variable at a point, and the weight is then a density.

        Args:
            levels: (..., d) independent uniform numbers.
            ranges: The lower and upper end for some variables. They broadcast with a column.

        Returns:
            The points, (..., d), and their weights, (...).
        """
        slots: dict[Slot, np.ndarray] = {}
        weights = np.ones(levels.shape[:-1])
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

    @cached_property
    def _inputs(self) -> set[Slot]:
        return {(at, edge.given) for edge in self.edges for at in (edge.first, edge.second)}

    def _forward(
        self, u: np.ndarray, density: bool = False, kept: Iterable[Slot] = ()
    ) -> tuple[np.ndarray, dict[Slot, np.ndarray]]:
        """The log density if asked for, and the slots in `kept`."""
        slots = {(at, frozenset[int]()): clipped(column) for at, column in enumerate(u.T)}
        total = np.zeros(len(u))
        kept = set(kept)
        for tree in self.trees:
            filled = {slot: values for slot, values in slots.items() if slot in kept}
            for edge in tree:
                ends = {at: slots[at, edge.given] for at in (edge.first, edge.second)}
                if density:
                    total += edge.copula._evaluate("log_pdf", *ends.values())
                for at, values in ends.items():
                    slot = at, edge.variables - {at}
                    if slot in self._inputs or slot in kept:
                        filled[slot] = edge.conditional(at, values, ends[edge.partner(at)])
            slots = filled
        return total, slots


def _held_scores(
    variable: int, value: np.ndarray, chain: Sequence[Edge], scores: Mapping[Slot, np.ndarray]
) -> dict[Slot, np.ndarray]:
    """The slots that a given variable fills, as normal scores."""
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
    """Fill the slots of a variable that is held at a point, and return its conditional density."""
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
