"""Design life: the chance of an event within a span of years, and the level that has a chance.

The second is the design life level of Rootzen and Katz (2013). Rows are independent given their
covariates, so the chance of no event is a product over the rows of the span.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from copulanet.columns.covariates import TIME
from copulanet.columns.margins.margin import Margin
from copulanet.core.errors import InputError, unknown
from copulanet.core.seeds import check_count, even_points
from copulanet.core.wording.answer import Answer, in_units, tabled
from copulanet.core.wording.numbers import in_interval, level_in_words, with_range
from copulanet.core.wording.sections import Section
from copulanet.data.columns import Tail
from copulanet.data.conversion import numbers
from copulanet.data.dataset import Dataset
from copulanet.data.wording import unit_named, units_by_row
from copulanet.measures.intervals import REPLICATES, interval_table, with_interval
from copulanet.measures.setting import Fitted, Setting
from copulanet.models.distribution import JointModel

MOST_YEARS = 10_000


def design_life(
    joint: Fitted,
    event: Any,
    years: int,
    *,
    covariates: Mapping[str, Any] | None = None,
    events_per_year: float | None = None,
    tail: Tail | None = None,
    level: float = 0.9,
    seed: int = 0,
    given: Any = None,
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
        given: A condition that holds in every row of the span, as for `simulate`.

    Returns:
        A row for each column by itself, then "and" for all in one row, and "or" for any.

    >>> import copulanet as cn
    >>> cn.fit(cn.read("examples/flood.csv")).design_life([500, 60], 30).index.tolist()
    ['peak', 'volume', 'and', 'or']
    """
    setting = Setting.in_years(joint.fitted, events_per_year, tail, given, level, seed)
    values = setting.event(event)
    held = np.flatnonzero(~np.isnan(values)).tolist()
    ends = event_chances(setting.model, values, _span(setting, years, covariates), level, seed)
    is_seen = setting.within_events(values, held)
    ends[:, [*~is_seen, not is_seen.any(), not is_seen.all()][: ends.shape[1]]] = np.nan
    names = [setting.data.columns[at] for at in held] + ["and", "or"] * (len(held) > 1)
    notes = [each for at in held for each in setting.model.margins[at].notes((), [values[at]])]
    return setting.annotated(interval_table(ends, pd.Index(names, name="event")), notes)


def design_life_levels(
    joint: Fitted,
    years: int,
    probability: float = 0.05,
    *,
    covariates: Mapping[str, Any] | None = None,
    events_per_year: float | None = None,
    tail: Tail | None = None,
    level: float = 0.9,
    seed: int = 0,
    given: Any = None,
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
        given: A condition that holds in every row of the span, as for `simulate`.

    Returns:
        "estimate", "lower" and "upper" for each column.

    >>> import copulanet as cn
    >>> cn.fit(cn.read("examples/flood.csv"), margins="gev").design_life_levels(50).shape
    (2, 3)
    """
    if not (isinstance(probability, float) and 0 < probability < 1):
        raise InputError(f"The probability is {probability!r}, but must be between 0 and 1.")
    setting = Setting.in_years(joint.fitted, events_per_year, tail, given, level, seed)
    span = _span(setting, years, covariates)
    ends = design_levels(setting.model, probability, span, level, seed)
    is_withheld = ~setting.within_events(ends[0], list(range(setting.model.dimension)))
    ends[:, is_withheld] = np.nan
    rarity = (1 - probability) ** (1 / (span.years * span.rate))
    notes = [each for margin in setting.model.margins for each in margin.notes([rarity])]
    return setting.annotated(
        interval_table(ends, pd.Index(setting.data.columns, name="column")), notes
    )


@dataclass(frozen=True)
class Span:
    years: int
    rate: float
    """The number of rows in a year."""
    centred: np.ndarray | None
    """(years, covariates), less their means in the record."""
    is_changing: bool
    """Whether the copula changes from year to year."""

    def margins(self, model: JointModel) -> list[Margin]:
        """Return the margins in each year of the span, at that year's values of the covariates."""
        if self.centred is None:
            return list(model.margins)
        return [margin.at_covariates(self.centred) for margin in model.margins]

    def at_least_once(self, chances: np.ndarray) -> np.ndarray:
        """Return the probability that an event happens at least once in the span of years.

        `chances` are its probabilities in one row, as (..., years or 1).
        """
        yearly = np.log1p(-np.minimum(chances, 1 - 1e-16))
        return np.asarray(-np.expm1(self.rate * self.years * yearly.mean(axis=-1)))


def event_chances(
    model: JointModel, event: np.ndarray, span: Span, level: float, seed: int
) -> np.ndarray:
    """Return the chance of each column's event in the span, and then of all and of any of them.

    The three rows are the estimate and the ends of its interval.
    """
    held = np.flatnonzero(~np.isnan(event)).tolist()
    steps = span.years if span.centred is not None or span.is_changing else 1

    def measure(batch: JointModel) -> np.ndarray:
        margins = span.margins(batch)
        single = {at: margins[at].exceedance(batch.each(np.full(steps, event[at]))) for at in held}
        chances = [np.broadcast_to(each, (len(batch), steps)) for each in single.values()]
        if len(held) > 1:
            chances += list(
                np.concatenate(
                    list(_joint(batch, dict(zip(held, chances, strict=True)), span, seed)), axis=2
                )
            )
        return span.at_least_once(np.stack(chances, axis=1))

    return with_interval(model, measure, level, seed, is_mean=True)


def _joint(
    model: JointModel, single: dict[int, np.ndarray], span: Span, seed: int
) -> Iterator[np.ndarray]:
    """Yield, for each year, the chance that all the events happen together, and that any does."""
    levels = even_points(model.ids, 4096 if len(model) == 1 else 128, model.dimension, seed)
    steps = next(iter(single.values())).shape[1]
    dependence = model.dependence
    for year in range(steps):
        if span.is_changing and year % -(-steps // 10) == 0:
            dependence = model.dependence.ahead(span.rate * (year + 0.5 * -(-steps // 10)))
        adverse = {}
        benign = {}
        for at, chances in single.items():
            edge = 1 - chances[:, year, None] if model.signs[at] > 0 else chances[:, year, None]
            sides = (edge, np.ones(edge.shape)), (np.zeros(edge.shape), edge)
            adverse[at], benign[at] = sides[:: model.signs[at]]
        each = np.array([rows[:, year, None] for rows in single.values()])
        both = np.minimum(dependence.box_probability(levels, adverse), each.min(axis=0))
        either = np.clip(
            1 - dependence.box_probability(levels, benign), each.max(axis=0), each.sum(axis=0)
        )
        yield np.stack([both, either])


def design_levels(
    model: JointModel, probability: float, span: Span, level: float, seed: int
) -> np.ndarray:
    """Return the level that each column passes at least once with this probability.

    The three rows are the estimate and the ends of its interval.
    """
    chance = -np.expm1(np.log1p(-probability) / (span.years * span.rate))

    def solve(batch: JointModel, together: bool = False) -> np.ndarray:
        """Find each replicate's levels by bisection, or else those of their mean probability."""
        found = []
        for margin in span.margins(batch):
            yearly = margin.return_level(batch.each(np.full(steps, chance)))
            low = yearly.min(axis=None if together else 1, keepdims=True)
            high = yearly.max(axis=None if together else 1, keepdims=True)
            for _ in range(60 if np.isfinite([low, high]).all() and (low < high).any() else 0):
                middle = (low + high) / 2
                chances = span.at_least_once(margin.exceedance(middle + 0 * yearly))[:, None]
                is_likelier = (chances.mean() if together else chances) > probability
                is_low = is_likelier == (margin.variable.sign > 0)
                low = np.where(is_low, middle, low)
                high = np.where(is_low, high, middle)
            found.append(high)
        return np.hstack(found)

    steps = 1 if span.centred is None else span.years
    model = model.with_independence()
    estimate = solve(model.replicates(REPLICATES, seed), together=True)[0]
    estimate = np.where(np.isfinite(estimate), estimate, solve(model)[0])  # as empirical ones are
    return with_interval(model, solve, level, seed, estimate=estimate)


def _span(setting: Setting, years: int, future: Mapping[str, Any] | None) -> Span:
    years = check_count("years", years)
    if years > MOST_YEARS:
        raise InputError(f"A design life is at most {MOST_YEARS:,} years, and this is {years:,}.")
    if setting.about["given"] and (setting.fit.columns.effects or setting.fit.is_changing):
        raise InputError(
            "The model changes over the design life, and so would the meaning of given=. Leave "
            'that out, or fit a constant model with covariates="none" and dynamic=False.'
        )
    effects = setting.fit.columns.effects
    future = dict(future or {})
    for name in future.keys() - set(effects.names if effects else ()):
        raise unknown("covariate", name, effects.names if effects else ())
    if effects is None:
        return Span(years, setting.rate, None, setting.fit.is_changing)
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
        f"{name} from {path[0]:g} to {path[-1]:g}"
        for name, path in zip(effects.names, points.T, strict=True)
    )
    said = [
        each for each in setting.about["assumptions"] if not each.startswith("The figures apply at")
    ]
    assumed = f"Over the design life, the figures assume {', and '.join(ranges)}."
    setting.about["assumptions"] = [*said, assumed]
    return Span(years, setting.rate, effects.centred(points), setting.fit.is_changing)


def design_life_answer(
    levels: pd.DataFrame,
    chances: pd.DataFrame | None,
    years: int,
    probability: float,
    data: Dataset,
) -> Answer:
    """Describe the design-life levels, and the probability of any event that was given."""
    level = levels.attrs["level"]
    headline = [
        f'In {years} years, "{name}" passes {in_interval(row, level, unit_named(data, name))} '
        f"with a probability of {level_in_words(probability)}."
        for name, row in levels.head(4).iterrows()
    ]
    parts: list[str | pd.DataFrame] = [
        f"Each column passes its level at least once in {years} years with a probability of "
        f"{level_in_words(probability)}.",
        with_range(levels, {"column": list(levels.index)}),
    ]
    tables = {"levels": levels}
    sheets = {"Design life levels": in_units(levels, units_by_row(levels, data))}
    warnings = list(levels.attrs["warnings"])
    if chances is not None:
        tables["events"] = chances
        sheets["Design life events"] = in_units(chances, "probability")
        warnings += chances.attrs["warnings"]
        names = (
            [*chances.index[:-2], "all together", "any of them"]
            if len(chances) > 1
            else list(chances.index)
        )
        parts += [
            "This is the probability of at least one event in that span.",
            with_range(chances, {"event": names}),
        ]
    about = {"years": years, "probability": probability, "level": level}
    return Answer(
        tabled("design_life", about, **tables),
        Section("Design life", [*parts, levels.attrs["doubt"]]),
        warnings,
        sheets,
        headline,
        levels.attrs["assumptions"],
        f"{years}-year design life",
    )
