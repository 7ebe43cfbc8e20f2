"""Tests of independence for one sample. All are valid with ties."""

import numpy as np
from scipy.special import chdtrc

from copulanet.copulas.inference.bootstrap import p_value, replicate_batches
from copulanet.core.arrays import parallel_map
from copulanet.core.progress import progress
from copulanet.core.seeds import permutations
from copulanet.simulation.concordance import empirical_copula
from copulanet.simulation.observations import Observations
from copulanet.simulation.ranks import sort_points


def independence_test(data: Observations, replicates: int, seed: int) -> float:
    """Return the p-value of a test of independence.

    It is a permutation test, unless the rows have weights or the columns share a time of censoring.
    """
    if data.censored is None and data.weights is None:
        return permutation_test(data.ranks[0], replicates, seed)
    return min(1.0, 4 * float(component_p_values(data).min()))


def permutation_test(ranks: np.ndarray, replicates: int, seed: int) -> float:
    """Test (2, n) ranks for independence, by permutations of the Cramer-von Mises distance."""
    n = ranks.shape[-1]
    (x, y) = sort_points(ranks[None])[0]

    def distance(samples: np.ndarray) -> np.ndarray:
        largest, joint = empirical_copula(samples)
        return ((joint - (largest / n).prod(axis=1)) ** 2).sum(axis=1)

    def shuffled(ids: np.ndarray) -> np.ndarray:
        others = y[permutations(seed, "independence", ids, n)]
        return distance(np.stack(np.broadcast_arrays(x, others), axis=1))

    batches = replicate_batches(n, replicates)
    parts = progress(parallel_map(shuffled, batches), len(batches), "Permutations")
    return p_value(distance(ranks[None]).item(), np.concatenate(list(parts)))


def component_p_values(data: Observations) -> np.ndarray:
    """Return (2, 2) p-values for the correlations of linear and quadratic functions of u and v.

    [0, 0] tests Spearman's rho, [1, 1] a cross shape, and the other two a U shape.
    """
    lower = data.lower[0] / data.top
    upper = data.upper[0] / data.top
    weights = data.row_weights[0]
    # The means of 1, u and u^2 over each row's interval.
    powers = [lower**0, (lower + upper) / 2, (lower**2 + lower * upper + upper**2) / 3]
    moments = np.stack(powers, axis=-1) * np.sqrt(weights)[:, None]
    first, second = np.linalg.qr(moments)[0][..., 1:]
    variance = 1 / (data.size.item() - 1)
    if data.censored is not None:  # rows that are censored together have small terms together
        variance = np.maximum(first.T**2 @ second**2, variance)
    return chdtrc(1, (first.T @ second) ** 2 / variance)


def shows_dependence(p_values: np.ndarray) -> bool:
    """Say whether `component_p_values` show a rank correlation at 5%, or any pattern at 1%."""
    return bool(p_values[0, 0] <= 0.05 or p_values.min() <= 0.01)
