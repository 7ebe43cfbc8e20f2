"""Maximum pseudo-likelihood: start from the profile, evaluate exactly, polish where they differ."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from copulanet.arrays import Array, blocks, namespace
from copulanet.copulas.model import Model, mirror
from copulanet.inference.likelihood.coordinates import parameters_at
from copulanet.inference.likelihood.derivatives import (
    gradient_and_hessian,
    hold,
    interior,
    is_positive,
)
from copulanet.inference.likelihood.profile import Profile, profile_likelihood
from copulanet.samples.ranks import to_unit

_TOLERANCE = 3e-3
"""Of the log-likelihood: a larger error of interpolation, or gain of a step, calls for a step."""


def fit(ranks: Array, models: Sequence[Model], start: Profile | None = None) -> Profile:
    """The profile, with each maximum made exact."""
    xp = namespace(ranks)
    start = start or profile_likelihood(ranks, models)
    if start.exact:
        return start
    unit, position, loglik = to_unit(ranks), start.position.copy(), start.loglik.copy()
    for family in dict.fromkeys(model.family for model in models):
        own = [at for at, model in enumerate(models) if model.family == family]
        # A rotated model of a sample is the upright model of its mirror image: one batch holds all.
        images = [xp.stack(mirror(unit[:, 0], unit[:, 1], models[at].flip), axis=1) for at in own]
        columns, size = xp.asarray(own), len(family.parameter_names)
        where, height = _polish(
            Model(family, 0),
            xp.stack(images, axis=1).reshape(-1, *unit.shape[1:]),
            position[:, columns, :size].reshape(-1, size),
            loglik[:, columns].ravel(),
        )
        position[:, columns, :size] = where.reshape(len(unit), -1, size)
        loglik[:, columns] = height.reshape(len(unit), -1)
    return Profile(loglik, start.integrated + (loglik - start.loglik), position, exact=True)


def _polish(model: Model, unit: Array, where: Array, interpolated: Array) -> tuple[Array, Array]:
    xp, has_shape = namespace(unit), where.shape[1] > 1
    # A one-parameter model at tau = 0 is the independence copula, whose log density is 0.
    rows, height = xp.flatnonzero((where[:, 0] > 0) | has_shape), xp.zeros(len(unit))
    height[rows] = log_likelihood(model, unit[rows], where[rows])
    doubtful = xp.abs(height - interpolated) > _TOLERANCE
    # With a shape, the ridge is interpolated too, and its error need not show in the height.
    rows = xp.flatnonzero(doubtful | (has_shape & ~at_bound(where).all(axis=-1)))
    for _ in range(20):
        if not len(rows):
            break
        before = height[rows]
        where[rows], height[rows] = _newton_step(model, unit[rows], where[rows], before)
        rows = rows[height[rows] - before > _TOLERANCE]
    return where, height


def log_densities(model: Model, unit: Array, position: Array) -> Array:
    """log c at each point of unit: (samples, 2, n), for position: (..., samples, coordinates)."""
    return evaluate(model.log_pdf, unit, parameters_at(model.family, position[..., None, :]))


def evaluate(function: Callable[..., Array], unit: Array, parameters: Sequence[Array]) -> Array:
    """function(u, v, *parameters) in cache-sized pieces; each parameter is (..., samples, 1)."""
    xp, n, leading = namespace(unit), unit.shape[-1], parameters[0].shape[:-2]
    values, depth = xp.empty((*leading, len(unit), n)), math.prod(leading)
    for rows in blocks(xp, len(unit), n * depth):
        own = [parameter[..., rows, :] for parameter in parameters]
        for points in blocks(xp, n, depth):
            values[..., rows, points] = function(unit[rows, 0, points], unit[rows, 1, points], *own)
    return values


def log_likelihood(model: Model, unit: Array, position: Array) -> Array:
    return log_densities(model, unit, position).sum(axis=-1)


def at_bound(position: Array) -> Array:
    return (position < 1e-9) | (position > 1 - 1e-9)


def _newton_step(model: Model, unit: Array, position: Array, height: Array) -> tuple[Array, Array]:
    """One projected Newton step, shortened where it does not climb."""
    xp, centre = namespace(unit), interior(position)
    slope, hessian = gradient_and_hessian(partial(log_likelihood, model, unit), centre)
    free = ~(at_bound(position) & (slope * (position - 0.5) > 0))
    information = hold(-hessian, free)
    # Where the surface is not concave, each coordinate climbs by its own curvature.
    cautious = (xp.abs(information) + 1e-6) * xp.eye(position.shape[-1])
    information = xp.where(is_positive(information)[:, None, None], information, cautious)
    step = xp.linalg.solve(information, (slope * free)[..., None])[..., 0]
    step = (centre - position + step) * free
    position, height, rows = position.copy(), height.copy(), xp.arange(len(unit))
    for length in (1.0, 0.25, 0.05):
        trial = xp.clip(position[rows] + length * step[rows], 0.0, 1.0)
        reached = log_likelihood(model, unit[rows], trial)
        gain = reached - height[rows]
        position[rows[gain > 0]], height[rows[gain > 0]] = trial[gain > 0], reached[gain > 0]
        rows = rows[gain < -1e-6]
        if not len(rows):
            break
    return position, height
