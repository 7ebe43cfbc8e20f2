"""A fit that weighs some models without the likelihood of one constant copula."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from copulanet.copulas.copula import Copula
from copulanet.copulas.mixture import Mixture
from copulanet.models.fit import Fit
from copulanet.models.ranking import PLAUSIBLE_SHARE
from copulanet.simulation.concordance import weighted_kendall_tau
from copulanet.simulation.ranks import rank

_MOST_PAIRS = 2000


class WeighedFit(Fit):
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
    @abstractmethod
    def copula(self) -> Mixture:
        """The average over the models and their parameters, for two columns."""

    @abstractmethod
    def estimate(self, label: str) -> Copula:
        """Return the copula of one model, at its estimated parameters."""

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
        """Return the fields of a `Selection` that describe the choice."""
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
