"""From what a caller asks for to each column's margin."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from copulanet.data.columns import for_each_column
from copulanet.data.conversion import numbers
from copulanet.data.dataset import Dataset
from copulanet.errors import InputError, unknown
from copulanet.modelling.margins.auto import fit_auto
from copulanet.modelling.margins.continuous import Truncated
from copulanet.modelling.margins.empirical import UNBOUNDED, Bounds, Empirical
from copulanet.modelling.margins.families import FAMILIES, FromScipy, MarginFamily
from copulanet.modelling.margins.margin import Margin, Variable
from copulanet.modelling.margins.named import fit_named
from copulanet.modelling.margins.parametric import Parametric
from copulanet.modelling.margins.pareto import ParetoTails
from copulanet.notes import Note

ESTIMATORS = ("ml", "lmoments")
_OWN = ("empirical", "gpd", "auto")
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
    family: str | MarginFamily = "empirical"
    """"empirical", "gpd", "auto", or a family."""
    parameters: tuple[float, ...] | None = None
    """Given if the distribution is not to be fitted."""
    bounds: Bounds = UNBOUNDED
    estimator: str | None = None

    def fit(self, variable: Variable) -> Margin:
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


def margin_requests(
    margins: Any, bounds: Any, estimator: str | None, data: Dataset, notes: list[Note]
) -> list[MarginRequest]:
    """Check the arguments `margins`, `bounds` and `margin_estimator`, and spread them by column."""
    if margins is None and bounds is None and estimator is None:
        return [MarginRequest()] * len(data.columns)
    if estimator is not None and estimator not in ESTIMATORS:
        raise unknown("margin estimator", estimator, ESTIMATORS)
    is_one_pair = isinstance(bounds, list | tuple) and not any(map(np.ndim, bounds))
    if not isinstance(bounds, Mapping | pd.Series) and is_one_pair:
        bounds = [bounds]
    each_bounds = for_each_column(bounds, data, "bounds", notes)
    requests = []
    for at, margin in enumerate(for_each_column(margins, data, "margins", notes)):
        family, parameters = _resolved(margin, data.columns[at])
        requests.append(
            MarginRequest(family, parameters, _bounds(each_bounds[at], data, at), estimator)
        )
    kinds = {request.family for request in requests}
    if estimator == "lmoments" and ("auto" in kinds or kinds == {"empirical"}):
        raise InputError(
            'margin_estimator="lmoments" fits a named family. Name one, as in margins="genextreme".'
        )
    return requests


def find_family(name: str) -> MarginFamily:
    """Return one of our own families, or else SciPy's of that name."""
    key = _OTHER_NAMES.get(name.lower(), name.lower())
    if key in FAMILIES:
        return FAMILIES[key]
    import scipy.stats  # slow to import

    found = getattr(scipy.stats, key, None)
    if not isinstance(found, scipy.stats.rv_continuous):
        raise _unknown_margin(name)
    return FromScipy(found)


def _resolved(margin: Any, column: str) -> tuple[str | MarginFamily, tuple[float, ...] | None]:
    if margin is None:
        return "empirical", None
    if isinstance(margin, str):
        return margin.lower() if margin.lower() in _OWN else find_family(margin), None
    import scipy.stats

    distribution = getattr(margin, "dist", margin)
    if not isinstance(distribution, scipy.stats.rv_continuous):
        raise _unknown_margin(margin)
    is_scipy_s = type(getattr(scipy.stats, distribution.name, None)) is type(distribution)
    family = find_family(distribution.name) if is_scipy_s else FromScipy(distribution)
    if distribution is margin:
        return family, None
    if np.isnan(margin.ppf(0.5)):
        raise InputError(f'The {family.name} margin of "{column}" has impossible parameters.')
    named = dict(zip(family.parameter_names, margin.args, strict=False))
    named = {"loc": 0.0, "scale": 1.0} | named | margin.kwds
    return family, tuple(float(named[name]) for name in family.parameter_names)


def _unknown_margin(margin: Any) -> InputError:
    return InputError(
        f'Unknown margin "{margin}". Choose "auto", "empirical", "gpd", "lp3", "glo", or one of '
        'SciPy\'s continuous distributions, such as "genextreme", "lognorm" or "t".'
    )


def _bounds(given: Any, data: Dataset, column: int) -> Bounds:
    if given is None:
        return UNBOUNDED
    name = data.columns[column]
    ends = numbers(given, f'The bounds of "{name}"')
    if ends.shape == (2,):
        ends = np.where(np.isnan(ends), UNBOUNDED, ends)
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise InputError(
            f'The bounds of "{name}" must be a lower and an upper one, such as 0 and 1.'
        )
    values = data.values[:, column]
    for value in values[(values < ends[0]) | (values > ends[1])][:1]:
        raise InputError(
            f'"{name}" has the value {value:g}, outside its bounds of {ends[0]:g} to {ends[1]:g}. '
            "Correct the one or the other."
        )
    return float(ends[0]), float(ends[1])
