"""A choice turned to face its bad corner, and the doubt that goes with every figure from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from copulanet.analysis.choice import Choice
from copulanet.analysis.margins.margin import Margin
from copulanet.copulas.copula import Copula
from copulanet.copulas.mixture import Mixture
from copulanet.errors import InputError
from copulanet.inference.uncertainty import central_interval, check_level
from copulanet.notes import Note, note
from copulanet.seeds import permutations

Tail = str | Sequence[str]
"""The bad end of both variables, "upper" or "lower", or of each."""


class Credible(NamedTuple):
    """The mean, and the ends of a central interval."""

    mean: Any
    lower: Any
    upper: Any


def tail_signs(tail: Tail, count: int = 2) -> np.ndarray:
    """For each variable, 1 if large values are bad and -1 if small ones are."""
    ends = list(tail) if isinstance(tail, list | tuple) else [tail]
    if len(ends) not in (1, count) or any(end not in ("upper", "lower") for end in map(str, ends)):
        raise InputError(
            f'The bad tail is {tail!r}, but must be "upper" or "lower", or one for each column.'
        )
    return np.resize([1 if end == "upper" else -1 for end in ends], count)


def credible(belief: Mixture, function: Callable[[Copula], Any], level: float) -> Credible:
    """Of a function of a copula, which may give a number or an array."""
    level, weights = check_level(level), belief._weights
    if not callable(function):
        raise InputError("credible takes a function of a copula, such as lambda c: c.tau.")
    found = [function(copula) for copula in belief._members]
    try:
        values = np.array(found, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError("The function must return a number, or an array of one shape.") from error

    def ends(column: np.ndarray) -> np.ndarray:
        order = np.argsort(column)
        middles = np.cumsum(weights[order]) - weights[order] / 2
        return np.interp([(1 - level) / 2, (1 + level) / 2], middles, column[order])

    parts = np.tensordot(weights, values, 1), *np.apply_along_axis(ends, 0, values)
    return Credible(*(part if values.ndim > 1 else float(part) for part in parts))


@dataclass(frozen=True)
class Outlook:
    """A copula and two margins. Its *badness* is the copula scale, mirrored so that 1 is worst."""

    copula: Mixture
    """Of the badness."""
    margins: Sequence[Margin]
    signs: np.ndarray

    @classmethod
    def of(cls, choice: Choice, tail: Tail) -> "Outlook":
        signs = tail_signs(tail)
        flip = int((signs < 0) @ [1, 2])
        return cls(choice.belief._mirrored(flip), choice.margins, signs)

    def badness(self, axis: int, value: Any) -> np.ndarray:
        return self.turned(axis, self.margins[axis].cdf(value))

    def value(self, axis: int, badness: Any) -> np.ndarray:
        return self.margins[axis].smooth_quantile(self.turned(axis, np.asarray(badness)))

    def turned(self, axis: int, level: Any) -> np.ndarray:
        """From the copula scale to badness, or back."""
        return level if self.signs[axis] > 0 else 1 - level

    def interval(
        self, figure: Callable[["Outlook"], Any], level: float, count: int, seed: int
    ) -> np.ndarray:
        """(2, ...): the ends for a figure, over `count` copulas and margins that the data allow.

        The copulas rest on ranks alone, and are paired with the margins at random.
        """
        order = permutations(seed, "doubt", np.arange(1), count)[0]
        copulas, margins = (
            self.copula._typical(count),
            (m.alternatives(count, seed) for m in self.margins),
        )
        worlds = (
            Outlook(Mixture._of(copulas[at]), own, self.signs)
            for at, *own in zip(order, *margins, strict=True)
        )
        figures = np.stack([figure(world) for world in worlds], axis=-1)
        return central_interval(np.clip(figures, -1e300, 1e300), level)


def doubt(choice: Choice, level: float, margins: bool = False) -> Note:
    """What an interval covers."""
    doubtful = margins and any(getattr(margin, "is_fitted", True) for margin in choice.margins)
    weights = choice.plan.selector.weight_name
    return note("doubt", level=level, weights=weights, margins=doubtful, uses_margins=margins)
