"""The request to fit a margin, and the families by their names."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from copulanet.columns.margins.auto import fit_auto
from copulanet.columns.margins.continuous import Truncated
from copulanet.columns.margins.empirical import UNBOUNDED, Bounds, Empirical
from copulanet.columns.margins.families import FAMILIES, FromScipy, MarginFamily
from copulanet.columns.margins.margin import Margin, Variable
from copulanet.columns.margins.named import fit_named
from copulanet.columns.margins.parametric import Parametric
from copulanet.columns.margins.pareto import ParetoTails
from copulanet.core.errors import InputError

KINDS = ("default", "auto", "empirical", "gpd")
ESTIMATORS = ("ml", "moments", "lmoments", "grubbs-beck")
_ENOUGH_FOR_A_BODY = 250
"""From so many values the empirical distribution is better than any family, except in the tails."""
_OTHER_NAMES = {
    "gev": "genextreme",
    "gev_min": "genextreme_min",
    "normal": "norm",
    "lognormal": "lognorm",
    "gumbel": "gumbel_r",
    "weibull": "weibull_min",
}


@dataclass(frozen=True)
class MarginRequest:
    family: str | MarginFamily = "default"
    """One of `KINDS`, or a family."""
    parameters: tuple[float, ...] | None = None
    """Given if the distribution is not to be fitted."""
    bounds: Bounds = UNBOUNDED
    estimator: str | None = None

    def fit(self, variable: Variable) -> Margin:
        if self.family == "default":
            return _default(variable, self.bounds)
        if self.family == "empirical":
            return Empirical(variable, self.bounds)
        if self.family == "gpd":
            return ParetoTails.fit(variable, self.bounds, self.estimator)
        if isinstance(self.family, str):
            return fit_auto(variable, self.bounds)
        if self.parameters is None:
            return fit_named(variable, self.family, self.bounds, self.estimator)
        given = Truncated(self.family, np.array(self.parameters), self.bounds)
        return Parametric(variable, self.family.name, given, (), self.bounds)


def _default(variable: Variable, bounds: Bounds) -> Margin:
    """Fit a margin that reaches beyond the data, or else one that refuses to answer there."""
    exact = variable.values[variable.flags == 0]
    average = None
    if len(exact) < _ENOUGH_FOR_A_BODY and len(np.unique(exact)) > len(exact) / 2:
        average = fit_auto(variable, bounds)
        if isinstance(average, Parametric) and not average.misfits:
            return average
    try:
        return ParetoTails.fit(variable, bounds, None)
    except InputError:
        return average if isinstance(average, Parametric) else Empirical(variable, bounds, False)


def find_family(name: str) -> MarginFamily:
    """Return one of our own families, or else SciPy's of that name."""
    key = _OTHER_NAMES.get(name.lower(), name.lower())
    if key in FAMILIES:
        return FAMILIES[key]
    found = getattr(scipy.stats, key, None)
    if not isinstance(found, scipy.stats.rv_continuous):
        raise unknown_margin(name)
    return FromScipy(found)


def unknown_margin(margin: Any) -> InputError:
    return InputError(
        f'Unknown margin "{margin}". Choose "auto", "empirical", "gpd", "lp3", "glo", or one of '
        'SciPy\'s continuous distributions, such as "genextreme", "lognorm" or "t".'
    )
