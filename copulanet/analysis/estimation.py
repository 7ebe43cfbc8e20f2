"""One model's parameter by any of four estimators, and Kendall's function for Clayton."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from copulanet.analysis.cautions import cautions
from copulanet.analysis.inputs import as_pair, numbers
from copulanet.copulas.copula import Copula
from copulanet.copulas.model import Model, mirror
from copulanet.copulas.registry import find_model, flipped
from copulanet.errors import InputError, unknown
from copulanet.inference import algorithmic, kendall
from copulanet.inference.likelihood.coordinates import parameters_at, tau_position
from copulanet.inference.likelihood.fitting import at_bound, fit, log_likelihood
from copulanet.inference.uncertainty import central_interval
from copulanet.samples.concordance import kendall_tau
from copulanet.samples.ranks import rank_scale, sort_points, to_unit

ESTIMATORS = ("mpl", "itau", "kendall-mle", "ai")
_MOST_ROWS = 50_000


@dataclass(frozen=True)
class Estimate:
    estimator: str
    copula: Copula
    n: int
    at_bound: bool
    warnings: tuple[str, ...]
    interval: tuple[float, float] | None = None
    """For "ai": the central quantiles of `population`."""
    population: np.ndarray | None = field(default=None, repr=False)
    """For "ai": parameters that are compatible with the sample."""

    @property
    def parameters(self) -> tuple[float, ...]:
        return self.copula.parameters


def estimate(
    data: Any,
    y: Any = None,
    *,
    family: str = "clayton",
    estimator: str = "mpl",
    level: float = 0.9,
    seed: int = 0,
) -> Estimate:
    """Estimate the parameters of one model, such as "gumbel" or "clayton-90".

    The estimators are "mpl" (maximum pseudo-likelihood) and "itau" (inversion of tau), and for any
    rotation of Clayton "kendall-mle" and "ai" (Apolloni's algorithmic inference).
    """
    model = find_model(family)
    if estimator not in ESTIMATORS:
        raise unknown("estimator", estimator, ESTIMATORS)
    if estimator in ("kendall-mle", "ai") and model.family.name != "clayton":
        raise InputError(
            f"The estimator {estimator} rests on Clayton's Kendall function, and cannot serve "
            f"{model.label}. Use mpl or itau."
        )
    pair = as_pair(data, y).checked()
    ranks, notes = sort_points(pair.ranks[None]), cautions(pair)
    tau = kendall_tau(ranks).item()
    if model.family.symmetric and not model.flip and tau < 0:
        model = flipped(model, 1)
    if tau and (tau < 0) != model.negative:
        notes.append(f"Kendall's tau is {tau:.2f}, a sign that {model.label} cannot have.")
    upright = np.stack(mirror(ranks[:, 0], ranks[:, 1], model.flip, rank_scale(pair.n)), axis=1)
    if estimator in ("mpl", "itau"):
        position = (_by_likelihood if estimator == "mpl" else _by_tau)(
            upright, Model(model.family, 0)
        )
        first, *shape = parameters_at(model.family, position)
        bounded = bool(at_bound(position[: 1 + len(shape)]).any())
        copula = Copula(model.label, (model.sign * first, *shape))
        return Estimate(estimator, copula, pair.n, bounded, tuple(notes))

    t, ids, interval, draws = kendall.t_statistics(upright), np.arange(1), None, None
    if estimator == "kendall-mle":
        alpha = kendall.kendall_mle(t)
    elif pair.n > _MOST_ROWS:
        raise InputError(f"Algorithmic inference is too slow past {_MOST_ROWS:,} rows. Use mpl.")
    else:
        alpha = algorithmic.fixed_point(t, seed, ids)
        draws = algorithmic.population(t, alpha, seed, ids)[0]
        interval = tuple(central_interval(draws, level).tolist())
    bounded = bool(np.isclose(alpha, kendall.ALPHA_RANGE, rtol=0.05).any())
    copula = Copula(model.label, (alpha.item(),))
    return Estimate(estimator, copula, pair.n, bounded, tuple(notes), interval, draws)


def kendall_statistics(data: Any, y: Any = None) -> np.ndarray:
    """T for each complete row: the share of the other rows that are lower in both columns.

    >>> kendall_statistics([1, 2, 3], [1, 3, 2])
    array([0. , 0.5, 0.5])
    """
    pair = as_pair(data, y)
    if pair.n < 2:
        raise InputError("Kendall's statistics need at least 2 rows.")
    return kendall.t_statistics(pair.ranks[None])[0]


def kendall_function(t: Any, theta: float) -> np.ndarray:
    """P(C(U, V) <= t) for the Clayton copula with parameter theta."""
    values = numbers(t, "t")
    if not (theta > 0 and ((values >= 0) & (values <= 1)).all()):
        raise InputError("Kendall's function takes t from 0 to 1, and a positive theta.")
    return kendall.kendall_cdf(values, theta)


def _by_likelihood(ranks: np.ndarray, model: Model) -> np.ndarray:
    return fit(ranks, [model]).position[0, 0]


def _by_tau(ranks: np.ndarray, model: Model) -> np.ndarray:
    """Tau sets the first parameter; a shape then maximises the likelihood."""
    from scipy.optimize import minimize_scalar  # slow to import, and seldom needed

    first, unit = tau_position(kendall_tau(ranks)).item(), to_unit(ranks)

    def loss(shape: float) -> float:
        return -log_likelihood(model, unit, np.array([[first, shape]])).item()

    if not model.family.shape_range:
        return np.array([first, 0.0])
    return np.array([first, min(0.0, 1.0, minimize_scalar(loss, bounds=(0, 1)).x, key=loss)])
