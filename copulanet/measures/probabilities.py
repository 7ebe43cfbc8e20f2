"""The probability of a joint event on the copula scale: in closed form, or else simulated."""

import numpy as np

from copulanet.copulas.bivariate import evaluate, kendall_exceedance
from copulanet.copulas.draws import Ranges
from copulanet.copulas.stack import mirrored
from copulanet.core.arrays import inside, slices
from copulanet.core.seeds import even_points
from copulanet.models.joint import JointModel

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
    points = np.stack([dependence.from_uniform(own) for own in levels])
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
        points, own = model.dependence.draw_within(each, _beyond(model, {at: chances[at]}))
        rarities.append(_rarities(model, points, columns))
        is_beyond = rarities[-1] <= limits
        is_beyond[..., place] = True
        shares = own / np.maximum(own.sum(axis=1, keepdims=True), 1e-300)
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
