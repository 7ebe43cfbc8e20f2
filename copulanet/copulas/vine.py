"""A regular vine: a copula of many variables, built from a pair copula on each edge of its trees.

Variables are numbered from 0. A *slot* names the distribution function of one variable given a set
of others. An edge joins two slots that share that set, and its h-functions fill two slots of the
next tree (Aas, Czado, Frigessi and Bakken 2009).
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtr, ndtri

from copulanet.copulas.mixture import Mixture
from copulanet.copulas.transport import Transport

Slot = tuple[int, frozenset[int]]

_EDGE = 1e-10
"""As in vinecopulib, h-functions are held this far inside the unit interval."""


@dataclass(frozen=True, eq=False)
class Edge:
    first: int
    second: int
    given: frozenset[int]
    copula: Mixture
    """Of (first, second)."""

    @property
    def variables(self) -> frozenset[int]:
        return self.given | {self.first, self.second}

    @property
    def is_independent(self) -> bool:
        return self.copula.probabilities.keys() == {"independence"}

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
        first, remaining = frozenset(leading), frozenset(range(self.dimension))
        by_variables, peeled = {edge.variables: edge for edge in self.edges}, []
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

    @cached_property
    def _inputs(self) -> set[Slot]:
        return {(at, edge.given) for edge in self.edges for at in (edge.first, edge.second)}

    def _forward(
        self, u: np.ndarray, density: bool = False, kept: Iterable[Slot] = ()
    ) -> tuple[np.ndarray, dict[Slot, np.ndarray]]:
        """The log density if asked for, and the slots in `kept`."""
        slots = {(at, frozenset[int]()): clipped(column) for at, column in enumerate(u.T)}
        total, kept = np.zeros(len(u)), set(kept)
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
