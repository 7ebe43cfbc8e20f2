"""A fitted margin as JSON, and back. Records of vine format 1 lack the keys that are optional."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from copulanet.columns.margins.choosing import KINDS, MarginRequest, find_family
from copulanet.columns.margins.continuous import Average, Batch, Truncated
from copulanet.columns.margins.empirical import UNBOUNDED, Bounds, Empirical
from copulanet.columns.margins.families import FromScipy
from copulanet.columns.margins.likelihood import MarginLikelihood
from copulanet.columns.margins.margin import Margin, Variable
from copulanet.columns.margins.parametric import FamilyFit, Parametric
from copulanet.columns.margins.pareto import SIDES, ParetoTail, ParetoTails
from copulanet.core.errors import InputError
from copulanet.core.notes import note

_SETTINGS = ("loc", "scale", "resolution", "censor_extremes", "prior_width", "low_threshold")


def stored_margin(margin: Margin, request: MarginRequest | None) -> dict[str, Any]:
    """Describe a margin fully. The request is kept too, so that the other tail can be fitted."""
    record = margin.record() | {"sign": margin.variable.sign}
    assert isinstance(margin, Empirical | ParetoTails | Parametric)
    record["bounds"] = finite_ends(margin.bounds)
    if request is not None:
        family = request.family
        if isinstance(family, FromScipy):
            rebuilt = getattr(find_family(family.name), "distribution", None)
            if type(rebuilt) is not type(family.distribution):
                raise InputError(f"The margin {family.name} is not SciPy's, so it cannot be saved.")
        name = family if isinstance(family, str) else family.name
        record["request"] = [
            name,
            request.parameters,
            finite_ends(request.bounds),
            request.estimator,
        ]
    if isinstance(margin, ParetoTails):
        record["estimator"] = margin.estimator
    if isinstance(margin, Parametric):
        record["fits"] = [_stored_fit(fit) for fit in margin.fits]
        record["notes"] = [[each.kind, dict(each.facts)] for each in margin.fit_notes]
        if isinstance(margin.continuous, Average):
            groups = margin.continuous.batch.groups
            record["members"] = [[group.family.name, group.parameters.tolist()] for group in groups]
    return record


def restored_request(record: Mapping[str, Any]) -> MarginRequest | None:
    if "request" not in record:
        return None
    name, parameters, bounds, estimator = record["request"]
    family = name if name in KINDS else find_family(name)
    return MarginRequest(family, parameters and tuple(parameters), infinite_ends(bounds), estimator)


def restored_margin(variable: Variable, record: Mapping[str, Any]) -> Margin:
    bounds = infinite_ends(record.get("bounds", (None, None)))
    values = record["parameters"]
    if record["kind"] == "empirical":
        return Empirical(variable, bounds, record.get("request", [""])[0] != "default")
    if record["kind"] == "gpd":
        tails = {
            side: ParetoTail(*(values[f"{name}_{field}"] for field in ParetoTail._fields))
            for name, side in SIDES.items()
            if f"{name}_shape" in values
        }
        body = Empirical(variable, bounds)
        return ParetoTails(variable, body, tails, bounds, record.get("estimator", "ml"))
    atoms, masses = np.reshape(record.get("point_masses", []), (-1, 2)).T
    observed = variable.subset(~(np.isin(variable.values, atoms) & (variable.flags == 0)))
    fits = [_restored_fit(observed, each) for each in record.get("fits", ())]
    continuous: Truncated | Average
    if record["kind"] == "auto":
        draws = [(find_family(name), np.array(rows)) for name, rows in record["members"]]
        continuous = Average(Batch.of(draws, bounds))
    else:
        family = find_family(record["kind"])
        parameters = np.array([values[name] for name in family.parameter_names])
        continuous = Truncated(family, parameters, bounds)
        if record["fitted"] and not fits:
            fits = [
                FamilyFit(
                    MarginLikelihood(family, observed, 0.0 if family.is_positive else None),
                    parameters,
                )
            ]
    notes = [note(kind, **facts) for kind, facts in record.get("notes", ())]
    return Parametric(variable, record["kind"], continuous, fits, bounds, atoms, masses, notes)


def facing(margin: Margin, sign: int) -> Margin:
    """Return the same distribution, with the adverse tail that `sign` gives."""
    variable = replace(margin.variable, sign=sign)
    return restored_margin(variable, stored_margin(margin, None))


def _stored_fit(fit: FamilyFit) -> dict[str, Any]:
    likelihood = fit.likelihood
    return {
        "family": likelihood.family.name,
        "parameters": fit.parameters.tolist(),
        "weight": fit.weight,
        "estimator": fit.estimator,
        "bounds": finite_ends(likelihood.bounds),
        **{name: getattr(likelihood, name) for name in _SETTINGS},
    }


def _restored_fit(observed: Variable, record: Mapping[str, Any]) -> FamilyFit:
    settings = {name: record[name] for name in _SETTINGS if name in record}
    family = find_family(record["family"])
    likelihood = MarginLikelihood(
        family, observed, bounds=infinite_ends(record["bounds"]), **settings
    )
    return FamilyFit(
        likelihood, np.array(record["parameters"]), record["weight"], record["estimator"]
    )


def finite_ends(bounds: Bounds) -> list[float | None]:
    return [end if np.isfinite(end) else None for end in bounds]


def infinite_ends(ends: Any) -> Bounds:
    low, high = (
        default if end is None else end for end, default in zip(ends, UNBOUNDED, strict=True)
    )
    return low, high
