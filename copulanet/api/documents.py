"""From the questions of the command line or the web page to a document with all their answers.

Every figure comes from the public method of the same name, so that Python gives the same ones.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from copulanet.api.measures.registry import MEASURES
from copulanet.api.model import FittedModel
from copulanet.api.questions import Questions
from copulanet.copulas.inference.bootstrap import replicate_batches
from copulanet.copulas.inference.uncertainty import check_level
from copulanet.core.progress import stage
from copulanet.measures.margins import family_comparison
from copulanet.presentation.answer import Answer
from copulanet.presentation.reports import pictures
from copulanet.presentation.reports.document import Document
from copulanet.presentation.sections import Section
from copulanet.presentation.text import margins
from copulanet.presentation.text.filters import FORECAST


def describe(model: FittedModel, asked: Questions, options: Mapping[str, Any]) -> Document:
    """Compute every figure that was asked for, and return the document that presents them.

    `options` are the arguments with which the model was fitted.
    """
    check_level(asked.level)
    fit = model._fit
    presenter = model._presenter
    if asked.gof or asked.intervals:
        replicate_batches(fit.data.n, asked.replicates)
    stage("Computing the figures and their intervals")
    answers = [answer for measure in MEASURES for answer in measure._answers(model, asked)]
    answers += model._column_answers(asked.level)
    if options.get("margins") or not fit.columns.are_empirical:
        answers.append(_margins(model, asked))
    unasked = {}
    if asked.report and asked.json and not any("tail_risk" in each.record for each in answers):
        unasked = model._risk_answer(asked).record  # released programs read it from there
    answers += model._evidence(asked, options)

    def background() -> list[Section]:
        stage("Writing the report")
        return presenter.background(model._signs(asked.tail, []), asked.level, asked.all)

    stage("Checking the fit")
    return Document(
        title=presenter.title,
        data=fit.data,
        summary=presenter.summary(asked.all),
        record=lambda: model.to_dict() | unasked,
        warnings=model.warnings,
        answers=answers,
        background=background,
        tables=presenter.tables,
        figure=presenter.figure,
    )


def describe_draws(
    model: FittedModel, asked: Questions, count: int, scale: str, source: str = "default"
) -> Document:
    """Draw scenarios, as the document's one table. Paths have a row for each period."""
    stage("Drawing scenarios")
    data = model._fit.data
    given = asked.condition(data.columns)
    drawn = model._draw(source, count, asked.seed, scale, given, asked.horizon)
    table = pd.DataFrame(
        np.asarray(drawn).reshape(-1, len(data.columns)), columns=list(data.columns)
    )
    if asked.horizon:
        paths, periods = np.indices(drawn.shape[:2]).reshape(2, -1) + 1
        table = pd.concat([pd.DataFrame({"path": paths, "period": periods}), table], axis=1)
    _, origin = model._source(source)
    said = [
        f"{count:,} draws from {origin}.",
        *[FORECAST] * (scale == "data" and any(model.filters)),
    ]
    warnings = [*model.warnings, *drawn.warnings]
    return Document(
        "Scenarios",
        data,
        [Section("", said)],
        dict,
        warnings,
        tables=lambda: {"Scenarios": table},
        is_table=True,
    )


def _margins(model: FittedModel, asked: Questions) -> Answer:
    joint = model._fit.joint_model(model._signs(asked.tail, []))
    rate = asked.per_year or model._fit.data.rows_per_year
    is_in_years = bool(rate) and not any(model.filters)
    periods = np.array([10.0, 100.0])
    chances = np.minimum(1 / (periods * (rate if rate and is_in_years else 1)), 0.99)
    comparison = family_comparison(joint, periods, chances)
    comparison.attrs["unit"] = "years" if is_in_years else "rows"
    return margins.margins_answer(
        joint.margins, comparison, lambda: pictures.margins_figure(joint.margins)
    )
