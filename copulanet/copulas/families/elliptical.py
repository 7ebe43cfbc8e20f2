"""What the Gaussian and t copulas share: a quadratic form, and all that follows from it."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from copulanet.copulas.families.family import TauFamily
from copulanet.core.arrays import Array, namespace

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(40)
# The integrand of `shortfall` turns on sharply at an angle near |x - y|; a cube crowds nodes there.
_ANGLES = ((_NODES + 1) / 2) ** 3
_ANGLE_WEIGHTS = 1.5 * _WEIGHTS * ((_NODES + 1) / 2) ** 2


def quadratic_form(x: Array, y: Array, rho: Array) -> Array:
    """Return (x^2 - 2 rho x y + y^2) / (1 - rho^2), without cancellation as rho nears 1."""
    return (x - y) ** 2 * (1 / ((1 - rho) * (1 + rho))) + x * y * (2 / (1 + rho))


class Elliptical(TauFamily):
    """The copula of R (cos a, cos(a - arccos rho)), for a uniform angle a and a radius R."""

    symmetric = True

    @abstractmethod
    def margin_cdf(self, x: Array, /, *shape: Any) -> Array:
        """Return the distribution function of one margin, which inverts `scores`."""

    @abstractmethod
    def radius_survival(self, squared: Array, /, *shape: Any) -> Array:
        """Return the probability that the squared radius exceeds a value."""

    @abstractmethod
    def squared_radius(self, survival: Array, /, *shape: Any) -> Array:
        """Return the squared radius that is exceeded with a given probability."""

    def shortfall(self, x: Array, y: Array, rho: Array, *shape: Any) -> Array:
        """Return min(u, v) - C(u, v), by integrating Plackett's dC / d rho from 1 (Genz 2004)."""
        xp = namespace(x)
        gap = (x - y) ** 2
        product = 2 * x * y
        widest = xp.arccos(rho)
        total = 0.0
        for share, weight in zip(_ANGLES.tolist(), _ANGLE_WEIGHTS.tolist(), strict=True):
            squared = gap * (1 / xp.sin(share * widest) ** 2)
            squared += product * (1 / (1 + xp.cos(share * widest)))
            total += weight * self.radius_survival(squared, *shape)
        return total * (widest / (2 * np.pi))

    def draw(self, seeds: Sequence[Array], rho: Array, *shape: Any) -> tuple[Array, Array]:
        xp = namespace(seeds[0])
        # The tangent of half the angle gives its cosine and its sine, for the cost of one.
        tangent = xp.tan(np.pi * seeds[1])
        scale = xp.sqrt(self.squared_radius(seeds[0], *shape)) / (1 + tangent * tangent)
        x = scale * (1 - tangent) * (1 + tangent)
        y = rho * x + 2 * xp.sqrt((1 - rho) * (1 + rho)) * scale * tangent
        return x, y

    def to_unit(self, drawn: Array, rho: Array, *shape: Any) -> Array:
        return self.margin_cdf(drawn, *shape)

    def tau(self, rho: Array, *shape: Any) -> Array:
        return 2 / np.pi * namespace(rho).arcsin(rho)

    def from_tau(self, tau: Array) -> Array:
        return namespace(tau).sin(np.pi / 2 * tau)
