"""Tests of independence for one sample, ranks: (2, n). Both are valid with ties."""

import numpy as np
from scipy.special import chdtrc

from copulanet.arrays import parallel_map
from copulanet.inference.bootstrap import p_value, replicate_batches
from copulanet.progress import progress
from copulanet.samples.concordance import empirical_copula
from copulanet.samples.ranks import sort_points, to_unit
from copulanet.seeds import permutations


def permutation_test(ranks: np.ndarray, replicates: int, seed: int) -> float:
    """The p-value of the Cramer-von Mises distance from the product of the margins."""
    n, (x, y) = ranks.shape[-1], sort_points(ranks[None])[0]

    def distance(samples: np.ndarray) -> np.ndarray:
        largest, joint = empirical_copula(samples)
        return ((joint - (largest / n).prod(axis=1)) ** 2).sum(axis=1)

    def shuffled(ids: np.ndarray) -> np.ndarray:
        others = y[permutations(seed, "independence", ids, n)]
        return distance(np.stack(np.broadcast_arrays(x, others), axis=1))

    batches = replicate_batches(n, replicates)
    parts = progress(parallel_map(shuffled, batches), len(batches), "Permutations")
    return p_value(distance(ranks[None]).item(), np.concatenate(list(parts)))


def component_p_values(ranks: np.ndarray) -> np.ndarray:
    """(2, 2): p-values for the correlation of the linear and quadratic parts of u with those of v.

    [0, 0] tests Spearman's rho, [1, 1] a cross shape, and the other two a U shape.
    """
    first, second = (
        np.linalg.qr(np.vander(u, 3, increasing=True))[0][:, 1:] for u in to_unit(ranks)
    )
    return chdtrc(1, (ranks.shape[-1] - 1) * (first.T @ second) ** 2)
