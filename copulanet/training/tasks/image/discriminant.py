"""Linear discriminant analysis on the array namespace: cuML has none."""

from copulanet.arrays import Array, namespace


def discriminants(points: Array, labels: Array, classes: int, dimensions: int) -> Array:
    """The (features, dimensions) map that best parts the classes, with unit spread within them.

    It solves S_between w = lambda S_within w. CuPy has no generalised `eigh`, so the problem is
    whitened by the Cholesky factor of S_within first.
    """
    xp = namespace(points)
    members = xp.eye(classes)[labels]
    counts = members.sum(axis=0)[:, None]
    means = members.T @ points / counts
    residuals = points - means[labels]
    scale = xp.maximum(residuals.std(axis=0), 1e-12)
    within = (residuals / scale).T @ (residuals / scale) / (len(points) - classes)
    # The ridge keeps the factor defined for collinear features; CuPy would fail silently.
    whiten = xp.linalg.inv(xp.linalg.cholesky(within + 1e-9 * xp.eye(len(within))))
    spread = xp.sqrt(counts) * (means - points.mean(axis=0)) / scale @ whiten.T
    directions = xp.linalg.eigh(spread.T @ spread)[1][:, ::-1][:, :dimensions]
    return whiten.T @ directions / scale[:, None]
