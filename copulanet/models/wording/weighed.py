"""The words for models without one likelihood: learned ones, and a copula that changes."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from copulanet.core.errors import InputError
from copulanet.core.wording.answer import records
from copulanet.core.wording.numbers import level_in_words, percent, with_range
from copulanet.core.wording.sections import Part, Section, listing
from copulanet.data.wording import row_counts
from copulanet.models.changing_pair import ChangingPairFit
from copulanet.models.fit import WeighedFit
from copulanet.models.learned import LearnedFit
from copulanet.models.wording.pair import LABEL_KEY
from copulanet.models.wording.pictures import posterior_figure
from copulanet.models.wording.presenter import Presenter

if TYPE_CHECKING:
    from matplotlib.figure import Figure


AnyWeighed = TypeVar("AnyWeighed", bound=WeighedFit)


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
        share = level_in_words(self.level)
        said = [f"These are posterior medians, with {share} intervals, if {condition} is right."]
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
        if (
            self.fit.posteriors.outputs is None
            or (
                draws := self.fit.parameter_draws(self.fit.choice()["label"], 4000, 0).dropna(
                    axis=1
                )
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
            (label, name, *draws.quantile([0.5, (1 - self.level) / 2, (1 + self.level) / 2]))
            for label in (self.fit.plausible if self.fit.posteriors.outputs is not None else ())
            for name, draws in self.fit.parameter_draws(label, 4000, 0).items()
        ]
        return pd.DataFrame(rows, columns=["model", "parameter", "estimate", "lower", "upper"])


class ChangingPairPresenter(WeighedPresenter[ChangingPairFit]):
    def findings(self) -> list[Part]:
        return [LABEL_KEY]
