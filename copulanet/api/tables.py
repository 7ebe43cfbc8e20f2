"""Tables of figures that carry their doubt and their warnings with them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from copulanet.analysis.choice import Choice
from copulanet.notes import Note
from copulanet.presentation.pictures import isoline_figure
from copulanet.presentation.warnings import word

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def annotated(table: pd.DataFrame, doubt: Note, notes: Sequence[Note]) -> pd.DataFrame:
    table.attrs = {"doubt": word([doubt], "python")[0], "warnings": word(notes, "python")}
    return table


@dataclass(frozen=True, eq=False)
class Isolines:
    """Curves of equal return period. "x" is the first variable and "y" the second."""

    kind: str
    curves: pd.DataFrame = field(repr=False)
    """"period", "x" and "y" along each curve, with the band: "x_lower", "x_upper" and so on."""
    design: pd.DataFrame
    """The most likely event on each curve, by period."""
    warnings: tuple[str, ...]
    _choice: Choice = field(repr=False)

    def plot(self) -> "Figure":
        return isoline_figure(self._choice, self.curves, self.design, self.kind)
