"""Standard errors and intervals for what a fitted model says: parameters, tau, tail dependence."""

import numpy as np
from scipy.special import chdtri, ndtr, ndtri

from copulanet.copulas.inference.bootstrap import Bootstrap
from copulanet.copulas.inference.influence import covariance
from copulanet.copulas.likelihood import coordinates
from copulanet.copulas.likelihood.interpolation import Surface
from copulanet.copulas.likelihood.profile import profile_likelihood
from copulanet.copulas.model import Model
from copulanet.core.errors import InputError
from copulanet.simulation.observations import Observations


def quantities(model: Model, position: np.ndarray) -> dict[str, np.ndarray]:
    """Return a model's parameters, tau and tail dependence, by name.

    They are evaluated at (points, 2) coordinates of the parameters. Corners in which the model has
    no tail dependence are left out.
    """
    parameters = coordinates.parameters_at(model.family, position)
    corners = model.tail_dependence(*parameters)
    return {
        **dict(zip(model.family.parameter_names, model.signed(parameters), strict=True)),
        "tau": model.tau(*parameters) + 0 * position[:, 0],
        **{f"{corner} tail": corners[corner] for corner in model.dependent_corners},
    }


def standard_errors(data: Observations, model: Model, draws: Bootstrap) -> dict[str, float]:
    """Return one sample's standard errors, with NaN where a parameter is at its bound.

    Points of equal weight have the delta method; anything else, the spread of the bootstrap.
    """
    if not (data.are_points and data.weights is None and model.family.parameter_names):
        replicated = quantities(model, draws.positions)
        return {name: float(values.std(ddof=1)) for name, values in replicated.items()}
    spread = covariance(data, model, draws.estimate[None])[0]
    centre = coordinates.interior(draws.estimate[None])
    slopes = coordinates.gradient(lambda at: np.hstack([*quantities(model, at).values()]), centre)
    errors = {}
    for name, slope in zip(quantities(model, centre), slopes[:, : len(spread)], strict=True):
        moves = slope != 0
        errors[name] = float(np.sqrt(slope[moves] @ spread[moves][:, moves] @ slope[moves]))
    return errors


def confidence_intervals(
    data: Observations, model: Model, draws: Bootstrap, level: float
) -> dict[str, tuple[float, float]]:
    """Return each quantity's profile likelihood interval, for one sample.

    Unlike the spread of bootstrap estimates, that holds up near a bound: at weak dependence, or
    at a large nu. Ranks make the ratio larger than a chi-squared variable, by a factor that the
    bootstrap measures.
    """
    curves = profile_likelihood(data, [model], search=True).curves[0][0]
    surface = Surface(model.family, curves, data.n)

    def ranges(factor: float) -> dict[str, tuple[float, float]]:
        depth = max(1.0, factor) * chdtri(1, 1 - level) / 2
        positions, heights = surface.around_peak(depth, 101)
        kept = np.vstack([positions[heights >= heights.max() - depth], draws.estimate])
        return {k: (float(v.min()), float(v.max())) for k, v in quantities(model, kept).items()}

    ends = ranges(draws.strength_ratios.mean())
    if model.family.has_shape:
        with_shape = ranges(draws.ratios.mean() / 2)
        across_shapes = quantities(model, np.array([[0.5, 0.3], [0.5, 0.7]]))
        ends |= {k: with_shape[k] for k, v in across_shapes.items() if np.ptp(v) > 1e-7}
    return ends


def check_level(level: float) -> float:
    if not (isinstance(level, float | np.floating) and 0 < level < 1):
        raise InputError(f"The level is {level}, but must lie between 0 and 1, as in 0.9.")
    return float(level)


def central_interval(draws: np.ndarray, level: float) -> np.ndarray:
    """Return the lower and upper ends of a central interval over the last axis, as (2, ...)."""
    shares = [(1 - check_level(level)) / 2, (1 + level) / 2]
    return np.quantile(draws, shares, axis=-1, method="weibull")


def widened_interval(draws: np.ndarray, estimate: np.ndarray, level: float) -> np.ndarray:
    """Return a central interval, widened where the draws are not centred on the estimate.

    It is the union of two intervals, as (2, ...): the central one, and that of the same draws when
    their median is moved to the estimate. The second comes from shifting the percentiles on the
    normal scale (compare Efron 1981). Below the least draw, the lowest quarter is extrapolated.
    """
    count = draws.shape[-1]
    balance = ((draws < estimate[..., None]) * 1 - (draws > estimate[..., None])).sum(axis=-1)
    bias = ndtri(0.5 + 0.5 * balance / (count + 1))
    reach = ndtri((1 + check_level(level)) / 2)
    scores = np.stack([np.minimum(bias, 0) - reach, np.maximum(bias, 0) + reach])
    place = np.clip(ndtr(scores) * (count + 1) - 1, 0, count - 1)[..., None]
    ordered = np.sort(draws, axis=-1)[None]
    below = np.take_along_axis(ordered, np.floor(place).astype(int), axis=-1)
    above = np.take_along_axis(ordered, np.ceil(place).astype(int), axis=-1)
    lower, upper = (below + place % 1 * (above - below))[..., 0]
    first, quartile = ndtri(np.array([1, 1 + count // 4]) / (count + 1))
    slope = (ordered[0, ..., count // 4] - ordered[0, ..., 0]) / (quartile - first)
    lower = np.minimum(lower, estimate)
    fall = slope * np.maximum(first - scores[0], 0)
    # A figure that is never negative, such as a probability, must stay so.
    return np.stack([lower - np.minimum(fall, np.where(lower < 0, np.inf, lower / 2)), upper])
