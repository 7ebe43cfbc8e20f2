"""Derivatives in the unit coordinates, by central differences: a family need supply none."""

from collections.abc import Callable

from copulanet.arrays import Array, namespace

STEP = 1e-4


def interior(position: Array) -> Array:
    """The nearest position whose differences stay within the bounds."""
    return namespace(position).clip(position, STEP, 1 - STEP)


def gradient(function: Callable[[Array], Array], position: Array) -> Array:
    """The first derivatives at position: (samples, coordinates), on a new last axis."""
    xp = namespace(position)
    steps = STEP * xp.eye(position.shape[-1])
    changes = [function(position + step) - function(position - step) for step in steps]
    return xp.stack(changes, axis=-1) / (2 * STEP)


def gradient_and_hessian(
    function: Callable[[Array], Array], position: Array
) -> tuple[Array, Array]:
    """For one number a sample: (samples, coordinates) and (samples, coordinates, coordinates)."""
    xp, size = namespace(position), position.shape[-1]
    steps, centre = STEP * xp.eye(size), function(position)
    up, down = ([function(position + sign * step) for step in steps] for sign in (1, -1))
    bends = [above + below - 2 * centre for above, below in zip(up, down, strict=True)]
    hessian = xp.empty((len(position), size, size))
    for i in range(size):
        hessian[:, i, i] = bends[i]
        for j in range(i):
            both = steps[i] + steps[j]
            diagonal = function(position + both) + function(position - both) - 2 * centre
            hessian[:, i, j] = hessian[:, j, i] = (diagonal - bends[i] - bends[j]) / 2
    slope = (xp.stack(up, axis=-1) - xp.stack(down, axis=-1)) / (2 * STEP)
    return slope, hessian / STEP**2


def hold(information: Array, free: Array) -> Array:
    """Give the coordinates that are not `free` the rows and columns of the identity."""
    xp = namespace(information)
    return xp.where(free[:, :, None] & free[:, None, :], information, xp.eye(free.shape[-1]))


def is_positive(information: Array) -> Array:
    """Whether each 1 x 1 or 2 x 2 matrix is positive definite."""
    xp = namespace(information)
    return (information[:, 0, 0] > 1e-9) & (xp.linalg.det(information) > 1e-9)
