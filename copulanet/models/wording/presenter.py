"""How each kind of model is shown. Everything else in an answer is the same for all kinds."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
import pandas as pd

from copulanet.columns.wording import FORECAST, covariate_sentences, margins_sentence
from copulanet.core.wording.numbers import level_in_words
from copulanet.core.wording.sections import Section, listing
from copulanet.data.wording import row_counts, source_sentences, subject_of
from copulanet.models.assembled import AssembledFit
from copulanet.models.distribution import JointModel
from copulanet.models.fit import Fit
from copulanet.models.wording.pictures import tau_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_NEXT_PERIOD = "The copula may change over time, and is that of the period after the last row."
AnyFit = TypeVar("AnyFit", bound=Fit)


@dataclass(frozen=True)
class Presenter(ABC, Generic[AnyFit]):
    fit: AnyFit
    level: float = 0.9
    """The probability of every interval that it shows."""

    @abstractmethod
    def summary(self, in_full: bool) -> list[Section]:
        """Return the model as it is printed. `in_full` asks for every model or edge."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """Return the keys that this kind of model adds to the JSON object."""

    def background(self, signs: np.ndarray, in_full: bool) -> list[Section]:
        """Return a report's account of the data and the model. Its first section is the finding."""
        first, *rest = self.summary(in_full)
        return [Section("The model", first.parts), *rest, *self._data_sections]

    @property
    def _data_sections(self) -> list[Section]:
        data = self.fit.data
        said = f"The model was fitted to {row_counts(data)}. {source_sentences(data)}"
        return [Section("The data", [said])] if data.n else []

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the unrounded tables of the model, by the name of their sheet."""
        return {}

    def figure(self) -> "Figure":
        """Draw the dependence."""
        return tau_figure(self.fit)

    @property
    def title(self) -> str:
        return f"How {subject_of(self.fit.data)} move together"

    @property
    def origin(self) -> str:
        """The words that complete "1,000 draws from ..."."""
        return f"the average of all the models, fitted to {row_counts(self.fit.data)}"

    def assumptions(self) -> list[str]:
        """Say what the copula assumes of the rows, and of its prior."""
        if any(self.fit.columns.filters):
            return [FORECAST, *[_NEXT_PERIOD] * self.fit.is_changing]
        if self.fit.is_changing or self.fit.columns.effects:
            return covariate_sentences(self.fit.columns) + [_NEXT_PERIOD] * self.fit.is_changing
        independent = "" if self.fit.columns.persistence else "independent, and "
        return [f"The {self.fit.data.n:,} rows are taken to be {independent}alike over time."]


class AssembledPresenter(Presenter[AssembledFit]):
    def summary(self, in_full: bool) -> list[Section]:
        names = [f'"{name}"' for name in self.fit.data.columns]
        subject = listing(names) if len(names) <= 12 else f"{len(names)} columns"
        margins = self.fit.columns.margins(np.ones(len(names), dtype=int))
        joined = f"joined by {self.fit.title}" if names[1:] else f"from {row_counts(self.fit.data)}"
        return [Section("", [f"A model of {subject}, {joined}.", margins_sentence(margins)])]

    def record(self) -> dict[str, Any]:
        return {"copula": self.fit.title}

    @property
    def origin(self) -> str:
        return self.fit.title

    def assumptions(self) -> list[str]:
        return (
            super().assumptions() if self.fit.data.n else [f"The dependence is {self.fit.title}."]
        )


def coverage_sentence(fit: Fit, level: float, model: JointModel | None = None) -> str:
    """Say what the intervals allow for. `model` is given if the figure is on the data's scale."""
    covered = list(fit.uncertainties)
    given = [f"{what} is taken as given." for what in fit.taken_as_given]
    if model is not None:
        known = [f'"{m.variable.name}"' for m in model.margins if not m.is_fitted]
        if len(known) == model.dimension:
            given.insert(0, "The margins are taken as given.")
        elif known:
            covered.append("the fitted margins")
            given.insert(0, f"The distribution of {listing(known[:6])} is taken as given.")
        else:
            covered.append("each variable's own distribution")
        covered += ["the filters"] * any(model.filters)
    if not covered:
        return "Every part of the model was supplied, so the intervals have no width."
    opening = (
        f"Each {level_in_words(level)} interval covers the uncertainty about {listing(covered)}."
    )
    if model is not None and (found := fit.columns.persistence):
        given.append(
            f'"{found.column}" is autocorrelated ({found.rho:.2f} at lag one), so the '
            f"{model.n:,} rows count as {model.n / found.variance_inflation:,.0f} independent ones."
        )
    return " ".join([opening, *given])
