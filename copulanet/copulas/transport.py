"""The inverse of an edge's h-function by interpolation, for drawing quickly from a vine.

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
    def __init__(self, forward: OfTwo, reverse: OfTwo, nodes: int = _NODES) -> None:
        """Tabulate a pair copula from its two h-functions.

        They are `forward(value, other)` and `reverse(other, value)`.
        """
        from scipy.ndimage import spline_filter  # slow to import, and seldom needed

        level, other = np.meshgrid(*[ndtr(np.linspace(-_REACH, _REACH, nodes))] * 2, indexing="ij")
        tolerance = _TOLERANCE * (_NODES / nodes) ** 4  # as the error of a cubic spline grows
        value = invert_increasing(forward, level, tolerance, [other])
        self._tables = [
            spline_filter(ndtri(u), mode="nearest") for u in (value, reverse(other, value))
        ]

    def __call__(self, level: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Invert the h-function at `level`, given the value `other` of the second variable.

        Also return the second variable's distribution function, given that result.

        The arguments and the results are all normal scores.
        """
        from scipy.ndimage import map_coordinates

        place = (np.clip([level, other], -_REACH, _REACH) + _REACH) * (
            (len(self._tables[0]) - 1) / (2 * _REACH)
        )
        value, reverse = (
            map_coordinates(t, place, prefilter=False, mode="nearest") for t in self._tables
        )
        return value, reverse


WEAK_SCORES = np.linspace(-5, 5, 19)


class WeakTransport:
    """A cheaper table of the inverse h-function, for a copula that is near independence.

    Such a copula moves a normal score only a little. The move is interpolated linearly, so one
    evaluation on a coarse grid is enough.
    """

    def __init__(self, forward: np.ndarray, reverse: np.ndarray) -> None:
        """Store both h-functions, as evaluated on a square grid of the scores `WEAK_SCORES`."""
        grid = WEAK_SCORES
        forward, reverse = ndtri(np.clip([forward, reverse], 1e-15, 1 - 1e-15))
        scores = np.maximum.accumulate(forward.T, axis=1)
        # Real parts move the variable, and imaginary parts move the other one.
        known = grid - scores + 1j * (reverse.T - grid[:, None])
        # The rows are laid end to end, far apart, so that one call interpolates in all of them.
        offsets = 100.0 * np.arange(len(grid))[:, None]
        wanted = grid.clip(scores[:, :1], scores[:, -1:]) + offsets
        moves = np.interp(wanted.T, (scores + offsets).ravel(), known.ravel()).astype(np.complex64)
        # A cell's value is a + b x + (c + d x) y.
        down = np.diff(moves, axis=0)
        self._terms = [
            part[:, : len(grid) - 1].ravel()
            for part in (moves[:-1], down, np.diff(moves[:-1]), np.diff(down))
        ]

    def __call__(self, level: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Invert the h-function at `level`, given the value `other` of the second variable.

        Also return the second variable's distribution function, given that result.

        The arguments and the results are all normal scores.
        """
        cells = len(WEAK_SCORES) - 1
        places = np.array([level, other], dtype=np.float32)
        places *= np.float32(cells / np.ptp(WEAK_SCORES))
        places += cells / 2
        places.clip(0, cells - 1e-4, out=places)
        whole = np.floor(places)
        x, y = places - whole
        cell = (whole[0] * cells + whole[1]).astype(np.intp)
        a, b, c, d = (terms.take(cell) for terms in self._terms)
        moves = a + b * x + (c + d * x) * y
        return level + moves.real, other + moves.imag
