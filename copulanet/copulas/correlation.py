"""Correlation matrices: their factor form, conversions from rank correlations, and repair."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaincinv

from copulanet.core.arrays import Array, namespace
from copulanet.core.seeds import even_points

LEAST_EIGENVALUE = 1e-10


@dataclass(frozen=True, eq=False)
class FactorMatrix:
    """The positive definite matrix A A' + D, where A has k columns and D is diagonal.

    No method forms the whole matrix, so each costs about d k operations for a row of d numbers.
    """

    loadings: Array
    """(d, k): the matrix A."""
    uniqueness: Array
    """(d,): the diagonal of D."""

    @classmethod
    def of(cls, correlation: Array) -> "FactorMatrix":
        """Factor a correlation matrix. Eigenvalues that are not positive are raised to nearly 0."""
        xp = namespace(correlation)
        values, axes = xp.linalg.eigh(correlation)
        least = max(float(values[0]), LEAST_EIGENVALUE)
        kept = values > least + 1e-12
        loadings = axes[:, kept] * xp.sqrt(values[kept] - least)
        return cls(loadings, xp.full(len(values), least)).standardised()

    def standardised(self) -> "FactorMatrix":
        """Return the matrix rescaled to have ones on its diagonal."""
        variances = (self.loadings**2).sum(axis=1) + self.uniqueness
        return FactorMatrix(self.loadings / variances[:, None] ** 0.5, self.uniqueness / variances)

    def dense(self) -> Array:
        """Return the whole (d, d) matrix."""
        return self.loadings @ self.loadings.T + namespace(self.loadings).diag(self.uniqueness)

    def subset(self, variables: list[int]) -> "FactorMatrix":
        """Return the matrix of some of the variables."""
        return FactorMatrix(self.loadings[variables], self.uniqueness[variables])

    def correlate(self, independent: Array) -> Array:
        """Turn (..., d) uncorrelated values of variance 1 into values with this covariance."""
        axes, eigenvalues = self._spectrum
        along = independent @ axes * (eigenvalues**0.5 - 1)
        return (independent + along @ axes.T) * self.uniqueness**0.5

    def mahalanobis(self, values: Array) -> Array:
        """Return the squared Mahalanobis distance of each of (..., d) points from the origin."""
        axes, eigenvalues = self._spectrum
        scaled = values / self.uniqueness**0.5
        along = scaled @ axes
        across = scaled - along @ axes.T
        return (across**2).sum(axis=-1) + (along**2 / eigenvalues).sum(axis=-1)

    def residuals(self, values: Array) -> Array:
        """Return the standardised residual of each of (..., d) values, regressed on the others."""
        axes, eigenvalues = self._spectrum
        scaled = values / self.uniqueness**0.5
        explained = 1 - 1 / eigenvalues
        return (scaled - scaled @ axes * explained @ axes.T) / (1 - axes**2 @ explained) ** 0.5

    @property
    def log_determinant(self) -> Array:
        xp = namespace(self.loadings)
        return xp.log(self.uniqueness).sum() + xp.log(self._spectrum[1]).sum()

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        """The leading eigenvectors and eigenvalues of the matrix, once D is scaled to 1.

        That matrix is I + B B', where B = A / sqrt(D). Shrinkage gives B many equal singular
        values, on which LAPACK's SVD can fail to converge, so this uses a QR decomposition.
        """
        xp = namespace(self.loadings)
        scaled = self.loadings / self.uniqueness[:, None] ** 0.5
        if not scaled.size:
            return scaled, scaled.sum(axis=0)
        basis, triangle = xp.linalg.qr(scaled)
        eigenvalues, rotation = xp.linalg.eigh(triangle @ triangle.T)
        return basis @ rotation, 1 + xp.maximum(eigenvalues, 0)


def from_kendall(tau: np.ndarray) -> np.ndarray:
    """Return the correlation parameter of an elliptical copula with this Kendall's tau."""
    return np.asarray(np.sin(np.pi / 2 * tau))


def from_spearman(rho: np.ndarray, df: float) -> np.ndarray:
    """Return the correlation parameter of a Gaussian or t copula with this Spearman's rho.

    For the t, Spearman's rho is (6 / pi) E[arcsin(r W / sqrt((W + W1) (W + W2)))], where the W are
    independent copies of the variance mixing variable (McNeil, Frey and Embrechts 2015, 7.44).
    """
    if np.isinf(df):
        return np.asarray(2 * np.sin(np.pi / 6 * rho))
    mixing, first, second = 1 / gammaincinv(df / 2, even_points(np.arange(1), 20_000, 3, 0)[0].T)
    shrinkage = np.sqrt(mixing / (mixing + first) * mixing / (mixing + second))
    parameters = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 201))
    spearman = np.arcsin(parameters[:, None] * shrinkage).mean(axis=1)
    return np.asarray(np.interp(rho, spearman / spearman[-1], parameters))


def nearest_correlation(matrix: np.ndarray) -> np.ndarray:
    """Return the nearest positive definite correlation matrix, by Higham's (2002) projections."""
    nearest = matrix.copy()
    correction = np.zeros_like(matrix)
    for _ in range(1000):
        values, axes = np.linalg.eigh(nearest - correction)
        definite = axes * np.maximum(values, 1e-6) @ axes.T
        correction += definite - nearest
        nearest = definite + np.diag(1 - np.diag(definite))
        if np.abs(nearest - definite).max() < 1e-9:
            break
    deviations = np.sqrt(np.diag(definite))
    return np.asarray(definite / np.outer(deviations, deviations))
