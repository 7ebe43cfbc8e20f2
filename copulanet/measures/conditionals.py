"""The quantiles of some columns under a condition on others, and CoVaR."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from copulanet.copulas.bivariate import conditional_quantile
from copulanet.core.errors import InputError
from copulanet.core.notes import Note
from copulanet.core.seeds import even_points
from copulanet.core.wording.answer import Answer, annotated, in_units, records, tabled
from copulanet.core.wording.numbers import in_interval, level_in_words, with_range
from copulanet.core.wording.sections import Part, Section, listing
from copulanet.data.columns import Tail, tail_signs
from copulanet.data.conversion import probability_levels
from copulanet.data.dataset import Dataset
from copulanet.data.wording import unit_named, units_by_row
from copulanet.measures.conditions import Condition, opening
from copulanet.measures.intervals import interval_table, replicates_at_once, with_interval
from copulanet.measures.risk.risk_measures import weighted_quantiles
from copulanet.measures.scenarios import scenarios
from copulanet.measures.setting import Fitted, Setting, assumptions, check_tail_of
from copulanet.models.distribution import JointModel
from copulanet.models.wording.presenter import coverage_sentence

_DRAWS = 20_000
_REPLICATE_DRAWS = 2048


def quantile(
    joint: Fitted,
    q: Any,
    given: Any,
    *,
    scale: str = "copula",
    level: float = 0.9,
    seed: int = 0,
) -> pd.DataFrame:
    """Return the quantiles of the free columns under a condition on the others.

    Args:
        q: The levels of the quantiles.
        given: The condition, as for `simulate`.
        scale: "copula" for uniform margins, or "data". It holds for `given` too.
        level: The probability of the intervals.
        seed: Random seed of the intervals.

    Returns:
        A table by q or, with more than two columns, by column and q.

    >>> import copulanet as cn
    >>> result = cn.select(cn.Copula("gumbel", (2.0,)).sample(200))
    >>> result.quantile(0.5, given={"x": (0.95, 1)}).estimate.round(2).item() > 0.9
    True
    """
    fit = joint.fitted
    notes: list[Note] = []
    stated = Condition.of(given, fit.data, scale, notes)
    model = fit.joint_model(tail_signs(None, fit.data, notes))
    about = assumptions(fit, model, level, stated, model.signs)
    about["doubt"] = coverage_sentence(fit, level, model if scale == "data" else None)
    del about["assumptions"][0]  # No quantile depends on the adverse tail.
    q = probability_levels(q)
    free = [at for at in range(model.dimension) if at not in stated.ends]
    if not (free and stated.ends):
        raise InputError(
            "given must hold some of the columns, and leave the others free with None."
        )
    condition = stated.resolved(model)
    notes += condition.notes(model)

    def on_scale(batch: JointModel, levels: np.ndarray) -> np.ndarray:
        if scale == "copula":
            return levels
        return np.stack([batch.quantile(at, levels[:, k]) for k, at in enumerate(free)], axis=1)

    def measure(batch: JointModel) -> np.ndarray:
        return on_scale(batch, _levels(batch, q, condition, free, seed))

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
    for at, row in zip(free, levels[0], strict=True):
        notes += model.margins[at].notes(row.tolist()) if scale == "data" else []
    table = interval_table(ends, index.droplevel() if model.dimension == 2 else index)
    return annotated(table, notes + fit.notes, **about)


def covar(
    joint: Fitted,
    q: float = 0.95,
    stress: float = 0.95,
    *,
    tail: Tail | None = None,
    level: float = 0.9,
    seed: int = 0,
    given: Any = None,
) -> pd.DataFrame:
    """Return the value at risk of each of two columns when the other is in distress.

    Args:
        q: The level of the value at risk.
        stress: The level of the other column's distress.
        tail: The adverse end, "upper" or "lower", of both columns or of each.
        level: The probability of the intervals.
        seed: Random seed of the intervals.
        given: A condition on the data's scale, as for `simulate`.

    Returns:
        For each column: "alone"; with the other "at" its own value at risk (Adrian and
        Brunnermeier); and with the other "beyond" that (Girardi and Ergun).

    >>> import copulanet as cn
    >>> table = cn.select(cn.Copula("gumbel", (2.0,)).sample(200)).covar()
    >>> table.estimate["x"].is_monotonic_increasing
    True
    """
    check_tail_of(joint.fitted, tail)
    setting = Setting.of(joint.fitted, tail, given, level, seed)
    model = setting.model
    q, stress = probability_levels([q, stress]).tolist()
    if model.dimension != 2:
        raise InputError(
            "CoVaR is defined for two columns. Hold the others at values with given=, or ask "
            "for quantiles."
        )
    adverse = np.where(model.signs > 0, q, 1 - q)

    def levels(batch: JointModel, column: int) -> np.ndarray:
        other = 1 - column
        at = stress if model.signs[other] > 0 else 1 - stress
        low, high = np.sort([[at, at], [at, float(model.signs[other] > 0)]]).T
        target = batch.each(np.full(2, adverse[column]))
        return np.hstack(
            [target[:, :1], conditional_quantile(batch.pair, other, low, high, target)]
        )

    def measure(batch: JointModel) -> np.ndarray:
        return np.hstack([batch.quantile(column, levels(batch, column)) for column in range(2)])

    cases = ["alone", "at", "beyond"]
    index = pd.MultiIndex.from_product([model.names, cases], names=["column", "other"])
    notes = [
        each for at in range(2) for each in model.margins[at].notes(levels(model, at)[0].tolist())
    ]
    table = interval_table(with_interval(model, measure, level, seed), index)
    return setting.annotated(table, notes)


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


_CASES = {
    "alone": "whatever the other does",
    "at": "the other at its VaR",
    "beyond": "the other beyond its VaR",
}


def quantiles_answer(
    table: pd.DataFrame, data: Dataset, free: Sequence[str], signs: np.ndarray
) -> Answer:
    """Describe conditional quantiles. `table` is by q for a pair, and otherwise by column and q."""
    about = table.attrs
    conditions = about["given"]
    by_column = table if table.index.nlevels == 2 else pd.concat({free[0]: table}, names=["column"])
    keys = {
        "column": by_column.index.get_level_values("column"),
        "quantile": by_column.index.get_level_values("q").map(level_in_words),
    }
    subject = f'"{free[0]}"' if len(free) == 1 else "the other columns"
    parts: list[Part] = [f"These are quantiles of {subject} when {listing(conditions)}."]
    parts += [with_range(by_column, keys, 4), " ".join(about["assumptions"]), about["doubt"]]
    listed = records(by_column.reset_index())
    record = {"doubt": about["doubt"], "given": conditions, "quantiles": listed}
    if "effective_draws" in about:
        record["effective_draws"] = about["effective_draws"]
        parts.append(f"The draws are worth {about['effective_draws']:,.0f} independent ones.")
    figures = []
    for name in free[:4]:
        rows = by_column.loc[name].sort_index()
        adverse = rows.iloc[-1 if signs[data.columns.index(name)] > 0 else 0]
        value = in_interval(adverse, about["level"], unit_named(data, name), 4)
        figures.append(f'the {level_in_words(adverse.name)} quantile of "{name}" is {value}')
    return Answer(
        {"conditional": record},
        Section("Stress scenario", parts),
        about["warnings"],
        {"Stress scenario": in_units(by_column, units_by_row(by_column, data))},
        [f"When {listing(conditions)}, {listing(figures)}."],
        about["assumptions"],
        "stress scenario",
    )


def covar_answer(table: pd.DataFrame, data: Dataset, q: float) -> Answer:
    about = table.attrs
    keys = {
        "column": table.index.get_level_values(0),
        "case": table.index.get_level_values(1).map(_CASES),
    }
    meaning = (
        f"This is each variable's value at risk (VaR) at {level_in_words(q)}, alone and with the "
        f"other in distress. {' '.join(about['assumptions'])}"
    )
    headline = [
        f"{opening(about, 'with')} the other beyond its own, the {level_in_words(q)} value at risk "
        f'of "{name}" is '
        f"{in_interval(row, about['level'], unit_named(data, name), 4)}."
        for name, row in table.xs("beyond", level="other").iterrows()
    ]
    facts = {
        "level": q,
        "bad_tail": about["bad_tail"],
        "doubt": about["doubt"],
        "given": about["given"],
    }
    return Answer(
        tabled("covar", facts, rows=table),
        Section("CoVaR", [meaning, with_range(table, keys, 4), about["doubt"]]),
        about["warnings"],
        {"CoVaR": in_units(table, units_by_row(table, data))},
        headline,
        about["assumptions"],
        "CoVaR",
    )
