"""The commands that read a file. Each turns its flags into calls of api/."""

import inspect
from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from typing import Any

from copulanet.api.backtest import backtest, describe_backtest
from copulanet.api.data import Data, find_name, read
from copulanet.api.estimation import describe_estimate
from copulanet.api.questions import Questions, describe, describe_draws, parse_conditions
from copulanet.api.selection import select
from copulanet.api.series import describe_pairs, describe_rolling
from copulanet.api.vine import Vine, is_saved_vine, vine
from copulanet.cli.delivery import Delivery
from copulanet.errors import InputError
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
)
_COLUMNS = ("margins", "margin_estimator", "filters", "nonparametric")
_EDGES = ("method", "families", "rotations", "ties", "uniform")


def predict(options: Namespace) -> Delivery:
    data = _read(options, pair=True)
    arguments = _picked(options, _SELECTOR) | _of_columns(options, data)
    return Delivery(describe(select(data, **arguments), _questions(options), arguments))


def fit_vine(options: Namespace) -> Delivery:
    model = _saved_vine(options) or _fitted_vine(options)
    asked = _questions(options)
    # With --output, the horizon is that of the paths, and does not ask for tail risk by itself.
    is_of_paths = options.output and not (options.risk or options.portfolio or options.levels)
    document = describe(
        model, replace(asked, horizon=None) if is_of_paths else asked, vars(options)
    )
    delivery = Delivery(document)
    if options.output:
        delivery.table = describe_draws(model, asked, options.draws, options.scale)
        delivery.document = replace(document, warnings=delivery.table.warnings)
    if options.save:
        model.save(options.save)
        delivery.saved.append(options.save)
    return delivery


def simulate(options: Namespace) -> Delivery:
    model: Any = _saved_vine(options)
    if model is None:
        data = _read(options, pair=True)
        model = select(data, **_picked(options, _SELECTOR), **_of_columns(options, data))
    source = (
        "average"
        if options.average or options.nonparametric
        else "plausible"
        if options.mixture
        else "default"
    )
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
    arguments = _picked(options, ("portfolio", "q", "window", "refit", "seed", *_EDGES))
    found = backtest(data, tail=options.bad_tail, **arguments, **_of_columns(options, data))
    return Delivery(describe_backtest(found))


def _picked(options: Namespace, names: Sequence[str]) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names}


def _questions(options: Namespace) -> Questions:
    names = [field.name for field in fields(Questions) if hasattr(options, field.name)]
    return Questions(**_picked(options, names))


def _keywords(function: Callable[..., Any], options: Namespace) -> dict[str, Any]:
    """Return the flags that were given and are arguments of the function."""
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
    return _picked(options, _COLUMNS) | {"bounds": bounds or None}


def _fitted_vine(options: Namespace) -> Vine:
    data = _read(options, missing=[mark for mark in options.missing if mark != "pairwise"])
    return vine(
        data,
        structure=[_edge(text, data.columns) for text in options.structure],
        given=list(parse_conditions(options.given or (), data.columns)),
        missing="pairwise" if "pairwise" in options.missing else "drop",
        **_picked(options, ("truncation", "device", "seed", *_EDGES)),
        **_of_columns(options, data),
    )


def _saved_vine(options: Namespace) -> Vine | None:
    """Return the vine in the file, if that is what it holds."""
    if len(options.files) > 1 or not is_saved_vine(options.files[0]):
        return None
    fitting = {*_keywords(read, options), *_keywords(vine, options)} - {"given", "seed", "device"}
    for name in sorted(fitting):
        if getattr(options, name) != options.default_of(name):
            flag = "--no-rotations" if name == "rotations" else flag_of(name)
            raise InputError(
                f"A saved vine is already fitted, so it takes no {flag}. Leave it out."
            )
    return Vine.load(options.files[0])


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
