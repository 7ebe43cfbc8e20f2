"""From a log-likelihood on a coarse grid to its peak, its integral and its other values."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from copulanet.copulas.families.family import Family
from copulanet.copulas.likelihood.coordinates import shape_nodes, tau_nodes
from copulanet.core.arrays import Array, at_least, constant, fused, namespace

_STENCIL = np.arange(-2, 3)


@cache
def interpolation_matrix(nodes: tuple[float, ...], points: int, order: int) -> np.ndarray:
    """Return the weights of Lagrange interpolation from some nodes onto an even grid."""
    return lagrange_weights(nodes, np.linspace(0, 1, points), order)


def lagrange_weights(nodes: tuple[float, ...], grid: np.ndarray, order: int) -> np.ndarray:
    """Return (nodes, points) weights that interpolate each point from its `order` nearest nodes."""
    known = np.array(nodes)
    points = len(grid)
    first = np.clip(np.searchsorted(known, grid) - order // 2, 0, len(known) - order)
    used = first[:, None] + np.arange(order)
    near = known[used]
    itself = np.eye(order, dtype=bool)
    gaps = np.where(itself, 1, near[:, :, None] - near[:, None, :])
    factors = np.where(itself, 1, (grid[:, None] - near)[:, None, :] / gaps)
    matrix = np.zeros((len(known), points))
    matrix[used, np.arange(points)[:, None]] = factors.prod(axis=-1)
    return matrix


@cache
def quadrature_weights(points: int) -> np.ndarray:
    """Return the trapezoid rule's weights on an even grid of [0, 1], with Gregory's corrections."""
    weights = np.ones(points)
    weights[:3] = weights[:-4:-1] = 3 / 8, 7 / 6, 23 / 24
    return weights / (points - 1)


def summarise(curves: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Return each curve's peak on [0, 1], its height, and the log of the integral of exp(curve).

    curves: (curves, points), on an even grid.
    """
    xp = namespace(curves)
    points = curves.shape[-1]
    best = curves.argmax(axis=-1)
    centre = xp.minimum(xp.maximum(best, 2), points - 3)
    rows = xp.arange(len(curves))
    near = curves[rows[:, None], centre[:, None] + constant(xp, _STENCIL)]
    offset, height = fused(quartic_peak, xp)(best - centre, *near.T)
    # Terms below e^-50 add nothing, and exp is many times slower where it underflows.
    mass = xp.exp(at_least(curves - height[:, None], -50.0)) @ weights
    return (centre + offset) / (points - 1), height, height + xp.log(mass)


def quartic_peak(start: Array, *near: Array) -> tuple[Array, Array]:
    """Return the place and height of the peak of a quartic through five values, near `start`.

    Places count steps from the middle value.
    """
    xp = namespace(start)
    far_left, left, c0, right, far_right = near
    c1 = (8 * (right - left) - (far_right - far_left)) / 12
    c2 = (16 * (right + left - 2 * c0) - (far_right + far_left - 2 * c0)) / 24
    c3 = (right - left) / 2 - c1
    c4 = (right + left) / 2 - c0 - c2
    low = xp.maximum(start - 1.0, -2.0)
    high = xp.minimum(start + 1.0, 2.0)
    linear = 2 * c2  # These are the coefficients of the slope.
    square = 3 * c3
    cubic = 4 * c4
    x = start * 1.0
    for _ in range(3):
        inner = square + x * cubic
        outer = linear + x * inner
        slope = c1 + x * outer
        bend = xp.minimum(outer + x * (inner + x * cubic), -1e-12)
        x = xp.minimum(xp.maximum(x - slope / bend, low), high)
    return x, c0 + x * (c1 + x * (c2 + x * (c3 + x * c4)))


def interpolate(
    family: Family, curves: np.ndarray, n: int, strengths: np.ndarray, shapes: np.ndarray
) -> np.ndarray:
    """Interpolate a profile from (..., shape nodes, tau nodes) to other shapes and strengths."""
    along = curves @ lagrange_weights(tau_nodes(n), strengths, 8)
    if curves.shape[-2] == 1:
        return np.repeat(along, len(shapes), axis=-2)
    nodes, order = shape_nodes(curves.shape[-2], family.rugged)
    return between_shapes(lagrange_weights(nodes, shapes, order).T, along, n)


def between_shapes(weights: Array, heights: Array, n: int) -> Array:
    """Interpolate the log-likelihood of n observations along a family's second parameter.

    `heights` has a row for each tabulated value of that parameter, the shape. Far from the maximum
    the rows differ by hundreds, and a polynomial through them can rise above the maximum. So we
    interpolate log(1 + drop / n), where the drop is the distance below the maximum.
    """
    xp = namespace(heights)
    top = heights.max(axis=(-2, -1), keepdims=True)
    return top - n * xp.expm1(weights @ xp.log1p((top - heights) / n))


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
