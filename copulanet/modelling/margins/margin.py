"""What every margin provides.

A margin is one distribution, or a batch of replicates of it. The methods of a batch take arrays
that broadcast to (replicates, points), and return that shape.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from copulanet.notes import Note
from copulanet.row_bootstrap import RowBootstrap
from copulanet.samples.margins import kish_weights


@dataclass(frozen=True, eq=False)
class Variable:
    """The observed values of one column."""

    name: str
    values: np.ndarray
    flags: np.ndarray
    """0 for an exact value, 1 if the true one is above, and -1 if it is below."""
    weights: np.ndarray
    rows: np.ndarray
    """The position of each value in the dataset."""
    sign: int = 1
    """1 if large values are adverse, and -1 if small ones are."""

    @cached_property
    def counts(self) -> np.ndarray:
        """The weights, scaled to sum to the effective size."""
        return kish_weights(self.weights[None])[0]

    def subset(self, kept: np.ndarray) -> "Variable":
        """Return the variable with only the values that `kept` marks."""
        arrays = (self.values, self.flags, self.weights, self.rows)
        values, flags, weights, rows = (array[kept] for array in arrays)
        return Variable(self.name, values, flags, weights, rows, self.sign)


class Margin(ABC):
    """The distribution of one variable."""

    variable: Variable
    kind: str
    """"empirical", "gpd", "auto", or the name of a family."""
    is_fitted: bool = True
    """False for a distribution that the user gave with its parameters."""

    @property
    def parameters(self) -> dict[str, float]:
        return {}

    @abstractmethod
    def cdf(self, x: Any) -> np.ndarray:
        """Return P(X <= x)."""

    def below(self, x: Any) -> np.ndarray:
        """Return P(X < x), which differs from `cdf` at a value that has a mass of its own."""
        return self.cdf(x)

    @abstractmethod
    def quantile(self, u: Any) -> np.ndarray:
        """Return the least x with P(X <= x) >= u."""

    def simulate(self, u: np.ndarray) -> np.ndarray:
        """As `quantile`, for very many draws. It may interpolate, and is always finite."""
        return self.quantile(u)

    def exceedance(self, x: Any) -> np.ndarray:
        """Return the probability of a value that is at least as adverse as x."""
        return 1 - self.below(x) if self.variable.sign > 0 else self.cdf(x)

    def return_level(self, probability: Any) -> np.ndarray:
        """Invert `exceedance`."""
        probability = np.asarray(probability, dtype=float)
        return self.quantile(1 - probability if self.variable.sign > 0 else probability)

    def span(self, x: float) -> tuple[np.ndarray, np.ndarray]:
        """Return a value on the copula scale: a point, or a range if it has a mass of its own."""
        return self.below(x), self.cdf(x)

    def log_density(self, x: np.ndarray) -> np.ndarray:
        raise NotImplementedError("Replicates of a nonparametric margin have no density.")

    def has_infinite_mean(self, side: int) -> np.ndarray:
        """Say whether the upper (1) or the lower (-1) tail is too heavy to have a mean."""
        return np.array(False)

    def replicates(self, bootstrap: RowBootstrap) -> "Margin":
        """Return a batch of draws from the margin's posterior, one for each bootstrap replicate."""
        raise NotImplementedError("Replicates have no replicates of their own.")

    def take(self, rows: np.ndarray) -> "Margin":
        """Return some of a batch of replicates."""
        return self

    def alternatives(self, count: int, seed: int) -> list["Margin"]:
        """Return `count` draws from the margin's posterior, each by itself."""
        batch = self.replicates(RowBootstrap(int(self.variable.rows.max()) + 1, count, seed))
        return [batch.take(np.array([at])) for at in range(count)]

    def notes(self, levels: Sequence[float] = (), values: Sequence[float] = ()) -> list[Note]:
        """Return the warnings about using it at these adverse levels and at these values."""
        return []

    def record(self) -> dict[str, Any]:
        """Describe it for JSON."""
        about = {"column": self.variable.name, "kind": self.kind, "parameters": self.parameters}
        return about | {"fitted": self.is_fitted}

    def __repr__(self) -> str:
        shown = "".join(f", {name}={value:.4g}" for name, value in self.parameters.items())
        return f"Margin({self.variable.name!r}, {self.kind}{shown})"


def search_rows(table: np.ndarray, u: Any) -> np.ndarray:
    """Count the entries at or below each u, in its own row of a table of probabilities."""
    offsets = 2.0 * np.arange(len(table))[:, None]
    places = np.searchsorted((table + offsets).ravel(), u + offsets, side="right")
    return places - table.shape[1] * np.arange(len(table))[:, None]
