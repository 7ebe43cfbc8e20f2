"""Probabilities on the copula scale: of joint events, and the copula's own functions."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from copulanet.copulas.bivariate import evaluate, kendall_exceedance
from copulanet.copulas.draws import Ranges
from copulanet.copulas.stack import mirrored
from copulanet.core.arrays import inside, parallel_map, slices
from copulanet.core.errors import InputError
from copulanet.core.seeds import even_points
from copulanet.data.conversion import numbers
from copulanet.measures.scenarios import Simulated, check_draws
from copulanet.measures.setting import Fitted
from copulanet.models.distribution import JointModel
from copulanet.models.fit import Fit

_SHIFTS = 8
"""Independent repeats of a simulation, from which its error is estimated."""
_FEW_HITS = 400


def event_probabilities(
    model: JointModel, chances: dict[int, np.ndarray], draws: int, seed: int
) -> np.ndarray:
    """Return the probabilities of the OR, AND and Kendall events, as (replicates, 3).

    `chances` holds, for each of the event's columns, the (replicates, 1) chance of being at least
    as adverse.
    """
    if len(chances) == 1:
        return np.hstack(3 * list(chances.values()))
    if pair := model.dependence.pair:
        copula = mirrored(pair, int((model.signs < 0) @ [1, 2]))
        u, v = (inside(1 - chances[column]) for column in range(2))
        neither = evaluate(copula, "cdf", u, v)
        both = (1 - u) - (v - neither)
        # Replicates need only a few digits.
        kendall = kendall_exceedance(copula, neither, 96 if len(model) == 1 else 24)
        return np.hstack([1 - neither, both, kendall])
    chances = {at: np.maximum(chance, 1e-17) for at, chance in chances.items()}
    levels = even_points(model.ids, draws, model.dimension, seed)
    either = np.minimum(_draw_any_beyond(model, chances, levels)[1].sum(axis=1, keepdims=True), 1.0)
    _, weights = model.dependence.draw_within(levels, _beyond(model, chances))
    every = np.minimum(weights.mean(axis=1, keepdims=True), np.min(list(chances.values()), axis=0))
    kendall = _kendall(model, list(chances), either, levels)
    return np.hstack([either, every, np.clip(kendall, every, either)])


def distribution_function(model: JointModel, u: np.ndarray, draws: int, seed: int) -> np.ndarray:
    """Return the copula's distribution function, and its standard error of simulation.

    The points are (m, d), and the result is (2, m). One set of draws serves all the points. A point
    with few draws on either side of it has importance sampling of its own. The model's adverse
    tails must be the upper ones.
    """
    dependence = model.dependence
    if dependence.pair:
        return np.stack([dependence.pair.cdf(*u.T), np.zeros(len(u))])
    levels = even_points(np.arange(_SHIFTS), max(draws // _SHIFTS, 1), model.dimension, seed)
    points = np.stack([dependence.from_uniform(rows) for rows in levels])
    repeats = np.empty((_SHIFTS, len(u)))
    for some in slices(len(u), 10_000_000 // points.size + 1):
        repeats[:, some] = (points[:, None] <= u[some, None]).all(axis=-1).mean(axis=-1)
    hits = repeats.mean(axis=0) * draws
    few = levels[:, : max(draws // _SHIFTS // 32, 16)]
    for at in np.flatnonzero(np.minimum(hits, draws - hits) < _FEW_HITS):
        bounded = np.flatnonzero(u[at] < 1).tolist()
        if u[at].min() <= 0 or not bounded:
            repeats[:, at] = u[at].min()
        elif hits[at] < draws / 2:
            ranges = {column: (np.zeros(1), u[at, [column]]) for column in bounded}
            repeats[:, at] = dependence.draw_within(few, ranges)[1].mean(axis=1)
        else:
            chances = {column: 1 - u[at, [column]] for column in bounded}
            repeats[:, at] = 1 - _draw_any_beyond(model, chances, few)[1].sum(axis=1)
    return np.stack([repeats.mean(axis=0), repeats.std(axis=0, ddof=1) / np.sqrt(_SHIFTS)])


def _beyond(model: JointModel, chances: dict[int, np.ndarray]) -> Ranges:
    """Return the range on the copula scale of each column's adverse tail.

    `chances` holds the probability of each column's tail.
    """
    return {
        at: (np.minimum(1 - p, 1 - 2**-53), p**0) if model.signs[at] > 0 else (0 * p, p)
        for at, p in chances.items()
    }


def _rarities(model: JointModel, points: np.ndarray, columns: list[int]) -> np.ndarray:
    """Return, for each point and column, the probability of a value at least as adverse."""
    return np.where(model.signs > 0, 1 - points, points)[..., columns]


def _draw_any_beyond(
    model: JointModel, chances: dict[int, np.ndarray], levels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Draw, by importance sampling, points at which at least one column is extreme.

    The weights sum to the probability of that. Each column in turn is held beyond its level, and a
    draw is shared among all the columns that are beyond theirs (Owen, Maximov and Chertkov 2019).
    """
    columns = list(chances)
    limits = np.stack([chances[at] for at in columns], axis=-1)
    each = levels[:, : max(levels.shape[1] // len(columns), 16)]
    rarities = []
    weights = []
    for place, at in enumerate(columns):
        points, importance = model.dependence.draw_within(each, _beyond(model, {at: chances[at]}))
        rarities.append(_rarities(model, points, columns))
        is_beyond = rarities[-1] <= limits
        is_beyond[..., place] = True
        shares = importance / np.maximum(importance.sum(axis=1, keepdims=True), 1e-300)
        weights.append(chances[at] * shares / is_beyond.sum(axis=-1))
    return np.concatenate(rarities, axis=1), np.concatenate(weights, axis=1)


def _kendall(
    model: JointModel, columns: list[int], either: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """Return the probability behind Kendall's return period.

    That is the probability of drawing a point whose own OR probability, that any column is more
    adverse than the point's, is below `either`.

    Every column of such a point is that rare by itself, so only that corner is searched.
    """
    corner = dict.fromkeys(columns, either)
    rarities, masses = _draw_any_beyond(model, corner, levels)
    points, weights = model.dependence.draw_within(
        levels[:, : levels.shape[1] // 4], _beyond(model, corner)
    )
    candidates = _rarities(model, points, columns)
    is_rarer = np.empty(weights.shape, dtype=bool)
    for some in slices(weights.shape[1], 20_000_000 // masses.size + 1):
        is_beyond = np.zeros((len(masses), some.stop - some.start, masses.shape[1]), dtype=bool)
        for place in range(len(columns)):
            is_beyond |= rarities[:, None, :, place] < candidates[:, some, None, place]
        is_rarer[:, some] = np.einsum("rcm,rm->rc", is_beyond, masses) < either
    return np.asarray((weights * is_rarer).mean(axis=1, keepdims=True))


def cdf(joint: Fitted, u: Any, draws: int = 200_000, seed: int = 0) -> np.ndarray:
    """Return the averaged copula's distribution function. It is exact for two columns.

    Args:
        u: (m, d) points on the copula scale.
        draws: Number of simulated rows, for more than two columns.
        seed: Random seed of the simulation.

    Returns:
        (m,) probabilities. The array's `standard_error` holds their errors of simulation.

    >>> import copulanet as cn
    >>> cn.select(cn.Copula("gumbel", (2.0,)).sample(100)).cdf([0.3, 1.0]).round(3)
    array([0.3])
    """
    points = _points(joint.fitted, u)
    check_draws(draws, points.shape[1])
    model = joint.fitted.joint_model(np.ones(points.shape[1], dtype=int))
    values, errors = distribution_function(model, points, draws, seed)
    found = values.view(Simulated)
    found.standard_error = errors
    return found


def log_pdf(joint: Fitted, u: Any) -> np.ndarray:
    """Return the logarithm of the averaged copula's density.

    Args:
        u: (m, d) points on the copula scale.

    Returns:
        (m,) values.

    >>> import copulanet as cn
    >>> cn.select(cn.Copula("gumbel", (2.0,)).sample(100)).log_pdf([[0.9, 0.9]]) > 0
    array([ True])
    """
    return _at_points(joint.fitted, joint.fitted.dependence.log_pdf, u)


def rosenblatt(joint: Fitted, u: Any) -> np.ndarray:
    """Turn points of the copula into independent uniform numbers.

    Args:
        u: (m, d) points on the copula scale.

    Returns:
        (m, d) values. Each column is conditioned on those before it in `order`.

    >>> import copulanet as cn
    >>> cn.select(cn.Copula("gumbel", (2.0,)).sample(100)).rosenblatt([[0.2, 0.7]]).shape
    (1, 2)
    """
    return _at_points(joint.fitted, joint.fitted.dependence.rosenblatt, u)


def inverse_rosenblatt(joint: Fitted, w: Any) -> np.ndarray:
    """Turn independent uniform numbers into points of the copula.

    Args:
        w: (m, d) values from 0 to 1.

    Returns:
        (m, d) points on the copula scale.

    >>> import copulanet as cn
    >>> result = cn.select(cn.Copula("gumbel", (2.0,)).sample(100))
    >>> result.inverse_rosenblatt(result.rosenblatt([[0.2, 0.7]])).round(3)
    array([[0.2, 0.7]])
    """
    return _at_points(joint.fitted, joint.fitted.dependence.inverse_rosenblatt, w)


def _points(fit: Fit, points: Any) -> np.ndarray:
    columns = list(fit.data.columns)
    if isinstance(points, pd.DataFrame) and sorted(map(str, points.columns)) == sorted(columns):
        points = points.rename(columns=str)[columns]
    u = np.atleast_2d(numbers(points, "The points"))
    if u.shape[1:] != (len(columns),) or not (u.size and ((u >= 0) & (u <= 1)).all()):
        raise InputError(
            f"The points must be (m, {len(columns)}), with values from 0 to 1. "
            "Turn data into ranks first."
        )
    return u


def _at_points(fit: Fit, function: Callable[[np.ndarray], np.ndarray], points: Any) -> np.ndarray:
    u = _points(fit, points)
    pieces = [
        u[rows] for rows in slices(len(u), min(4096, 10_000_000 // fit.dependence.working_size))
    ]
    return np.concatenate(list(parallel_map(function, pieces)))
