"""The input of the convolutional network: a small heatmap of the normal scores.

The picture is mirrored until its correlation and its skewness are positive, and added to its
transpose. So one pass of the network serves all eight images of a sample.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from copulanet.core.arrays import Array, blocks, constant, namespace, on_gpu, special
from copulanet.simulation.kernels import launch, macros
from copulanet.simulation.observations import FINE, Observations

CONDITIONS = 6
_STEPS = 64
"""Places within a cell at which a row's end can stand."""
_SOFTNESS = 1.4
"""With the half cell that a point spans, this blurs it by a standard deviation of 0.7 cells."""
_UNDECIDED = 1e-9
_SIGNS = np.array([[1, 1], [-1, 1], [1, -1], [-1, -1]])
"""The signs of the two variables in each of a sample's four mirror images."""


class Pictures(NamedTuple):
    density: Array
    """(samples, cells, cells) of float32, with mean 1: the first variable along the first axis."""
    upright: Array
    """(samples, flips): which flips turn the picture upright. Seldom more than one."""
    conditions: Array
    """(samples, CONDITIONS): the strength, the size, and how coarse the rows are."""


def draw_pictures(data: Observations, cells: int, largest: int) -> Pictures:
    """Return each sample's heatmap.

    Samples larger than `largest` use the scale for that many rows.
    """
    xp = namespace(data.lower)
    if on_gpu(xp):
        return _draw_by_kernel(data, cells, largest)
    size = data.size[:, None, None]
    rows = data.sizes[:, None, None]
    weights = None if data.weights is None else (data.weights / size[:, 0]).astype(np.float32)
    reach = special(xp).ndtri(1 - 1 / (xp.minimum(rows, largest) + 1.0))

    def in_cells(ends: Array, reach: Array) -> Array:
        # Odd in u - 1/2 to the last bit, so that mirrored samples have mirrored pictures.
        nearer = xp.minimum(ends, data.top - ends) / data.top
        score = xp.minimum(-special(xp).ndtri(nearer) / reach, 1.0) * xp.sign(2 * ends - data.top)
        return score * ((cells - 1) / 2)

    if data.are_points and data.top != FINE:  # each rank's place is worked out once
        lower = upper = in_cells(xp.arange(data.top + 1), reach[0, 0])[data.lower]
    else:
        lower = upper = in_cells(data.lower, reach)
    is_plain = xp.ones(len(data), dtype=bool)
    places = lower
    if weights is not None:
        is_plain &= ((weights == weights[:, :1]) | (weights == 0)).all(axis=1)
        places = xp.where(weights[:, None] > 0, lower, (cells - 1) / 2 + 1 / _STEPS)
    if not data.are_points:
        is_plain &= (data.upper == data.lower).all(axis=(1, 2))
    # Most samples are points of equal weight, whose shares of the cells can simply be looked up.
    plain = xp.flatnonzero(is_plain)
    others = xp.flatnonzero(~is_plain)
    if not data.are_points:
        upper = lower.copy()
        upper[others] = in_cells(data.upper[others], reach[others])
    density = xp.empty((len(data), cells, cells), dtype=np.float32)
    for samples in (plain, others):
        for block in blocks(xp, len(samples), data.n * cells // 4):
            some = samples[block]
            if samples is plain:
                kernels = _row_at(constant(xp, _point_shares(cells)), places[some])
            else:
                kernels = _spread(lower[some], upper[some], cells)
                kernels[:, 0] *= 1 if weights is None else weights[some][..., None]
            density[some] = kernels[:, 0].swapaxes(1, 2) @ kernels[:, 1]
    density /= density.mean(axis=(1, 2), keepdims=True)

    shares = 1 / data.n if data.weights is None else data.weights[:, None] / size
    correlation, skewness = _moments((lower + upper) / 2, shares)
    signs = constant(xp, _SIGNS)
    leans = xp.where(signs[:, 0] == signs[:, 1], skewness[:, :1], skewness[:, 1:]) * signs[:, 0]
    upright = (correlation[:, None] * signs[:, 0] * signs[:, 1] > -_UNDECIDED) & (
        leans > -_UNDECIDED
    )
    strength = xp.arctanh(xp.minimum(xp.abs(correlation), 0.9999))
    conditions = [strength, xp.log(xp.minimum(data.size, largest) / 80)]
    for width in (data.upper > data.lower, (upper - lower) / cells):
        columns = (width * shares).sum(axis=-1) if not data.are_points else xp.zeros((len(data), 2))
        conditions += [columns.min(axis=1), columns.max(axis=1)]
    return Pictures(density, upright, xp.stack(conditions, axis=1).astype(np.float32))


def _draw_by_kernel(data: Observations, cells: int, largest: int) -> Pictures:
    xp = namespace(data.lower)
    found = Pictures(
        xp.empty((len(data), cells, cells), np.float32),
        xp.empty((len(data), 4), bool),
        xp.empty((len(data), CONDITIONS), np.float32),
    )
    edges = constant(xp, _soft_edges(cells))
    preamble = macros(CELLS=cells, STEPS=_STEPS, UNDECIDED=_UNDECIDED)
    launch("pictures", len(data), *data.for_kernel, largest, edges, *found, preamble=preamble)
    return found


def heatmaps_of_points(places: Array, weights: Array, sizes: Array, cells: int) -> Array:
    """Return the (pictures, cells, cells) sums of some weighted points, each slightly blurred.

    `places` are (pictures, 2, n), in cells from the centre, and `weights` are (pictures, n).
    """
    xp = namespace(places)
    shares = constant(xp, _point_shares(cells))
    density = xp.empty((len(places), cells, cells), np.float32)
    longest = places.shape[-1]
    if on_gpu(xp):
        given = places, weights, sizes, longest, shares
        launch("points", len(places), *given, density, preamble=macros(CELLS=cells, STEPS=_STEPS))
        return density
    weights = np.where(np.arange(longest) < sizes[:, None], weights, np.float32(0))
    for block in blocks(xp, len(places), longest * cells // 4):
        rows = np.flatnonzero(weights[block].any(axis=0))
        kernels = _row_at(shares, places[block][..., rows])
        kernels[:, 0] *= weights[block][:, rows, None]
        density[block] = kernels[:, 0].swapaxes(1, 2) @ kernels[:, 1]
    return density


def channels(density: Array, flips: Array) -> Array:
    """Return the network's two channels: the reflected, symmetric heatmap and its square root.

    The result is (samples, cells, cells, 2).
    """
    xp = namespace(density)
    pictures = xp.empty((*density.shape, 2), np.float32)
    if on_gpu(xp):
        launch("channels", len(density), density, flips, density.shape[-1], pictures)
        return pictures
    for flip in np.unique(flips).tolist():
        samples = np.flatnonzero(flips == flip)
        reflected = density[samples, :: -1 if flip & 1 else 1, :: -1 if flip & 2 else 1]
        symmetric = (reflected + reflected.swapaxes(1, 2)) * np.float32(0.5)
        pictures[samples, ..., 0] = symmetric * np.float32(0.25)
        pictures[samples, ..., 1] = np.sqrt(symmetric)
    return pictures


def _spread(lower: Array, upper: Array, cells: int) -> Array:
    """Return the share of each cell of the heatmap that a row's interval covers.

    The share is constant between the interval's ends, and fades smoothly beyond them.
    """
    xp = namespace(lower)
    edges = constant(xp, _soft_edges(cells))
    centre = (lower + upper) / 2
    half = xp.maximum((upper - lower) / 2, 0.5)
    shares = _row_at(edges, centre - half)
    shares -= _row_at(edges, centre + half)
    shares *= (1 / half).astype(np.float32)[..., None]
    return shares


def _row_at(table: Array, places: Array) -> Array:
    """Return the row of a lookup table that is nearest to each position on the heatmap.

    The table's middle row is for the centre of the heatmap.
    """
    steps = namespace(places).rint(places * _STEPS).astype(np.int64)
    return table.take(steps + len(table) // 2, axis=0)


@cache
def _point_shares(cells: int) -> np.ndarray:
    """Tabulate how a point at each position is spread over the cells of the heatmap.

    One step beyond either end there is a row of zeros, which is the place for padding.
    """
    places = np.linspace(1 - cells, cells - 1, (cells - 1) * _STEPS + 1) / 2
    return np.pad(_spread(places, places, cells), ((1, 1), (0, 0)))


@cache
def _soft_edges(cells: int) -> np.ndarray:
    """Tabulate a smooth step from -1 to 1 along the heatmap's cells, for many positions.

    The difference of two such steps is an interval with blurred ends.
    """
    places = np.linspace(-cells / 2, cells / 2, cells * _STEPS + 1)
    centres = np.arange(cells) - (cells - 1) / 2
    return np.tanh(_SOFTNESS * (centres - places[:, None])).astype(np.float32)


def _moments(scores: Array, shares: Array | float) -> tuple[Array, Array]:
    """Return the correlation, and the (samples, 2) third moments along and across the diagonal."""
    xp = namespace(scores)
    centred = scores - (scores * shares).sum(axis=-1, keepdims=True)
    weighted = centred * shares
    spread = xp.sqrt(xp.maximum((weighted * centred).sum(axis=-1), 1e-12))
    x = centred[:, 0]
    y = centred[:, 1]
    correlation = (weighted[:, 0] * y).sum(axis=-1) / (spread[:, 0] * spread[:, 1])
    # How far the points stray from the diagonal, times where they are along it.
    along = -((weighted[:, 0] + weighted[:, 1]) * (x - y) ** 2).sum(axis=-1)
    across = -((weighted[:, 0] - weighted[:, 1]) * (x + y) ** 2).sum(axis=-1)
    return correlation, xp.stack([along, across], axis=1)
