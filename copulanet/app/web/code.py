"""The Python program that gives the same figures as the page's form."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from copulanet.api.model import Joint
from copulanet.api.questions import parse_assignments
from copulanet.app.web.form import Form


def python_program(form: Form, data_columns: Sequence[str], model: Joint) -> str:
    """Return the program. `model` is the one that the form has fitted."""
    steps = [
        f"data = {_call('cn.read', *form.files, **form.read_arguments)}",
        f"result = {_call('cn.fit', _Code('data'), **form.fit_arguments(data_columns))}",
    ]
    if "at" in form.asking:
        steps.append(f"result = result.at(**{parse_assignments(form.asking['at'])!r})")
    if form.margin_files:
        tables = {column: _reading(name) for column, name in form.margin_files.items()}
        steps.append("# Each table must hold one column of values, beside any probabilities.")
        steps.append(f"result = result.with_margins({tables!r})")
    steps += _net_loss(form, model)
    steps += [f"print({call})" for call in ["result", *_measures(form, model)]]
    imports = ["from math import inf", ""] * ("given" in form.asking)
    imports += ["import copulanet as cn", *["import pandas as pd"] * bool(form.margin_files), ""]
    return "\n".join(imports + steps)


class _Code(str):
    """Text that stands in a program as it is, without quotation marks."""

    def __repr__(self) -> str:
        return str(self)


def _reading(name: str) -> _Code:
    readers = {".xlsx": "excel", ".xls": "excel", ".parquet": "parquet", ".json": "json"}
    return _Code(_call(f"pd.read_{readers.get(Path(name).suffix.lower(), 'csv')}", name))


def _measures(form: Form, model: Joint) -> list[str]:
    asking = form.asking
    tail = {"tail": asking["bad_tail"]} if "bad_tail" in asking else {}
    in_years = tail | ({"events_per_year": asking["per_year"]} if "per_year" in asking else {})
    calls = []
    if "event" in asking:
        calls.append(_call("result.return_periods", asking["event"], **in_years))
    if "return_levels" in asking:
        calls.append(_call("result.return_levels", asking["return_levels"], **in_years))
    if "design_life" in asking:
        years = asking["design_life"]
        paths = form.questions.future(years)
        future = (
            {"covariates": {name: own.tolist() for name, own in paths.items()}} if paths else {}
        )
        calls.append(_call("result.design_life_levels", years, **future, **in_years))
    if asking.get("risk"):
        options: dict[str, Any] = {
            name: asking[name] for name in ("portfolio", "levels", "horizon") if name in asking
        }
        if form.questions.layers(model.columns):
            options.pop("portfolio", None)
            options["loss"] = _Code("net")
        calls.append(_call("result.tail_risk", **options, **tail))
    if "given" in asking:
        given = form.questions.condition(model.columns)
        calls.append(_call("result.quantile", [0.05, 0.5, 0.95], given, scale="data"))
    return calls


def _net_loss(form: Form, model: Joint) -> list[str]:
    """Write the layers as a loss function, which returns the total."""
    asked = form.questions
    if not (layers := asked.layers(model.columns)):
        return []
    factors = model._signs(asked.tail, []) * (asked.portfolio or 1.0)
    lines = ["", "", "def net(draws):", f"    gross = draws * {factors.tolist()}"]
    lines.append("    kept = gross.sum(axis=1)")
    for layer in layers:
        if layer.column is None and "    total = kept" not in lines:
            lines.append("    total = kept")
        subject = "total" if layer.column is None else f"gross[{model.columns[layer.column]!r}]"
        limit = None if layer.limit == float("inf") else layer.limit
        lines.append(
            f"    kept = kept - {layer.share} * ({subject} - {layer.attachment}).clip(0, {limit})"
        )
    return [*lines, "    return kept", "", ""]


def _call(function: str, /, *values: Any, **named: Any) -> str:
    arguments = [*map(repr, values), *(f"{name}={value!r}" for name, value in named.items())]
    return f"{function}({', '.join(arguments)})"
