"""The page's fields, and how the text of each is read."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from copulanet.core.errors import InputError

Converter = Callable[[Any], Any]
_GROUPED = re.compile(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")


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


def _words(value: Any) -> list[str]:
    items = value.split(",") if isinstance(value, str) else value
    return [str(item).strip() if isinstance(value, str) else str(item) for item in items]


def _assignments(value: Any) -> list[str]:
    return re.split(r"[,;]\s*|\s+(?=\S+=)", re.sub(r"\s*=\s*", "=", str(value).strip()))


def _yes(value: Any) -> bool:
    return value in (True, "yes")


def _one_or_each(value: Any) -> str | list[str]:
    return value if isinstance(value, str) else _words(value)


def _rows(value: Any) -> list[list[str]]:
    return [_words(row) for row in value]


# Only these fields are passed on. None of them names a file, so a job reads only its uploads.
READING: dict[str, Converter] = {
    **dict.fromkeys(("sheet", "encoding", "delimiter", "decimal", "dates", "transform"), str),
    **dict.fromkeys(("resample", "aggregate", "separation", "lag", "sample_weight"), str),
    **dict.fromkeys(("columns", "missing", "pivot", "units", "censored", "peaks"), _words),
    "historic": _words,
    "table": int,
    "header": _yes,
    "keep_rows": lambda value: [int(word) for word in " ".join(_words(value)).split()],
}
FITTING: dict[str, Converter] = {
    "margins": _one_or_each,
    "filters": str,
    "families": _words,
    "nonparametric": _yes,
    "prior": _assignments,
    "dynamic": _yes,
    "covariates": _words,
}
ASKING: dict[str, Converter] = {
    **dict.fromkeys(("event", "return_levels", "portfolio", "levels"), numbers_in),
    **dict.fromkeys(("layer", "total_layer"), _rows),
    **dict.fromkeys(("at", "future"), _assignments),
    **dict.fromkeys(("bad_tail", "title", "author"), str),
    "per_year": float,
    "risk": _yes,
    "horizon": int,
    "design_life": int,
    "given": _words,
}


def converted(fields: Mapping[str, Any], converters: Mapping[str, Converter]) -> dict[str, Any]:
    """Return the value of each of these fields that was filled in."""
    arguments = {}
    for name, convert in converters.items():
        if fields.get(name) not in (None, "", [], False):
            what = name.replace("_", " ").capitalize()
            try:
                arguments[name] = convert(fields[name])
            except InputError as error:
                raise InputError(f"{what}: {error}") from None
            except (TypeError, ValueError):
                raise InputError(
                    f"{what}: {fields[name]!r} must be filled in with numbers."
                ) from None
    return arguments
