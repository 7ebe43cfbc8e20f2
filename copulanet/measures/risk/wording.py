"""Value at risk and expected shortfall, in words, tables and pictures."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from copulanet.core.figures import COLOURS, literal, panels
from copulanet.core.wording.answer import Answer, in_units, tabled
from copulanet.core.wording.numbers import figure, in_interval, level_in_words, with_range
from copulanet.core.wording.sections import Part, Picture, Section
from copulanet.data.dataset import Dataset
from copulanet.data.wording import unit_of
from copulanet.measures.conditions import opening
from copulanet.measures.risk.distribution import LEVELS, LossDistribution
from copulanet.models.wording.pictures import tau_picture

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_HEADLINE_LEVEL = 0.99
"""The headline is at this level, or else at the highest of the levels that the user chose."""
_CAPITAL_LEVEL = 0.995
"""From this level, which is that of Solvency II, the headline gives the capital too."""
_MOST_PARTS = 12
_ROWS = {"average": "plausible models, pooled"}


def loss_unit(data: Dataset) -> str:
    """Return the unit that all the columns share, if they do."""
    units = {unit_of(data, at) for at in range(len(data.columns))}
    return units.pop() if len(units) == 1 else ""


def risk_answer(loss: LossDistribution, about: dict[str, Any]) -> Answer:
    """Describe the tail risk of a loss. `about` holds the assumptions and the interval's level."""
    data = loss.fit.data
    intervals = loss.intervals
    q = _HEADLINE_LEVEL if tuple(loss.levels) == LEVELS else float(loss.levels.max())
    at_risk, shortfall = (
        in_interval(intervals.loc[[(name, q)]].iloc[0], loss.level, loss_unit(data))
        for name in ("VaR", "ES")
    )
    when = ""
    if any(loss.model.filters) or loss.horizon > 1:
        when = (
            " in the next period" if loss.horizon == 1 else f" over the next {loss.horizon} periods"
        )
    headline = (
        f"{opening(about)} {level_in_words(q)} value at risk{when} is {at_risk}, and the expected "
        f"shortfall is {shortfall}."
    )
    headlines = [headline]
    if q >= _CAPITAL_LEVEL and np.isfinite(capital := loss.capital["VaR", q].iloc[-1]):
        amount = f"{figure(capital)} {loss_unit(data)}".rstrip()
        headlines.append(f"Capital, which is that value at risk less the mean loss, is {amount}.")
    definition = f"The loss is {loss.loss.formula}{when}."
    meaning = (
        f"Its value at risk (VaR) at {level_in_words(q)} is exceeded one time in "
        f"{1 / (1 - q):,.4g}, and its expected shortfall (ES) is the mean loss when that happens."
    )
    of_total = intervals.loc[["VaR", "ES"]]
    parts: list[Part] = [
        " ".join([definition, meaning, *about["assumptions"]]),
        with_range(of_total, {"figure": _labels(of_total.index)}, 4),
        about["doubt"],
        *_simulation_error(loss),
        *_capital(loss),
    ]
    if len(data.columns) > 1:
        parts += [*_diversification(loss), *_contributions(loss, q), tau_picture(loss.fit)]
        parts += [*_comparison(loss), *_joint_exceedances(loss)]
    tables = {
        "intervals": intervals,
        "total": _by_cell(loss.total),
        "contributions": _by_cell(loss.contributions),
        "contribution_intervals": loss.contribution_intervals,
        "capital": _by_cell(loss.capital),
        "stand_alone": _by_cell(loss.stand_alone),
        "diversification": loss.diversification.to_frame("value"),
        "simulation_error": loss.simulation_error.to_frame("value"),
    }
    sheets = {
        "Contributions": loss.contribution_intervals,
        "Capital": tables["capital"],
        "Stand-alone": tables["stand_alone"],
        "Diversification": tables["diversification"],
        "Tail risk by model": tables["total"],
    }
    if loss.reinsurance is not None:
        sheets["Reinsurance"] = tables["reinsurance"] = _by_cell(loss.reinsurance)
    unit = loss_unit(data)
    of_rows = [unit if name in ("VaR", "ES") else "probability" for name, _ in intervals.index]
    sheets = {"Tail risk": in_units(intervals, of_rows)} | {
        name: in_units(table, unit) for name, table in sheets.items()
    }
    if loss.exceedance is not None:
        tables["exceedance"] = _by_cell(loss.exceedance)
        sheets["Joint exceedance by model"] = in_units(tables["exceedance"], "probability")
    facts = {"doubt": about["doubt"], "bad_tail": about["bad_tail"], "horizon": loss.horizon}
    facts |= {"mean": loss.mean if np.isfinite(loss.mean) else None, "given": about["given"]}
    return Answer(
        tabled("tail_risk", facts | {"is_forecast": any(loss.model.filters)}, **tables),
        Section("Tail risk of the total", parts),
        about["warnings"],
        sheets,
        headlines,
        [definition, *about["assumptions"]],
        f"{level_in_words(q)} value at risk",
        _loss_picture(loss, q),
    )


def _loss_picture(loss: LossDistribution, q: float) -> Picture:
    def draw() -> "Figure":
        at_risk, shortfall = (loss.intervals.loc[[(name, q)]].iloc[0] for name in ("VaR", "ES"))
        marks = {
            f"{level_in_words(q)} VaR": at_risk.estimate,
            f"{level_in_words(q)} ES": shortfall.estimate,
            "mean": loss.mean,
        }
        return loss_figure(loss.losses, marks, (at_risk.lower, at_risk.upper), _axis(loss, "loss"))

    return Picture(draw, "The distribution of the loss")


def _allocation_picture(loss: LossDistribution, q: float) -> Picture:
    def draw() -> "Figure":
        amounts = {
            "contribution to the whole": loss.contributions["VaR", q],
            "stand-alone": loss.stand_alone["VaR", q],
        }
        label = _axis(loss, f"{level_in_words(q)} value at risk")
        return allocation_figure(pd.DataFrame(amounts)[_largest(loss)], label)

    return Picture(draw, "Each part's contribution, beside its stand-alone figure")


def _axis(loss: LossDistribution, name: str) -> str:
    unit = loss_unit(loss.fit.data)
    return f"{name} ({unit})" if unit else name


def _by_cell(table: pd.DataFrame) -> pd.DataFrame:
    """Reshape a table with a column for each figure and level to have one value in each row."""
    return table.stack([0, 1]).to_frame("value")


def _labels(index: Iterable[tuple[str, float]]) -> list[str]:
    return [f"{name} {level_in_words(level)}" if level else name for name, level in index]


def _shown(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.set_axis(_labels(cells.columns), axis=1).rename(index=_ROWS).reset_index()


def _simulation_error(loss: LossDistribution) -> list[Part]:
    errors = loss.relative_error.dropna()
    if not errors.max() > 0.01:
        return []
    (worst,) = _labels([errors.idxmax()])
    error = figure(loss.simulation_error[errors.idxmax()], 2)
    return [
        f"The standard error of simulation is at most {error}, for the {worst}. More draws "
        f"reduce it."
    ]


def _capital(loss: LossDistribution) -> list[Part]:
    in_unit = f", in {unit}" if (unit := loss_unit(loss.fit.data)) else ""
    shown = loss.capital[np.append(_largest(loss), True)].rename_axis("capital")
    parts: list[Part] = [
        f"Capital is each figure less the mean loss{in_unit}. The parts' shares add up to it.",
        _shown(shown.map(figure, digits=4)),
    ]
    if loss.reinsurance is not None:
        parts.append(
            f"This is the loss before the layers, what they pay and what is left{in_unit}."
        )
        parts.append(_shown(loss.reinsurance.map(figure, digits=4)))
    return parts


def _diversification(loss: LossDistribution) -> list[Part]:
    alone = loss.stand_alone
    about = (
        f"The mean loss is {figure(loss.mean, 4)}. A part's stand-alone figure is that of the part "
        "by itself. The diversification benefit is their sum, less the figure of the whole."
    )
    summary = {"sum of the parts": alone.sum(), "diversification benefit": loss.diversification}
    table = pd.concat([alone.loc[_largest(loss)], pd.DataFrame(summary).T])
    return [about, _shown(table.rename_axis("stand-alone").map(figure, digits=4))]


def _largest(loss: LossDistribution) -> np.ndarray:
    """Mark the parts that are shown, which are those with the largest contributions."""
    sizes = loss.contributions.iloc[:, -1].abs()
    return np.asarray(sizes.rank(method="first", ascending=False) <= _MOST_PARTS)


def _comparison(loss: LossDistribution) -> list[Part]:
    about = (
        "For comparison, this is the loss under other copulas with the same margins, from "
        f"{loss.draws:,} draws."
    )
    if loss.fit.alternative_weights is not None:
        about = (
            f"This is the loss under each plausible model at its estimate, from {loss.draws:,} "
            "draws. The pooled row weights those models by their probabilities. The estimate above "
            "differs a little, since it also averages over the other models and over the "
            "parameters."
        )
    return [about, _shown(loss.total.dropna().map(figure, digits=4))]


def _joint_exceedances(loss: LossDistribution) -> list[Part]:
    if loss.exceedance is None:
        return []
    joint = loss.intervals.loc[["upper", "lower"]]
    return [
        "This is the chance, in percent, that both variables are beyond a quantile together. "
        "Upper means that both are high, and lower that both are low.",
        with_range(100 * joint, {"both beyond": _labels(joint.index)}),
        "This is the same chance under each plausible model.",
        _shown(loss.exceedance.dropna().map("{:.3%}".format)),
    ]


def _contributions(loss: LossDistribution, q: float) -> list[Part]:
    is_shown = _largest(loss)
    table = loss.contribution_intervals.xs(q, level="level")[is_shown.repeat(2)]
    keys = {
        "part": table.index.get_level_values("column"),
        "figure": _labels([(name, q) for name in table.index.get_level_values("measure")]),
    }
    about = (
        "This is what each part contributes, by Euler's rule. The estimates add up to the whole."
    )
    if not is_shown.all():
        about += f" Only the largest {_MOST_PARTS} of the {len(is_shown):,} parts are shown."
    return [about, with_range(table, keys, 4), _allocation_picture(loss, q)]


def loss_figure(
    losses: np.ndarray, marks: Mapping[str, float], interval: tuple[float, float], label: str
) -> "Figure":
    """Draw a histogram of simulated losses, with a line at each mark and one shaded interval."""
    marks = {name: value for name, value in marks.items() if np.isfinite(value)}
    finite = losses[np.isfinite(losses)]
    low, high = np.quantile(finite, [0.001, 0.99])
    high = max([high, *marks.values()])
    if high - low <= 1e-9 * abs(high):  # Reinsurance can leave a loss that never varies.
        low -= 0.1 * abs(high) or 1.0
    # The whole interval is shown, unless that would squeeze the histogram to a third of the axis.
    is_in_reach = interval[1] - low <= 3 * (high - low)
    high = max(high, interval[1]) if is_in_reach else high
    high += 0.1 * (high - low)
    figure, (panel,) = panels(1, 1, 6.4, 2.8)
    counts, edges = np.histogram(finite, 80, (low, high))
    panel.stairs(counts / len(losses), edges, fill=True, color="0.75")
    shaded = np.clip(interval, low, high)
    band = "interval of the VaR" if is_in_reach else "interval of the VaR, cut off"
    panel.axvspan(*shaded, color=COLOURS[1], alpha=0.15, linewidth=0, label=band)
    for (name, value), colour in zip(marks.items(), (1, 0, 6), strict=False):
        panel.axvline(value, color=COLOURS[colour], label=name)
    panel.set(xlabel=literal(label), ylabel="share of the draws", xlim=(low, high))
    panel.yaxis.set_major_formatter("{x:.1%}")
    panel.xaxis.set_major_formatter("{x:,.6g}")
    figure.legend(loc="outside upper center", ncols=4, frameon=False, fontsize=9)
    return figure


def allocation_figure(amounts: pd.DataFrame, label: str) -> "Figure":
    """Draw a bar for each part, which is a row, and each kind of amount, which is a column."""
    figure, (panel,) = panels(1, 1, 6.4, 1.1 + 0.36 * len(amounts))
    places = np.arange(len(amounts))
    shown = amounts.where(np.isfinite(amounts))
    for offset, (name, values) in zip((-0.2, 0.2), shown.items(), strict=True):
        panel.barh(places + offset, values, 0.4, label=name)
    panel.set_yticks(places, [literal(str(name), 24) for name in amounts.index])
    panel.invert_yaxis()
    panel.set_xlabel(literal(label, 60))
    panel.xaxis.set_major_formatter("{x:,.6g}")
    figure.legend(loc="outside upper center", ncols=2, frameon=False, fontsize=9)
    return figure
