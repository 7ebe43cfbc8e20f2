"""From the questions of the command line or the web page to a document with all their answers.

Every figure comes from the public method of the same name, so that Python gives the same ones.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from copulanet.api.data import find_name
from copulanet.api.defaults import ONE_A_YEAR, UPPER
from copulanet.api.model import FittedModel
from copulanet.api.selection import Selection
from copulanet.api.vine import Vine
from copulanet.data.columns import Tail
from copulanet.errors import InputError, unknown
from copulanet.inference.bootstrap import replicate_batches
from copulanet.inference.uncertainty import check_level
from copulanet.measures.dependence import summarise_dependence
from copulanet.measures.margins import family_comparison
from copulanet.measures.tail_risk import LEVELS
from copulanet.modelling.options import Options
from copulanet.modelling.pair import choose_copula
from copulanet.presentation.answer import Answer
from copulanet.presentation.reports.document import Document
from copulanet.presentation.sections import Section
from copulanet.presentation.text import conditionals, findings, margins, return_periods
from copulanet.presentation.text.assumptions import coverage_sentence
from copulanet.presentation.text.data import row_counts, rows_used
from copulanet.presentation.text.filters import FORECAST, filter_answers
from copulanet.presentation.text.opening import pair_background
from copulanet.presentation.text.vines import vine_background
from copulanet.progress import stage
from copulanet.selectors.registry import READY_METHODS

_RELATIONS = ("at", "above", "below")
_REPORT_TEST_ROWS = 5000
"""A report tests the fit of a sample up to this size without being asked."""


@dataclass(frozen=True)
class Questions:
    """Each is the flag of the same name."""

    event: Sequence[float] | None = None
    periods: Sequence[float] | None = None
    period_kind: str = "and"
    return_levels: Sequence[float] | None = None
    per_year: float | None = None
    bad_tail: Tail | None = None
    risk: bool = False
    portfolio: Sequence[float] | None = None
    levels: Sequence[float] | None = None
    horizon: int | None = None
    given: Sequence[Sequence[str]] | None = None
    """Each is a column, one of "at", "above" and "below", and a value or a quantile."""
    quantiles: Sequence[float] = (0.05, 0.5, 0.95)
    covar: float | None = None
    gof: bool = False
    intervals: bool = False
    versus: Sequence[str] | None = None
    correction: str = "none"
    explain: bool = False
    compare: bool = False
    all: bool = False
    level: float = 0.9
    replicates: int = 1000
    seed: int = 0
    report: object = None
    json: bool = False

    @property
    def tail(self) -> Tail:
        return self.bad_tail or UPPER

    @property
    def rate(self) -> float:
        return ONE_A_YEAR if self.per_year is None else self.per_year


def describe(model: Selection | Vine, asked: Questions, options: dict[str, Any]) -> Document:
    """Answer every question. `options` are the arguments with which the model was fitted."""
    check_level(asked.level)
    fit = model._fit
    if asked.gof or asked.intervals:
        replicate_batches(fit.data.n, asked.replicates)
    stage("Checking the fit")
    unasked = {}
    answers = [*_figures(model, asked), *filter_answers(fit.columns)]
    saved_margins = model.margins if isinstance(model, Vine) else ()
    if options.get("margins") or any(margin.kind != "empirical" for margin in saved_margins):
        answers.append(_margins(model, asked))
    if asked.report and asked.json and not any("tail_risk" in each.record for each in answers):
        unasked = _risk(model, asked).record  # released programs read it from there
    if isinstance(model, Selection):
        answers += _evidence(model, asked, options)
        title = "How {} and {} move together".format(*model.columns)
    else:
        title = f"How {len(model.columns)} columns move together"
    return Document(
        title=title,
        data=fit.data,
        summary=model._summary(asked.all),
        record=lambda: model.to_dict() | unasked,
        warnings=model.warnings,
        answers=answers,
        background=lambda: _background(model, asked),
        tables=lambda: _model_tables(model),
        figure=model.plot,
    )


def describe_draws(
    model: FittedModel, asked: Questions, count: int, scale: str, source: str = "default"
) -> Document:
    """Draw scenarios, as the document's one table. Paths have a row for each period."""
    stage("Drawing scenarios")
    data = model._fit.data
    given = parse_conditions(asked.given or (), data.columns)
    drawn = model._draw(source, count, asked.seed, scale, given, asked.horizon)
    table = pd.DataFrame(
        np.asarray(drawn).reshape(-1, len(data.columns)), columns=list(data.columns)
    )
    if asked.horizon:
        paths, periods = np.indices(drawn.shape[:2]).reshape(2, -1) + 1
        table = pd.concat([pd.DataFrame({"path": paths, "period": periods}), table], axis=1)
    origin = f"the vine, fitted to {row_counts(data)}"
    if isinstance(model, Selection):
        labels = {"average": ["the average of all the models"], "plausible": model.plausible}
        origin = f"{', '.join(labels.get(source, [model.label]))}, fitted to {rows_used(data)}"
    said = [
        f"{count:,} draws from {origin}.",
        *[FORECAST] * (scale == "data" and any(model.filters)),
    ]
    warnings = [*model.warnings, *drawn.warnings]
    return Document(
        "Scenarios", data, [Section("", said)], dict, warnings, tables=lambda: {"Scenarios": table}
    )


def parse_conditions(given: Sequence[Sequence[str]], names: Sequence[str]) -> dict[str, Any]:
    """Turn (column, relation, value) triples into the argument `given`, on the data's scale."""
    conditions: dict[str, Any] = {}
    for wanted, relation, text in given:
        if relation not in _RELATIONS:
            raise unknown("relation in given=", relation, _RELATIONS)
        try:
            number = float(text.removesuffix("%"))
        except ValueError:
            number = math.nan
        if not (0 < number < 100 if text.endswith("%") else math.isfinite(number)):
            raise InputError(
                f'given= has "{text}", which is neither a number nor a quantile such as 95%.'
            )
        value = text if text.endswith("%") else number
        held = {"at": value, "above": (value, math.inf), "below": (-math.inf, value)}[relation]
        name = find_name(wanted, names)
        if name in conditions:
            held = _between(conditions[name], held, name)
        conditions[name] = held
    return conditions


def _between(first: Any, second: Any, name: str) -> tuple[Any, Any]:
    for above, below in ((first, second), (second, first)):
        if (
            isinstance(above, tuple)
            and isinstance(below, tuple)
            and above[1] == math.inf
            and below[0] == -math.inf
        ):
            return above[0], below[1]
    raise InputError(
        f'given= holds "{name}" twice. For a range, use "above" once and "below" once.'
    )


def _model_tables(model: Selection | Vine) -> dict[str, pd.DataFrame]:
    if isinstance(model, Selection):
        return {"Models": model.to_frame().reset_index()}
    return {"Edges": model.to_frame()}


def _figures(model: Selection | Vine, asked: Questions) -> Iterator[Answer]:
    """Yield the figures that a decision rests on."""
    stage("Computing the figures and their intervals")
    data = model._fit.data
    common: dict[str, Any] = {"level": asked.level, "seed": asked.seed}
    in_years: dict[str, Any] = common | {"events_per_year": asked.rate, "tail": asked.tail}
    if asked.event:
        table = model.return_periods(asked.event, **in_years)
        yield return_periods.event_answer(table, data, asked.event)
    if asked.return_levels:
        yield return_periods.levels_answer(
            model.return_levels(asked.return_levels, **in_years),
            data,
            lambda: model.plot("return_levels", events_per_year=asked.rate, tail=asked.tail),
        )
    if asked.periods:
        found = model.isolines(asked.periods, asked.period_kind, **in_years)
        yield return_periods.isolines_answer(
            found.curves, found.design, found.kind, data, lambda: found.plot(asked.event)
        )
    if asked.given:
        given = parse_conditions(asked.given, data.columns)
        said = [
            conditionals.condition_in_words(find_name(c, data.columns), r, v)
            for c, r, v in asked.given
        ]
        free = [name for name in data.columns if name not in given]
        table = model.quantile(asked.quantiles, given, scale="data", **common)
        yield conditionals.quantiles_answer(table, data, said, free, isinstance(model, Selection))
    if asked.covar:
        table = model.covar(asked.covar, asked.covar, tail=asked.tail, **common)
        yield conditionals.covar_answer(table, data, asked.covar)
    is_asked = asked.risk or asked.portfolio or asked.levels or asked.horizon
    if is_asked or (asked.report and model._holds_returns):
        yield _risk(model, asked)


def _risk(model: FittedModel, asked: Questions) -> Answer:
    return model.tail_risk(
        asked.portfolio,
        asked.levels or LEVELS,
        seed=asked.seed,
        tail=asked.tail,
        level=asked.level,
        horizon=1 if asked.horizon is None else asked.horizon,
    )._answer()


def _margins(model: Selection | Vine, asked: Questions) -> Answer:
    joint = model._fit.joint_model(model._signs(asked.tail, []))
    rate = asked.per_year or model._fit.data.rows_per_year
    is_in_years = bool(rate) and not any(model.filters)
    periods = np.array([10.0, 100.0])
    chances = np.minimum(1 / (periods * (rate if rate and is_in_years else 1)), 0.99)
    comparison = family_comparison(joint, periods, chances)
    comparison.attrs["unit"] = "years" if is_in_years else "rows"
    return margins.margins_answer(
        joint.margins, comparison, lambda: model.plot("margins", tail=asked.tail)
    )


def _evidence(model: Selection, asked: Questions, options: dict[str, Any]) -> Iterator[Answer]:
    """Yield the answers that bear on the choice of copula."""
    stage("Weighing the evidence")
    if asked.gof or (asked.report and model.n <= _REPORT_TEST_ROWS):
        yield findings.fit_answer(model.goodness_of_fit(asked.replicates, asked.seed))
    if asked.intervals and model.probabilities:
        yield findings.credible_answer(model.credible_intervals(asked.level))
    if asked.intervals:
        table = model.intervals(asked.level, asked.replicates, asked.seed)
        yield findings.intervals_answer(table, model.label, asked.level)
    if asked.versus:
        yield findings.versus_answer(
            model.compare(asked.versus[0], asked.versus[1], asked.correction)
        )
    if asked.explain:
        yield findings.evidence_answer(model.explain(), model.columns)
    if asked.compare:
        yield _every_selector(model, options)


def _every_selector(model: Selection, options: dict[str, Any]) -> Answer:
    shared = ("families", "rotations", "seed", "ties", "uniform")
    common = Options(**{name: options[name] for name in shared if name in options})
    fits = {model.method: model._fit}
    refusals = []
    for method in (each for each in READY_METHODS if each != model.method):
        try:
            fits[method] = choose_copula(model._fit.columns, replace(common, method=method))
        except InputError as refusal:
            refusals.append(str(refusal))
    return findings.selectors_answer(fits, refusals)


def _background(model: Selection | Vine, asked: Questions) -> list[Section]:
    stage("Writing the report")
    if isinstance(model, Vine):
        return vine_background(model._fit, asked.all)
    fit = model._fit
    found = summarise_dependence(fit, model._signs(asked.tail, []), asked.level)
    sections = pair_background(fit, found, coverage_sentence(fit, asked.level), asked.all)
    if not asked.gof and model.n > _REPORT_TEST_ROWS:
        untested = "Not tested unless asked for, as it is slow for so many rows."
        sections.append(Section("Goodness of fit", [untested]))
    return sections
