"""Every model's log-likelihood on its grid of parameters, computed as one matrix product.

Each log density is approximated by a spline. Its sum over a sample is then the sample's spline
histogram times a table of coefficients, whatever the sample's size and weights.
"""

import threading
from collections.abc import Sequence
from functools import cache

import numpy as np

from copulanet.copulas.families.family import Family
from copulanet.copulas.likelihood.coordinates import parameter_grid
from copulanet.copulas.likelihood.splines import DIAGONAL, PICKANDS, Coordinates
from copulanet.core.arrays import (
    Array,
    blocks,
    constant,
    inside,
    namespace,
    on_gpu,
    one_blas_thread,
    short_buffers,
)
from copulanet.simulation.kernels import launch, macros, traced

_building = threading.Lock()


def tabulated(
    families: Sequence[Family],
    nodes: tuple[float, ...],
    scores: Array,
    weights: Array | None,
    sizes: Array | None = None,
) -> dict[Family, Array]:
    """Return each family's log-likelihood on its grid of parameters, in all four rotations.

    Each array is (rotations, samples, shapes, strengths).
    `scores` are the (samples, 2, n) normal scores, all within the splines' reach.
    """
    xp = namespace(scores)
    samples = len(scores)
    found: dict[Family, Array] = {}
    if exchangeable := tuple(family for family in families if family.exchangeable):
        # Mirroring both variables only reverses the diagonal, so two histograms serve four flips.
        totals = _histograms(DIAGONAL, scores, 2, False, weights, sizes)
        totals = totals.reshape(2 * samples, DIAGONAL.cells[0] + 3, -1)
        middle = (totals.shape[1] + 1) // 2
        near = totals[:, :middle]
        far = totals[:, ::-1][:, :middle]
        with _building:
            even_table, odd_table = _folded_tables(exchangeable, nodes)
        even = (near + far).reshape(2 * samples, -1) @ constant(xp, even_table)
        odd = (near - far).reshape(2 * samples, -1) @ constant(xp, odd_table)
        values = xp.empty((4 * samples, even.shape[1]))
        values[: 2 * samples] = even
        values[2 * samples :].reshape(2, samples, -1)[:] = even.reshape(2, samples, -1)[::-1]
        values[: 2 * samples, : odd.shape[1]] += odd
        values[2 * samples : 3 * samples, : odd.shape[1]] -= odd[samples:]
        values[3 * samples :, : odd.shape[1]] -= odd[:samples]
        values = values.reshape(4, samples, -1, len(nodes))
        found |= {
            family: values[:, :, some] for family, some in _shapes(exchangeable, nodes).items()
        }
    for family in (family for family in families if not family.exchangeable):
        # A family is its transpose with the variables exchanged, so the two share a table.
        tabled = min(family, family.transposed, key=lambda each: each.name)
        with _building:
            table = _coefficients(tabled, nodes)
        totals = _histograms(PICKANDS, scores, 4, tabled is not family, weights, sizes)
        found[family] = (totals @ constant(xp, table)).reshape(4, samples, -1, len(nodes))
    return found


def _histograms(
    coordinates: Coordinates,
    scores: Array,
    flips: int,
    is_transposed: bool,
    weights: Array | None,
    sizes: Array | None,
) -> Array:
    """Return each sample's spline histogram: the sum of each basis function over its points.

    The result is (flips * samples, splines), for the first so many mirror images of the samples.
    """
    xp = namespace(scores)
    samples, _, n = scores.shape
    if on_gpu(xp):
        found = xp.empty((flips * samples, coordinates.size))
        preamble = macros(ALONG=coordinates.cells[0], ACROSS=coordinates.cells[1])
        preamble += traced("positions", coordinates.positions, float, float)
        given = scores, weights, sizes, samples, n, is_transposed
        launch("splines", len(found), *given, found, preamble=preamble)
        return found
    x, y = scores.swapaxes(0, 1)
    images = np.concatenate([x, -x] * (flips // 2)), np.concatenate([y, y, -y, -y][:flips])
    first, second = images[::-1] if is_transposed else images
    weights = None if weights is None else xp.tile(weights, (flips, 1))
    totals = []
    for rows in blocks(xp, len(first), 4 * n):
        parts = [
            coordinates.histogram(
                first[rows, some],
                second[rows, some],
                None if weights is None else weights[rows, some],
            )
            for some in blocks(xp, n, 8)
        ]
        totals.append(sum(parts[1:], parts[0]))
    return xp.concatenate(totals) if totals[1:] else totals[0]


@cache
def _shapes(families: tuple[Family, ...], nodes: tuple[float, ...]) -> dict[Family, slice]:
    """Return each family's columns in the table of splines. Radially symmetric ones come last."""
    places = {}
    start = 0
    for family in sorted(families, key=lambda each: each.symmetric):
        count = max(map(len, parameter_grid(family, nodes, False)))
        places[family] = slice(start, start + count)
        start += count
    return places


@cache
def _folded_tables(
    families: tuple[Family, ...], nodes: tuple[float, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Split the spline coefficients into their even and odd parts along the diagonal.

    Each needs only half of the splines, and a radially symmetric family has no odd part.
    """
    ordered = list(_shapes(families, nodes))
    tables = [_coefficients(family, nodes) for family in ordered]
    whole = np.hstack(tables).reshape(DIAGONAL.cells[0] + 3, DIAGONAL.cells[1] + 3, -1)
    middle = (len(whole) + 1) // 2
    near = whole[:middle]
    far = whole[::-1][:middle]
    even = (near + far) / 2
    even[-1] /= 2  # the middle splines are their own mirror images, so they are counted twice
    width = sum(
        table.shape[1]
        for family, table in zip(ordered, tables, strict=True)
        if not family.symmetric
    )
    odd = (near - far)[..., :width] / 2
    rows = middle * whole.shape[1]
    return even.reshape(rows, -1), np.ascontiguousarray(odd.reshape(rows, width))


@cache
@one_blas_thread()
@short_buffers()
def _coefficients(family: Family, nodes: tuple[float, ...]) -> np.ndarray:
    """Return the spline coefficients of a family's log density, at each shape and strength."""
    coordinates = DIAGONAL if family.exchangeable else PICKANDS
    u, v = map(inside, coordinates.grid())
    grid = parameter_grid(family, nodes, False)
    parts = []
    for shape in range(max(map(len, grid))):
        at_shape = [parameter[min(shape, len(parameter) - 1)] for parameter in grid]
        pieces = [
            family.log_pdf(u[some], v[some], *at_shape) for some in blocks(np, len(u), len(nodes))
        ]
        parts.append(coordinates.fit(np.hstack(pieces)))
    return np.hstack(parts)
