"""One sample's log-likelihood under one model, interpolated to any values of the parameters."""

from dataclasses import dataclass

import numpy as np

from copulanet.copulas.families.family import Family
from copulanet.copulas.likelihood.interpolation import lagrange_weights
from copulanet.copulas.likelihood.nodes import shape_nodes, tau_nodes


def interpolate(
    family: Family, curves: np.ndarray, n: int, strengths: np.ndarray, shapes: np.ndarray
) -> np.ndarray:
    """Interpolate a profile from (..., shape nodes, tau nodes) to other shapes and strengths."""
    along = curves @ lagrange_weights(tau_nodes(n), strengths, 8)
    if curves.shape[-2] == 1:
        return np.repeat(along, len(shapes), axis=-2)
    nodes, order = shape_nodes(curves.shape[-2], family.rugged)
    return lagrange_weights(nodes, shapes, order).T @ along


@dataclass(frozen=True)
class Surface:
    family: Family
    curves: np.ndarray
    """(shape nodes, tau nodes), from a `Profile`."""
    n: int

    def around_peak(self, depth: float, points: int) -> tuple[np.ndarray, np.ndarray]:
        """Return a grid of parameters around the maximum, and the log-likelihood on it.

        The grid covers every point whose log-likelihood is within `depth` of the maximum.
        """
        low = np.zeros(2)
        high = np.ones(2)
        for _ in range(3):
            strengths, shapes = np.linspace(low, high, points).T
            heights = interpolate(self.family, self.curves, self.n, strengths, shapes)
            rows, columns = np.nonzero(heights >= heights.max() - depth)
            step = (high - low) / (points - 1)
            low = np.maximum(np.array([strengths[columns.min()], shapes[rows.min()]]) - step, 0.0)
            high = np.minimum(np.array([strengths[columns.max()], shapes[rows.max()]]) + step, 1.0)
        positions = np.stack(np.meshgrid(strengths, shapes), axis=-1)
        return positions.reshape(-1, 2), heights.ravel()
