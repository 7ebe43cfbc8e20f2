"""A warning before it is worded: its kind, and the facts that it rests on."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Note:
    """`presentation/warnings.py` has the sentence for each kind."""

    kind: str
    facts: tuple[tuple[str, Any], ...] = ()


def note(kind: str, **facts: Any) -> Note:
    return Note(kind, tuple(facts.items()))
