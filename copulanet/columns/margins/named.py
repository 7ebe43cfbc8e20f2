"""The fit of one family that the user has named."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from copulanet.columns.margins import families
from copulanet.columns.margins.continuous import Truncated
from copulanet.columns.margins.empirical import Bounds, Empirical
from copulanet.columns.margins.families import FOR_MINIMA, MarginFamily
from copulanet.columns.margins.fitting import maximise
from copulanet.columns.margins.likelihood import MarginLikelihood
from copulanet.columns.margins.margin import Variable
from copulanet.columns.margins.moments import by_l_moments, by_log_moments
from copulanet.columns.margins.parametric import FamilyFit, Parametric
from copulanet.columns.margins.support import Support, find_support
from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.core.seeds import uniforms

CLEARLY_BETTER = 8.0
"""The gain in AIC for which a location is estimated. Chance gives it in one sample in 600."""
LEAST_VALUES = 4


def fit_named(
    variable: Variable, family: MarginFamily, stated: Bounds, estimator: str | None
) -> Parametric:
    """Fit one family, within the bounds that the user has `stated`, by the named estimator."""
    if family is families.BETA:
        stated = natural_bounds(variable, stated)
    origin = _origin(family, stated)
    if origin is not None and (variable.values[variable.flags >= 0] < origin).any():
        raise InputError(
            f'"{variable.name}" has values that are not positive, which a {family.name} margin '
            'cannot have. Use margins="auto", or state a lower bound with bounds=.'
        )
    support = find_support(variable, stated, () if origin is None else (origin,))
    observed = variable.subset(~support.is_atom(variable))
    if len(np.unique(observed.values)) < LEAST_VALUES:
        raise InputError(
            f'"{variable.name}" has too few different values for a {family.name} margin. '
            "Use the empirical margin."
        )
    likelihood = likelihood_of(family, observed, support, stated)
    notes: list[Note] = []
    fit = _estimate(likelihood, None if estimator in ("grubbs-beck", "moments") else estimator)
    if family is families.LOG_PEARSON and variable.sign > 0:
        fit = _screened(fit, estimator, notes)
    if family.is_positive and np.isinf(stated[0]) and estimator != "lmoments":
        fit = _with_location_if_clear(fit)
    if family in FOR_MINIMA:
        fit = _facing_the_data(fit, estimator, notes)
    continuous = Truncated(fit.likelihood.family, fit.parameters, support.bounds)
    kind = fit.likelihood.family.name
    masses = atom_masses(variable, support)
    return Parametric(
        variable, kind, continuous, [fit], support.bounds, support.atoms, masses, notes
    )


def natural_bounds(variable: Variable, stated: Bounds) -> Bounds:
    """Return the stated bounds, or else 0 and 1 for values between those under a beta margin."""
    if variable.values.min() < 0 or variable.values.max() > 1:
        return stated
    low, high = stated
    return low if np.isfinite(low) else 0.0, high if np.isfinite(high) else 1.0


def likelihood_of(
    family: MarginFamily, observed: Variable, support: Support, stated: Bounds
) -> MarginLikelihood:
    """Return a family's likelihood, with its end points held at any known bounds."""
    loc = _origin(family, stated) if family is not families.LOG_PEARSON else None
    scale = None
    low, high = stated
    if family in (families.BETA, families.PARETO) and np.isfinite(low):
        loc = low
        scale = high - low if family is families.BETA and np.isfinite(high) else None
    return MarginLikelihood(family, observed, loc, scale, support.bounds, support.resolution)


def atom_masses(variable: Variable, support: Support) -> np.ndarray:
    if not len(support.atoms):
        return np.empty(0)
    seen = Empirical(variable)
    return seen.masses[np.searchsorted(seen.values, support.atoms)]


def _origin(family: MarginFamily, stated: Bounds) -> float | None:
    if family is families.LOG_PEARSON:
        return 0.0
    if not family.is_positive:
        return None
    return stated[0] if np.isfinite(stated[0]) else 0.0


def _estimate(likelihood: MarginLikelihood, estimator: str | None) -> FamilyFit:
    family = likelihood.family
    variable = likelihood.variable
    if estimator == "lmoments":
        return FamilyFit(likelihood, by_l_moments(family, variable, likelihood.loc), 1.0, estimator)
    is_plain = not (variable.flags.any() or np.ptp(variable.weights))
    if family is families.LOG_PEARSON and estimator is None and is_plain:
        return FamilyFit(likelihood, by_log_moments(variable), 1.0, "moments")
    parameters = maximise(likelihood)
    if parameters is None or ends_at_an_observation(likelihood, parameters):
        likelihood = replace(likelihood, censor_extremes=True)
        parameters = maximise(likelihood)
    if parameters is None or _has_collapsed(likelihood, parameters):
        raise InputError(
            f'No {family.name} distribution could be fitted to the values of "{variable.name}". '
            'Use margins="auto", or the empirical margin.'
        )
    return FamilyFit(likelihood, parameters)


def _screened(fit: FamilyFit, estimator: str | None, notes: list[Note]) -> FamilyFit:
    """Censor the low outliers if that is asked for, or by default if they bend the upper tail."""
    is_asked = estimator == "grubbs-beck"
    variable = fit.likelihood.variable
    threshold = low_outlier_threshold(variable.values[variable.flags == 0])
    likelihood = replace(fit.likelihood, low_threshold=threshold, censor_extremes=True)
    if threshold is None or (parameters := maximise(likelihood, penalised=True)) is None:
        notes += [note("no low outliers", column=variable.name)] * is_asked
        return fit
    facts = {
        "column": variable.name,
        "count": int((variable.values < threshold).sum()),
        "threshold": threshold,
    }
    screened, plain = (
        families.LOG_PEARSON.quantile(0.99, *each) for each in (parameters, fit.parameters)
    )
    change = float(screened / plain - 1)
    if is_asked or (estimator is None and abs(change) > 0.1):
        notes.append(note("low outliers censored", **facts))
        return FamilyFit(likelihood, parameters)
    if abs(change) > 0.1:
        notes.append(note("low outliers matter", change=change, **facts))
    return fit


def ends_at_an_observation(likelihood: MarginLikelihood, parameters: np.ndarray) -> bool:
    """Say whether the fit has run an end point onto the data, where the likelihood is irregular."""
    if likelihood.loc is not None and likelihood.family.is_positive:
        return False
    values = likelihood.variable.values
    low, high = likelihood.family.quantile(np.array([0.0, 1.0]), *parameters)
    gaps = [values.min() - low if likelihood.loc is None else np.inf]
    gaps.append(high - values.max() if likelihood.scale is None else np.inf)
    return bool(min(gaps) < 1e-3 * values.std() / len(values))


def _has_collapsed(likelihood: MarginLikelihood, parameters: np.ndarray) -> bool:
    """Say whether the fit has shrunk onto one value."""
    low, high = likelihood.family.quantile(np.array([0.4, 0.6]), *parameters)
    seen_low, seen_high = np.quantile(np.unique(likelihood.variable.values), [0.4, 0.6])
    return not high - low > 1e-5 * (seen_high - seen_low)


def _with_location_if_clear(fit: FamilyFit) -> FamilyFit:
    """Add a location parameter to a positive family, if AIC shows that it starts above zero."""
    from_zero = replace(fit.likelihood, censor_extremes=True)
    located = replace(from_zero, loc=None)
    parameters = maximise(located, penalised=True)
    if parameters is None or parameters[-2] <= 0:
        return fit
    rival = FamilyFit(located, parameters)
    if FamilyFit(from_zero, fit.parameters).aic - rival.aic < CLEARLY_BETTER:
        return fit
    return rival


def _facing_the_data(fit: FamilyFit, estimator: str | None, notes: list[Note]) -> FamilyFit:
    """Use the family's version for minima, if small values are adverse and the data allow it."""
    likelihood = fit.likelihood
    if likelihood.loc is not None:
        return fit
    mirrored = replace(likelihood, family=FOR_MINIMA[likelihood.family], censor_extremes=False)
    aics = []
    for each in (likelihood, mirrored):
        robust = replace(each, censor_extremes=True)
        mode = maximise(robust, penalised=True)
        aics.append(np.inf if mode is None else FamilyFit(robust, mode).aic)
    facts = {"column": likelihood.variable.name, "margin": likelihood.family.name}
    if likelihood.variable.sign < 0 and aics[1] < aics[0] + CLEARLY_BETTER:
        notes.append(note("mirrored margin", **facts))
        return _estimate(mirrored, estimator)
    if aics[1] < aics[0] - CLEARLY_BETTER:
        notes.append(note("looks like minima", **facts))
    return fit


_OUTWARD_LEVEL = 0.005
_INWARD_LEVEL = 0.10


def low_outlier_threshold(flows: np.ndarray) -> float | None:
    """Return the smallest positive flow that is kept, or None if no flow is a low outlier.

    As in Bulletin 17C, one sweep runs outward from the median and one inward from the smallest
    value. The p-values are simulated, where the bulletin approximates them.
    """
    ordered = np.sort(flows)
    n = len(ordered)
    if not 10 <= n <= 1000:
        return None
    null = _statistics(np.sort(ndtri(uniforms(0, "Grubbs-Beck", np.arange(10_000), n)), axis=1))
    p_values = (null <= _statistics(np.log(ordered)[None])).mean(axis=0)
    outward = np.flatnonzero(p_values < _OUTWARD_LEVEL).max(initial=-1) + 1
    count = max(outward, int(np.argmax(p_values >= _INWARD_LEVEL)))
    return float(ordered[count]) if count else None


def _statistics(ordered: np.ndarray) -> np.ndarray:
    """Standardise each value of the lower half by the mean and deviation of those above it."""
    n = ordered.shape[1]
    above = np.arange(n - 1, 0, -1)[: n // 2]
    sums, squares = (
        np.cumsum(power[:, :0:-1], axis=1)[:, ::-1][:, : n // 2] for power in (ordered, ordered**2)
    )
    deviation = np.sqrt(np.maximum(squares - sums**2 / above, 1e-300) / (above - 1))
    return np.asarray((ordered[:, : n // 2] - sums / above) / deviation)
