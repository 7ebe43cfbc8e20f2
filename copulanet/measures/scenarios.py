"""Draws from a joint model, and its dependence imposed on existing ones."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from copulanet.copulas.dependence import Dependence
from copulanet.copulas.draws import MOST_VALUES, Draws
from copulanet.core.arrays import parallel_map
from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.core.seeds import check_count
from copulanet.core.wording.warnings import announced
from copulanet.data.columns import tail_signs
from copulanet.data.conversion import as_pandas, numbers
from copulanet.measures.conditions import Condition, check_scale
from copulanet.measures.setting import Fitted
from copulanet.models.distribution import JointModel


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


class Simulated(np.ndarray):
    """A simulated array that carries its accuracy. Arithmetic on it gives a plain array."""

    warnings: tuple[str, ...] = ()
    effective_draws: float | None = None
    """For draws: the number of independent ones that they are worth."""
    standard_error: np.ndarray | None = None
    """For probabilities: the standard error of simulation of each."""

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = np.asarray(array)
        return plain[()] if plain.ndim == 0 else plain

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def simulate(
    joint: Fitted,
    n: int,
    seed: int = 0,
    *,
    scale: str = "data",
    given: Any = None,
    horizon: int | None = None,
) -> Simulated:
    """Draw scenarios from the whole average of models, on the data's scale.

    Args:
        n: Number of rows to draw.
        seed: Random seed. The same seed gives the same rows.
        scale: "data", or "copula" for uniform margins.
        given: A condition on that scale: a mapping from columns, or a list with None for each
            free column. Each item is a value or a range (low, high), as in
            `{"a": (3.0, math.inf)}`. Text such as "95%" is a quantile on either scale, and may be
            mixed with values. One that falls among tied values stands for them all.
        horizon: Number of periods in each path. The condition holds in the first.

    Returns:
        (n, d) draws or, with a horizon, (n, horizon, d) paths. The array has `effective_draws`
        and `warnings`.

    >>> import copulanet as cn
    >>> cn.fit(cn.read("examples/flood.csv")).simulate(2, given={"peak": 500})[:, 0].tolist()
    [500.0, 500.0]
    """
    fit = joint.fitted
    notes: list[Note] = []
    condition = Condition.of(given, fit.data, scale, notes)
    model = partial(fit.joint_model, tail_signs(None, fit.data, notes))
    found = scenarios(fit.dependence, model, n, seed, condition, scale, horizon)
    drawn = found.values.view(Simulated)
    drawn.warnings = announced(notes + found.notes)
    drawn.effective_draws = found.effective
    return drawn


def sample(joint: Fitted, n: int, seed: int = 0, **options: Any) -> Simulated:
    """Draw as `simulate` does, but on the copula's scale.

    Args:
        n: Number of rows to draw.
        seed: Random seed.
        options: Any other argument of `simulate`.

    Returns:
        The draws, with uniform margins.

    >>> import copulanet as cn
    >>> cn.fit(cn.read("examples/flood.csv")).sample(2, given={"peak": 0.9})[:, 0].tolist()
    [0.9, 0.9]
    """
    options.setdefault("scale", "copula")
    return simulate(joint, n, seed, **options)


def reorder(joint: Fitted, simulations: Any, seed: int = 0) -> Any:
    """Impose the model's dependence on simulations that were made one column at a time.

    Args:
        simulations: An (n, d) array or table. Labelled columns are matched by name.
        seed: Random seed. The same seed gives the same order.

    Returns:
        An array or a data frame with exactly the same values in each column, in the rank order
        of n draws from the copula.

    >>> import copulanet as cn
    >>> model = cn.Joint(cn.Elliptical([[1, -0.999], [-0.999, 1]]))
    >>> model.reorder([[1, 10], [2, 20], [3, 30]]).prod(axis=1).sum().item()
    100.0
    """
    names = list(joint.fitted.data.columns)
    table = as_pandas(
        pd.DataFrame(simulations) if isinstance(simulations, Mapping) else simulations
    )
    values = numbers(table, "The simulations")
    if values.ndim != 2 or values.shape[1] != len(names) or not len(values):
        raise InputError(
            f"The simulations have shape {values.shape}, and must have n rows and "
            f"{len(names)} columns."
        )
    if np.isnan(values).any():
        raise InputError("The simulations have missing values, which have no rank. Remove them.")
    if not isinstance(table, pd.DataFrame):
        return np.transpose(_reordered(joint.fitted.dependence, dict(enumerate(values.T)), seed))
    labels = list(map(str, table.columns))
    if sorted(labels) != sorted(names):
        if joint.fitted.data.labels and not table.columns.equals(pd.RangeIndex(len(names))):
            raise InputError(
                f"The labels of the simulations ({', '.join(labels[:30])}) do not match the "
                f"model's columns ({', '.join(names[:30])}). Rename them, or pass their values."
            )
        labels = names
    columns = {names.index(label): table.iloc[:, at].to_numpy() for at, label in enumerate(labels)}
    reordered = _reordered(joint.fitted.dependence, columns, seed)
    return pd.DataFrame(dict(enumerate(reordered)), copy=False).set_axis(table.columns, axis=1)


def _reordered(
    dependence: Dependence, columns: Mapping[int, np.ndarray], seed: int
) -> list[np.ndarray]:
    """Put each variable's values in the rank order of its draws (Iman and Conover 1982)."""
    drawn = dependence.draw(len(columns[0]), seed)

    def reordered(variable: int) -> np.ndarray:
        values = np.empty_like(columns[variable])
        values[np.argsort(np.ascontiguousarray(drawn[:, variable]))] = np.sort(columns[variable])
        return values

    return list(parallel_map(reordered, list(columns)))
