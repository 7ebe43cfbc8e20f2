"""The parametric bootstrap of one sample, and the Cramer-von Mises distance that it tests."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from copulanet.copulas.families.logarithms import fading_exp
from copulanet.copulas.likelihood.coordinates import parameters_at
from copulanet.copulas.likelihood.exact import Likelihood, evaluate
from copulanet.copulas.likelihood.interpolation import interpolate
from copulanet.copulas.likelihood.lattice import batch_size
from copulanet.copulas.likelihood.profile import profile_likelihood
from copulanet.copulas.model import Model
from copulanet.core.arrays import Array, namespace, parallel_map, slices
from copulanet.core.errors import InputError
from copulanet.core.progress import progress
from copulanet.core.seeds import check_count, uniforms
from copulanet.simulation.concordance import empirical_copula
from copulanet.simulation.observations import Observations, kaplan_meier, observe, on_copula_scale
from copulanet.simulation.ranks import rank, rank_bounds

MOST_POINTS = 20_000_000
"""Rows times replicates: about a minute of two cores."""
_GRID = (0.1, 0.3, 0.5, 0.7, 0.9)


def replicate_batches(n: int, replicates: int) -> list[np.ndarray]:
    """Split the replicates' ids into batches, or refuse if they would take too long."""
    if n * check_count("replicates", replicates, 20) > MOST_POINTS:
        raise InputError(
            f"{replicates:,} replicates of {n:,} rows would take too long: rows times replicates "
            f"may be at most {MOST_POINTS:,}. Ask for fewer replicates, or use fewer rows."
        )
    return [np.arange(ids.start, ids.stop) for ids in slices(replicates, min(batch_size(n), 250))]


def p_value(observed: float, replicated: np.ndarray) -> float:
    return float((0.5 + (replicated >= observed - 1e-12).sum()) / (len(replicated) + 1))


@dataclass(frozen=True)
class Bootstrap:
    estimate: np.ndarray
    """The sample's own position: (2,)."""
    positions: np.ndarray
    """Each replicate's: (replicates, 2)."""
    distance: float
    distances: np.ndarray
    ratios: np.ndarray
    """Twice the log of each replicate's likelihood ratio, between its estimate and the truth."""
    strength_ratios: np.ndarray
    """The same with only the strength held at the truth, and the shape free."""


def bootstrap(
    data: Observations,
    model: Model,
    estimate: np.ndarray,
    replicates: int,
    seed: int,
    test: bool = True,
) -> Bootstrap:
    """Draw samples like the one in `data` from the fitted model, and refit each.

    With `test`, also measure each one's distance from its own fit.
    """
    n = data.n
    data = data.in_order()
    parameters = parameters_at(model.family, estimate[None])
    shapes = np.append(estimate[1], np.linspace(0, 1, 21))  # the true one, and then any

    def refit(ids: np.ndarray) -> tuple[np.ndarray, ...]:
        seeds = uniforms(seed, "bootstrap", ids, model.family.seeds, n).swapaxes(0, 1)
        unit = np.stack(model.sample(seeds, *parameters), axis=1)
        chance = uniforms(seed, "bootstrap/limits", ids, 1 if data.censored is None else n)
        alike = record_alike(data, unit, chance)
        profile = profile_likelihood(alike, [model])
        heights = interpolate(model.family, profile.curves[0], n, estimate[:1], shapes)[:, :, 0]
        ratios = 2 * (profile.loglik - heights)
        distances = np.full(len(ids), np.nan)
        if test:
            distances = cramer_von_mises(alike, [model], profile.position)[:, 0]
        return profile.position[:, 0], distances, ratios[:, 0], ratios.min(axis=1)

    batches = replicate_batches(n, replicates)
    parts = progress(parallel_map(refit, batches), len(batches), "Bootstrap")
    positions, distances, *ratios = (np.concatenate(column) for column in zip(*parts, strict=True))
    distance = cramer_von_mises(data, [model], estimate[None, None]).item()
    return Bootstrap(estimate, positions, distance, distances, *ratios)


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
            signed = side * data.ranks[0, column]
            recorded, beyond = _censor_alike(signed, flags != 0, outward, chance)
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


def cramer_von_mises(data: Observations, models: Sequence[Model], position: Array) -> Array:
    """Return the Cramer-von Mises distance of each (sample, model), of which lower is better.

    It is S_n of Genest, Remillard and Beaudoin (2009).

    Tied values take their largest rank, where the empirical copula is right (Kojadinovic 2017).
    """
    xp = namespace(position)
    if data.censored is not None or data.weights is not None:
        distances = [_on_grid(data, model, position[:, at]) for at, model in enumerate(models)]
        return xp.stack(distances, axis=1)
    largest, empirical = empirical_copula(data.ranks)
    unit = largest / (data.n + 1) if data.ranked else data.upper / data.top
    distances = []
    for column, model in enumerate(models):
        fitted = evaluate(model.cdf, unit, parameters_at(model.family, position[:, column, None]))
        distances.append(((empirical - fitted) ** 2).sum(axis=1))
    return xp.stack(distances, axis=1)


def _on_grid(data: Observations, model: Model, position: Array) -> Array:
    """Return the Cramer-von Mises distance for censored or weighted rows, on a grid of 25 points.

    A row counts by the chance, under the model, that it lies below the point, given its rectangle.
    """
    xp = namespace(position)
    shape = data.ranks.shape
    weights = data.row_weights
    parameters = parameters_at(model.family, position)
    whole = Likelihood.of(model, data).terms(position)
    total = 0.0
    for point in product(_GRID, repeat=2):
        limit = xp.asarray([round(place * data.top) for place in point])[:, None]
        below = (data.upper <= limit).all(axis=1) * 1.0
        sample, row = xp.nonzero((data.lower < limit).all(axis=1) & (below == 0))
        if len(row):
            lower, upper = (end[sample, :, row][..., None] for end in (data.lower, data.upper))
            cut = xp.minimum(upper, limit)
            part = replace(data, ranks=lower, lower=lower, upper=cut, weights=None)
            density = Likelihood.of(model, part).terms(position[sample])[:, 0]
            area = xp.where(upper > lower, (cut - lower) / xp.maximum(upper - lower, 1), 1.0)
            share = fading_exp(density - whole[sample, row]) * area[:, 0, 0] * area[:, 1, 0]
            below[sample, row] = xp.minimum(share, 1.0)
        fitted = model.cdf(*(xp.full(shape[0], place) for place in point), *parameters)
        total = total + ((below * weights).sum(axis=1) / data.size - fitted) ** 2
    return total * data.size / len(_GRID) ** 2
