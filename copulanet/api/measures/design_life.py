"""Design life, as a measure of every model."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from copulanet.api.base import ModelBase, Setting
from copulanet.api.defaults import ONE_A_YEAR, UPPER
from copulanet.api.questions import Questions
from copulanet.columns.covariates import TIME
from copulanet.core.errors import InputError, unknown
from copulanet.core.seeds import check_count
from copulanet.data.columns import Tail
from copulanet.data.conversion import numbers
from copulanet.measures.design_life import Span, design_levels, event_chances
from copulanet.measures.intervals import interval_table
from copulanet.presentation.answer import Answer
from copulanet.presentation.text.change import design_life_answer


class DesignLife(ModelBase):
    _flags: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "design_life": {
            "type": int,
            "metavar": "YEARS",
            "help": "give the levels for this span, and the chance of any event in it",
        },
        "design_probability": {
            "type": float,
            "metavar": "P",
            "help": "that those levels are passed (default 0.05)",
        },
        "future": {
            "nargs": "+",
            "metavar": "NAME=FIRST[:LAST]",
            "help": "the covariates over that span",
        },
    }

    def design_life(
        self,
        event: Any,
        years: int,
        *,
        covariates: Mapping[str, Any] | None = None,
        events_per_year: float = ONE_A_YEAR,
        tail: Tail = UPPER,
        level: float = 0.9,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Return the probability that an event happens at least once in a span of years.

        Args:
            event: A value for each column, or for some of them by name.
            years: The length of the span.
            covariates: Each covariate's value, or its value in each year. "time" may be left out,
                and then runs on from the year after the model's own.
            events_per_year: The number of rows in a year, as for `return_periods`.
            tail: The adverse end, "upper" or "lower", of all the columns or of each.
            level: The probability of the intervals.
            seed: Random seed of the intervals.

        Returns:
            A row for each column by itself, then "and" for all in one row, and "or" for any.

        >>> import copulanet as cn
        >>> cn.fit(cn.read("examples/flood.csv")).design_life([500, 60], 30).index.tolist()
        ['peak', 'volume', 'and', 'or']
        """
        setting = self._setting_in_years(events_per_year, tail, None, level, seed)
        values = setting.event(event, self._fit.data)
        held = np.flatnonzero(~np.isnan(values)).tolist()
        ends = event_chances(
            setting.model, values, self._span(setting, years, covariates), level, seed
        )
        names = [setting.data.columns[at] for at in held] + ["and", "or"] * (len(held) > 1)
        notes = [each for at in held for each in setting.model.margins[at].notes((), [values[at]])]
        return setting.annotated(interval_table(ends, pd.Index(names, name="event")), notes)

    def design_life_levels(
        self,
        years: int,
        probability: float = 0.05,
        *,
        covariates: Mapping[str, Any] | None = None,
        events_per_year: float = ONE_A_YEAR,
        tail: Tail = UPPER,
        level: float = 0.9,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Return the level that each column passes, at least once in a span, with a probability.

        Args:
            years: The length of the span.
            probability: The probability that the level is passed in it.
            covariates: Their values over the span, as for `design_life`.
            events_per_year: The number of rows in a year, as for `return_periods`.
            tail: The adverse end, "upper" or "lower", of all the columns or of each.
            level: The probability of the intervals.
            seed: Random seed of the intervals.

        Returns:
            "estimate", "lower" and "upper" for each column.

        >>> import copulanet as cn
        >>> cn.fit(cn.read("examples/flood.csv"), margins="gev").design_life_levels(50).shape
        (2, 3)
        """
        if not (isinstance(probability, float) and 0 < probability < 1):
            raise InputError(f"The probability is {probability!r}, but must be between 0 and 1.")
        setting = self._setting_in_years(events_per_year, tail, None, level, seed)
        span = self._span(setting, years, covariates)
        ends = design_levels(setting.model, probability, span, level, seed)
        rarity = (1 - probability) ** (1 / (span.years * span.rate))
        notes = [each for margin in setting.model.margins for each in margin.notes([rarity])]
        return setting.annotated(
            interval_table(ends, pd.Index(setting.data.columns, name="column")), notes
        )

    def _span(self, setting: Setting, years: int, future: Mapping[str, Any] | None) -> Span:
        years = check_count("years", years)
        effects = self._fit.columns.effects
        future = dict(future or {})
        for name in future.keys() - set(effects.names if effects else ()):
            raise unknown("covariate", name, effects.names if effects else ())
        if effects is None:
            return Span(years, setting.rate, None, self._fit.is_changing)
        points = np.empty((years, len(effects.names)))
        for at, name in enumerate(effects.names):
            if name not in future and name != TIME:
                raise InputError(
                    f'A design life needs the future values of the covariate "{name}". Supply them.'
                )
            values = numbers(
                future.get(name, effects.point[at] + 1 + np.arange(years)),
                f'The covariate "{name}"',
            )
            if values.shape not in ((), (years,)) or not np.isfinite(values).all():
                raise InputError(
                    f'The covariate "{name}" needs one number, or one for each of {years} years.'
                )
            points[:, at] = values
        setting.notes.extend(effects.notes(points))
        ranges = (
            f"{name} from {own[0]:g} to {own[-1]:g}"
            for name, own in zip(effects.names, points.T, strict=True)
        )
        said = [
            each
            for each in setting.about["assumptions"]
            if not each.startswith("The figures apply at")
        ]
        assumed = f"Over the design life, the figures assume {', and '.join(ranges)}."
        setting.about["assumptions"] = [*said, assumed]
        return Span(years, setting.rate, effects.centred(points), self._fit.is_changing)

    def _answers(self, asked: Questions) -> Iterator[Answer]:
        years, probability, future = (asked.others.get(name) for name in DesignLife._flags)
        if years is None:
            if probability is not None or future:
                raise InputError(
                    "The probability and the future covariates describe design_life=. Give "
                    "that too."
                )
            return
        paths = asked.future(years)
        options: dict[str, Any] = asked.in_years | {"covariates": paths}
        probability = 0.05 if probability is None else probability
        chances = self.design_life(asked.event, years, **options) if asked.event else None
        yield design_life_answer(
            self.design_life_levels(years, probability, **options),
            chances,
            years,
            probability,
            self._fit.data,
        )
