"""One edge of a vine: its conditional distribution functions, their inverses, and its record."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, cast

import numpy as np
from scipy.special import ndtr, ndtri

from copulanet.copulas.mixture import (
    Mixture,
    groups_of,
    restored_mixture,
    stored_mixture,
)
from copulanet.copulas.registry import ALL_FAMILIES
from copulanet.copulas.stack import CopulaStack
from copulanet.copulas.transport import Transport, WeakTransport

_MARGIN = 1e-10


@dataclass(frozen=True, eq=False)
class Edge:
    """The copula of two variables, given some others."""

    first: int
    second: int
    given: frozenset[int]
    copula: Mixture | CopulaStack
    """Its arguments are the first variable and then the second."""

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
        leading = [group for group in groups if group.weights.sum() > 0.02]
        taus = (
            np.sum(group.weights * np.abs(group.model.tau(*group.parameters))) for group in leading
        )
        return bool(sum(taus) < 0.25)

    def partner(self, variable: int) -> int:
        return self.second if variable == self.first else self.first

    def conditional(self, variable: int, value: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Return the h-function: one variable's distribution function, given the other."""
        arguments = ("hfunc2", value, other) if variable == self.first else ("hfunc", other, value)
        return clipped(self.copula._evaluate(*arguments))

    def inverse(self, variable: int, level: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Return the inverse h-function: one variable's quantile at `level`, given the other."""
        arguments = ("hinv2", level, other) if variable == self.first else ("hinv", other, level)
        return clipped(self.copula._evaluate(*arguments))

    def log_density(self, variable: int, value: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Return the log density of the edge's copula, at the values of its two variables."""
        ends = (value, other) if variable == self.first else (other, value)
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
        """Return the interpolation table that inverts one variable's h-function on this edge."""
        if variable not in self.transports:
            ends = variable, self.partner(variable)
            self.transports[variable] = Transport(
                partial(self.conditional, ends[0]), partial(self.conditional, ends[1]), *nodes
            )
        return self.transports[variable]

    @cached_property
    def transports(self) -> dict[int, Transport | WeakTransport]:
        """The interpolation tables of inverse h-functions that have been built, by variable."""
        return {}


def stored_edge(edge: Edge, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    """Describe an edge as JSON, and add any kernel estimate to `arrays`."""
    copula = stored_mixture(cast(Mixture, edge.copula), f"kernel{edge.first}-{edge.second}", arrays)
    return {"ends": [edge.first, edge.second, sorted(edge.given)], **copula}


def restored_edge(record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Edge:
    """Rebuild an edge from its record in a model file."""
    first, second, given = record["ends"]
    copula = restored_mixture(record, f"kernel{first}-{second}", arrays)
    return Edge(first, second, frozenset(given), copula)


def clipped(u: np.ndarray) -> np.ndarray:
    """Keep values just inside the unit interval, as vinecopulib does with h-functions."""
    return np.clip(u, _MARGIN, 1 - _MARGIN)
