"""What every margin provides.

A margin is one distribution, or a batch of replicates of it. The methods of a batch take arrays
that broadcast to (replicates, points), and return that shape.
"""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from copulanet.core.notes import Note
from copulanet.core.row_bootstrap import RowBootstrap
from copulanet.simulation.observations import kish_weights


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
    is_separate: bool = False
    """Whether the values come from another sample than the one that the copula was fitted to."""
    are_shocks: bool = False
    """Whether they are a filter's shocks, and so are not on the data's scale."""

    @classmethod
    def unobserved(cls, name: str, sign: int) -> "Variable":
        """Return a variable without values, whose margin is supplied."""
        return cls(name, np.empty(0), np.empty(0), np.empty(0), np.empty(0, dtype=int), sign)

    def bootstrap(self, shared: RowBootstrap) -> RowBootstrap:
        """Return this variable's bootstrap weights.

        They are those of the other columns, unless it was observed on rows of its own.
        """
        if not self.is_separate:
            return shared
        seed = shared.seed + zlib.crc32(self.values.tobytes())
        return RowBootstrap(int(self.rows.max()) + 1, shared.count, seed)

    @cached_property
    def counts(self) -> np.ndarray:
        """The weights, scaled to sum to the effective size."""
        return kish_weights(self.weights[None])[0]

    def subset(self, kept: np.ndarray) -> "Variable":
        """Return the variable with only the values that `kept` marks."""
        arrays = (self.values, self.flags, self.weights, self.rows)
        values, flags, weights, rows = (array[kept] for array in arrays)
        return replace(self, values=values, flags=flags, weights=weights, rows=rows)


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
        """Return `quantile` for very many draws. It may interpolate, and is always finite."""
        return self.quantile(u)

    def exceedance(self, x: Any) -> np.ndarray:
        """Return the probability of a value that is at least as adverse as x."""
        return 1 - self.below(x) if self.variable.sign > 0 else self.cdf(x)

    def return_level(self, probability: Any) -> np.ndarray:
        """Return the value that is reached or passed, in the adverse tail, with a probability."""
        probability = np.asarray(probability, dtype=float)
        return self.quantile(1 - probability if self.variable.sign > 0 else probability)

    def span(self, x: float) -> tuple[np.ndarray, np.ndarray]:
        """Return P(X < x) and P(X <= x), which differ at a value that has a mass of its own."""
        return self.below(x), self.cdf(x)

    def log_density(self, x: np.ndarray) -> np.ndarray:
        raise NotImplementedError("Replicates of a nonparametric margin have no density.")

    def has_infinite_mean(self, side: int) -> np.ndarray:
        """Say whether the upper (1) or the lower (-1) tail is too heavy to have a mean."""
        return np.array(False)

    @cached_property
    def tail_index(self) -> float:
        """The extreme value index xi of the adverse tail."""
        return tail_index(self.quantile, self.variable.sign).item()

    def replicates(self, bootstrap: RowBootstrap) -> "Margin":
        """Return a batch of draws from the margin's posterior, one for each bootstrap replicate."""
        raise NotImplementedError("Replicates have no replicates of their own.")

    def take(self, rows: np.ndarray) -> "Margin":
        """Return some of a batch of replicates."""
        return self

    def at_covariates(self, centred: np.ndarray) -> "Margin":
        """Return the margin at (points, covariates). One without covariates stays as it is."""
        return self

    def each_family(self) -> Sequence[tuple[Any, "Margin"]]:
        """Return each fitted parametric family, with the margin that it alone would give.

        The two differ only under covariates, where the family is fitted to the residuals.
        """
        return []

    def alternatives(self, count: int, seed: int) -> list["Margin"]:
        """Return `count` draws from the margin's posterior, as a list of separate margins."""
        batch = self.replicates(RowBootstrap(int(self.variable.rows.max()) + 1, count, seed))
        return [batch.take(np.array([at])) for at in range(count)]

    def notes(self, levels: Sequence[float] = (), values: Sequence[float] = ()) -> list[Note]:
        """Return the warnings about using it at these adverse levels and at these values."""
        return []

    def record(self) -> dict[str, Any]:
        """Return the margin's column name, kind and parameters, for the JSON output."""
        about = {"column": self.variable.name, "kind": self.kind, "parameters": self.parameters}
        return about | {"fitted": self.is_fitted}

    def __repr__(self) -> str:
        shown = "".join(f", {name}={value:.4g}" for name, value in self.parameters.items())
        return f"Margin({self.variable.name!r}, {self.kind}{shown})"


def tail_index(quantile: Callable[[Any], np.ndarray], side: int) -> np.ndarray:
    """Return Pickands's estimate of the extreme value index xi, from three far quantiles.

    A tail has no variance if xi is 1/2 or more, and no mean if it is 1 or more.
    """
    levels = 0.5 + side * (0.5 - np.array([1e-3, 1e-4, 1e-5]))
    with np.errstate(all="ignore"):
        near, far = np.abs(np.diff(quantile(levels))).T
        return np.where((near > 0) & (far > 0), np.log10(far / near), -np.inf)


def lacks_mean(quantile: Callable[[Any], np.ndarray], side: int) -> np.ndarray:
    """Say whether a tail has no mean, because its quantiles grow as fast as 1 / probability."""
    far, further = (0.5 + side * (0.5 - chance) for chance in (2.0**-30, 2.0**-40))
    middle = quantile(0.5)
    with np.errstate(all="ignore"):
        growth = (quantile(further) - middle) / (quantile(far) - middle)
    return np.asarray((growth > 1023) & (quantile(far) != middle))
