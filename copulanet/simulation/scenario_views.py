"""The default views of a simulator's samples, which are chosen to suit its scenario.

Every view is a heatmap of two series of scores, with some statistics of the same two. So one kernel
and one network serve pairs, far tails, strong dependence, ordered rows and many columns.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from copulanet.core.arrays import Array, constant, fused, namespace, side_by_side, special
from copulanet.core.errors import InputError
from copulanet.simulation.kernels import over_rows, row_totals
from copulanet.simulation.observations import Observations
from copulanet.simulation.pictures import heatmaps_of_points
from copulanet.simulation.priors import FEW_COLUMNS
from copulanet.simulation.scenarios import SampleDesign
from copulanet.simulation.views import ANTISYMMETRIC, Inputs, Views, check_cells, column_pairs

_CORNERS = {0.1: 500, 0.01: 2000, 0.001: 20_000}
"""The share of each axis that an enlarged corner shows, and the n from which it is added."""
_STRONG = 0.94
"""The diagonal view is added if a quarter of the scenario's correlations are stronger."""
_ROOT_3 = 3**0.5
"""A uniform variable with variance 1 reaches so far."""


class _Series(NamedTuple):
    """One of the two series of each of some views."""

    scores: Array
    """(samples, views, n) normal scores, with NaN where there is no value."""
    is_censored: Array
    coarseness: Array
    """(samples, views, 2): the shares of the values that are tied, and that are censored."""

    def of_columns(self, columns: Any) -> "_Series":
        return _Series(*(part[:, columns] for part in self))

    def of_rows(self, rows: slice) -> "_Series":
        return _Series(self.scores[..., rows], self.is_censored[..., rows], self.coarseness)


class _Kind(NamedTuple):
    """The views of one kind."""

    first: _Series
    second: _Series
    lag: int = 0
    corner: tuple[float, float] | None = None
    """The share of each axis that is shown: its top if that is positive, and else its bottom."""
    is_diagonal: bool = False


@dataclass(frozen=True)
class Heatmaps(Views):
    """Heatmaps that assume no symmetry. Each field that is None is chosen from the scenario.

    Args:
        cells: The number of cells along each side of a heatmap.
        pairs: Whether to show every pair of columns, or else each column against the sum of the
            others, whose cost is linear in the columns. By default, up to 8 columns are paired.
        corners: The shares of the axes that enlarged corners show. By default 0.1 is added from
            500 rows, 0.01 from 2,000 and 0.001 from 20,000.
        opposed: Whether the two corners off the diagonal are enlarged too, as they are by default
            if the dependence can be negative.
        diagonal: Whether to add a view along and across the diagonal, scaled to the spread. By
            default it is added if the dependence is often very strong.
        lags: The lags at which each column is shown against itself. By default an ordered model
            has the first.
        exchangeable: Whether each pair's two columns are treated alike.
        censored: Whether rows with a censored value have a channel of their own.
    """

    cells: int = 24
    pairs: bool | None = None
    corners: Sequence[float] | None = None
    opposed: bool | None = None
    diagonal: bool | None = None
    lags: Sequence[int] | None = None
    exchangeable: bool | None = None
    censored: bool | None = None

    def __post_init__(self) -> None:
        check_cells(self.cells)
        if not all(isinstance(share, float) and 0 < share < 1 for share in self.corners or ()):
            raise InputError("A heatmap's corners must be a list of shares, between 0 and 1.")
        if not all(isinstance(lag, int) and lag > 0 for lag in self.lags or ()):
            raise InputError("A heatmap's lags must be a list of positive whole numbers.")

    def suited(self, scenario: SampleDesign) -> "Heatmaps":
        is_few = scenario.dimension <= FEW_COLUMNS
        plain = Heatmaps(pairs=is_few if self.pairs is None else self.pairs)
        trial = scenario.draw(0, "views", np.arange(48))
        strengths = plain.conditions(trial.observed())[..., 0]
        correlations = np.tanh(strengths if trial.failed is None else strengths[~trial.failed])
        chosen: dict[str, Any] = {
            "pairs": plain.pairs,
            "corners": [share for share, least in _CORNERS.items() if scenario.n[1] >= least],
            "opposed": bool(np.mean(correlations < -0.2) > 0.05),
            "diagonal": bool(np.mean(np.abs(correlations) > _STRONG) > 0.25),
            "lags": [1] if scenario.is_ordered else [],
            "exchangeable": getattr(scenario, "exchangeable", False),
            "censored": scenario.has_censoring,
        }
        if max(self.lags or [0]) > scenario.n[0] - 5:
            raise InputError("A lag must be at least 5 less than the smallest n.")
        return replace(self, **{k: v for k, v in chosen.items() if getattr(self, k) is None})

    def groups(self, columns: int) -> list[int]:
        plain = columns * (columns - 1) // 2 if self.pairs else columns
        kinds = 1 + bool(self.diagonal) + len(self._corner_shares)
        lagged = [2, 1, 1] if columns == 2 else [columns]
        return [plain] * kinds + lagged * len(self.lags or ())

    def inputs(self, data: Observations) -> Inputs:
        xp = namespace(data.lower)
        ends = np.cumsum([0, *self.groups(data.lower.shape[1])]).tolist()
        shape = len(data), ends[-1], self.cells, self.cells, 1 + bool(self.censored)
        pictures = xp.empty(shape, np.float32)
        conditions = []
        for at, kind in enumerate(self._kinds(data)):
            x, y, sizes, totals = _points(kind, data)
            conditions.append(self._conditions(kind, totals, sizes))
            drawn = self._pictures(kind, x, y, sizes, totals)
            pictures[:, ends[at] : ends[at + 1]] = drawn.reshape(len(data), -1, *shape[2:])
        return {"pictures": pictures, "conditions": side_by_side(conditions)}

    def conditions(self, data: Observations) -> Array:
        """Return the (samples, views, numbers) statistics alone, without drawing the heatmaps."""
        parts = []
        for kind in self._kinds(data):
            *_, sizes, totals = _points(kind, data)
            parts.append(self._conditions(kind, totals, sizes))
        return side_by_side(parts)

    @property
    def _corner_shares(self) -> list[tuple[float, float]]:
        signs = [(1, 1), (-1, -1), (1, -1), (-1, 1)][: 4 if self.opposed else 2]
        return [(x * share, y * share) for share in self.corners or () for x, y in signs]

    def _kinds(self, data: Observations) -> Iterator[_Kind]:
        xp = namespace(data.lower)
        columns = _columns(data)
        count = data.lower.shape[1]
        if self.pairs:
            pairs = constant(xp, column_pairs(count))
            first, second = (columns.of_columns(pairs[:, side]) for side in range(2))
        else:
            first = columns
            second = _sums_of_the_others(columns, data)
        yield _Kind(first, second)
        if self.diagonal:
            yield _Kind(first, second, is_diagonal=True)
        for shares in self._corner_shares:
            yield _Kind(first, second, corner=shares)
        for lag in self.lags or ():
            later = columns.of_rows(slice(lag, None))
            earlier = columns.of_rows(slice(-lag))
            yield _Kind(later, earlier, lag)
            for one, other in [(0, 1), (1, 0)] if count == 2 else []:
                yield _Kind(
                    later.of_columns(slice(one, one + 1)),
                    earlier.of_columns(slice(other, other + 1)),
                    lag,
                )

    def _is_symmetric(self, kind: _Kind) -> bool:
        is_on_diagonal = kind.corner is None or kind.corner[0] == kind.corner[1]
        return bool(self.exchangeable and self.pairs and not kind.lag and is_on_diagonal)

    def _conditions(self, kind: _Kind, totals: Array, sizes: Array) -> Array:
        xp = namespace(totals)
        coarseness = (
            *kind.first.coarseness.reshape(-1, 2).T,
            *kind.second.coarseness.reshape(-1, 2).T,
        )
        (found,) = over_rows(_statistics, None, 1, sizes, *totals, *coarseness)
        conditions = found[..., 0].astype(np.float32)
        if self._is_symmetric(kind):
            signed = constant(xp, ANTISYMMETRIC)
            conditions[:, signed] = xp.abs(conditions[:, signed])
        return conditions.reshape(len(kind.first.scores), -1, found.shape[1])

    def _pictures(self, kind: _Kind, x: Array, y: Array, sizes: Array, totals: Array) -> Array:
        xp = namespace(x)
        longest = x.shape[-1]
        reach = special(xp).ndtri(1 - 1 / (sizes + 1.0))
        reach = xp.full(len(sizes), _ROOT_3) if kind.corner else reach
        formula = _places_by_diagonal if kind.is_diagonal else _places
        is_censored = (kind.first.is_censored | kind.second.is_censored).reshape(-1, longest)
        given = x, y, is_censored, reach, float(self.cells), *totals[:3]
        places, *weights = over_rows(formula, sizes, longest, *given)
        weights = weights if self.censored else weights[1:]
        density = xp.stack(
            [heatmaps_of_points(places, w, sizes, self.cells) for w in weights], axis=-1
        )
        if self._is_symmetric(kind) and not kind.is_diagonal:
            density = (density + density.swapaxes(1, 2)) / 2
        return xp.sqrt(density)


def _columns(data: Observations) -> _Series:
    xp = namespace(data.lower)
    samples, columns, longest = data.lower.shape
    sizes = xp.repeat(data.sizes, columns)
    ends = data.lower.reshape(-1, longest), data.upper.reshape(-1, longest), data.top
    scores, is_censored = over_rows(_score, sizes, longest, *ends)
    coarseness = row_totals(_coarseness, sizes, longest, *ends) / sizes
    shape = data.lower.shape
    return _Series(
        scores.reshape(shape), is_censored.reshape(shape), coarseness.T.reshape(samples, columns, 2)
    )


def _score(row: Array, n: Array, lower: Array, upper: Array, top: int) -> tuple[Array, Array]:
    """Return the normal score at the middle of a value's range, and whether that range is open."""
    xp = namespace(lower)
    score = special(xp).ndtri((lower + upper) / (2.0 * top))
    is_absent = ((lower == 0) & (upper == top)) | (row >= n)
    return xp.where(is_absent, np.nan, score).astype(np.float32), (lower == 0) != (upper == top)


def _coarseness(row: Array, n: Array, lower: Array, upper: Array, top: int) -> tuple[Array, Array]:
    """Return a value's share of the repeats in its tie, and whether it is censored."""
    xp = namespace(lower)
    is_closed = (lower > 0) & (upper < top)
    tied = xp.maximum((upper - lower) * ((n + 1.0) / top), 1.0)
    return is_closed * (1 - 1 / tied), (lower == 0) != (upper == top)


def _sums_of_the_others(columns: _Series, data: Observations) -> _Series:
    """Return, for each column, the sum of the others' scores, scaled to variance 1."""
    xp = namespace(columns.scores)
    present = xp.where(xp.isnan(columns.scores), np.float32(0), columns.scores)
    others = (present.sum(axis=1, keepdims=True) - present).reshape(-1, data.n)
    sizes = xp.repeat(data.sizes, present.shape[1])
    (squares,) = row_totals(_square, sizes, data.n, others)
    spread = xp.sqrt(squares / sizes + 1e-6).reshape(len(data), -1, 1)
    scores = others.reshape(present.shape) / spread.astype(np.float32)
    # In place of the share of censored values, which a sum does not have, stands its spread.
    coarseness = xp.concatenate([columns.coarseness[..., :1], spread / present.shape[1]], axis=-1)
    return _Series(scores, columns.is_censored, coarseness)


def _square(row: Array, n: Array, x: Array) -> tuple[Array]:
    return (x * x,)


def _points(kind: _Kind, data: Observations) -> tuple[Array, Array, Array, Array]:
    """Return the two coordinates of each view's points, its number of rows, and their totals."""
    xp = namespace(data.lower)
    _, views, longest = kind.first.scores.shape
    sizes = xp.repeat(data.sizes - kind.lag, views)
    x, y = (series.scores.reshape(-1, longest) for series in (kind.first, kind.second))
    if kind.corner:
        x, y = (
            fused(_enlarged, xp)(z, share) for z, share in zip((x, y), kind.corner, strict=True)
        )
    return x, y, sizes, row_totals(_terms, sizes, longest, x, y)


def _enlarged(score: Array, share: float) -> Array:
    """Stretch the top share of an axis over the whole of it, or the bottom for a negative one."""
    xp = namespace(score)
    depth = special(xp).ndtr(-xp.sign(share).astype(np.float32) * score) / xp.abs(share).astype(
        np.float32
    )
    return xp.where(depth < 1, _ROOT_3 * (1 - 2 * depth), np.nan)


def _terms(row: Array, n: Array, x: Array, y: Array) -> tuple[Array, ...]:
    xp = namespace(x)
    is_present = ~xp.isnan(x + y)
    along = xp.where(is_present, x + y, 0)
    across = xp.where(is_present, x - y, 0)
    squared = along * along
    distance = xp.abs(across)
    moments = is_present, squared, across * across, distance, xp.abs(along), xp.sqrt(distance)
    return *moments, along * distance, squared * across, squared * distance


def _statistics(row: Array, _: Array, n: Array, count: Array, *totals: Array) -> Any:
    """Return a view's conditions. The first six are those by which unfamiliar data are known."""
    xp = namespace(count)
    *sums, first_ties, first_censored, second_ties, second_censored = totals
    along, across, distance, length, root, tails, columns, extremes = (
        total / xp.maximum(count, 1.0) for total in sums
    )
    spread = distance + 1e-2
    statistics = (
        xp.log((along + 1e-4) / (across + 1e-4)) / 2,
        3 * xp.log(spread / xp.sqrt(across + 1e-4) / 0.8),
        tails / spread,
        columns / spread / 2,
        extremes / spread / (along + 1e-4) * 2 - 2,
        first_ties + second_ties,
        first_ties - second_ties,
        xp.log((length + 1e-2) / spread),
        2 * xp.log(root + 0.1),
        first_censored,
        second_censored,
        xp.log((count + 1) / (n + 1)),
        xp.log(n / 80.0),
    )
    return (statistics,)


def _places(row: Array, n: Array, x: Array, y: Array, is_censored: Array, *view: Array) -> Any:
    """Return a point's place in cells, and its weights in the censored and the exact channel."""
    xp = namespace(x)
    reach, cells, count = view[:3]
    is_present = ~xp.isnan(x + y)
    edge = ((cells - 1) / 2 + 0 * reach).astype(np.float32)
    scale = edge / reach.astype(np.float32)
    place = tuple(xp.where(is_present, xp.clip(z * scale, -edge, edge), 0) for z in (x, y))
    # A point's shares sum to 4, and a heatmap is to have the mean 1.
    weight = is_present * (cells * cells / 4 / xp.maximum(count, 1.0)).astype(np.float32)
    return place, weight * is_censored, weight * ~is_censored


def _places_by_diagonal(row: Array, n: Array, x: Array, y: Array, *view: Array) -> Any:
    """Return the same, along and across the diagonal, each scaled to its own spread."""
    xp = namespace(x)
    count, along, across = view[-3:]
    scales = [xp.sqrt((count + 1) / (total + 1e-4)).astype(np.float32) for total in (along, across)]
    return _places(row, n, (x + y) * scales[0], (x - y) * scales[1], *view)
