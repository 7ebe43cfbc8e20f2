"""Time zones as they are written after a time of day: an offset, an abbreviation or a name."""

import warnings
import zoneinfo
from datetime import date

import numpy as np
import pandas as pd

from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.data.reading.cells.languages import in_english
from copulanet.data.reading.cells.numerals import PLAIN_SPACES, contains, matches, substitute

_HOURS = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    **{"bst": 1, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "msk": 3, "hkt": 8, "sgt": 8},
    **{"jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "hst": -10},
    **{"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
    **{"akst": -9, "akdt": -8},
}
_OFFSET = r"(?:utc|gmt)? ?([+-])([0-9]{1,2}):?([0-9]{2})?"
_NAME = r"[a-z]+/[a-z_/-]+"
_TIME = r"([0-9]:[0-9]{2}(?:[.,][0-9]+)?(?: ?[ap]m)?)"
_ZONE = (
    rf"{_OFFSET}(?: ?[\[(]?(?:{_NAME}|[a-z]{{3,4}})[\])]?)?|\[?({_NAME})\]?|({'|'.join(_HOURS)})"
)
WITHOUT_ZONE = (rf"{_TIME} ?(?:{_ZONE})$", r"\1")
"""The substitution that leaves the local time, in lower-case text."""


def utc_offsets(cells: pd.Series, local: pd.Series, is_joined: bool) -> pd.Series | None:
    """Return each row's offset from UTC, if every cell states a zone. `local` are the times."""
    pattern = rf"{_TIME} ?(?:{_ZONE})$"
    if not len(cells) or cells.iloc[:1].str.lower().str.extract(pattern)[0].hasnans:
        return None
    _, sign, hours, minutes, name, short = (
        part for _, part in cells.str.lower().str.extract(pattern).items()
    )
    # Their summer time shows that CST and PST are American, and GMT that BST is British.
    for name_of_two, companion in {"cst": "cdt", "pst": "pdt", "bst": "gmt"}.items():
        if is_joined and (short == name_of_two).any() and not (short == companion).any():
            raise InputError(
                f'The time zone "{name_of_two.upper()}" has more than one meaning, and the join '
                "depends on it. Write its offset in its place, as in -06:00."
            )
    stated = (sign + hours).astype(float) + (sign + minutes.fillna("0")).astype(float) / 60
    offsets = pd.to_timedelta(stated.fillna(short.map(_HOURS).astype(float)), unit="h")
    for zone in zoneinfo.available_timezones() if name.notna().any() else ():
        if (is_zone := name == zone.lower()).any():
            # Of the hour that is repeated in autumn, the first time through is summer time.
            is_newest_first = local[is_zone].iloc[0] > local[is_zone].iloc[-1]
            is_second = local[is_zone].duplicated("last" if is_newest_first else "first")
            aware = local[is_zone].dt.tz_localize(zone, ~is_second.to_numpy(), "shift_forward")
            offsets[is_zone] = local[is_zone] - aware.dt.tz_convert(None)
    return None if offsets.hasnans else offsets


ORDERS = ("dmy", "mdy", "ymd")

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
CLOCK = r"[0-9]{1,2}:[0-9]{2}(?::[0-9]{2},[0-9]{3})?[^,;|\t]*"
_TRIPLE = rf"([0-9]{{1,4}})[-/.] ?([0-9]{{1,2}})[-/.] ?([0-9]{{1,4}})\.?(?:,?[ t]+({CLOCK}))?"
_SEASON = "([12][0-9]{3}) ?[-/\u2013] ?([12][0-9])?([0-9]{2})"
_NOTE = r" ?(?:[*†]+|\([a-z.]+\))$"
_SPELLINGS = (
    _TRIPLE,
    r"[0-9]{4}[-/m][0-9]{1,2}|[0-9]{1,2}[-/][0-9]{4}",
    rf"[0-9]{{4}}\. (?:[0-9]{{1,2}}\.|{_MONTH})|[0-9]{{4}}[-/ ]{_MONTH}",
    r"[0-9]{4}[-/ ]?q[1-4]|q[1-4][-/ ]?[0-9]{4}|[0-9]{4}-?w[0-9]{2}",
    rf"(?:[a-z]+,? )?(?:[0-9]{{1,4}}(?:st|nd|rd|th|\.)?[-/ ]?)?{_MONTH}[-/ ,]*[0-9].*",
    r"[0-9]{8}t[0-9]{4}.*",
    r"[0-9]{4}[年년].*",
    r"[0-9]{4}[-/][0-9]{2}[-/][0-9]{2}[-_ t:][0-9]{2}(?:[-:]?[0-9]{2}){0,2}h?"
    r"|[0-9]{8}[ :_][0-9]{2,4}",
    _SEASON,
    CLOCK,
)
_REWRITES = (
    (r"^q([1-4])[-/ ]?([0-9]{4})$", r"\2q\1"),
    (r"^([0-9]{4})[-/ ]q", r"\1q"),
    (r"^([0-9]{1,2})[-.]([0-9]{4})$", r"\2-\1"),
    (r"^([0-9]{4})\. ([0-9]{1,2})\.$", r"\1-\2"),
    (rf"^([0-9]{{4}})\.?[-/ ]({_MONTH})$", r"\2 \1"),
    (r"^([0-9]{4})m([0-9]{1,2})$", r"\1-\2"),
    (r"^([0-9]{4})[年년] ?([0-9]+)[月월] ?([0-9]+)[日일]", r"\1-\2-\3"),
    (r"^([0-9]{4})[年년] ?([0-9]+)[月월]$", r"\1-\2"),
    (r"^([0-9]{4})(?:[年년]| ?[a-z]{1,5}\.?)$", r"\1"),
    # Hourly stamps, such as 2000-01-31-13 and 200001311330.
    (
        r"^((?:1[89]|20)[0-9]{2})(0[1-9]|1[0-2])([0-3][0-9])[ :_]?([0-2][0-9](?:[0-5][0-9]){0,2})$",
        r"\1-\2-\3 \4",
    ),
    (r"^([0-9]{4}[-/][0-9]{2}[-/][0-9]{2})[-_ t:]([0-9]{2})h?$", r"\1 \2:00"),
    (
        r"^([0-9]{4}[-/][0-9]{2}[-/][0-9]{2})[-_ t:]([0-9]{2})-?([0-9]{2})(?:-?[0-9]{2})?$",
        r"\1 \2:\3",
    ),
)


def looks_like_date(cells: pd.Series) -> pd.Series:
    return matches(_normalised(cells), "|".join(_SPELLINGS))


def are_seasons(cells: pd.Series) -> pd.Series:
    """Say whether each cell is a year and the next, such as 1990/91."""
    found = matches(cells, _SEASON)
    first, second = (pd.to_numeric(part[found]) for part in (cells.str[:4], cells.str[-2:]))
    return ((first + 1) % 100 == second).reindex(cells.index, fill_value=False)


def are_months(cells: pd.Series) -> bool:
    """Say whether cells such as 01.2020 are months, and not decimal numbers.

    They count as months if they run in calendar order, which measurements would seldom do.
    """
    parts = cells[matches(cells, r"(?:0?[1-9]|1[0-2])\.[12][0-9]{3}")].str.split(".")
    if len(parts) < max(6, 0.8 * len(cells)):
        return False
    steps = np.diff(12 * parts.str[1].astype(int) + parts.str[0].astype(int))
    in_order = (steps > 0).all() or (steps < 0).all()
    return bool(in_order and parts.str[0].nunique() > 3)


def whole_years(years: pd.Series, notes: list[Note]) -> pd.Series:
    """Add the century to two-digit years, so that they stay in order and end by next year."""
    known = years.dropna().to_numpy(dtype=int)
    if not len(known):
        return years
    steps = (np.diff(known) + 50) % 100 - 50
    if (steps >= 0).all() or (steps <= 0).all():
        full = known[0] + np.append(0, np.cumsum(steps))
    else:  # in no order: the century turns within the longest run of years that is absent
        seen = np.unique(known)
        last = seen[np.argmax(np.diff(seen, append=seen[0] + 100))]
        full = known + 100 * (known <= last)
    full = full + 100 * ((date.today().year + 1 - full.max()) // 100)
    notes.append(note("two-digit years", first=int(full.min()), last=int(full.max())))
    return pd.Series(full, years.dropna().index).reindex(years.index)


def epoch_unit(cells: pd.Series) -> str | None:
    """Return the unit of cells that could count the time since 1970, from the year 1973 on."""
    for unit, digits in (("s", 10), ("ms", 13), ("us", 16), ("ns", 19)):
        if len(cells) and matches(cells, f"[1-4]?[0-9]{{{digits - 1}}}").all():
            return unit
    return None


def _normalised(cells: pd.Series) -> pd.Series:
    return in_english(substitute(cells.fillna("").str.lower(), PLAIN_SPACES, (_NOTE, "")))


def parse_dates(cells: pd.Series, name: str, order: str | None, notes: list[Note]) -> pd.Series:
    """Read every cell as a date, or raise an error that names the first that is not one."""
    text = substitute(_normalised(cells), WITHOUT_ZONE)
    if len(text) and are_seasons(text).all():
        text = text.str[:4]
    text = substitute(text, *_REWRITES)
    ends_day = contains(text, "[ t]24:00(?::00)?$")
    text = substitute(text, ("([ t])24(:00(?::00)?)$", r"\100\2")) if ends_day.any() else text
    short_year = rf"((?:[0-9]{{1,2}}\.?[-/ ]?)?{_MONTH}(?:[ ][0-9]{{1,2}},)?)[-/ ']*([0-9]{{2}})"
    if len(text) and matches(text, short_year).all():
        parts = text.str.extract(f"^{short_year}$")
        text = parts[0] + " " + whole_years(pd.to_numeric(parts[1]), notes).astype(str)
    if matches(text, _TRIPLE).any():
        dates = _triples(text, name, order, notes)
    elif matches(text, r"[0-9]{5}(?:\.[0-9]+)?").all():  # a spreadsheet's serial days
        dates = pd.to_datetime(text.astype(float), unit="D", origin="1899-12-30")
    elif unit := epoch_unit(text):
        dates = pd.to_datetime(text.astype("int64"), unit=unit).dt.as_unit("us")
    elif matches(text, r"[0-9]{6}").all():
        dates = _convert(text, "%Y%m")
    elif matches(text, r"[0-9]{4}-?w[0-9]{2}").all():
        dates = _convert(text.str.replace("-", "") + "1", "%Gw%V%u")
    else:
        dates = _convert(text.str.upper(), "mixed")
    for row in dates.index[dates.isna()][:1]:
        raise InputError(
            f'Row {row} of "{name}" is "{cells.fillna("")[row]}", which is not a date.'
        )
    return dates + pd.to_timedelta(ends_day.astype(int), unit="D")


def _triples(text: pd.Series, name: str, order: str | None, notes: list[Note]) -> pd.Series:
    parts = text.str.extract(f"^{_TRIPLE}$")
    clock = (" " + parts[3]).fillna("")
    year_first = parts[0].str.len() == 4
    short_years = (parts[2].str.len() < 4)[~year_first].any()
    readings = {}
    assumed = {each: list[Note]() for each in ORDERS}
    for each in [order] if order else ORDERS[: 3 if short_years else 2]:
        year, month, day = (
            parts[each.index(unit)].mask(year_first, parts["ymd".index(unit)]) for unit in "ymd"
        )
        if (is_short := year.str.len() == 2).any():
            full = whole_years(pd.to_numeric(year[is_short]), assumed[each])
            year = year.mask(is_short, full.astype(str))
        if (is_unknown := (month == "00") | (day == "00")).any():
            assumed[each].append(note("unknown days", count=int(is_unknown.sum())))
            month = month.replace("00", "06")
            day = day.replace("00", "15")
        iso = year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2) + clock
        valid = pd.to_numeric(month) <= 12
        readings[each] = _convert(
            iso.where(valid), "mixed" if clock.str.endswith("m").any() else "ISO8601"
        )
    fewest = min(dates.isna().sum() for dates in readings.values())
    possible = [dates for dates in readings.values() if dates.isna().sum() == fewest]
    ordered = [d for d in possible if d.is_monotonic_increasing or d.is_monotonic_decreasing]
    # Read the wrong way round, a monthly series is twelve days running and then a long wait.
    regular = [dates for dates in ordered if _is_regular(dates)]
    first, *others = regular or ordered or possible
    for other in others if not fewest else ():
        for row in first.index[first != other][:1]:
            raise InputError(
                f'Row {row} of "{name}" is "{text[row]}", and the file does not show whether day '
                'or month comes first. Say which with dates="dmy", mdy or ymd.'
            )
    notes += next(assumed[each] for each, dates in readings.items() if dates is first)
    return first


def _is_regular(dates: pd.Series) -> bool:
    steps = dates.diff().abs().dropna()
    return len(steps) > 1 and bool(steps.max() <= 5 * steps.median())


def _convert(text: pd.Series, form: str) -> pd.Series:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            dates = pd.to_datetime(text, format=form, errors="coerce", utc=True)
        except (ValueError, OverflowError):  # some nonsense escapes errors="coerce"
            return pd.Series(pd.NaT, text.index, "M8[us]")
    dates = dates.dt.tz_localize(None).dt.as_unit("us")
    return dates.where(dates.dt.year.between(1000, 3000))
