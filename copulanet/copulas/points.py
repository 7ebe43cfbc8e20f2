"""The points at which a user evaluates a copula: checked, and with their masks kept."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from copulanet.core.arrays import Array, Namespace, holds, namespace
from copulanet.core.errors import InputError


def as_floats(xp: Namespace, values: ArrayLike, what: str) -> Array:
    try:
        return xp.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be real numbers.") from error


def on_unit_square(function: Callable[[Array, Array], Array], u: ArrayLike, v: ArrayLike) -> Array:
    """Apply a function to u and v, which must lie from 0 to 1. A masked value stays masked."""
    xp = namespace(u, v)
    masks = [np.ma.getmaskarray(value) for value in (u, v) if np.ma.isMaskedArray(value)]
    if masks:
        u, v = (np.ma.filled(np.ma.asarray(value, dtype=float), 0.5) for value in (u, v))
    first, second = (as_floats(xp, value, "A copula's arguments") for value in (u, v))
    if any(holds(~((value >= 0) & (value <= 1))) for value in (first, second)):
        raise InputError("A copula takes values from 0 to 1. Turn data into ranks first.")
    try:
        shape = np.broadcast_shapes(first.shape, second.shape)
    except ValueError:
        raise InputError(f"The shapes {first.shape} and {second.shape} do not match.") from None
    answer = function(first, second)
    if not masks:
        return answer
    return np.ma.array(answer, mask=np.any([np.broadcast_to(m, shape) for m in masks], axis=0))
