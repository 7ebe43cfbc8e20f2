"""The unit coordinates in which every family's log-likelihood is smooth.

The first is linear in log((tau + 0.03) / (1 - tau)): it stretches both ends, since the Gumbel and
Joe densities have a singularity just below tau = 0, and all sharpen as tau nears 1. Here tau is
the family's strength. The second, for a family with two parameters, is its shape.
"""

import math

from copulanet.arrays import Array, namespace
from copulanet.copulas.families.family import TAU_MAX, TAU_MIN, Family

_SHIFT = 0.03
_START = math.log((TAU_MIN + _SHIFT) / (1 - TAU_MIN))
_WIDTH = math.log((TAU_MAX + _SHIFT) / (1 - TAU_MAX)) - _START


def tau_at(position: Array) -> Array:
    odds = namespace(position).exp(_START + _WIDTH * position)
    return (odds - _SHIFT) / (1 + odds)


def tau_position(tau: Array) -> Array:
    """Return the coordinate of a Kendall's tau, within its bounds. This inverts `tau_at`."""
    xp = namespace(tau)
    tau = xp.clip(tau, TAU_MIN, TAU_MAX)
    return xp.clip((xp.log((tau + _SHIFT) / (1 - tau)) - _START) / _WIDTH, 0.0, 1.0)


def tau_density(position: Array) -> Array:
    """Return the density of the first coordinate when tau is uniform."""
    tau = tau_at(position)
    return _WIDTH * (tau + _SHIFT) * (1 - tau) / ((1 + _SHIFT) * TAU_MAX)


def parameters_at(family: Family, position: Array) -> tuple[Array, ...]:
    """Return the family's parameters at a (..., coordinates) position."""
    return family.at(tau_at(position[..., 0]), position[..., -1])
