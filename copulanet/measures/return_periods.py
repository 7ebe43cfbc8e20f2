"""Return periods: of a joint event, and the value of each column that has a given period."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from copulanet.columns.margins.empirical import Empirical
from copulanet.core.figures import COLOURS, literal, panel_grid
from copulanet.core.notes import note
from copulanet.core.wording.answer import Answer, in_units, tabled
from copulanet.core.wording.numbers import in_interval, with_range
from copulanet.core.wording.sections import Picture, Section, listing
from copulanet.data.columns import Tail
from copulanet.data.dataset import Dataset
from copulanet.data.wording import axis_labels, unit_named, unit_of, units_by_row
from copulanet.measures.conditions import opening
from copulanet.measures.intervals import interval_table, replicates_at_once, with_interval
from copulanet.measures.margins import MOST_PANELS, quantile_plot
from copulanet.measures.probabilities import event_probabilities
from copulanet.measures.setting import Fitted, Setting, adverse_thresholds, check_periods
from copulanet.models.distribution import JointModel
from copulanet.models.fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


KINDS = ("or", "and", "kendall")
_NEVER = 1e-14
"""A probability below this is rounding error."""
_LEAST_HITS = 25
_DRAWS = 16_384
_REPLICATE_DRAWS = 1024


def return_periods(
    joint: Fitted,
    x: Any,
    y: float | None = None,
    *,
    events_per_year: float | None = None,
    tail: Tail | None = None,
    level: float = 0.9,
    seed: int = 0,
    given: Any = None,
) -> pd.DataFrame:
    """Return the mean number of years between events at least as adverse as one.

    Args:
        x: The event on the data's scale: a value for each column, in order or by name. A
            mapping may leave columns out. With `y`, it is the first of two values.
        y: The second of two values.
        events_per_year: The number of rows in a year. By default it follows from the dates of
            data from `read` or `events`, and is otherwise 1, as for annual maxima.
        tail: The adverse end, "upper" or "lower", of all the columns or of each.
        level: The probability of the intervals.
        seed: Random seed of the intervals.
        given: A condition on the data's scale, as for `simulate`.

    Returns:
        A table with the rows "or" (any column is that adverse), "and" (all are), "kendall",
        and one for each column alone. A value equal to the event's counts as reaching it.

    >>> import copulanet as cn
    >>> result = cn.select(cn.Copula("gumbel", (2.0,)).sample(200))
    >>> result.return_periods(0.9, 0.9).index.tolist()
    ['or', 'and', 'kendall', 'first alone', 'second alone']
    """
    setting = Setting.in_years(joint.fitted, events_per_year, tail, given, level, seed)
    model = setting.model
    per_year = setting.rate
    event = setting.event(x if y is None else [x, y])
    columns = np.flatnonzero(~np.isnan(event)).tolist()
    is_pair = len(setting.fit.data.columns) == 2
    labels = [("first", "second")[at] for at in setting.kept] if is_pair else model.names
    setting.about["event_columns"] = [setting.kept[at] for at in columns]

    def periods(batch: JointModel, draws: int = _REPLICATE_DRAWS) -> np.ndarray:
        chances = {at: batch.each(batch.margins[at].exceedance(event[at])) for at in columns}
        every = np.hstack([event_probabilities(batch, chances, draws, seed), *chances.values()])
        return np.where(every > _NEVER, 1 / (np.maximum(every, _NEVER) * per_year), np.inf)

    count, at_once = replicates_at_once(model, _REPLICATE_DRAWS)
    ends = with_interval(model, periods, level, seed, count, 2 * at_once, periods(model, _DRAWS)[0])
    index = pd.Index([*KINDS, *(f"{labels[at]} alone" for at in columns)], name="kind")
    notes = [each for at in columns for each in model.margins[at].notes(values=[event[at]])]
    trusted = 1 / (_LEAST_HITS * per_year * model.dependence.resolution + 1e-300)
    notes += [note("beyond the draws", years=trusted)] * bool(ends[0].max() > trusted)
    is_seen = setting.within_events(event, columns)
    ends[:, [not is_seen.all(), not is_seen.any(), not is_seen.all(), *~is_seen]] = np.nan
    return setting.annotated(interval_table(ends, index), notes)


def return_levels(
    joint: Fitted,
    years: Sequence[float] = (10, 50, 100),
    *,
    events_per_year: float | None = None,
    tail: Tail | None = None,
    level: float = 0.9,
    seed: int = 0,
    given: Any = None,
) -> pd.DataFrame:
    """Return the value of each column that is reached once in so many years.

    Args:
        years: The return periods.
        events_per_year: The number of rows in a year, as for `return_periods`.
        tail: The adverse end, "upper" or "lower", of all the columns or of each.
        level: The probability of the intervals.
        seed: Random seed of the intervals.
        given: A condition on the data's scale, as for `simulate`.

    Returns:
        A table by column and period. `plot("return_levels")` draws it.

    >>> import copulanet as cn
    >>> result = cn.select(cn.Copula("gumbel", (2.0,)).sample(50), margins="empirical")
    >>> result.return_levels([100]).upper.tolist()  # 50 empirical values cannot bound it
    [inf, inf]
    """
    setting = Setting.in_years(joint.fitted, events_per_year, tail, given, level, seed)
    table = _levels(setting, years, level, seed)
    chances = check_periods(years, setting.rate)[1]
    notes = [each for margin in setting.model.margins for each in margin.notes(list(1 - chances))]
    limits = np.repeat(adverse_thresholds(setting.data, setting.model.signs), len(chances))
    table[np.repeat(setting.model.signs, len(chances)) * table.estimate < limits] = np.nan
    withheld = table.index[table.estimate.isna()].unique("column")
    notes += [note("levels within events", column=name) for name in withheld]
    return setting.annotated(table, notes)


def _levels(setting: Setting, years: Any, level: float, seed: int) -> pd.DataFrame:
    periods, chances = check_periods(years, setting.rate)

    def levels(model: JointModel) -> np.ndarray:
        return np.stack([each.return_level(model.each(chances)) for each in model.margins], axis=1)

    ends = with_interval(setting.model.with_independence(), levels, level, seed, 400, 400)
    index = pd.MultiIndex.from_product([setting.model.names, periods], names=["column", "period"])
    return interval_table(ends, index)


def return_level_figure(
    fit: Fit, rate: float | None, tail: Tail | None, given: Any = None
) -> "Figure":
    """Draw each column's return levels by period, with their band and the observations."""
    setting = Setting.in_years(fit, rate, tail, given, 0.9, 0)
    margins = setting.model.margins[:MOST_PANELS]
    years = np.geomspace(1.1, max(4 * fit.data.n, 200 * setting.rate), 60) / setting.rate
    curves = _levels(setting, years, 0.9, 0)
    figure, axes = panel_grid(len(margins), 2 if len(margins) < 5 else 3)
    for at, (panel, margin) in enumerate(zip(axes, margins, strict=True)):
        curve = curves.iloc[at * len(years) : (at + 1) * len(years)]
        shown = curve.estimate.to_numpy()
        if len(margin.variable.values) and not setting.about["given"]:
            observed = quantile_plot(margin).observed
            periods = 1 / (Empirical(margin.variable).exceedance(observed) * setting.rate)
            is_shown = periods >= years[0]
            panel.scatter(periods[is_shown], observed[is_shown], s=12, color="0.25", linewidths=0)
            shown = np.append(shown, observed[is_shown])
        reach = 0.5 * np.ptp(shown) or 1.0
        band = curve[["lower", "upper"]].clip(shown.min() - reach, shown.max() + reach)
        panel.fill_between(years, band.lower, band.upper, alpha=0.15, linewidth=0)
        panel.plot(years, curve.estimate, color=COLOURS[0])
        label = literal(axis_labels(setting.data)[at])
        panel.set(xscale="log", xlabel="return period (years)", ylabel=label)
        panel.xaxis.set_major_formatter("{x:g}")
        panel.margins(y=0)
    return figure


KINDS_OF_EVENT = {
    "or": "either is worse",
    "and": "both are worse",
    "kendall": "the event is rarer overall (Kendall)",
}
CURVES = "Return periods, with their bands, over the observations"
_LEVELS = "Each column's return levels with their band, over the observations"
_OF_MANY = {"or": "any is worse", "and": "all are worse"}


def event_answer(
    table: pd.DataFrame,
    data: Dataset,
    event: Sequence[float],
    draw: Callable[[], "Figure"],
    has_isolines: bool,
) -> Answer:
    held = table.attrs["event_columns"]
    kinds = KINDS_OF_EVENT | (_OF_MANY if len(held) > 2 else {})
    rows = [*kinds.values(), *(f'"{data.columns[at]}" alone is worse' for at in held)]
    values = [f'"{data.columns[at]}" {event[at]:g} {unit_of(data, at)}'.strip() for at in held]
    every, either = (
        in_interval(table.loc[kind], table.attrs["level"], "years", 2) for kind in ("and", "or")
    )
    headline = (
        f"{opening(table.attrs, 'for')} the event {listing(values)}, {kinds['and']} once in "
        f"{every} on average, and {kinds['or']} once in {either}."
    )
    if len(held) == 1:
        headline = (
            f"{opening(table.attrs)} event {values[0]} is reached once in {every} on average."
        )
    rule = 'Here "worse" includes a value that is equal to that of the event.'
    shown = with_range(table, {"years until": rows}, infinite="never")
    shown = shown.tail(1) if len(held) == 1 else shown
    stated = [None if np.isnan(value) else value for value in event]
    return Answer(
        tabled("return_periods", facts_in_years(table) | {"event": stated}, years=table),
        Section("Return periods", [headline, shown, rule, *context_of(table)]),
        table.attrs["warnings"],
        {"Return periods": in_units(table, "years")},
        [headline],
        table.attrs["assumptions"],
        "return periods",
        Picture(draw, CURVES if has_isolines else _LEVELS),
    )


def levels_answer(table: pd.DataFrame, data: Dataset, draw: Callable[[], "Figure"]) -> Answer:
    longest = table.index.get_level_values("period").max()
    headline = [
        f'{opening(table.attrs)} {longest:g}-year level of "{name}" is '
        f"{in_interval(row, table.attrs['level'], unit_named(data, name), 4)}."
        for name, row in table.xs(longest, level="period").head(6).iterrows()
    ]
    keys = {
        "column": table.index.get_level_values("column"),
        "years": table.index.get_level_values("period").map("{:g}".format),
    }
    about = (
        "A return level is the value that a column reaches or passes, in its bad tail, once in so "
        "many years."
    )
    drawn = Picture(draw, _LEVELS)
    return Answer(
        tabled("return_levels", facts_in_years(table), levels=table),
        Section("Return levels", [about, with_range(table, keys, 4), drawn, *context_of(table)]),
        table.attrs["warnings"],
        {"Return levels": in_units(table, units_by_row(table, data))},
        headline,
        table.attrs["assumptions"],
        "return levels",
        drawn,
    )


def facts_in_years(table: pd.DataFrame) -> dict[str, Any]:
    return {name: table.attrs[name] for name in ("events_per_year", "bad_tail", "doubt", "given")}


def context_of(table: pd.DataFrame) -> list[str]:
    return [" ".join(table.attrs["assumptions"]), table.attrs["doubt"]]
