"""Default arguments that the data may override, such as the adverse tail of log-returns.

Each compares equal to the value that applies when the data say nothing.
"""

from copulanet.data.columns import Tail


class _DefaultTail(str):
    __slots__ = ()


class _DefaultRate(float):
    __slots__ = ()


class _DefaultCount(int):
    __slots__ = ()


DRAWS: int = _DefaultCount(100_000)
"""So many simulated losses, or fewer if the columns and periods are very many."""
UPPER: Tail = _DefaultTail("upper")
"""The upper tail, except for data that were read as log-returns."""
ONE_A_YEAR: float = _DefaultRate(1.0)
"""One row a year, except for data that were read with their dates."""


def is_stated(value: object) -> bool:
    return value is not None and not isinstance(value, _DefaultTail | _DefaultRate | _DefaultCount)
