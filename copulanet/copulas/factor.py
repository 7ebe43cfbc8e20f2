"""The one-factor copula (Krupskii and Joe 2013), for NumPy and CuPy alike.

Given a latent variable V, the columns are independent, and each is joined to V by a pair copula,
its link. The density is the integral over v of the product of the links' densities, so its cost is
linear in the columns. A link with one heavy tail makes all the columns extreme together in it.
Columns that fall into groups are not independent given V, and a t copula then joins what is left.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from copulanet.copulas.correlation import FactorMatrix
from copulanet.copulas.dependence import SequentialDependence
from copulanet.copulas.draws import Ranges
from copulanet.copulas.elliptical import EllipticalCopula
from copulanet.copulas.frailty import Frailty
from copulanet.copulas.model import Model
from copulanet.copulas.registry import find_model
from copulanet.copulas.shrinkage import Candidate, Correlation
from copulanet.core.arrays import (
    Array,
    constant,
    inside,
    log_sum,
    namespace,
    slices,
    softmax,
    special,
)
from copulanet.core.seeds import spare_uniform

_ARCHIMEDEAN = "Archimedean "
WITH_RESIDUALS = " with correlated residuals"
_NODES = np.linspace(-1, 1, 16)
_PASSES = 3
"""The integral's nodes close in on the latent variable's posterior so many times."""


@dataclass(frozen=True, eq=False)
class FactorCopula(SequentialDependence):
    link: Model
    """A model of positive dependence with one parameter, from the latent variable to a column."""
    taus: Array
    """(d,): the Kendall's tau that sets the parameter of each column's link. If it is negative, the
    column falls as the latent variable rises."""
    residual: EllipticalCopula | None = None
    """The copula of the columns given the latent variable, if they are not independent."""

    @classmethod
    def of(
        cls, name: str, correlation: Correlation, size: float | Array, pattern: Candidate | None
    ) -> "FactorCopula":
        """Match the loadings of the normal scores, which are shrunk towards the shared one.

        `size` is the effective number of rows, before any bootstrap weights. A link whose `name`
        asks for residuals keeps the correlations of the t copula `pattern`.
        """
        xp = namespace(correlation.scores)
        link = find_link(name.removesuffix(WITH_RESIDUALS))
        loadings = correlation.pooled_loadings
        residual = None
        if pattern and name.endswith(WITH_RESIDUALS):
            whole = correlation.shrunken(pattern.factors, pattern.shrinkage)
            loadings, rest = _without_common_factor(whole, loadings)
            residual = EllipticalCopula(rest, pattern.df)
        # A short record mostly lacks the rare rows that make much of a heavy tail's correlation.
        # In simulations, this factor on Fisher's z takes the bias out of its median.
        fisher_z = xp.arctanh(xp.minimum(loadings**2, 0.999)) * (1 + 3 / size)
        known, taus = (constant(xp, column) for column in _loading_table(link))
        strengths = xp.interp(xp.sqrt(xp.tanh(fisher_z)), known, taus)
        return cls(link, xp.where(loadings < 0, -strengths, strengths), residual)

    @property
    def dimension(self) -> int:
        return len(self.taus)

    def log_pdf(self, u: Array) -> Array:
        pieces = slices(len(u), max(1, 2**16 // (len(_NODES) * self.dimension)))
        return namespace(u).concatenate([self._integral(self._turned(u[rows])) for rows in pieces])

    def draw_within(self, levels: Array, ranges: Ranges) -> tuple[Array, Array]:
        xp = namespace(levels)
        normal = special(xp)
        spare = inside(spare_uniform(levels[..., :1]))
        weights = xp.ones(levels.shape[:-1])
        if not ranges:
            # The scores' mean gives the latent variable, so that evenly spread levels spread it
            # evenly. The spare number takes the mean's place.
            scores = normal.ndtri(inside(levels))
            mean = scores.mean(axis=-1, keepdims=True)
            latent = inside(normal.ndtr(mean * self.dimension**0.5))
            levels = normal.ndtr(
                scores - mean + normal.ndtri(spare)[..., None] / self.dimension**0.5
            )
            levels = self.residual.from_uniform(levels) if self.residual else levels
            return inside(self._turned(self.link.hinv(latent, levels, *self._parameters))), weights
        given_latent = {}
        for place, (at, (low, high)) in enumerate(ranges.items()):
            parameters = [each[at] for each in self._parameters]
            start, stop = (1 - high, 1 - low) if self.taus[at] < 0 else (low, high)
            if not place:  # The latent variable is drawn given the first column that is held.
                first = inside(start + (stop - start) * levels[..., at])
                latent = inside(self.link.hinv2(spare, first, *parameters))
                level = inside(self.link.hfunc(latent, first, *parameters))
                given_latent[at] = level, level
                weights = weights * xp.where(low == high, 1.0, high - low)
                continue
            below = xp.where(start > 0, self.link.hfunc(latent, start, *parameters), 0.0)
            through = xp.where(stop < 1, self.link.hfunc(latent, stop, *parameters), 1.0)
            density = xp.exp(self.link.log_pdf(latent, start, *parameters))
            weights = weights * xp.where(low == high, density, through > below)
            given_latent[at] = below, through
        independent = FactorMatrix(xp.empty((self.dimension, 0)), xp.ones(self.dimension))
        residual = self.residual or EllipticalCopula(independent)
        levels, shares = residual.draw_within(levels, given_latent)
        points = self._turned(self.link.hinv(latent[..., None], levels, *self._parameters))
        for at, (low, high) in ranges.items():
            points[..., at] = xp.clip(points[..., at], low, high)
        return inside(points), weights * shares

    @cached_property
    def _parameters(self) -> tuple[Array, ...]:
        return self.link.family.at(abs(self.taus), 0 * self.taus)

    def _turned(self, u: Array) -> Array:
        return namespace(u).where(self.taus < 0, 1 - u, u)

    def _integral(self, u: Array) -> Array:
        """Return the log density, by the trapezoidal rule in the latent normal score."""
        xp = namespace(u)
        centre = xp.zeros((len(u), 1))
        reach = centre + 5.5
        for _ in range(_PASSES):
            nodes = centre + reach * constant(xp, _NODES)
            step = 2 * reach / (len(_NODES) - 1)
            latent = special(xp).ndtr(nodes)[..., None]
            heights = self.link.log_pdf(latent, u[:, None], *self._parameters).sum(axis=-1)
            heights = heights - nodes**2 / 2
            if self.residual:
                levels = self.link.hfunc(latent, u[:, None], *self._parameters)
                heights = heights + self.residual.log_pdf(levels)
            shares = softmax(heights)
            centre = (shares * nodes).sum(axis=1, keepdims=True)
            spread = xp.sqrt((shares * (nodes - centre) ** 2).sum(axis=1, keepdims=True))
            reach = xp.maximum(5 * spread, 1.5 * step)
        return log_sum(heights) + xp.log(step[:, 0] / math.sqrt(2 * math.pi))


def _without_common_factor(matrix: FactorMatrix, loadings: Array) -> tuple[Array, FactorMatrix]:
    """Split a correlation matrix into one factor, of about these loadings, and what it leaves.

    The factor is the combination of the matrix's own that moves the sum of the columns. So columns
    that hedge each other get the same loading. The rest is for columns turned to rise with it.
    """
    xp = namespace(loadings)
    direction = loadings @ matrix.loadings
    direction = direction / (xp.linalg.norm(direction) + 1e-12)
    along = matrix.loadings @ direction
    share = xp.minimum(loadings @ loadings / (loadings @ along + 1e-12), 1.0)
    rest = matrix.loadings - (1 - xp.sqrt(1 - share**2)) * xp.outer(along, direction)
    rest = xp.where(along[:, None] < 0, -rest, rest)
    return share * along, FactorMatrix(rest, matrix.uniqueness).standardised()


def link_names(model: Model) -> list[str]:
    """Name the links that a family offers. Gumbel and Clayton have their Archimedean form too."""
    has_frailty = model.family.name in ("gumbel", "clayton")
    return [model.label, _ARCHIMEDEAN + model.label] if has_frailty else [model.label]


def find_link(name: str) -> Model:
    """Return the link with a name such as "gumbel" or "Archimedean clayton-180"."""
    model = find_model(name.removeprefix(_ARCHIMEDEAN))
    return Frailty(model.family, model.flip) if name.startswith(_ARCHIMEDEAN) else model


@cache
def _loading_table(link: Model) -> tuple[np.ndarray, np.ndarray]:
    """Tabulate a link's loading against its tau.

    The loading's square is the correlation of the normal scores of two columns with that link.
    """
    taus = np.linspace(1e-3, 0.97, 40)
    scores, weights = np.polynomial.hermite_e.hermegauss(24)
    weights /= weights.sum()
    levels = inside(ndtr(scores))
    drawn = link.hinv(levels[:, None, None], levels[:, None], *link.family.at(taus, 0 * taus))
    means = weights @ ndtri(inside(drawn))
    return np.sqrt(weights @ means**2), taus
