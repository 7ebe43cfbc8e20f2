"""The names of months, quarters and weekdays in other languages, from Unicode's locale data."""

import re
from functools import cache

import pandas as pd

from copulanet.data.reading.cells.numerals import contains, matches, substitute

ENGLISH = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_LANGUAGES = (
    "en de de_AT fr es it pt nl sv da nb fi is pl cs sk sl hr hu ro bg ru uk el tr et lv lt ca id"
)
_NUMBERED_MONTHS = ("ja", "ko", "zh")
_IN_FULL = "january february march april may june july august september october november december"
_ENGLISH_WORDS = {*ENGLISH, *_IN_FULL.split(), "sept"}
_WORD = r"[^\W\d_]{3,}"
_YEAR = "[12][0-9]{3}"
_FILLER = r" (?:de|del|d’|г|р|r|года)\.?( |$)"  # noqa: RUF001 (Cyrillic is meant)


def month_numbers(words: set[str]) -> dict[str, int]:
    """Return the month, from 1, of each of these lower-case words that names one.

    One language serves them all, since "listopad" is November in Polish and October in Croatian.
    """
    best: dict[str, int] = {}
    for language in _LANGUAGES.split():
        names = _names(language)
        found = {word: names[word] for word in words if word in names}
        best = max(best, found, key=len)
        if len(best) == len(words):
            break
    return best


def in_english(text: pd.Series) -> pd.Series:
    """Put cells in lower case, with months and quarters in English, and drop any weekday."""
    # Names of columns are no reason to load a language.
    worded = text[contains(text, "\\pL") & contains(text, "[0-9]") & (text.str.len() < 50)]
    if len(worded) < 6:
        return text
    text = text.copy()
    text[worded.index] = _months_in_english(_quarters_in_english(worded))
    return text


def _months_in_english(cells: pd.Series) -> pd.Series:
    some = " ".join(cells.iloc[:: max(1, len(cells) // 2000)].drop_duplicates())
    words = set(re.findall(_WORD, some))
    if len(words) > 100 or words <= _ENGLISH_WORDS:
        return cells
    for weekday in _weekdays():
        if weekday in some:
            cells = substitute(cells, (f"^{weekday},? |,? ?{weekday}$", ""))
    for word, month in sorted(month_numbers(words).items(), key=lambda item: -len(item[0])):
        whole_word = f"(^|[\\x00-\\x40]){word}\\.?($|[\\x00-\\x40])"
        cells = substitute(cells, (whole_word, f"\\1{ENGLISH[month - 1].upper()}\\2"))
    return substitute(cells, (_FILLER, r"\1"), ("^den ", "")).str.lower()


def _quarters_in_english(cells: pd.Series) -> pd.Series:
    """Rewrite quarters such as T2 2020 and II kw. 2020 as 2020q2."""
    dated = cells[contains(cells, _YEAR) & (cells.str.len() < 20)]
    names = substitute(dated, (_FILLER, r"\1"), (_YEAR + "[년年]?第?", ""), ("[-/ .]", ""))
    names = names[matches(names, r"[^q\d]*[1-4]\D*|\D*i\D*") & ~names.isin(_ENGLISH_WORDS)]
    if len(names) < 6 or (quarters := names.map(_quarters()).dropna()).nunique() < 3:
        return cells
    years = dated[quarters.index].str.extract(f"({_YEAR})")[0]
    return cells.mask(cells.index.isin(quarters.index), years + "q" + quarters)


@cache
def _quarters() -> dict[str, str]:
    """Return the quarters by their short names, without spaces or dots."""
    from babel.dates import get_quarter_names

    return {
        re.sub("[- .]", "", name.lower()): str(quarter)
        for language in [*_LANGUAGES.split(), *_NUMBERED_MONTHS]
        for quarter, name in get_quarter_names("abbreviated", "format", language).items()
    }


@cache
def _weekdays() -> list[str]:
    """Return the weekdays' full names, longest first. A short name could be a month's."""
    from babel.dates import get_day_names

    names = {
        day.lower()
        for language in [*_LANGUAGES.split(), *_NUMBERED_MONTHS]
        for day in get_day_names("wide", "stand-alone", language).values()
    }
    return sorted(names, key=lambda name: (-len(name), name))


@cache
def _names(language: str) -> dict[str, int]:
    """Return the months by their full names and by every unambiguous abbreviation."""
    from babel.dates import get_month_names  # seldom needed

    forms = [
        (month, re.findall(_WORD, name.lower())[-1:])
        for width in ("wide", "abbreviated")
        for context in ("format", "stand-alone")
        for month, name in get_month_names(width, context, language).items()
    ]
    months: dict[str, set[int]] = {}
    for month, words in forms:
        for form in (cut for word in words for cut in (word, word[:3], word[:4])):
            months.setdefault(form, set()).add(month)
    names = {form: min(found) for form, found in months.items() if len(found) == 1}
    return names | ({"mrz": 3} if language.startswith("de") else {})  # as Excel abbreviates it
