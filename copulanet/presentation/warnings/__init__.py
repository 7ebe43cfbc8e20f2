"""The words of every warning. The cause reads the same everywhere; the remedy suits the reader."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

from copulanet.core.notes import Note, note
from copulanet.presentation.flags import with_flags
from copulanet.presentation.sections import Section, listing
from copulanet.presentation.text.names import textbook_name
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

_MANY = 4
"""In Python and on the command line, warnings of one kind about so many columns become one."""
_MOST_NAMED = 8

Audience = Literal["python", "command line", "report"]


class Message(str):
    """A warning for a Python user. It keeps its facts, so that it can be rewritten with flags."""

    __slots__ = ("note",)
    note: Note


def word(notes: Iterable[Note]) -> tuple[Message, ...]:
    """Write each warning as a sentence, with its remedy in terms of Python's arguments."""
    messages = []
    for each in _merged(notes, _MANY):
        messages.append(Message(_word(each, "python")))
        messages[-1].note = each
    return tuple(dict.fromkeys(messages))


def reworded(warnings: Sequence[str], audience: Audience, merged_from: float = _MANY) -> list[str]:
    """Rewrite the warnings for one audience, and merge those of one kind about many columns."""
    notes = _merged((each.note for each in warnings if isinstance(each, Message)), merged_from)
    plain = [each for each in warnings if not isinstance(each, Message)]
    return list(dict.fromkeys([*(_word(each, audience) for each in notes), *plain]))


def _merged(notes: Iterable[Note], least: float) -> list[Note]:
    kinds: dict[object, list[Note]] = {}
    for at, each in enumerate(_unmerged(notes)):
        kinds.setdefault(each.kind if _subject(each) else at, []).append(each)
    merged = []
    for own in kinds.values():
        is_many = len({_subject(each) for each in own}) >= least
        merged += [note("several", notes=tuple(own))] if is_many else own
    return merged


def _unmerged(notes: Iterable[Note]) -> Iterator[Note]:
    """Yield the warnings one by one, after unpacking any that had been merged.

    If a column's families disagree at many values, only the first such warning is kept.
    """
    seen = set()
    for outer in notes:
        for each in dict(outer.facts)["notes"] if outer.kind == "several" else [outer]:
            if each.kind != "families disagree" or _subject(each) not in seen:
                yield each
            if each.kind == "families disagree":
                seen.add(_subject(each))


def _subject(each: Note) -> str:
    """Name the column or the edge that a note is about, with any date. Others have no subject."""
    facts = dict(each.facts)
    if "edge" in each.kind:
        return f'"{facts["first"]}" with "{facts["second"]}"'
    name = f'"{facts["column"]}"' if facts.get("column") else ""
    return f"{name} (at {facts['when']})" if name and "when" in facts else name


def _others(notes: Sequence[Note]) -> str:
    """Name the other columns to which a merged warning applies."""
    _, *names = dict.fromkeys(map(_subject, notes))
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1:,} more"]
    return f" A similar warning applies to {listing(names)}."


def warning_sections(warnings: Sequence[str]) -> list[Section]:
    return [Section("Warnings", warnings, alert=True)] if warnings else []


def _word(note: Note, audience: Audience, others: str = "") -> str:
    facts = dict(note.facts)
    if note.kind == "several":
        return _word(facts["notes"][0], audience, _others(facts["notes"]))
    if note.kind == "in file":
        return f'In "{facts["file"]}": {_word(facts["inner"], audience)}'
    if "margin" in facts:
        facts["margin"] = textbook_name(facts["margin"])
    if audience != "python" and "problem" in facts:
        facts["problem"] = with_flags(facts["problem"])
    statement, remedy, command_line = WORDS[note.kind]
    first = statement(**facts) if callable(statement) else statement.format(**facts)
    first += others
    remedy = remedy.format(**facts)
    if audience == "command line":
        remedy = command_line.format(**facts) or with_flags(remedy)
    return first if audience == "report" else f"{first} {remedy}".rstrip()
