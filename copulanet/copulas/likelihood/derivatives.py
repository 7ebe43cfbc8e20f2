"""Derivatives in the unit coordinates, by central differences: a family need supply none."""

from collections.abc import Callable

import numpy as np

from copulanet.core.arrays import Array, namespace

STEP = 1e-4


def interior(position: Array) -> Array:
    """Return the nearest position at which finite differences stay within the bounds."""
    return namespace(position).clip(position, STEP, 1 - STEP)


def gradient(function: Callable[[Array], Array], position: Array) -> Array:
    """Return a function's first derivatives at (samples, coordinates), along a new last axis."""
    xp = namespace(position)
    steps = STEP * xp.eye(position.shape[-1])
    changes = [function(position + step) - function(position - step) for step in steps]
    return xp.stack(changes, axis=-1) / (2 * STEP)


def gradient_and_hessian(
    function: Callable[[Array], Array], position: Array
) -> tuple[Array, Array]:
    """Return each sample's gradient and Hessian, of a function that gives one number a sample.

    `function` takes the whole stencil at once, on a new first axis.
    """
    xp = namespace(position)
    size = position.shape[-1]
    offsets = np.vstack([np.eye(size), np.ones((size - 1, size))])  # the axes, and their diagonal
    stencil = xp.asarray(STEP * np.vstack([offsets, -offsets, np.zeros(size)]))
    values = function(position + stencil[:, None])
    up = values[: len(offsets)]
    down = values[len(offsets) : -1]
    bends = (up + down - 2 * values[-1]).T / STEP**2
    mixed = (bends[:, -1] - bends[:, :size].sum(axis=1)) / 2
    hessian = xp.where(xp.eye(size) > 0, bends[:, :size, None], mixed[:, None, None])
    return (up - down)[:size].T / (2 * STEP), hessian


def hold(information: Array, free: Array) -> Array:
    """Remove the fixed parameters from an information matrix, so that it can be inverted.

    Their rows and columns are replaced by those of the identity.
    """
    xp = namespace(information)
    return xp.where(free[:, :, None] & free[:, None, :], information, xp.eye(free.shape[-1]))


def is_positive(information: Array) -> Array:
    """Say whether each 1 x 1 or 2 x 2 matrix is positive definite."""
    xp = namespace(information)
    return (information[:, 0, 0] > 1e-9) & (xp.linalg.det(information) > 1e-9)
