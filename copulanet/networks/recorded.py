"""A selector's scores for one sample, as they are stored in a saved model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from copulanet.copulas.likelihood.profile import profile_likelihood
from copulanet.copulas.model import Model
from copulanet.networks.selector import Selector, Verdict
from copulanet.simulation.observations import Observations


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
