"""`backtest`, and its result."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from copulanet.api.defaults import UPPER, is_stated
from copulanet.api.fit import fit
from copulanet.api.losses import make_loss
from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.data.alignment import as_table
from copulanet.data.checks import looks_like_returns
from copulanet.data.columns import Tail, default_tail, tail_signs
from copulanet.data.conversion import probability_levels
from copulanet.data.dataset import Dataset, usable_rows
from copulanet.measures import backtest as measure
from copulanet.measures.losses.loss import portfolio_weights
from copulanet.models.fit import Fit
from copulanet.presentation.reports.document import Document
from copulanet.presentation.sections import as_text
from copulanet.presentation.text.backtest import backtest_document
from copulanet.presentation.warnings import warning_sections, word

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Backtest:
    """Out-of-sample forecasts of value at risk, and tests of them. Print it for the tests."""

    forecasts: pd.DataFrame
    """For each row that was forecast: its "loss", and the value at risk by our "model", by a
    "gaussian" copula with the same margins and filters, and by the "historical" quantile."""
    tests: pd.DataFrame
    """For each forecast: the "exceedances", the number "expected", and the p-values of Kupiec's
    test and of Christoffersen's tests of independence and of conditional coverage."""
    warnings: tuple[str, ...]
    _document: Document

    def plot(self) -> "Figure":
        """Draw the losses and the forecasts over time."""
        assert self._document.figure
        return self._document.figure()

    def __repr__(self) -> str:
        return as_text([self._document.answers[0].section, *warning_sections(self.warnings)])


def backtest(
    data: Any,
    portfolio: Any = None,
    *,
    q: float = 0.95,
    window: int | None = None,
    refit: int | None = None,
    tail: Tail = UPPER,
    filters: Any = None,
    margins: Any = None,
    families: Iterable[str] | None = None,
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
        filters: The filter of all the columns or of each, as for `select`.
        margins: The distribution of all the columns or of each, as for `select`.
        families: The candidate copulas, as for `select`.
        seed: Random seed of the simulated losses.
        loss: A function of a data frame, as for `tail_risk`.
        options: Any other arguments of `fit`. With `dynamic=True` the copula follows each new
            row too, and the forecasts of the "constant" copula are added.

    Returns:
        The forecasts, and the tests of their exceedances.

    >>> from copulanet import Copula
    >>> backtest(Copula("gumbel", (2.0,)).sample(400), refit=200).tests.expected.round().tolist()
    [10.0, 10.0, 10.0]
    """
    if options.get("covariates") is not None:
        raise InputError(
            "A backtest takes no covariates=. Allow for change with filters= or dynamic=True."
        )
    table = as_table(data)
    notes: list[Note] = []
    weights = portfolio_weights(portfolio, table, notes)
    stated_signs = tail_signs(tail if is_stated(tail) else default_tail(table), table, notes)
    own_loss, signs = make_loss(
        loss, weights, stated_signs, table, lambda: usable_rows(table).values
    )
    (q,) = probability_levels([q], 0.5).tolist()
    is_assumed = not is_stated(tail) and table.transform in (None, "difference")
    if (
        is_assumed
        and not callable(loss)
        and weights.max() > 0
        and all(map(looks_like_returns, table.values.T))
    ):
        notes.append(note("looks like returns"))

    def refitted(rows: Dataset) -> Fit:
        return fit(rows, filters=filters, margins=margins, families=families, **options)._fit

    found = measure.backtest(table, refitted, own_loss, signs, q, window, refit, seed)
    warnings = word(notes + found.notes)
    document = backtest_document(found, table, own_loss, q, warnings)
    return Backtest(found.forecasts, found.tests, warnings, document)


def describe_backtest(result: Backtest) -> Document:
    return result._document
