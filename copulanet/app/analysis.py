"""From the options of the command line or the page to calls of the public API, and their answers.

Every call is also written down, so the page's Python program is the one that gave its figures.
"""

import os
import pkgutil
import re
import shlex
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from copulanet.app.options import (
    ASKING,
    FITTING,
    OF_FIT,
    READING,
    as_flags,
    options_in,
    stated_options,
)
from copulanet.app.reports.document import Document
from copulanet.app.reports.evidence import (
    credible_answer,
    evidence_answer,
    fit_answer,
    intervals_answer,
    selectors_answer,
    versus_answer,
)
from copulanet.app.terms import (
    parse_assignments,
    parse_bounds,
    parse_conditions,
    parse_edge,
    parse_future,
    parse_layers,
    parse_prior,
)
from copulanet.columns.wording import FORECAST, column_answers
from copulanet.copulas.inference.uncertainty import check_level
from copulanet.core.archive import is_archive
from copulanet.core.errors import InputError, unknown
from copulanet.core.files import write_atomically
from copulanet.core.progress import stage
from copulanet.core.wording.answer import Answer
from copulanet.core.wording.sections import Section
from copulanet.data.columns import find_name, tail_signs
from copulanet.data.loading import Data, read
from copulanet.measures.conditionals import covar_answer, quantiles_answer
from copulanet.measures.design_life import design_life_answer
from copulanet.measures.isolines import isolines_answer
from copulanet.measures.margins import margins_answer
from copulanet.measures.return_periods import event_answer, levels_answer, return_level_figure
from copulanet.models.fitting import fit
from copulanet.models.joint import Joint
from copulanet.models.margin_files import margin_path
from copulanet.models.options import Options
from copulanet.models.selection import Selection
from copulanet.models.training import load_selector
from copulanet.models.wording import presenter_of
from copulanet.networks.registry import FilePath

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Result = TypeVar("Result")
_REPORT_TEST_ROWS = 5000
"""A report tests the fit of a sample up to this size without being asked."""
_TREATMENTS = ("drop", "pairwise")
_OF_RISK = {"risk", "portfolio", "levels", "layer", "total_layer"}
_NOT_QUESTIONS = {"at", "margins_from", "json", "report", "figure", "ties", "uniform"}
_OF_A_CHOICE = ("compare", "gof", "intervals", "versus", "explain")


class Analysis:
    def __init__(self, name: str, files: Sequence[str], stated: Mapping[str, Any]) -> None:
        self.name = name
        self.files = list(files)
        self.stated = stated
        """The options that were given, by their names in the table."""
        self._lines: list[str] = []

    @property
    def command(self) -> str:
        """The command that does the same, with the files' names and none of their folders."""
        stated = dict(self.stated)
        for name, option in options_in(*OF_FIT).items():
            if name in stated and option.is_local and option.metavar:
                value = stated[name]
                stated[name] = list(map(_file_name, value)) if option.count else _file_name(value)
        return shlex.join(["copulanet", self.name, *map(_file_name, self.files), *as_flags(stated)])

    @property
    def program(self) -> str:
        """The Python program of all the calls so far."""
        imports = [
            "from math import inf",
            "",
            "import copulanet as cn",
            "from copulanet import Layer",
        ]
        steps = "\n".join(self._lines)
        used = [line for line in imports if re.search(rf"\b{line.rpartition(' ')[2]}\b", steps)]
        return "\n".join([*used, "", steps]).lstrip()

    def picked(self, *names: str, **renamed: str) -> dict[str, Any]:
        """Return those of some options that were given, as Python's arguments."""
        wanted = dict(zip(names, names, strict=True)) | renamed
        return {key: self.stated[name] for key, name in wanted.items() if name in self.stated}

    def read(self, pair: bool = False) -> Data:
        arguments = self.picked(*options_in(*READING))
        if marks := arguments.pop("missing", ()):
            arguments["missing"] = [mark for mark in marks if mark not in _TREATMENTS]
        if "peaks" in arguments:
            arguments |= {"peaks": dict(arguments["peaks"])} | self.picked(tail="bad_tail")
        if "columns" in arguments:
            known = ("time", "none", *arguments["columns"])
            others = [name for name in self.stated.get("covariates", ()) if name not in known]
            arguments["columns"] = [*arguments["columns"], *others]
        self._write("data = cn.read({})", self.files, arguments)
        return read(self.files, pair=pair, **arguments)

    def fit_arguments(self, data: Data) -> dict[str, Any]:
        """Return the arguments of `fit` that were given."""
        arguments = self.picked(*options_in(*FITTING))
        if arguments.pop("supply", None):
            if "model" not in arguments or "weights" in arguments:
                raise InputError("supply= gives a model= the code that it needs, and no weights=.")
            arguments["model"] = load_selector(arguments["model"], *self._supplied())
        names = data.columns
        readers: dict[str, Callable[[Any], Any]] = {
            "prior": parse_prior,
            "bounds": lambda rows: parse_bounds(rows, names),
            "structure": lambda edges: [parse_edge(text, names) for text in edges],
            "covariates": lambda words: _covariates(words, names),
        }
        arguments |= {key: readers[key](arguments[key]) for key in readers if key in arguments}
        for treatment in set(self.stated.get("missing", ())) & set(_TREATMENTS):
            arguments["missing"] = treatment
        return arguments

    def model(self, fitter: Callable[..., Joint] = fit, data: Data | None = None) -> Joint:
        """Fit the model or open a saved one, and put it in the setting that was asked for."""
        if data is None and len(self.files) == 1 and is_archive(self.files[0]):
            fitting = options_in(*READING, *FITTING).keys() - {"seed", "supply"}
            for name in sorted(fitting & self.stated.keys()):
                raise InputError(f"A saved model is already fitted, so it takes no {name}=.")
            model = Joint.load(self.files[0], *self._supplied())
        else:
            data = self.read() if data is None else data
            arguments = self.fit_arguments(data)
            modelled = [
                name for name in data.columns if name not in arguments.get("covariates", ())
            ]
            if "given" in self.stated and len(modelled) > 2 and "model" not in arguments:
                arguments["given"] = list(parse_conditions(self.stated["given"], modelled))
            self._write(f"result = cn.{fitter.__name__}(data, {{}})", (), arguments)
            model = fitter(data, **arguments)
        if "at" in self.stated:
            point = parse_assignments(self.stated["at"])
            self._write("result = result.at(**{})", [point], {})
            model = model.at(**point)
        if "margins_from" in self.stated:
            files = self.stated["margins_from"]
            self._write("result = result.with_margin_files({})", [files], self.picked("decimal"))
            model = model.with_margin_files(files, **self.picked("decimal"))
        self._lines.append("print(result)")
        return model

    def describe(self, model: Joint) -> Document:
        """Compute every figure that was asked for, and return the document that presents them."""
        level = check_level(self.stated.get("level", 0.9))
        fitted = model.fitted
        stage("Computing the figures and their intervals")
        given = parse_conditions(self.stated.get("given", ()), model.columns)
        answers = [*self._in_years(model, given), *self._under_stress(model, given)]
        answers += self._risk(model, given)
        tail = self.stated.get("bad_tail")
        if answers or fitted.columns.are_stated or "margins" in self.stated:
            answers.append(margins_answer(fitted, self.stated.get("per_year"), tail))
        answers += column_answers(fitted.columns, level)
        answers += self._evidence(model)
        presenter = presenter_of(fitted, level)
        in_full = bool(self.stated.get("all"))

        def background() -> list[Section]:
            stage("Writing the report")
            return presenter.background(tail_signs(tail, fitted.data, []), in_full)

        stage("Checking the fit")
        return Document(
            title=presenter.title,
            data=fitted.data,
            summary=presenter.summary(in_full),
            record=lambda: model.to_dict() | presenter.record(),
            warnings=model.warnings,
            answers=answers,
            background=background,
            tables=presenter.tables,
            figure=presenter.figure,
        )

    def scenarios(self, model: Joint) -> Document:
        """Draw scenarios, as the document's one table. Paths have a row for each period."""
        stage("Drawing scenarios")
        count = self.stated.get("draws", 10_000)
        given = parse_conditions(self.stated.get("given", ()), model.columns)
        drawn = model.simulate(count, given=given, **self.picked("seed", "scale", "horizon"))
        names = list(model.columns)
        table = pd.DataFrame(np.asarray(drawn).reshape(-1, len(names)), columns=names)
        if drawn.ndim == 3:
            paths, periods = np.indices(drawn.shape[:2]).reshape(2, -1) + 1
            table = pd.concat([pd.DataFrame({"path": paths, "period": periods}), table], axis=1)
        said = [f"{count:,} draws from {presenter_of(model.fitted).origin}."]
        if any(model.filters) and self.stated.get("scale") != "copula":
            said.append(FORECAST)
        return Document(
            "Scenarios",
            model.fitted.data,
            [Section("", said)],
            dict,
            [*model.warnings, *drawn.warnings],
            tables=lambda: {"Scenarios": table},
            is_table=True,
        )

    def _in_years(self, model: Joint, given: Mapping[str, Any]) -> Iterator[Answer]:
        stated = self.stated
        data = model.fitted.data
        shared = self.picked("level", "seed", events_per_year="per_year", tail="bad_tail")
        shared |= {"given": given} if given else {}
        event = stated.get("event")
        rate = stated.get("per_year")
        levels_chart = partial(return_level_figure, model.fitted, rate, shared.get("tail"), given)
        chart: Callable[[], Figure] = levels_chart
        if "periods" in stated:
            kind = self.picked(kind="period_kind")
            curves = self._ask(model.isolines, stated["periods"], **kind, **shared)
            marked = event and [event[data.columns.index(name)] for name in curves.data.columns]
            chart = partial(curves.plot, marked)
        if event:
            table = self._ask(model.return_periods, event, **shared)
            if chart is levels_chart and len(data.columns) == 2 and not given:
                chart = partial(_event_figure, model, event, table, shared, levels_chart)
            yield event_answer(table, data, event, chart, chart is not levels_chart)
        if "return_levels" in stated:
            table = self._ask(model.return_levels, stated["return_levels"], **shared)
            yield levels_answer(table, data, levels_chart)
        if "periods" in stated:
            yield isolines_answer(curves, chart)
        if "design_life" in stated:
            years = stated["design_life"]
            probability = stated.get("design_probability", 0.05)
            if "future" in stated:
                shared["covariates"] = parse_future(stated["future"], years)
            levels = self._ask(model.design_life_levels, years, probability, **shared)
            chances = self._ask(model.design_life, event, years, **shared) if event else None
            yield design_life_answer(levels, chances, years, probability, data)

    def _under_stress(self, model: Joint, given: Mapping[str, Any]) -> Iterator[Answer]:
        shared = self.picked("level", "seed")
        free = [name for name in model.columns if name not in given]
        if given and free:
            q = self.stated.get("quantiles", [0.05, 0.5, 0.95])
            table = self._ask(model.quantile, q, given, scale="data", **shared)
            signs = tail_signs(self.stated.get("bad_tail"), model.fitted.data, [])
            yield quantiles_answer(table, model.fitted.data, free, signs)
        if "covar" in self.stated:
            q = self.stated["covar"]
            # CoVaR of a pair has a condition of its own on the only other column.
            shared |= {"given": given} if given and len(model.columns) > 2 else {}
            table = self._ask(model.covar, q, q, **self.picked(tail="bad_tail"), **shared)
            yield covar_answer(table, model.fitted.data, q)

    def _risk(self, model: Joint, given: Mapping[str, Any]) -> Iterator[Answer]:
        asked = {name for name, value in self.stated.items() if value is not False}
        # Beside scenarios, a horizon is that of their paths.
        is_asked = asked & _OF_RISK or ("horizon" in asked and "scenarios" not in asked)
        is_of_returns = model.fitted.data.transform in ("log-return", "log-loss")
        if is_asked or ("report" in asked and is_of_returns):
            names = ("portfolio", "levels", "horizon", "level", "seed")
            arguments = self.picked(*names, tail="bad_tail") | ({"given": given} if given else {})
            if layers := parse_layers(self.stated, model.columns):
                arguments["loss"] = layers
            yield self._ask(model.tail_risk, **arguments).answer()

    def _evidence(self, model: Joint) -> Iterator[Answer]:
        """Yield the answers that bear on the choice of copula."""
        asked = [name for name in _OF_A_CHOICE if self.stated.get(name)]
        if not isinstance(model, Selection):
            for name in asked:
                raise InputError(f"{name}= is about the choice of one copula, for two columns.")
            return
        stage("Weighing the evidence")
        bootstrap = self.picked("replicates", "seed")
        is_offered = "report" in self.stated and model.fitted.kind == "pair"
        if "gof" in asked or (is_offered and model.n <= _REPORT_TEST_ROWS):
            yield fit_answer(self._ask(model.goodness_of_fit, **bootstrap))
        elif is_offered:
            untested = "Not tested unless asked for, as it is slow for so many rows."
            yield Answer({}, Section("Goodness of fit", [untested]))
        if "intervals" in asked:
            level = self.stated.get("level", 0.9)
            if model.probabilities:
                yield credible_answer(self._ask(model.credible_intervals, level))
            yield intervals_answer(
                self._ask(model.intervals, level, **bootstrap), model.label, level
            )
        if "versus" in asked:
            labels = self.stated["versus"]
            yield versus_answer(self._ask(model.compare, *labels, **self.picked("correction")))
        if "explain" in asked:
            yield evidence_answer(self._ask(model.explain), model.columns)
        if "compare" in asked:
            shared = self.picked("families", "rotations", "seed", "ties", "uniform")
            prior = parse_prior(self.stated.get("prior"))
            yield selectors_answer(model.fitted.by_likelihood, Options(**shared, prior=prior))

    def _ask(self, method: Callable[..., Result], *values: Any, **named: Any) -> Result:
        self._write(f"print(result.{method.__name__}({{}}))", values, named)
        return method(*values, **named)

    def _write(self, line: str, values: Sequence[Any], named: Mapping[str, Any]) -> None:
        arguments = [*map(repr, values), *(f"{name}={value!r}" for name, value in named.items())]
        self._lines.append(line.format(", ".join(arguments)).replace("(data, )", "(data)"))

    def _supplied(self) -> list[Any]:
        """Import what the user names on the command line. A model file can never name anything."""
        parts = []
        for name in self.stated.get("supply", ()):
            sys.path.append(os.getcwd())
            try:
                parts.append(pkgutil.resolve_name(name))
            except (ImportError, AttributeError, ValueError) as error:
                raise InputError(
                    f'"{name}" cannot be imported: {error}. Write it as my_module:name.'
                ) from None
        return parts


def _covariates(words: Sequence[str], names: Sequence[str]) -> str | list[str]:
    if list(words) == ["none"] and "none" not in names:
        return "none"
    return [word if word == "time" else find_name(word, names) for word in words]


def _event_figure(
    model: Joint,
    event: Sequence[float],
    periods: pd.DataFrame,
    arguments: Mapping[str, Any],
    otherwise: Callable[[], "Figure"],
) -> "Figure":
    """Draw an event among the isolines of a pair."""
    years = np.array([10, 100]) / 10 ** np.floor(np.log10(periods.attrs["events_per_year"]) / 2)
    shared = {name: value for name, value in arguments.items() if name != "covariates"}
    with suppress(InputError):  # Some models and some rates have no such isolines.
        return model.isolines(years.tolist(), **shared).plot(event)
    return otherwise()


def _file_name(item: str) -> str:
    """Take the folders out of FILE or COLUMN=FILE."""
    path = margin_path(item)
    name = item.removesuffix(path) + Path(path).name
    return f"./{name}" if name.startswith("-") and name != "-" else name


def report(model: Joint, path: FilePath, **questions: Any) -> None:
    """Write a model's report, as one HTML page that loads nothing.

    Args:
        model: Any `Joint`.
        path: The file to write.
        questions: The figures that it leads with, under the names of the command line's flags, as
            in `event=[700, 180]`, `risk=True` or `bad_tail="lower"`; and its `title` and `author`.

    >>> import copulanet as cn, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     model = cn.fit(cn.read("examples/flood.csv"))
    ...     report(model, f"{folder}/flood.html", return_levels=[100])
    """
    known = options_in(*ASKING, "the answer", "the copula scale")
    for name in questions.keys() - (known.keys() - _NOT_QUESTIONS):
        raise unknown("question", name, sorted(known.keys() - _NOT_QUESTIONS))
    analysis = Analysis("fit", (), stated_options(questions | {"report": os.fspath(path)}, known))
    document = replace(analysis.describe(model), **analysis.picked("author", heading="title"))
    write_atomically(path, document.report(analysis.program))
