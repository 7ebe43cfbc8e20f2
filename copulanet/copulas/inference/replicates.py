"""Fresh draws from a copula, recorded as one sample was: with its ties, censoring and weights."""

import numpy as np

from copulanet.simulation.margins import kaplan_meier
from copulanet.simulation.observations import Observations, observe, on_copula_scale
from copulanet.simulation.ranks import rank, rank_bounds


def record_alike(data: Observations, unit: np.ndarray, chance: np.ndarray) -> Observations:
    """Give simulated samples the same ties, weights and censoring as the observed one.

    The draws are (replicates, 2, n), and the data are (1, 2, n). `chance` holds the (replicates, n)
    uniform numbers from which limits of censoring are drawn.

    A replicate's k-th smallest value takes the k-th smallest rank of the data, and so its ties
    (Kojadinovic 2017). Its i-th row takes the weight of the i-th row.
    """
    weights = None if data.weights is None else np.repeat(data.weights, len(unit), axis=0)
    values = np.sort(data.ranks[0], axis=-1)[np.arange(2)[:, None], rank_bounds(unit)[0]] * 1.0
    values = values if data.ranked else unit.copy()
    censored = np.zeros(unit.shape, dtype=np.int8)
    for column, flags in enumerate(() if data.censored is None else data.censored[0]):
        if side := int(np.sign(flags.sum())):
            outward = unit[:, column] if side > 0 else 1 - unit[:, column]
            own = side * data.ranks[0, column]
            recorded, beyond = _censor_alike(own, flags != 0, outward, chance)
            values[:, column] = recorded if side > 0 else 1 - recorded
            censored[:, column] = side * beyond
    if data.ranked:
        return observe(rank(values), censored, weights, data.ties)
    return on_copula_scale(values, censored, weights)


def _censor_alike(
    ranks: np.ndarray, is_censored: np.ndarray, unit: np.ndarray, chance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Censor one column of draws from above, as the data were.

    Return the recorded values, and a mark on those that are limits.

    This is the conditional bootstrap of Davison and Hinkley (1997, section 3.5.2). A censored row
    keeps its limit. An exact row draws one from the limits beyond its value, by their own
    Kaplan-Meier estimate; both columns draw with one `chance`, as they often share a follow-up.
    """
    ones = np.ones(len(ranks))
    before, reached, sharing = kaplan_meier(ranks, is_censored, ones)
    _, withdrawn, _ = kaplan_meier(2 * ranks + is_censored, ~is_censored, ones)
    order = np.flatnonzero(is_censored)[np.argsort(ranks[is_censored])]
    drawn = np.searchsorted(withdrawn[order], withdrawn + chance * (1 - withdrawn))
    limit = np.where(is_censored, reached, np.append(reached[order], 1.0)[drawn])

    tied = np.flatnonzero((sharing > 1) & ~is_censored)
    ends, first = np.unique(reached[tied], return_index=True)
    starts = np.append(before[tied[first]], 1.0)
    ends = np.append(ends, 1.0)
    block = np.searchsorted(ends, unit)
    value = np.where(unit > starts[block], ends[block], unit)
    return np.minimum(value, limit), value > limit
