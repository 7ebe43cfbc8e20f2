"""The words of every warning. The cause reads the same everywhere; the remedy suits the reader."""

from collections.abc import Iterable, Sequence
from typing import Literal

from copulanet.notes import Note
from copulanet.presentation.flags import with_flags
from copulanet.presentation.sections import Section
from copulanet.presentation.warnings import (
    arguments,
    data,
    files,
    fits,
    margins,
    rates,
    selectors,
    serial,
)

_SUBJECTS = (arguments, data, files, fits, margins, rates, selectors, serial)
WORDS = {kind: words for subject in _SUBJECTS for kind, words in subject.WORDS.items()}

Audience = Literal["python", "command line", "report"]


class Message(str):
    """A warning for a Python user. It keeps its note, so that it can be worded for others."""

    __slots__ = ("note",)
    note: Note


def word(notes: Iterable[Note]) -> tuple[Message, ...]:
    messages = []
    for each in notes:
        messages.append(Message(_word(each, "python")))
        messages[-1].note = each
    return tuple(dict.fromkeys(messages))


def without_repeats(warnings: Iterable[str]) -> list[str]:
    """Of the warnings that one column's families disagree, keep only the first."""
    kept: dict[object, str] = {}
    for each in warnings:
        is_repeated = isinstance(each, Message) and each.note.kind == "families disagree"
        kept.setdefault(
            each.note.facts[0] if isinstance(each, Message) and is_repeated else each, each
        )
    return list(kept.values())


def reworded(warnings: Iterable[str], audience: Audience) -> list[str]:
    texts = (_word(each.note, audience) if isinstance(each, Message) else each for each in warnings)
    return list(dict.fromkeys(texts))


def warning_sections(warnings: Sequence[str]) -> list[Section]:
    return [Section("Warnings", warnings, alert=True)] if warnings else []


def _word(note: Note, audience: Audience) -> str:
    facts = dict(note.facts)
    if note.kind == "in file":
        return f'In "{facts["file"]}": {_word(facts["inner"], audience)}'
    if audience != "python" and "problem" in facts:
        facts["problem"] = with_flags(facts["problem"])
    statement, remedy, command_line = WORDS[note.kind]
    first = statement(**facts) if callable(statement) else statement.format(**facts)
    remedy = remedy.format(**facts)
    if audience == "command line":
        remedy = command_line.format(**facts) or with_flags(remedy)
    return first if audience == "report" else f"{first} {remedy}".rstrip()
