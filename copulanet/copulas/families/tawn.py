"""Tawn's copulas: Gumbel's, with only a share psi of one variable taking part. Not exchangeable.

With x = -log u, y = -log v, and a share for each variable, one of which is 1:

    -log C = (1 - psi1) x + (1 - psi2) y + ((psi1 x)^theta + (psi2 y)^theta)^(1 / theta)
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from copulanet.copulas.families.family import Family
from copulanet.copulas.families.gumbel import GUMBEL, log_growth
from copulanet.copulas.families.logarithms import fading_exp
from copulanet.core.arrays import Array, at_least, constant, namespace

_LEAST_SHARE = 0.02
_NEEDLE_PLACES = np.reshape(np.meshgrid([100.0, 50.0, 25.0], [0.0, 1.0, 2.0]), (2, -1, 1))
# The integrand of tau steps where psi1 x = psi2 y, and is singular at both ends. On each side of
# the step, nodes that are even in the logit crowd towards both.
_OFFSETS = 1 / (1 + np.exp(-np.linspace(-22, 22, 89)))
_OFFSET_WEIGHTS = 0.5 * _OFFSETS * (1 - _OFFSETS)


class Tawn(Family):
    """Tawn's asymmetric extreme value copula, with one asymmetry parameter psi.

    `shared` is the variable, 1 or 2, to which psi applies.
    """

    parameter_names = ("psi", "theta")
    bounds = ((0.0, 1.0), (1.0, 100.0))
    exchangeable = False
    nests = ("gumbel",)
    ends = (None, GUMBEL)
    shape_nodes = 13
    tabulated_to = 0.85
    rugged = True
    seeds = 5
    vinecopula_bounds = ((0.0, 1.0), (1.0, np.inf))
    vinecopulib_name = "tawn"

    def __init__(self, shared: int) -> None:
        self.name = f"tawn{shared}"
        self.title = f"Tawn type {shared}"
        self.vinecopula_code = 100 * shared + 4
        self._is_first = shared == 1

    @property
    def transposed(self) -> Family:
        return TAWN2 if self._is_first else TAWN1

    def at(self, strength: Array, shape: Array) -> tuple[Array, ...]:
        """Convert strength and shape to psi and theta. A shape of 1 gives Gumbel's copula.

        The strength is the tau of that Gumbel copula.
        """
        return _LEAST_SHARE + (1 - _LEAST_SHARE) * shape, GUMBEL.from_tau(strength)

    def needle(self, u: Array, v: Array) -> tuple[Array, Array]:
        """Locate the narrow peak that the likelihood has at a large theta.

        As theta grows, the mass gathers on the curve psi x = y, and none is left beyond it.

        So the likelihood peaks within a few 1 / theta of the psi that takes this curve through
        the outermost point.
        """
        xp = namespace(u)
        x = self.scores(u)
        y = self.scores(v)
        outermost = (y / x if self._is_first else x / y).min(axis=-1)
        theta, steps = constant(xp, _NEEDLE_PLACES)
        shape = (outermost * xp.exp(steps / theta) - _LEAST_SHARE) / (1 - _LEAST_SHARE)
        return xp.broadcast_to(GUMBEL.tau(theta), shape.shape), xp.clip(shape, 0.0, 1.0)

    def scores(self, u: Array) -> Array:
        return -namespace(u).log(u)

    def log_density(self, x: Array, y: Array, psi: Array, theta: Array) -> Array:
        xp = namespace(x)
        held, whole = (x, y) if self._is_first else (y, x)
        # Of the two powers in the norm: the log of their ratio, and the lesser over the greater.
        log_odds = theta * xp.log(psi * held / whole)
        above = at_least(log_odds, 0.0)
        below = log_odds - above
        lesser = fading_exp(below - above)
        growth = (above + xp.log(1 + lesser)) * (1 / theta)
        norm = whole * xp.exp(growth)
        # At psi = 1 the joint part stands alone, and must not be left to underflow.
        outside = below * (psi >= 1)
        joint = (
            xp.where(below < outside, lesser, 1.0) * (norm + (theta - 1)) / (held + held * lesser)
        )
        return psi * held + whole - norm - (theta - 1) * growth + outside + xp.log(1 - psi + joint)

    def log_conditional(self, x: Array, y: Array, psi: Array, theta: Array) -> Array:
        xp = namespace(x)
        (part, other) = self._shares(psi)
        growth = log_growth(part * x, other * y, theta)
        decay = (theta - 1) * growth
        near = xp.log1p(part * xp.expm1(-xp.minimum(decay, 1.0)))
        log_slope = xp.where(decay < 1, near, xp.log(1 - part + part * fading_exp(-decay)))
        return log_slope - _excess(x, y, part, other, theta)

    def shortfall(self, x: Array, y: Array, psi: Array, theta: Array) -> Array:
        xp = namespace(x)
        (first, second) = self._shares(psi)
        leading = xp.where(x > y, first, second)
        other = xp.where(x > y, second, first)
        larger = xp.maximum(x, y)
        return -xp.exp(-larger) * xp.expm1(
            -_excess(larger, xp.minimum(x, y), leading, other, theta)
        )

    def draw(self, seeds: Sequence[Array], psi: Array, theta: Array) -> tuple[Array, Array]:
        """Draw from the copula by Khoudraji's device.

        Each variable is the larger of a Gumbel draw and a uniform one, each raised to a power.
        """
        xp = namespace(seeds[0])
        (joint, whole) = GUMBEL.sample(seeds[:4], theta)
        alone = xp.log(seeds[4]) / xp.maximum(1 - psi, 1e-300)
        shared = xp.exp(xp.maximum(xp.log(joint) / psi, alone))
        return (shared, whole) if self._is_first else (whole, shared)

    def tau(self, psi: Array, theta: Array) -> Array:
        """Return Kendall's tau, by numerical integration.

        For l = -log C, it is 1 less the integral of l_x l_y / l^2 along x + y = 1.
        """
        xp = namespace(psi)
        psi = psi[..., None]
        theta = theta[..., None]
        step = 1 / (1 + psi)
        offsets = constant(xp, _OFFSETS)
        total = 0.0
        for reach in (-step, 1 - step):
            x = step + reach * offsets
            shared = psi * x
            whole = 1 - x
            norm = whole * xp.exp(log_growth(whole, shared, theta))
            slopes = (1 - psi + psi * (shared / norm) ** (theta - 1)) * (whole / norm) ** (
                theta - 1
            )
            integrand = xp.abs(reach) * slopes / (x - shared + norm) ** 2
            total = total + integrand @ constant(xp, _OFFSET_WEIGHTS)
        return xp.maximum(1 - total, 0.0)

    def tail_dependence(self, psi: Array, theta: Array) -> dict[str, Array]:
        return {"upper": psi + 1 - (psi**theta + 1) ** (1 / theta)}

    def for_vinecopulib(self, parameters: Sequence[float]) -> Sequence[float]:
        psi, theta = parameters
        return (*self._shares(psi), theta)

    def for_vinecopula(self, parameters: Sequence[float]) -> Sequence[float]:
        return parameters[::-1]

    def _shares(self, psi: Any) -> tuple[Any, Any]:
        return (psi, 1.0) if self._is_first else (1.0, psi)


def _excess(x: Array, y: Array, part: Array, other: Array, theta: Array) -> Array:
    """Return -log(C(u, v) / u), from x = -log u and y = -log v.

    `own` and `other` are the asymmetry parameters of x and of y.
    """
    return (1 - other) * y + part * x * namespace(x).expm1(log_growth(part * x, other * y, theta))


TAWN1 = Tawn(1)
TAWN2 = Tawn(2)
