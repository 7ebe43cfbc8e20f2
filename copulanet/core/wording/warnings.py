"""The words of every warning. The cause reads the same everywhere; the remedy suits the reader."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from warnings import warn

from copulanet.core.notes import Note, note
from copulanet.core.wording.numbers import textbook_name
from copulanet.core.wording.of_data import OF_DATA
from copulanet.core.wording.of_models import OF_MODELS
from copulanet.core.wording.sections import Section, listing

WORDS = OF_DATA | OF_MODELS

_MANY = 4
"""In Python and on the command line, warnings of one kind about so many columns become one."""
_MOST_NAMED = 8


class FigureWarning(UserWarning):
    """The category under which a figure's warnings pass through Python's `warnings`."""


class Message(str):
    """A warning for a Python user. It keeps its facts, so that it can be rewritten with flags."""

    __slots__ = ("note",)
    note: Note


def word(notes: Iterable[Note]) -> tuple[Message, ...]:
    """Write each warning as a sentence, with its remedy in terms of Python's arguments."""
    messages = []
    for each in _merged(notes, _MANY):
        messages.append(Message(_word(each, None)))
        messages[-1].note = each
    return tuple(dict.fromkeys(messages))


def reworded(
    warnings: Sequence[str],
    rewrite: Callable[[str], str],
    has_remedies: bool = True,
    merged_from: float = _MANY,
) -> list[str]:
    """Word the warnings for a reader outside Python, whose arguments `rewrite` gives other names.

    Those of one kind become one if they are about `merged_from` columns or more.
    """
    notes = _merged((each.note for each in warnings if isinstance(each, Message)), merged_from)
    plain = [each for each in warnings if not isinstance(each, Message)]
    return list(dict.fromkeys([*(_word(each, rewrite, has_remedies) for each in notes), *plain]))


def announced(notes: Iterable[Note]) -> tuple[Message, ...]:
    """Word the warnings about a figure, and pass each through Python's `warnings`."""
    messages = word(notes)
    for message in messages:
        warn(str(message), FigureWarning, stacklevel=1)  # From one place, Python shows each once.
    return messages


def _merged(notes: Iterable[Note], least: float) -> list[Note]:
    kinds: dict[object, list[Note]] = {}
    for at, each in enumerate(_unmerged(notes)):
        kinds.setdefault(each.kind if _subject(each) else at, []).append(each)
    merged = []
    for alike in kinds.values():
        is_many = len({_subject(each) for each in alike}) >= least
        merged += [note("several", notes=tuple(alike))] if is_many else alike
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


def _word(
    note: Note, rewrite: Callable[[str], str] | None, has_remedy: bool = True, others: str = ""
) -> str:
    facts = dict(note.facts)
    if note.kind == "several":
        return _word(facts["notes"][0], rewrite, has_remedy, _others(facts["notes"]))
    if note.kind == "in file":
        return f'In "{facts["file"]}": {_word(facts["inner"], rewrite, has_remedy)}'
    if "margin" in facts:
        facts["margin"] = textbook_name(facts["margin"])
    if rewrite and "problem" in facts:
        facts["problem"] = rewrite(facts["problem"])
    words = WORDS[note.kind]
    statement = words.statement if callable(words.statement) else words.statement.format
    remedy = words.remedy.format(**facts)
    if rewrite:
        remedy = words.command_line.format(**facts) or rewrite(remedy)
    return f"{statement(**facts)}{others} {remedy if has_remedy else ''}".rstrip()
