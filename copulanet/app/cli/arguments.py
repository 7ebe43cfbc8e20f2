"""The commands, and the flags that each one takes."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

from copulanet.api.choices import CHOICES
from copulanet.app.cli import commands, doctor, flags, summarise
from copulanet.app.cli.delivery import Delivery, deliver
from copulanet.core.errors import InputError
from copulanet.version import __version__

Group = Callable[[ArgumentParser], None]
_OPTIONAL = (
    "model",
    "weights",
    "report",
    "output",
    "figure",
    "save",
    "units",
    "bad_tail",
    "margins_from",
    "supply",
    "covariates",
    "at",
    "title",
    "author",
)


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`.")


def build_parser() -> ArgumentParser:
    about = "Choose a copula, and give return periods and value at risk with their intervals."
    parser = _Parser("copulanet", description=about, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"copulanet {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, run: Any, about: str, *groups: Group) -> Any:
        # With abbreviations allowed, any new flag could break a script that shortened an old one.
        own = subparsers.add_parser(name, help=about, description=about, allow_abbrev=False)
        own.set_defaults(run=run, default_of=own.get_default, **dict.fromkeys(_OPTIONAL))
        for group in groups:
            group(own)
        return own.add_argument

    def on_file(
        name: str, work: Callable[[Namespace], Delivery], about: str, *groups: Group
    ) -> Any:
        return command(name, partial(deliver, work=work), about, *groups)

    questions = (
        flags.margins,
        flags.covariates,
        flags.filters,
        flags.given,
        flags.risk,
        flags.periods,
        flags.measures,
        flags.report,
        flags.margin_files,
        flags.save,
    )
    about = "fit a joint model to two or more columns, or question a saved one"
    add = on_file(
        "fit",
        commands.fit_any,
        about,
        flags.many_columns,
        flags.selector,
        flags.dynamic,
        flags.own_code,
        *questions,
        flags.vine,
        flags.draws,
        flags.device,
    )
    add("--figure", metavar="FILE", help="also draw the dependence")
    subparsers.choices["fit"].set_defaults(scale="data")
    add = on_file(
        "predict",
        commands.predict,
        "choose a copula for two columns",
        flags.two_columns,
        flags.selector,
        flags.dynamic,
        flags.own_code,
        *questions,
    )
    add("--output", metavar="XLSX", help="also write a workbook with a sheet for each table")
    add("--figure", metavar="FILE", help="also draw the data beside the leading models")
    add("--all", action="store_true", help="list every model, not only the leading ones")
    add("--compare", action="store_true", help="show every selector's choice and scores")
    add("--gof", action="store_true", help="test the chosen model's fit, and independence")
    add("--intervals", action="store_true", help="give standard errors and confidence intervals")
    add("--replicates", type=int, default=1000, metavar="N", help="of the bootstrap (default 1000)")
    add("--versus", nargs=2, metavar="MODEL", help="Vuong's and Clarke's tests between two models")
    add(
        "--correction",
        choices=CHOICES["correction"],
        default="none",
        help="of those, for the parameters",
    )
    add("--explain", action="store_true", help="show which regions sway the convolutional network")

    about = "fit a vine to many columns, or question a saved one"
    add = on_file(
        "vine",
        commands.fit_vine,
        about,
        flags.many_columns,
        flags.vine_selector,
        *questions,
        flags.vine,
        flags.draws,
        flags.device,
    )
    add("--figure", metavar="FILE", help="also draw the first two trees")

    add = on_file(
        "rolling",
        commands.rolling,
        "choose a copula in each window",
        flags.two_columns,
        flags.selector,
        flags.filters,
        flags.report,
        flags.table,
        flags.device,
    )
    add("--window", type=int, default=104, metavar="N", help="rows in a window (default 104)")
    add("--step", type=int, default=1, metavar="N", help="rows between windows (default 1)")

    about = "choose a copula for every pair of columns"
    on_file(
        "pairs",
        commands.pairs,
        about,
        flags.many_columns,
        flags.selector,
        flags.filters,
        flags.report,
        flags.table,
        flags.device,
    )

    about = "test forecasts of value at risk on the rows that follow each fit"
    add = on_file(
        "backtest",
        commands.run_backtest,
        about,
        flags.many_columns,
        flags.vine_selector,
        flags.dynamic,
        flags.margins,
        flags.filters,
        flags.loss,
        flags.report,
        flags.table,
    )
    add("--q", type=float, default=0.95, help="the level of the value at risk (default 0.95)")
    add("--window", type=int, metavar="N", help="rows in each fit (default half, at most 1000)")
    add("--refit", type=int, metavar="N", help="rows between fits (default a quarter of those)")

    about = "draw scenarios from a pair or from a saved model"
    add = on_file(
        "simulate",
        commands.simulate,
        about,
        flags.two_columns,
        flags.selector,
        flags.dynamic,
        flags.own_code,
        flags.margins,
        flags.covariates,
        flags.filters,
        flags.given,
        flags.draws,
        flags.margin_files,
    )
    add("--horizon", type=int, metavar="N", help="draw paths of this many periods")
    add("--mixture", action="store_true", help="draw from the plausible models, by probability")
    add("--average", action="store_true", help="draw from all models and their parameters")

    add = on_file(
        "estimate", commands.estimate, "estimate one model's parameters", flags.two_columns
    )
    add(
        "--family", default="clayton", help="a model's label, such as clayton-180 (default clayton)"
    )
    add(
        "--estimator",
        choices=CHOICES["estimator"],
        default="mpl",
        help="kendall-mle and ai need Clayton",
    )
    add("--level", type=float, default=0.9, help="of the interval of ai (default 0.9)")
    add("--seed", type=int, default=0)
    add("--json", action="store_true", help="print one JSON object")

    add = command("serve", _serve, "open a local web page for the whole job")
    add("--port", type=int, metavar="N", help="on 127.0.0.1 (default: any that is free)")
    add("--no-browser", dest="browser", action="store_false", help="only print the address")

    command("train", None, "train a selector or run a study (a Hydra application)")
    add = command(
        "evaluate", None, "score a saved model on a scenario, beside AIC and our selector"
    )
    add("model", help="a model.safetensors from a training run")
    add("overrides", nargs="*", metavar="KEY=VALUE", help="as for train, such as scenario.n=50")
    add = command(
        "summarise", summarise.summarise, "turn a sweep's folder into a table and a figure"
    )
    add("folder")
    add = command("doctor", doctor.doctor, "report devices, versions and weights, and check parity")
    add("--samples", type=int, default=2000, metavar="N", help="to time a GPU on (default 2000)")
    return parser


def _serve(options: Namespace) -> None:
    from copulanet.app.web.server import serve  # the other commands must not wait for its imports

    serve(options.port, options.browser)
