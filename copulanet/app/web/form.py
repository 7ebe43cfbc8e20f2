"""The page's form, as arguments of the API, and as the command that does the same."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from copulanet.api.questions import Questions, parse_conditions, parse_prior
from copulanet.app.web.fields import ASKING, FITTING, READING, converted
from copulanet.core.errors import InputError
from copulanet.presentation.flags import as_flags, flag_of

_REPEATED = ("layer", "total_layer")


@dataclass(frozen=True)
class Form:
    files: Sequence[str]
    """The names of the uploads that hold the data."""
    reading: dict[str, Any]
    fitting: dict[str, Any]
    asking: dict[str, Any]
    margin_files: Mapping[str, str]
    """By column, the name of the upload that holds its margin."""

    @classmethod
    def of(
        cls,
        files: Sequence[str],
        filled: Mapping[str, Any],
        margin_files: Mapping[str, str],
        model: str | None,
    ) -> "Form":
        for stranger in sorted(set(filled) - {*READING, *FITTING, *ASKING}):
            raise InputError(f'The form has no field "{stranger}".')
        reading, fitting, asking = (converted(filled, own) for own in (READING, FITTING, ASKING))
        if len(reading.get("peaks", "..")) != 2 or len(asking.get("given", "...")) != 3:
            raise InputError("Peaks need a column and a threshold, and a scenario needs a value.")
        if "columns" in reading:
            named = [name for name in fitting.get("covariates", ()) if name != "time"]
            reading["columns"] += [name for name in named if name not in reading["columns"]]
        fitting |= {"model": _path(model)} if model else {}
        return cls([_path(name) for name in files], reading, fitting, asking, margin_files)

    @property
    def read_arguments(self) -> dict[str, Any]:
        arguments = dict(self.reading)
        if "peaks" in arguments:
            arguments["peaks"] = dict([arguments["peaks"]])
            arguments |= {"tail": self.asking["bad_tail"]} if "bad_tail" in self.asking else {}
        return arguments

    def fit_arguments(self, columns: Sequence[str]) -> dict[str, Any]:
        """Return the arguments of `fit`, for data with these columns."""
        arguments = dict(self.fitting)
        if "prior" in arguments:
            arguments["prior"] = parse_prior(arguments["prior"])
        modelled = [name for name in columns if name not in arguments.get("covariates", ())]
        if "given" in self.asking and len(modelled) > 2 and "model" not in arguments:
            arguments["given"] = list(parse_conditions([self.asking["given"]], modelled))
        return arguments

    @property
    def margins_from(self) -> list[str]:
        return [f"{column}={name}" for column, name in self.margin_files.items()]

    @property
    def questions(self) -> Questions:
        known = {field.name for field in fields(Questions)}
        asking = {name: value for name, value in self.asking.items() if name in known}
        asking["given"] = [asking["given"]] if "given" in asking else []
        return Questions(**asking, report=True, others=self.asking)

    @property
    def command(self) -> str:
        single = {name: value for name, value in self.asking.items() if name not in _REPEATED}
        single |= {"margins_from": self.margins_from} if self.margin_files else {}
        words = ["copulanet", "fit", *self.files, *as_flags(self.reading | self.fitting | single)]
        for name in _REPEATED:
            words += [
                word for terms in self.asking.get(name, ()) for word in (flag_of(name), *terms)
            ]
        return shlex.join([*words, "--report", "report.html"])


def _path(name: str) -> str:
    return f"./{name}" if name.startswith("-") else name
