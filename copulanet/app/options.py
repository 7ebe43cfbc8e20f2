"""The one table of options, from which come the flags, the page's fields and its commands.

An option that is left out is None, and Python's own default then applies.
"""

import re
import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from copulanet.columns.margins.choosing import ESTIMATORS as MARGIN_ESTIMATORS
from copulanet.core.errors import InputError
from copulanet.data.reading.cells.dates import ORDERS
from copulanet.data.transforms import AGGREGATES, PERIODS, TRANSFORMS
from copulanet.measures.conditions import SCALES
from copulanet.measures.return_periods import KINDS
from copulanet.models.estimation import ESTIMATORS
from copulanet.models.selection import CORRECTIONS
from copulanet.networks.registry import METHODS
from copulanet.simulation.observations import TIES


@dataclass(frozen=True)
class Option:
    name: str
    """Its field on the page and, with hyphens, its flag."""
    metavar: str
    """Its values in the help: "N" is one, "A B" is two, "X..." any number, and "" a switch."""
    help: str
    kind: Callable[[str], Any] = str
    choices: Sequence[str] | None = None
    repeats: bool = False
    needs: Sequence[str] = ()
    """It has an effect only beside one of these."""
    is_local: bool = False
    """Whether it names a file or code on this machine, which a page's form may never do."""

    @property
    def count(self) -> int | str | None:
        """The number of its values, as argparse counts them."""
        if self.metavar.endswith("..."):
            return "+"
        if self.metavar.startswith("["):
            return "?"
        return len(self.metavar.split()) if " " in self.metavar else None


def _choice(name: str, choices: Iterable[str], about: str, **details: Any) -> Option:
    return Option(name, "|".join(choices), about, choices=list(choices), **details)


def _file(name: str, metavar: str, about: str) -> Option:
    return Option(name, metavar, about, is_local=True)


_IN_YEARS = ("event", "return_levels", "periods", "design_life", "margins")
_SIGNED = ("report", "output")

GROUPS: dict[str, list[Option]] = {
    "the data": [
        Option("columns", "NAME...", "by name, or by position from 1"),
        _choice("transform", TRANSFORMS, "turn levels into changes"),
        _choice("resample", PERIODS, "one row a period, before any transform"),
        _choice("aggregate", AGGREGATES, "of a period's rows (default last, with a transform)"),
        Option("year_start", "MONTH", "of a resampled year: 10 or October for water years"),
        Option(
            "censored", "FLAGS...", "each variable's column of flags (- for none), or NAME=FLAGS"
        ),
        _choice("censored_side", ["above", "below"], "where the true value is if a flag is 1"),
        Option("sample_weight", "NAME", "the column of the rows' weights"),
        Option("historic", "NAME LEVEL FIRST LAST", "years known only above a level", repeats=True),
        Option("units", "TEXT...", "of the columns, for a report"),
        Option("peaks", "NAME LEVEL", "one row for each peak over a value, or 98%", repeats=True),
        Option("separation", "TIME", "the pause between events (default 3d)", needs=["peaks"]),
        Option("lag", "TIME", "from a peak to the other extremes (default 1d)", needs=["peaks"]),
    ],
    "where the file is ambiguous": [
        Option("pivot", "SERIES VALUE", "the two columns of a long table"),
        Option("table", "N", "of several in one file, from 1", int),
        Option("keep_rows", "N...", "these are not totals", int),
        Option("sheet", "NAME", "of a workbook, by name or position"),
        Option("encoding", "NAME", "such as cp1250"),
        Option("delimiter", "MARK", "one character, or tab or space"),
        _choice("decimal", ".,", "the decimal mark"),
        _choice("dates", ORDERS, "the order of day, month and year"),
        Option("header", "", "whether the first row names the columns"),
        Option("missing", "TEXT...", "more marks of a missing value; or drop, or pairwise"),
    ],
    "the copula scale": [
        _choice("ties", TIES, "a tied value is a range (the default), or its mean rank"),
        Option("uniform", "", "the values are on the copula scale; do not rank them"),
        Option("seed", "N", "for all that is random (default 0)", int),
    ],
    "the choice of copula": [
        Option("families", "NAME...", "these families or models only; or all, or usual"),
        Option("rotations", "", "whether rotated models are candidates"),
        Option("prior", "NAME=VALUE...", "as in gumbel=0.9 t=0.1, or a range as in tau=0.2:0.5"),
        Option("method", "NAME", f"{', '.join(METHODS)} (default posterior)"),
        Option("splits", "N", "for xvnv (default 0.8 n) and kfold (default 10)", int),
        _file("model", "PATH", "a trained model file"),
        _file("weights", "PATH", "an image model's encoder weights, if they have moved"),
        _file("supply", "MODULE:NAME...", "import a simulator or a class that the model needs"),
        Option(
            "filters", "NAME...", "auto, ar, garch, gjr, season, ar+garch, none; for all or each"
        ),
        Option("keep_suspects", "", "keep what looks like a code, a slip or a remembered flood"),
        _choice("device", ["cpu", "cuda"], "where to work (default cpu)"),
    ],
    "the model": [
        Option("margins", "NAME...", "auto, empirical, gpd, lp3, glo or SciPy's; for all or each"),
        Option("bounds", "NAME LOW HIGH", "a column's limits; none is open", repeats=True),
        _choice("margin_estimator", MARGIN_ESTIMATORS, "of a named family"),
        Option("nonparametric", "", "whether a kernel estimate joins the average"),
        Option("dynamic", "", "whether the copula may change over time"),
        Option("covariates", "NAME...", "columns, or time, that act on the margins; or none"),
        Option("truncation", "N", "fit only this many trees of a vine", int),
        Option("structure", "EDGE...", 'edges that a vine must have: a,b or "a,c|b"'),
    ],
    "the setting": [
        Option("at", "NAME=VALUE...", "the covariates' values (default: those of the last row)"),
        _file("margins_from", "[COLUMN=]FILE...", "margins from simulations, or from quantiles"),
        Option("given", "NAME at|above|below VALUE", "at a value, or such as 95%", repeats=True),
        Option("horizon", "N", "periods in the loss, or in each path of the scenarios", int),
    ],
    "the loss": [
        Option("portfolio", "W...", "its weights (default 1)", float),
        Option("bad_tail", "END...", "upper or lower, of all the columns or of each"),
        Option("layer", "TERM...", "a column, attachment, limit or none, and share", repeats=True),
        Option("total_layer", "TERM...", "the same terms, for cover on the total", repeats=True),
    ],
    "the figures": [
        Option("risk", "", "value at risk and expected shortfall"),
        Option("levels", "Q...", "of those (default 0.95 0.99 0.995)", float),
        Option("covar", "[Q]", "CoVaR (default at 0.95)", float),
        Option(
            "quantiles", "Q...", "in the scenario (default 0.05 0.5 0.95)", float, needs=["given"]
        ),
        Option("event", "X...", "this event's return periods", float),
        Option("return_levels", "YEARS...", "each column's levels", float),
        Option("periods", "YEARS...", "isolines and design events", float),
        _choice("period_kind", KINDS, "of those (default and)", needs=["periods"]),
        Option("per_year", "N", "rows in a year (default: by the dates)", float, needs=_IN_YEARS),
        Option(
            "design_life", "YEARS", "the levels for this span, and an event's chance in it", int
        ),
        Option("design_probability", "P", "of those (default 0.05)", float, needs=["design_life"]),
        Option("future", "NAME=FIRST[:LAST]...", "the covariates in it", needs=["design_life"]),
        Option("level", "P", "of every interval (default 0.9)", float),
    ],
    "the evidence for a pair's copula": [
        Option("all", "", "list every model or edge, not only the leading ones"),
        Option("compare", "", "every selector's choice and scores"),
        Option("gof", "", "test the chosen model's fit, and independence"),
        Option("intervals", "", "standard errors and confidence intervals"),
        Option("replicates", "N", "of their bootstrap (default 1000)", int),
        Option("versus", "MODEL MODEL", "Vuong's and Clarke's tests between two models"),
        _choice("correction", CORRECTIONS, "of those, for the parameters", needs=["versus"]),
        Option("explain", "", "the regions that sway the convolutional network"),
    ],
    "scenarios": [
        Option("draws", "N", "how many (default 10000)", int, needs=["scenarios"]),
        _choice(
            "scale", SCALES, "the data's (the default), or uniform margins", needs=["scenarios"]
        ),
    ],
    "keeping the model": [
        _file("scenarios", "FILE", "write simulated rows: csv, xlsx, parquet or json"),
        _file("save", "PATH", "write the model, with the data's rows, to question it later"),
    ],
    "the table": [
        _file("output", "FILE", "write the results: xlsx; or one table: csv, parquet, json")
    ],
    "the answer": [
        Option("json", "", "print one JSON object", is_local=True),
        _file("report", "HTML", "also write a self-contained page"),
        _file("figure", "FILE", "also draw the result: png, svg or pdf"),
        Option("title", "TEXT", "of the page (default: the question)", needs=_SIGNED),
        Option("author", "TEXT", "of the page", needs=_SIGNED),
    ],
    "the windows": [
        Option("window", "N", "rows in a window (default 104)", int),
        Option("step", "N", "rows between windows (default 1)", int),
    ],
    "the backtest": [
        Option("q", "Q", "the level of the value at risk (default 0.95)", float),
        Option("window", "N", "rows in each fit (default half, at most 1000)", int),
        Option("refit", "N", "rows between fits (default a quarter of those)", int),
    ],
    "the estimate": [
        Option("family", "LABEL", "such as clayton-180 (default clayton)"),
        _choice("estimator", ESTIMATORS, "kendall-mle and ai need Clayton (default mpl)"),
        Option("level", "P", "of the interval of ai (default 0.9)", float),
        Option("json", "", "print one JSON object"),
    ],
}

READING = ("the data", "where the file is ambiguous")
CHOOSING = ("the copula scale", "the choice of copula")
FITTING = (*CHOOSING, "the model")
ASKING = ("the setting", "the loss", "the figures", "the evidence for a pair's copula")
OF_FIT = (*READING, *FITTING, *ASKING, "scenarios", "keeping the model", "the table", "the answer")
_PYTHON_NAMES = {"events_per_year": "per_year", "tail": "bad_tail"}


def options_in(*groups: str) -> dict[str, Option]:
    """Return the options of some groups, by name."""
    return {option.name: option for group in groups for option in GROUPS[group]}


def stated_options(values: Mapping[str, Any], table: Mapping[str, Option]) -> dict[str, Any]:
    """Return the options that have a value, and refuse any that would have no effect."""
    stated = {name: values[name] for name in table if values.get(name) is not None}
    for name in stated:
        needs = [other for other in table[name].needs if other in table]
        if needs and not stated.keys() & set(needs):
            raise InputError(f"{name}= has no effect without {'= or '.join(needs)}=. Give both.")
    return stated


def flag_of(argument: str) -> str:
    return "--" + _PYTHON_NAMES.get(argument, argument).replace("_", "-")


def as_flags(stated: Mapping[str, Any]) -> list[str]:
    """Return the words of a command line that passes these options."""
    words = []
    for name, value in stated.items():
        option = options_in(*GROUPS)[name]
        if not option.metavar:
            words.append(flag_of(name if value else f"no_{name}"))
        elif option.count in (None, "?"):
            is_flag_like = str(value).startswith("-")
            words += [f"{flag_of(name)}={value}"] if is_flag_like else [flag_of(name), str(value)]
        else:
            for items in value if option.repeats else [value]:
                words += [flag_of(name), *map(str, items)]
    return words


# A message names a remedy by its Python argument. A user's quoted text stays as it is.
_ARGUMENTS = "|".join([*options_in(*GROUPS), *_PYTHON_NAMES])
_VALUE = r'"[^"]*"|\[[^\]]*\]|True|False|-?\d+(?:\.\d+)?(?:e[-+]\d+)?'
_NAMED = re.compile(rf'"[^"]*"|`[^`]*`|(?<![\w.=-])({_ARGUMENTS})=({_VALUE}|(?!\w))')


def with_flags(message: str) -> str:
    """Rewrite a message for the command line.

    >>> with_flags('Column "sheet=" is short. Use missing="pairwise" or header=False.')
    'Column "sheet=" is short. Use --missing pairwise or --no-header.'
    """

    def rewritten(match: re.Match[str]) -> str:
        argument, value = match.groups()
        if argument is None:
            return match[0]
        if value in ("True", "False"):
            return flag_of(argument if value == "True" else f"no_{argument}")
        words = re.findall(r'"([^"]*)"', value) or value.strip("[]").replace(",", " ").split()
        return " ".join([flag_of(argument), *map(shlex.quote, words)])

    return _NAMED.sub(rewritten, message)


def with_field_names(message: str) -> str:
    """Rewrite a message for the web page, whose fields are named for the arguments.

    >>> with_field_names("Name the decimal mark with decimal=.")
    'Name the decimal mark with “Decimal”.'
    """

    def rewritten(match: re.Match[str]) -> str:
        argument, value = match.groups()
        if argument is None:
            return match[0]
        field = f"“{argument.replace('_', ' ').capitalize()}”"
        value = {"True": "yes", "False": "no"}.get(value, value.strip("[]").replace('"', ""))
        return f"{field} ({value})" if value else field

    return _NAMED.sub(rewritten, message)


def named_arguments(message: str) -> list[str]:
    """Return the arguments that a message offers as remedies."""
    return list(dict.fromkeys(match[1] for match in _NAMED.finditer(message) if match[1]))
