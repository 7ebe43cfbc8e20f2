"""Coordinates from 0 to 1 for a family's parameters, in which its log-likelihood is smooth.

The first is linear in log((tau + 0.03) / (1 - tau)): it stretches both ends, since the Gumbel and
Joe densities have a singularity just below tau = 0, and all sharpen as tau nears 1. Here tau is
the family's strength. The second, for a family with two parameters, is its shape.
"""

import math

from copulanet.copulas.families.family import TAU_MAX, TAU_MIN, Family
from copulanet.core.arrays import Array, namespace

_SHIFT = 0.03
_START = math.log((TAU_MIN + _SHIFT) / (1 - TAU_MIN))
_WIDTH = math.log((TAU_MAX + _SHIFT) / (1 - TAU_MAX)) - _START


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
