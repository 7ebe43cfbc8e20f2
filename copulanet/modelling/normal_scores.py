"""The normal scores of a table, and the Gaussian copula with which other models are compared."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from copulanet.copulas.correlation import FactorMatrix
from copulanet.copulas.dependence import Dependence
from copulanet.copulas.elliptical import EllipticalCopula
from copulanet.modelling.columns import ColumnModels
from copulanet.modelling.margins.empirical import Empirical
from copulanet.samples.scenarios import MIN_ROWS


def normal_scores(columns: ColumnModels) -> np.ndarray:
    """Return (n, d) scores, with NaN for a missing value.

    A tied or censored value stands at the middle of its range on the copula scale.
    """
    scores = np.full(columns.data.values.shape, np.nan)
    for at in range(len(columns.data.columns)):
        variable = columns.variable(at)
        seen = Empirical(variable)
        places = np.minimum(np.searchsorted(seen.values, variable.values), len(seen.values) - 1)
        middle = (seen.reached - seen.masses / 2)[places]
        middle = np.where(variable.flags, (middle + (variable.flags > 0)) / 2, middle)
        scores[variable.rows, at] = ndtri((middle * seen.size + 0.5) / (seen.size + 1))
    return scores


def gaussian_copula(columns: ColumnModels) -> EllipticalCopula:
    """Return the Gaussian copula with each pair's correlation of normal scores."""
    scores = normal_scores(columns)
    if np.isnan(scores).any():
        correlation = pd.DataFrame(scores).corr(min_periods=MIN_ROWS).fillna(0).to_numpy()
    else:
        covariance = np.cov(scores.T, aweights=columns.data.weights)
        correlation = covariance / np.sqrt(np.outer(*[np.diag(covariance)] * 2))
    return EllipticalCopula(FactorMatrix.of(correlation))


def benchmark_copulas(columns: ColumnModels) -> dict[str, Dependence]:
    """Return the two copulas that are shown beside a model of many columns."""
    independence = EllipticalCopula.independence(len(columns.data.columns))
    return {"gaussian": gaussian_copula(columns), "independence": independence}
