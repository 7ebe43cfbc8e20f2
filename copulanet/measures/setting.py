"""What every measure starts from: a model for the next period, its assumptions and its warnings.

A measure is a function whose first argument is a `Joint`, which makes it one of its methods.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from copulanet.columns.wording import margins_sentence
from copulanet.copulas.inference.uncertainty import check_level
from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.core.wording.answer import annotated
from copulanet.core.wording.warnings import word
from copulanet.data.checks import Persistence, is_strongly_autocorrelated, looks_like_returns
from copulanet.data.columns import Tail, numbers_by_column, tail_signs
from copulanet.data.conversion import numbers
from copulanet.data.dataset import Dataset, take_columns
from copulanet.data.wording import adverse_sentence
from copulanet.measures.conditional_model import conditional_model
from copulanet.measures.conditions import Condition, condition_in_words
from copulanet.models.distribution import JointModel
from copulanet.models.fit import Fit
from copulanet.models.wording import presenter_of
from copulanet.models.wording.presenter import coverage_sentence

_MOST_PERSISTENCE = 0.75
"""Return periods are refused if the autocorrelation at lag one is above this."""


class Fitted(Protocol):
    """All that a measure knows of a `Joint`."""

    @property
    def fitted(self) -> Fit: ...


@dataclass(frozen=True)
class Setting:
    """The joint model on which a measure is computed, with the facts and warnings to report."""

    fit: Fit
    model: JointModel
    kept: list[int]
    """The positions of the model's columns. Those that are held at one value are left out."""
    data: Dataset
    """The data of those columns."""
    about: dict[str, Any]
    notes: list[Note]

    @classmethod
    def of(cls, fit: Fit, tail: Tail | None, given: Any, level: float, seed: int) -> "Setting":
        """Return the model for the next period, under any condition."""
        notes: list[Note] = []
        whole = fit.joint_model(tail_signs(tail, fit.data, notes))
        stated = Condition.of(given, fit.data, "data", notes)
        condition = stated.resolved(whole)
        kept = [at for at in range(whole.dimension) if at not in condition.fixed]
        model = conditional_model(whole, condition, seed)
        about = assumptions(fit, whole, level, stated, whole.signs)
        notes += condition.notes(whole)
        return cls(fit, model, kept, take_columns(fit.data, kept), about, notes)

    @classmethod
    def in_years(
        cls, fit: Fit, rate: float | None, tail: Tail | None, given: Any, level: float, seed: int
    ) -> "Setting":
        """Return the same for a measure that counts in years. `rate` is as the user stated it."""
        fit = fit.unfiltered() if fit.unfiltered else fit
        if any(fit.columns.filters):
            raise InputError(
                "With filters the model forecasts the next period, so it has no return periods. "
                'State filters="none", or take independent events: peaks over a threshold with '
                'peaks=, or annual maxima with resample="year" and aggregate="max".'
            )
        setting = cls.of(fit, tail, given, level, seed)
        per_year = rows_in_a_year(fit.data, rate, setting.notes)
        if fit.columns.persistence:
            _check_events(fit.columns.persistence, fit.data.n, per_year)
        rows = "1 row" if per_year == 1 else f"{per_year:.4g} rows"
        source = ", as the dates show" if rate is None and fit.data.rows_per_year else ""
        setting.about["assumptions"].insert(0, f"A year is taken to have {rows}{source}.")
        setting.about["events_per_year"] = per_year
        return setting

    @property
    def rate(self) -> float:
        """The number of rows in a year."""
        return self.about["events_per_year"]

    def event(self, values: Any) -> np.ndarray:
        """Return an event's value in each column of the data. NaN means that any value will do."""
        whole = self.fit.data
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

    def within_events(self, event: np.ndarray, columns: list[int]) -> np.ndarray:
        """Mark the columns whose values in an event never occur outside the rows, and warn."""
        signs = self.model.signs
        limits = adverse_thresholds(self.data, signs)
        is_seen = (signs * event >= limits)[columns]
        for at in np.array(columns)[~is_seen]:
            facts = {"column": self.data.columns[at], "has_threshold": bool(limits[at] < np.inf)}
            self.notes.append(note("outside the events", **facts))
        return np.asarray(is_seen)

    def annotated(self, table: pd.DataFrame, notes: Sequence[Note] = ()) -> pd.DataFrame:
        """Return a table of results, with the warnings and assumptions in its `attrs`."""
        allowed_for = ["autocorrelation"] if self.fit.columns.persistence else []
        of_fit = [each for each in self.fit.notes if each.kind not in allowed_for]
        return annotated(table, [*self.notes, *notes, *of_fit], **self.about)


def assumptions(
    fit: Fit, model: JointModel, level: float, condition: Condition, signs: np.ndarray
) -> dict[str, Any]:
    """Return what a figure rests on, and its interval's level. They go in a result's `attrs`."""
    ends = ["upper" if sign > 0 else "lower" for sign in signs]
    said = [adverse_sentence(fit.data, signs), margins_sentence(model.margins)]
    return {
        "doubt": coverage_sentence(fit, check_level(level), model),
        "level": level,
        "bad_tail": ends if len(set(ends)) > 1 else ends[0],
        "assumptions": said + presenter_of(fit).assumptions(),
        "given": condition_in_words(condition, fit.data.columns),
    }


def check_tail(data: Dataset, series: Iterable[np.ndarray], tail: Tail | None) -> None:
    """Refuse a figure of risk on what look like returns, until their adverse tail is stated."""
    is_open = tail is None and data.transform in (None, "difference") and not data.source.thresholds
    if is_open and all(map(looks_like_returns, series)):
        raise InputError(
            "The data look like returns or changes, and nothing shows which end is the loss. State "
            'tail="lower" if it is a fall, or tail="upper" if it is a rise.'
        )


def check_tail_of(fit: Fit, tail: Tail | None) -> None:
    if fit.columns.is_observed:
        check_tail(fit.data, fit.columns.unfiltered_values.T, tail)


def rows_in_a_year(data: Dataset, stated: float | None, notes: list[Note]) -> float:
    """Return the rate that was stated, or else that of the data's dates, or else 1."""
    rate = data.rate
    if stated is not None:
        if not (isinstance(stated, int | float | np.number) and 0 < stated < np.inf):
            raise InputError(f"The events per year are {stated!r}, but must be a positive number.")
        return float(stated)
    if rate is None:
        return 1.0
    if rate.problem:
        raise InputError(rate.problem)
    notes += rate.notes
    return float(rate.per_year or 1.0)


def check_periods(years: Sequence[float], per_year: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the periods as a vector, and the probability of each in one row."""
    periods = np.ravel(numbers(years, "The list of periods"))
    if not (periods.size and ((periods * per_year > 1) & (periods * per_year <= 1e8)).all()):
        raise InputError(
            "Each return period must be longer than one event, and at most 10^8 events."
        )
    return periods, 1 / (periods * per_year)


def _check_events(found: Persistence, n: int, per_year: float) -> None:
    """Refuse a return period if the rows are too autocorrelated to count as separate events.

    The limit is lower with several rows in a year, since one storm can then fill many rows.
    """
    if per_year > 1.5 and is_strongly_autocorrelated(found.rho, n):
        cause = word([note("rows are not events", column=found.column)])[0]
        raise InputError(f'{cause} Or state filters="none".')
    if found.rho > _MOST_PERSISTENCE:
        raise InputError(
            f'Each value of "{found.column}" follows the last so closely that the record holds few '
            "separate spells, and cannot bound a return period. To take the rows as independent "
            'all the same, state filters="none".'
        )


def adverse_thresholds(data: Dataset, signs: np.ndarray) -> np.ndarray:
    """Return the value of each column, times its sign, past which the rows hold every event."""
    limits = {(name, sign): sign * limit for name, limit, sign in data.source.thresholds}
    otherwise = np.inf if limits else -np.inf
    return np.array([limits.get(key, otherwise) for key in zip(data.columns, signs, strict=True)])
