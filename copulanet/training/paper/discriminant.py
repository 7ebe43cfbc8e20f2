"""Linear discriminant analysis from sums, which ranks can add up. cuML has none."""

from typing import NamedTuple

from copulanet.core.arrays import Array, namespace


class Moments(NamedTuple):
    """The sufficient statistics for LDA, which can be added up over sets of points."""

    counts: Array
    """(classes,)."""
    sums: Array
    """(classes, features)."""
    products: Array
    """(features, features)."""

    @classmethod
    def of(cls, points: Array, labels: Array, classes: int) -> "Moments":
        members = namespace(points).eye(classes)[labels]
        return cls(members.sum(axis=0), members.T @ points, points.T @ points)

    @property
    def mean(self) -> Array:
        return self.sums.sum(axis=0) / self.counts.sum()

    def standardising(self) -> Array:
        """Return the diagonal map that gives every feature a standard deviation of 1."""
        xp = namespace(self.sums)
        variance = self.products.diagonal() / self.counts.sum() - self.mean**2
        return xp.diag(xp.maximum(variance, 1e-12) ** -0.5)

    def discriminants(self, dimensions: int) -> Array:
        """Return Fisher's linear discriminants, as a (features, dimensions) matrix.

        They are scaled to have a within-class standard deviation of 1.

        It solves S_between w = lambda S_within w. CuPy has no generalised `eigh`, so the problem is
        whitened by the Cholesky factor of S_within first.
        """
        xp = namespace(self.sums)
        counts = xp.maximum(self.counts[:, None], 1)
        means = self.sums / counts
        within = (self.products - means.T @ self.sums) / (counts.sum() - len(counts))
        scale = xp.sqrt(xp.maximum(within.diagonal(), 1e-12))
        # The ridge keeps the factor defined for collinear features; CuPy would fail silently.
        correlation = within / scale / scale[:, None] + 1e-9 * xp.eye(len(within))
        whiten = xp.linalg.inv(xp.linalg.cholesky(correlation))
        spread = xp.sqrt(counts) * (means - self.mean) / scale @ whiten.T
        directions = xp.linalg.eigh(spread.T @ spread)[1][:, ::-1][:, :dimensions]
        return whiten.T @ directions / scale[:, None]
