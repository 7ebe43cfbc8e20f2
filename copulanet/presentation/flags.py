"""Messages name a remedy by its Python argument. Here that becomes the command line's flag."""

import re
import shlex
from collections.abc import Mapping
from typing import Any

_RENAMED = {"events_per_year": "per_year", "tail": "bad_tail"}
_ARGUMENTS = (
    *("aggregate", "bounds", "censored", "columns", "dates", "decimal", "delimiter", "device"),
    *("estimator", "families", "filters", "given", "header", "horizon", "keep_rows", "lag"),
    *("margin_estimator", "margins", "method", "missing", "model", "nonparametric", "peaks"),
    *(
        "pivot",
        "portfolio",
        "prior",
        "supply",
        "historic",
        "design_life",
        "covariates",
        "dynamic",
        "refit",
        "resample",
        "sample_weight",
        "separation",
        "sheet",
        "splits",
    ),
    *("table", "ties", "transform", "truncation", "uniform", "units", "weights", "window"),
    *("encoding", "year_start", *_RENAMED),
)
_VALUE = r'"[^"]*"|\[[^\]]*\]|True|False|-?\d+(?:\.\d+)?(?:e[-+]\d+)?'
# Quoted text is the user's own. It is matched first, so that it stays as it is.
_NAMED = re.compile(rf'"[^"]*"|`[^`]*`|(?<![\w.=-])({"|".join(_ARGUMENTS)})=({_VALUE}|(?!\w))')


def flag_of(argument: str) -> str:
    return "--" + _RENAMED.get(argument, argument).replace("_", "-")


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


def as_flags(arguments: Mapping[str, Any]) -> list[str]:
    """Return the words of a command line that passes these arguments."""
    words = []
    for name, value in arguments.items():
        if isinstance(value, bool):
            words.append(flag_of(name if value else f"no_{name}"))
        elif isinstance(value, list | tuple):
            words += [flag_of(name), *map(str, value)]
        elif str(value).startswith("-"):
            words.append(f"{flag_of(name)}={value}")
        else:
            words += [flag_of(name), str(value)]
    return words
