"""What the measures return. Every result has `warnings`, a tuple of sentences."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from copulanet.core.notes import Note
from copulanet.data.dataset import Dataset
from copulanet.measures.tail_risk import LossDistribution
from copulanet.presentation.answer import Answer
from copulanet.presentation.reports.pictures import isoline_figure
from copulanet.presentation.sections import as_text
from copulanet.presentation.text.tail_risk import risk_answer
from copulanet.presentation.warnings import warning_sections, word

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def annotated(table: pd.DataFrame, notes: Iterable[Note] = (), **facts: Any) -> pd.DataFrame:
    """Attach warnings to a table, as its attribute `warnings`.

    They go in `attrs` too, which pandas passes on to the table's copies.
    """
    messages = word(notes)
    table.attrs |= facts | {"warnings": list(messages)}
    object.__setattr__(table, "warnings", messages)
    return table


class Simulated(np.ndarray):
    """A simulated array that carries its accuracy. Arithmetic on it gives a plain array."""

    warnings: tuple[str, ...] = ()
    effective_draws: float | None = None
    """For draws: the number of independent ones that they are worth."""
    standard_error: np.ndarray | None = None
    """For probabilities: the standard error of simulation of each."""

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = np.asarray(array)
        return plain[()] if plain.ndim == 0 else plain

    def __repr__(self) -> str:
        return repr(np.asarray(self))


@dataclass(frozen=True, repr=False, eq=False)
class TailRisk:
    """Value at risk and expected shortfall of a loss. Print it for the full answer."""

    exceedance: pd.DataFrame | None
    """For a pair: the chance that both variables pass a quantile. Columns are (tail, level)."""
    total: pd.DataFrame
    """Columns are ("VaR" or "ES", level). For a pair, the rows are the plausible models, their
    "average" and what was "observed". For a vine, they are "vine", "gaussian" and "independence".
    """
    portfolio: tuple[float, ...]
    draws: int
    doubt: str
    """A sentence that says which uncertainty the intervals cover."""
    warnings: tuple[str, ...]
    horizon: int
    """The number of periods over which the loss is summed."""
    is_forecast: bool
    """Whether the columns are filtered, so that the figures follow the last observation."""
    _loss: LossDistribution
    _about: dict[str, Any]

    @property
    def intervals(self) -> pd.DataFrame:
        """The figures to report: "estimate", "lower" and "upper", by figure and level."""
        return self._loss.intervals

    @property
    def contributions(self) -> pd.DataFrame:
        """Each part's share of the estimates, by Euler's rule. The shares add up to them."""
        return self._loss.contributions

    @property
    def contribution_intervals(self) -> pd.DataFrame:
        """Each part's contribution with its interval, by column, measure and level."""
        return self._loss.contribution_intervals

    @property
    def mean(self) -> float:
        """The expected loss."""
        return self._loss.mean

    @property
    def stand_alone(self) -> pd.DataFrame:
        """Each part's own figures, laid out as `contributions`."""
        return self._loss.stand_alone

    @property
    def diversification(self) -> pd.Series:
        """The sum of the stand-alone figures less the figure of the whole, by measure and level."""
        return self._loss.diversification

    @property
    def simulation_error(self) -> pd.Series:
        """The standard error that the number of draws leaves in each figure."""
        return self._loss.simulation_error

    def __repr__(self) -> str:
        return as_text([self._answer().section, *warning_sections(self.warnings)])

    def _answer(self) -> Answer:
        return risk_answer(self._loss, self._about)


@dataclass(frozen=True, eq=False)
class Isolines:
    """Curves of equal return period. "x" is the first variable and "y" the second."""

    kind: str
    curves: pd.DataFrame = field(repr=False)
    """"period", "x" and "y" along each curve, with the band: "x_lower", "x_upper" and so on."""
    design: pd.DataFrame
    """The most likely event on each curve, by period."""
    warnings: tuple[str, ...]
    _data: Dataset = field(repr=False)

    def plot(self, event: Sequence[float] | None = None) -> "Figure":
        """Draw the curves and their bands over the data.

        Args:
            event: The two values of an event to mark with a star.

        Returns:
            A matplotlib figure.

        >>> import copulanet as cn
        >>> result = cn.select(cn.Copula("gumbel", (2.0,)).sample(60))
        >>> result.isolines([10]).plot(event=(0.9, 0.9)).axes[0].get_title()
        'Years until both are worse'
        """
        return isoline_figure(self._data, self.curves, self.design, self.kind, event)
