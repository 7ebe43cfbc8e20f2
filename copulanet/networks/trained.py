"""The base class of the trained selectors, whose model files record their training prior."""

from collections.abc import Sequence

import numpy as np

from copulanet.copulas.model import Model
from copulanet.copulas.registry import ALL_MODELS, MODELS, find_model, log_prior
from copulanet.core.archive import Archive
from copulanet.core.arrays import Array
from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.networks.selector import Selector, Verdict, calibration_notes, outside_training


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
