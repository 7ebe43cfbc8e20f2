"""The Gaussian and t copulas of any number of variables, for NumPy and CuPy alike."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.special import betaincinv, chdtri, gammainc, gammaincc, stdtr

from copulanet.copulas.copula import Copula
from copulanet.copulas.correlation import FactorMatrix
from copulanet.copulas.dependence import SequentialDependence, stored_array
from copulanet.copulas.draws import Ranges
from copulanet.copulas.families.t_distribution import t_cdf, t_quantile
from copulanet.copulas.mixture import Mixture, mixture_of
from copulanet.core.arrays import Array, constant, holds, inside, namespace, special

_WORTH_A_TABLE = 1000
_TABLE_STEP = 1e-3


@dataclass(frozen=True, eq=False)
class EllipticalCopula(SequentialDependence):
    """The copula of a multivariate t distribution, or of a normal one if `df` is infinite."""

    correlation: FactorMatrix
    df: float = math.inf

    @classmethod
    def independence(cls, dimension: int) -> "EllipticalCopula":
        """Return the copula of independent variables."""
        return cls(FactorMatrix(np.empty((dimension, 0)), np.ones(dimension)))

    @property
    def dimension(self) -> int:
        return len(self.correlation.uniqueness)

    @cached_property
    def pair(self) -> Mixture | None:
        if self.dimension != 2 or abs(rho := float(self.correlation.dense()[0, 1])) > 0.9998:
            return None
        if math.isinf(self.df):
            return mixture_of((Copula("gaussian", (rho,)), 1.0))
        return mixture_of((Copula("t", (rho, self.df)), 1.0)) if 2 <= self.df <= 50 else None

    def conditions_exactly(self, variables: list[int]) -> bool:
        return True

    def log_pdf(self, u: Array) -> Array:
        x = student_quantile(inside(u), self.df)
        joint = log_density(self.correlation.mahalanobis(x), self.dimension, self.df)
        margins = log_density(x**2, 1, self.df).sum(axis=-1)
        return joint - self.correlation.log_determinant / 2 - margins

    def draw_within(self, levels: Array, ranges: Ranges) -> tuple[Array, Array]:
        xp = namespace(levels)
        if not ranges:
            x = self.correlation.correlate(_spherical(levels, self.df))
            return inside(student_cdf(x, self.df)), xp.ones(levels.shape[:-1])
        held = list(ranges)
        free = [at for at in range(self.dimension) if at not in ranges]
        root, regression, residual = self._given(tuple(held))
        points = xp.empty(levels.shape)
        points[..., held], innovations, weights = self._in_turn(root, levels[..., held], ranges)
        if free:
            noise = residual.correlate(_spherical(levels[..., free], self.df + len(held)))
            x = innovations @ regression + self._spread(innovations)[..., None] * noise
            points[..., free] = student_cdf(x, self.df)
        return inside(points), weights

    def rosenblatt(self, u: Array) -> Array:
        xp = namespace(u)
        root = xp.linalg.cholesky(self.correlation.dense())
        innovations = xp.linalg.solve(root, student_quantile(inside(u), self.df).T).T
        levels = [
            student_cdf(innovations[:, at] / self._spread(innovations[:, :at]), self.df + at)
            for at in range(self.dimension)
        ]
        return xp.stack(levels, axis=1)

    def inverse_rosenblatt(self, levels: Array) -> Array:
        xp = namespace(levels)
        return self.draw_within(
            levels, dict.fromkeys(self.variable_order(), (xp.zeros(1), xp.ones(1)))
        )[0]

    def to_record(self, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
        return {
            "kind": "elliptical",
            "df": None if math.isinf(self.df) else self.df,
            "loadings": stored_array(self.correlation.loadings, arrays),
            "uniqueness": stored_array(self.correlation.uniqueness, arrays),
        }

    def _in_turn(self, root: Array, levels: Array, ranges: Ranges) -> tuple[Array, Array, Array]:
        """Draw the conditioned variables one after another, each within its range.

        Return their values, their uncorrelated innovations, and the weight of each row.
        """
        xp = namespace(levels)
        points = xp.empty(levels.shape)
        innovations = xp.zeros(levels.shape)
        weights = xp.ones(levels.shape[:-1])
        for at, (low, high) in enumerate(ranges.values()):
            df = self.df + at
            mean = innovations[..., :at] @ root[at, :at] if at else 0.0
            scale = root[at, at] * (self._spread(innovations[..., :at]) if at else 1.0)
            start, stop = (student_quantile(inside(end), self.df) for end in (low, high))
            below = xp.where(low > 0, student_cdf((start - mean) / scale, df), 0.0)
            through = xp.where(high < 1, student_cdf((stop - mean) / scale, df), 1.0)
            level = inside(below + (through - below) * levels[..., at])
            x = xp.clip(mean + scale * student_quantile(level, df), start, stop)
            weight = through - below
            if holds(low == high):
                conditional = log_density(((x - mean) / scale) ** 2, 1, df)
                density = xp.exp(conditional - log_density(x**2, 1, self.df)) / scale
                weight = xp.where(low == high, density, weight)
            weights = weights * weight
            innovations[..., at] = (x - mean) / root[at, at]
            points[..., at] = xp.clip(student_cdf(x, self.df), low, high)
        return points, innovations, weights

    def _spread(self, innovations: Array) -> Array:
        """Return the factor by which conditioning rescales the other variables of a t vector.

        `innovations` are the (..., k) values that are conditioned on, made uncorrelated.
        """
        squares = (innovations**2).sum(axis=-1)
        return ((1 + squares / self.df) / (1 + innovations.shape[-1] / self.df)) ** 0.5

    def _given(self, held: tuple[int, ...]) -> tuple[Array, Array, FactorMatrix]:
        """Return the conditional distribution of the free variables, given the held ones.

        The result is the held variables' Cholesky factor, the regression of the free variables on
        their innovations, and the residual covariance of that regression.
        """
        if held not in self._regressions:
            xp = namespace(self.correlation.loadings)
            known = self.correlation.subset(list(held))
            rest = self.correlation.subset([at for at in range(self.dimension) if at not in held])
            root = xp.linalg.cholesky(known.dense())
            explained = xp.linalg.solve(root, known.loadings)
            values, axes = xp.linalg.eigh(explained.T @ explained)
            remaining = rest.loadings @ axes * xp.sqrt(xp.maximum(1 - values, 0.0))
            residual = FactorMatrix(remaining, rest.uniqueness)
            self._regressions[held] = root, explained @ rest.loadings.T, residual
        return self._regressions[held]

    @cached_property
    def _regressions(self) -> dict[tuple[int, ...], tuple[Array, Array, FactorMatrix]]:
        return {}


def log_density(squared: Array, dimension: int, df: float) -> Array:
    """Return the log density of a spherical t or normal distribution, from the squared radius."""
    if math.isinf(df):
        return -0.5 * (squared + dimension * math.log(2 * math.pi))
    height = math.lgamma((df + dimension) / 2) - math.lgamma(df / 2)
    height -= dimension / 2 * math.log(df * math.pi)
    return height - (df + dimension) / 2 * namespace(squared).log1p(squared / df)


def student_cdf(x: Array, df: float) -> Array:
    """Return the t distribution function for any degrees of freedom, or the normal one."""
    xp = namespace(x)
    if math.isinf(df):
        return special(xp).ndtr(x)
    if x.size > _WORTH_A_TABLE:
        # The log of the tail is nearly linear in asinh |x|, and is interpolated to about 1e-6.
        heights, slopes = (constant(xp, part) for part in _tail_table(df))
        places = xp.minimum(xp.arcsinh(xp.abs(x)) / _TABLE_STEP, len(slopes) - 1)
        cells = places.astype(np.intp)
        tail = xp.exp(heights.take(cells) + (places - cells) * slopes.take(cells))
        return xp.where(x < 0, tail, 1 - tail)
    if 2 <= df <= 52:
        return t_cdf(x, xp.asarray(float(df)))
    tail = special(xp).betainc(df / 2, 0.5, df / (df + x**2)) / 2
    return xp.where(x < 0, tail, 1 - tail)


@lru_cache(64)
def _tail_table(df: float) -> tuple[np.ndarray, np.ndarray]:
    heights = np.log(stdtr(df, -np.sinh(np.arange(0, 20, _TABLE_STEP))) + 1e-300)
    return heights, np.diff(heights)


def student_quantile(u: Array, df: float) -> Array:
    """Return the t quantile for any degrees of freedom, or the normal one."""
    xp = namespace(u)
    if math.isinf(df):
        return special(xp).ndtri(u)
    if 2 <= df <= 52:
        return t_quantile(u, xp.asarray(float(df)))
    share = special(xp).betaincinv(df / 2, 0.5, 2 * xp.minimum(u, 1 - u))
    return xp.sign(u - 0.5) * xp.sqrt(df * (1 - share) / xp.maximum(share, 1e-150))


def _spherical(levels: Array, df: float) -> Array:
    """Turn (..., d) uniform numbers into draws from the spherical t or normal distribution.

    A normal vector keeps its direction, and its radius is mapped to the same quantile of the t's.
    So no further random number is needed, and evenly spread levels stay evenly spread.
    """
    xp = namespace(levels)
    scores = special(xp).ndtri(inside(levels))
    if math.isinf(df):
        return scores
    radii = xp.sqrt((scores**2).sum(axis=-1, keepdims=True))
    nodes, stretches = (constant(xp, part) for part in _radius_table(levels.shape[-1], df))
    return scores * xp.exp(xp.interp(radii, nodes, stretches))


@lru_cache(256)
def _radius_table(dimension: int, df: float) -> tuple[np.ndarray, np.ndarray]:
    """Tabulate the log of the factor that takes a normal radius to the t's, to about 1e-6."""
    half = dimension / 2
    least, most = np.sqrt(chdtri(dimension, [1 - 1e-9, 1e-30]))
    squared = np.linspace(least, most, 4000) ** 2
    share = betaincinv(df / 2, half, gammaincc(half, squared / 2))
    rest = np.where(share < 0.5, 1 - share, betaincinv(half, df / 2, gammainc(half, squared / 2)))
    return np.sqrt(squared), np.log(df * rest / share / squared) / 2
