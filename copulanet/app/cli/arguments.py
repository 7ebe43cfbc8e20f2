"""The commands, and the groups of options that each one takes."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from copulanet.app.analysis import Analysis
from copulanet.app.cli.commands import (
    backtest_command,
    deliver,
    estimate_command,
    fit_command,
    pairs_command,
    rolling_command,
    simulate_command,
)
from copulanet.app.cli.doctor import doctor
from copulanet.app.options import (
    CHOOSING,
    FITTING,
    GROUPS,
    OF_FIT,
    READING,
    flag_of,
    options_in,
    stated_options,
)
from copulanet.app.reports.document import Document
from copulanet.core.errors import InputError, require
from copulanet.core.wording.sections import Section, as_text
from copulanet.core.wording.warnings import warning_sections
from copulanet.models.fitting import vine
from copulanet.version import __version__

_RESULTS = ("the table", "the answer")
_ON_FILES: dict[str, tuple[Callable[[Analysis], Document], str, Sequence[str]]] = {
    "fit": (
        fit_command,
        "fit a joint model to two or more columns, or question a saved one",
        OF_FIT,
    ),
    "predict": (fit_command, "another name for fit", OF_FIT),
    "vine": (partial(fit_command, fitter=vine), "the same, with a vine as its only copula", OF_FIT),
    "simulate": (
        simulate_command,
        "draw scenarios from a file's model, or from a saved one",
        (*READING, *FITTING, "the setting", "scenarios", "the table"),
    ),
    "rolling": (
        rolling_command,
        "choose a copula in each window",
        (*READING, *CHOOSING, "the windows", *_RESULTS),
    ),
    "pairs": (pairs_command, "choose a copula for every pair", (*READING, *CHOOSING, *_RESULTS)),
    "backtest": (
        backtest_command,
        "test forecasts of value at risk on the rows that follow each fit",
        (*READING, *FITTING, "the loss", "the backtest", *_RESULTS),
    ),
    "estimate": (
        estimate_command,
        "estimate one model's parameters",
        (*READING, "the copula scale", "the estimate"),
    ),
}


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`.")


def build_parser() -> ArgumentParser:
    about = "Choose a copula, and give return periods and value at risk with their intervals."
    parser = _Parser("copulanet", description=about, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"copulanet {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, run: Any, about: str) -> ArgumentParser:
        # With abbreviations allowed, any new flag could break a script that shortened an old one.
        added = subparsers.add_parser(name, help=about, description=about, allow_abbrev=False)
        added.set_defaults(run=run)
        return added

    for name, (_, about, groups) in _ON_FILES.items():
        _add_options(command(name, partial(_on_files, name), about), groups)
    add = command("serve", _serve, "open a local web page for the whole job").add_argument
    add("--port", type=int, metavar="N", help="on 127.0.0.1 (default: any that is free)")
    add("--no-browser", dest="browser", action="store_false", help="only print the address")
    command("train", None, "train a selector or run a study (a Hydra application)")
    add = command("evaluate", None, "score a saved model on its scenario, or another").add_argument
    add("model", help="a model.safetensors from a training run")
    add("overrides", nargs="*", metavar="KEY=VALUE", help="as for train, such as scenario.n=50")
    about = "turn a sweep's folder into a table and a figure"
    command("summarise", _summarise, about).add_argument("folder")
    add = command("doctor", doctor, "report devices, versions, weights and parity").add_argument
    add("--samples", type=int, default=2000, metavar="N", help="to time a GPU on (default 2000)")
    return parser


def _add_options(parser: ArgumentParser, groups: Sequence[str]) -> None:
    about = "text, JSON, a workbook, Parquet, Stata or npy; - for stdin; several are joined by date"
    parser.add_argument("files", nargs="+", metavar="FILE", help=about)
    for title in groups:
        add = parser.add_argument_group(title).add_argument
        for option in GROUPS[title]:
            flags = ["-n", "--draws"] if option.name == "draws" else [flag_of(option.name)]
            about = option.help.replace("%", "%%")
            if not option.metavar:
                add(*flags, action=BooleanOptionalAction, help=about)
                continue
            words = option.metavar.removesuffix("...").replace("[Q]", "Q").split()
            add(
                *flags,
                action="append" if option.repeats else "store",
                nargs=option.count,
                const=0.95 if option.count == "?" else None,
                type=option.kind,
                choices=option.choices,
                metavar=tuple(words) if words[1:] else words[0],
                help=about,
            )


def _on_files(name: str, options: Namespace) -> None:
    work, _, groups = _ON_FILES[name]
    stated = stated_options(vars(options), options_in(*groups))
    deliver(work, Analysis(name, options.files, stated))


def _serve(options: Namespace) -> None:
    from copulanet.app.web.server import serve  # the other commands must not wait for its imports

    serve(options.port, options.browser)


def _summarise(options: Namespace) -> int:
    """Summarise a sweep, and return the exit status, which is 1 if a job failed or is missing."""
    require("hydra", "train")
    from copulanet.training.studies.sweep import summarise_sweep

    summary = summarise_sweep(Path(options.folder))
    table = summary.table.map(
        lambda value: f"{value:.4g}" if isinstance(value, float) else value, "ignore"
    )
    done = [table.fillna(""), *summary.remarks] if len(table) else summary.remarks
    print(as_text([Section("", done), *warning_sections(summary.problems)]))
    return int(bool(summary.problems))
