"""What the fit of every kind of model provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, ClassVar, NamedTuple, NoReturn, Self, cast

import numpy as np
import pandas as pd

from copulanet.columns.columns import ColumnModels
from copulanet.copulas.copula import Copula
from copulanet.copulas.dependence import Dependence
from copulanet.copulas.mixture import Mixture
from copulanet.core.errors import InputError
from copulanet.core.notes import Note
from copulanet.data.checks import check_constant_dependence, check_serial_dependence
from copulanet.data.dataset import Dataset, take_columns
from copulanet.models.distribution import JointModel
from copulanet.models.ranking import PLAUSIBLE_SHARE
from copulanet.models.tests_of_fit import goodness_of_fit
from copulanet.simulation.concordance import weighted_kendall_tau
from copulanet.simulation.ranks import rank, to_unit


class Change(NamedTuple):
    kinds: dict[str, float]
    """The probability of each kind of change."""
    log_scores: np.ndarray | None
    tau_path: Callable[[float], pd.DataFrame]
    """From an interval's level to Kendall's tau at each row."""
    likeliest_break: Callable[[], Any]

    @property
    def probability(self) -> float:
        """The posterior probability that the copula was not constant."""
        return 1 - self.kinds["constant"]


@dataclass(frozen=True, eq=False)
class Fit(ABC):
    """The models of the columns, the copula that joins them, and how that was chosen."""

    kind: ClassVar[str]
    """Its name in model files, by which its presenter is found too."""
    columns: ColumnModels
    stored_notes: Sequence[Note] | None = field(default=None, kw_only=True)
    """The warnings of a model from a file, some of which cannot be worked out again."""
    unfiltered: "Callable[[], Fit] | None" = field(default=None, kw_only=True)
    """If the filters were not asked for: makes the fit without them, for figures in years."""

    @property
    def data(self) -> Dataset:
        """The rows that were used. A filtered column holds its shocks."""
        return self.columns.data

    @property
    @abstractmethod
    def dependence(self) -> Dependence:
        """The copula from which every figure is computed."""

    @property
    @abstractmethod
    def alternatives(self) -> dict[str, Dependence]:
        """Other copulas by name, whose figures are shown for comparison."""

    @property
    def alternative_weights(self) -> Sequence[float] | None:
        """If the alternatives are the plausible models: their weights, which sum to 1."""
        return None

    @property
    @abstractmethod
    def uncertainties(self) -> list[str]:
        """The uncertainties that intervals allow for, in words such as "its parameters"."""

    @property
    def taken_as_given(self) -> list[str]:
        """The choices that the intervals take as given, such as a vine's structure."""
        return []

    @cached_property
    def notes(self) -> list[Note]:
        """Every warning about the data and the fit. Some of the checks take time."""
        found = self.checks() if self.stored_notes is None else self.stored_notes
        return [*found, *(self.columns.effects.notes() if self.columns.effects else ())]

    @abstractmethod
    def checks(self) -> list[Note]:
        """Check the data and the fit, and return the warnings."""

    @abstractmethod
    def to_record(self, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
        """Describe the copula and its choice as JSON, and add their arrays to `arrays`."""

    @property
    def probabilities(self) -> dict[str, float] | None:
        """The weight of each model in the average, largest first."""
        return None

    @property
    def is_changing(self) -> bool:
        """Whether the copula of the next period depends on the latest rows."""
        return False

    @property
    def constant_dependence(self) -> Dependence:
        """The copula that would have been fitted if it were not allowed to change."""
        return self.dependence

    def parameter_draws(self, label: str, draws: int, seed: int) -> pd.DataFrame:
        """Draw one model's parameters, given that it is the right one."""
        raise InputError(
            "posterior needs a network from copulanet.train. For a pair, use credible."
        )

    @property
    def change(self) -> "Change | None":
        """The evidence that the copula has changed, and tau's path; None for a constant copula."""
        return None

    def after(self, unit: np.ndarray) -> Self:
        """Return the fit after its copula has been updated with later rows.

        The rows are intervals on the copula scale, as (2, rows, d).
        """
        return self

    def with_supplied(self, supplied: Sequence[Any]) -> Self:
        """Return a loaded model with the user's own simulators, which its file could not hold."""
        if supplied:
            raise InputError("This model needs no simulator. Leave out what was supplied.")
        return self

    @property
    def pseudo_observations(self) -> np.ndarray:
        """The rows on the copula scale, as (d, n)."""
        return to_unit(self.data.ranks)

    def joint_model(self, signs: np.ndarray, dependence: Dependence | None = None) -> JointModel:
        """Return the joint model for these adverse tails, with the fit's copula or another."""
        copula = self.dependence if dependence is None else dependence
        margins = self.columns.margins(signs)
        persistence = self.columns.persistence
        inflation = persistence.variance_inflation if persistence else 1.0
        return JointModel(
            copula, margins, self.columns.filters, self.data.n, variance_inflation=inflation
        )

    def with_margins(self, margins: Sequence[Any]) -> Self:
        """Return the same copula with the margins that are not None. Nothing is fitted again."""
        plain = self.unfiltered
        unfiltered = cache(lambda: plain().with_margins(margins)) if plain else None
        return replace(self, columns=self.columns.with_margins(margins), unfiltered=unfiltered)

    @cached_property
    def serial_notes(self) -> list[Note]:
        """Warnings of serial dependence. A filter has tests of its own."""
        unfiltered = [at for at, each in enumerate(self.columns.row_filters) if each is None]
        data = replace(self.data, censored=None)
        notes = check_serial_dependence(take_columns(data, unfiltered))
        if self.columns.filters_asked:  # The filters' own tests have found nothing to remove.
            notes = [each for each in notes if each.kind == "trend"]
        if self.is_changing or any(each.kind in ("trend", "trending levels") for each in notes):
            return notes
        return notes + check_constant_dependence(data)


def choice_uncertainties(weight_name: str | None) -> list[str]:
    """List what the intervals of a model average allow for, given the name of its weights."""
    if weight_name is None:
        return ["the chosen model's parameters"]
    if weight_name == "probability":
        return ["which model is right", "its parameters"]
    return [f"the model (by {weight_name})", "its parameters"]


_MOST_PAIRS = 2000


class Choice(Fit):
    """A fit that chooses among named models. A `Selection` shows it."""

    @abstractmethod
    def choice(self) -> dict[str, Any]:
        """Return the chosen label, and every model's weight and score."""

    @abstractmethod
    def estimate(self, label: str) -> Copula:
        """Return the copula of one model, at its estimated parameters."""

    @property
    @abstractmethod
    def copula(self) -> Mixture:
        """The average over the models and their parameters, for two columns."""

    @property
    @abstractmethod
    def by_likelihood(self) -> Any:
        """The `PairFit` of one constant copula, on which the tests rest."""

    @property
    def posterior_mixture(self) -> Mixture:
        """Copulas that stand for the posterior, with their weights."""
        return cast(Mixture, self.by_likelihood.posterior.mixture)

    @property
    def kernel_weight(self) -> float:
        return 0.0

    def test_of_fit(self, replicates: int, seed: int) -> Any:
        pair = self.by_likelihood
        return goodness_of_fit(pair.observations, pair.best, replicates, seed)


class WeighedFit(Choice):
    """A fit that has probabilities for its models, but no maximised likelihood.

    `select` returns one for simulators, and for a copula that changes.
    """

    method: str
    omission: ClassVar[str]
    """The reason why it has no AIC, no standard errors and no tests."""

    @property
    @abstractmethod
    def log_posterior(self) -> dict[str, float]:
        """Each model's log probability."""

    @property
    def by_likelihood(self) -> NoReturn:
        raise InputError(f"{self.omission}, so this test or figure does not exist for it.")

    @abstractmethod
    def parameters(self, label: str) -> tuple[float, ...]:
        """Return the estimates of one model's parameters."""

    @property
    def probabilities(self) -> dict[str, float]:
        ranked = sorted(self.log_posterior.items(), key=lambda item: -item[1])
        return {label: float(np.exp(score)) for label, score in ranked}

    @property
    def plausible(self) -> list[str]:
        """The fewest leading models that hold 90% of the probability."""
        reached = np.cumsum(list(self.probabilities.values()))
        return list(self.probabilities)[: np.searchsorted(reached, PLAUSIBLE_SHARE) + 1]

    @property
    def tau(self) -> float:
        """The sample's Kendall's tau, or its mean over up to 2,000 evenly chosen pairs."""
        values = self.data.values.T
        pairs = np.transpose(np.triu_indices(len(values), 1))
        pairs = pairs[:: -(-len(pairs) // _MOST_PAIRS)]
        is_present = ~np.isnan(values[pairs]).any(axis=1)
        weights = None if is_present.all() else is_present * 1.0
        return float(weighted_kendall_tau(rank(np.nan_to_num(values))[pairs], weights).mean())

    def choice(self) -> dict[str, Any]:
        label = next(iter(self.plausible), "")
        return {
            "label": label,
            "probabilities": self.probabilities,
            "probability_kind": "probability",
            "scores": {name: self.log_posterior[name] for name in self.probabilities},
            "score_kind": "log posterior",
            "method": self.method,
            "family": label,
            "rotation": 0,
            "parameters": self.parameters(label),
            "tau": self.tau,
            "plausible": tuple(self.plausible),
        }
