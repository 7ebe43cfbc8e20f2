"""Time zones as they are written after a time of day: an offset, an abbreviation or a name."""

import zoneinfo

import pandas as pd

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


def utc_offsets(cells: pd.Series, local: pd.Series) -> pd.Series | None:
    """Return each row's offset from UTC, if every cell states a zone. `local` are the times."""
    pattern = rf"{_TIME} ?(?:{_ZONE})$"
    if not len(cells) or cells.iloc[:1].str.lower().str.extract(pattern)[0].hasnans:
        return None
    _, sign, hours, minutes, name, short = (
        own for _, own in cells.str.lower().str.extract(pattern).items()
    )
    stated = (sign + hours).astype(float) + (sign + minutes.fillna("0")).astype(float) / 60
    offsets = pd.to_timedelta(stated.fillna(short.map(_HOURS).astype(float)), unit="h")
    for zone in zoneinfo.available_timezones() if name.notna().any() else ():
        if (own := name == zone.lower()).any():
            # Of the hour that is repeated in autumn, the first time through is summer time.
            aware = local[own].dt.tz_localize(
                zone, ~local[own].duplicated().to_numpy(), "shift_forward"
            )
            offsets[own] = local[own] - aware.dt.tz_convert(None)
    return None if offsets.hasnans else offsets
