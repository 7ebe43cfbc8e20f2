"""The look that all figures share, and their way out to bytes. None touches pyplot."""

import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from copulanet.core.files import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure


COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
"""Okabe and Ito's, which stay apart for colour-blind readers."""
_WITHOUT_STAMP = {"png": {"Software": None}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def panels(
    rows: int, columns: int, width: float, height: float, **options: Any
) -> tuple["Figure", Any]:
    """Return a figure of the given size in inches, and a flat array of its axes."""
    from matplotlib.figure import Figure  # slow to import

    figure = Figure((width, height), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options).ravel()
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.set_prop_cycle(color=COLOURS)
    return figure, axes


def literal(text: str, most: int = 32) -> str:
    """Escape a user's text for a label, where dollar signs would start mathematics."""
    text = text if len(text) <= most else text[: most - 1] + "…"
    return text.replace("$", r"\$")


def rendered(figure: "Figure", kind: str = "png", dpi: int = 110) -> bytes:
    """Return the figure as a "png", "svg" or "pdf" file."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=_WITHOUT_STAMP[kind])
    return buffer.getvalue()


def save_figure(figure: "Figure", path: Path) -> None:
    write_atomically(path, rendered(figure))


def panel_grid(count: int, across: int = 4) -> tuple["Figure", Any]:
    """Return a figure with `count` panels, at most so many across."""
    columns = min(count, across)
    rows = -(-count // columns)
    figure, axes = panels(rows, columns, 3.2 * max(columns, 2), 2.9 * rows)
    for unused in axes[count:]:
        unused.set_axis_off()
    return figure, axes[:count]
