"""The Gaussian copula of many variables, with which a vine's figures are compared."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri


@dataclass(frozen=True, eq=False)
class GaussianCopula:
    root: np.ndarray
    """(d, d): the symmetric square root of the correlation matrix."""

    @classmethod
    def of(cls, correlation: np.ndarray) -> "GaussianCopula":
        """Negative eigenvalues, which correlations from different rows can have, become 0."""
        values, axes = np.linalg.eigh(correlation)
        root = axes * np.sqrt(np.maximum(values, 0)) @ axes.T
        return cls(root / np.linalg.norm(root, axis=1, keepdims=True))

    @property
    def dimension(self) -> int:
        return len(self.root)

    def draw(self, levels: np.ndarray, held: Mapping[int, np.ndarray]) -> np.ndarray:
        """Turn (n, d) independent uniform numbers into draws. No variable may be held."""
        assert not held
        return ndtr(ndtri(levels) @ self.root.T)
