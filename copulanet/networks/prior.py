"""A user's own prior over the families and over Kendall's tau, applied by Bayes' theorem."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from copulanet.copulas.inference.averaging import log_share_within
from copulanet.copulas.likelihood.profile import profile_likelihood
from copulanet.copulas.model import Model
from copulanet.copulas.registry import find_model
from copulanet.core.arrays import Namespace, softmax, to_host
from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.networks.selector import Selector, Verdict
from copulanet.simulation.observations import Observations

_NARROWEST = 0.02


@dataclass(frozen=True)
class Prior:
    weights: Mapping[str, float]
    """By family or by model, and summing to 1. It is empty if the prior is on tau alone."""
    tau: tuple[float, float] | None = None
    """The range over which Kendall's tau is uniform."""

    @classmethod
    def of(cls, prior: Any) -> "Prior":
        """Check a mapping from families to weights. The key "tau" holds a range."""
        if not isinstance(prior, Mapping | pd.Series) or not len(prior):
            raise InputError(
                'The prior must map families to weights, as in {"gumbel": 0.9, "t": 0.1}.'
            )
        weights = {str(name).strip().lower(): weight for name, weight in prior.items()}
        tau = weights.pop("tau", None)
        for name, weight in weights.items():
            if not (isinstance(weight, Real) and 0 <= float(weight) < np.inf):
                raise InputError(
                    f'The prior weight of "{name}" is {weight!r}, but must be a number, 0 or more.'
                )
        total = sum(weights.values())
        if weights and not total:
            raise InputError("Every prior weight is 0. Give some family a positive one.")
        shares = {name: float(weight / total) for name, weight in weights.items()}
        return cls(shares, None if tau is None else _tau_range(tau))

    def record(self) -> dict[str, Any]:
        """Return the prior in the form that `of` takes."""
        return {**self.weights, **({"tau": list(self.tau)} if self.tau else {})}

    def allowed_tau(self, model: Model) -> tuple[float, float] | None:
        """Return the range of the absolute value of tau that the prior allows a model."""
        if self.tau is None:
            return None
        low, high = sorted(end * (-1 if model.negative else 1) for end in self.tau)
        return max(low, 0.0), max(high, 0.0)

    def probabilities(self, models: Sequence[Model]) -> np.ndarray:
        """Return each candidate's prior probability.

        A family's weight is shared among its rotations, in proportion to the part of tau's range
        that each can reach. A rotation that has a weight of its own takes no share.
        """
        reach = np.array([self._reach(model) for model in models])
        named = {find_model(name): weight for name, weight in self.weights.items()}
        if not named:
            named = {Model(model.family, 0): 1.0 for model in models}
        owners = [model if model in named else Model(model.family, 0) for model in models]
        if unweighted := [
            m.label for m, owner in zip(models, owners, strict=True) if owner not in named
        ]:
            raise InputError(
                f"The prior gives no weight to {unweighted[0]}, which is among the families=. "
                "Give it one, or leave it out."
            )
        chances = np.zeros(len(models))
        for owner, weight in named.items():
            shares = reach * [each == owner for each in owners]
            if self.weights and weight and not shares.any():
                raise InputError(
                    f"The prior gives weight to {owner.label}, which is not among the families= or "
                    "cannot have a tau in the prior's range."
                )
            chances += weight * shares / max(shares.sum(), 1e-300)
        if not chances.any():
            raise InputError("None of the families can have a tau in the prior's range.")
        return chances / chances.sum()

    def _reach(self, model: Model) -> float:
        if self.tau is None or not model.family.parameter_names:
            return float(self.tau is None or self.tau[0] <= 0 <= self.tau[1])
        low, high = self.allowed_tau(model) or (0.0, 1.0)
        return high - low


class WithPrior(Selector):
    """A selector whose own prior is replaced by the user's. Its evidence stays as it is."""

    score_name = "log posterior"

    def __init__(self, selector: Selector, prior: Prior, chances: Mapping[Model, float]) -> None:
        if selector.weight_name is None:
            raise InputError(
                f"The method {selector.name} gives scores and no weights, so it cannot use a "
                "prior. Use the default method, or leave out the weights."
            )
        self._selector = selector
        self._prior = prior
        self._chances = chances
        for name in ("name", "weight_name", "ties", "reads_intervals"):
            setattr(self, name, getattr(selector, name))

    def takes_mixed_sizes(self, xp: Namespace) -> bool:
        return self._selector.takes_mixed_sizes(xp) and self._prior.tau is None

    def size_class(self, n: int) -> Any:
        return self._selector.size_class(n)

    def judge(self, data: Observations, models: Sequence[Model]) -> Verdict:
        verdict = self._selector.judge(data, models)
        change = self.log_prior(models) - self._selector.log_prior(models)
        scores = to_host(self._selector.log_weights(verdict)) + change
        profile = verdict.profile
        if self._prior.tau:
            profile = profile or profile_likelihood(data, models)
            for at, (model, curves) in enumerate(zip(models, profile.curves, strict=True)):
                allowed = self._prior.allowed_tau(model)
                scores[:, at] += to_host(log_share_within(model.family, curves, data.n, allowed))
        return Verdict(scores.argmax(axis=1), scores, softmax(scores), profile)

    def log_prior(self, models: Sequence[Model]) -> np.ndarray:
        return np.log([self._chances[model] for model in models])

    def check_size(self, n: int) -> None:
        self._selector.check_size(n)

    def caveats(self, n: int, tau: float | None = None) -> list[Note]:
        notes = [each for each in self._selector.caveats(n, tau) if each.kind != "own prior"]
        if self._prior.tau and tau is not None:
            low, high = self._prior.tau
            # This is about three standard errors of the sample's tau.
            if max(low - tau, tau - high) > 2 * (1 - tau**2) / n**0.5:
                notes.append(note("tau outside prior", tau=tau, low=low, high=high))
        return notes

    def kind_caveats(self, tied: bool, plain: bool, as_points: bool, uniform: bool) -> list[Note]:
        return self._selector.kind_caveats(tied, plain, as_points, uniform)


def _tau_range(given: Any) -> tuple[float, float]:
    is_pair = isinstance(given, list | tuple) and len(given) == 2
    if is_pair and all(isinstance(end, Real) for end in given):
        low, high = map(float, given)
        if low >= -1 and high <= 1 and high - low >= _NARROWEST - 1e-12:
            return low, high
    raise InputError(
        f"The prior's tau is {given!r}, but must be a range (low, high) within -1 and 1, and at "
        f"least {_NARROWEST} wide."
    )
