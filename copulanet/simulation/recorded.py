"""How people write values down: with zeros, caps, counts, grades, rounding and censoring.

Each way takes a column's values on the copula scale, and two uniform numbers for that column:
`amount` says how coarse the record is, and `style` varies its pattern.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from copulanet.core.arrays import Array, cases, namespace, special
from copulanet.core.errors import InputError, unknown
from copulanet.core.seeds import stream_start, uniform_at
from copulanet.simulation.scenarios import Scenario

_MOST_SHARE = 0.9


def zeros(unit: Array, amount: Array, style: Array) -> Array:
    """Make up to 90% of the values equal the lowest, as with dry days and nil claims."""
    return namespace(unit).maximum(unit, _MOST_SHARE * amount)


def caps(unit: Array, amount: Array, style: Array) -> Array:
    """Cap the values at a limit, which up to 90% of them reach, and mostly far fewer."""
    return namespace(unit).minimum(unit, 1 - _MOST_SHARE * amount**2)


def counts(unit: Array, amount: Array, style: Array) -> Array:
    """Turn the values into whole numbers, from a Weibull of shape 1 to 2.5 and scale 1.5 to 30."""
    xp = namespace(unit)
    return xp.floor(30 * 0.05**amount * (-xp.log1p(-unit)) ** (1 / (1 + 1.5 * style)))


def grades(unit: Array, amount: Array, style: Array) -> Array:
    """Group the values into 3 to 24 classes, of equal or unequal sizes."""
    xp = namespace(unit)
    classes = xp.floor(25 * 0.12**amount)
    return xp.floor(classes * unit ** xp.clip(0.25 + 1.5 * style, 0.6, 1.0))


def rounding(unit: Array, amount: Array, style: Array) -> Array:
    """Round the values on a normal scale, with 1 to 30 steps for each standard deviation."""
    xp = namespace(unit)
    return xp.floor(special(xp).ndtri(unit) * 30 ** (1 - amount) + style)


def zeros_and_caps(unit: Array, amount: Array, style: Array) -> Array:
    """Apply both a deductible below and a limit above, as a layer of cover does."""
    xp = namespace(unit)
    return xp.minimum(xp.maximum(unit, 0.6 * amount), 1 - 0.3 * style)


COARSENINGS: dict[str, Callable[[Array, Array, Array], Array]] = {
    way.__name__: way for way in (zeros, caps, counts, grades, rounding, zeros_and_caps)
}


def censor(unit: Array, amount: Array, style: Array, chance: Array) -> tuple[Array, Array]:
    """Censor up to 80% of the values from above. Return the recorded values and their flags.

    One column in three is censored at a fixed limit. The others are censored at random, with a
    hazard proportional to their own, by the uniform numbers `chance`, one for each value.
    """
    xp = namespace(unit)
    share = xp.maximum(0.8 * amount, 1e-3)
    limit = xp.where(style < 1 / 3, 1 - share, 1 - chance ** ((1 - share) / share))
    return xp.minimum(unit, limit), (unit > limit).astype(np.int8)


KINDS = (*COARSENINGS, "censoring", "weights")
_CENSORING_SHARE = 0.2
_WEIGHTS_SHARE = 0.06


@dataclass(frozen=True)
class BroadScenario(Scenario):
    """The wide training design of the selector that is used with `ties="midrank"`.

    Most samples have the paper's tau and nu. A share `wide` has tau anywhere in `tau` and nu
    log-uniform from 2 to 30. A share `tied` of the runs is rounded, or floored at a common value.
    """

    n: Any = (10, 2000)
    tau: Any = (0.0, 0.95)
    run_length: int = 500
    wide: float = 0.25
    tied: float = 0.15
    _streams = (*Scenario._streams, "tied", "columns", "rounding")

    def _size(self, chance: Array) -> Array:
        # Large samples are dear and need little correction.
        return self._log_uniform_between(chance, [25, 100, 270], [0, 0.1, 0.52, 0.988, 1])

    def _log_uniform_between(self, chance: Array, knots: list[int], reached: Any) -> Array:
        """Draw sizes that have the probabilities `reached` at the range's ends and the knots."""
        xp = namespace(chance)
        low, high = self.n
        logarithms = np.log(np.clip([low, *knots, high + 1], low, high + 1))
        sizes = xp.exp(xp.interp(chance, np.array(reached), logarithms))
        return xp.clip(sizes.astype(np.int64), low, high)

    def _dependence(self, of_tau: Array, of_nu: Array, of_width: Array) -> tuple[Array, Array]:
        xp = namespace(of_tau)
        is_wide = of_width < self.wide
        tau, nu = super()._dependence(of_tau, of_nu, of_width)
        usual = xp.clip(0.1 + 0.8 * of_tau, *self.tau)
        return xp.where(is_wide, tau, usual), xp.where(is_wide, 2 * 15.0**of_nu, nu)

    def _is_altered(self, ids: Array, *keys: Any) -> Array:
        return uniform_at(stream_start(ids // self.run_length, keys[0]), 0) < self.tied

    def _altered(self, u: Array, v: Array, *design: Any) -> tuple[Any, ...]:
        _, _, ids, _, of_columns, of_rounding = design
        xp = namespace(u)
        *shared, alike = _numbers(ids, of_rounding, 3)
        chances = _numbers(ids, of_columns, 10)
        recorded = []
        for column, unit in enumerate((u, v)):
            kind, amount, side, shift, mass = chances[column::2]
            # Half the samples treat both columns alike.
            kind = xp.where(alike < 0.5, shared[0], kind)
            levels = xp.floor(4 * 25.0 ** xp.where(alike < 0.5, shared[1], amount))
            exponential = xp.where(side < 0.5, xp.log(unit), -xp.log(1 - unit))
            margin = xp.where(kind < 0.6, special(xp).ndtri(unit), exponential) / 5
            rounded = xp.floor(xp.where(kind < 0.35, unit * levels, margin * levels + shift))
            floored = xp.where(
                side < 0.5, xp.maximum(unit, 0.8 * mass), xp.minimum(unit, 1 - 0.8 * mass)
            )
            recorded.append(xp.where(kind < 0.75, rounded, xp.where(kind < 0.9, floored, unit)))
        return tuple(recorded)


@dataclass(frozen=True)
class RecordedScenario(BroadScenario):
    """A scenario in which a share `tied` of the samples has ties, censoring or weights.

    One column or both may be affected. With `kind`, every such sample is of that one kind. Without
    it the two columns mostly share their kind, and a censored or weighted sample may be coarsened
    as well.
    """

    tied: float = 0.22
    kind: str | None = None
    large: float | None = None
    """The share of the samples with more than 270 rows. By default it is 3%, mostly near 270."""
    _streams = (*Scenario._streams, "tied", "columns", "limits")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.kind is not None and self.kind not in KINDS:
            raise unknown("scenario.kind", self.kind, KINDS)
        if not all(isinstance(s, int | float) and 0 <= s <= 1 for s in (self.tied, self.wide)):
            raise InputError("scenario.tied and scenario.wide must be shares, from 0 to 1.")
        if self.large is not None and not (isinstance(self.large, float) and 0 < self.large < 1):
            raise InputError("scenario.large must be a share, between 0 and 1.")

    def _size(self, chance: Array) -> Array:
        reached = np.array([0, 0.1, 0.53, 0.97, 0.993, 1])
        if self.large is not None:
            reached[:4] *= (1 - self.large) / reached[3]
            reached[4] = 1 - self.large / 2
        return self._log_uniform_between(chance, [25, 100, 270, 700], reached)

    def _unaltered(self, x: Array, y: Array, *_: Any) -> tuple[Any, ...]:
        return x, y, np.int8(0), np.int8(0), 1.0

    def _altered(self, u: Array, v: Array, *design: Any) -> tuple[Any, ...]:
        """Return a point as it would be recorded, its two flags of censoring, and its weight."""
        row, n, ids, of_run, of_columns, of_limits = design
        xp = namespace(u)
        # A run is of one kind throughout, since censoring and weights leave the shared lattice.
        kind = _numbers(ids // self.run_length, of_run, 2)[1]
        is_censored = kind < _CENSORING_SHARE
        is_weighted = kind > 1 - _WEIGHTS_SHARE
        if self.kind is not None:
            is_censored = (kind > 0) & (self.kind == "censoring")
            is_weighted = (kind > 0) & (self.kind == "weights")
        chances = _numbers(ids, of_columns, 14)
        amount, style, way, left_alone, share, limit, alike = zip(
            chances[::2], chances[1::2], strict=True
        )
        # One sample in three keeps one of its columns whole.
        is_whole = left_alone[0] < 1 / 6, left_alone[0] > 5 / 6
        stays_fine = (is_censored | is_weighted) & (left_alone[1] < 0.7)
        start = stream_start(ids, of_limits)
        formulas = [partial(_coarsened, each) for each in (*COARSENINGS.values(), None, None)]
        recorded: list[Array] = []
        flags = []
        for column, unit in enumerate((u, v)):
            # Half the samples have one follow-up for both columns.
            follow_up = uniform_at(start, row + n * xp.where(alike[1] < 0.5, 0, column))
            cut, flag = censor(unit, share[column], limit[column], follow_up)
            is_cut = is_censored & ~is_whole[column]
            unit = xp.clip(xp.where(is_cut, cut, unit), 1e-16, 1 - 1e-16)
            index = xp.floor(xp.where(alike[0] < 0.6, way[0], way[column]) * len(COARSENINGS))
            index = index if self.kind is None else KINDS.index(self.kind)
            index = xp.where(is_whole[column] | stays_fine, len(COARSENINGS), index)
            recorded += cases(index, formulas, unit, amount[column], style[column])
            flags.append(flag * is_cut)
        weight = xp.where(is_weighted, 0.01 ** (share[0] * uniform_at(start, row)), 1.0)
        return *recorded, *flags, weight


def _numbers(ids: Array, key: Any, count: int) -> list[Array]:
    start = stream_start(ids, key)
    return [uniform_at(start, place) for place in range(count)]


def _coarsened(way: Any, unit: Array, amount: Array, style: Array) -> tuple[Array]:
    return (way(unit, amount, style) if way else unit,)
