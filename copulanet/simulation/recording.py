"""How people write values down: with zeros, caps, counts, grades, rounding and censoring.

Each way takes a column's values on the copula scale, and two uniform numbers for that column:
`amount` says how coarse the record is, and `style` varies its pattern.
"""

from collections.abc import Callable

import numpy as np

from copulanet.core.arrays import Array, namespace, special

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
