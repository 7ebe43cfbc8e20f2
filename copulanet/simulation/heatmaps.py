"""Density heatmaps as R draws them with MASS::kde2d and image(), batched and without files."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from copulanet.core.arrays import Array, constant, fused, namespace, slices, special
from copulanet.core.errors import InputError, unknown
from copulanet.simulation.ranks import row_counts, to_unit

R_PALETTE = (
    *("FFFFC8", "FFF4B7", "FBE49A", "F8D074", "F7BA3C", "F5A100"),
    *("F28400", "ED6200", "E13C00", "C32200", "A20706", "7D0025"),
)
"""The default colours of R's image(), from low to high."""

COLOURINGS = {"paper": (12, 1.0), "sqrt": (256, 0.5)}
"""The number of colours, and the power of the density that picks one."""


_FAR = 1e12
"""Where padding is put: far outside any picture."""


def _laplace(u: Array) -> Array:
    xp = namespace(u)
    return xp.sign(0.5 - u) * xp.log(2 * xp.minimum(u, 1 - u))


MARGINS: dict[str, tuple[Callable[[Array], Array], float]] = {
    "normal": (lambda u: special(namespace(u)).ndtri(u), 3.0),
    "laplace": (_laplace, 6.0),
    "cauchy": (lambda u: namespace(u).tan(math.pi * (u - 0.5)), 10.0),
    "uniform": (lambda u: u - 0.5, 0.5),
}
"""Each margin's centred quantile function, and how far from the centre its picture reaches."""


@dataclass(frozen=True)
class Heatmap:
    """How a sample is drawn. The defaults are the paper's."""

    margin: str = "normal"
    colouring: str = "paper"
    grid: int = 100
    bandwidth_factor: float = 1.3
    pixels: int = 227
    limit: float | None = None
    """The picture covers [-limit, limit] on each axis; by default, the margin's own reach."""

    def __post_init__(self) -> None:
        if self.margin not in MARGINS:
            raise unknown("heatmap.margin", self.margin, MARGINS)
        if self.colouring not in COLOURINGS:
            raise unknown("heatmap.colouring", self.colouring, COLOURINGS)
        if self.grid < 2 or self.pixels < 63 or self.bandwidth_factor <= 0 or self.reach <= 0:
            raise InputError(
                "A heatmap needs a grid of 2 or more, 63 pixels or more (AlexNet's least), "
                "and a positive bandwidth_factor and limit."
            )

    @property
    def reach(self) -> float:
        return MARGINS[self.margin][1] if self.limit is None else self.limit

    def points_and_bandwidths(
        self, ranks: Array, sizes: Array | None = None
    ) -> tuple[Array, Array]:
        """Return the points on the picture's margins, and the (samples, 2, 1) bandwidths."""
        xp = namespace(ranks)
        unit = to_unit(ranks, sizes)
        is_row = unit < 1
        points = xp.where(is_row, MARGINS[self.margin][0](xp.where(is_row, unit, 0.5)), _FAR)
        return points, self.bandwidth_factor * _reference_sigma(points, row_counts(ranks, sizes, 3))

    def density(self, ranks: Array, sizes: Array | None = None) -> Array:
        """Return each sample's kernel density estimate on the grid, as (samples, x, y)."""
        xp = namespace(ranks)
        n = row_counts(ranks, sizes, 3)
        points, sigma = self.points_and_bandwidths(ranks, sizes)
        axis = xp.linspace(-self.reach, self.reach, self.grid) / sigma
        kernel = fused(_kernel, xp)
        total = 0.0
        for rows in slices(ranks.shape[-1], 2048):
            kernels = kernel(axis[..., None], (points[..., rows] / sigma)[:, :, None])
            total = total + kernels[:, 0] @ kernels[:, 1].swapaxes(1, 2)
        return total / (2 * math.pi * n * sigma[:, :1] * sigma[:, 1:])

    def colour(self, density: Array) -> Array:
        """Turn densities into (samples, pixels, pixels, 3) pictures, with x rightward and y up."""
        xp = namespace(density)
        colours, power = COLOURINGS[self.colouring]
        low, high = (end(axis=(1, 2), keepdims=True) for end in (density.min, density.max))
        index = fused(_colour_index, xp)(density, low, high, power, colours)
        cells = xp.take(constant(xp, palette(colours)), index.swapaxes(1, 2), axis=0)
        cell_of_pixel = constant(xp, _cells_of_pixels(self.pixels, self.grid))
        return xp.take(xp.take(cells, cell_of_pixel, axis=2), cell_of_pixel[::-1], axis=1)

    def render(self, ranks: Array, sizes: Array | None = None) -> Array:
        return self.colour(self.density(ranks, sizes))


def _kernel(place: Array, point: Array) -> Array:
    xp = namespace(place)
    distance = (place - point).astype(np.float32)
    # The floor keeps products of two kernels above the denormals, which are slow.
    return xp.exp(xp.maximum(np.float32(-0.5) * distance * distance, np.float32(-40.0)))


def _colour_index(density: Array, low: Array, high: Array, power: float, colours: int) -> Array:
    xp = namespace(density)
    share = ((density - low) / xp.maximum(high - low, 1e-300)) ** power
    return xp.minimum((share * colours).astype(np.int64), colours - 1)


@cache
def _cells_of_pixels(pixels: int, grid: int) -> np.ndarray:
    return (2 * np.arange(pixels) + 1) * grid // (2 * pixels)


@cache
def palette(colours: int) -> np.ndarray:
    """Return R's twelve colours, blended into `colours` steps, as (colours, 3) of uint8."""
    anchors = np.array([list(bytes.fromhex(colour)) for colour in R_PALETTE])
    steps = np.linspace(0, len(anchors) - 1, colours)
    blended = [np.interp(steps, np.arange(len(anchors)), channel) for channel in anchors.T]
    return np.asarray(np.stack(blended, axis=1).round().astype(np.uint8))


def _reference_sigma(points: Array, n: Array | int) -> Array:
    """Return the kernel's standard deviation on each axis, by Venables and Ripley's rule (5.5)."""
    xp = namespace(points)
    is_row = points < _FAR
    place = (n - 1) * xp.asarray([0.25, 0.75]) + xp.zeros((len(points), 2, 2))
    ordered = xp.sort(points, axis=-1)
    below = place.astype(np.int64)
    under, over = (xp.take_along_axis(ordered, at, axis=-1) for at in (below, below + 1))
    quartiles = under + (place - below) * (over - under)
    centred = (points - (points * is_row).sum(axis=-1, keepdims=True) / n) * is_row
    deviation = xp.sqrt((centred**2).sum(axis=-1, keepdims=True) / (n - 1))
    robust = (quartiles[..., 1:] - quartiles[..., :1]) / 1.34
    # A column that is mostly one value has no quartile range; R stops there, we use the deviation.
    return 1.06 * xp.where(robust > 0, xp.minimum(deviation, robust), deviation) * n**-0.2
