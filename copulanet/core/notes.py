"""A warning before it is worded: its kind, and the facts that it rests on."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Note:
    """A warning, as its kind and its facts. `presentation/warnings/` has each kind's sentence."""

    kind: str
    facts: tuple[tuple[str, Any], ...] = ()


def note(kind: str, **facts: Any) -> Note:
    return Note(kind, tuple(facts.items()))


def stored_note(each: Note) -> list[Any]:
    """Return a note as JSON."""
    facts = {k: {"note": stored_note(v)} if isinstance(v, Note) else v for k, v in each.facts}
    return [each.kind, facts]


def restored_note(record: list[Any]) -> Note:
    def restored(value: Any) -> Any:
        if isinstance(value, dict):
            return restored_note(value["note"])
        return tuple(map(restored, value)) if isinstance(value, list) else value

    kind, facts = record
    return Note(kind, tuple((name, restored(value)) for name, value in facts.items()))
