"""The maximum of a margin's likelihood, and draws from its posterior."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import combinations, product

import numpy as np
import scipy
from scipy.special import ndtri

from copulanet.columns.margins.families import LOG_PEARSON, FromScipy
from copulanet.columns.margins.likelihood import MarginLikelihood
from copulanet.core.seeds import systematic, uniforms

Objective = Callable[[np.ndarray], np.ndarray]
_STEP_LENGTHS = np.array([2.0, 1.0, 0.5, 0.2, 0.05, 0.01, 0.001])
_PROPOSALS_FOR_A_DRAW = 10


def maximise(likelihood: MarginLikelihood, penalised: bool = False) -> np.ndarray | None:
    """Return the parameters at the maximum, or None if the likelihood is 0 at every start.

    With `penalised` it is the mode of the posterior. Newton's method is tried first. The simplex
    method takes over where the surface is not smooth, as at an end point.
    """
    objective = likelihood.log_posterior if penalised else likelihood
    starts = likelihood.coordinates(_starts(likelihood))
    starts = starts[np.isfinite(starts).all(axis=1)]
    heights = objective(starts)
    if not np.isfinite(heights).any():
        return None
    point, converged = newton(objective, starts[heights.argmax()], difference_step(likelihood))
    if not converged and np.isfinite(likelihood.shape_bounds[0]):
        point, converged = _from_least_shape(likelihood, objective, point)
    if not converged and not penalised:

        def loss(point: np.ndarray) -> float:
            return min(-float(objective(point[None])[0]), 1e300)

        options = {"xatol": 1e-6, "fatol": 1e-8, "maxfev": 2000}
        point = scipy.optimize.minimize(loss, point, method="Nelder-Mead", options=options).x
    return np.asarray(likelihood.parameters(point[None])[0])


def _from_least_shape(
    likelihood: MarginLikelihood, objective: Objective, point: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Maximise with the shape at its lower bound, and go on inwards if the likelihood rises."""
    least = likelihood.shape_bounds[0]
    step = difference_step(likelihood)

    def at_bound(others: np.ndarray) -> np.ndarray:
        return objective(np.insert(others, 0, least, axis=1))

    # The scale rises as the shape falls, which keeps the end point beyond the data.
    others, converged = newton(at_bound, point[1:] + point[0] - least, step)
    found = np.array([[least, *others], [least + 2 * step, *others], point])
    best = objective(found).argmax()
    return newton(objective, found[best], step) if best else (found[0], converged)


def posterior_draws(
    likelihood: MarginLikelihood, estimate: np.ndarray, count: int, seed: int
) -> np.ndarray:
    """Draw (count, parameters) from the posterior, by importance resampling from a t density.

    Where the posterior is far from that shape, Metropolis steps then separate the repeated draws.
    """
    stream = f"margin/{likelihood.variable.name}/{likelihood.family.name}"
    centre = likelihood.coordinates(estimate[None])[0]
    size = len(centre)
    chance = uniforms(seed, stream, np.arange(_PROPOSALS_FOR_A_DRAW * count + 50), size + 2)
    steps = ndtri(chance[:, 2:]) * np.sqrt(-2 / np.log(chance[:, :1] * chance[:, 1:2]))
    steps[0] = 0.0  # so that one proposal at least is possible
    root = _covariance_root(likelihood, centre)
    proposals = centre + 1.2 * steps @ root.T
    heights = likelihood.log_posterior(proposals)
    log_weights = heights + (4 + size) / 2 * np.log1p((steps**2).sum(axis=1) / 4)
    weights = np.exp(log_weights - log_weights.max())
    # In the order of the first shape, systematic resampling also stratifies the tail's weight.
    order = np.argsort(proposals[:, 0])
    chosen = order[systematic(weights[order], count)]
    points = proposals[chosen]
    if count > 8 and weights.sum() ** 2 / (weights**2).sum() < count / 2:
        chance = uniforms(seed, f"{stream}/moves", np.arange(60), count, size + 3)
        points = _metropolis(likelihood.log_posterior, points, heights[chosen], root, chance)
    return likelihood.parameters(points)


def _metropolis(
    density: Objective,
    points: np.ndarray,
    heights: np.ndarray,
    root: np.ndarray,
    chance: np.ndarray,
) -> np.ndarray:
    """Take Metropolis steps with differential evolution proposals (ter Braak 2006)."""
    for levels in chance:
        first, second = (levels[:, :2].T * len(points)).astype(int)
        moves = 0.8 * (points[first] - points[second]) + 0.1 * ndtri(levels[:, 3:]) @ root.T
        proposed = density(points + moves)
        accepted = np.log(levels[:, 2]) < proposed - heights
        points = points + moves * accepted[:, None]
        heights = np.where(accepted, proposed, heights)
    return points


def difference_step(likelihood: MarginLikelihood) -> float:
    """Return the step for finite differences, which must not cross an end point near the data."""
    return min(1e-4, 0.01 / likelihood.size)


def newton(objective: Objective, point: np.ndarray, step: float) -> tuple[np.ndarray, bool]:
    for _ in range(40):
        derivatives = derivatives_at(objective, point, step)
        if derivatives is None:
            break
        height, gradient, information = derivatives
        curvatures, axes = np.linalg.eigh(information)
        move = axes @ (axes.T @ gradient / np.maximum(np.abs(curvatures), 1e-3))
        if gradient @ move < 1e-7:
            return point + move, bool(curvatures.min() > -1e-3)
        trials = point + _STEP_LENGTHS[:, None] * move / max(1.0, np.abs(move).max())
        heights = objective(trials)
        if heights.max() <= height:
            return point, bool(gradient @ move < 1e-4)
        point = trials[heights.argmax()]
    return point, False


def derivatives_at(
    objective: Objective, point: np.ndarray, step: float
) -> tuple[float, np.ndarray, np.ndarray] | None:
    """Return a function's value, gradient and negative Hessian, or None beside a boundary."""
    size = len(point)
    offsets = _offsets(size)
    values = objective(point + step * np.vstack([np.zeros(size), offsets, -offsets]))
    if not np.isfinite(values).all():
        return None
    forward, backward = values[1:].reshape(2, -1)
    bends = (2 * values[0] - forward - backward) / step**2
    information = np.diag(bends[:size])
    for at, (first, second) in enumerate(combinations(range(size), 2), size):
        mixed = (bends[at] - bends[first] - bends[second]) / 2
        information[first, second] = information[second, first] = mixed
    return float(values[0]), (forward - backward)[:size] / (2 * step), information


@cache
def _offsets(size: int) -> np.ndarray:
    axes = np.eye(size)
    return np.vstack([axes, *(axes[a] + axes[b] for a, b in combinations(range(size), 2))])


def _covariance_root(likelihood: MarginLikelihood, centre: np.ndarray) -> np.ndarray:
    """Return a square root of the estimate's covariance, from the Hessian.

    At a bound there is none. A guess then serves, and importance weights correct for it.
    """
    derivatives = derivatives_at(likelihood.log_posterior, centre, difference_step(likelihood))
    if derivatives is not None:
        curvatures, axes = np.linalg.eigh(derivatives[2])
        if curvatures.min() > -1e-3:
            return np.asarray(axes / np.sqrt(np.maximum(curvatures, 0.25)))
    return np.eye(len(centre)) / np.sqrt(likelihood.size)


def _starts(likelihood: MarginLikelihood) -> np.ndarray:
    """Return starting values for the search for the maximum likelihood, one in each row.

    They are a grid of shapes, each with a location and a scale that match the data's quantiles.
    """
    family = likelihood.family
    values = likelihood.variable.values
    if isinstance(family, FromScipy):
        return _starts_from_scipy(likelihood, family)
    values = np.log10(values) if family is LOG_PEARSON else values
    offsets = np.array([-2.0, -1.0, -0.5, 0.0, 0.5, 1.0, 2.0])
    grids = [shape.centre + min(shape.spread, 1.5) * offsets for shape in family.shapes]
    grids = [np.exp(g) if s.is_positive else g for s, g in zip(family.shapes, grids, strict=True)]
    shapes = np.array(list(product(*grids))).T
    outermost = 0.7 / (len(values) + 0.4)
    starts = []
    # Matching the extremes gives a start under which every value is possible.
    for levels in (np.array([0.25, 0.75]), np.array([outermost, 1 - outermost])):
        low, high = np.quantile(values, levels if levels[0] == 0.25 else [0, 1])
        with np.errstate(all="ignore"):
            standard = family.standard_quantile(levels[:, None], *shapes)
        scale = (high - low) / (standard[1] - standard[0])
        loc = low - scale * standard[0]
        if likelihood.loc is not None:
            loc = np.full(len(scale), likelihood.loc)
            scale = (high - loc) / standard[1]
        if likelihood.scale is not None:
            scale = np.full(len(scale), likelihood.scale)
        starts.append(np.column_stack([*shapes, loc, scale]))
    return np.vstack(starts)


def _starts_from_scipy(likelihood: MarginLikelihood, family: FromScipy) -> np.ndarray:
    """Return SciPy's own fit to the standardised values, and some plain guesses."""
    values = likelihood.variable.values
    unit = float(values.std())
    centre = float(np.median(values)) if likelihood.loc is None else likelihood.loc
    below = float(values.min()) - 0.1 * unit
    starts = [
        [*[shape] * len(family.shapes), loc, likelihood.scale or unit]
        for shape in (-0.1, 0.1, 1.0, 5.0)
        for loc in ([centre, below] if likelihood.loc is None else [centre])
    ]
    fixed = {} if likelihood.loc is None else {"floc": 0}
    with warnings.catch_warnings(), suppress(ValueError, RuntimeError):
        warnings.simplefilter("ignore")
        some = (values[:: max(1, len(values) // 2000)] - centre) / unit
        *shapes, loc, scale = family.distribution.fit(some, **fixed)
        starts.append([*shapes, centre + unit * loc, unit * scale])
        if likelihood.loc is None:  # its end points may be the extremes themselves
            starts.append([*shapes, centre + unit * (loc - 0.01), unit * (scale + 0.02)])
    return np.array(starts)
