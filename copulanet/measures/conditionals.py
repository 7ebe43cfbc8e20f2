"""The quantiles of some columns under a condition on others, and CoVaR."""

import numpy as np
import pandas as pd

from copulanet.copulas.bivariate import conditional_quantile
from copulanet.core.errors import InputError
from copulanet.core.seeds import even_points
from copulanet.measures.conditions import Condition
from copulanet.measures.intervals import Figures, interval_table, replicates_at_once, with_interval
from copulanet.measures.losses.risk_measures import weighted_quantiles
from copulanet.measures.scenarios import scenarios
from copulanet.models.joint import JointModel

_DRAWS = 20_000
_REPLICATE_DRAWS = 2048


def conditional_quantiles(
    model: JointModel, q: np.ndarray, condition: Condition, scale: str, level: float, seed: int
) -> Figures:
    """Return the quantiles of the free columns under a condition, with their intervals.

    They are on `scale`. The table is by q for a pair, and otherwise by column and q.
    """
    free = [at for at in range(model.dimension) if at not in condition.ends]
    if not (free and condition.ends):
        raise InputError(
            "given must hold some of the columns, and leave the others free with None."
        )
    condition = condition.resolved(model)
    notes = condition.notes(model)

    def on_scale(own: JointModel, levels: np.ndarray) -> np.ndarray:
        if scale == "copula":
            return levels
        return np.stack([own.quantile(at, levels[:, k]) for k, at in enumerate(free)], axis=1)

    def measure(own: JointModel) -> np.ndarray:
        return on_scale(own, _levels(own, q, condition, free, seed))

    about = {}
    if model.dependence.pair:
        levels = _levels(model, q, condition, free, seed)
    else:
        drawn = scenarios(model.dependence, lambda: model, _DRAWS, seed, condition, "copula", None)
        levels = np.quantile(drawn.values[:, free], q, axis=0).T[None]
        notes += drawn.notes
        about["effective_draws"] = drawn.effective
    index = pd.MultiIndex.from_product([[model.names[at] for at in free], q], names=["column", "q"])
    count, at_once = replicates_at_once(model, _REPLICATE_DRAWS)
    ends = with_interval(model, measure, level, seed, count, at_once, on_scale(model, levels)[0])
    for at, own in zip(free, levels[0], strict=True):
        notes += model.margins[at].notes(own.tolist()) if scale == "data" else []
    table = interval_table(ends, index.droplevel() if model.dimension == 2 else index)
    table.attrs |= about
    return Figures(table, notes)


def covar(model: JointModel, q: float, stress: float, level: float, seed: int) -> Figures:
    """Return each column's value at risk: alone, and with the other at or beyond its own."""
    if model.dimension != 2:
        raise InputError(
            "CoVaR is defined for two columns. Hold the others at values with given=, or ask "
            "for quantiles."
        )
    adverse = np.where(model.signs > 0, q, 1 - q)

    def levels(own: JointModel, column: int) -> np.ndarray:
        other = 1 - column
        at = stress if model.signs[other] > 0 else 1 - stress
        low, high = np.sort([[at, at], [at, float(model.signs[other] > 0)]]).T
        target = own.each(np.full(2, adverse[column]))
        return np.hstack([target[:, :1], conditional_quantile(own.pair, other, low, high, target)])

    def measure(own: JointModel) -> np.ndarray:
        return np.hstack([own.quantile(column, levels(own, column)) for column in range(2)])

    cases = ["alone", "at", "beyond"]
    index = pd.MultiIndex.from_product([model.names, cases], names=["column", "other"])
    notes = [
        each for at in range(2) for each in model.margins[at].notes(levels(model, at)[0].tolist())
    ]
    return Figures(interval_table(with_interval(model, measure, level, seed), index), notes)


def _levels(
    model: JointModel, q: np.ndarray, condition: Condition, free: list[int], seed: int
) -> np.ndarray:
    """Return the free columns' conditional quantiles on the copula scale.

    The result is (replicates, free columns, q).
    """
    if pair := model.dependence.pair:
        ((held, (low, high)),) = condition.ranges(model).items()
        return conditional_quantile(pair, held, low, high, model.each(q))[:, None]
    levels = even_points(model.ids, _REPLICATE_DRAWS, model.dimension, seed)
    points, weights = model.dependence.draw_within(levels, condition.replicate_ranges(model))
    weights = weights + 1e-300
    return np.stack([weighted_quantiles(points[..., at], weights, q) for at in free], axis=1)
