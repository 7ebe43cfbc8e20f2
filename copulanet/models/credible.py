"""Figures of a pair's copula alone: its strength, its tail dependence and its joint extremes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from copulanet.copulas.dependence import Dependence
from copulanet.copulas.inference.uncertainty import check_level
from copulanet.copulas.mixture import Mixture, members_of
from copulanet.copulas.model import CORNERS
from copulanet.copulas.stack import mirrored
from copulanet.core.errors import InputError
from copulanet.core.wording.numbers import COLUMNS
from copulanet.models.pair import PairFit

SHARES = (0.25, 0.1, 0.05, 0.01)
HEADLINE_SHARE = 0.05


class Credible(NamedTuple):
    """The posterior mean, and the ends of a central interval."""

    mean: Any
    lower: Any
    upper: Any


@dataclass(frozen=True)
class DependenceSummary:
    level: float
    signs: np.ndarray
    tau: Credible
    adverse_tail: float
    """The probability of the models that are tail dependent in the adverse corner."""
    opposite_tail: float
    """The same for the opposite corner."""
    joint: pd.DataFrame
    """By share: the chance that both are in their worst, as "estimate", "lower" and "upper"; and
    the rows "observed" there, which is NaN if censoring or ties hide that."""


def credible(posterior: Mixture, function: Callable[[Any], Any], level: float) -> Credible:
    """Return the posterior mean and credible interval of a function of the copula."""
    level = check_level(level)
    if not callable(function):
        raise InputError("credible takes a function of a copula, such as lambda c: c.tau.")
    members, weights = members_of(posterior)
    found = [function(copula) for copula in members]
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


def credible_table(posterior: Mixture, level: float) -> pd.DataFrame:
    """Return tau and the four coefficients of tail dependence, with their intervals."""
    ends = credible(posterior, lambda c: [c.tau, *c.tail_dependence.values()], level)
    index = pd.Index(["tau", *(f"{corner} tail" for corner in CORNERS)], name="quantity")
    return pd.DataFrame(np.transpose(ends), index, COLUMNS)


def summarise_dependence(fit: PairFit, signs: np.ndarray, level: float) -> DependenceSummary:
    shares = np.array(SHARES)
    corner = int((signs > 0) @ [1, 2])
    adverse_at_origin = mirrored(fit.posterior.mixture, corner)
    joint = credible(adverse_at_origin, lambda copula: copula.cdf(shares, shares), level)
    table = pd.DataFrame(np.transpose(joint), shares, COLUMNS)
    return DependenceSummary(
        level=level,
        signs=signs,
        tau=credible(fit.posterior.mixture, lambda copula: copula.tau, level),
        adverse_tail=fit.probability_of_tail(CORNERS[corner]),
        opposite_tail=fit.probability_of_tail(CORNERS[corner ^ 3]),
        joint=table.assign(observed=[_observed(fit, signs, share) for share in SHARES]),
    )


def _observed(fit: PairFit, signs: np.ndarray, share: float) -> float:
    data = fit.observations
    ends = np.stack([data.lower[0], data.upper[0]]) / data.top
    adverse = np.where(signs[:, None] > 0, ends, 1 - ends)
    surely = (adverse.min(axis=0) > 1 - share).all(axis=0).sum()
    perhaps = (adverse.max(axis=0) > 1 - share).all(axis=0).sum()
    if perhaps - surely > max(2, 0.1 * perhaps):
        return np.nan
    return float((adverse.mean(axis=0) > 1 - share).all(axis=0).sum())


def model_tau(dependence: Dependence) -> np.ndarray:
    """Return the (d, d) matrix of Kendall's tau, as the mean concordance of pairs of draws."""
    count = int(np.clip(4_000_000 // dependence.dimension, 4000, 100_000)) // 2
    first, second = dependence.draw(2 * count, 0).reshape(2, count, -1)
    signs = np.sign(first - second).astype(np.float32)
    return np.asarray(signs.T @ signs / count, dtype=float)
