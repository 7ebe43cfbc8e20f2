"""A warning before it is worded: its kind, its facts, and the form of its words."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple


@dataclass(frozen=True)
class Note:
    """A warning, as its kind and its facts. `wording/` has each kind's sentence."""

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


class Words(NamedTuple):
    """The text of one kind of warning, and of its remedy, as templates for the note's facts.

    A report leaves out the remedy, since its reader cannot run the analysis again.
    """

    statement: str | Callable[..., str]
    remedy: str = ""
    """It names Python's arguments. The command line shows their flags."""
    command_line: str = ""
    """The remedy on the command line, where that is a different one."""
