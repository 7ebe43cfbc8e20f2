"""Values that are almost surely not data: codes for a missing value, and slips in prices."""

import re

import numpy as np
import pandas as pd

from copulanet.core.notes import Note, note

# One digit repeated (99, -888, 9999.9, -99.99), a negative power of ten, or a binary limit.
_CODE_LIKE = re.compile(
    r"-?(?:9+\.9+|99+[0-9]?|([1-9])\1{2,}(?:\.\1+)?|9|77|88)|-10*|-?3276[78]|65535"
)
_FILL_VALUE = 1e29


def missing_codes(ordered: np.ndarray) -> list[float]:
    """Return the values at either end of a sorted column that probably stand for missing.

    A code lies beyond a wide gap. A heavy tail has wide gaps too, so the value must also look
    like a code, or else repeat exactly where nothing else does.
    """
    if len(ordered) < 8:
        return []
    return (_at_top(-ordered[::-1], -1) or _lone_negative(ordered)) + _at_top(ordered, 1)


def _lone_negative(ordered: np.ndarray) -> list[float]:
    """Find a code such as -1 for a trace of rain: the only negative value, and a round one."""
    value = float(ordered[0])
    repeats = int(np.searchsorted(ordered, value, side="right"))
    rest = ordered[repeats:]
    if value >= 0 or len(rest) < 20 or rest[0] < 0 or len(f"{-value:.10g}".strip("0.")) > 1:
        return []
    levels = np.unique(rest)
    if len(levels) < 5:
        return []
    # On a scale of whole numbers that starts at -1, that is merely the next value.
    is_next = rest[0] - value < 1.5 * np.diff(levels).min()
    is_likely = repeats > 1 or (rest[0] == rest[2] == 0)
    has_long_tail = levels[-1] > 20 * -value and np.mean(rest == 0) > 0.2
    return [value] if is_likely and (has_long_tail or not is_next) else []


def _at_top(ordered: np.ndarray, sign: int) -> list[float]:
    codes: list[float] = []
    for _ in range(2):  # a file may have two, as in -999 and -998
        start = int(np.searchsorted(ordered, ordered[-1]))
        value = float(ordered[-1])
        repeats = len(ordered) - start
        ordered = ordered[:start]
        if len(ordered) < 6 or ordered[0] == ordered[-1]:
            break
        codes.append(sign * value)
        if _stands_apart(value, repeats, ordered, sign):
            return codes if len(codes) == 1 or looks_like_code(codes[0]) else []
    return []


def looks_like_code(value: float) -> bool:
    return abs(value) > _FILL_VALUE or bool(_CODE_LIKE.fullmatch(f"{value:.10g}"))


def _stands_apart(value: float, repeats: int, rest: np.ndarray, sign: int) -> bool:
    gap = value - rest[-1]
    span = rest[-1] - rest[0]
    # The usual step between the last few values, which a heavy tail makes large.
    inner = rest[-1] - rest[max(0, len(rest) - 6)]
    if looks_like_code(sign * value):
        steps = np.diff(rest)
        if gap < 1.5 * steps[steps > 0].min():  # it is simply the next value, as 99 is below 100
            return False
        is_long = len(f"{abs(value):.10g}") >= 3
        # A negative code among values that are never negative may be near, and still impossible.
        impossible = sign < 0 < value and rest[-1] <= 0 and (repeats > 1 or is_long or gap > span)
        if impossible and len(rest) >= 20 and gap > inner and value > 2 * inner:
            return True
        return bool(gap > span * (0.3 if repeats > 2 else 1.0 if is_long or repeats > 1 else 4.0))
    # Zeros and caps repeat as well, but they adjoin the other values.
    return bool(repeats >= 3 and value != 0 and gap > 2 * span and gap > 10 * inner)


_SPLITS = np.array([2, 3, 4, 5, 6, 7, 8, 15, 20, 25, 50])
_LEAST_RUN = 8


def check_prices(levels: pd.DataFrame) -> list[Note]:
    """Warn of a price that is off by a power of ten, of a split, and of prices that stand still."""
    notes = []
    for name, prices in levels.items():
        prices = prices.dropna()
        changes = np.diff(np.log(prices.to_numpy()))
        if len(changes) >= 20:
            notes += _jumps(str(name), changes, prices.index[1:])[:3] + _stale(
                str(name), changes, prices.index
            )
    return notes


def _jumps(name: str, changes: np.ndarray, labels: pd.Index) -> list[Note]:
    """Warn of jumps in price that look like a slip of the decimal point or a share split.

    A crash is followed by turbulent days, and seldom lands on the ratio of two small numbers.
    """
    sizes = np.abs(changes)
    notes = []
    for at in np.flatnonzero(sizes > 0.6)[:50]:
        spread = 1.5 * np.median(sizes[max(at - 20, 0) : at + 21])
        if len(after := sizes[at + 1 : at + 11]) >= 5:
            spread = max(spread, np.quantile(after, 0.7))
        is_return = at and abs(changes[at] + changes[at - 1]) < 0.2 * sizes[at]
        if is_return or sizes[at] < 12 * spread:
            continue
        slack = 0.02 + 4 * spread
        facts = {"column": name, "when": _when(labels[at])}
        if (power := round(sizes[at] / np.log(10))) and abs(sizes[at] - power * np.log(10)) < slack:
            notes.append(note("price off by a power of ten", factor=10**power, **facts))
        elif (gaps := np.abs(sizes[at] - np.log(_SPLITS))).min() < slack:
            notes.append(note("price split", factor=int(_SPLITS[gaps.argmin()]), **facts))
    return notes


def _stale(name: str, changes: np.ndarray, labels: pd.Index) -> list[Note]:
    """Warn of stale prices, if a run of equal prices is too long to have arisen by chance."""
    edges = np.flatnonzero(np.concatenate([[True], changes != 0, [True]]))
    run = int(np.diff(edges).max()) - 1
    share = ((changes == 0).sum() - run + 1) / (len(changes) - run + 2)
    if run < _LEAST_RUN or len(changes) * share**run > 1e-6:
        return []
    return [
        note(
            "stale prices",
            column=name,
            count=run + 1,
            when=_when(labels[edges[np.diff(edges).argmax()]]),
        )
    ]


def _when(label: object) -> str:
    return (
        str(label).removesuffix(" 00:00:00") if isinstance(label, pd.Timestamp) else f"row {label}"
    )
