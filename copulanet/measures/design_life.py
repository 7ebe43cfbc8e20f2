"""Design life: the chance of an event within a span of years, and the level that has a chance.

The second is the design life level of Rootzen and Katz (2013). Rows are independent given their
covariates, so the chance of no event is a product over the rows of the span.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from copulanet.columns.margins.margin import Margin
from copulanet.core.seeds import even_points
from copulanet.measures.intervals import with_interval
from copulanet.models.joint import JointModel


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
        return [own.at_covariates(self.centred) for own in model.margins]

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

    def measure(own: JointModel) -> np.ndarray:
        margins = span.margins(own)
        single = {at: margins[at].exceedance(own.each(np.full(steps, event[at]))) for at in held}
        chances = [np.broadcast_to(each, (len(own), steps)) for each in single.values()]
        if len(held) > 1:
            chances += list(
                np.concatenate(
                    list(_joint(own, dict(zip(held, chances, strict=True)), span, seed)), axis=2
                )
            )
        return span.at_least_once(np.stack(chances, axis=1))

    return with_interval(model, measure, level, seed)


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
        each = np.array([own[:, year, None] for own in single.values()])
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

    def measure(own: JointModel) -> np.ndarray:
        found = []
        for margin in span.margins(own):
            yearly = margin.return_level(own.each(np.full(span.years, chance)))
            low = yearly.min(axis=1, keepdims=True)
            high = yearly.max(axis=1, keepdims=True)
            for _ in range(40 * (span.centred is not None)):
                middle = (low + high) / 2
                is_likelier = (
                    span.at_least_once(margin.exceedance(middle + 0 * yearly))[:, None]
                    > probability
                )
                is_low = is_likelier == (margin.variable.sign > 0)
                low = np.where(is_low, middle, low)
                high = np.where(is_low, high, middle)
            found.append(high)
        return np.hstack(found)

    return with_interval(model.with_independence(), measure, level, seed)
