"""Maximum pseudo-likelihood, by Newton's method from the peak of the interpolated profile."""

from collections.abc import Sequence
from functools import cache

from copulanet.copulas.likelihood.coordinates import (
    gradient_and_hessian,
    hold,
    interior,
    is_positive,
    tau_position,
)
from copulanet.copulas.likelihood.exact import Likelihood
from copulanet.copulas.likelihood.profile import Profile, profile_likelihood
from copulanet.copulas.model import Model
from copulanet.core.arrays import Array, inside, namespace
from copulanet.simulation.observations import Observations

_TOLERANCE = 3e-3
"""Of the log-likelihood: a larger error of interpolation, or gain of a step, calls for a step."""
_NEEDLE_REACH = 1.0
"""How far the log-likelihood may still rise from the start of a climb up a needle."""


def fit(data: Observations, models: Sequence[Model], start: Profile | None = None) -> Profile:
    """Return the profile likelihood, with each model's maximum found exactly."""
    xp = namespace(data.lower)
    start = start or profile_likelihood(data, models)
    if start.exact:
        return start
    start = _searched(data, models, start)
    position = start.position.copy()
    loglik = start.loglik.copy()
    integrated = start.integrated - start.loglik
    mirrored = cache(data.mirrored)  # families with the same rotations share their mirror images
    for family in dict.fromkeys(m.family for m in models if m.family.parameter_names):
        places = [at for at, model in enumerate(models) if model.family == family]
        columns = xp.asarray(places)
        size = len(family.parameter_names)
        likelihood = Likelihood(family, mirrored(tuple(models[at].flip for at in places)))
        where = position[:, columns, :size].reshape(-1, size)
        where, height = _polish(likelihood, where, loglik[:, columns].ravel())
        integrated[:, columns] += height.reshape(len(data), -1)  # a needle adds nothing to it
        if family.rugged:
            where, height = _or_needle(likelihood, where, height)
        position[:, columns, :size] = where.reshape(len(data), -1, size)
        loglik[:, columns] = height.reshape(len(data), -1)
    return Profile(loglik, integrated, position, start.curves, exact=True)


def _searched(data: Observations, models: Sequence[Model], start: Profile) -> Profile:
    """Compute the profile again on a finer grid, for the families whose likelihood is rugged."""
    rugged = [at for at, model in enumerate(models) if model.family.rugged]
    if not rugged:
        return start
    finer = profile_likelihood(data, [models[at] for at in rugged], search=True)
    columns = namespace(start.loglik).asarray(rugged)
    curves = list(start.curves)
    loglik = start.loglik.copy()
    integrated = start.integrated.copy()
    position = start.position.copy()
    loglik[:, columns] = finer.loglik
    integrated[:, columns] = finer.integrated
    position[:, columns] = finer.position
    for at, curve in zip(rugged, finer.curves, strict=True):
        curves[at] = curve
    return Profile(loglik, integrated, position, curves)


def _polish(likelihood: Likelihood, where: Array, interpolated: Array) -> tuple[Array, Array]:
    xp = namespace(where)
    has_shape = where.shape[1] > 1
    # A one-parameter model at tau = 0 is the independence copula, whose log density is 0.
    rows = xp.flatnonzero((where[:, 0] > 0) | has_shape)
    height = xp.zeros(len(where))
    if len(rows):
        height[rows] = likelihood.subset(rows)(where[rows])
    doubtful = xp.abs(height - interpolated) > _TOLERANCE
    # With a shape, the ridge is interpolated too, and its error need not show in the height.
    rows = xp.flatnonzero(doubtful | (has_shape & ~at_bound(where).all(axis=-1)))
    for _ in range(20):
        if not len(rows):
            break
        before = height[rows]
        where[rows], height[rows], predicted = _newton_step(
            likelihood.subset(rows), where[rows], before
        )
        # A step that gains what the quadratic predicts has reached the top of that quadratic.
        gain = height[rows] - before
        rows = rows[(gain > _TOLERANCE) & (xp.abs(gain - predicted) > _TOLERANCE / 10)]
    return where, height


def _or_needle(likelihood: Likelihood, where: Array, height: Array) -> tuple[Array, Array]:
    """Return the maximum that was found, or the family's narrow peak if that is higher."""
    xp = namespace(where)
    points = likelihood.data.centres
    needle = likelihood.family.needle(inside(points[:, 0]), inside(points[:, 1]))
    if needle is None:
        return where, height
    places = xp.stack([tau_position(needle[0]), needle[1]], axis=-1)
    heights = likelihood(places)
    starts = places[heights.argmax(axis=0), xp.arange(len(where))]
    reached = heights.max(axis=0)
    rows = xp.flatnonzero(reached > height - _NEEDLE_REACH)
    if len(rows):
        top, reached = _polish(likelihood.subset(rows), starts[rows], reached[rows])
        higher = reached > height[rows]
        where[rows[higher]] = top[higher]
        height[rows[higher]] = reached[higher]
    return where, height


def at_bound(position: Array) -> Array:
    return (position < 1e-9) | (position > 1 - 1e-9)


def _newton_step(likelihood: Likelihood, position: Array, height: Array) -> tuple[Array, ...]:
    """Take one Newton step within the bounds, and shorten it if the likelihood would fall.

    Return the position, its height, and the gain that the whole step was predicted to make.
    """
    xp = namespace(position)
    centre = interior(position)
    slope, hessian = gradient_and_hessian(likelihood, centre)
    free = ~(at_bound(position) & (slope * (position - 0.5) > 0))
    information = hold(-hessian, free)
    # Where the surface is not concave, each coordinate climbs by its own curvature.
    cautious = (xp.abs(information) + 1e-6) * xp.eye(position.shape[-1])
    is_concave = is_positive(information)
    information = xp.where(is_concave[:, None, None], information, cautious)
    step = xp.linalg.solve(information, (slope * free)[..., None])[..., 0]
    is_regular = is_concave & (centre == position).all(axis=-1)
    predicted = xp.where(is_regular, (slope * step).sum(axis=-1) / 2, xp.inf)
    step = (centre - position + step) * free
    position = position.copy()
    height = height.copy()
    rows = xp.arange(len(position))
    for length in (1.0, 0.25, 0.05):
        trial = xp.clip(position[rows] + length * step[rows], 0.0, 1.0)
        reached = likelihood.subset(rows)(trial)
        gain = reached - height[rows]
        position[rows[gain > 0]] = trial[gain > 0]
        height[rows[gain > 0]] = reached[gain > 0]
        rows = rows[gain < -1e-6]
        if not len(rows):
            break
    return position, height, predicted
