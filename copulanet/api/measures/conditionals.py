"""Conditional quantiles and CoVaR, as methods of every model and as answers."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from copulanet.api.base import ModelBase
from copulanet.api.defaults import UPPER
from copulanet.api.questions import Questions
from copulanet.api.results import annotated
from copulanet.core.notes import Note
from copulanet.data.columns import Tail
from copulanet.data.conversion import probability_levels
from copulanet.measures import conditionals
from copulanet.measures.conditions import Condition
from copulanet.presentation.answer import Answer
from copulanet.presentation.text.assumptions import assumptions
from copulanet.presentation.text.conditionals import (
    condition_in_words,
    covar_answer,
    quantiles_answer,
)
from copulanet.presentation.text.coverage import coverage_sentence

if TYPE_CHECKING:
    pass


class ConditionalMeasures(ModelBase):
    """The measures of some columns under stress in the others."""

    _names_one_free_column = False
    """Whether the JSON of a stress scenario has the form that `predict` has always given it."""

    def quantile(
        self,
        q: float | Sequence[float],
        given: Any,
        *,
        scale: str = "copula",
        level: float = 0.9,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Return the quantiles of the free columns under a condition on the others.

        Args:
            q: The levels of the quantiles.
            given: The condition, as for `simulate`.
            scale: "copula" for uniform margins, or "data". It holds for `given` too.
            level: The probability of the intervals.
            seed: Random seed of the intervals.

        Returns:
            A table by q or, with more than two columns, by column and q.

        >>> import copulanet as cn
        >>> result = cn.select(cn.Copula("gumbel", (2.0,)).sample(200))
        >>> result.quantile(0.5, given={"x": (0.95, 1)}).estimate.round(2).item() > 0.9
        True
        """
        notes: list[Note] = []
        condition = Condition.of(given, self._fit.data, scale, notes)
        model = self._fit.joint_model(self._signs(UPPER, notes))
        found = conditionals.conditional_quantiles(
            model, probability_levels(q), condition, scale, level, seed
        )
        covered = coverage_sentence(self._fit, level, model if scale == "data" else None)
        about: dict[str, Any] = {
            "doubt": covered,
            "level": level,
            "assumptions": assumptions(self._fit, model),
        }
        about["given"] = condition_in_words(condition, self._fit.data.columns)
        return annotated(found.table, notes + found.notes, **about)

    def covar(
        self,
        q: float = 0.95,
        stress: float = 0.95,
        *,
        tail: Tail = UPPER,
        level: float = 0.9,
        seed: int = 0,
        given: Any = None,
    ) -> pd.DataFrame:
        """Return the value at risk of each of two columns when the other is in distress.

        Args:
            q: The level of the value at risk.
            stress: The level of the other column's distress.
            tail: The adverse end, "upper" or "lower", of both columns or of each.
            level: The probability of the intervals.
            seed: Random seed of the intervals.
            given: A condition on the data's scale, as for `simulate`.

        Returns:
            For each column: "alone"; with the other "at" its own value at risk (Adrian and
            Brunnermeier); and with the other "beyond" that (Girardi and Ergun).

        >>> import copulanet as cn
        >>> table = cn.select(cn.Copula("gumbel", (2.0,)).sample(200)).covar()
        >>> table.estimate["x"].is_monotonic_increasing
        True
        """
        setting = self._setting(tail, given, level, seed)
        q, stress = probability_levels([q, stress]).tolist()
        found = conditionals.covar(setting.model, q, stress, level, seed)
        return setting.annotated(found.table, self._return_notes(tail) + found.notes)

    def _answers(self, asked: Questions) -> Iterator[Answer]:
        data = self._fit.data
        given = asked.condition(data.columns)
        free = [name for name in data.columns if name not in given]
        if given and free:
            table = self.quantile(asked.quantiles, given, scale="data", **asked.of_intervals)
            yield quantiles_answer(table, data, free, self._names_one_free_column)
        if asked.covar:
            # CoVaR of a pair has a condition of its own on the only other column.
            held = given if len(data.columns) > 2 else None
            table = self.covar(
                asked.covar, asked.covar, tail=asked.tail, given=held, **asked.of_intervals
            )
            yield covar_answer(table, data, asked.covar)
