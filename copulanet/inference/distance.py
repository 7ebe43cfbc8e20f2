"""The Cramer-von Mises distance between the empirical copula and a fitted one."""

from collections.abc import Sequence

from copulanet.arrays import Array, namespace
from copulanet.copulas.model import Model
from copulanet.inference.likelihood.coordinates import parameters_at
from copulanet.inference.likelihood.fitting import evaluate
from copulanet.samples.concordance import empirical_copula


def cramer_von_mises(ranks: Array, models: Sequence[Model], position: Array) -> Array:
    """S_n of Genest, Remillard and Beaudoin (2009): (samples, models). Lower is better.

    Tied values take their largest rank, where the empirical copula is right (Kojadinovic 2017).
    """
    largest, empirical = empirical_copula(ranks)
    unit, distances = largest / (ranks.shape[-1] + 1), []
    for column, model in enumerate(models):
        fitted = evaluate(model.cdf, unit, parameters_at(model.family, position[:, column, None]))
        distances.append(((empirical - fitted) ** 2).sum(axis=1))
    return namespace(ranks).stack(distances, axis=1)
