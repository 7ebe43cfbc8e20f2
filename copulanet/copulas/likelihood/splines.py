"""Cubic B-splines on the unit square, in coordinates in which copula densities are smooth."""

from abc import ABC, abstractmethod
from functools import cache

import numpy as np
from scipy.special import ndtr

from copulanet.core.arrays import Array, constant, namespace, special

REACH = 4.0
"""The splines cover the points whose normal scores are both within this distance of 0."""
_CUBIC = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]) / 6
"""The four splines that overlap a cell, as polynomials in the position within it."""


class Coordinates(ABC):
    """A map from the square to a grid of cells. A position on each axis counts cells from 0."""

    cells: tuple[int, int]

    @property
    def size(self) -> int:
        """The number of splines."""
        return (self.cells[0] + 3) * (self.cells[1] + 3)

    @abstractmethod
    def positions(self, first: Array, second: Array) -> tuple[Array, Array]:
        """Return the grid positions of points, from their normal scores."""

    @abstractmethod
    def points(self, along: np.ndarray, across: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the points (u, v) at these grid positions."""

    def histogram(self, first: Array, second: Array, weights: Array | None) -> Array:
        """Sum each B-spline over each sample's normal scores, which gives a smooth histogram.

        The result is (samples, splines).
        """
        xp = namespace(first)
        width = self.cells[1] + 3
        positions = xp.concatenate(self.positions(first, second)).reshape(2, -1)
        cell = positions.astype(np.int64)
        along, across = _basis(positions - cell)
        if weights is not None:
            along = along * weights.ravel()
        starts = (cell[0] * width + cell[1]).reshape(first.shape)
        starts += self.size * xp.arange(len(first))[:, None]
        totals = xp.zeros(len(first) * self.size)
        places = (starts.ravel() + xp.arange(4)[:, None]).ravel()
        for row in range(4):
            xp.add.at(totals[row * width :], places, (along[row] * across).ravel())
        return totals.reshape(len(first), self.size)

    def grid(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the points at which `fit` needs a function's values, four in each cell."""
        along, across = (_nodes(count) for count in self.cells)
        u, v = self.points(along[:, None], across)
        return u.ravel(), v.ravel()

    def fit(self, values: np.ndarray) -> np.ndarray:
        """Approximate functions by the splines, and return the least-squares coefficients.

        The values are (functions, points), and the coefficients are (splines, functions).
        """
        along, across = (_least_squares(count) for count in self.cells)
        on_grid = values.reshape(len(values), along.shape[1], across.shape[1])
        return np.ascontiguousarray((along @ on_grid @ across.T).reshape(len(values), -1).T)


class Diagonal(Coordinates):
    """Coordinates along the diagonal of the normal scores and away from it.

    They suit exchangeable families.

    Near the diagonal the distance is on a logarithmic scale, which resolves the ridge that strong
    dependence puts there.
    """

    cells = (24, 44)
    _RIDGE = 0.008
    _WIDTH = float(np.arcsinh(REACH / _RIDGE)) + REACH

    def positions(self, first: Array, second: Array) -> tuple[Array, Array]:
        xp = namespace(first)
        along = (first + second + 2 * REACH) * (self.cells[0] / (4 * REACH))
        distance = 0.5 * xp.abs(first - second)
        across = xp.arcsinh(distance * (1 / self._RIDGE)) + distance
        return along, across * (self.cells[1] / self._WIDTH)

    def points(self, along: np.ndarray, across: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        centre = (2 * along / self.cells[0] - 1) * REACH
        target = across * self._WIDTH / self.cells[1]
        angle = np.minimum(target, self._WIDTH - REACH)
        for _ in range(12):  # Newton's method
            angle -= (angle + self._RIDGE * np.sinh(angle) - target) / (
                1 + self._RIDGE * np.cosh(angle)
            )
        distance = self._RIDGE * np.sinh(angle)
        # In the grid's far corners, which no point reaches, 1 - u would lose all its digits.
        return ndtr(np.minimum(centre + distance, 7.5)), ndtr(centre - distance)


class Pickands(Coordinates):
    """Coordinates that follow the curves on which log u / log v is constant.

    The ridges of asymmetric extreme value families lie on those curves.

    One axis is the normal score of sqrt(u v). The other is the log of that ratio, with the cells
    crowded where Tawn's ridges are.
    """

    cells = (14, 150)
    _CENTRE = 1.2
    _SCALE = 1.0
    _LOW = float(np.arcsinh((-12.8 - _CENTRE) / _SCALE))
    _WIDTH = float(np.arcsinh((12.8 - _CENTRE) / _SCALE)) - _LOW

    def positions(self, first: Array, second: Array) -> tuple[Array, Array]:
        xp = namespace(first)
        u = special(xp).ndtr(first)
        v = special(xp).ndtr(second)
        along = (special(xp).ndtri(xp.sqrt(u * v)) + REACH) * (self.cells[0] / (2 * REACH))
        across = xp.arcsinh((xp.log(xp.log(u) / xp.log(v)) - self._CENTRE) * (1 / self._SCALE))
        return along, (across - self._LOW) * (self.cells[1] / self._WIDTH)

    def points(self, along: np.ndarray, across: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        product = ndtr((2 * along / self.cells[0] - 1) * REACH) ** 2
        stretched = self._LOW + across * self._WIDTH / self.cells[1]
        ratio = np.exp(self._CENTRE + self._SCALE * np.sinh(stretched))
        return product ** (ratio / (1 + ratio)), product ** (1 / (1 + ratio))


DIAGONAL = Diagonal()
PICKANDS = Pickands()


def _basis(share: Array) -> Array:
    """Return the values at each point of the four cubic splines that overlap its cell."""
    xp = namespace(share)
    powers = xp.empty((len(share), 4, share.shape[1]))
    powers[:, 0] = 1.0
    powers[:, 1] = share
    xp.multiply(share, share, out=powers[:, 2])
    xp.multiply(share, powers[:, 2], out=powers[:, 3])
    return constant(xp, _CUBIC) @ powers


def _nodes(cells: int) -> np.ndarray:
    """Return the points at which the splines are fitted: two Gauss-Legendre nodes a cell.

    The error of a fit at these points averages to zero over the cell.
    """
    return (np.arange(cells)[:, None] + 0.5 + np.array([-1, 1]) / 12**0.5).ravel()


@cache
def _least_squares(cells: int) -> np.ndarray:
    """Return the matrix that turns values at the nodes into coefficients."""
    nodes = _nodes(cells)
    cell = nodes.astype(int)
    design = np.zeros((len(nodes), cells + 3))
    design[np.arange(len(nodes)), cell + np.arange(4)[:, None]] = _basis((nodes - cell)[None])[0]
    return np.linalg.solve(design.T @ design, design.T)
