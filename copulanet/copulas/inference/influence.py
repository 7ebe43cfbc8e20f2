"""Each row's influence on the estimate, from which come xv-CIC and the standard errors.

A row acts on the estimate directly, and through the ranks of the other rows. In the symbols of
Gronneberg and Hjort (2014): `score` is phi, `through_ranks` is z, and `information` is J.
Derivatives are taken in the unit coordinates.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from copulanet.copulas.likelihood import coordinates
from copulanet.copulas.likelihood.exact import Likelihood, evaluate
from copulanet.copulas.likelihood.fitting import at_bound
from copulanet.copulas.likelihood.profile import Profile
from copulanet.copulas.model import Model
from copulanet.core.arrays import Array, namespace
from copulanet.simulation.observations import Observations
from copulanet.simulation.ranks import rank_bounds


@dataclass(frozen=True)
class Influence:
    score: Array
    """(samples, n, coordinates)."""
    through_ranks: Array
    information: Array
    """(samples, coordinates, coordinates)."""
    free: Array
    """(samples, coordinates): False at a bound, where the expansion does not hold."""
    drift: Array
    """(samples,): the term r, from the shift of a held-out point's own ranks."""


def influence(data: Observations, model: Model, position: Array) -> Influence:
    """Return the terms of the estimate's first-order expansion, which allows for the ranks.

    The rows must be points of equal weight, since the expansion has no form for rectangles.
    """
    xp = namespace(position)
    n = data.n
    ranks = data.ranks
    unit = data.centres
    position = position[:, : len(model.family.parameter_names)]
    centre = coordinates.interior(position)
    below = rank_bounds(ranks)[0]
    rows = xp.arange(len(ranks))[:, None]

    def log_densities(points: Array, at: Array) -> Array:
        return evaluate(
            model.log_pdf, points, coordinates.parameters_at(model.family, at[..., None, :])
        )

    def score(points: Array) -> Array:
        return coordinates.gradient(partial(log_densities, points), centre)

    through_ranks = xp.zeros(())
    drift = xp.zeros(len(data))
    for margin in range(2 if data.ranked else 0):
        u = unit[:, margin]
        step = coordinates.STEP * u * (1 - u)
        up, down = (unit + sign * step[:, None] * xp.eye(2)[margin][:, None] for sign in (1, -1))
        slope = (log_densities(up, position) - log_densities(down, position)) / 2
        drift = drift + (slope / step * (1 - u)).mean(axis=1)
        cross = (score(up) - score(down)) / (2 * step[..., None])
        # The sum over the points at or above each point, by a cumulative sum from the top.
        from_top = xp.cumsum(cross[rows, xp.argsort(-u, axis=1)], axis=1)
        centring = (cross * u[..., None]).sum(axis=1, keepdims=True)
        through_ranks = through_ranks + (from_top[rows, n - 1 - below[:, margin]] - centring) / n

    _, hessian = coordinates.gradient_and_hessian(Likelihood.of(model, data), centre)
    free = ~at_bound(position)
    free = free & coordinates.is_positive(coordinates.hold(-hessian / n, free))[:, None]
    information = coordinates.hold(-hessian / n, free)
    return Influence(
        score(unit) * free[:, None], through_ranks * free[:, None], information, free, drift
    )


def xv_cic(data: Observations, models: Sequence[Model], fits: Profile) -> Array:
    """Return the criterion xv-CIC, 2 (loglik - p - q - r), as (samples, models).

    Higher is better.

    A parameter at its bound has no expansion, and costs 1, as in AIC.
    """
    xp = namespace(data.ranks)
    penalties = []
    for column, model in enumerate(models):
        if not model.family.parameter_names:
            penalties.append(xp.zeros(len(data)))
            continue
        sway = influence(data, model, fits.position[:, column])
        whole = sway.score + sway.through_ranks
        p_and_q = (sway.score @ xp.linalg.inv(sway.information) * whole).sum(axis=2).mean(axis=1)
        penalties.append(p_and_q + sway.drift + (~sway.free).sum(axis=1))
    return 2 * (fits.loglik - xp.stack(penalties, axis=1))


def covariance(data: Observations, model: Model, position: Array) -> Array:
    """Return the estimate's covariance (Genest, Ghoudi and Rivest 1995), or NaN at a bound."""
    xp = namespace(position)
    sway = influence(data, model, position)
    effect = (sway.score + sway.through_ranks) @ xp.linalg.inv(sway.information)
    effect = effect - effect.mean(axis=1, keepdims=True)
    both_free = sway.free[:, :, None] & sway.free[:, None, :]
    return xp.where(both_free, effect.swapaxes(1, 2) @ effect / data.n**2, np.nan)
