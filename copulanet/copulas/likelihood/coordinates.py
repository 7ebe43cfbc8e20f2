"""Coordinates from 0 to 1 for a family's parameters, and the nodes of its likelihood.

The first is linear in log((tau + 0.03) / (1 - tau)): it stretches both ends, since the Gumbel and
Joe densities have a singularity just below tau = 0, and all sharpen as tau nears 1. Here tau is
the family's strength. The second, for a family with two parameters, is its shape.

Derivatives in these coordinates are central differences, so a family need supply none.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache

import numpy as np

from copulanet.copulas.families.family import TAU_MAX, TAU_MIN, Family
from copulanet.core.arrays import Array, namespace

_SHIFT = 0.03
_START = math.log((TAU_MIN + _SHIFT) / (1 - TAU_MIN))
_WIDTH = math.log((TAU_MAX + _SHIFT) / (1 - TAU_MAX)) - _START
STEP = 1e-4


def tau_at(position: Array) -> Array:
    odds = namespace(position).exp(_START + _WIDTH * position)
    return (odds - _SHIFT) / (1 + odds)


def tau_position(tau: Array) -> Array:
    """Convert Kendall's tau to the coordinate from 0 to 1 in which models are fitted.

    This inverts `tau_at`. A tau beyond its bounds is moved to them.
    """
    xp = namespace(tau)
    tau = xp.clip(tau, TAU_MIN, TAU_MAX)
    return xp.clip((xp.log((tau + _SHIFT) / (1 - tau)) - _START) / _WIDTH, 0.0, 1.0)


def tau_density(position: Array) -> Array:
    """Return the prior density of tau's coordinate that makes tau itself uniform."""
    tau = tau_at(position)
    return _WIDTH * (tau + _SHIFT) * (1 - tau) / ((1 + _SHIFT) * TAU_MAX)


def parameters_at(family: Family, position: Array) -> tuple[Array, ...]:
    """Convert coordinates from 0 to 1, along the last axis, to the family's parameters."""
    return family.at(tau_at(position[..., 0]), position[..., -1])


_FINER = 5
"""A search along a rugged shape divides each step into this many."""


@cache
def shape_nodes(count: int, rugged: bool) -> tuple[tuple[float, ...], int]:
    """Return the values of the shape at which the likelihood is tabulated.

    The second result is the number of them that an interpolation uses.

    A smooth curve takes one polynomial through Chebyshev's nodes, and a rugged one local cubics.
    """
    if rugged:
        return tuple(np.linspace(0, 1, count).tolist()), 4
    return tuple((np.sin(np.linspace(0, np.pi / 2, count)) ** 2).tolist()), count


@lru_cache(maxsize=4096)
def tau_nodes(n: int) -> tuple[float, ...]:
    """Return the strengths at which the likelihood is tabulated.

    They are evenly spaced, with one more beside tau = 0, where interpolation is one-sided.
    """
    # The error of interpolation is proportional to n / steps^8.
    steps = round(20 * max(1, n / 250) ** (1 / 8))
    return tuple(sorted([0.4 / steps, *np.linspace(0, 1, steps + 1).tolist()]))


@cache
def parameter_grid(family: Family, nodes: tuple[float, ...], finer: bool) -> list[np.ndarray]:
    """Return the parameters at which the likelihood is tabulated.

    The shapes at which the family reduces to a simpler one are left out.

    Each has the shape (shapes or 1, strengths or 1, 1).
    """
    count = (family.shape_nodes - 1) * (_FINER if finer else 1) + 1
    shapes = np.array(shape_nodes(count, family.rugged)[0])[:, None, None]
    first, last = (end is not None for end in family.ends)
    return list(family.at(tau_at(np.array(nodes))[None, :, None], shapes[first : count - last]))


def parts_of(family: Family) -> Sequence[Family]:
    """Return a family, and the simpler ones that it becomes at the ends of its shape's range."""
    return [part for part in (family.ends[0], family, family.ends[1]) if part]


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
