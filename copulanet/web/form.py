"""The page's form, as arguments of the API, and as the command and the code that do the same."""

import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from copulanet.api.questions import parse_conditions
from copulanet.errors import InputError
from copulanet.presentation.flags import as_flags

Converter = Callable[[Any], Any]


def _list_of(convert: Converter) -> Converter:
    """A list comes as one, or as text with commas or spaces between its items."""

    def converted(value: Any) -> list[Any]:
        if isinstance(value, str):
            value = value.split(",") if convert is str else value.replace(",", " ").split()
            value = [item.strip() for item in value]
        return [convert(item) for item in value]

    return converted


def _yes(value: Any) -> bool:
    return value in (True, "yes")


# Only these fields are passed on. None of them names a file, so a job reads only its uploads.
_READING: dict[str, Converter] = {
    **dict.fromkeys(("sheet", "encoding", "delimiter", "decimal", "dates", "transform"), str),
    **dict.fromkeys(("resample", "aggregate", "separation", "lag", "sample_weight"), str),
    **dict.fromkeys(("columns", "missing", "pivot", "units", "censored"), _list_of(str)),
    "table": int,
    "header": _yes,
    "keep_rows": _list_of(int),
    "peaks": _list_of(str),
}
_FITTING: dict[str, Converter] = {
    "margins": str,
    "filters": str,
    "families": _list_of(str),
    "nonparametric": _yes,
}
_ASKING: dict[str, Converter] = {
    **dict.fromkeys(("event", "return_levels", "portfolio", "levels"), _list_of(float)),
    "per_year": float,
    "bad_tail": str,
    "risk": _yes,
    "horizon": int,
    "given": _list_of(str),
}


@dataclass(frozen=True)
class Form:
    files: Sequence[str]
    """The names of the uploads."""
    reading: dict[str, Any]
    fitting: dict[str, Any]
    asking: dict[str, Any]

    @classmethod
    def of(cls, files: Sequence[str], fields: Mapping[str, Any]) -> "Form":
        for stranger in sorted(set(fields) - {*_READING, *_FITTING, *_ASKING}):
            raise InputError(f'The form has no field "{stranger}".')
        groups = [_converted(fields, converters) for converters in (_READING, _FITTING, _ASKING)]
        form = cls([f"./{name}" if name.startswith("-") else name for name in files], *groups)
        if len(form.reading.get("peaks", "..")) != 2 or len(form.asking.get("given", "...")) != 3:
            raise InputError("Peaks need a column and a threshold, and a scenario needs a value.")
        return form

    @property
    def read_arguments(self) -> dict[str, Any]:
        arguments = dict(self.reading)
        if "peaks" in arguments:
            arguments["peaks"] = dict([arguments["peaks"]])
            arguments |= {"tail": self.asking["bad_tail"]} if "bad_tail" in self.asking else {}
        return arguments

    def command(self, is_pair: bool) -> str:
        flags = as_flags(self.reading | self.fitting | self.asking)
        words = ["copulanet", "predict" if is_pair else "vine", *self.files, *flags]
        return shlex.join([*words, "--report", "report.html"])

    def python(self, columns: Sequence[str]) -> str:
        asking = self.asking
        tail = {"tail": asking["bad_tail"]} if "bad_tail" in asking else {}
        in_years = tail | ({"events_per_year": asking["per_year"]} if "per_year" in asking else {})
        fitting = dict(self.fitting)
        calls = []
        if "event" in asking:
            calls.append(_call("result.return_periods", asking["event"], **in_years))
        if "return_levels" in asking:
            calls.append(_call("result.return_levels", asking["return_levels"], **in_years))
        if asking.get("risk"):
            options = {
                name: asking[name] for name in ("portfolio", "levels", "horizon") if name in asking
            }
            calls.append(_call("result.tail_risk", **options, **tail))
        if "given" in asking:
            given = parse_conditions([asking["given"]], columns)
            fitting |= {"given": list(given)} if len(columns) > 2 else {}
            calls.append(_call("result.quantile", [0.05, 0.5, 0.95], given, scale="data"))
        fit = "select" if len(columns) == 2 else "vine"
        lines = [
            *["from math import inf", ""] * ("given" in asking),
            "import copulanet as cn",
            "",
            f"data = {_call('cn.read', *self.files, **self.read_arguments)}",
            f"result = cn.{fit}(data{_arguments(fitting, ', ')})",
            *(f"print({call})" for call in ["result", *calls]),
        ]
        return "\n".join(lines)


def _converted(fields: Mapping[str, Any], converters: Mapping[str, Converter]) -> dict[str, Any]:
    arguments = {}
    for name, convert in converters.items():
        if fields.get(name) not in (None, "", [], False):
            try:
                arguments[name] = convert(fields[name])
            except (TypeError, ValueError):
                what = name.replace("_", " ").capitalize()
                raise InputError(
                    f"{what}: {fields[name]!r} must be filled in with numbers."
                ) from None
    return arguments


def _arguments(named: Mapping[str, Any], before: str) -> str:
    return before * bool(named) + ", ".join(f"{name}={value!r}" for name, value in named.items())


def _call(function: str, /, *values: Any, **named: Any) -> str:
    return f"{function}({', '.join(map(repr, values))}{_arguments(named, ', ' * bool(values))})"
