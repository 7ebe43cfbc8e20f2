"""A model with its parameters, as pyvinecopulib and R's VineCopula would have it.

The peers turn the square where we mirror it. That is the same for an exchangeable family; any
other is its own transpose to them at 90 and 270 degrees.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from copulanet.copulas.families.family import Family
from copulanet.copulas.model import Model
from copulanet.core.errors import InputError, require

_VINECOPULA_OFFSETS = {0: 0, 180: 10, 90: 20, 270: 30}
_STILL_WORKS = "This Copula's own methods still work."


def to_pyvinecopulib(model: Model, parameters: Sequence[float]) -> Any:
    peer = require("pyvinecopulib", "vine")
    family = _as_peers_see_it(model)
    kind = getattr(peer.BicopFamily, family.vinecopulib_name)
    copula = peer.Bicop(family=kind, rotation=model.rotation)
    if parameters:
        values = np.array(family.for_vinecopulib(parameters))[:, None]
        low = copula.parameters_lower_bounds
        high = copula.parameters_upper_bounds
        # A bound near 0 only keeps the peer's formulae from 0 / 0.
        values = np.where((values < low) & (low - values < 2e-4), low, values)
        if ((values < low) | (values > high)).any():
            raise InputError(
                f"pyvinecopulib's bounds exclude {_named(model, parameters)}. {_STILL_WORKS}"
            )
        copula.parameters = values
    return copula


def to_r(model: Model, parameters: Sequence[float]) -> str:
    family = _as_peers_see_it(model)
    values = []
    for value, (low, high) in zip(parameters, family.vinecopula_bounds, strict=True):
        if abs(value) > high:
            raise InputError(
                f"VineCopula refuses {_named(model, parameters)}: its limit is {high:g}. "
                f"{_STILL_WORKS}"
            )
        values.append(max(abs(value), low))  # it refuses some bounds that are members here
    values = list(family.for_vinecopula(values))
    if values and model.negative:  # VineCopula negates what would be positive; Tawn's psi stays
        turned = family.exchangeable and not family.symmetric
        values = [-values[0], *(-value if turned else value for value in values[1:])]
    code = family.vinecopula_code + _VINECOPULA_OFFSETS[model.rotation]
    named = (
        f", {name} = {v:.10g}" for name, v in zip(("par", "par2"), values or [0], strict=False)
    )
    return f"BiCop(family = {code}{''.join(named)})"


def _as_peers_see_it(model: Model) -> Family:
    return model.family.transposed if model.negative else model.family


def _named(model: Model, parameters: Sequence[float]) -> str:
    return f"{model.label} with parameter {', '.join(f'{value:.4g}' for value in parameters)}"
