"""Draws from a joint model, with or without a condition."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from copulanet.arrays import parallel_map, slices
from copulanet.copulas.bivariate import Bivariate
from copulanet.copulas.copula import Copula
from copulanet.copulas.vine import RegularVine
from copulanet.errors import InputError
from copulanet.measures.conditions import Condition, Ranges, check_scale
from copulanet.modelling.joint import Dependence, JointModel
from copulanet.notes import Note, note
from copulanet.seeds import check_count, permutations, uniforms

MOST_VALUES = 40_000_000
"""Draws times periods times columns."""
LEAST_EFFECTIVE = 100
_MOST_WORK = 6_000_000
"""Proposals times edges, for a condition that needs importance sampling: some seconds."""


@dataclass(frozen=True)
class Scenarios:
    values: np.ndarray
    """(n, d), or (n, periods, d) for paths."""
    effective: float
    """The number of independent draws that they are worth."""
    notes: list[Note] = field(default_factory=list)


def check_draws(n: int, width: int = 2) -> None:
    """`width` is the number of values in one draw."""
    if check_count("The number of draws", n) * width > MOST_VALUES:
        raise InputError(
            f"At most {MOST_VALUES // width:,} scenarios can be drawn at once, not {n:,}."
        )


def scenarios(
    copula: Dependence,
    joint_model: Callable[[], JointModel],
    n: int,
    seed: int,
    condition: Condition,
    scale: str,
    horizon: int | None,
    models: Sequence[tuple[Copula, float]] = (),
) -> Scenarios:
    """Draw on `scale`, for one period or for paths. The condition holds in the first period.

    `joint_model` is called only if the margins are needed, since fitting them may take time.
    `models` are the parts of the copula, if it is a mixture of a few.
    """
    check_scale(scale)
    periods = 1 if horizon is None else check_count("horizon", horizon)
    dimension = 2 if isinstance(copula, Bivariate) else copula.dimension
    check_draws(n, dimension * periods)
    notes: list[Note] = []
    if not condition.ends:
        count = n * periods
        drawn = Scenarios(
            draw_from_models(models, count, seed) if models else draw(copula, count, seed), n
        )
        unit = drawn.values.reshape(n, periods, dimension)
    else:
        model = joint_model()
        drawn = draw_given(model, n, seed, condition.ranges(model))
        later = (
            draw(copula, n * (periods - 1), seed + 1) if periods > 1 else np.empty((0, dimension))
        )
        unit = np.hstack([drawn.values[:, None], later.reshape(n, periods - 1, dimension)])
        notes += drawn.notes + condition.notes(model)
    values = unit
    if scale == "data":
        model = joint_model()
        values = model.simulate(unit[None])[0]
        notes += [each for margin in model.margins for each in margin.notes()]
    for column, ends in condition.ends.items() if condition.scale == scale else ():
        values[:, 0, column] = np.clip(values[:, 0, column], *ends)
    return Scenarios(values[:, 0] if horizon is None else values, drawn.effective, notes)


def draw(copula: Dependence, n: int, seed: int) -> np.ndarray:
    """Return (n, d) independent draws on the copula scale."""
    if isinstance(copula, Bivariate):
        return copula.sample(n, seed)
    return _in_pieces(lambda levels: copula.draw(levels, {}), n, copula.dimension, seed)


def draw_from_models(copulas: Sequence[tuple[Copula, float]], n: int, seed: int) -> np.ndarray:
    """Return (n, 2) draws, each from a copula that is picked by its weight."""
    edges = np.cumsum([weight for _, weight in copulas])[:-1]
    which = np.searchsorted(edges, uniforms(seed, "mixture", np.arange(n)))
    points = np.empty((n, 2))
    for index, (copula, _) in enumerate(copulas):
        if len(rows := np.flatnonzero(which == index)):
            points[rows] = copula.sample(len(rows), seed + (index << 32))
    return points


def draw_given(model: JointModel, n: int, seed: int, ranges: Ranges) -> Scenarios:
    """Draw on the copula scale. It is exact for one column, and for values that can come first."""
    ends = {column: (low.item(), high.item()) for column, (low, high) in ranges.items()}
    if isinstance(model.copula, Bivariate) and len(ends) == 1:
        return Scenarios(model.copula.sample(n, seed, [ends.get(0), ends.get(1)]), n)
    vine = model.vine
    are_points = all(low == high for low, high in ends.values())
    if len(ends) > 1 and not (are_points and vine.can_lead(ends)):
        return _by_importance(
            vine, n, seed, {c: (low[0], high[0]) for c, (low, high) in ranges.items()}
        )

    def exact(levels: np.ndarray) -> np.ndarray:
        held = {at: low + (high - low) * levels[:, at] for at, (low, high) in ends.items()}
        return vine.draw(levels, held)

    return Scenarios(_in_pieces(exact, n, vine.dimension, seed), n)


def effective_size(weights: np.ndarray) -> float:
    return float(weights.sum() ** 2 / max((weights**2).sum(), 1e-300))


def check_effective(effective: float, proposals: int) -> None:
    if effective < LEAST_EFFECTIVE:
        raise InputError(
            f"The condition is too rare to simulate: {proposals:,} weighted draws are worth only "
            f"{effective:.0f} independent ones, and {LEAST_EFFECTIVE} are needed. Widen it, or "
            "name its columns in given= when you fit the vine."
        )


def _by_importance(vine: RegularVine, n: int, seed: int, ranges: Ranges) -> Scenarios:
    """Resample weighted draws. They are added until they are worth 2 n, or the work is spent."""
    dimension = vine.dimension
    piece = _piece_size(dimension)
    most = max(_MOST_WORK // len(vine.edges), min(4 * n, MOST_VALUES // dimension), piece)
    points = []
    weights = np.empty(0)
    while len(weights) < most and effective_size(weights) < max(2 * n, 2 * LEAST_EFFECTIVE):
        ids = np.arange(len(weights), len(weights) + min(piece, max(4 * n, 2000, len(weights))))
        drawn, own = vine.draw_within(uniforms(seed, "vine", ids, dimension), ranges)
        points.append(drawn)
        weights = np.append(weights, own)
    check_effective(effective_size(weights), len(weights))
    chosen = np.searchsorted(np.cumsum(weights), (np.arange(n) + 0.5) / n * weights.sum())
    effective = min(effective_size(np.bincount(chosen) * 1.0), effective_size(weights))
    order = permutations(seed, "resampled", np.arange(1), n)[0]
    notes = [note("few effective draws", effective=effective, n=n)] if effective < 0.5 * n else []
    return Scenarios(np.concatenate(points)[chosen[order]], effective, notes)


def _piece_size(dimension: int) -> int:
    """Every slot of a piece of draws is held at once."""
    return min(20_000, 20_000_000 // dimension**2)


def _in_pieces(
    transform: Callable[[np.ndarray], np.ndarray], n: int, dimension: int, seed: int
) -> np.ndarray:
    def piece(rows: slice) -> np.ndarray:
        return transform(uniforms(seed, "vine", np.arange(rows.start, rows.stop), dimension))

    first, *rest = slices(n, _piece_size(dimension))
    return np.concatenate([piece(first), *parallel_map(piece, rest)])  # the first builds the tables
