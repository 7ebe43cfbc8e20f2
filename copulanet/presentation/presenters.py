"""How each kind of model is shown. Everything else in an answer is the same for all kinds."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
import pandas as pd

from copulanet.measures.dependence import summarise_dependence
from copulanet.modelling.assembled import AssembledFit
from copulanet.modelling.fit import Fit
from copulanet.modelling.pair import PairFit
from copulanet.modelling.vines.fitting import VineFit
from copulanet.presentation.reports import pictures
from copulanet.presentation.sections import Section, listing
from copulanet.presentation.text import selection, vines
from copulanet.presentation.text.coverage import coverage_sentence
from copulanet.presentation.text.data import row_counts, rows_used
from copulanet.presentation.text.filters import FORECAST
from copulanet.presentation.text.findings import r_call
from copulanet.presentation.text.margins import margins_sentence
from copulanet.presentation.text.opening import pair_background

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AnyFit = TypeVar("AnyFit", bound=Fit)


@dataclass(frozen=True)
class Presenter(ABC, Generic[AnyFit]):
    fit: AnyFit

    @abstractmethod
    def summary(self, in_full: bool) -> list[Section]:
        """Return the model as it is printed. `in_full` asks for every model or edge."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """Return the keys that this kind of model adds to the JSON object."""

    def background(self, signs: np.ndarray, level: float, in_full: bool) -> list[Section]:
        """Return a report's account of the data and the model. Its first section is the finding."""
        first, *rest = self.summary(in_full)
        return [Section("The model", first.parts), *rest]

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the unrounded tables of the model, by the name of their sheet."""
        return {}

    def figure(self) -> "Figure":
        """Draw the dependence."""
        return pictures.tau_figure(self.fit)

    @property
    def title(self) -> str:
        names = self.fit.data.columns
        subject = listing(names) if len(names) == 2 else f"{len(names)} columns"
        return f"How {subject} move together"

    @property
    def origin(self) -> str:
        """The words that complete "1,000 draws from ..."."""
        return f"the average of all the models, fitted to {row_counts(self.fit.data)}"

    def assumptions(self) -> list[str]:
        """Say what the copula assumes of the rows, and of its prior."""
        if any(self.fit.columns.filters):
            return [FORECAST]
        return [f"The {self.fit.data.n:,} rows are taken to be independent, and alike over time."]


class PairPresenter(Presenter[PairFit]):
    def summary(self, in_full: bool) -> list[Section]:
        return selection.summary(self.fit, in_full)

    def record(self) -> dict[str, Any]:
        fit = self.fit
        copula = fit.best.copula
        return {
            **fit.choice(),
            "method": fit.plan.selector.name,
            "family": copula.family,
            "rotation": copula.rotation,
            "tau": fit.tau,
            "parameters": list(copula.parameters),
            "plausible": [each.label for each, _ in fit.plausible],
            "ties": fit.plan.scale.ties,
            "verdict": selection.verdict(fit),
            "r": r_call(fit),
            "models": [candidate.record() for candidate in fit.ranking],
            "kernel_weight": fit.kernel.weight if fit.kernel else 0.0,
            "prior": fit.plan.prior and fit.plan.prior.record(),
        }

    def background(self, signs: np.ndarray, level: float, in_full: bool) -> list[Section]:
        found = summarise_dependence(self.fit, signs, level)
        return pair_background(self.fit, found, coverage_sentence(self.fit, level), in_full)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"Models": pd.DataFrame([each.record() for each in self.fit.ranking])}

    def figure(self) -> "Figure":
        return pictures.heatmap_figure(self.fit)

    @property
    def origin(self) -> str:
        return f"the average of all the models, fitted to {rows_used(self.fit.data)}"

    def assumptions(self) -> list[str]:
        return super().assumptions() + selection.prior_sentences(self.fit.plan.prior)


class VinePresenter(Presenter[VineFit]):
    def summary(self, in_full: bool) -> list[Section]:
        return [vines.vine_summary(self.fit, in_full)]

    def record(self) -> dict[str, Any]:
        fit = self.fit
        return {
            "truncation": fit.truncation,
            "order": [fit.data.columns[at] for at in fit.dependence.variable_order()],
            "edges": [vines.edge_record(each, fit) for each in fit.edges],
            "prior": fit.prior and fit.prior.record(),
        }

    def background(self, signs: np.ndarray, level: float, in_full: bool) -> list[Section]:
        return vines.vine_background(self.fit, in_full)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "Edges": pd.DataFrame([vines.edge_record(each, self.fit) for each in self.fit.edges])
        }

    def figure(self) -> "Figure":
        return vines.trees_figure(self.fit, 2)

    @property
    def origin(self) -> str:
        return f"the vine, fitted to {row_counts(self.fit.data)}"

    def assumptions(self) -> list[str]:
        return super().assumptions() + selection.prior_sentences(self.fit.prior)


class AssembledPresenter(Presenter[AssembledFit]):
    def summary(self, in_full: bool) -> list[Section]:
        names = [f'"{name}"' for name in self.fit.data.columns]
        subject = listing(names) if len(names) <= 12 else f"{len(names)} columns"
        margins = self.fit.columns.margins(np.ones(len(names), dtype=int))
        return [
            Section(
                "",
                [f"A model of {subject}, joined by {self.fit.title}.", margins_sentence(margins)],
            )
        ]

    def record(self) -> dict[str, Any]:
        return {"copula": self.fit.title}

    @property
    def origin(self) -> str:
        return self.fit.title

    def assumptions(self) -> list[str]:
        return [f"The dependence is {self.fit.title}."]


PRESENTERS: dict[str, type[Presenter[Any]]] = {
    "pair": PairPresenter,
    "vine": VinePresenter,
    "parts": AssembledPresenter,
}


def presenter_of(fit: Fit) -> Presenter[Any]:
    return PRESENTERS[fit.kind](fit)
