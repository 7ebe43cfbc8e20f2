"""The commands that read a file. Each turns its flags into calls of api/."""

import inspect
import os
import pkgutil
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields, replace
from typing import Any

from copulanet.api.backtest import backtest, describe_backtest
from copulanet.api.data import Data, find_name, read
from copulanet.api.documents import describe, describe_draws
from copulanet.api.estimation import describe_estimate
from copulanet.api.fit import fit, is_saved_model
from copulanet.api.margin_files import with_margin_files
from copulanet.api.model import FittedModel, Joint
from copulanet.api.questions import Questions, parse_assignments, parse_conditions, parse_prior
from copulanet.api.select import select
from copulanet.api.series import describe_pairs, describe_rolling
from copulanet.api.training import load_selector
from copulanet.api.vine import vine
from copulanet.app.cli.delivery import Delivery
from copulanet.core.errors import InputError
from copulanet.presentation.flags import flag_of

_SELECTOR = (
    "method",
    "model",
    "families",
    "rotations",
    "seed",
    "splits",
    "weights",
    "ties",
    "uniform",
    "prior",
)
_COLUMNS = ("margins", "margin_estimator", "filters", "nonparametric")
_OF_SELECTION = ("gof", "intervals", "versus", "explain", "compare")
_EDGES = ("method", "families", "rotations", "ties", "uniform", "prior")


def predict(options: Namespace) -> Delivery:
    model = _selection(options)
    if options.margins_from or options.at:
        _refuse_given(
            options, _OF_SELECTION, "With --margins-from or --at the model is a joint one"
        )
    model_used = _with_margins_asked(model, options)
    document = describe(model_used, _questions(options), _picked(options, (*_SELECTOR, "margins")))
    return Delivery(document, saved=_save(model_used, options))


def _selection(options: Namespace) -> FittedModel:
    data = _read(options, pair=not options.covariates)
    return select(data, **_picked(options, (*_SELECTOR, "dynamic")), **_of_columns(options, data))


def fit_any(options: Namespace) -> Delivery:
    model = _saved_model(options)
    if model is None:
        data = _read_table(options)
        arguments = _picked(options, (*_SELECTOR, "truncation", "device", "dynamic")) | _of_vine(
            options, data
        )
        stated = {
            name: own for name, own in arguments.items() if own and own != options.default_of(name)
        }
        if len(set(data.columns) - set(options.covariates or ())) == 2 or options.model:
            stated.pop("given", None)
        model = fit(data, **stated | {"rotations": options.rotations}, **_of_columns(options, data))
    return _questioned(model, options)


def fit_vine(options: Namespace) -> Delivery:
    model = _saved_model(options)
    if model is None:
        data = _read_table(options)
        arguments = _picked(options, ("truncation", "device", "seed", *_EDGES))
        model = vine(data, **arguments, **_of_vine(options, data), **_of_columns(options, data))
    return _questioned(model, options)


def _questioned(model: FittedModel, options: Namespace) -> Delivery:
    """Compute the figures that the flags ask for, and write any scenarios and the model file."""
    model = _with_margins_asked(model, options)
    asked = _questions(options)
    # With --output, the horizon is that of the paths, and does not ask for tail risk by itself.
    is_of_paths = options.output and not replace(asked, horizon=None).wants_risk
    document = describe(
        model, replace(asked, horizon=None) if is_of_paths else asked, vars(options)
    )
    delivery = Delivery(document, saved=_save(model, options))
    if options.output:
        delivery.table = describe_draws(model, asked, options.draws, options.scale)
        delivery.document = replace(document, warnings=delivery.table.warnings)
    return delivery


def simulate(options: Namespace) -> Delivery:
    model = _saved_model(options)
    if model is None:
        model = _selection(options)
    source = "plausible" if options.mixture else "default"
    source = "average" if options.average or options.nonparametric else source
    model = _with_margins_asked(model, options)
    document = describe_draws(model, _questions(options), options.draws, options.scale, source)
    return Delivery(document, is_stream=True)


def rolling(options: Namespace) -> Delivery:
    arguments = _picked(options, ("window", "step", "device", "filters", *_SELECTOR))
    return Delivery(describe_rolling(_read(options, pair=True), **arguments))


def pairs(options: Namespace) -> Delivery:
    arguments = _picked(options, ("device", "filters", *_SELECTOR))
    return Delivery(describe_pairs(_read(options), **arguments))


def estimate(options: Namespace) -> Delivery:
    arguments = _picked(options, ("family", "estimator", "level", "seed", "ties", "uniform"))
    return Delivery(describe_estimate(_read(options, pair=True), **arguments))


def run_backtest(options: Namespace) -> Delivery:
    data = _read(options)
    arguments = _picked(options, ("portfolio", "q", "window", "refit", "seed", "dynamic", *_EDGES))
    layers = _questions(options).layers(data.columns)
    found = backtest(
        data, tail=options.bad_tail, loss=layers, **arguments, **_of_columns(options, data)
    )
    return Delivery(describe_backtest(found))


def _picked(options: Namespace, names: Sequence[str]) -> dict[str, Any]:
    picked = {name: getattr(options, name) for name in names}
    if options.supply and "model" in picked:
        if not options.model or options.weights:
            raise InputError(
                "supply= gives a model= the code that it needs, and takes no weights=."
            )
        picked["model"] = load_selector(options.model, *_supplied(options))
    return picked | ({"prior": parse_prior(options.prior)} if "prior" in picked else {})


def _supplied(options: Namespace) -> list[Any]:
    """Import what the user names on the command line. A model file can never name anything."""
    sys.path += [os.getcwd()] * bool(options.supply)
    parts = []
    for name in options.supply or ():
        try:
            parts.append(pkgutil.resolve_name(name))
        except (ImportError, AttributeError, ValueError) as error:
            raise InputError(
                f'"{name}" cannot be imported: {error}. Write it as my_module:name.'
            ) from None
    return parts


def _questions(options: Namespace) -> Questions:
    names = [field.name for field in fields(Questions) if hasattr(options, field.name)]
    return Questions(**_picked(options, names), others=vars(options))


def _keywords(function: Callable[..., Any], options: Namespace) -> dict[str, Any]:
    """Return the flags that the user gave and that `function` accepts, as keyword arguments."""
    names = inspect.signature(function).parameters
    return {
        name: value for name, value in vars(options).items() if name in names and value is not None
    }


def _read(options: Namespace, pair: bool = False, **changes: Any) -> Data:
    if not options.peaks and (options.separation or options.lag):
        raise InputError("separation= and lag= describe the events of peaks=. Give that too.")
    arguments: dict[str, Any] = _keywords(read, options) | {
        "peaks": dict(options.peaks or ()),
        "pair": pair,
    }
    if options.covariates and options.columns:
        arguments["columns"] = [
            *options.columns,
            *(name for name in options.covariates if name not in ("time", *options.columns)),
        ]
    return read(options.files, tail=options.bad_tail, **arguments | changes)


def _of_columns(options: Namespace, data: Data) -> dict[str, Any]:
    """Return the arguments that describe each column by itself."""
    bounds = {}
    for name, *ends in options.bounds or ():
        try:
            limits = [None if end.lower() == "none" else float(end) for end in ends]
        except ValueError:
            raise InputError(
                "bounds= takes a column and two numbers, with none for an open end."
            ) from None
        bounds[find_name(name, data.columns)] = limits
    names = [
        name if name == "time" else find_name(name, data.columns)
        for name in options.covariates or ()
    ]
    return _picked(options, _COLUMNS) | {"bounds": bounds or None, "covariates": names or None}


def _read_table(options: Namespace) -> Data:
    return _read(options, missing=[mark for mark in options.missing if mark != "pairwise"])


def _of_vine(options: Namespace, data: Data) -> dict[str, Any]:
    """Return the arguments that shape a vine."""
    arguments: dict[str, Any] = {
        "structure": [_edge(text, data.columns) for text in options.structure],
        "given": list(parse_conditions(options.given or (), data.columns)),
    }
    return arguments | ({"missing": "pairwise"} if "pairwise" in options.missing else {})


def _saved_model(options: Namespace) -> FittedModel | None:
    """Return the model in the file, if that is what it holds."""
    if len(options.files) > 1 or not is_saved_model(options.files[0]):
        return None
    fitting = {name for each in (read, select, vine) for name in _keywords(each, options)}
    _refuse_given(options, fitting - {"given", "seed", "device"}, "A saved model is already fitted")
    return Joint.load(options.files[0], *_supplied(options))


def _refuse_given(options: Namespace, names: Iterable[str], cause: str) -> None:
    """Refuse the first of these flags that was given."""
    for name in sorted(names):
        if getattr(options, name) != options.default_of(name):
            flag = "--no-rotations" if name == "rotations" else flag_of(name)
            raise InputError(f"{cause}, so it takes no {flag}. Leave it out.")


def _with_margins_asked(model: FittedModel, options: Namespace) -> FittedModel:
    if options.at:
        model = model.at(**parse_assignments(options.at))
    if not options.margins_from:
        return model
    return with_margin_files(model, options.margins_from, options.decimal)


def _save(model: FittedModel, options: Namespace) -> list[str]:
    """Save the model if that was asked for, and return the files that were written."""
    if not options.save:
        return []
    model.save(options.save)
    return [options.save]


def _edge(text: str, names: Sequence[str]) -> tuple[str, str, list[str]]:
    """Read an edge from "a,b" or "a,c|b"."""
    ends, given = (
        [find_name(name.strip(), names) for name in part.split(",") if name.strip()]
        for part in text.partition("|")[::2]
    )
    if len(ends) != 2:
        raise InputError(
            f'"{text}" is no edge. Write two columns, as a,b, or with those given, as "a,c|b".'
        )
    return ends[0], ends[1], given
