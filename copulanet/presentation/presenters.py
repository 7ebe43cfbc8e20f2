"""How each kind of model is shown. Everything else in an answer is the same for all kinds."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
import pandas as pd

from copulanet.core.errors import InputError
from copulanet.measures.dependence import summarise_dependence
from copulanet.models.assembled import AssembledFit
from copulanet.models.changing_pair import ChangingPairFit
from copulanet.models.fit import Fit
from copulanet.models.learned import LearnedFit
from copulanet.models.pair import PairFit
from copulanet.models.shrunken import ShrunkenFit
from copulanet.models.vines.fitting import VineFit
from copulanet.models.weighed import WeighedFit
from copulanet.presentation.answer import records
from copulanet.presentation.reports import pictures
from copulanet.presentation.sections import Part, Picture, Section, listing
from copulanet.presentation.text import selection, shrunken, vines
from copulanet.presentation.text.change import change_parts, covariate_sentences
from copulanet.presentation.text.coverage import coverage_sentence
from copulanet.presentation.text.data import row_counts, rows_used, source_sentences, subject_of
from copulanet.presentation.text.filters import FORECAST
from copulanet.presentation.text.findings import r_call
from copulanet.presentation.text.margins import margins_sentence
from copulanet.presentation.text.numbers import percent, with_range
from copulanet.presentation.text.opening import LABEL_KEY, pair_background

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NEXT_PERIOD = "The copula may change over time, and is that of the period after the last row."
AnyWeighed = TypeVar("AnyWeighed", bound=WeighedFit)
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
        return pictures.tau_figure(self.fit)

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
        return [f"The {self.fit.data.n:,} rows are taken to be independent, and alike over time."]


class PairPresenter(Presenter[PairFit]):
    def summary(self, in_full: bool) -> list[Section]:
        return selection.summary(self.fit, in_full)

    def record(self) -> dict[str, Any]:
        fit = self.fit
        copula = fit.best.copula
        return {
            **fit.choice(),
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


class WeighedPresenter(Presenter[AnyWeighed]):
    """The presenter of a fit that has model probabilities but no maximised likelihood."""

    @abstractmethod
    def findings(self) -> list[Part]:
        """Return the sentences that follow the table of the models' probabilities."""

    def summary(self, in_full: bool) -> list[Section]:
        fit = self.fit
        shares = [item for item in fit.probabilities.items() if in_full or item[1] >= 0.01]
        table = pd.DataFrame(
            [(label, percent(p)) for label, p in shares], columns=["model", "probability"]
        )
        if len(fit.probabilities) == 1:
            said = f"The only model is {shares[0][0]}, which was fitted to {row_counts(fit.data)}."
            return [Section("", [said, *self.findings()])]
        said = (
            f"From {row_counts(fit.data)}, the most probable model is {shares[0][0]}, with "
            f"{percent(shares[0][1])}. {fit.omission}, so AIC is left out."
        )
        return [Section("", [said, table, *self.findings()])]

    def record(self) -> dict[str, Any]:
        choice = self.fit.choice()
        lists = {name: list(choice[name]) for name in ("parameters", "plausible")}
        return choice | lists | {"omitted": f"{self.fit.omission}, so there is no AIC."}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "Models": pd.DataFrame(self.fit.probabilities.items(), columns=["label", "probability"])
        }


class LearnedPresenter(WeighedPresenter[LearnedFit]):
    def summary(self, in_full: bool) -> list[Section]:
        if self.fit.refusal:
            return [Section("", [self.fit.refusal], alert=True)]
        return super().summary(in_full)

    def findings(self) -> list[Part]:
        if (table := self._parameters).empty:
            return []
        is_learned = table.estimate.notna()
        keys = {name: list(table[name]) for name in ("model", "parameter")}
        shown = with_range(table.fillna(0.0), keys)
        shown.loc[~is_learned, ["estimate", "from", "to"]] = "not learned", "", ""
        condition = "each model" if self.fit.models[1:] else "the model"
        said = [f"These are the posterior medians, with 90% intervals, if {condition} is right."]
        recorded = self.fit.posteriors.scenario["models"]
        built_in = [each["name"] for each in recorded if "hash" not in each and each["priors"]]
        if built_in and len(self.fit.data.columns) > 2:
            said.append(f"In {listing(built_in)}, every pair of columns has the same tau.")
        if not is_learned.all():
            said.append(
                "The ranks show nothing of a parameter that is not learned, as with a location or "
                "a scale. Simulations draw it from its prior."
            )
        return [" ".join(said), shown]

    def record(self) -> dict[str, Any]:
        if self.fit.refusal:
            raise InputError(self.fit.refusal)
        record = super().record()
        record["parameters"] = [
            None if np.isnan(value) else value for value in record["parameters"]
        ]
        return record | {"posteriors": records(self._parameters)}

    def figure(self) -> "Figure":
        from copulanet.plots.evaluation import posterior_figure

        if (
            self.fit.posteriors.outputs is None
            or (
                draws := self.fit.posterior(self.fit.choice()["label"], 4000, 0).dropna(axis=1)
            ).empty
        ):
            return super().figure()
        return posterior_figure(draws, self.fit.plausible[0])

    def assumptions(self) -> list[str]:
        names = listing([model.name for model in self.fit.models])
        of_order = [
            "The simulators describe the order of the rows. The figures are for a period taken at "
            "random, and the margins' own intervals take the rows to be independent."
        ]
        return [
            *(of_order if self.fit.is_ordered else super().assumptions()),
            f"The copula is taken to be one of {names}, with the priors of the training.",
        ]

    @property
    def _parameters(self) -> pd.DataFrame:
        rows = [
            (label, name, *draws.quantile([0.5, 0.05, 0.95]))
            for label in (self.fit.plausible if self.fit.posteriors.outputs is not None else ())
            for name, draws in self.fit.posterior(label, 4000, 0).items()
        ]
        return pd.DataFrame(rows, columns=["model", "parameter", "estimate", "lower", "upper"])


class ChangingPairPresenter(WeighedPresenter[ChangingPairFit]):
    def findings(self) -> list[Part]:
        return [LABEL_KEY]

    def summary(self, in_full: bool) -> list[Section]:
        (models,) = super().summary(in_full)
        return [
            Section("", change_parts(self.fit, 0.9)),
            Section("The copula of the next period", models.parts),
        ]

    def record(self) -> dict[str, Any]:
        fit = self.fit
        return super().record() | {
            "change_probability": fit.change_probability,
            "kinds_of_change": fit.kind_probabilities,
            "likeliest_break": str(fit.hidden.likeliest_break),
            "tau_path": records(fit.hidden.tau_path(0.9).rename(str).reset_index(names="row")),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        return super().tables() | {
            "Path of tau": self.fit.hidden.tau_path(0.9).rename(str).reset_index(names="row")
        }

    def figure(self) -> "Figure":
        from copulanet.plots.paths import tau_path_figure

        return tau_path_figure(self.fit.hidden.tau_path(0.9))

    def background(self, signs: np.ndarray, level: float, in_full: bool) -> list[Section]:
        caption = "Kendall's tau at each row, given the whole record, with its 90% interval."
        said, kinds = change_parts(self.fit, level)
        picture = Picture(self.figure, "The path of Kendall's tau", caption)
        return [
            Section("How the dependence has changed", [said, picture]),
            Section("Kinds of change", [kinds]),
            self.summary(in_full)[1],
            *self._data_sections,
        ]


class ShrunkenPresenter(Presenter[ShrunkenFit]):
    def summary(self, in_full: bool) -> list[Section]:
        return shrunken.summary(self.fit, in_full)

    def record(self) -> dict[str, Any]:
        fit = self.fit
        return {
            "weights": fit.probabilities,
            "elliptical": records(shrunken.member_table(fit)),
            "vine": VinePresenter(fit.vine).record() if fit.vine else None,
        }

    def background(self, signs: np.ndarray, level: float, in_full: bool) -> list[Section]:
        model, *rest = super().background(signs, level, in_full)
        said, *table = model.parts
        return [
            Section("How they move together", [said, pictures.tau_picture(self.fit)]),
            Section("The leading t copulas", table),
            *rest,
        ]

    def tables(self) -> dict[str, pd.DataFrame]:
        own = {"Elliptical copulas": shrunken.member_table(self.fit)}
        return own | (VinePresenter(self.fit.vine).tables() if self.fit.vine else {})


PRESENTERS: dict[str, type[Presenter[Any]]] = {
    "pair": PairPresenter,
    "vine": VinePresenter,
    "parts": AssembledPresenter,
    "learned": LearnedPresenter,
    "changing pair": ChangingPairPresenter,
    "shrunken": ShrunkenPresenter,
}


def presenter_of(fit: Fit) -> Presenter[Any]:
    return PRESENTERS[fit.kind](fit)
