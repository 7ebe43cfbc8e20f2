"""A model is a family with a rotation. This is the one place where families are rotated.

A rotation is held as a flip: bit 1 mirrors the first variable and bit 2 the second, so flips
compose by exclusive or. As in vinecopulib, 90 degrees mirrors the first and 270 the second.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from copulanet.copulas.families.family import Family
from copulanet.core.arrays import Array, fused, inside, namespace

FLIPS = (0, 1, 2, 3)
CORNERS = ("lower", "lower_right", "upper_left", "upper")
"""The corner of the unit square that each flip brings to the origin."""

_DEGREES = (0, 90, 270, 180)


def mirror(first: Array, second: Array, flip: int, top: int = 1) -> tuple[Array, Array]:
    """Reflect one or both of two variables, which lie from 0 to `top`, as `flip` says."""
    return top - first if flip & 1 else first, top - second if flip & 2 else second


@dataclass(frozen=True)
class Model:
    """A family with a rotation.

    Its methods take the family's own parameters, which describe positive dependence.
    """

    family: Family
    flip: int

    @property
    def negative(self) -> bool:
        return self.flip in (1, 2)

    @property
    def rotation(self) -> int:
        return 0 if self.family.symmetric else _DEGREES[self.flip]

    @cached_property
    def label(self) -> str:
        if not self.flip:
            return self.family.name
        return f"{self.family.name}-{'neg' if self.family.symmetric else self.rotation}"

    @property
    def sign(self) -> int:
        """The sign of the first parameter: -1 for a symmetric family with negative dependence."""
        return -1 if self.family.symmetric and self.negative else 1

    @property
    def transposed(self) -> "Model":
        """The model of (V, U)."""
        exchanged = self.negative and not self.family.symmetric
        return Model(self.family.transposed, self.flip ^ 3 if exchanged else self.flip)

    def signed(self, parameters: Sequence[Array]) -> tuple[Array, ...]:
        """Return the parameters as users see them, with a sign if the dependence is negative."""
        return (self.sign * parameters[0], *parameters[1:]) if parameters else ()

    def log_pdf(self, u: Array, v: Array, *parameters: Array) -> Array:
        return self.family.log_pdf(*self._upright(u, v), *parameters)

    def cdf(self, u: Array, v: Array, *parameters: Array) -> Array:
        xp = namespace(u)
        mass = self.family.cdf(*self._upright(u, v), *parameters)
        if self.flip == 3:
            mass = u + v - 1 + mass
        elif self.flip:
            mass = (v if self.flip == 1 else u) - mass
        return xp.minimum(xp.maximum(mass, xp.maximum(u + v - 1, 0.0)), xp.minimum(u, v))

    def hfunc(self, u: Array, v: Array, *parameters: Array) -> Array:
        """Return P(V <= v | U = u)."""
        share = namespace(u).clip(self.family.hfunc(*self._upright(u, v), *parameters), 0.0, 1.0)
        return mirror(u, share, self.flip & 2)[1]

    def hinv(self, u: Array, w: Array, *parameters: Array) -> Array:
        """Return the v at which P(V <= v | U = u) equals w."""
        return mirror(u, self.family.hinv(*self._upright(u, w), *parameters), self.flip & 2)[1]

    def hfunc2(self, u: Array, v: Array, *parameters: Array) -> Array:
        """Return P(U <= u | V = v)."""
        return self.transposed.hfunc(v, u, *parameters)

    def hinv2(self, w: Array, v: Array, *parameters: Array) -> Array:
        """Return the u at which P(U <= u | V = v) equals w."""
        return self.transposed.hinv(v, w, *parameters)

    def sample(self, seeds: Array, *parameters: Array) -> tuple[Array, Array]:
        """Turn (family.seeds, ...) independent uniform numbers into draws of u and v."""
        return fused(self._draw, namespace(seeds))(*seeds, *parameters)

    def tau(self, *parameters: Array) -> Array:
        return self.family.tau(*parameters) * (-1 if self.negative else 1)

    def tail_dependence(self, *parameters: Array) -> dict[str, Array]:
        """Return the coefficient of tail dependence in each of the four `CORNERS`."""
        tails = self.family.tail_dependence(*parameters)
        upright = ("lower", "opposite", "opposite", "upper")
        zero = cast(Array, 0 * sum(parameters, np.float64(0)))
        return {name: tails.get(upright[at ^ self.flip], zero) for at, name in enumerate(CORNERS)}

    @property
    def dependent_corners(self) -> tuple[str, ...]:
        """The ends of the model's own diagonal at which it is tail dependent."""
        typical = self.family.at(np.array(0.5), np.array(0.5))
        ends = ("lower_right", "upper_left") if self.negative else ("lower", "upper")
        return tuple(end for end in ends if self.tail_dependence(*typical)[end] > 0)

    def _draw(self, *arrays: Array) -> tuple[Array, Array]:
        count = self.family.seeds
        u, v = mirror(*self.family.sample(arrays[:count], *arrays[count:]), self.flip)
        return inside(u), inside(v)

    def _upright(self, u: Array, v: Array) -> tuple[Array, Array]:
        u, v = mirror(u, v, self.flip)
        return inside(u), inside(v)
