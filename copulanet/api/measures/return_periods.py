"""Return periods, return levels and isolines, as methods of every model and as answers."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from copulanet.api.base import ModelBase
from copulanet.api.defaults import ONE_A_YEAR, UPPER, is_stated
from copulanet.api.questions import Questions
from copulanet.api.results import Isolines, annotated
from copulanet.core.errors import InputError
from copulanet.core.notes import Note
from copulanet.data.columns import Tail
from copulanet.data.dataset import take_rows
from copulanet.measures import isolines, return_periods
from copulanet.measures.margins import family_comparison
from copulanet.presentation.answer import Answer
from copulanet.presentation.reports import pictures
from copulanet.presentation.text.return_periods import (
    event_answer,
    isolines_answer,
    levels_answer,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ReturnPeriodMeasures(ModelBase):
    """The measures that count in years."""

    def return_periods(
        self,
        x: Any,
        y: float | None = None,
        *,
        events_per_year: float = ONE_A_YEAR,
        tail: Tail = UPPER,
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
        data = self._fit.data
        setting = self._setting_in_years(events_per_year, tail, given, level, seed)
        event = setting.event(x if y is None else [x, y], data)
        held = [setting.kept[at] for at in np.flatnonzero(~np.isnan(event))]
        labels = (
            [("first", "second")[at] for at in setting.kept]
            if len(data.columns) == 2
            else setting.data.columns
        )
        found = return_periods.return_periods(
            setting.model, event, labels, setting.rate, level, seed
        )
        found.table.attrs["event_columns"] = held
        return setting.annotated(
            found.table, found.notes + return_periods.threshold_notes(setting.data, event)
        )

    def return_levels(
        self,
        years: Sequence[float] = (10, 50, 100),
        *,
        events_per_year: float = ONE_A_YEAR,
        tail: Tail = UPPER,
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
        >>> result = cn.select(cn.Copula("gumbel", (2.0,)).sample(50))
        >>> result.return_levels([100]).upper.tolist()  # 50 empirical values cannot bound it
        [inf, inf]
        """
        setting = self._setting_in_years(events_per_year, tail, given, level, seed)
        found = return_periods.return_levels(setting.model, years, setting.rate, level, seed)
        return setting.annotated(
            found.table, found.notes + return_periods.level_notes(setting.data, found.table)
        )

    def isolines(
        self,
        years: Sequence[float] = (10, 100),
        kind: str = "and",
        *,
        events_per_year: float = ONE_A_YEAR,
        tail: Tail = UPPER,
        level: float = 0.9,
        seed: int = 0,
        given: Any = None,
    ) -> Isolines:
        """Return the events in two columns that have given return periods.

        Args:
            years: The return periods.
            kind: The kind of period: "or", "and" or "kendall".
            events_per_year: The number of rows in a year, as for `return_periods`.
            tail: The adverse end, "upper" or "lower", of both columns or of each.
            level: The probability of the bands.
            seed: Random seed of the bands.
            given: A condition on the data's scale, as for `simulate`.

        Returns:
            The curves with their bands, and the most likely event on each as `design`.

        >>> import copulanet as cn
        >>> result = cn.select(cn.Copula("gumbel", (2.0,)).sample(100))
        >>> result.isolines([5, 20]).design.index.tolist()
        [5.0, 20.0]
        """
        setting = self._setting_in_years(events_per_year, tail, given, level, seed)
        curves = isolines.isolines(setting.model, years, kind, setting.rate, level, seed)
        design = setting.annotated(curves.design, curves.notes)
        shown = setting.data if self._fit.columns.is_observed else take_rows(setting.data, slice(0))
        return Isolines(kind, curves.points, design, design.warnings, shown)

    def compare_margins(
        self,
        years: Sequence[float] = (10, 100),
        *,
        events_per_year: float = ONE_A_YEAR,
        tail: Tail = UPPER,
    ) -> pd.DataFrame:
        """Compare the families that were fitted to each column.

        Args:
            years: The return periods at which each family's own level is given.
            events_per_year: The number of rows in a year, as for `return_periods`.
            tail: The adverse end, "upper" or "lower", of all the columns or of each.

        Returns:
            By column and family: "weight", "aic", the "kolmogorov" distance, the shape "xi" and
            the return levels. An empirical margin has no rows.

        >>> import copulanet as cn
        >>> data = cn.read("examples/flood.csv")
        >>> table = cn.select(data, margins="auto").compare_margins()
        >>> table.groupby("column").weight.sum().round(6).tolist()
        [1.0, 1.0]
        """
        notes: list[Note] = []
        model = self._fit.joint_model(self._signs(tail, notes))
        stated = events_per_year if is_stated(events_per_year) else None
        rate = return_periods.events_per_year(self._fit.data, stated, [])
        periods, chances = return_periods.check_periods(years, rate)
        notes += [each for m in model.margins for each in m.notes((1 - chances).tolist())]
        return annotated(family_comparison(model, periods, chances), notes)

    def _answers(self, asked: Questions) -> Iterator[Answer]:
        data = self._fit.data
        given = asked.condition(data.columns)
        options: dict[str, Any] = asked.in_years | {"given": given}
        has_isolines = bool(asked.periods) or (len(data.columns) == 2 and not given)

        def levels_chart() -> "Figure":
            return self._return_level_figure(asked.rate, asked.tail, given)

        def chart() -> "Figure":
            """Draw the isolines that were asked for, with any event, or else the event alone."""
            if not has_isolines:
                return levels_chart()
            if not asked.periods:
                return self._event_figure(asked, table)
            shown = [data.columns.index(name) for name in found._data.columns]
            return found.plot([asked.event[at] for at in shown] if asked.event else None)

        if asked.event:
            table = self.return_periods(asked.event, **options)
            yield event_answer(table, data, asked.event, chart, has_isolines)
        if asked.return_levels:
            levels = self.return_levels(asked.return_levels, **options)
            yield levels_answer(levels, data, levels_chart)
        if asked.periods:
            found = self.isolines(asked.periods, asked.period_kind, **options)
            yield isolines_answer(found.curves, found.design, found.kind, found._data, chart)

    def _event_figure(self, asked: Questions, periods: pd.DataFrame) -> "Figure":
        """Draw an event among the isolines of a pair, or else each column's return levels."""
        years = np.array([10, 100]) / 10 ** np.floor(np.log10(periods.attrs["events_per_year"]) / 2)
        with suppress(InputError):  # Some models and some rates have no such isolines.
            return self.isolines(years.tolist(), **asked.in_years).plot(asked.event)
        return self._return_level_figure(asked.rate, asked.tail)

    def _return_level_figure(
        self, events_per_year: float, tail: Tail, given: Any = None
    ) -> "Figure":
        setting = self._setting_in_years(events_per_year, tail, given, 0.9, 0)
        rate = setting.rate
        years = np.geomspace(1.1, max(10 * self._fit.data.n, 200 * rate), 60) / rate
        curves = self.return_levels(years.tolist(), events_per_year=rate, tail=tail, given=given)
        return pictures.return_level_figure(setting.model.margins, curves, setting.data)
