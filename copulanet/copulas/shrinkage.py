"""t copulas whose correlation is shrunk towards a factor model, and their weights by stacking.

A sample correlation of n rows has rank n at most, so each matrix is of low rank plus a diagonal,
and no step costs more than d n^2. The functions take NumPy or CuPy arrays.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy

from copulanet.copulas.correlation import FactorMatrix
from copulanet.copulas.elliptical import EllipticalCopula, log_density, student_quantile
from copulanet.core.arrays import Array, namespace, softmax, special, to_host

DEGREES_OF_FREEDOM = (4.0, 7.0, 12.0, 25.0, math.inf)
SHRINKAGES = (0.02, 0.1, 0.25, 0.5, 0.75, 1.0)
_FACTORS = (0, 1, 3, 8)
_LEAST_UNIQUENESS = 0.02
HELD_OUT = -1
SPARSE = -2
POOLED = -3
"""These stand in place of a number of factors. The first two are estimates that keep a hedge."""
_MOST_FOR_HEDGES = 600
"""Those two need the whole matrix, so they are left out past so many columns."""


class Candidate(NamedTuple):
    factors: int
    """The target's number of factors. With 0, all its correlations have the same size."""
    shrinkage: float
    df: float


def candidates(dimension: int) -> list[Candidate]:
    """Return every candidate, in the order of `Correlation.log_densities`."""
    factors = [count for count in _FACTORS if count < 2 or 2 * count < dimension]
    matrices = [*product(factors, SHRINKAGES), (POOLED, 0.0)]
    if dimension <= _MOST_FOR_HEDGES:
        matrices += [(HELD_OUT, 0.0), (SPARSE, 0.0)]
    return [Candidate(*matrix, df) for matrix in matrices for df in DEGREES_OF_FREEDOM]


@dataclass(frozen=True, eq=False)
class Correlation:
    """The weighted correlation matrix of (n, d) scores."""

    scores: Array
    weights: Array
    _targets: dict[int, FactorMatrix] = field(default_factory=dict)

    @cached_property
    def _rows(self) -> Array:
        """The rows, centred and scaled so that their cross products are the correlations."""
        shares = self.weights[:, None] / self.weights.sum()
        rows = (self.scores - (shares * self.scores).sum(axis=0)) * shares**0.5
        return rows / (((rows**2).sum(axis=0)) ** 0.5 + 1e-12)

    @cached_property
    def root(self) -> Array:
        """The principal component loadings A, for which A A' is the correlation matrix.

        They are (d, rank), with the largest component first.
        """
        xp = namespace(self.scores)
        rows = self._rows
        if len(rows) < rows.shape[1]:
            return rows.T @ xp.linalg.eigh(rows @ rows.T)[1][:, ::-1]
        values, axes = xp.linalg.eigh(rows.T @ rows)
        return (axes * xp.sqrt(xp.maximum(values, 0)))[:, ::-1]

    def target(self, factors: int) -> FactorMatrix:
        """Return the factor model towards which the correlation matrix is shrunk.

        It is fitted by principal axis factoring, which keeps the mean correlation.
        """
        if factors not in self._targets:
            xp = namespace(self.scores)
            root = self.root
            loadings = root[:, : max(factors, 1)]
            for _ in range(6 * bool(factors)):
                uniqueness = xp.maximum(
                    1 - (loadings**2).sum(axis=1, keepdims=True), _LEAST_UNIQUENESS
                )
                basis = xp.linalg.qr(root @ (root.T @ loadings) - uniqueness * loadings)[0]
                along = root.T @ basis
                values, turn = xp.linalg.eigh(along.T @ along - basis.T @ (uniqueness * basis))
                loadings = (basis @ turn * xp.sqrt(xp.maximum(values, 1e-9)))[:, ::-1]
            if not factors:
                # Signs of the loadings that are only noise would invent a correlation.
                signs = xp.where(
                    loadings * loadings.sum()
                    < -0.5 * xp.abs(loadings.sum()) * xp.abs(loadings).mean(),
                    -1.0,
                    1.0,
                )
                mean = (((signs.T @ root) ** 2).sum() / len(root) - 1) / (len(root) - 1)
                loadings = signs * xp.sqrt(xp.maximum(mean, 0))
            uniqueness = xp.maximum(1 - (loadings**2).sum(axis=1), _LEAST_UNIQUENESS)
            self._targets[factors] = FactorMatrix(loadings, uniqueness).standardised()
        return self._targets[factors]

    @property
    def size(self) -> Array:
        """Kish's effective number of rows."""
        return self.weights.sum() ** 2 / (self.weights**2).sum()

    @cached_property
    def pooled_loadings(self) -> Array:
        """The (d,) loadings on one factor, shrunk towards the one that the columns share."""
        xp = namespace(self.scores)
        shared = self.target(0).loadings[:, 0]
        shared = shared * xp.where(shared.sum() < 0, -1, 1)
        separate = self.target(1).loadings[:, 0]
        separate = separate * xp.where(separate @ shared < 0, -1, 1)
        # James and Stein's factor is the share of the loadings' spread that is not noise.
        noise = 1.5 * (1 - shared[0] ** 2) ** 2 / self.size * max(len(shared) - 3, 1)
        kept = xp.maximum(1 - noise / (((separate - shared) ** 2).sum() + 1e-12), 0)
        return shared + kept * (separate - shared)

    def shrunken(self, factors: int, shrinkage: float) -> FactorMatrix:
        """Return the correlation matrix after it is shrunk towards a factor model."""
        if factors == POOLED:
            return FactorMatrix(self.pooled_loadings[:, None], 1 - self.pooled_loadings**2)
        if factors == HELD_OUT:
            return self._with_held_out_eigenvalues()
        if factors == SPARSE:
            return self._with_sparse_residuals()
        target = self.target(factors)
        parts = [self.root * (1 - shrinkage) ** 0.5] * (shrinkage < 1) + [
            target.loadings * shrinkage**0.5
        ]
        loadings = namespace(self.scores).concatenate(parts, axis=1)
        return FactorMatrix(loadings, shrinkage * target.uniqueness).standardised()

    def _with_held_out_eigenvalues(self) -> FactorMatrix:
        """Keep the eigenvectors, and take each eigenvalue from rows that did not set them."""
        xp = namespace(self.scores)
        whole = self._rows.T @ self._rows
        spreads = xp.zeros(len(whole))
        for rows in (self._rows[at::5] for at in range(5)):
            seen, axes = xp.linalg.eigh(whole - rows.T @ rows)
            spread = ((rows @ axes) ** 2).sum(axis=0)
            # Axes that the other rows do not span are arbitrary, so they share their spread.
            is_free = seen < 1e-9
            spreads += xp.where(is_free, (spread * is_free).sum() / (is_free.sum() + 1e-12), spread)
        values = scipy.optimize.isotonic_regression(to_host(spreads)).x
        vectors = xp.linalg.eigh(whole)[1]
        return FactorMatrix.of(vectors * xp.asarray(values) @ vectors.T)

    def _with_sparse_residuals(self) -> FactorMatrix:
        """Add to a factor model those residual correlations that chance would not give."""
        xp = namespace(self.scores)
        dimension = len(self.root)
        loadings = self.target(1).loadings
        common = loadings @ loadings.T
        residual = self.root @ self.root.T - common
        spread = xp.sqrt(xp.maximum(xp.diag(residual), 1e-12))
        threshold = xp.tanh(2 * xp.sqrt(math.log(dimension + 10) / self.size))
        is_kept = xp.abs(residual) >= threshold * xp.outer(spread, spread)
        return FactorMatrix.of(common + residual * is_kept)

    def copulas(self, chosen: Sequence[Candidate]) -> list[EllipticalCopula]:
        """Build the t copula of each candidate. Those with equal shrinkage share a matrix."""
        matrices = {key: self.shrunken(*key) for key in {each[:2] for each in chosen}}
        return [EllipticalCopula(matrices[each[:2]], each.df) for each in chosen]

    def log_densities(self, held: Array) -> Array:
        """Return (candidates, rows): the log copula density at other rows' normal scores.

        By Woodbury's identity, each matrix needs only a system of the size of its rank.
        """
        xp = namespace(held)
        dimension = held.shape[1]
        values = xp.stack(
            [student_quantile(special(xp).ndtr(held), df) for df in DEGREES_OF_FREEDOM]
        )
        margins = [
            log_density(x**2, 1, df).sum(axis=1)
            for x, df in zip(values, DEGREES_OF_FREEDOM, strict=True)
        ]
        found = []
        for factors in dict.fromkeys(each.factors for each in candidates(dimension)):
            if factors < 0:
                matrix = self.shrunken(factors, 0.0)
                for x, margin, df in zip(values, margins, DEGREES_OF_FREEDOM, strict=True):
                    joint = log_density(matrix.mahalanobis(x), dimension, df)
                    found.append(joint - matrix.log_determinant / 2 - margin)
                continue
            target = self.target(factors)
            scale = target.uniqueness**-0.5
            loadings = xp.concatenate([self.root, target.loadings], axis=1) * scale[:, None]
            gram = loadings.T @ loadings
            scaled = (values * scale).reshape(-1, dimension)
            along = loadings.T @ scaled.T
            length = (scaled**2).sum(axis=1)
            for shrinkage in SHRINKAGES:
                sizes = xp.ones(len(gram))
                sizes[: self.root.shape[1]] = (1 / shrinkage - 1) ** 0.5
                core = xp.eye(len(gram)) + sizes * gram * sizes[:, None]
                projected = sizes[:, None] * along
                squared = (
                    length - (projected * xp.linalg.solve(core, projected)).sum(axis=0)
                ) / shrinkage
                volume = xp.log(shrinkage * target.uniqueness).sum() + xp.linalg.slogdet(core)[1]
                for at, distance in enumerate(squared.reshape(len(values), -1)):
                    found.append(
                        log_density(distance, dimension, DEGREES_OF_FREEDOM[at])
                        - volume / 2
                        - margins[at]
                    )
        return xp.stack(found)


@dataclass(frozen=True, eq=False)
class RobustScores:
    """Scores and weights of the rows, whose correlation estimates that of a t copula.

    Under a t copula a few rows are extreme in every column, and they would decide the plain
    correlation of the normal scores. One step of the EM algorithm gives them less weight.
    """

    scores: Array
    """(n, d) quantiles of the t distribution."""
    weights: Array
    df: float

    @classmethod
    def of(cls, normal: Array, weights: Array) -> "RobustScores":
        """Take one EM step from a factor model, at the likeliest degrees of freedom."""
        dimension = normal.shape[1]
        unit = special(namespace(normal)).ndtr(normal)
        model = Correlation(normal, weights).target(3 if dimension > 6 else 1)

        def trial(df: float) -> tuple[float, RobustScores]:
            scores = student_quantile(unit, df)
            distances = model.mahalanobis(scores)
            margins = log_density(scores**2, 1, df).sum(axis=1)
            log_likelihood = (log_density(distances, dimension, df) - margins) @ weights
            return float(log_likelihood), cls(scores, weights / (1 + distances / df), df)

        return max(map(trial, DEGREES_OF_FREEDOM), key=lambda found: found[0])[1]

    def resampled(self, bootstrap_weights: Array) -> "RobustScores":
        """Return the rows under the (n,) exponential weights of a Bayesian bootstrap.

        The weights of the EM step are held fixed. That would understate the standard error by the
        factor (df + d) / (df + d + 2), so the bootstrap's weights are spread by as much.
        """
        power = 1 + 2 / (self.df + self.scores.shape[1])
        return replace(self, weights=self.weights * bootstrap_weights**power)


def stacking_weights(
    log_densities: np.ndarray, row_weights: np.ndarray, least: float = 0.01
) -> np.ndarray:
    """Return the mixture of (models, rows) densities that best predicts the rows (Yao et al. 2018).

    It is found by the EM algorithm. Weights below `least` are then dropped.
    """
    densities = softmax(log_densities.T).T
    shares = row_weights / row_weights.sum()
    weights = np.full(len(densities), 1 / len(densities))
    for step in range(200):
        weights = weights * (densities @ (shares / (weights @ densities + 1e-300)))
        if step >= 150 and step % 10 == 0:
            weights *= weights >= min(least * (step - 140) / 50, weights.max())
    return np.asarray(weights / weights.sum())


def imputed(scores: np.ndarray, weights: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Impute missing normal scores, by alternately fitting a factor model and drawing from it.

    Their conditional means alone would have too little spread. `noise` is (n, 2 d) and normal.
    """
    is_seen = ~np.isnan(scores)
    filled = np.where(is_seen, scores, 0.0)
    dimension = scores.shape[1]
    for _ in range(15):
        model = Correlation(filled, weights).target(max(candidates(dimension)).factors)
        count = model.loadings.shape[1]
        scaled = model.loadings / model.uniqueness[:, None]
        products = (scaled[:, :, None] * model.loadings[:, None]).reshape(dimension, -1)
        covariance = np.linalg.inv(np.eye(count) + (is_seen @ products).reshape(-1, count, count))
        factors = covariance @ (filled * is_seen @ scaled)[..., None]
        factors += np.linalg.cholesky(covariance) @ noise[:, -count:, None]
        drawn = factors[..., 0] @ model.loadings.T + noise[:, :dimension] * model.uniqueness**0.5
        filled = np.where(is_seen, scores, drawn)
    return filled
