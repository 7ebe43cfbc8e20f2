"""`backtest`: a rolling out-of-sample test of one-period value at risk."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate, chain, repeat
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from copulanet.columns.margins.empirical import UNBOUNDED
from copulanet.columns.wording import margins_sentence
from copulanet.copulas.dependence import Dependence
from copulanet.core.arrays import slices
from copulanet.core.errors import InputError
from copulanet.core.figures import COLOURS, panels
from copulanet.core.notes import Note, note
from copulanet.core.progress import progress
from copulanet.core.seeds import check_count
from copulanet.core.wording.answer import Answer, records
from copulanet.core.wording.numbers import filter_name, level_in_words, p_equals, p_value, times
from copulanet.core.wording.sections import Picture, Section, as_text, listing
from copulanet.core.wording.warnings import announced, warning_sections
from copulanet.data.alignment import as_table
from copulanet.data.columns import Tail, tail_signs
from copulanet.data.conversion import probability_levels
from copulanet.data.dataset import Dataset, in_time_order, take_rows, usable_rows
from copulanet.measures.risk.exceedance_tests import coverage_tests, shortfall_p_value
from copulanet.measures.risk.losses import Loss, make_loss, portfolio_weights
from copulanet.measures.risk.risk_measures import risk_measures
from copulanet.measures.risk.tilting import steepest_direction, tilted
from copulanet.measures.setting import check_tail
from copulanet.models.defaults import without_suspects
from copulanet.models.distribution import JointModel
from copulanet.models.fit import Fit
from copulanet.models.fitting import rolling_fits
from copulanet.models.normal_scores import gaussian_copula

if TYPE_CHECKING:
    from matplotlib.figure import Figure


FORECASTS = ("model", "gaussian", "historical")
_DRAWS = 20_000
_TILTED_DRAWS = 2048
_LEAST_FORECASTS = 20


@dataclass(frozen=True)
class BacktestTables:
    forecasts: pd.DataFrame
    """For each row that was forecast: its "loss", and the value at risk by each of `FORECASTS`."""
    shortfalls: pd.DataFrame
    tests: pd.DataFrame
    window: int
    refit: int
    notes: list[Note]
    last: JointModel
    """The model that was fitted last."""


def _forecasts(
    table: Dataset,
    options: Mapping[str, Any],
    loss: Loss,
    signs: np.ndarray,
    q: float,
    window: int | None,
    refit: int | None,
    seed: int,
) -> BacktestTables:
    """Fit to `window` rows, forecast the next `refit` rows one step ahead, and repeat."""
    data = usable_rows(in_time_order(table))
    if not data.is_plain:
        raise InputError(
            "A backtest needs each row's own loss, so it takes no censored or weighted rows."
        )
    window = min(1000, data.n // 2) if window is None else check_count("window", window, 30)
    refit = max(1, window // 4) if refit is None else check_count("refit", refit)
    if window < 30 or data.n - window < _LEAST_FORECASTS:
        raise InputError(
            f"There are {data.n} rows, and a backtest needs a window of 30 or more and "
            f"{_LEAST_FORECASTS} rows after it. Give more rows, or a shorter window=."
        )
    losses = loss.total(data.values)
    blocks = list(slices(data.n - window, refit))
    parts = []
    windows = (take_rows(data, slice(block.start, block.start + window)) for block in blocks)
    fits = rolling_fits(windows, (window - 1) // refit, options)
    for block in progress(blocks, len(blocks), "Backtest"):
        fitted = next(fits)
        later = take_rows(data, slice(block.start + window, block.stop + window))
        parts.append(_forecast_block(fitted, later, loss, signs, q, seed))
    found = {name: np.vstack([part[name] for part in parts]) for name in parts[0]}
    found["historical"] = np.array(
        [_figures(losses[row - window : row], losses[row], q) for row in range(window, data.n)]
    )
    names = [*FORECASTS, "constant"] if fitted.is_changing else FORECASTS
    frame, shortfalls = (
        pd.DataFrame({name: found[name][:, at] for name in names}, data.index[window:])
        for at in (0, 1)
    )
    frame.insert(0, "loss", losses[window:])
    tests = {
        name: coverage_tests((frame.loss > frame[name]).to_numpy(), 1 - q)
        | {"shortfall_p_value": shortfall_p_value(found[name][:, 2], q)}
        for name in names
    }
    notes = [*fitted.notes, *(each for m in fitted.columns.margins(signs) for each in m.notes([q]))]
    if (expected := len(frame) * (1 - q)) < 5:
        notes.append(note("few exceedances", expected=expected))
    return BacktestTables(
        frame,
        shortfalls,
        pd.DataFrame.from_dict(tests, "index").rename_axis("forecast"),
        window,
        refit,
        notes,
        fitted.joint_model(signs),
    )


def _forecast_block(
    fit: Fit, later: Dataset, loss: Loss, signs: np.ndarray, q: float, seed: int
) -> dict[str, np.ndarray]:
    """Forecast each later row, under the model, a Gaussian copula and any constant one."""
    columns, unit = fit.columns.extend(later)
    shifts = np.zeros(later.values.shape)
    scales = np.ones(shifts.shape)
    low, high = np.transpose([each.bounds if each else UNBOUNDED for each in columns.filters])
    is_bounded = np.isfinite([low, high]).any()
    for column, its_filter in enumerate(columns.filters):
        if its_filter:
            mean, deviation = its_filter.moments()
            shifts[:, column] = mean[-later.n - 1 : -1]
            scales[:, column] = deviation[-later.n - 1 : -1]
    margins = columns.margins(signs)
    observed = loss.total(later.values)

    def shocks_of(drawn: np.ndarray) -> np.ndarray:
        return np.stack([each.simulate(u) for each, u in zip(margins, drawn.T, strict=True)]).T

    def losses_in(row: int, shocks: np.ndarray) -> np.ndarray:
        values = scales[row] * shocks + shifts[row]
        return loss.total(values.clip(low, high) if is_bounded else values)

    def forecast(copulas: Iterator[Dependence]) -> np.ndarray:
        """Forecast each row under its own copula. They all get the same random numbers."""
        first = next(copulas)
        direction = steepest_direction(
            lambda points: losses_in(0, shocks_of(first.from_uniform(points[0]))), len(low), seed
        )
        levels = weights = before = None
        if direction is not None:
            (levels,), weights = tilted(np.arange(1), _TILTED_DRAWS, direction, seed)
        figures = []
        for row, copula in zip(range(later.n), chain([first], copulas), strict=False):
            if copula is not before:
                drawn = copula.draw(_DRAWS, seed) if levels is None else copula.from_uniform(levels)
                shocks = shocks_of(drawn)
            if copula is not before or any(columns.filters):
                losses = losses_in(row, shocks)
            figures.append(_figures(losses, observed[row], q, weights))
            before = copula
        return np.array(figures)

    found = {"model": forecast(repeat(fit.constant_dependence))}
    found["gaussian"] = forecast(repeat(gaussian_copula(columns)))
    if fit.is_changing:
        found["constant"] = found["model"]
        fits = accumulate(range(later.n), lambda now, row: now.after(unit[:, [row]]), initial=fit)
        found["model"] = forecast(each.dependence for each in fits)
    return found


def _figures(
    losses: np.ndarray, observed: float, q: float, weights: np.ndarray | None = None
) -> np.ndarray:
    """Return the value at risk, the expected shortfall and the share of losses below `observed`."""
    below = np.average(losses[None] < observed, weights=weights)
    return np.append(risk_measures(losses[None], np.array([q]), weights), below)


@dataclass(frozen=True, repr=False, eq=False)
class Backtest:
    """Out-of-sample forecasts of value at risk, and tests of them. Print it for the tests."""

    forecasts: pd.DataFrame
    """For each row that was forecast: its "loss", and the value at risk by our "model", by a
    "gaussian" copula with the same margins and filters, and by the "historical" quantile."""
    shortfalls: pd.DataFrame
    """The expected shortfall by each of those forecasts, at the same level."""
    tests: pd.DataFrame
    """For each forecast: the "exceedances", the number "expected", Basel's "zone", and the p-values
    of Kupiec's test, of Christoffersen's two, and of the test of expected shortfall."""
    warnings: tuple[str, ...]
    answer: Answer
    """The sentences, tables and picture of a report."""

    def plot(self) -> "Figure":
        """Draw the losses and the forecasts over time."""
        assert self.answer.chart
        return self.answer.chart.draw()

    def __repr__(self) -> str:
        return as_text([self.answer.section, *warning_sections(self.warnings)])


def backtest(
    data: Any,
    portfolio: Any = None,
    *,
    q: float = 0.95,
    window: int | None = None,
    refit: int | None = None,
    tail: Tail | None = None,
    seed: int = 0,
    loss: Any = None,
    **options: Any,
) -> Backtest:
    """Forecast each row's value at risk from earlier rows alone, and test the forecasts.

    Args:
        data: An (n, d) array or table with its oldest row first, or what `read` returns. Each
            window is modelled by `fit`.
        portfolio: The weight of each column, in order or by name. By default each is 1.
        q: The level of the value at risk.
        window: Number of rows to which each model is fitted. By default it is half of them, and at
            most 1,000.
        refit: Number of rows between fits. By default it is a quarter of the window. The filters
            follow every new row in between.
        tail: The adverse end, "upper" or "lower", as for `tail_risk`.
        seed: Random seed of the simulated losses.
        loss: A function of a data frame, as for `tail_risk`.
        options: Any arguments of `fit`. With `dynamic=True` the copula follows each new
            row too, and the forecasts of the "constant" copula are added.

    Returns:
        The forecasts, and the tests of their exceedances.

    >>> from copulanet import Copula
    >>> backtest(Copula("gumbel", (2.0,)).sample(400), refit=200).tests.expected.round().tolist()
    [10.0, 10.0, 10.0]
    """
    if options.get("covariates") not in (None, "none"):
        raise InputError(
            "A backtest takes no covariates=. Allow for change with filters= or dynamic=True."
        )
    table = in_time_order(as_table(data))
    table = table if options.get("keep_suspects") else without_suspects(table)
    # Every window has the same kind of model, and the whole table has been checked.
    options |= {
        "covariates": "none",
        "keep_suspects": True,
        "dynamic": bool(options.get("dynamic")),
    }
    notes: list[Note] = []
    weights = portfolio_weights(portfolio, table, notes)
    stated_signs = tail_signs(tail, table, notes)
    measured, signs = make_loss(
        loss, weights, stated_signs, table, lambda: usable_rows(table).values
    )
    (q,) = probability_levels([q], 0.5).tolist()
    if not callable(loss):
        check_tail(table, table.values.T, tail)
    found = _forecasts(table, options, measured, signs, q, window, refit, seed)
    answer = _answer(found, table, measured, q)
    warnings = announced(notes + found.notes)
    return Backtest(found.forecasts, found.shortfalls, found.tests, warnings, answer)


_NAMES = dict(zip(FORECASTS, ["our model", "Gaussian copula", "historical quantile"], strict=True))
_COLUMNS = {
    "kupiec_p_value": "Kupiec p",
    "independence_p_value": "independence p",
    "conditional_coverage_p_value": "Christoffersen p",
    "shortfall_p_value": "shortfall p",
}


def _answer(found: BacktestTables, data: Dataset, loss: Loss, q: float) -> Answer:
    ours = found.tests.loc["model"]
    p = ours.conditional_coverage_p_value
    outcome = "rejects" if p < 0.05 else "does not reject"
    headline = (
        f"In {len(found.forecasts):,} forecasts, the loss exceeded the {level_in_words(q)} value "
        f"at risk {times(int(ours.exceedances))}, where {ours.expected:.1f} were expected. "
        f"Christoffersen's test {outcome} the model ({p_equals(p)})."
    )
    method = (
        f"The loss is {loss.formula}. Each forecast uses only earlier rows: "
        f"the model is fitted to the last {found.window:,}, and refitted every {found.refit:,}."
    )
    cells = found.tests[list(_COLUMNS)].map(p_value).rename(columns=_COLUMNS)
    cells.insert(0, "exceedances", found.tests.exceedances.map("{:,}".format))
    cells.insert(1, "Basel zone", found.tests.zone)
    key = (
        "Kupiec's test is of the number of exceedances, the independence test of whether they come "
        "in runs, and Christoffersen's of both. The test of expected shortfall is of how deep into "
        "the forecast tail they go. A small p speaks against the forecast."
    )
    drawn = Picture(lambda: backtest_figure(found, q), "The losses, and each forecast of them")
    forecasts, shortfalls = (
        table.rename_axis("row" if data.dates is None else "date").reset_index()
        for table in (found.forecasts, found.shortfalls)
    )
    record = {
        "columns": list(data.columns),
        "q": q,
        "window": found.window,
        "refit": found.refit,
        "tests": records(found.tests.reset_index()),
        "forecasts": records(forecasts),
        "shortfalls": records(shortfalls),
    }
    return Answer(
        record,
        Section(
            "Backtest", [headline, method, cells.rename(index=_NAMES).reset_index(), key, drawn]
        ),
        (),
        {"Forecasts": forecasts, "Shortfalls": shortfalls, "Tests": found.tests.reset_index()},
        [headline],
        [method, margins_sentence(found.last.margins), _filters_sentence(found.last)],
        f"backtest of the {level_in_words(q)} value at risk",
        drawn,
    )


def _filters_sentence(model: JointModel) -> str:
    kinds = list(dict.fromkeys(filter_name(f.kinds) for f in model.filters if f))
    if not kinds:
        return "No column is filtered, so the rows are taken to be independent."
    return f"The filters of the last fit are {listing(kinds)}."


def backtest_figure(found: BacktestTables, q: float) -> "Figure":
    """Draw the losses and their forecasts, and mark where they exceed ours."""
    forecasts = found.forecasts.rename(columns=_NAMES)
    title = f"The {level_in_words(q)} value at risk, forecast one period ahead"
    figure, (panel,) = panels(1, 1, 6.4, 4.0)
    loss = forecasts.iloc[:, 0]
    panel.plot(loss, ".", color="0.65", markersize=3, label="loss")
    for colour, (name, forecast) in zip(COLOURS[::2], forecasts.iloc[:, 1:].items(), strict=False):
        panel.plot(
            forecast, color=colour, linewidth=1, label=name, zorder=2 + (colour == COLOURS[0])
        )
    panel.plot(loss[loss > forecasts.iloc[:, 1]], ".", color=COLOURS[1], label="exceeds our model")
    panel.set_title(title, fontsize=11)
    panel.set_ylabel("loss")
    figure.autofmt_xdate()
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure
