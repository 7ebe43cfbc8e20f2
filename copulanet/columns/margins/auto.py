"""The margin "auto": an average over the families that suit a variable."""

from dataclasses import replace

import numpy as np

from copulanet.columns.margins import families
from copulanet.columns.margins.continuous import Average, Batch
from copulanet.columns.margins.empirical import Bounds, Empirical
from copulanet.columns.margins.families import FOR_MINIMA, MarginFamily
from copulanet.columns.margins.fitting import difference_step, maximise, newton
from copulanet.columns.margins.margin import Margin, Variable
from copulanet.columns.margins.named import (
    atom_masses,
    ends_at_an_observation,
    likelihood_of,
    natural_bounds,
)
from copulanet.columns.margins.parametric import FamilyFit, Parametric, shares_of
from copulanet.columns.margins.support import find_support
from copulanet.core.arrays import softmax
from copulanet.core.row_bootstrap import RowBootstrap

_MEMBERS = 200
_LEAST_VALUES = 8
"""A variable with fewer different values, beside its point masses, keeps its empirical margin."""


def fit_auto(variable: Variable, stated: Bounds) -> Margin:
    is_positive = bool(variable.values.min() >= 0)
    support = find_support(variable, stated, (0.0,) if is_positive else ())
    observed = variable.subset(~support.is_atom(variable))
    if len(np.unique(observed.values)) < _LEAST_VALUES:
        return Empirical(variable, stated)
    low, high = support.bounds
    # Values that were never negative stay so.
    bounds = (0.0 if is_positive and np.isinf(low) else low, high)
    fits = []
    for family in _candidates(observed, stated):
        limits = natural_bounds(observed, stated) if family is families.BETA else stated
        likelihood = likelihood_of(family, observed, support, limits)
        # Every family sees the same censored extremes, so that their likelihoods compare.
        likelihood = replace(likelihood, censor_extremes=True, prior_width=1.0)
        parameters = maximise(likelihood, penalised=True)
        if parameters is not None:
            fits.append(FamilyFit(likelihood, parameters))
    if not fits:
        return Empirical(variable, stated)
    weighted = [
        replace(fit, weight=weight, parameters=_uncensored(fit, weight))
        for fit, weight in zip(fits, _weights(fits).tolist(), strict=True)
    ]
    weighted.sort(key=lambda fit: -fit.weight)
    # Each family stands at its estimate. A mixture over its parameters too would have the tail of
    # the heaviest draws, and would charge their uncertainty twice: here, and in the interval.
    counts = shares_of(weighted, _MEMBERS)
    members = [
        (fit.likelihood.family, np.tile(fit.parameters, (count, 1)))
        for fit, count in zip(weighted, counts, strict=True)
        if count
    ]
    average = Average(Batch.of(members, bounds))
    masses = atom_masses(variable, support)
    return Parametric(variable, "auto", average, weighted, bounds, support.atoms, masses)


def _uncensored(fit: FamilyFit, weight: float) -> np.ndarray:
    """Return the estimate with the extremes taken as exact, if the likelihood then has a maximum.

    Censoring says that they lie beyond where they were seen. That widens each margin of 20 rows
    by several per cent and makes its tail heavier, which raises a total's capital by a fifth.
    """
    if weight < 1 / _MEMBERS:
        return fit.parameters
    exact = replace(fit.likelihood, censor_extremes=False)
    start = exact.coordinates(fit.parameters[None])[0]
    point, converged = newton(exact.log_posterior, start, difference_step(exact))
    parameters = exact.parameters(point[None])[0]
    is_regular = converged and not ends_at_an_observation(exact, parameters)
    return parameters if is_regular else fit.parameters


def _candidates(observed: Variable, stated: Bounds) -> list[MarginFamily]:
    """Return the families that suit the variable's support and its adverse tail."""
    for_maxima = [families.GUMBEL, families.PARETO]
    chosen: list[MarginFamily] = [
        *(families.GEV, families.GEV_MIN, families.GENERALISED_LOGISTIC),
        *(families.GENERALISED_NORMAL, families.PEARSON, families.STUDENT),
        *(FOR_MINIMA[family] if observed.sign < 0 else family for family in for_maxima),
    ]
    if observed.values.min() > 0 or np.isfinite(stated[0]):
        chosen += [families.LOGNORMAL, families.GAMMA, families.WEIBULL]
    if observed.values.min() > 0:
        chosen.append(families.LOG_PEARSON)
    if np.isfinite(natural_bounds(observed, stated)).all():
        chosen.append(families.BETA)
    return chosen


def _weights(fits: list[FamilyFit]) -> np.ndarray:
    """Return Akaike weights, averaged over a Bayesian bootstrap of the rows.

    Plain Akaike weights are too sure when no family is the true one (Yao and others 2018).
    """
    observed = fits[0].likelihood.variable
    bootstrap = RowBootstrap(len(observed.values), 200, 0)
    rows = np.flatnonzero(bootstrap.leaders(np.arange(bootstrap.n)))
    used = observed.subset(rows)
    flags = fits[0].likelihood.flags_of(used)
    terms = np.vstack(
        [fit.likelihood.terms(fit.parameters[None], used.values, flags) for fit in fits]
    )
    terms = np.maximum(terms, terms.max(axis=0) - 50) * observed.counts[rows]
    noise = bootstrap.deviations(rows) @ terms.T * np.sqrt(bootstrap.n / len(rows))
    return np.asarray(softmax(noise - np.array([fit.aic for fit in fits]) / 2).mean(axis=0))
