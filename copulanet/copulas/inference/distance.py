"""The Cramer-von Mises distance between the empirical copula and a fitted one."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from copulanet.copulas.families.logarithms import fading_exp
from copulanet.copulas.likelihood.coordinates import parameters_at
from copulanet.copulas.likelihood.exact import Likelihood, evaluate
from copulanet.copulas.model import Model
from copulanet.core.arrays import Array, namespace
from copulanet.simulation.concordance import empirical_copula
from copulanet.simulation.observations import Observations

_GRID = (0.1, 0.3, 0.5, 0.7, 0.9)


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
