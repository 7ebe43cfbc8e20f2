"""PCA and support vector machines: cuML's on a GPU that has it, and else scikit-learn's."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import minimize
from sklearn import config_context, decomposition, linear_model, svm

from copulanet.core.arrays import Array, Namespace, blocks, namespace, on_gpu, parallel_map, to_host
from copulanet.networks.image.head import (
    Machines,
    class_pairs,
    contest_winners,
    platt_shares,
    rbf_kernel,
    temper,
)
from copulanet.training.runtime.devices import has_cuml, load_cuml
from copulanet.training.runtime.ranks import Rank

_MOST_PRECOMPUTED = 6000
"""Rows; their kernel matrix takes 290 MB."""


def uses_cuml(xp: Namespace) -> bool:
    """Say whether the estimators for arrays of `xp` are cuML's."""
    return on_gpu(xp) and has_cuml()


def make_pca(xp: Namespace, components: int, seed: int) -> Any:
    if uses_cuml(xp):
        return load_cuml().PCA(n_components=components, output_type="cupy")
    return decomposition.PCA(
        components, copy=False, svd_solver="randomized", iterated_power=2, random_state=seed % 2**32
    )


def fit_svc(points: Array, is_second: Array, cost: float, gamma: float) -> Any:
    if on_gpu(namespace(points)):
        # The default cache is 1 GiB a fit. No more than the kernel matrix, in MiB, can be used.
        cache = min(1024.0, 1 + 4 * len(points) ** 2 / 2**20)
        machine = load_cuml().SVC(
            C=cost, kernel="rbf", gamma=gamma, cache_size=cache, output_type="cupy"
        )
        return machine.fit(points, is_second)
    if len(points) > _MOST_PRECOMPUTED:
        return svm.SVC(C=cost, kernel="rbf", gamma=gamma).fit(points, is_second)
    # libsvm evaluates its kernel one pair at a time; NumPy fills the matrix several times faster.
    kernel = np.empty((len(points), len(points)))
    for rows in blocks(np, len(points), len(points) // 2):
        kernel[rows] = rbf_kernel(points[rows], points, gamma)
    with config_context(assume_finite=True):
        return svm.SVC(C=cost, kernel="precomputed").fit(kernel, is_second)


def principal_axes(features: Array, components: int, seed: int) -> Array:
    """Return the (features, components) principal axes, largest first.

    The input may be overwritten.
    """
    xp = namespace(features)
    features = (features if uses_cuml(xp) else to_host(features)).astype(np.float32, copy=False)
    return xp.asarray(make_pca(xp, components, seed).fit(features).components_.T)


def fit_machines(points: Array, labels: Array, classes: int, cost: float, gamma: float) -> Machines:
    """Fit one binary SVM for each pair of classes.

    cuML's multiclass SVC does not expose its support vectors, so it could not be saved.
    """
    xp = namespace(points)
    if on_gpu(xp) and not uses_cuml(xp):
        on_host = fit_machines(to_host(points), to_host(labels), classes, cost, gamma)
        return Machines(*map(xp.asarray, vars(on_host).values()))
    points = points.astype(np.float32)
    pairs = list(zip(*(side.tolist() for side in class_pairs(classes)), strict=True))

    def fit_pair(pair: tuple[int, int]) -> tuple[Array, Any]:
        rows = xp.flatnonzero((labels == pair[0]) | (labels == pair[1]))
        is_second = (labels[rows] == pair[1]).astype(np.float32)
        return rows, fit_svc(points[rows], is_second, cost, gamma)

    dual = xp.zeros((len(points), len(pairs)), dtype=np.float32)
    intercepts = []
    for column, (rows, machine) in enumerate(parallel_map(fit_pair, pairs, xp)):
        dual[rows[machine.support_], column] = machine.dual_coef_.ravel()
        intercepts.append(xp.asarray(machine.intercept_).ravel())
    used = xp.flatnonzero((dual != 0).any(axis=1))
    width = xp.asarray(gamma, dtype=np.float32)
    return Machines(points[used], dual[used], xp.concatenate(intercepts), width)


def stratified_folds(labels: np.ndarray, folds: int) -> np.ndarray:
    """Assign each row to a fold, so that every fold has the same mix of classes."""
    fold = np.empty(len(labels), dtype=np.int64)
    fold[np.argsort(labels, kind="stable")] = np.arange(len(labels)) % folds
    return fold


def held_out_decisions(
    embed: Callable[[int], Array],
    labels: Array,
    classes: int,
    cost: float,
    gamma: float,
    folds: int,
) -> Array:
    """Return each row's decision values from SVMs that did not see it, by stratified folds.

    `embed` gives every row's point, from the number of the fold that is held out.
    """
    xp = namespace(labels)
    count = len(labels)
    fold = xp.asarray(stratified_folds(to_host(labels), folds))

    def decide(held: int) -> Array:
        points = embed(held)
        machines = fit_machines(points[fold != held], labels[fold != held], classes, cost, gamma)
        return machines.decide(points[fold == held])

    decisions = xp.empty((count, classes * (classes - 1) // 2))
    for held, values in enumerate(parallel_map(decide, range(folds), xp)):
        decisions[fold == held] = values
    return decisions


def tune(
    points: Array,
    labels: Array,
    classes: int,
    costs: Sequence[float],
    gammas: Sequence[float],
    folds: int,
    rank: Rank = Rank(),  # noqa: B008 (it is immutable)
) -> tuple[float, float]:
    """Return the cost and gamma that cross-validate best. The ranks share the grid."""

    def accuracy(setting: tuple[float, float]) -> float:
        decisions = held_out_decisions(lambda _: points, labels, classes, *setting, folds)
        return float(to_host((contest_winners(decisions, classes) == labels).mean()))

    settings = list(product(costs, gammas))
    if len(settings) == 1:
        return settings[0]
    parts = rank.gather({setting: accuracy(setting) for setting in rank.share(settings)})
    return max(settings, key=lambda setting: max(part.get(setting, 0) for part in parts))


def calibrate(decisions: Array, labels: Array, classes: int) -> dict[str, Array]:
    """Fit Platt's curves and the power that sharpens the probabilities, to held-out decisions."""
    values = to_host(decisions)
    truth = to_host(labels)
    curves = []
    for column, (first, second) in enumerate(zip(*class_pairs(classes), strict=True)):
        rows = (truth == first) | (truth == second)
        # The mild penalty keeps the slope finite where a pair is perfectly separated.
        curve = linear_model.LogisticRegression(C=10.0)
        curve.fit(values[rows, column, None], truth[rows] == second)
        curves.append([curve.coef_.item(), curve.intercept_.item()])
    xp = namespace(decisions)
    platt = np.array(curves).T
    shares = platt_shares(values, platt, classes)
    rows = np.arange(len(truth))

    def loss(sharpness: np.ndarray) -> float:
        return -float(np.log(temper(shares, sharpness)[rows, truth]).mean())

    sharpness = minimize(loss, np.zeros(2), bounds=[(-1.5, 1.5)] * 2).x
    return {"platt": xp.asarray(platt), "sharpness": xp.asarray(sharpness)}
