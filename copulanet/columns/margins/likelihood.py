"""The likelihood of one family for one variable, with censoring, weights and truncation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from copulanet.columns.margins.empirical import UNBOUNDED, Bounds
from copulanet.columns.margins.families import LOG_PEARSON, FromScipy, MarginFamily
from copulanet.columns.margins.margin import Variable

_MOST_ROWS = 2000
_EXACT_ENDS = 300
_QUARTILES = np.array([0.25, 0.5, 0.75])


@dataclass(frozen=True, eq=False)
class MarginLikelihood:
    """The likelihood of one family of margins, for one variable.

    It works in coordinates of order 1, in which the parameters are nearly uncorrelated.
    """

    family: MarginFamily
    variable: Variable
    loc: float | None = None
    """The value at which loc is held, or None if it is estimated. So too for `scale`."""
    scale: float | None = None
    bounds: Bounds = UNBOUNDED
    resolution: float = 0.0
    censor_extremes: bool = False
    """Take the smallest and the largest value as censored (Harter and Moore 1965). That bounds
    the likelihood of a family whose density can be infinite at an estimated end point."""
    prior_width: float = 3.0
    """The factor by which the priors of the shapes are widened."""
    shape_bounds: Bounds = UNBOUNDED
    power: float = 1.0
    """The power to which the posterior raises the likelihood."""
    low_threshold: float | None = None
    """A value below this is a low outlier, and counts only as being below it."""

    @property
    def dimension(self) -> int:
        """The number of parameters that are estimated."""
        return len(self.family.shapes) + (self.loc is None) + (self.scale is None)

    @cached_property
    def size(self) -> float:
        return float(self.variable.counts.sum())

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Return the log-likelihood at each of (m, dimension) points of the search space."""
        values, flags, counts = self._grouped
        parameters = self.parameters(points)
        with np.errstate(all="ignore"):
            total = self.terms(parameters, values, flags) @ counts
        low, high = self.shape_bounds
        allowed = ((parameters[:, :-2] >= low) & (parameters[:, :-2] <= high)).all(axis=1)
        return np.where(allowed & np.isfinite(total), total, -np.inf)

    def log_posterior(self, points: np.ndarray) -> np.ndarray:
        """Add the priors of the shapes, which are t distributions. Location and scale are flat."""
        return np.asarray(self.power * self(points) + self.log_prior(points))

    def log_prior(self, points: np.ndarray) -> np.ndarray:
        """Return the log prior density of the shapes, up to a constant."""
        total = np.zeros(len(points))
        for shape, column in zip(self.family.shapes, points.T, strict=False):
            standardised = (column - shape.centre) / (self.prior_width * shape.spread)
            total = total - 3 * np.log1p(standardised**2 / 5)
        return total

    def terms(self, parameters: np.ndarray, values: np.ndarray, flags: np.ndarray) -> np.ndarray:
        """Return each value's log-likelihood under each of m sets of parameters, as (m, values)."""
        family = self.family
        by_row = parameters.T[..., None]
        if self.low_threshold is not None:
            flags = np.where(values < self.low_threshold, -1, flags)
            values = np.maximum(values, self.low_threshold)
        with np.errstate(all="ignore"):
            if self.resolution:
                half = self.resolution / 2
                masses = family.cdf(values + half, *by_row) - family.cdf(values - half, *by_row)
                terms = np.maximum(np.log(masses / self.resolution), -745.0)
            else:
                half = 0.0
                terms = family.log_pdf(values, *by_row)
            low, high = self.bounds
            above_high = family.sf(high, *by_row) if np.isfinite(high) else 0.0
            below_low = family.cdf(low, *by_row) if np.isfinite(low) else 0.0
            if (above := flags > 0).any():
                terms[:, above] = np.log(family.sf(values[above] - half, *by_row) - above_high)
            if (below := flags < 0).any():
                terms[:, below] = np.log(family.cdf(values[below] + half, *by_row) - below_low)
            if self.bounds == UNBOUNDED:
                return terms
            # A distribution with almost no mass within the bounds would lose all its digits.
            inside = 1 - above_high - below_low
            return np.where(inside > 0.02, terms - np.log(inside), -np.inf)

    def flags_of(self, variable: Variable) -> np.ndarray:
        """Return the censoring flags, with the extremes censored too if this fit requires it."""
        flags = variable.flags.copy()
        if self.censor_extremes and not self.resolution:
            for side, end in ((-1, self.variable.values.min()), (1, self.variable.values.max())):
                flags[(variable.values == end) & (flags == 0)] = side
        return flags

    def parameters(self, points: np.ndarray) -> np.ndarray:
        """Convert points of the unconstrained search space to shapes, location and scale.

        The points are (m, dimension), and the result is (m, parameters).
        """
        count = len(self.family.shapes)
        shapes = [
            np.exp(np.clip(column, -14, 14)) if shape.is_positive else column
            for shape, column in zip(self.family.shapes, points.T, strict=False)
        ]
        median, spread = self._standard_spread(shapes)
        origin, unit = self._units
        scale = np.full(len(points), self.scale or 1.0)
        loc = np.full(len(points), self.loc or 0.0)
        with np.errstate(all="ignore"):
            if self.scale is None:
                scale = unit * np.exp(np.clip(points[:, -1], -300, 300)) / spread
            if self.loc is None:
                loc = origin + unit * points[:, count] - scale * median
        return np.column_stack([*shapes, loc, scale])

    def coordinates(self, parameters: np.ndarray) -> np.ndarray:
        """Convert the shapes, location and scale to the unconstrained scale of the search."""
        *shapes, loc, scale = parameters.T
        median, spread = self._standard_spread(shapes)
        origin, unit = self._units
        with np.errstate(all="ignore"):
            pairs = zip(self.family.shapes, shapes, strict=True)
            columns = [np.log(value) if shape.is_positive else value for shape, value in pairs]
            columns += [(loc + scale * median - origin) / unit] * (self.loc is None)
            columns += [np.log(scale * spread / unit)] * (self.scale is None)
        return np.column_stack(columns)

    def _standard_spread(self, shapes: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Return the median and interquartile range of the family at location 0 and scale 1.

        The end point and the scale of a positive family are nearly collinear with its shape, so
        it is parameterised by these two instead. Where that is not needed, they are 0 and 1.
        """
        is_slow = isinstance(self.family, FromScipy)
        if not self.family.is_positive or self.loc is not None or is_slow or not shapes:
            return np.zeros(1), np.ones(1)
        low, median, high = self.family.quantile(_QUARTILES[:, None], *shapes, 0.0, 1.0)
        return median, high - low

    @cached_property
    def _units(self) -> tuple[float, float]:
        values = self._grouped[0]
        low, median, high = np.quantile(
            np.log10(values) if self.family is LOG_PEARSON else values, _QUARTILES
        )
        return float(median), float(high - low or values.std() or 1.0)

    @cached_property
    def _grouped(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The values with their censoring flags and counts, grouped if the sample is long."""
        variable = self.variable
        flags = self.flags_of(variable)
        if len(flags) <= _MOST_ROWS:
            return variable.values, flags, variable.counts
        order = np.argsort(variable.values, kind="stable")
        # The classes hold one value each at the ends, and widen smoothly towards the middle.
        outward = np.minimum(np.arange(len(order)), np.arange(len(order))[::-1])
        depth = _EXACT_ENDS * (1 + np.log(np.maximum(outward, 1) / _EXACT_ENDS))
        depth = np.where(outward < _EXACT_ENDS, outward, depth).astype(int)
        keys = (2 * depth + (np.arange(len(order)) > outward)) * 3 + flags[order].astype(int) + 1
        keys, classes = np.unique(keys, return_inverse=True)
        counts = np.bincount(classes, variable.counts[order])
        values = np.bincount(classes, (variable.counts * variable.values)[order]) / counts
        ends = variable.values[order[[0, -1]]]
        return np.clip(values, *ends), keys % 3 - 1, counts
