"""The groups of flags that several commands share. Each function adds one group to a parser."""

from argparse import ArgumentParser, BooleanOptionalAction

from copulanet.api.choices import CHOICES
from copulanet.api.measures.registry import MEASURES
from copulanet.presentation.flags import flag_of


def two_columns(parser: ArgumentParser) -> None:
    _file(parser, 2)


def many_columns(parser: ArgumentParser) -> None:
    _file(parser, "+")


def _file(parser: ArgumentParser, columns: int | str) -> None:
    about = "text, JSON, a workbook, Parquet, Stata or npy; - for stdin; several are joined by date"
    parser.add_argument("files", nargs="+", metavar="FILE", help=about)
    add = parser.add_argument_group("the data").add_argument
    add("--columns", nargs=columns, metavar="NAME", help="by name, or by position from 1")
    add("--transform", choices=CHOICES["transform"], help="turn levels into changes")
    add("--resample", choices=CHOICES["resample"], help="one row a period, before any transform")
    add(
        "--aggregate",
        choices=CHOICES["aggregate"],
        help="of a period's rows (default last, with --transform)",
    )
    add(
        "--year-start",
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
        "--ties",
        choices=CHOICES["ties"],
        default="interval",
        help="a tied value is a range, or its mean rank",
    )
    add("--uniform", action="store_true", help="the values are on the copula scale; do not rank")
    add(
        "--historic",
        nargs=4,
        metavar=("NAME", "THRESHOLD", "FIRST", "LAST"),
        help="in these years, only floods above this were recorded",
    )
    add = parser.add_argument_group("events from an hourly or daily record").add_argument
    add(
        "--peaks",
        nargs=2,
        action="append",
        metavar=("NAME", "THRESHOLD"),
        help="keep one row for each peak over a value, or a quantile such as 98%%",
    )
    add("--separation", metavar="TIME", help="the pause between events, such as 36h (default 3d)")
    add("--lag", metavar="TIME", help="how near a peak the other extremes lie (default 1d)")
    add = parser.add_argument_group("where the file is ambiguous").add_argument
    add("--pivot", nargs=2, metavar=("SERIES", "VALUE"), help="the two columns of a long table")
    add("--table", type=int, metavar="N", help="of several in one file, from 1")
    add("--keep-rows", nargs="+", type=int, default=(), metavar="N", help="these are not totals")
    add("--sheet", help="of a workbook, by name or position")
    add("--encoding", help="such as cp1250")
    add("--delimiter", help="one character, or tab or space")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--dates", choices=CHOICES["dates"], help="the order of day, month and year")
    add("--header", action=BooleanOptionalAction, help="whether the first row names the columns")
    about = "more marks of a missing value"
    about += "; or pairwise, to keep incomplete rows" * parser.prog.endswith(("vine", "fit"))
    add("--missing", nargs="+", default=(), metavar="TEXT", help=about)


def selector(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the selector").add_argument
    add("--method", help=f"{', '.join(CHOICES['method'])} (default posterior)")
    add("--model", metavar="PATH", help="a trained model file")
    add("--weights", metavar="PATH", help="an image model's encoder weights, if they have moved")
    add("--splits", type=int, metavar="N", help="for xvnv (default 0.8 n) and kfold (default 10)")
    _candidates(parser)


def vine_selector(parser: ArgumentParser) -> None:
    parser.add_argument("--method", help="posterior (default), cnn, aic or bic")
    _candidates(parser)


def _candidates(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the candidates").add_argument
    add("--families", nargs="+", metavar="NAME", help="these families or models only; or all")
    add("--no-rotations", dest="rotations", action="store_false", help="leave out rotated models")
    about = "weights such as gumbel=0.9 t=0.1, and a range such as tau=0.2:0.5"
    add("--prior", nargs="+", metavar="NAME=VALUE", help=about)
    parser.add_argument("--seed", type=int, default=0, help="for all that is random (default 0)")


def margins(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the model, beyond the copula's family").add_argument
    about = "empirical (default), auto, gpd, lp3, glo or SciPy's name; for all columns, or for each"
    add("--margins", nargs="+", metavar="NAME", help=about)
    add(
        "--bounds",
        nargs=3,
        action="append",
        metavar=("NAME", "LOW", "HIGH"),
        help="a column's limits, with none for an open end",
    )
    add("--margin-estimator", choices=CHOICES["margin_estimator"], help="of a named family")
    add("--nonparametric", action="store_true", help="add a kernel estimate to the average")


def margin_files(parser: ArgumentParser) -> None:
    about = "take margins from files of simulations, quantiles or exceedance probabilities"
    parser.add_argument("--margins-from", nargs="+", metavar="[COLUMN=]FILE", help=about)


def dynamic(parser: ArgumentParser) -> None:
    parser.add_argument("--dynamic", action="store_true", help="let the copula change over time")


def covariates(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("margins that change").add_argument
    add("--covariates", nargs="+", metavar="NAME", help="columns, or time, that act on the margins")
    add(
        "--at",
        nargs="+",
        metavar="NAME=VALUE",
        help="where the figures apply (default: the last row)",
    )


def own_code(parser: ArgumentParser) -> None:
    about = "import a simulator or a class of yours that the model needs"
    parser.add_argument("--supply", nargs="+", metavar="MODULE:NAME", help=about)


def save(parser: ArgumentParser) -> None:
    parser.add_argument("--save", metavar="PATH", help="write the model, to question it later")


def vine(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the vine").add_argument
    add("--truncation", type=int, metavar="N", help="fit only this many trees")
    add("--structure", nargs="+", default=(), metavar="EDGE", help='edges to have: a,b or "a,c|b"')
    add("--all", action="store_true", help="list every model or edge, not only the leading ones")


def measures(parser: ArgumentParser) -> None:
    """Add the flags that measures declare for themselves."""
    for measure in MEASURES:
        for name, arguments in measure._flags.items():
            parser.add_argument(flag_of(name), **arguments)


def filters(parser: ArgumentParser) -> None:
    about = "auto, ar, garch, gjr, season, none or a sum such as ar+garch; for all columns, or each"
    parser.add_argument("--filters", nargs="+", metavar="NAME", help=about)


def given(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--given",
        nargs=3,
        action="append",
        metavar=("NAME", "at|above|below", "VALUE"),
        help="hold a variable at or beyond a value, or a quantile such as 95%%",
    )


def loss(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the loss").add_argument
    add("--portfolio", nargs=_each(parser), type=float, metavar="W", help="its weights (default 1)")
    add("--bad-tail", nargs="+", choices=("upper", "lower"), help="of all columns, or of each")
    terms = "ATTACHMENT LIMIT [SHARE]"
    about = f"COLUMN {terms}: cover on a weighted column; the limit may be none"
    add("--layer", nargs="+", action="append", metavar="TERM", help=about)
    add("--total-layer", nargs="+", action="append", metavar="TERM", help=f"{terms}, on the total")


def risk(parser: ArgumentParser) -> None:
    loss(parser)
    add = parser.add_argument_group("risk").add_argument
    add("--risk", action="store_true", help="show value at risk and expected shortfall")
    add("--levels", nargs="+", type=float, metavar="Q", help="of those (default 0.95 0.99 0.995)")
    add("--horizon", type=int, metavar="N", help="sum the loss over this many periods (default 1)")
    add("--covar", nargs="?", type=float, const=0.95, metavar="Q", help="give CoVaR (at 0.95)")
    levels = (0.05, 0.5, 0.95)
    add("--quantiles", nargs="+", type=float, default=levels, metavar="Q", help="under --given")
    add("--level", type=float, default=0.9, help="of every interval (default 0.9)")


def _each(parser: ArgumentParser) -> int | str:
    """Return how many values a flag takes if it has one for each column: 2, or "+" for any.

    Before the file, a list of any length would take the file's name for a value.
    """
    return 2 if parser.prog.endswith("predict") else "+"


def periods(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("return periods").add_argument
    add("--event", nargs=_each(parser), type=float, metavar="X", help="give this event's periods")
    add("--return-levels", nargs="+", type=float, metavar="YEARS", help="give each column's levels")
    add("--periods", nargs="+", type=float, metavar="YEARS", help="give isolines and design events")
    add(
        "--period-kind",
        choices=CHOICES["period_kind"],
        default="and",
        help="of those (default and)",
    )
    add("--per-year", type=float, metavar="N", help="rows in a year (default: by the dates, or 1)")


def draws(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("scenarios").add_argument
    add("-n", "--draws", type=int, default=10_000, metavar="N", help="how many (default 10000)")
    add(
        "--scale", choices=CHOICES["scale"], default="copula", help="uniform margins, or the data's"
    )
    add("--output", metavar="FILE", help="write the scenarios: csv, xlsx, parquet or json")


def report(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--report", metavar="HTML", help="also write a self-contained page")
    parser.add_argument("--title", metavar="TEXT", help="of the page (default: the question)")
    parser.add_argument("--author", metavar="TEXT", help="of the page")
    parser.add_argument("--units", nargs="+", metavar="TEXT", help="of the columns, for the page")


def table(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--output", metavar="FILE", help="write the table: csv, xlsx, parquet or json"
    )
    parser.add_argument("--figure", metavar="FILE", help="write the figure: png, svg or pdf")


def device(parser: ArgumentParser) -> None:
    parser.add_argument("--device", choices=("cpu", "cuda"), default="cpu", help="where to work")
