"""Comparisons of fitted models: AIC, BIC, and Vuong's (1989) and Clarke's (2007) tests."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import bdtr, chdtrc, ndtr, xlogy

from copulanet.copulas.bivariate import Bivariate
from copulanet.copulas.model import Model
from copulanet.core.arrays import Array, namespace
from copulanet.simulation.observations import Observations


def aic(loglik: Array, models: Sequence[Model]) -> Array:
    return _penalised(loglik, models, 2.0)


def bic(loglik: Array, models: Sequence[Model], size: Array) -> Array:
    """Return the Bayesian information criterion, for (samples,) effective numbers of rows."""
    return _penalised(loglik, models, namespace(size).log(size)[:, None])


def _penalised(loglik: Array, models: Sequence[Model], price: Array | float) -> Array:
    counts = namespace(loglik).asarray([len(model.family.parameter_names) for model in models])
    return price * counts - 2 * loglik


def vuong(differences: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """Return Vuong's statistic and its two-sided p-value.

    They are computed from the differences between the two models' log densities at the rows.
    """
    size = weights.sum()
    mean = np.average(differences, weights=weights)
    variance = weights @ (differences - mean) ** 2 / (size - 1)
    statistic = float(mean * math.sqrt(size / variance)) if variance > 1e-18 else 0.0
    return statistic, float(2 * ndtr(-abs(statistic)))


def clarke(differences: np.ndarray, weights: np.ndarray) -> tuple[int, float]:
    """Return how many rows favour the first model, and the two-sided p-value of Clarke's test."""
    first, second = (round(weights @ side) for side in (differences > 1e-9, differences < -1e-9))
    return first, min(1.0, float(2 * bdtr(min(first, second), first + second, 0.5)))


def are_nested(first: Model, second: Model) -> bool:
    """Say whether one model contains the other, or both contain a third besides independence."""

    def members(model: Model) -> set[tuple[str, int]]:
        flips = {model.flip, model.flip ^ 3} if model.family.symmetric else {model.flip}
        return {(name, flip) for name in (model.family.name, *model.family.nests) for flip in flips}

    either_is_independence = not (first.family.parameter_names and second.family.parameter_names)
    return either_is_independence or bool(members(first) & members(second))


def cell_test(data: Observations, copula: Bivariate) -> float:
    """Return the p-value of a G-test of fit on a coarse grid, for one uncensored sample.

    The grid's lines fall between blocks of ties, and at the sample's own marginal shares.
    """
    weights = data.row_weights[0]
    bands = int(np.clip(math.sqrt(weights.sum() / 6), 3, 6))
    cells = []
    lines = []
    for centres in data.centres[0]:
        cell = np.unique(np.minimum(centres * bands, bands - 1).astype(int), return_inverse=True)[1]
        cells.append(cell)
        lines.append(
            np.minimum(np.cumsum(np.append(0, np.bincount(cell, weights))) / weights.sum(), 1)
        )
    mass = np.diff(np.diff(copula.cdf(lines[0][:, None], lines[1]), axis=0), axis=1)
    counts = np.zeros(mass.shape)
    np.add.at(counts, tuple(cells), weights)
    # A twentieth of a row in every cell keeps one stray row from deciding the test.
    expected = np.maximum(mass, 0) * weights.sum() + 0.05
    freedom = (len(mass) - 1) * (mass.shape[1] - 1)
    return (
        float(chdtrc(freedom, max(2 * xlogy(counts, counts / expected).sum(), 0)))
        if freedom
        else 1.0
    )
