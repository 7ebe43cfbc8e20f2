"""One HTML page that holds everything it shows, and loads nothing."""

from collections.abc import Sequence
from importlib import resources
from string import Template
from typing import TYPE_CHECKING

from copulanet.presentation.sections import Code, Picture, Section, as_html, escape
from copulanet.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def picture(figure: "Figure", description: str) -> Picture:
    from copulanet.figures.style import png  # matplotlib is slow to import

    return Picture(png(figure, dpi=150), description)


def page(title: str, sections: Sequence[Section], command: str, settings: str) -> str:
    about = [f"Made by copulanet {__version__} with this command:", Code(command), settings]
    body = as_html([*sections, Section("To reproduce", about)])
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return Template(template).substitute(title=escape(title), body=body)
