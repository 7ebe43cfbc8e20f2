"""A piece of an answer, and its two renderings: for a terminal and for a page.

All text is plain until here, so this is the one place where a user's words are made harmless.
"""

import base64
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from copulanet.core.figures import rendered

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_MOST_ROWS = 14
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_FLAG = re.compile(r"(?<!\S)(--?[a-z][a-z-]*)")
_NUMERIC = re.compile(r"[-+<>]?\d[\d.,e+-]*%?\*?|-?|never|unbounded")


@dataclass(frozen=True)
class Picture:
    draw: Callable[[], "Figure"]
    """The function that draws the figure. Text output never calls it."""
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


def with_appendix(sections: Iterable[Section], last: Iterable[Section] = ()) -> list[Section]:
    """Move each long table to an appendix, and leave a reference in its place.

    The sections of `last` become the final appendices.
    """
    kept = []
    appendix: list[Section] = []
    for section in sections:
        parts = list(section.parts)
        for at, part in enumerate(parts):
            if isinstance(part, pd.DataFrame) and len(part) > _MOST_ROWS:
                appendix.append(Section(section.title, [part]))
                parts[at] = f"The table has {len(part):,} rows, and is in Appendix {len(appendix)}."
        kept.append(replace(section, parts=parts))
    numbered = enumerate([*appendix, *last], 1)
    return kept + [replace(each, title=f"Appendix {at}. {each.title}") for at, each in numbered]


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


def as_html(sections: Iterable[Section]) -> str:
    return render("core/wording/sections.html", sections=sections)


def render(template: str, **values: Any) -> str:
    """Fill in one of the package's templates. Every value is escaped."""
    return str(_templates().get_template(template).render(values))


@cache
def _templates() -> Any:
    import jinja2  # A terminal has no need of it.

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("copulanet", ""),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"printable": printable, "split_at_flags": _FLAG.split}
    templates.filters |= {"grid": _html_grid, "png": _png}
    templates.tests |= {"instance": isinstance}
    templates.globals |= {"Table": pd.DataFrame, "Picture": Picture, "Code": Code}
    return templates


def _png(picture: Picture) -> str:
    return base64.b64encode(rendered(picture.draw(), dpi=150)).decode()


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


def _html_grid(table: pd.DataFrame) -> dict[str, Any]:
    """Return a table's cells, the style of each column, and the least width of the whole."""
    rows, numeric = _grid(table)
    styles = []
    least_width = 0
    for is_number, column in zip(numeric, zip(*rows, strict=True), strict=True):
        is_short = all(cell[:1].isdigit() and len(cell) <= 20 for cell in column[1:])
        styles.append("number" if is_number else "unbroken" if is_short else "")
        least_width += 2 + max(map(len, " ".join(column).split()), default=0)
    return {"header": rows[0], "body": rows[1:], "styles": styles, "width": least_width}
