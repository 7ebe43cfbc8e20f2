"""The mean of a copula's density over each of many rectangles.

A point has the density itself. A line has a difference of the conditional distribution, and a box
the mass within it, each over its widths; so the value tends to the density as the sides vanish.
Rectangles share their edges and corners, and each of those is evaluated once.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from copulanet.copulas.families.family import Family
from copulanet.copulas.families.logarithms import fading_exp
from copulanet.core.arrays import Array, at_least, at_most, blocks, distinct, inside, namespace

_NEGLIGIBLE = 1e-6
"""A side narrower than this, in logits, is a point: a difference across it would cancel."""
_NARROW = 0.2
"""A box with a side narrower than this is integrated across it, as a few lines."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_LEAST = 1e-300

Formula = Callable[..., Array]


@dataclass(frozen=True)
class _Ends:
    """The lower and upper corners of some rectangles, and the copula that applies to each.

    The corners are (2, rectangles).
    """

    lower: Array
    upper: Array
    owner: Array | None

    def __getitem__(self, rows: Array) -> "_Ends":
        owner = None if self.owner is None else self.owner[rows]
        return _Ends(self.lower[:, rows], self.upper[:, rows], owner)

    @property
    def centre(self) -> Array:
        return (self.lower + self.upper) / 2

    @property
    def width(self) -> Array:
        return self.upper - self.lower


class _Sites:
    """The points (u, v) at which a formula is needed. Each distinct one is evaluated once."""

    def __init__(self, u: Array, v: Array, owner: Array | None, edges: bool = False) -> None:
        """Collect the distinct points at which a formula is needed.

        u and v are (sides, rectangles). With `edges`, a point on the edge of the unit square is
        left out.
        """
        xp = namespace(u)
        shape = u.shape
        on_edge = (xp.minimum(u, v) <= 0) | (xp.maximum(u, v) >= 1)
        rows = xp.flatnonzero(~on_edge) if edges else xp.arange(u.size)
        values = xp.concatenate([u.ravel()[rows], v.ravel()[rows]])
        self._levels, level = xp.unique(values, return_inverse=True)
        self._level_owner = None
        if owner is not None:
            owners = xp.tile(xp.broadcast_to(owner, shape).ravel()[rows], 2)
            count = max(len(self._levels), 1)
            owned, level = xp.unique(owners * count + level, return_inverse=True)
            self._levels = self._levels[owned % count]
            self._level_owner = owned // count
        count = max(len(self._levels), 1)
        sites, site = distinct(level[: len(rows)] * count + level[len(rows) :], count**2)
        self._first = sites // count
        self._second = sites % count
        # Two rows at the end of the table stand for the edges: the bottom, and the other three.
        self.places = xp.where(v.ravel() <= 0, len(sites), len(sites) + 1)
        self.places[rows] = site
        self.places = self.places.reshape(shape)

    def tabulate(
        self, family: Family, formula: Formula, parameters: Sequence[Array], bottom: float = 0.0
    ) -> Array:
        """Evaluate a function of the copula at each distinct point.

        The result has a row for each point, and a column for each set of parameters. Two further
        rows hold its values on the square's edges: `bottom` at v = 0, and 0 on the others.
        """
        xp = namespace(self._levels)
        width = max([1, *map(len, parameters)])
        used = family.score_parameters(parameters)
        owner = self._level_owner
        table = xp.zeros((len(self._first) + 2, width))
        table[-2] = bottom
        if not len(self._first):
            return table
        scores = xp.concatenate(
            [
                xp.atleast_2d(
                    family.scores(inside(self._levels[block]), *_owned(used, owner, block))
                )
                for block in blocks(xp, len(self._levels), max([1, *map(len, used)]))
            ],
            axis=1,
        )
        for block in blocks(xp, len(self._first), width):
            first = self._first[block]
            second = self._second[block]
            values = formula(scores[:, first], scores[:, second], *_owned(parameters, owner, first))
            table[block] = values.T
        return table


def _owned(parameters: Sequence[Array], owner: Array | None, levels: Array | slice) -> list[Array]:
    if owner is None:
        return list(parameters)
    return [parameter[:, owner[levels]] for parameter in parameters]


class _Points:
    def __init__(self, ends: _Ends) -> None:
        self._sites = _Sites(ends.centre[:1], ends.centre[1:], ends.owner)

    def log_density(self, family: Family, parameters: Sequence[Array]) -> Array:
        return self._sites.tabulate(family, family.log_density, parameters)[self._sites.places[0]]


class _Lines:
    """The likelihood of rows that are exact, or nearly so, in one variable and not the other.

    They are thin along `axis`: a point there or, with `across`, a narrow range.
    """

    def __init__(self, ends: _Ends, axis: int, across: bool) -> None:
        xp = namespace(ends.lower)
        nodes = xp.asarray(_NODES if across else np.zeros(1))[:, None]
        given = ends.centre[axis] + nodes * ends.width[axis] / 2
        limits = xp.stack([ends.lower[1 - axis], ends.upper[1 - axis]])
        u = xp.repeat(inside(given), 2, axis=0)
        v = xp.tile(limits, (len(nodes), 1))
        self._sites = _Sites(u, v, ends.owner, edges=True)
        self._weights = (_WEIGHTS / 2).tolist() if across else [1.0]
        self._axis = axis
        self._width = ends.width[1 - axis, :, None]

    def log_density(self, family: Family, parameters: Sequence[Array]) -> Array:
        xp = namespace(self._width)
        family = family.transposed if self._axis else family
        table = self._sites.tabulate(family, family.log_conditional, parameters, -np.inf)
        values = xp.empty((len(self._width), table.shape[1]))
        for block in blocks(xp, *values.shape):
            places = self._sites.places[:, block]
            mass = _LEAST
            for node, weight in enumerate(self._weights):
                log_low = table[places[2 * node]]
                log_high = table[places[2 * node + 1]]
                kept = -xp.expm1(at_most(log_low - log_high, 0.0))
                mass = mass + weight * fading_exp(log_high) * kept
            values[block] = xp.log(mass / self._width[block])
        return values


class _Boxes:
    """The likelihood of rows that are known only to lie in a rectangle.

    It is computed from min(u, v) - C(u, v), for precision.
    """

    def __init__(self, ends: _Ends) -> None:
        xp = namespace(ends.lower)
        (left, bottom) = ends.lower
        (right, top) = ends.upper
        u = xp.stack([right, left, right, left])
        v = xp.stack([top, top, bottom, bottom])
        self._sites = _Sites(u, v, ends.owner, edges=True)
        self._diagonal = xp.maximum(xp.minimum(right, top) - xp.maximum(left, bottom), 0.0)[:, None]
        self._area = (ends.width[0] * ends.width[1])[:, None]

    def log_density(self, family: Family, parameters: Sequence[Array]) -> Array:
        xp = namespace(self._area)
        table = self._sites.tabulate(family, family.shortfall, parameters)
        values = xp.empty((len(self._area), table.shape[1]))
        for block in blocks(xp, *values.shape):
            both, second, first, neither = (table[at] for at in self._sites.places[:, block])
            mass = self._diagonal[block] - ((both - second) - (first - neither))
            values[block] = xp.log(at_least(mass, _LEAST) / self._area[block])
        return values


class Rectangles:
    """The rectangles in the unit square within which tied or censored rows are known to lie.

    Their corners `lower` and `upper` are (2, rectangles). Without `owner` they all share their
    parameters, each of which is (width, 1) or (1, 1). With it, each parameter is (width, owners),
    and a rectangle takes its owner's column.
    """

    def __init__(
        self, lower: Array, upper: Array, owner: Array | None = None, exchangeable: bool = False
    ) -> None:
        xp = namespace(lower)
        logits = [xp.log(inside(end) / (1 - inside(end))) for end in (lower, upper)]
        spread = logits[1] - logits[0]
        thinner = spread.argmin(axis=0)
        least = spread.min(axis=0)
        most = spread.max(axis=0)
        if exchangeable:  # turned alike, more of the rectangles share their edges and corners
            turned = xp.where(least < _NARROW, thinner == 1, lower[0] > lower[1])
            lower, upper = (xp.where(turned, end[::-1], end) for end in (lower, upper))
            thinner = xp.zeros_like(thinner)
        ends = _Ends(lower, upper, owner)
        is_point = most < _NEGLIGIBLE
        is_box = least >= _NARROW
        kind = xp.where(is_point, 0, xp.where(is_box, 1, 2 + thinner + 2 * (least >= _NEGLIGIBLE)))
        self._count = len(kind)
        self._parts: list[tuple[Array, _Points | _Lines | _Boxes]] = []
        for index in range(6):
            rows = xp.flatnonzero(kind == index)
            if len(rows) and index < 2:
                self._parts.append((rows, (_Points, _Boxes)[index](ends[rows])))
            elif len(rows):
                self._parts.append((rows, _Lines(ends[rows], axis=index % 2, across=index > 3)))

    def log_density(self, family: Family, parameters: Sequence[Array]) -> Array:
        """Return the log of a family's mean density over each rectangle, by parameter value."""
        xp = namespace(self._parts[0][0])
        values = xp.empty((self._count, max([1, *map(len, parameters)])))
        for rows, part in self._parts:
            values[rows] = part.log_density(family, parameters)
        return values
