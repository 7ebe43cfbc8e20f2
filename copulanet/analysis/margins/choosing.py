"""From what a caller asks for, or a file records, to margins."""

from collections.abc import Mapping, Sequence
from typing import Any

from copulanet.analysis.margins.empirical import Empirical
from copulanet.analysis.margins.margin import Margin, Variable
from copulanet.errors import InputError

_OWN = ("empirical", "gpd")
_OTHER_NAMES = {
    "gev": "genextreme",
    "normal": "norm",
    "lognormal": "lognorm",
    "gumbel": "gumbel_r",
    "weibull": "weibull_min",
}


def margin_requests(margins: Any, names: Sequence[str]) -> list[Any]:
    """One for each column, checked: "empirical", "gpd", a SciPy distribution, or a frozen one."""
    if isinstance(margins, Mapping):
        for stranger in [key for key in margins if str(key) not in names][:1]:
            raise InputError(f'margins names "{stranger}", which is not among the columns.')
        by_name = {str(key): request for key, request in margins.items()}
        margins = [by_name.get(name) for name in names]
    requests = list(margins) if isinstance(margins, list | tuple) else [margins]
    if len(requests) not in (1, len(names)):
        raise InputError(
            f"Give one margin for all the columns, or one for each of the {len(names)}."
        )
    return [_resolved(request) for request in requests * (len(names) // len(requests))]


def fit_margin(variable: Variable, request: Any) -> Margin:
    if request == "empirical":
        return Empirical(variable)
    # These import scipy.stats, which is slow.
    from copulanet.analysis.margins.parametric import Parametric
    from copulanet.analysis.margins.pareto import ParetoTails

    if request == "gpd":
        return ParetoTails.fit(variable)
    return (Parametric.frozen if hasattr(request, "dist") else Parametric.fit)(variable, request)


def margin_record(margin: Margin) -> dict[str, Any]:
    """For JSON, and for `restore_margin`."""
    about = {"column": margin.variable.name, "kind": margin.kind, "parameters": margin.parameters}
    return about | {"fitted": getattr(margin, "is_fitted", True)}


def restore_margin(variable: Variable, record: Mapping[str, Any]) -> Margin:
    if record["kind"] == "empirical":
        return Empirical(variable)
    from copulanet.analysis.margins.parametric import Parametric, parameter_names
    from copulanet.analysis.margins.pareto import SIDES, ParetoTails, Tail

    values = record["parameters"]
    if record["kind"] == "gpd":
        tails = {
            side: Tail(*(values[f"{name}_{field}"] for field in ("threshold", "shape", "scale")))
            for name, side in SIDES.items()
            if f"{name}_shape" in values
        }
        return ParetoTails(Empirical(variable), tails)
    family = _resolved(record["kind"])
    return Parametric(
        variable, family, [values[name] for name in parameter_names(family)], record["fitted"]
    )


def _resolved(request: Any) -> Any:
    name = request.lower() if isinstance(request, str) else None
    if request is None or name in _OWN:
        return name or "empirical"
    import scipy.stats

    found = getattr(scipy.stats, _OTHER_NAMES.get(name, name), None) if name else request
    if not isinstance(getattr(found, "dist", found), scipy.stats.rv_continuous):
        raise InputError(
            f'Unknown margin "{request}". Choose "empirical", "gpd", or one of SciPy\'s continuous '
            'distributions, such as "genextreme", "lognorm" or "t".'
        )
    return found
