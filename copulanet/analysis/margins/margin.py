"""What every margin provides."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from copulanet.notes import Note
from copulanet.samples.margins import kish_weights
from copulanet.seeds import uniforms


@dataclass(frozen=True)
class Variable:
    """One column as it was recorded."""

    name: str
    values: np.ndarray
    flags: np.ndarray
    weights: np.ndarray

    @cached_property
    def counts(self) -> np.ndarray:
        """The weights, summing to the effective size."""
        return kish_weights(self.weights[None])[0]

    def reweighted(self, seed: int, index: int) -> "Variable":
        """A draw of Rubin's Bayesian bootstrap. The columns of one table get the same."""
        chance = uniforms(seed, "margins", np.array([index]), len(self.values))[0]
        return replace(self, weights=self.weights * -np.log(chance))


class Margin(ABC):
    """The distribution of one variable."""

    variable: Variable
    kind: str
    """"empirical", "gpd", or the name of one of SciPy's distributions."""

    @property
    def parameters(self) -> dict[str, float]:
        return {}

    @abstractmethod
    def cdf(self, x: Any) -> np.ndarray: ...

    @abstractmethod
    def quantile(self, u: Any) -> np.ndarray: ...

    def smooth_quantile(self, u: np.ndarray) -> np.ndarray:
        """The inverse of `cdf`, which has no steps."""
        return self.quantile(u)

    @abstractmethod
    def log_density(self, x: np.ndarray) -> np.ndarray: ...

    def span(self, x: float) -> tuple[float, float]:
        """The value on the copula scale: a point, or a range if it is one that repeats."""
        return float(self.cdf(x)), float(self.cdf(x))

    @abstractmethod
    def alternatives(self, count: int, seed: int) -> list["Margin"]:
        """Margins that the data would also allow, each as likely as the others."""

    @abstractmethod
    def notes(self, levels: Sequence[float] = (), values: Sequence[float] = ()) -> list[Note]:
        """What a reader should know before trusting it at these levels and values."""

    def __repr__(self) -> str:
        shown = "".join(f", {name}={value:.4g}" for name, value in self.parameters.items())
        return f"Margin({self.variable.name!r}, {self.kind}{shown})"


def on_data_scale(unit: np.ndarray, margins: Sequence[Margin]) -> np.ndarray:
    """(draws, columns) through each margin's quantile function."""
    return np.stack([margin.quantile(u) for margin, u in zip(margins, unit.T, strict=True)], axis=1)
