"""A copula that changes: an average over families and kinds of change, by the forward algorithm."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from copulanet.columns.columns import ColumnModels
from copulanet.copulas.chains import GRID
from copulanet.copulas.changing import ChangingPair, stack_of
from copulanet.copulas.copula import Copula
from copulanet.copulas.dependence import Dependence, stored_array
from copulanet.copulas.mixture import Mixture
from copulanet.copulas.registry import find_model
from copulanet.core.arrays import Namespace, softmax
from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.core.seeds import systematic
from copulanet.data.checks import check_values
from copulanet.models.fit import Change, WeighedFit
from copulanet.models.hidden_tau import Filtered, HiddenTau
from copulanet.models.pair import PairFit, restored_pair


@dataclass(frozen=True, eq=False)
class ChangingPairFit(WeighedFit):
    kind = "changing pair"
    method = "dynamic"
    omission = "A copula that changes has no one set of parameters"

    still: PairFit
    """The constant copula, which also holds the candidates and the rows on the copula scale."""
    prior: np.ndarray
    hidden: HiddenTau
    later: np.ndarray
    """(2, rows, 2): the lower and upper ends of any rows that `extend` has added."""
    filtered: Filtered
    """The state of the forward algorithm after all the rows."""

    @property
    def is_changing(self) -> bool:
        return True

    @property
    def constant_dependence(self) -> Dependence:
        return self.still.dependence

    @cached_property
    def dependence(self) -> ChangingPair:
        belief = self._belief @ self.hidden.chains.transition(1.0)
        return ChangingPair.at(self.hidden.chains, self.hidden.families[0], belief)

    @property
    def copula(self) -> Mixture:
        pair = self.dependence.pair
        assert isinstance(pair, Mixture)
        return pair

    @property
    def alternatives(self) -> dict[str, Dependence]:
        return {"changing": self.dependence, "constant": self.still.dependence}

    @property
    def uncertainties(self) -> list[str]:
        return ["which model is right", "how it changes", "its present strength"]

    @cached_property
    def log_posterior(self) -> dict[str, float]:
        return {
            label: float(np.log(joint.sum() + 1e-300)) for label, joint in self._by_model.items()
        }

    @property
    def change(self) -> Change:
        return self.hidden.change(self.filtered)

    @property
    def posterior_mixture(self) -> Mixture:
        return self.copula

    def checks(self) -> list[Note]:
        data = self.data
        is_at_edge = self._belief[..., [0, -1]].sum() > 0.5
        return [
            *check_values(data, self.still.plan.scale.ties_as_points),
            *self.serial_notes,
            *[note("tau beyond the grid", most=float(np.tanh(GRID[-1])))] * bool(is_at_edge),
            *data.notes,
        ]

    def estimate(self, label: str) -> Copula:
        weights = self._by_model[label]
        chosen = weights.sum(axis=1).argmax(keepdims=True)
        model = find_model(label)
        state = systematic(weights[chosen], 1)
        parameters = stack_of(self.hidden.families[0], chosen, state).groups[0].parameters[:, 0]
        return Copula(label, tuple(map(float, model.signed(list(parameters)))))

    def parameters(self, label: str) -> tuple[float, ...]:
        return self.estimate(label).parameters

    def choice(self) -> dict[str, Any]:
        best = self.estimate(self.plausible[0])
        return super().choice() | {"family": best.family, "rotation": best.rotation}

    def after(self, unit: np.ndarray) -> "ChangingPairFit":
        later = np.concatenate([self.later, unit], axis=1)
        return replace(self, later=later, filtered=self.hidden.after(self.filtered, unit))

    def to_record(self, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
        later = stored_array(self.later, arrays)
        return self.still.to_record(arrays) | {"model_prior": self.prior.tolist(), "later": later}

    @cached_property
    def _belief(self) -> np.ndarray:
        return self.hidden.belief_of(self.filtered)

    @cached_property
    def _by_model(self) -> dict[str, np.ndarray]:
        """The next period's joint probability of each model and each value of tau."""
        shares = self.dependence.belief.sum(axis=0)
        found = {model.label: np.zeros(shares.shape) for model in self.still.plan.models}
        for at, family in enumerate(self.hidden.families[0]):
            for model, places, _ in family.halves(np.arange(len(GRID))):
                found[model.label][at, places] = shares[at, places] + 1e-200
        return found


def fit_changing_pair(still: PairFit, xp: Namespace = np) -> ChangingPairFit:
    """Let the copula of a pair change. Its rows must be in the order of time."""
    plan = still.plan
    refused = {
        "sample_weight=": still.data.weights is not None,
        "nonparametric=True": still.nonparametric,
        "range for tau": plan.prior and plan.prior.tau,
    }
    for name in (name for name, is_given in refused.items() if is_given):
        raise InputError(f"A copula that changes takes no {name}. Leave out that, or dynamic=True.")
    return _followed(still, softmax(plan.log_prior()), xp)


def _followed(still: PairFit, prior: np.ndarray, xp: Namespace = np) -> ChangingPairFit:
    hidden = HiddenTau.of_pair(still, prior, xp)
    return ChangingPairFit(still.columns, still, prior, hidden, np.empty((2, 0, 2)), hidden.fitted)


def restored_changing_pair(
    columns: ColumnModels, record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> ChangingPairFit:
    """Rebuild a changing copula from a model file. The forward algorithm is run again."""
    fit = _followed(restored_pair(columns, record, arrays), np.array(record["model_prior"]))
    later = arrays[record["later"]]
    return fit.after(later) if later.size else fit
