"""From the text of the page's fields to the options of `fit`."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from copulanet.app.analysis import Analysis
from copulanet.app.options import OF_FIT, Option, options_in, stated_options
from copulanet.core.errors import InputError

FIELDS = {name: option for name, option in options_in(*OF_FIT).items() if not option.is_local}
"""None of them names a file, so a job reads only its uploads."""
_GROUPED = re.compile(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")


def analysis_of(
    files: Sequence[str],
    filled: Mapping[str, Any],
    margin_files: Mapping[str, str],
    model: str | None,
) -> Analysis:
    """Return the analysis that a form asks for. The files are the names of uploads."""
    values: dict[str, Any] = {"model": model, "report": "report.html", "scenarios": "scenarios.csv"}
    values["margins_from"] = [f"{column}={name}" for column, name in margin_files.items()] or None
    for name, text in filled.items():
        if name not in FIELDS:
            raise InputError(f'The form has no field "{name}".')
        what = name.replace("_", " ").capitalize()
        try:
            values[name] = None if text in (None, "", []) else _value(FIELDS[name], text)
        except InputError as error:
            raise InputError(f"{what}: {error}") from None
        except (TypeError, ValueError):
            raise InputError(f"{what}: {text!r} must be filled in with numbers.") from None
    paths = [f"./{name}" if name.startswith("-") else name for name in files]
    return Analysis("fit", paths, stated_options(values, options_in(*OF_FIT)))


def _value(option: Option, text: Any) -> Any:
    if not option.metavar:
        return text in (True, "yes")
    if option.count in (None, "?"):
        return option.kind(text)
    if not option.repeats:
        return _items(option, text)
    rows = text.split(";") if isinstance(text, str) else text
    return [_items(option, row) for row in rows]


def _items(option: Option, text: Any) -> list[Any]:
    """Read a field that holds several values."""
    if option.kind is not str:
        items = list(map(option.kind, numbers_in(text)))  # type: ignore[arg-type]
    elif not isinstance(text, str):
        items = list(map(str, text))
    elif "=" in option.metavar:
        items = re.split(r"[,;]\s*|\s+(?=\S+=)", re.sub(r"\s*=\s*", "=", text.strip()))
    else:
        items = [item.strip() for item in text.split(";" if option.name == "structure" else ",")]
    if option.count not in ("+", len(items)):
        raise InputError(f"it takes {option.metavar.lower().replace(' ', ', ')}.")
    return items


def numbers_in(value: Any) -> list[float]:
    """Read a list of numbers. A comma separates them, unless it can only group thousands.

    >>> numbers_in("10,50, 1,000")
    [10.0, 50.0, 1000.0]
    """
    if not isinstance(value, str):
        return [float(item) for item in value]
    items: list[str] = []
    for word in re.split(r"[,;]?\s+|;", value.strip(" ,;")):
        is_grouped = _GROUPED.fullmatch(word)
        has_leading_zero = re.search(r",0\d", word)
        if bool(is_grouped) != bool(has_leading_zero):
            raise InputError(
                f'"{word}" could be one number or several. Leave out the commas within a '
                "number, and put a space between numbers."
            )
        items += [word.replace(",", "")] if is_grouped else word.split(",")
    return [float(item) for item in items]
