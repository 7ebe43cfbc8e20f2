"""The normal scores of a table, and the Gaussian copula with which other models are compared."""

import numpy as np
import pandas as pd
from scipy.special import ndtri, pdtrc

from copulanet.columns.columns import ColumnModels
from copulanet.columns.margins.empirical import Empirical
from copulanet.columns.margins.parametric import Parametric
from copulanet.copulas.correlation import FactorMatrix
from copulanet.copulas.dependence import Dependence
from copulanet.copulas.elliptical import EllipticalCopula
from copulanet.copulas.shrinkage import Correlation
from copulanet.core.notes import Note, note
from copulanet.data.checks import heavily_tied
from copulanet.data.columns import tail_signs
from copulanet.simulation.scenarios import MIN_ROWS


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


def fitted_scores(columns: ColumnModels) -> np.ndarray:
    """Return the same, but from each column's stated parametric margin, where that fits.

    Ranks add noise of their own, which hides a close hedge and the few extremes of a short record.
    """
    scores = normal_scores(columns)
    if columns.are_stated:
        for at, margin in enumerate(columns.residual_margins(tail_signs(None, columns.data, []))):
            seen = columns.variable(at)
            is_plain = not (seen.flags.any() or heavily_tied(seen.values))
            if is_plain and isinstance(margin, Parametric) and not margin.misfits:
                least = 0.02 / len(seen.values)
                scores[seen.rows, at] = ndtri(np.clip(margin.cdf(seen.values), least, 1 - least))
    return scores


def gaussian_copula(columns: ColumnModels) -> EllipticalCopula:
    """Return the Gaussian copula with each pair's correlation of normal scores."""
    scores = normal_scores(columns)
    if np.isnan(scores).any():
        correlation = pd.DataFrame(scores).corr(min_periods=MIN_ROWS).fillna(0).to_numpy()
    elif len(scores) < scores.shape[1]:
        root = Correlation(scores, columns.data.row_weights).root
        return EllipticalCopula(FactorMatrix(root, np.full(len(root), 1e-6)).standardised())
    else:
        covariance = np.cov(scores.T, aweights=columns.data.weights)
        correlation = covariance / np.sqrt(np.outer(*[np.diag(covariance)] * 2))
    return EllipticalCopula(FactorMatrix.of(correlation))


def benchmark_copulas(columns: ColumnModels) -> dict[str, Dependence]:
    """Return the two copulas that are shown beside a model of many columns."""
    independence = EllipticalCopula.independence(len(columns.data.columns))
    return {"gaussian": gaussian_copula(columns), "independence": independence}


def check_joint_spread(columns: ColumnModels, dependence: Dependence) -> list[Note]:
    """Warn if a copula's draws move together less than the rows do.

    The statistic is the sum of the normal scores, each with the sign of its first principal axis.
    """
    data = columns.data
    scores = np.nan_to_num(normal_scores(columns))
    weights = data.row_weights
    drawn = ndtri(dependence.rough_draws(2400))
    signs = np.sign(Correlation(drawn, np.ones(len(drawn))).root[:, 0])
    seen = scores / np.sqrt(np.average(scores**2, 0, weights)) @ signs
    simulated = drawn / drawn.std(axis=0) @ signs
    spread = float(np.average(seen**2, weights=weights) ** 0.5)
    size = data.effective_size
    if np.log(spread / simulated.std()) > 0.05 + 1 / size**0.5:
        return [note("too little spread", model=float(simulated.std()), seen=spread)]
    is_beyond = np.abs(seen) > np.quantile(np.abs(simulated), 0.97)
    count = round(size * np.average(is_beyond, weights=weights))
    if count > 1.75 * 0.03 * size and pdtrc(count - 1, 0.03 * size) < 0.002:
        return [note("too few joint extremes", seen=count, expected=0.03 * size)]
    return []
