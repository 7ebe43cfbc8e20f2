"""Pseudo-observations for rows that have weights or are censored.

With weights that sum to W, an untied value is the point (W F(x) - w / 2 + 1 / 2) / (W + 1),
where F is the weighted Kaplan-Meier estimate and w the row's weight. With equal weights that is
n F(x) / (n + 1), as in Shih and Louis (1995), and without censoring the rank over n + 1.
"""

from copulanet.core.arrays import Array, namespace
from copulanet.simulation.ranks import rank_bounds


def kish_weights(weights: Array) -> Array:
    """Scale (samples, n) weights to sum to Kish's effective size, (sum w)^2 / sum w^2."""
    weights = weights / weights.max(axis=-1, keepdims=True)  # their squares might overflow
    return weights * (weights.sum(axis=-1) / (weights**2).sum(axis=-1))[:, None]


def kaplan_meier(ranks: Array, above: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Return the Kaplan-Meier distribution function just below each value and at it.

    A third array has the number of uncensored rows that share the value.

    `above` marks the rows whose true value is above the one recorded. Such a row is still at risk
    at its own value.
    """
    xp = namespace(ranks)
    keys = 2 * ranks + above
    order = xp.argsort(keys, axis=-1)
    first, last = rank_bounds(keys)
    ordered = xp.take_along_axis(weights, order, axis=-1)
    at_risk = xp.cumsum(ordered[..., ::-1], axis=-1)[..., ::-1]
    hazard = xp.where(
        xp.take_along_axis(above, order, axis=-1), 0.0, ordered / xp.maximum(at_risk, 1e-300)
    )
    survival = xp.cumprod(xp.maximum(1 - hazard, 0.0), axis=-1)
    reached = xp.concatenate([xp.zeros_like(survival[..., :1]), 1 - survival], axis=-1)
    before, at = (xp.take_along_axis(reached, place, axis=-1) for place in (first, last))
    return before, at, last - first


def margin_intervals(
    ranks: Array, censored: Array, weights: Array, as_points: bool = False
) -> tuple[Array, Array]:
    """Return the lower and upper end of each value on the copula scale, as (samples, 2, n).

    A column is censored on one side at most. One censored from below is mirrored, and back.
    `as_points` takes tied exact values as points, as other packages do: at their mid-rank or, in a
    censored column, at Shih and Louis's n F(x) / (n + 1).
    """
    xp = namespace(ranks)
    from_below = (censored < 0).any(axis=-1, keepdims=True)
    weights = xp.broadcast_to(weights[:, None], ranks.shape)
    total = weights.sum(axis=-1, keepdims=True)
    is_censored = censored != 0
    before, at, sharing = kaplan_meier(xp.where(from_below, -ranks, ranks), is_censored, weights)
    point = total * at - weights / 2 + 0.5
    lower = xp.where(sharing > 1, total * before + 0.5, point)
    upper = xp.where(sharing > 1, total * at + 0.5, point)
    if as_points:
        lower = upper = xp.where(
            is_censored.any(axis=-1, keepdims=True), point, (lower + upper) / 2
        )
    lower = xp.where(is_censored, total * at, lower) / (total + 1)
    upper = xp.where(is_censored, 1.0, upper / (total + 1))
    return xp.where(from_below, 1 - upper, lower), xp.where(from_below, 1 - lower, upper)
