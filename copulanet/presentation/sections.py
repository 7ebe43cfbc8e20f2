"""A piece of an answer, and its two renderings: for a terminal and for a page.

All text is plain until here, so this is the one place where a user's words are made harmless.
"""

import base64
import html
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 14
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_NUMERIC = re.compile(r"[-+<>]?\d[\d.,e+-]*%?\*?|-?|never|unbounded")


@dataclass(frozen=True)
class Picture:
    draw: Callable[[], "Figure"]
    """It is called only for a page, since a terminal shows no pictures."""
    description: str
    caption: str = ""


@dataclass(frozen=True)
class Code:
    text: str


Part: TypeAlias = str | pd.DataFrame | Picture | Code


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Part]
    """Paragraphs, tables of strings (their index is not shown), pictures and code."""
    alert: bool = False
    listed: bool = False
    """Whether a page shows the paragraphs as a list."""


def said_once(sections: Iterable[Section]) -> list[Section]:
    """Leave out each paragraph and picture that an earlier section has already."""

    def identity(part: Part) -> str | None:
        words = part.description if isinstance(part, Picture) else part
        return words if isinstance(words, str) else None

    seen: set[str] = set()
    shortened = []
    for section in sections:
        parts = [part for part in section.parts if identity(part) not in seen]
        seen |= set(filter(None, map(identity, parts)))
        shortened.append(replace(section, parts=parts))
    return shortened


def with_appendix(sections: Iterable[Section]) -> list[Section]:
    """Move each long table to an appendix at the end, and leave a reference in its place."""
    kept = []
    appendix: list[Section] = []
    for section in sections:
        parts = list(section.parts)
        for at, part in enumerate(parts):
            if isinstance(part, pd.DataFrame) and len(part) > _MOST_ROWS:
                name = f"Appendix {len(appendix) + 1}"
                appendix.append(Section(f"{name}. {section.title}", [part]))
                parts[at] = f"{name} has this table, of {len(part):,} rows."
        kept.append(replace(section, parts=parts))
    return kept + appendix


def printable(text: str) -> str:
    """Spell out the characters that would steer a terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def listing(items: Sequence[str]) -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def as_text(sections: Iterable[Section]) -> str:
    blocks = []
    for section in sections:
        lines = [section.title, "-" * len(section.title)] if section.title else []
        for part in section.parts:
            if isinstance(part, pd.DataFrame):
                lines += ["", *_text_table(part), ""]
            elif isinstance(part, Code):
                lines.append(f"  {printable(part.text)}")
            elif isinstance(part, str):
                bullet = (
                    {"initial_indent": "- ", "subsequent_indent": "  "} if section.alert else {}
                )
                lines += textwrap.wrap(printable(part), 96, break_on_hyphens=False, **bullet)  # type: ignore[arg-type]
        blocks.append("\n".join(lines).strip("\n"))
    return re.sub("\n{3,}", "\n\n", "\n\n".join(blocks))


def as_html(sections: Iterable[Section], anchor: str = "") -> str:
    """Write sections as HTML. With an `anchor`, they get the ids anchor-1, anchor-2 and so on."""
    lines = []
    for at, section in enumerate(sections, 1):
        attributes = ' class="alert"' * section.alert + f' id="{anchor}-{at}"' * bool(anchor)
        lines.append(f"<section{attributes}>")
        lines += [f"<h2>{escape(section.title)}</h2>"] if section.title else []
        if section.listed:
            lines += ["<ul>", *(f"<li>{escape(str(part))}</li>" for part in section.parts), "</ul>"]
        for part in () if section.listed else section.parts:
            if isinstance(part, pd.DataFrame):
                lines.append(_html_table(part))
            elif isinstance(part, Picture):
                from copulanet.plots.style import rendered  # matplotlib is slow to import

                image = base64.b64encode(rendered(part.draw(), dpi=150)).decode()
                source = f"data:image/png;base64,{image}"
                lines.append(f'<img alt="{escape(part.description)}" src="{source}">')
                lines += [f"<p>{escape(part.caption)}</p>"] * bool(part.caption)
            elif isinstance(part, Code):
                lines.append(f"<pre>{escape(part.text)}</pre>")
            else:
                lines.append(f"<p>{escape(part)}</p>")
        lines.append("</section>")
    return "\n".join(lines)


def escape(text: str) -> str:
    return html.escape(printable(text))


def _grid(table: pd.DataFrame) -> tuple[list[list[str]], list[bool]]:
    """Return a table's header and rows as strings, and whether each column holds numbers."""
    rows = [[str(cell) for cell in row] for row in [table.columns, *table.to_numpy()]]
    columns = list(zip(*rows, strict=True))
    return rows, [all(_NUMERIC.fullmatch(cell) for cell in column[1:]) for column in columns]


def _text_table(table: pd.DataFrame) -> list[str]:
    rows, numeric = _grid(table)
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    specs = [
        f"{'>' if right else '<'}{width}" for right, width in zip(numeric, widths, strict=True)
    ]
    return ["  " + "  ".join(map(format, row, specs)).rstrip() for row in rows]


def _html_table(table: pd.DataFrame) -> str:
    (header, *body), numeric = _grid(table)
    classes = [' class="number"' if right else "" for right in numeric]
    # A narrow screen shows a wide table's rows as cards, in which each cell carries its heading.
    labels = [
        f'{own} data-label="{escape(title)}"' for own, title in zip(classes, header, strict=True)
    ]
    longest = (
        max(len(word) for cell in column for word in [*cell.split(), ""])
        for column in zip(header, *body, strict=True)
    )
    is_wide = len(header) > 4 or sum(length + 2 for length in longest) > 44

    def row(cells: list[str], tag: str, attributes: list[str]) -> str:
        pairs = zip(cells, attributes, strict=True)
        return "<tr>" + "".join(f"<{tag}{a}>{escape(cell)}</{tag}>" for cell, a in pairs) + "</tr>"

    rows = "".join(row(cells, "td", labels) for cells in body)
    words = [
        max(map(len, " ".join(own).split()), default=0) for own in zip(header, *body, strict=True)
    ]
    kinds = {"wide": is_wide, "whole-words": sum(words) + 2 * len(words) < 85}
    opening = f'<table class="{" ".join(kind for kind, is_so in kinds.items() if is_so)}">'
    return f"{opening}<thead>{row(header, 'th', classes)}</thead><tbody>{rows}</tbody></table>"
