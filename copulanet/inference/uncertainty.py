"""Standard errors and intervals for what a fitted model says: parameters, tau, tail dependence."""

import numpy as np

from copulanet.copulas.model import Model
from copulanet.errors import InputError
from copulanet.inference.influence import covariance
from copulanet.inference.likelihood import derivatives
from copulanet.inference.likelihood.coordinates import parameters_at


def quantities(model: Model, position: np.ndarray) -> dict[str, np.ndarray]:
    """By name, at position: (points, 2). Corners where the model has no dependence are left out."""
    own = parameters_at(model.family, position)
    corners = model.tail_dependence(*own)
    return {
        **dict(zip(model.family.parameter_names, (model.sign * own[0], *own[1:]), strict=True)),
        "tau": model.tau(own[0]),
        **{f"{corner} tail": corners[corner] for corner in model.dependent_corners},
    }


def standard_errors(ranks: np.ndarray, model: Model, position: np.ndarray) -> dict[str, float]:
    """By the delta method, for ranks: (2, n). NaN for what rests on an estimate at its bound."""
    spread = covariance(ranks[None], model, position[None])[0]
    centre = derivatives.interior(position[None])
    slopes = derivatives.gradient(lambda at: np.hstack([*quantities(model, at).values()]), centre)
    errors = {}
    for name, slope in zip(quantities(model, centre), slopes[:, : len(spread)], strict=True):
        moves = slope != 0
        errors[name] = float(np.sqrt(slope[moves] @ spread[moves][:, moves] @ slope[moves]))
    return errors


def central_interval(draws: np.ndarray, level: float) -> np.ndarray:
    """The lower and upper end, over the last axis: (2, ...)."""
    if not 0 < level < 1:
        raise InputError(f"The level is {level}, but must lie between 0 and 1, as in 0.9.")
    return np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=-1, method="weibull")
