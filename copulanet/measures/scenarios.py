"""Draws from a joint model, with or without a condition."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from copulanet.copulas.dependence import Dependence
from copulanet.copulas.draws import MOST_VALUES, Draws
from copulanet.core.arrays import parallel_map
from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.core.seeds import check_count
from copulanet.measures.conditions import Condition, check_scale
from copulanet.models.joint import JointModel


@dataclass(frozen=True)
class Scenarios(Draws):
    notes: list[Note]


def check_draws(n: int, width: int = 2) -> None:
    """Refuse too many draws. `width` is the number of values in one draw."""
    if check_count("The number of draws", n) * width > MOST_VALUES:
        raise InputError(
            f"At most {MOST_VALUES // width:,} scenarios can be drawn at once, not {n:,}."
        )


def scenarios(
    dependence: Dependence,
    joint_model: Callable[[], JointModel],
    n: int,
    seed: int,
    condition: Condition,
    scale: str,
    horizon: int | None,
) -> Scenarios:
    """Draw on `scale`, for one period or for paths. The condition holds in the first period.

    `joint_model` is called only if the margins are needed, since fitting them may take time.
    """
    check_scale(scale)
    periods = 1 if horizon is None else check_count("horizon", horizon)
    check_draws(n, dependence.dimension * periods)
    notes: list[Note] = []
    if condition:
        condition = condition.resolved(joint_model())
        notes += condition.notes(joint_model())
    drawn = dependence.draw_paths(
        n, periods, seed, condition.ranges(joint_model()) if condition else {}
    )
    if drawn.effective < 0.5 * n:
        notes.insert(0, note("few effective draws", effective=drawn.effective, n=n))
    values = drawn.values
    if scale == "data":
        model = joint_model()
        values = model.simulate(values[None])[0]
        notes += [each for margin in model.margins for each in margin.notes()]
    condition.enforce(values[:, 0], scale)
    return Scenarios(values[:, 0] if horizon is None else values, drawn.effective, notes)


def reorder(
    dependence: Dependence, columns: Mapping[int, np.ndarray], seed: int
) -> list[np.ndarray]:
    """Put each variable's values in the rank order of its draws (Iman and Conover 1982)."""
    drawn = dependence.draw(len(columns[0]), seed)

    def reordered(variable: int) -> np.ndarray:
        values = np.empty_like(columns[variable])
        values[np.argsort(np.ascontiguousarray(drawn[:, variable]))] = np.sort(columns[variable])
        return values

    return list(parallel_map(reordered, list(columns)))
