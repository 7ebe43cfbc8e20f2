"""One HTML page that holds everything that it shows, and loads nothing."""

from collections.abc import Sequence
from datetime import date
from importlib import resources
from string import Template

from copulanet.presentation.sections import Section, as_html, escape, with_whole_flags
from copulanet.version import __version__


def page(
    title: str,
    author: str | None,
    opening: Sequence[Section],
    rest: Sequence[Section],
    files: Sequence[tuple[str, str]],
    command: str,
) -> str:
    """Return the HTML. `opening` is the first page, and `files` are names with their SHA-256."""
    facts = [pair for name, digest in files for pair in (("File", name), ("SHA-256", digest))]
    facts.append(("Version", f"copulanet {__version__}"))
    provenance = "".join(f"<dt>{name}</dt><dd>{escape(value)}</dd>" for name, value in facts)
    contents = "".join(
        f'<li><a href="#part-{at}">{escape(section.title)}</a></li>'
        for at, section in enumerate(rest, 1)
        if section.title
    )
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return Template(template).substitute(
        title=escape(title),
        byline=escape(", ".join(filter(None, [author, f"{date.today()}"]))),
        style=style(),
        opening=as_html(opening),
        provenance=provenance,
        command=with_whole_flags(command),
        contents=contents,
        rest=as_html(rest, anchor="part"),
    )


def style() -> str:
    return resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
