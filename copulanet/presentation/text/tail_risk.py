"""Value at risk and expected shortfall, in words and tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from copulanet.data.dataset import Dataset
from copulanet.measures.tail_risk import PortfolioLoss
from copulanet.presentation.answer import Answer, tabled
from copulanet.presentation.sections import Part, Section
from copulanet.presentation.text.data import unit_of
from copulanet.presentation.text.numbers import figure, level_in_words, with_interval, with_range

_HEADLINE_LEVEL = 0.99
_ROWS = {"average": "plausible models, pooled"}


def loss_formula(factors: np.ndarray, names: Sequence[str]) -> str:
    terms = [
        f'{"-" if factor < 0 else "+"} {abs(factor):g} x "{name}"'
        for factor, name in zip(factors, names, strict=True)
    ]
    return " ".join(terms[:6]).removeprefix("+ ") + " ..." * (len(terms) > 6)


def loss_unit(data: Dataset) -> str:
    """Return the unit that all the columns share, if they do."""
    units = {unit_of(data, at) for at in range(len(data.columns))}
    return units.pop() if len(units) == 1 else ""


def risk_answer(loss: PortfolioLoss, about: dict[str, Any]) -> Answer:
    """`about` holds what a measure's table has in `attrs`."""
    data = loss.fit.data
    intervals = loss.intervals
    q = loss.levels[np.abs(loss.levels - _HEADLINE_LEVEL).argmin()]
    at_risk, shortfall = (
        with_interval(intervals.loc[[(name, q)]].iloc[0], loss.level, loss_unit(data))
        for name in ("VaR", "ES")
    )
    when = ""
    if any(loss.model.filters) or loss.horizon > 1:
        when = (
            " in the next period" if loss.horizon == 1 else f" over the next {loss.horizon} periods"
        )
    headline = (
        f"The {level_in_words(q)} value at risk{when} is {at_risk}, and the expected shortfall is "
        f"{shortfall}."
    )
    definition = f"The loss is {loss_formula(loss.factors, data.columns)}{when}."
    meaning = (
        "Its value at risk (VaR) at 99% is exceeded one time in 100, and its expected shortfall "
        "(ES) is the mean loss when that happens."
    )
    of_total = intervals.loc[["VaR", "ES"]]
    parts: list[Part] = [
        " ".join([definition, meaning, *about["assumptions"]]),
        with_range(of_total, {"figure": _labels(of_total.index)}, 4),
        about["doubt"],
        *_comparison(loss),
        *_joint_exceedances(loss),
        *_contributions(loss, q),
    ]
    tables = {
        "intervals": intervals,
        "total": _by_cell(loss.total),
        "contributions": _by_cell(loss.contributions),
        "contribution_intervals": loss.contribution_intervals,
    }
    sheets = {
        "Tail risk": intervals,
        "Contributions": loss.contribution_intervals,
        "Tail risk by model": tables["total"],
    }
    if loss.exceedance is not None:
        tables["exceedance"] = sheets["Joint exceedance by model"] = _by_cell(loss.exceedance)
    facts = {"doubt": about["doubt"], "bad_tail": about["bad_tail"], "horizon": loss.horizon}
    return Answer(
        tabled("tail_risk", facts | {"is_forecast": any(loss.model.filters)}, **tables),
        Section("Tail risk of the total", parts),
        about["warnings"],
        {name: table.reset_index() for name, table in sheets.items()},
        [headline],
        [definition, *about["assumptions"]],
    )


def _by_cell(table: pd.DataFrame) -> pd.DataFrame:
    """Give each cell a row, in a table whose columns are (figure, level)."""
    return table.stack([0, 1]).to_frame("value")


def _labels(index: pd.Index) -> list[str]:
    return [f"{name} {level_in_words(level)}" for name, level in index]


def _shown(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.set_axis(_labels(cells.columns), axis=1).rename(index=_ROWS).reset_index()


def _comparison(loss: PortfolioLoss) -> list[Part]:
    about = f"The loss under other copulas with the same margins, from {loss.draws:,} draws."
    if loss.exceedance is not None:
        about = (
            f"The loss under each plausible model at its estimate, from {loss.draws:,} draws. The "
            "pooled row weights those models by their probabilities. The estimate above differs a "
            "little, since it also averages over the other models and over the parameters."
        )
    return [about, _shown(loss.total.dropna().map(figure, digits=4))]


def _joint_exceedances(loss: PortfolioLoss) -> list[Part]:
    if loss.exceedance is None:
        return []
    joint = loss.intervals.loc[["upper", "lower"]]
    return [
        "The chance, in percent, that both variables are beyond a quantile together: upper is both "
        "high, and lower is both low.",
        with_range(100 * joint, {"both beyond": _labels(joint.index)}),
        "The same chance under each plausible model.",
        _shown(loss.exceedance.dropna().map("{:.3%}".format)),
    ]


def _contributions(loss: PortfolioLoss, q: float) -> list[Part]:
    table = loss.contribution_intervals.xs(q, level="level")
    keys = {
        "column": table.index.get_level_values("column"),
        "figure": _labels([(name, q) for name in table.index.get_level_values("measure")]),
    }
    about = "What each column contributes, by Euler's rule. The estimates add up to the whole."
    return [about, with_range(table, keys, 4)]
