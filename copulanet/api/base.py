"""The base class of a model's methods, which holds its fit and prepares it for each measure."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from copulanet.api.defaults import UPPER, is_stated
from copulanet.api.questions import Questions
from copulanet.api.results import annotated
from copulanet.columns.filters.filter import Filter
from copulanet.columns.margins.margin import Margin
from copulanet.copulas.inference.uncertainty import check_level
from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.data.checks import looks_like_returns
from copulanet.data.columns import Tail, default_tail, numbers_by_column, tail_signs
from copulanet.data.dataset import Dataset, take_columns
from copulanet.measures import return_periods
from copulanet.measures.conditional_model import conditional_model
from copulanet.measures.conditions import Condition
from copulanet.models.fit import Fit
from copulanet.models.joint import JointModel
from copulanet.presentation.answer import Answer
from copulanet.presentation.presenters import Presenter, presenter_of
from copulanet.presentation.text.assumptions import assumptions
from copulanet.presentation.text.conditionals import (
    condition_in_words,
)
from copulanet.presentation.text.coverage import coverage_sentence
from copulanet.presentation.text.return_periods import (
    rate_sentence,
)
from copulanet.presentation.warnings import word


@dataclass(frozen=True)
class Setting:
    """The joint model on which a measure is computed, with the facts and warnings to report."""

    model: JointModel
    kept: list[int]
    """The positions of the model's columns. Those that are held at one value are left out."""
    data: Dataset
    """The data of those columns."""
    about: dict[str, Any]
    notes: list[Note]

    @property
    def rate(self) -> float:
        """The number of rows in a year."""
        return self.about["events_per_year"]

    def event(self, values: Any, whole: Dataset) -> np.ndarray:
        """Return an event's value in each column of the data. NaN means that any value will do."""
        event = np.atleast_1d(numbers_by_column(values, whole, "event", self.notes, np.nan))
        is_whole = event.shape == (len(whole.columns),) and not np.isinf(event).any()
        if not is_whole or np.isnan(event[self.kept]).all():
            raise InputError(
                "An event is a finite number for each column, or for some of them by name. It "
                "needs a column that given= does not hold at one value."
            )
        for at, name in enumerate(whole.columns):
            if at not in self.kept and not np.isnan(event[at]):
                self.notes.append(note("event is given", column=name))
        return event[self.kept]

    def annotated(self, table: pd.DataFrame, notes: Sequence[Note] = ()) -> pd.DataFrame:
        """Return a table of results, with the warnings and assumptions in its `attrs`."""
        return annotated(table, [*self.notes, *notes], **self.about)


class ModelBase:
    """The base class of measures. Each adds a public method, and words its result in `_answers`."""

    _fit: Fit
    _flags: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    """A measure's own flags by name, each with its arguments for argparse."""

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """The warnings about the data and the fit. Their checks run when this is first read."""
        effects = self._fit.columns.effects
        return word([*self._fit.notes, *(effects.notes() if effects else ())])

    @property
    def margins(self) -> tuple[Margin, ...]:
        """Each column's distribution, with its `kind`, `parameters`, `cdf` and `quantile`."""
        return self._fit.columns.margins(self._signs(UPPER, []))

    @property
    def filters(self) -> tuple[Filter | None, ...]:
        """Each column's filter, with its `kinds`, `parameters` and `shocks`; or None."""
        return self._fit.columns.filters

    def _signs(self, tail: Tail, notes: list[Note]) -> np.ndarray:
        return tail_signs(self._tail(tail), self._fit.data, notes)

    def _tail(self, tail: Tail) -> Tail:
        return tail if is_stated(tail) else default_tail(self._fit.data)

    def _return_notes(self, tail: Tail) -> list[Note]:
        is_assumed = not is_stated(tail) and self._fit.data.transform in (None, "difference")
        return [note("looks like returns")] if is_assumed and self._holds_returns else []

    @property
    def _holds_returns(self) -> bool:
        data = self._fit.data
        series = [own.series if own else data.values[:, at] for at, own in enumerate(self.filters)]
        return data.transform in ("log-return", "log-loss") or (
            self._fit.columns.is_observed and all(map(looks_like_returns, series))
        )

    def _answers(self, asked: Questions) -> Iterator[Answer]:
        """Yield this measure's answers to the command line or the web page, if it was asked for."""
        yield from ()

    @property
    def _presenter(self) -> Presenter[Any]:
        return presenter_of(self._fit)

    def _setting(self, tail: Tail, given: Any, level: float, seed: int) -> Setting:
        """Return the model for the next period, under any condition, and its assumptions."""
        data = self._fit.data
        notes: list[Note] = []
        whole = self._fit.joint_model(self._signs(tail, notes))
        stated = Condition.of(given, data, "data", notes)
        condition = stated.resolved(whole)
        kept = [at for at in range(whole.dimension) if at not in condition.fixed]
        about = self._about(whole, check_level(level), tail, stated)
        model = conditional_model(whole, condition, seed)
        return Setting(model, kept, take_columns(data, kept), about, notes + condition.notes(whole))

    def _setting_in_years(
        self, events_per_year: float, tail: Tail, given: Any, level: float, seed: int
    ) -> Setting:
        """Return the model for the next period, its assumptions, and the rows in a year."""
        data = self._fit.data
        setting = self._setting(tail, given, level, seed)
        return_periods.check_unfiltered(setting.model)
        stated = events_per_year if is_stated(events_per_year) else None
        rate = return_periods.events_per_year(data, stated, setting.notes)
        from_dates = stated is None and bool(data.rows_per_year)
        setting.about["assumptions"].insert(0, rate_sentence(rate, from_dates))
        setting.about["events_per_year"] = rate
        return setting

    def _about(
        self, model: JointModel, level: float, tail: Tail, condition: Condition
    ) -> dict[str, Any]:
        """Return the assumptions and the interval's level, which go in a result's `attrs`."""
        tail = self._tail(tail)
        ends: Tail = ["upper" if sign > 0 else "lower" for sign in self._signs(tail, [])]
        if isinstance(tail, str | list):
            ends = str(tail) if isinstance(tail, str) else tail
        return {
            "doubt": coverage_sentence(self._fit, level, model),
            "level": level,
            "bad_tail": ends,
            "assumptions": assumptions(self._fit, model, model.signs),
            "given": condition_in_words(condition, self._fit.data.columns),
        }
