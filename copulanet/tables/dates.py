"""Dates in their common spellings. The order of day and month is shown or asked for."""

import warnings

import pandas as pd

from copulanet.errors import InputError

ORDERS = ("dmy", "mdy", "ymd")

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_CLOCK = r"[0-9]{1,2}:[0-9]{2}.*"
_TRIPLE = rf"([0-9]{{1,4}})[-/.] ?([0-9]{{1,2}})[-/.] ?([0-9]{{1,4}})\.?(?:,?[ t]+({_CLOCK}))?"
_SPELLINGS = (
    _TRIPLE,
    r"[0-9]{4}[-/m][0-9]{1,2}|[0-9]{1,2}/[0-9]{4}",
    r"[0-9]{4}[- ]?q[1-4]|q[1-4][-/ ]?[0-9]{4}|[0-9]{4}-?w[0-9]{2}",
    rf"(?:[a-z]+,? )?(?:[0-9]{{1,4}}(?:st|nd|rd|th|\.)?[-/ ]?)?{_MONTH}[-/ ,]*[0-9].*",
    r"[0-9]{8}t[0-9]{4}.*",
    r"[0-9]{4}年.*",
    _CLOCK,
)
_REWRITES = (
    (r"^q([1-4])[-/ ]?([0-9]{4})$", r"\2q\1"),
    (r"^([0-9]{4})[- ]q", r"\1q"),
    (r"^([0-9]{4})m([0-9]{1,2})$", r"\1-\2"),
    (r"^([0-9]{4})年([0-9]+)月([0-9]+)日", r"\1-\2-\3"),
)


def looks_like_date(cells: pd.Series) -> pd.Series:
    return cells.fillna("").str.lower().str.fullmatch("|".join(_SPELLINGS))


def parse_dates(cells: pd.Series, name: str, order: str | None) -> pd.Series:
    """Every cell as a date, or an error that names the first that is none."""
    text = cells.fillna("").str.lower()
    for pattern, replacement in _REWRITES:
        text = text.str.replace(pattern, replacement, regex=True)
    if text.str.fullmatch(_TRIPLE).any():
        dates = _triples(text, name, order)
    elif text.str.fullmatch(r"[0-9]{5}(?:\.[0-9]+)?").all():  # a spreadsheet's serial days
        dates = pd.to_datetime(text.astype(float), unit="D", origin="1899-12-30")
    elif text.str.fullmatch(r"[0-9]{10}").all():
        dates = pd.to_datetime(text.astype(int), unit="s")
    elif text.str.fullmatch(r"[0-9]{6}").all():
        dates = _convert(text, "%Y%m")
    elif text.str.fullmatch(r"[a-z]{3}-[0-9]{2}").all():
        dates = _convert(text, "%b-%y")
    elif text.str.fullmatch(r"[0-9]{4}-?w[0-9]{2}").all():
        dates = _convert(text.str.replace("-", "") + "1", "%Gw%V%u")
    else:
        dates = _convert(text.str.upper(), "mixed")
    for row in dates.index[dates.isna()][:1]:
        raise InputError(
            f'Row {row} of "{name}" is "{cells.fillna("")[row]}", which is not a date.'
        )
    return dates


def _triples(text: pd.Series, name: str, order: str | None) -> pd.Series:
    parts = text.str.extract(f"^{_TRIPLE}$")
    # A clock time is kept and its zone is not: a day means the local day.
    clock = (" " + parts[3].str.replace(r" ?(?:z|utc|[+-][0-9:]+)$", "", regex=True)).fillna("")
    year_first = parts[0].str.len() == 4
    short_years = (parts[2].str.len() < 4)[~year_first].any()
    readings = {}
    for each in [order] if order else ORDERS[: 3 if short_years else 2]:
        year, month, day = (
            parts[each.index(unit)].mask(year_first, parts["ymd".index(unit)]) for unit in "ymd"
        )
        # Two-digit years follow POSIX: 69 is 1969, and 68 is 2068.
        year = year.mask(year.str.len() == 2, (year < "69").map({True: "20", False: "19"}) + year)
        iso = year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2) + clock
        valid = pd.to_numeric(month) <= 12
        readings[each] = _convert(
            iso.where(valid), "mixed" if clock.str.endswith("m").any() else "ISO8601"
        )
    fewest = min(dates.isna().sum() for dates in readings.values())
    possible = [dates for dates in readings.values() if dates.isna().sum() == fewest]
    ordered = [d for d in possible if d.is_monotonic_increasing or d.is_monotonic_decreasing]
    first, *others = ordered or possible
    for other in others if not fewest else ():
        for row in first.index[first != other][:1]:
            raise InputError(
                f'Row {row} of "{name}" is "{text[row]}", and the file does not show whether day '
                "or month comes first. Say which with --dates dmy, mdy or ymd."
            )
    return first


def _convert(text: pd.Series, form: str) -> pd.Series:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pd.to_datetime(text, format=form, errors="coerce", utc=True).dt.tz_localize(None)
