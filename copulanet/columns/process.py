"""The interface of a part of a model that changes over time."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from copulanet.core.row_bootstrap import RowBootstrap
from copulanet.data.dataset import Dataset


class Process(ABC):
    """A filter, a margin with covariates, or a changing copula.

    Unless it is told otherwise by `at`, a process describes the period after its last row.
    """

    def at(self, covariates: Mapping[str, float]) -> Self:
        """Return the process at these values of time and of the covariates."""
        return self

    @abstractmethod
    def extend(self, rows: Dataset) -> Self:
        """Return the process after these later rows, with its parameters unchanged."""

    @abstractmethod
    def simulate_paths(self, noise: np.ndarray) -> np.ndarray:
        """Turn (replicates, paths, periods, ...) random inputs into the values that follow."""

    @abstractmethod
    def replicates(self, bootstrap: RowBootstrap) -> Any:
        """Return a batch of draws from the posterior of the process."""
