"""Density heatmaps as R draws them with MASS::kde2d and image(), batched and without files."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from copulanet.core.arrays import Array, constant, fused, namespace, on_gpu, slices, special
from copulanet.core.errors import InputError, unknown
from copulanet.simulation.kernels import launch, macros, over_rows, row_totals
from copulanet.simulation.ranks import padded, rank_scale, row_counts, tie_sizes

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
        longest = ranks.shape[-1]
        (points,) = over_rows(_on_margin(self.margin), sizes, longest, ranks)
        totals = row_totals(_spreads, sizes, longest, points, ranks, tie_sizes(ranks, sizes))
        n = longest if sizes is None else sizes[:, None]
        total, squares, quartiles = totals.reshape(2, 3, -1).transpose(1, 2, 0)
        bandwidth = fused(_bandwidth, xp)(total, squares, quartiles, n, self.bandwidth_factor)
        return points, bandwidth[..., None]

    def density(self, ranks: Array, sizes: Array | None = None) -> Array:
        """Return each sample's kernel density estimate on the grid, as (samples, x, y)."""
        xp = namespace(ranks)
        points, sigma = self.points_and_bandwidths(ranks, sizes)
        if on_gpu(xp):
            density = xp.empty((len(ranks), self.grid, self.grid), np.float32)
            given = points, sigma, sizes, ranks.shape[-1], self.reach
            launch("density", len(ranks), *given, density, preamble=macros(CELLS=self.grid))
            return density
        n = row_counts(ranks, sizes, 3)
        axis = xp.linspace(-self.reach, self.reach, self.grid) / sigma
        total = 0.0
        for rows in slices(ranks.shape[-1], 2048):
            kernels = _kernel(axis[..., None], (points[..., rows] / sigma)[:, :, None])
            total = total + kernels[:, 0] @ kernels[:, 1].swapaxes(1, 2)
        return total / (2 * math.pi * n * sigma[:, :1] * sigma[:, 1:])

    def colour(self, density: Array) -> Array:
        """Turn densities into (samples, pixels, pixels, 3) pictures, with x rightward and y up."""
        return self._painted(density, palette(COLOURINGS[self.colouring][0])).astype(
            np.uint8, copy=False
        )

    def _painted(self, density: Array, colours: np.ndarray) -> Array:
        xp = namespace(density)
        power = COLOURINGS[self.colouring][1]
        if on_gpu(xp):
            pictures = xp.empty((len(density), self.pixels, self.pixels, 3), np.float32)
            given = density, self.grid, self.pixels, constant(xp, colours), len(colours), power < 1
            launch("colour", len(density), *given, pictures)
            return pictures
        low, high = (end(axis=(1, 2), keepdims=True) for end in (density.min, density.max))
        share = ((density - low) / np.maximum(high - low, 1e-300)) ** power
        index = np.minimum((share * len(colours)).astype(np.int64), len(colours) - 1)
        cell_of_pixel = (2 * np.arange(self.pixels) + 1) * self.grid // (2 * self.pixels)
        cells = colours.take(index.swapaxes(1, 2), axis=0)
        return cells.take(cell_of_pixel, axis=2).take(cell_of_pixel[::-1], axis=1)

    def render(self, ranks: Array, sizes: Array | None = None) -> Array:
        """Turn (samples, 2, n) doubled ranks into pictures of uint8."""
        return self.colour(self.density(ranks, sizes))

    def for_encoder(
        self, ranks: Array, sizes: Array | None, mean: tuple[float, ...], spread: tuple[float, ...]
    ) -> Array:
        """Return the pictures as an encoder takes them.

        On a GPU they are painted in colours that are normalised already, which saves three passes
        over the pixels. A subclass may draw in its own way, so its pictures are left as they are.
        """
        if type(self) is not Heatmap or not on_gpu(namespace(ranks)):
            return self.render(padded(ranks, sizes), sizes).astype(np.uint8, copy=False)
        colours = _normalised_palette(COLOURINGS[self.colouring][0], mean, spread)
        return self._painted(self.density(ranks, sizes), colours)


def _kernel(place: Array, point: Array) -> Array:
    xp = namespace(place)
    distance = (place - point).astype(np.float32)
    # The floor keeps products of two kernels above the denormals, which are slow.
    return xp.exp(xp.maximum(np.float32(-0.5) * distance * distance, np.float32(-40.0)))


@cache
def palette(colours: int) -> np.ndarray:
    """Return R's twelve colours, blended into `colours` steps, as (colours, 3) of uint8."""
    anchors = np.array([list(bytes.fromhex(colour)) for colour in R_PALETTE])
    steps = np.linspace(0, len(anchors) - 1, colours)
    blended = [np.interp(steps, np.arange(len(anchors)), channel) for channel in anchors.T]
    return np.asarray(np.stack(blended, axis=1).round().astype(np.uint8))


@cache
def _normalised_palette(
    colours: int, mean: tuple[float, ...], spread: tuple[float, ...]
) -> np.ndarray:
    centre = 255 * np.array(mean, np.float32)
    return np.asarray((palette(colours) - centre) / (255 * np.array(spread, np.float32)))


@cache
def _on_margin(margin: str) -> Callable[..., tuple[tuple[Array, ...]]]:
    def points(row: Array, n: Array, ranks: Array) -> tuple[tuple[Array, ...]]:
        where = namespace(ranks[0]).where
        units = (where(row < n, column / rank_scale(n), 0.5) for column in ranks)
        return (tuple(where(row < n, MARGINS[margin][0](unit), _FAR) for unit in units),)

    return points


def _spreads(row: Array, n: Array, points: Array, ranks: Array, ties: Array) -> list[Array]:
    """Return each column's terms of its sum, its sum of squares and its quartile range."""
    xp = namespace(points[0])
    terms = []
    for point, rank, tie in zip(points, ranks, ties, strict=True):
        below = (rank - tie - 1) / 2
        # A quantile is the mean of the sorted values over an interval of length 1.
        low, high = (
            xp.clip(below + tie - (n - 1) * level, 0, 1) - xp.clip(below - (n - 1) * level, 0, 1)
            for level in (0.25, 0.75)
        )
        terms += [point, point * point, point * (high - low) / tie]
    return terms


def _bandwidth(total: Array, squares: Array, quartiles: Array, n: Array, factor: float) -> Array:
    """Return the kernel's standard deviation, by Venables and Ripley's rule (5.5)."""
    xp = namespace(total)
    deviation = xp.sqrt(xp.maximum(squares - total * total / n, 0.0) / (n - 1))
    # A column that is mostly one value has no quartile range; R stops there, we use the deviation.
    spread = xp.where(quartiles > 1e-12, xp.minimum(deviation, quartiles / 1.34), deviation)
    return factor * 1.06 * spread * n**-0.2
