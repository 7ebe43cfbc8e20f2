"""The names of the months in other languages, from Unicode's locale data."""

import re
from functools import cache

import pandas as pd

from copulanet.tables.patterns import contains, substitute

ENGLISH = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_LANGUAGES = (
    "en de de_AT fr es it pt nl sv da nb fi is pl cs sk sl hr hu ro bg ru uk el tr et lv lt ca id"
)
_WORD = r"[^\W\d_]{3,}"
_FILLER = r" (?:de|del|d’|г|р|r|года)\.?( |$)"  # noqa: RUF001 (Cyrillic is meant)


def month_numbers(words: set[str]) -> dict[str, int]:
    """The month, from 1, of each of these lower-case words that is one.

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
    """Lower-case cells, with the names of months in their English short form."""
    worded = text[contains(text, "[^\\x00-\\x60]{3}") & (text.str.len() < 40)]
    worded = worded[contains(worded, "[0-9]")]  # names of columns are no reason to load a language
    some = worded.iloc[:: max(1, len(worded) // 2000)].drop_duplicates()
    words = set(re.findall(_WORD, " ".join(some)))
    if (
        len(worded) < 6
        or len(words) > 100
        or all(word[:3] in ENGLISH and _is_english(word) for word in words)
    ):
        return text
    for word, month in sorted(month_numbers(words).items(), key=lambda item: -len(item[0])):
        whole_word = f"(^|[\\x00-\\x40]){word}\\.?($|[\\x00-\\x40])"
        worded = substitute(worded, (whole_word, f"\\1{ENGLISH[month - 1].upper()}\\2"))
    text = text.copy()
    text[worded.index] = substitute(worded, (_FILLER, r"\1")).str.lower()
    return text


def _is_english(word: str) -> bool:
    whole = "january february march april may june july august september october november december"
    return any(name.startswith(word) for name in whole.split())


@cache
def _names(language: str) -> dict[str, int]:
    """Each name in full, abbreviated and cut to three or four letters, where unambiguous."""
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
