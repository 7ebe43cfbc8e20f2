"""A checkerboard copula: a table of masses, each spread evenly over its cell of the unit square.

It holds a kernel estimate. The cells are equally wide in normal scores, so they are fine in the
tails. If each row and column of the table sums to its width, the margins are exactly uniform.
"""

from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from copulanet.copulas.families.family import Family
from copulanet.core.arrays import Array, namespace, special

CELLS = 128
REACH = 3.84
"""In normal scores. The outermost cells run on to 0 and 1."""
STEP = 2 * REACH / CELLS
EDGES = np.concatenate([[0.0], ndtr(np.linspace(-REACH, REACH, CELLS + 1)[1:-1]), [1.0]])
WIDTHS = np.diff(EDGES)
CENTRES = ndtri(EDGES[:-1] + WIDTHS / 2)
"""The normal score of each cell's middle."""


class Checkerboard(Family):
    """A copula whose density is constant in each cell of a grid.

    It has no parameters, and no tail dependence. `masses` is (CELLS, CELLS), by u and then v.
    """

    name = "kernel"
    title = "kernel"
    parameter_names = ()
    bounds = ()
    exchangeable = False
    fuses = False

    def __init__(self, masses: np.ndarray) -> None:
        self.masses = masses

    def at(self, strength: Array, shape: Array) -> tuple[Array, ...]:
        return ()

    @cached_property
    def transposed(self) -> "Checkerboard":
        return Checkerboard(self.masses.T)

    def log_density(self, u: Array, v: Array) -> Array:
        xp = namespace(u)
        return xp.asarray(self._log_densities)[cell_of(u)[0], cell_of(v)[0]]

    def log_conditional(self, u: Array, v: Array) -> Array:
        xp = namespace(u)
        table = xp.asarray(self._conditionals)
        row, _ = cell_of(u)
        column, share = cell_of(v)
        return xp.log((1 - share) * table[row, column] + share * table[row, column + 1] + 1e-300)

    def shortfall(self, u: Array, v: Array) -> Array:
        xp = namespace(u)
        table = xp.asarray(self._cumulative)
        row, down = cell_of(u)
        column, across = cell_of(v)
        before = (1 - across) * table[row, column] + across * table[row, column + 1]
        after = (1 - across) * table[row + 1, column] + across * table[row + 1, column + 1]
        return xp.minimum(u, v) - (1 - down) * before - down * after

    def hinv(self, u: Array, w: Array) -> Array:
        xp = namespace(u)
        table = xp.asarray(self._conditionals)
        row, _ = cell_of(u + 0 * w)
        column = 0 * row
        for bit in reversed(range(CELLS.bit_length() - 1)):  # a binary search within each row
            column = column + (1 << bit) * (table[row, column + (1 << bit)] <= w)
        low = table[row, column]
        share = (w - low) / xp.maximum(table[row, column + 1] - low, 1e-300)
        return xp.asarray(EDGES)[column] + xp.minimum(share, 1.0) * xp.asarray(WIDTHS)[column]

    def tau(self) -> Array:
        """Return Kendall's tau, 4 E[C(U, V)] - 1.

        Within a cell C is bilinear, so its mean is that of the cell's corners.
        """
        table = self._cumulative
        corners = table[1:, 1:] + table[1:, :-1] + table[:-1, 1:] + table[:-1, :-1]
        return np.array((self.masses * corners).sum() - 1)

    @cached_property
    def _log_densities(self) -> np.ndarray:
        return np.log(self.masses / np.outer(WIDTHS, WIDTHS) + 1e-300)

    @cached_property
    def _conditionals(self) -> np.ndarray:
        running = np.cumsum(self.masses, axis=1)
        return np.pad(running / running[:, -1:], ((0, 0), (1, 0)))

    @cached_property
    def _cumulative(self) -> np.ndarray:
        return np.pad(self.masses.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))


def cell_of(u: Array) -> tuple[Array, Array]:
    """Return the cell of each value, and how far through that cell it lies."""
    xp = namespace(u)
    cell = xp.clip((special(xp).ndtri(u) + REACH) / STEP, 0, CELLS - 1).astype(np.int64)
    return cell, xp.clip((u - xp.asarray(EDGES)[cell]) / xp.asarray(WIDTHS)[cell], 0.0, 1.0)


def with_uniform_margins(masses: np.ndarray, most_steps: int = 5000) -> np.ndarray:
    """Rescale the rows and columns in turn until both margins are uniform (Sinkhorn 1967)."""
    masses = masses + 1e-16 * np.outer(WIDTHS, WIDTHS)
    columns = np.ones(CELLS)
    for _ in range(most_steps):
        rows = WIDTHS / (masses @ columns)
        previous = columns
        columns = WIDTHS / (rows @ masses)
        if np.abs(columns / previous - 1).max() < 1e-7:
            break
    return rows[:, None] * masses * columns
