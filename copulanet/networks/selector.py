"""The interface that every selector shares, and its forms for trained and for recorded ones."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from copulanet.copulas.likelihood.profile import Profile, profile_likelihood
from copulanet.copulas.model import Model
from copulanet.copulas.registry import ALL_MODELS, MODELS, find_model, log_prior
from copulanet.core.archive import Archive
from copulanet.core.arrays import Array, Namespace, namespace
from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.simulation.observations import Observations

NOT_LEARNED = "was not learned"
"""The words of a fault that concerns one parameter, and not the calibration."""


@dataclass(frozen=True)
class Verdict:
    """A selector's choice for each sample of a batch, with each model's score and weight.

    The scores and the weights are (samples, models), on the batch's device or on the host.
    """

    choice: Array
    """The chosen model's position among the candidates."""
    scores: Array
    weights: Array | None
    """Shares that sum to 1, where the selector has them."""
    profile: Profile | None = None
    """The candidates' likelihoods, if the selector worked them out: a fit can start there."""
    posteriors: np.ndarray | None = None
    """(samples, models, outputs): from a network that learnt them, for `Posterior.of`."""
    unlike: Sequence[str | None] = ()
    """For each sample, what makes it unlike a network's training samples, if anything does."""


class Selector(ABC):
    name: str
    score_name: str
    lower_is_better: bool = False
    weight_name: str | None = None
    """What the weights are. Only calibrated ones are called "probability"."""
    ties: str | None = None
    """The one treatment of ties that a trained selector was made for."""
    reads_intervals: bool = True
    """False if it sees only mid-ranks, and so cannot take censoring or weights."""
    offered: tuple[Any, ...] | None = None
    """The models that a trained selector chooses among, unless it is told which."""

    @abstractmethod
    def judge(self, data: Observations, models: Sequence[Any]) -> Verdict:
        """Choose among `models` for each sample of a batch."""

    def candidates(self, models: Sequence[Any]) -> Sequence[Any]:
        """Return the models that its verdict is about, when it is asked about these."""
        return models

    def takes_mixed_sizes(self, xp: Namespace) -> bool:
        """Say whether one batch may hold samples of different sizes, on this kind of device."""
        return False

    def size_class(self, n: int) -> Any:
        """Return what the sizes of the samples in one mixed batch must have in common."""
        return None

    def log_prior(self, models: Sequence[Model]) -> np.ndarray:
        """Return the log prior probabilities that the weights include, up to a constant."""
        return np.zeros(len(models))

    def log_weights(self, verdict: Verdict) -> Array:
        """Return the logarithms of a verdict's weights, up to a constant and without underflow."""
        assert verdict.weights is not None
        return namespace(verdict.weights).log(verdict.weights + 1e-300)

    def description(self) -> dict[str, Any]:
        """Return what a reader must know to interpret the scores and the weights."""
        names = ("name", "score_name", "lower_is_better", "weight_name")
        return {name: getattr(self, name) for name in names}

    def check_size(self, n: int) -> None:  # noqa: B027 (most selectors take any size)
        """Refuse, before any work, a sample that would take too long."""

    def caveats(self, n: int, tau: float | None = None) -> list[Note]:
        """Return the warnings about using this selector on a sample of this size and tau."""
        return []

    def kind_caveats(self, tied: bool, plain: bool, as_points: bool, uniform: bool) -> list[Note]:
        """Return the warnings about using this selector on tied, censored or weighted data.

        `plain` data have no censoring or weights.
        """
        return []


def outside_training(scenario: Mapping[str, Any], n: int, tau: float | None) -> list[Note]:
    """Return a warning for each of n and |tau| that lies outside a model file's training range."""
    notes = []
    for name, value in (("n", n), ("tau", tau and round(abs(tau), 2))):
        low, high = scenario[name]
        if value is not None and not low <= value <= high:
            notes.append(note("outside training", name=name, low=low, high=high, value=value))
    return notes


def calibration_notes(metadata: Mapping[str, Any]) -> list[Note]:
    """Return a warning for each fault that the diagnostics at the end of training found."""
    diagnostics = metadata.get("diagnostics", {})
    faults = [each for each in diagnostics.get("faults", ()) if NOT_LEARNED not in each]
    return [note("poorly calibrated", faults=tuple(faults))] if faults else []


class RecordedSelector(Selector):
    """A selector that repeats the ranking stored in a saved model.

    That holds each model's label, weight and score, with the choice first.
    """

    def __init__(self, description: Mapping[str, Any], ranking: Sequence[Sequence[Any]]) -> None:
        self.name = description["name"]
        self.score_name = description["score_name"]
        self.lower_is_better = description["lower_is_better"]
        self.weight_name = description["weight_name"]
        self._ranking = ranking

    def judge(self, data: Observations, models: Sequence[Model]) -> Verdict:
        labels = [label for label, _, _ in self._ranking]
        places = [labels.index(model.label) for model in models]
        weights, scores = np.array([row[1:] for row in self._ranking], dtype=float)[places].T
        return Verdict(
            np.array([places.index(0)]),
            scores[None],
            weights[None] if self.weight_name else None,
            profile_likelihood(data, models),
        )


class TrainedSelector(Selector):
    """A selector whose network gives each model's evidence, to which the prior is then added."""

    score_name = "log posterior"
    weight_name = "probability"

    def __init__(self, file: Archive) -> None:
        self.models = tuple(find_model(label) for label in file.metadata["models"])
        """Those that the network gives evidence for: whole families, in all their rotations."""
        self._faults = calibration_notes(file.metadata)
        self.checksum = file.checksum
        self.scenario = file.metadata["scenario"]
        even = dict(zip(self.models, np.exp(log_prior(self.models)), strict=True))
        recorded = file.metadata.get("prior", {})
        self._chances = {find_model(label): p for label, p in recorded.items()} or even
        self.offered = tuple(model for model in self.models if model in self._chances)
        self._is_even = all(np.isclose(self._chances.get(m, 0), p) for m, p in even.items())
        low, high = self.scenario["tau"]
        is_broad = (
            self._is_even and self.models in (MODELS, ALL_MODELS) and low <= 0.1 < 0.9 <= high
        )
        self.own_prior = bool(recorded) and not is_broad
        self._restrictions: dict[tuple[Model, ...], tuple[np.ndarray, np.ndarray]] = {}

    def restricted(self, models: Sequence[Model]) -> tuple[np.ndarray, np.ndarray]:
        """Return each candidate's position among the network's own models, and its log prior."""
        if (key := tuple(models)) not in self._restrictions:
            prior = self.log_prior(models)
            self._restrictions[key] = np.array([self.models.index(m) for m in models]), prior
        return self._restrictions[key]

    def log_prior(self, models: Sequence[Model]) -> np.ndarray:
        """Return the candidates' log prior.

        It is equal for each family if that of the training was, and otherwise the training prior
        renormalised.
        """
        if untrained := [model for model in models if model not in self._chances]:
            known = {model.family for model in self._chances}
            names = {m.label if m.family in known else m.family.name: None for m in untrained}
            raise InputError(
                f"This {self.name} selector was not trained on {', '.join(names)}. "
                "Leave those out, or use the default selector."
            )
        if self._is_even:
            return log_prior(models)
        chances = np.array([self._chances[model] for model in models])
        return np.log(chances / chances.sum())

    def log_weights(self, verdict: Verdict) -> Array:
        return verdict.scores

    def prior_notes(self, n: int, tau: float | None) -> list[Note]:
        if not self.own_prior:
            return []
        chances = tuple((model.label, chance) for model, chance in self._chances.items())
        ranges = {name: tuple(self.scenario[name]) for name in ("n", "tau")}
        return [
            note("own prior", chances=chances, **ranges),
            *outside_training(self.scenario, n, tau),
        ]
