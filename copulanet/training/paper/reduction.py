"""PCA and LDA of features that arrive shard by shard, with their sums added over the ranks.

No rank holds more than one shard of image features, so memory does not grow with the samples.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from copulanet.core.arrays import Array, Namespace, namespace
from copulanet.networks.image.selector import Description, FeatureSet
from copulanet.training.runtime.ranks import Rank

_PASSES = 3
_SPARE_AXES = 10


@dataclass(frozen=True)
class Features:
    """The encoder's features of some samples, and their summary statistics and AICs."""

    image: Array | None
    description: Description

    @classmethod
    def of(cls, columns: Mapping[str, Array], xp: Namespace) -> "Features":
        """Build the features from the columns of a cached shard."""
        image = xp.asarray(columns["image"]) if "image" in columns else None
        return cls(image, Description(*(xp.asarray(columns[name]) for name in Description._fields)))


Pieces = Callable[[], Iterable[tuple[slice, Features]]]
"""Each call starts a pass over this rank's shards, and yields their rows and their features."""


def streamed_axes(
    pieces: Pieces, trains: Sequence[np.ndarray], width: int, components: int, seed: int, rank: Rank
) -> Array:
    """Compute the principal axes of each training split, reading one shard at a time.

    This is the subspace iteration of Halko, Martinsson and Tropp (2011). Each pass adds up the
    covariance matrix times the axes, so that the matrix itself is never formed. `trains` marks
    each split's rows. The result is (splits, width, components).
    """
    xp = rank.xp
    means = xp.zeros((len(trains), width))
    for rows, piece in pieces():
        assert piece.image is not None
        shares = np.array([train[rows] / train.sum() for train in trains], dtype=np.float32)
        means += xp.asarray(shares) @ piece.image.astype(np.float32)
    means = rank.total(means).astype(np.float32)
    start = np.random.default_rng(seed).normal(size=(width, min(components + _SPARE_AXES, width)))
    axes = xp.tile(xp.asarray(start, dtype=np.float32), (len(trains), 1, 1))
    for _ in range(_PASSES):
        products = xp.zeros(axes.shape)
        for rows, piece in pieces():
            assert piece.image is not None
            image = piece.image.astype(np.float32)
            for at, train in enumerate(trains):
                centred = image[xp.asarray(np.flatnonzero(train[rows]))]
                centred -= means[at]
                products[at] += centred.T @ (centred @ axes[at])
        rank.total(products)
        axes[:] = 0
        for at in rank.share(range(len(trains))):
            squares, turn = xp.linalg.eigh(products[at].T @ products[at])
            floor = 1e-14 * squares[-1] + 1e-300
            axes[at] = (products[at] @ (turn / xp.sqrt(xp.maximum(squares, floor))))[:, ::-1]
        rank.total(axes)
    return axes[..., :components]


@dataclass(frozen=True, eq=False)
class Problem:
    """The features and the principal axes from which one split's classifier is fitted."""

    features: FeatureSet
    axes: Array
    """(width, components), or (0, 0) without an image."""
    dimensions: int
    groups: np.ndarray
    """A sample's calibration fold; `folds` for other training rows; or -1 for validation rows."""
    folds: int


@dataclass(frozen=True)
class Reduction:
    """The affine maps from features to discriminant scores.

    The first uses all the training rows.

    Each of the others leaves out one calibration fold, since LDA flatters the rows that it was
    fitted to, and would make the probabilities too sure.
    """

    image_maps: Array
    """(maps, width, dimensions)."""
    number_maps: Array
    offsets: Array


def reductions(
    pieces: Pieces, problems: Sequence[Problem], labels: Array, classes: int, rank: Rank
) -> list[Reduction]:
    """Fit LDA to each problem's principal components and other features.

    Without an image they are only standardised, as the paper's statistics are.
    """
    xp = rank.xp
    sums: dict[tuple[int, int], list[Array]] = {}
    for rows, piece in pieces():
        image = None if piece.image is None else piece.image.astype(np.float32)
        for at, problem in enumerate(problems):
            columns = problem.features.numbers(piece.description).astype(float)
            if len(problem.axes):
                columns = xp.concatenate([image @ problem.axes, columns], axis=1)
            for group in range(problem.folds + 1):
                members = xp.asarray(np.flatnonzero(problem.groups[rows] == group))
                moments = map(
                    _in_halves, Moments.of(columns[members], labels[rows][members], classes)
                )
                sums[at, group] = list(map(xp.add, moments, sums.get((at, group), (0, 0, 0))))
    found = []
    for at, problem in enumerate(problems):
        by_group = zip(*(sums[at, group] for group in range(problem.folds + 1)), strict=True)
        parts = [rank.total(xp.stack(part)).sum(axis=1) for part in by_group]
        fits = [Moments(*(part.sum(axis=0) for part in parts))]
        fits += [
            Moments(*(p.sum(axis=0) - p[fold] for p in parts)) for fold in range(problem.folds)
        ]
        components = problem.axes.shape[1]
        is_reduced = components and len(fits[0].products) > problem.dimensions
        maps = xp.stack(
            [
                fit.discriminants(problem.dimensions) if is_reduced else fit.standardising()
                for fit in fits
            ]
        )
        offsets = xp.stack([-fit.mean @ matrix for fit, matrix in zip(fits, maps, strict=True)])
        image_maps = problem.axes @ maps[:, :components].astype(np.float32)
        found.append(Reduction(image_maps, maps[:, components:], offsets))
    return found


def _in_halves(values: Array) -> Array:
    """Split numbers into a leading and a trailing part, each with the digits of single precision.

    Sums of such parts are exact in double precision, so the order of the shards does not matter.
    """
    leading = values.astype(np.float32)
    trailing = (values - leading).astype(np.float32)
    return namespace(values).stack([leading, trailing]).astype(float)


def projections(
    pieces: Pieces, problems: Sequence[Problem], found: Sequence[Reduction], rank: Rank
) -> list[Array]:
    """Project the samples onto each classifier's discriminants, and give every rank the result.

    Each result is (maps, samples, dimensions).
    """
    xp = rank.xp
    count = len(problems[0].groups)
    points = [
        xp.zeros((len(fits.offsets), count, fits.offsets.shape[1]), np.float32) for fits in found
    ]
    for rows, piece in pieces():
        image = None if piece.image is None else piece.image.astype(np.float32)
        for problem, fits, whole in zip(problems, found, points, strict=True):
            part = (
                problem.features.numbers(piece.description) @ fits.number_maps
                + fits.offsets[:, None]
            )
            if len(problem.axes):
                part += xp.tensordot(image, fits.image_maps, (1, 1)).swapaxes(0, 1)
            whole[:, rows] = part
    return list(map(rank.total, points))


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
