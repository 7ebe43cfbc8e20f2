"""PCA and LDA from shards, beside scikit-learn's on the whole table."""

import tracemalloc

import numpy as np
from scipy.linalg import subspace_angles
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from copulanet.core.arrays import slices
from copulanet.networks.image.selector import Description, feature_set
from copulanet.training.paper.reduction import (
    Features,
    Problem,
    projections,
    reductions,
    streamed_axes,
)
from copulanet.training.runtime.ranks import Rank

WIDTH = 1000
LOADINGS = np.random.default_rng(0).normal(size=(30, WIDTH)) * 0.8 ** np.arange(30)[:, None]


def shard(rows):
    random = np.random.default_rng(rows.start)
    labels = np.arange(rows.start, rows.stop) % 4
    hidden = random.normal(size=(len(labels), 30)) + np.eye(4, 30)[labels]
    statistics = random.normal(size=(len(labels), 3))
    return Features(
        (hidden @ LOADINGS + 3).astype(np.float16), Description(statistics, statistics[:, :0])
    )


def reduced(count):
    def pieces():
        return ((rows, shard(rows)) for rows in slices(count, 500))

    (axes,) = streamed_axes(pieces, [np.ones(count, dtype=bool)], WIDTH, 8, 0, Rank())
    problems = [Problem(feature_set("image"), axes, 3, np.arange(count) % 3, 2)]
    return pieces, problems, reductions(pieces, problems, np.arange(count) % 4, 4, Rank())


def test_the_streamed_axes_and_discriminants_are_those_in_memory():
    pieces, problems, found = reduced(2000)
    image = np.vstack([piece.image for _, piece in pieces()]).astype(float)
    statistics = np.vstack([piece.description.statistics for _, piece in pieces()])
    pca = PCA(8, svd_solver="full").fit(image)
    assert subspace_angles(problems[0].axes, pca.components_.T).max() < 1e-3
    columns = np.hstack([pca.transform(image), statistics])
    expected = LinearDiscriminantAnalysis().fit_transform(columns, np.arange(2000) % 4)
    ((points, *_),) = projections(pieces, problems, found, Rank())
    np.testing.assert_allclose(np.abs(points), np.abs(expected), atol=0.01)


def test_memory_hardly_grows_with_the_samples():
    peaks = []
    for count in (2000, 20_000):
        tracemalloc.start()
        reduced(count)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
