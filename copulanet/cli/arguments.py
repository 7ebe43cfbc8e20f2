"""The commands and their flags."""

from argparse import ArgumentParser, BooleanOptionalAction
from collections.abc import Callable
from typing import Any, NoReturn

from copulanet.analysis.conditional import SCALES
from copulanet.analysis.estimation import ESTIMATORS
from copulanet.analysis.periods import KINDS
from copulanet.analysis.rivals import CORRECTIONS
from copulanet.cli import commands, doctor, predict, vine
from copulanet.errors import InputError
from copulanet.samples.observations import TIES
from copulanet.selectors.registry import METHODS
from copulanet.tables.dates import ORDERS
from copulanet.tables.languages import ENGLISH
from copulanet.tables.transforms import AGGREGATES, PERIODS, TRANSFORMS
from copulanet.version import __version__


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`.")


def build_parser() -> ArgumentParser:
    parser = _Parser("copulanet", description="Choose a bivariate copula.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"copulanet {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, run: Any, about: str, *groups: Callable[[ArgumentParser], None]) -> Any:
        # With abbreviations allowed, any new flag could break a script that shortened an old one.
        own = subparsers.add_parser(name, help=about, description=about, allow_abbrev=False)
        own.set_defaults(
            run=run,
            **dict.fromkeys(("model", "weights", "report", "output", "figure", "save", "units")),
        )
        for group in groups:
            group(own)
        return own.add_argument

    add = command(
        "predict",
        predict.predict,
        "choose a copula for two columns",
        _two,
        _selector,
        _margins,
        _given,
        _risk,
        _periods,
        _page,
    )
    add("--all", action="store_true", help="list every model, not only the leading ones")
    add("--compare", action="store_true", help="show every selector's choice and scores")
    add("--gof", action="store_true", help="test the chosen model's fit, and independence")
    add("--intervals", action="store_true", help="give standard errors and confidence intervals")
    add("--level", type=float, default=0.9, help="of the intervals (default 0.9)")
    add("--replicates", type=int, default=1000, metavar="N", help="of the bootstrap (default 1000)")
    add("--covar", nargs="?", type=float, const=0.95, metavar="Q", help="give CoVaR (at 0.95)")
    add("--versus", nargs=2, metavar="MODEL", help="Vuong's and Clarke's tests between two models")
    add("--correction", choices=CORRECTIONS, default="none", help="of those, for the parameters")
    add("--explain", action="store_true", help="show which regions sway the convolutional network")

    add = command(
        "vine",
        vine.vine,
        "fit a vine to many columns",
        _many,
        _candidates,
        _margins,
        _given,
        _risk,
        _draws,
        _page,
        _device,
    )
    add("--truncation", type=int, metavar="N", help="fit only this many trees")
    add("--structure", nargs="+", default=(), metavar="EDGE", help='edges to have: a,b or "a,c|b"')
    add("--all", action="store_true", help="list every edge, not only the strongest")
    add("--save", metavar="PATH", help="write the vine, for copulanet.Vine.load")
    add("--figure", metavar="PNG", help="also draw the first two trees")

    add = command(
        "rolling",
        commands.rolling,
        "choose a copula in each window",
        _two,
        _selector,
        _page,
        _table,
    )
    add("--window", type=int, default=104, metavar="N", help="rows in a window (default 104)")
    add("--step", type=int, default=1, metavar="N", help="rows between windows (default 1)")

    command(
        "pairs",
        commands.pairs,
        "choose a copula for every pair of columns",
        _many,
        _selector,
        _page,
        _table,
    )

    add = command(
        "simulate",
        commands.simulate,
        "draw scenarios, as CSV",
        _two,
        _selector,
        _margins,
        _given,
        _draws,
    )
    add("--mixture", action="store_true", help="draw from the plausible models, by probability")
    add("--average", action="store_true", help="draw from all models and their parameters")

    add = command("estimate", commands.estimate, "estimate one model's parameters", _two)
    add(
        "--family", default="clayton", help="a model's label, such as clayton-180 (default clayton)"
    )
    add("--estimator", choices=ESTIMATORS, default="mpl", help="kendall-mle and ai need Clayton")
    add("--level", type=float, default=0.9, help="of the interval of ai (default 0.9)")
    add("--seed", type=int, default=0)
    add("--json", action="store_true", help="print one JSON object")

    command("train", None, "train a selector or run a study (a Hydra application)")
    add = command(
        "summarise", commands.summarise, "turn a sweep's folder into a table and a figure"
    )
    add("folder")
    add = command("doctor", doctor.doctor, "report devices, versions and weights, and check parity")
    add("--samples", type=int, default=2000, metavar="N", help="to time a GPU on (default 2000)")
    return parser


def _two(parser: ArgumentParser) -> None:
    _file(parser, 2)


def _many(parser: ArgumentParser) -> None:
    _file(parser, "+")


def _file(parser: ArgumentParser, columns: int | str) -> None:
    parser.add_argument("file", help="text, JSON, a workbook, Parquet, Stata or npy; - for stdin")
    add = parser.add_argument_group("the data").add_argument
    add("--columns", nargs=columns, metavar="NAME", help="by name, or by position from 1")
    add("--transform", choices=TRANSFORMS, help="turn levels into changes")
    add("--resample", choices=list(PERIODS), help="one row a period, before any transform")
    add(
        "--aggregate",
        choices=AGGREGATES,
        help="of a period's rows (default last, with --transform)",
    )
    add(
        "--year-start",
        type=_month,
        metavar="MONTH",
        help="of --resample year: 10 or October for water years (default January)",
    )
    add(
        "--censored",
        nargs="+",
        default=(),
        metavar="FLAGS",
        help="the column of flags for each variable in turn (- for none), or VARIABLE=FLAGS",
    )
    add(
        "--censored-side",
        choices=("above", "below"),
        default="above",
        help="where the true value is when a flag is 1 (default above)",
    )
    add("--sample-weight", metavar="NAME", help="the column of the rows' weights")
    add(
        "--ties", choices=TIES, default="interval", help="a tied value is a range, or its mean rank"
    )
    add("--uniform", action="store_true", help="the values are on the copula scale; do not rank")
    add = parser.add_argument_group("where the file is ambiguous").add_argument
    add("--table", type=int, metavar="N", help="of several in one file, from 1")
    add("--keep-rows", nargs="+", type=int, default=(), metavar="N", help="these are not totals")
    add("--sheet", help="of a workbook, by name or position")
    add("--encoding", help="such as cp1250")
    add("--delimiter", type=_delimiter, help="one character, or tab or space")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--dates", choices=ORDERS, help="the order of day, month and year")
    add("--header", action=BooleanOptionalAction, help="whether the first row names the columns")
    add("--missing", nargs="+", default=(), metavar="TEXT", help="more marks of a missing value")


def _selector(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the selector").add_argument
    add("--method", help=f"{', '.join(METHODS)} (default posterior)")
    add("--model", metavar="PATH", help="a trained model file")
    add("--weights", metavar="PATH", help="an image model's AlexNet weights, if they have moved")
    add("--splits", type=int, metavar="N", help="for xvnv (default 0.8 n) and kfold (default 10)")
    _candidates(parser)


def _candidates(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the candidates").add_argument
    add("--families", nargs="+", metavar="NAME", help="these families or models only; or all")
    add("--no-rotations", dest="rotations", action="store_false", help="leave out rotated models")
    parser.add_argument("--seed", type=int, default=0, help="for all that is random (default 0)")


def _margins(parser: ArgumentParser) -> None:
    about = (
        "for the data's scale: empirical (default), gpd, or SciPy's name; or one for each column"
    )
    parser.add_argument("--margins", nargs="+", metavar="NAME", help=about)


def _given(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--given",
        nargs=3,
        action="append",
        metavar=("NAME", "at|above|below", "VALUE"),
        help="hold a variable at or beyond a value, or a quantile such as 95%%",
    )


def _risk(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("risk").add_argument
    add("--risk", action="store_true", help="show value at risk and expected shortfall")
    # Before the file, a list of any length would take the file's name for a weight.
    count = "+" if parser.prog.endswith("vine") else 2
    add("--portfolio", nargs=count, type=float, metavar="W", help="the sum's weights (default 1)")
    add("--bad-tail", nargs="+", choices=("upper", "lower"), help="of all columns, or of each")
    levels = (0.05, 0.5, 0.95)
    add("--quantiles", nargs="+", type=float, default=levels, metavar="Q", help="under --given")


def _periods(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("return periods").add_argument
    add("--event", nargs=2, type=float, metavar=("X", "Y"), help="give this event's periods")
    add("--periods", nargs="+", type=float, metavar="YEARS", help="give isolines and design events")
    add("--period-kind", choices=KINDS, default="and", help="of those (default and)")
    add("--per-year", type=float, metavar="N", help="rows in a year (default: by the dates, or 1)")


def _draws(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("scenarios").add_argument
    add("-n", "--draws", type=int, default=10_000, metavar="N", help="how many (default 10000)")
    add("--scale", choices=SCALES, default="copula", help="uniform margins, or the data's")
    add("--output", metavar="CSV", help="write the scenarios here")


def _page(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--report", metavar="HTML", help="also write a self-contained page")
    parser.add_argument("--units", nargs="+", metavar="TEXT", help="of the columns, for the page")


def _table(parser: ArgumentParser) -> None:
    parser.add_argument("--output", metavar="CSV", help="also write the whole table")
    parser.add_argument("--figure", metavar="PNG", help="also write the figure")
    _device(parser)


def _device(parser: ArgumentParser) -> None:
    parser.add_argument("--device", choices=("cpu", "cuda"), default="cpu", help="where to work")


def _month(text: str) -> int:
    name = text.lower()[:3]
    month = ENGLISH.index(name) + 1 if name in ENGLISH else int(text)
    if not 1 <= month <= 12:
        raise ValueError(text)
    return month


def _delimiter(text: str) -> str:
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise ValueError(text)
    return delimiter
