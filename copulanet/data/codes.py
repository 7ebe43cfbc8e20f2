"""Numbers that stand for a missing value, such as 99 or -999, known by how they stand apart."""

import re

import numpy as np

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
            return codes if len(codes) == 1 or _looks_like_code(codes[0]) else []
    return []


def _looks_like_code(value: float) -> bool:
    return abs(value) > _FILL_VALUE or bool(_CODE_LIKE.fullmatch(f"{value:.10g}"))


def _stands_apart(value: float, repeats: int, rest: np.ndarray, sign: int) -> bool:
    gap = value - rest[-1]
    span = rest[-1] - rest[0]
    # The usual step between the last few values, which a heavy tail makes large.
    inner = rest[-1] - rest[max(0, len(rest) - 6)]
    if _looks_like_code(sign * value):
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
