"""One step of drawing from a vine, by table.

A mixture's h-function has no closed inverse, and finding its root for every draw on every edge is
slow. In normal scores the inverse is smooth, and for a Gaussian pair it is a plane; so a cubic
spline through a small grid holds it to a few thousandths.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from copulanet.copulas.roots import invert_increasing

_REACH = 6.0
_NODES = 49
_TOLERANCE = 1e-4
"""In logits. The spline is coarser than this, and the last digits of a root are the dearest."""

OfTwo = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Transport:
    def __init__(self, forward: OfTwo, reverse: OfTwo) -> None:
        """`forward(value, other)` is one h-function, and `reverse(other, value)` the second."""
        from scipy.ndimage import spline_filter  # slow to import, and seldom needed

        level, other = np.meshgrid(*[ndtr(np.linspace(-_REACH, _REACH, _NODES))] * 2, indexing="ij")
        value = invert_increasing(forward, level, _TOLERANCE, given=other)
        self._tables = [
            spline_filter(ndtri(u), mode="nearest") for u in (value, reverse(other, value))
        ]

    def __call__(self, level: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """In normal scores: the variable, and the other given it."""
        from scipy.ndimage import map_coordinates

        place = (np.clip([level, other], -_REACH, _REACH) + _REACH) * ((_NODES - 1) / (2 * _REACH))
        value, reverse = (
            map_coordinates(t, place, prefilter=False, mode="nearest") for t in self._tables
        )
        return value, reverse
