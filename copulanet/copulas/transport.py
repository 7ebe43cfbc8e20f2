"""One step of drawing from a vine, by table.

A mixture's h-function has no closed inverse, and finding its root for every draw on every edge is
slow. In normal scores the inverse is smooth, and for a Gaussian pair it is a plane; so a cubic
spline through a small grid holds it to a few thousandths.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

_REACH, _NODES = 6.0, 49

OfTwo = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Transport:
    def __init__(self, inverse: OfTwo, reverse: OfTwo) -> None:
        """`inverse(level, other)` is a value; `reverse(other, value)`, the other given it."""
        from scipy.ndimage import spline_filter  # slow to import, and seldom needed

        level, other = np.meshgrid(*[ndtr(np.linspace(-_REACH, _REACH, _NODES))] * 2, indexing="ij")
        value = inverse(level, other)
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
