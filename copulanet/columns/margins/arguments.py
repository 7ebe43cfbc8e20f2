"""From the arguments `margins`, `bounds` and `margin_estimator` to a request for each column."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy

from copulanet.columns.margins.choosing import (
    ESTIMATORS,
    KINDS,
    MarginRequest,
    find_family,
    unknown_margin,
)
from copulanet.columns.margins.empirical import UNBOUNDED, Bounds
from copulanet.columns.margins.families import LOG_PEARSON, FromScipy, MarginFamily
from copulanet.columns.margins.supplied import Supply, as_supply, is_family, margins_by_column
from copulanet.core.errors import InputError, unknown
from copulanet.core.notes import Note
from copulanet.data.columns import for_each_column
from copulanet.data.conversion import numbers
from copulanet.data.dataset import Dataset


def margin_requests(
    margins: Any, bounds: Any, estimator: str | None, data: Dataset, notes: list[Note]
) -> list[MarginRequest | Supply]:
    """Check the arguments `margins`, `bounds` and `margin_estimator`, and spread them by column."""
    if margins is None and bounds is None and estimator is None:
        return [MarginRequest()] * len(data.columns)
    if estimator is not None and estimator not in ESTIMATORS:
        raise unknown("margin estimator", estimator, ESTIMATORS)
    is_one_pair = isinstance(bounds, list | tuple) and not any(map(np.ndim, bounds))
    if not isinstance(bounds, Mapping | pd.Series) and is_one_pair:
        bounds = [bounds]
    each_bounds = for_each_column(bounds, data, "bounds", notes)
    requests: list[MarginRequest | Supply] = []
    kinds = set()
    for at, margin in enumerate(margins_by_column(margins, data, notes)):
        name = data.columns[at]
        if found := _resolved(margin, name):
            requests.append(MarginRequest(*found, _bounds(each_bounds[at], data, at), estimator))
            kinds.add(found[0])
            continue
        requests.append(as_supply(margin, name))
        if each_bounds[at] is not None:
            raise InputError(f'The margin of "{name}" is supplied whole, so it takes no bounds=.')
    kinds -= {"default", "empirical"}
    if estimator in ("grubbs-beck", "moments") and kinds != {LOG_PEARSON}:
        raise InputError(f'margin_estimator="{estimator}" is for margins="lp3" alone.')
    if estimator == "lmoments" and ("auto" in kinds or not kinds):
        raise InputError(
            'margin_estimator="lmoments" fits a named family. Name one, as in margins="genextreme".'
        )
    return requests


def _resolved(
    margin: Any, column: str
) -> tuple[str | MarginFamily, tuple[float, ...] | None] | None:
    """Return a family and any fixed parameters, or None for a margin that is supplied whole."""
    if margin is None:
        return "default", None
    if isinstance(margin, str):
        return margin.lower() if margin.lower() in KINDS else find_family(margin), None
    distribution = getattr(margin, "dist", margin)
    if not is_family(distribution):
        return None
    if not isinstance(distribution, scipy.stats.rv_continuous):
        if distribution is margin:
            raise unknown_margin(distribution.name)
        return None
    is_scipy_s = type(getattr(scipy.stats, distribution.name, None)) is type(distribution)
    family = find_family(distribution.name) if is_scipy_s else FromScipy(distribution)
    if distribution is margin:
        return family, None
    if not is_scipy_s:
        return None
    if np.ndim(median := margin.ppf(0.5)) or np.isnan(median):
        raise InputError(
            f'The {family.name} margin of "{column}" has impossible parameters, or several sets of '
            "them. For a distribution in each column, give a list."
        )
    named = dict(zip(family.parameter_names, margin.args, strict=False))
    named = {"loc": 0.0, "scale": 1.0} | named | margin.kwds
    return family, tuple(float(named[name]) for name in family.parameter_names)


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
