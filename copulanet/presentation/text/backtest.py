"""A backtest in words, a table and a plot."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from copulanet.data.dataset import Dataset
from copulanet.measures.backtest import FORECASTS, BacktestTables
from copulanet.measures.losses.loss import Loss
from copulanet.models.joint import JointModel
from copulanet.presentation.answer import Answer, records
from copulanet.presentation.reports.document import Document
from copulanet.presentation.sections import Picture, Section, listing
from copulanet.presentation.text.data import source_sentences
from copulanet.presentation.text.margins import margins_sentence
from copulanet.presentation.text.names import filter_name
from copulanet.presentation.text.numbers import level_in_words, p_equals, p_value
from copulanet.presentation.warnings import Message

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMES = dict(zip(FORECASTS, ["our model", "Gaussian copula", "historical quantile"], strict=True))
_COLUMNS = {
    "kupiec_p_value": "Kupiec p",
    "independence_p_value": "independence p",
    "conditional_coverage_p_value": "Christoffersen p",
}


def backtest_document(
    found: BacktestTables, data: Dataset, loss: Loss, q: float, warnings: Sequence[Message]
) -> Document:
    own = found.tests.loc["model"]
    outcome = "rejects" if own.conditional_coverage_p_value < 0.05 else "does not reject"
    headline = (
        f"In {len(found.forecasts):,} forecasts, the loss exceeded the {level_in_words(q)} value "
        f"at risk {own.exceedances:.0f} times, where {own.expected:.1f} were expected. "
        f"Christoffersen's test {outcome} the model ({p_equals(own.conditional_coverage_p_value)})."
    )
    method = (
        f"The loss is {loss.formula}. Each forecast uses only earlier rows: "
        f"the model is fitted to the last {found.window:,}, and refitted every {found.refit:,}."
    )
    cells = found.tests[list(_COLUMNS)].map(p_value).rename(columns=_COLUMNS)
    cells.insert(0, "exceedances", found.tests.exceedances.map("{:,}".format))
    key = (
        "Kupiec's test is of the number of exceedances, the independence test of whether they come "
        "in runs, and Christoffersen's of both. A small p speaks against the forecast."
    )
    drawn = Picture(lambda: backtest_figure(found, q), "The losses, and each forecast of them")
    forecasts = found.forecasts.rename_axis("row" if data.dates is None else "date").reset_index()
    record = {
        "columns": list(data.columns),
        "q": q,
        "window": found.window,
        "refit": found.refit,
        "tests": records(found.tests.reset_index()),
        "forecasts": records(forecasts),
    }
    answer = Answer(
        record,
        Section(
            "Backtest", [headline, method, cells.rename(index=_NAMES).reset_index(), key, drawn]
        ),
        (),
        {"Forecasts": forecasts, "Tests": found.tests.reset_index()},
        [headline],
        [method, margins_sentence(found.last.margins), _filters_sentence(found.last)],
        f"backtest of the {level_in_words(q)} value at risk",
        drawn,
    )
    return Document(
        title="A backtest of value at risk",
        data=data,
        summary=(),
        record=dict,
        warnings=warnings,
        answers=[answer],
        background=lambda: [Section("The data", [source_sentences(data)])],
        figure=drawn.draw,
    )


def _filters_sentence(model: JointModel) -> str:
    kinds = list(dict.fromkeys(filter_name(own.kinds) for own in model.filters if own))
    if not kinds:
        return "No column is filtered, so the rows are taken to be independent."
    return f"The filters of the last fit are {listing(kinds)}."


def backtest_figure(found: BacktestTables, q: float) -> "Figure":
    from copulanet.plots.series import backtest_figure  # matplotlib is slow to import

    title = f"The {level_in_words(q)} value at risk, forecast one period ahead"
    return backtest_figure(found.forecasts.rename(columns=_NAMES), title)
