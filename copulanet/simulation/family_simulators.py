"""The built-in families as simulators, so that a scenario can mix them with a user's own."""

from functools import cache, partial
from typing import Any

import numpy as np

from copulanet.copulas.families.family import TauFamily
from copulanet.copulas.model import Model
from copulanet.copulas.registry import find_model
from copulanet.core.arrays import Array, fused, special
from copulanet.core.errors import InputError
from copulanet.simulation.priors import Priors
from copulanet.simulation.simulator import BatchGenerator, Source

_DEGREES_OF_FREEDOM = (2.5, 15.0)
_IN_ANY_DIMENSION = ("gaussian", "t", "clayton", "gumbel", "frank", "independence")


def family_simulator(label: str, tau: tuple[float, float], dimension: int) -> Source:
    """Return a model with |tau| uniform on a range. In more than two columns it is exchangeable."""
    model = find_model(label)
    family = model.family
    if dimension > 2 and (family.name not in _IN_ANY_DIMENSION or model.negative):
        raise InputError(
            f"{model.label} joins two columns, and the scenario has {dimension}. For more, choose "
            f"from {', '.join(_IN_ANY_DIMENSION)}, or write a Simulator."
        )
    strength = "tau" if isinstance(family, TauFamily) else "strength"
    priors = (
        {strength: (-tau[1], -tau[0]) if model.negative else tau} if family.parameter_names else {}
    )
    if family.has_shape:
        priors |= {"nu": _DEGREES_OF_FREEDOM} if family.name == "t" else {"shape": (0.0, 1.0)}
    draw = partial(_draw, model, dimension)
    return Source(model.label, Priors.of(model.label, priors), draw, batched=True)


def family_parameters(model: Model, **drawn: Any) -> tuple[Any, ...]:
    """Convert a simulator's parameters to the family's own."""
    if not drawn:
        return ()
    strength = abs(drawn.get("tau", drawn.get("strength", 0.0)))
    parameters = model.family.at(strength, drawn.get("shape", 0 * strength))
    return (parameters[0], drawn["nu"]) if "nu" in drawn else parameters


@cache
def _conversion(model: Model, names: tuple[str, ...]) -> Any:
    def parameters(*values: Array) -> tuple[Any, ...]:
        return family_parameters(model, **dict(zip(names, values, strict=True)))

    return parameters


def _draw(model: Model, dimension: int, n: int, rng: BatchGenerator, **drawn: Any) -> Array:
    xp = rng.xp
    parameters: Any = ()
    if drawn:
        parameters = fused(_conversion(model, tuple(drawn)), xp)(*drawn.values())
        parameters = parameters if isinstance(parameters, tuple) else (parameters,)
    if dimension == 2:
        seeds = xp.moveaxis(rng.uniform(n, model.family.seeds), -1, 0)
        return xp.stack(model.sample(seeds, *(each[..., 0] for each in parameters)), axis=-1)
    values = _exchangeable(model.family.name, n, dimension, rng, *parameters)
    return -values if model.flip else values


def _exchangeable(
    family: str, n: int, dimension: int, rng: BatchGenerator, *parameters: Array
) -> Array:
    """Draw on margins of any shape. An Archimedean family has Marshall and Olkin's frailty."""
    xp = rng.xp
    if family == "independence":
        return rng.uniform(n, dimension)
    if family in ("gaussian", "t"):
        normal = parameters[0] ** 0.5 * rng.normal(n, 1) + (1 - parameters[0]) ** 0.5 * rng.normal(
            n, dimension
        )
        return (
            normal if family == "gaussian" else normal / rng.gamma(parameters[1] / 2, n, 1) ** 0.5
        )
    (theta,) = parameters
    if family == "clayton":  # This is the log of a gamma variable, which would underflow.
        log_frailty = xp.log(rng.gamma(1 + 1 / theta, n, 1)) - theta * rng.exponential(n, 1)
    elif family == "gumbel":  # A positive stable variable, by Kanter's (1975) representation.
        angle = np.pi * rng.uniform(n, 1)
        rest = xp.log(xp.sin((1 - 1 / theta) * angle) / rng.exponential(n, 1))
        log_frailty = (
            xp.log(xp.sin(angle / theta)) - theta * xp.log(xp.sin(angle)) + (theta - 1) * rest
        )
    else:  # A logarithmic variable is geometric, with a random probability (Kemp 1981).
        rate = -special(xp).log1p(-xp.exp(-theta * rng.uniform(n, 1)))
        log_frailty = xp.log(xp.floor(1 + rng.exponential(n, 1) / rate))
    return log_frailty - xp.log(rng.exponential(n, dimension))
