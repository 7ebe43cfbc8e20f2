"""What a network sees of a sample. These are the views of the shipped CNN, and a user's own."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np

from copulanet.core.arrays import Array, Namespace, constant, namespace, special
from copulanet.core.errors import InputError
from copulanet.simulation.observations import Observations, observe
from copulanet.simulation.pictures import channels, draw_pictures
from copulanet.simulation.ranks import distinct_counts, padded, to_unit
from copulanet.simulation.scenarios import SampleDesign

Inputs = dict[str, Array]
"""A network's "pictures", (samples, views, cells, cells, channels), and their "conditions",
(samples, views, numbers)."""

ANTISYMMETRIC = np.array([3, 6])
"""These statistics of a pair change sign when its two columns are exchanged."""
_LARGEST = 10**5
_MOST_PAIRED = 20


class Views(ABC):
    """The first of a task's four parts, which turns samples into a network's inputs."""

    ties = "interval"
    stays_on_device = True
    """Whether a GPU makes the inputs with fixed shapes, and with no help from the host."""

    @abstractmethod
    def inputs(self, data: Observations) -> Inputs:
        """Return the inputs for a batch of samples."""

    def suited(self, scenario: SampleDesign) -> "Views":
        """Return these views with every open choice made for a scenario, or refuse it."""
        if getattr(scenario, "missing", 0) or scenario.has_censoring:
            raise InputError("missing= and censored= need the default rendering, Heatmaps.")
        if scenario.is_ordered:
            raise InputError(
                "This rendering cannot see the order of the rows. Use the default, Heatmaps, or "
                "pass ordered=False to the Simulator."
            )
        return self

    def groups(self, columns: int) -> list[int]:
        """Return the number of views of each kind, if there are several kinds."""
        return []

    def takes_mixed_sizes(self, xp: Namespace) -> bool:
        return True


def check_cells(cells: Any) -> None:
    """Refuse a size of heatmap that the convolutions cannot take."""
    if not isinstance(cells, int) or cells < 8 or cells % 4:
        raise InputError("A heatmap's cells must be a multiple of 4, and 8 or more.")


@dataclass(frozen=True)
class MirroredHeatmap(Views):
    """One heatmap of a pair, reflected to positive dependence and added to its transpose.

    The inputs also hold the "flips" that were applied, by which the outputs are read.
    """

    cells: int = 24
    largest: int = _LARGEST
    """A larger sample is drawn on the scale of this many rows."""

    def __post_init__(self) -> None:
        check_cells(self.cells)

    def suited(self, scenario: SampleDesign) -> Views:
        super().suited(scenario)
        if scenario.dimension != 2:
            raise InputError("The mirrored heatmap shows two columns. For more, use Heatmaps.")
        return replace(self, largest=scenario.n[1])

    def inputs(self, data: Observations) -> Inputs:
        drawn = draw_pictures(data, self.cells, self.largest)
        flips = drawn.upright.argmax(axis=1)
        pictures = channels(drawn.density, flips)[:, None]
        return {"pictures": pictures, "conditions": drawn.conditions[:, None], "flips": flips}


@dataclass(frozen=True)
class PairHeatmaps:
    """A rendering of a pair's normal scores, in which a tied row is spread over its rectangle."""

    cells: int = 24
    """The number of cells along each side."""

    def __post_init__(self) -> None:
        check_cells(self.cells)

    def render(self, ranks: Array, sizes: Array) -> Array:
        """Turn (samples, 2, n) doubled ranks into (samples, cells, cells, channels) pictures.

        The first column runs along the first axis. Rows past a sample's size are padding.
        """
        density = draw_pictures(observe(ranks, sizes=sizes), self.cells, _LARGEST).density
        return namespace(ranks).sqrt(density)[..., None]


@dataclass(frozen=True)
class PairViews(Views):
    """The pictures that a rendering's `render` draws of each pair, with the pair's statistics.

    If the columns are exchangeable, neither depends on the order of a pair's two columns.
    """

    rendering: Any
    exchangeable: bool = False

    def suited(self, scenario: SampleDesign) -> Views:
        super().suited(scenario)
        if scenario.dimension > _MOST_PAIRED:
            raise InputError(
                f"A rendering of every pair takes at most {_MOST_PAIRED} columns. Use the default "
                "rendering, or one with render_table."
            )
        return replace(self, exchangeable=getattr(scenario, "exchangeable", False))

    def inputs(self, data: Observations) -> Inputs:
        xp = namespace(data.ranks)
        pairs = constant(xp, column_pairs(data.ranks.shape[1]))
        paired = padded(data.ranks, data.lengths)[:, pairs].reshape(-1, 2, data.n)
        sizes = xp.repeat(data.sizes, len(pairs))
        pictures = self.rendering.render(paired, sizes)
        if np.ndim(pictures) != 4 or len(pictures) != len(paired):
            raise InputError(
                f"{type(self.rendering).__name__}.render returned the shape {np.shape(pictures)}, "
                "in place of (samples, cells, cells, channels)."
            )
        statistics = pair_statistics(paired, sizes)
        if self.exchangeable:
            pictures = (pictures + self.rendering.render(paired[:, ::-1], sizes)) / 2
            signed = constant(xp, ANTISYMMETRIC)
            statistics[:, signed] = xp.abs(statistics[:, signed])
        conditions = xp.concatenate([statistics, xp.log(sizes / 80)[:, None]], axis=1)
        return {
            "pictures": pictures.reshape(len(data), -1, *pictures.shape[1:]).astype(np.float16),
            "conditions": conditions.reshape(len(data), len(pairs), -1).astype(np.float32),
        }


@dataclass(frozen=True)
class RankTable:
    """The rendering that hands a user's own network the ranks themselves."""

    rows: int

    def render_table(self, ranks: Array, sizes: Array) -> Array:
        """Return (samples, rows, d) pseudo-observations, in order, and 0 past a sample's size."""
        xp = namespace(ranks)
        unit = to_unit(ranks, sizes)[..., : self.rows].swapaxes(1, 2)
        table = xp.zeros((len(ranks), self.rows, ranks.shape[1]), np.float32)
        table[:, : unit.shape[1]] = xp.where(unit < 1, unit, 0)
        return table


@dataclass(frozen=True)
class TableViews(Views):
    """Whatever a rendering's `render_table` makes of the ranks of the whole table, with log n."""

    rendering: Any

    def suited(self, scenario: SampleDesign) -> Views:
        if getattr(scenario, "missing", 0) or scenario.has_censoring:
            super().suited(scenario)
        return self

    def inputs(self, data: Observations) -> Inputs:
        xp = namespace(data.ranks)
        pictures = self.rendering.render_table(padded(data.ranks, data.lengths), data.sizes)
        conditions = xp.empty(
            (len(data), pictures.shape[1] if pictures.ndim == 5 else 1, 1), np.float32
        )
        conditions[:] = xp.log(data.sizes / 80)[:, None, None]
        return {"pictures": pictures.astype(np.float32), "conditions": conditions}


@cache
def column_pairs(columns: int) -> np.ndarray:
    """Return the (pairs, 2) positions of every pair of so many columns."""
    return np.array(list(combinations(range(columns), 2)))


def pair_statistics(ranks: Array, sizes: Array) -> Array:
    """Return summary statistics of each pair's ranks, scaled to suit a network's inputs.

    The ranks are (samples, 2, n), and the result is (samples, statistics).
    """
    xp = namespace(ranks)
    unit = to_unit(ranks, sizes)
    scores = special(xp).ndtri(xp.where(unit < 1, unit, 0.5))
    n = sizes[:, None]
    scores /= xp.sqrt(xp.maximum((scores**2).sum(axis=-1) / n, 1e-12))[..., None]
    along = scores[:, 0] + scores[:, 1]
    across = scores[:, 0] - scores[:, 1]
    distance = xp.abs(across)
    variance = (across * across).sum(axis=-1) / sizes + 1e-4
    spread = distance.sum(axis=-1) / sizes + 1e-2
    squared = along * along
    ties = 1 - distinct_counts(ranks, sizes) / n
    statistics = [
        xp.log(xp.maximum(4 - variance, 1e-4) / variance) / 2,
        3 * xp.log(spread / xp.sqrt(variance) / 0.8),
        (along * distance).sum(axis=-1) / sizes / spread,
        (squared * across).sum(axis=-1) / sizes / spread / 2,
        (squared * distance).sum(axis=-1) / spread / (squared.sum(axis=-1) + 1e-2) * 2 - 2,
        ties.sum(axis=1),
        ties[:, 0] - ties[:, 1],
    ]
    return xp.stack(statistics, axis=1)
