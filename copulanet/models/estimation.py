"""`estimate`: one model's parameter by any of four estimators; and Kendall's function."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy

from copulanet.copulas.copula import Copula
from copulanet.copulas.families.family import TauFamily
from copulanet.copulas.inference import kendall
from copulanet.copulas.inference.uncertainty import central_interval
from copulanet.copulas.likelihood.coordinates import parameters_at, tau_position
from copulanet.copulas.likelihood.exact import Likelihood
from copulanet.copulas.likelihood.fitting import at_bound, fit
from copulanet.copulas.model import Model, mirror
from copulanet.copulas.registry import find_model, flipped
from copulanet.core.errors import InputError, unknown
from copulanet.core.notes import Note, note
from copulanet.core.wording.warnings import word
from copulanet.data.alignment import as_pair
from copulanet.data.checks import check_serial_dependence, check_values
from copulanet.data.conversion import numbers
from copulanet.data.dataset import Dataset, usable_rows
from copulanet.models.screening import CopulaScale
from copulanet.simulation.concordance import weighted_kendall_tau
from copulanet.simulation.observations import Observations
from copulanet.simulation.ranks import rank_scale

ESTIMATORS = ("mpl", "itau", "kendall-mle", "ai")
_MOST_ROWS = 50_000


@dataclass(frozen=True)
class Estimate:
    """The parameters of one model, as one estimator gives them."""

    estimator: str
    copula: Copula
    n: int
    at_bound: bool
    warnings: tuple[str, ...]
    interval: tuple[float, float] | None = None
    """For "ai": the central quantiles of `population`."""
    population: np.ndarray | None = field(default=None, repr=False)
    """For "ai": parameters that are compatible with the sample."""
    effective_size: float | None = None
    """Kish's, which without weights is n."""
    censored: tuple[int, int] = (0, 0)
    """How many values of each column are censored."""

    @property
    def parameters(self) -> tuple[float, ...]:
        return self.copula.parameters


def estimate_model(
    pair: Dataset, scale: CopulaScale, family: str, estimator: str, level: float, seed: int
) -> tuple[Estimate, list[Note]]:
    model = find_model(family)
    _check(pair, model, estimator)
    data = scale.observe_pair(pair).in_order()
    notes = check_values(pair, scale.ties_as_points) + check_serial_dependence(pair)
    tau = weighted_kendall_tau(data.ranks, data.weights).item()
    if model.family.symmetric and not model.flip:
        # The sign of tau settles the side, except where the rows' ranks are not the whole story.
        both = [model, flipped(model, 1)]
        model = both[int(tau < 0 if pair.is_plain else fit(data, both).loglik.argmax())]
    if tau and (tau < 0) != model.negative and pair.is_plain and model.family.parameter_names:
        notes.append(note("wrong sign", tau=tau, label=model.label))
    if estimator != "mpl" and not data.are_points:
        notes.append(note("estimator needs points", estimator=estimator))
    if estimator in ("mpl", "itau"):
        position = (
            fit(data, [model]).position[0, 0] if estimator == "mpl" else _by_tau(data, model, tau)
        )
        parameters = parameters_at(model.family, position)
        bounded = bool(at_bound(position[: len(parameters)]).any())
        copula = Copula(model.label, tuple(map(float, model.signed(parameters))))
        found = Estimate(estimator, copula, pair.n, bounded, ())
    else:
        found = _by_kendall(data, model, estimator, level, seed)
    first, second = pair.censored_counts
    found = replace(found, effective_size=data.size.item(), censored=(first, second))
    return found, [*notes, *pair.notes]


def _check(pair: Dataset, model: Model, estimator: str) -> None:
    if estimator not in ESTIMATORS:
        raise unknown("estimator", estimator, ESTIMATORS)
    if estimator in ("kendall-mle", "ai") and model.family.name != "clayton":
        raise InputError(
            f"The estimator {estimator} rests on Clayton's Kendall function, and cannot serve "
            f"{model.label}. Use mpl or itau."
        )
    if estimator == "itau" and not isinstance(model.family, TauFamily):
        raise InputError(f"Tau does not settle a parameter of {model.label}. Use mpl.")
    if estimator != "mpl" and not pair.is_plain:
        raise InputError(f"The estimator {estimator} takes no censored or weighted rows. Use mpl.")
    if estimator == "ai" and pair.n > _MOST_ROWS:
        raise InputError(f"Algorithmic inference is too slow past {_MOST_ROWS:,} rows. Use mpl.")


def _by_tau(data: Observations, model: Model, tau: float) -> np.ndarray:
    """Estimate the first parameter from Kendall's tau, and any second by maximum likelihood."""

    first = tau_position(np.array(-tau if model.negative else tau)).item()
    likelihood = Likelihood.of(model, data)

    def loss(shape: float) -> float:
        return -likelihood(np.array([[first, shape]])).item()

    if not model.family.has_shape:
        return np.array([first, 0.0])
    return np.array(
        [first, min(0.0, 1.0, scipy.optimize.minimize_scalar(loss, bounds=(0, 1)).x, key=loss)]
    )


def _by_kendall(
    data: Observations, model: Model, estimator: str, level: float, seed: int
) -> Estimate:
    upright = mirror(data.ranks[:, 0], data.ranks[:, 1], model.flip, rank_scale(data.n))
    t = kendall.t_statistics(np.stack(upright, axis=1))
    ids = np.arange(1)
    interval = None
    draws = None
    if estimator == "kendall-mle":
        alpha = kendall.kendall_mle(t)
    else:
        alpha = kendall.fixed_point(t, seed, ids)
        draws = kendall.population(t, alpha, seed, ids)[0]
        interval = tuple(central_interval(draws, level).tolist())
    bounded = bool(np.isclose(alpha, kendall.ALPHA_RANGE, rtol=0.05).any())
    copula = Copula(model.label, (alpha.item(),))
    return Estimate(estimator, copula, data.n, bounded, (), interval, draws)


def estimate(
    data: Any,
    y: Any = None,
    *,
    family: str = "clayton",
    estimator: str = "mpl",
    level: float = 0.9,
    seed: int = 0,
    ties: str = "interval",
    censored: Any = None,
    sample_weight: Any = None,
    uniform: bool = False,
) -> Estimate:
    """Estimate the parameters of one model.

    Args:
        data: An (n, 2) array or table, what `read` returns, or the first column.
        y: The second column, if `data` is the first.
        family: A model's label, such as "gumbel" or "clayton-90".
        estimator: "mpl" (maximum pseudo-likelihood) or "itau" (inversion of tau); for any rotation
            of Clayton also "kendall-mle" and "ai" (Apolloni's algorithmic inference). Only "mpl"
            takes censoring and weights.
        level: The probability of the interval that "ai" gives.
        seed: Random seed of "ai".
        ties: "interval" or "midrank", as for `select`.
        censored: (n, 2) censoring flags, as for `select`.
        sample_weight: (n,) weights of the rows.
        uniform: Take values that are on the copula scale as they are, and do not rank them.

    Returns:
        The fitted copula, and any warnings.

    >>> from copulanet import Copula
    >>> points = Copula("gumbel", (2.0,)).sample(2000, seed=1)
    >>> round(estimate(points, family="gumbel").parameters[0], 1)
    2.0
    """
    pair = usable_rows(as_pair(data, y, censored, sample_weight))
    found, notes = estimate_model(pair, CopulaScale(ties, uniform), family, estimator, level, seed)
    return replace(found, warnings=word(notes))


def kendall_statistics(data: Any, y: Any = None) -> np.ndarray:
    """Return T for each complete row: the share of the other rows that are lower in both columns.

    Args:
        data: An (n, 2) array or table, or the first column.
        y: The second column, if `data` is the first.

    Returns:
        One value from 0 to 1 for each row.

    >>> kendall_statistics([1, 2, 3], [1, 3, 2])
    array([0. , 0.5, 0.5])
    """
    pair = usable_rows(as_pair(data, y))
    if pair.n < 2:
        raise InputError("Kendall's statistics need at least 2 rows.")
    return kendall.t_statistics(pair.ranks[None])[0]


def kendall_function(t: Any, theta: float) -> np.ndarray:
    """Return P(C(U, V) <= t) for the Clayton copula with parameter theta.

    Args:
        t: Levels from 0 to 1.
        theta: The copula's parameter, which is positive.

    Returns:
        The probability for each level.

    >>> kendall_function([0.5], theta=1.0)
    array([0.75])
    """
    values = numbers(t, "t")
    if not (
        isinstance(theta, int | float | np.number)
        and theta > 0
        and ((values >= 0) & (values <= 1)).all()
    ):
        raise InputError("Kendall's function takes t from 0 to 1, and a positive theta.")
    return kendall.kendall_cdf(values, theta)
