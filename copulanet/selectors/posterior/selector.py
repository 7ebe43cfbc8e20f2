"""The default selector: a small network that corrects the integrated pseudo-likelihood."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from copulanet.archive import Archive
from copulanet.arrays import Array, Namespace, namespace, softmax
from copulanet.copulas.model import Model
from copulanet.copulas.registry import find_model, log_prior
from copulanet.errors import InputError
from copulanet.inference.likelihood.fitting import fit
from copulanet.selectors.posterior.features import Features, flip_columns, posterior_features
from copulanet.selectors.selector import Selector, Verdict

SHIPPED = Path(__file__).with_name("midrank.safetensors")


def pooling_matrix(models: tuple[Model, ...]) -> np.ndarray:
    """(flips * families, models): averages the flips that stand for one model."""
    members = flip_columns(models).reshape(-1, 1) == np.arange(len(models))
    return np.asarray(members / members.sum(axis=0))


def log_evidence(weights: Mapping[str, Array], features: Features, xp: Namespace) -> Array:
    """The network: each model's log marginal likelihood, up to a constant. `xp` may be torch.

    One perceptron serves all four flips. It reads a flip's own view, the opposite one, and the sum
    of the two beside it, so mirroring or swapping the columns only permutes the answer.
    """
    views = (features.views - weights["mean"]) / weights["scale"]
    one, two, three, four = (views[:, flip] for flip in range(4))
    opposite = xp.stack([four, three, two, one], axis=1)
    beside = xp.stack([two + three, one + four, one + four, two + three], axis=1) / 2
    hidden = xp.concatenate([views, opposite, beside], axis=-1).reshape(4 * len(views), -1)
    for layer in range(sum(name.startswith("bias") for name in weights)):
        hidden = hidden.clip(min=0) if layer else hidden
        hidden = hidden @ weights[f"weight{layer}"]
        hidden += weights[f"bias{layer}"]
    shift, trust = (hidden.reshape(len(views), -1, 2)[..., output] for output in range(2))
    # The likelihood always keeps some weight, so a model that it rules out stays ruled out.
    tempered = (1.05 + xp.tanh(trust)) * features.gaps.reshape(len(views), -1)
    return (tempered + shift) @ weights["pooling"]


class PosteriorSelector(Selector):
    name = "posterior"
    score_name = "log posterior"
    weight_name = "probability"

    def __init__(self, file: Archive) -> None:
        self.models = tuple(find_model(label) for label in file.metadata["models"])
        self.checksum = file.checksum
        self._smallest, self._largest = file.metadata["scenario"]["n"]
        self._weights = {name: array.astype(np.float64) for name, array in file.arrays.items()}

    def judge(self, ranks: Array, models: Sequence[Model]) -> Verdict:
        xp = namespace(ranks)
        if untrained := [model.label for model in models if model not in self.models]:
            raise InputError(f"This model file was not trained on {', '.join(untrained)}.")
        if ranks.shape[-1] > self._largest:
            profile = fit(ranks, models)
            evidence = profile.integrated
        else:
            weights = {name: xp.asarray(array) for name, array in self._weights.items()}
            features, whole = posterior_features(ranks, self.models)
            evidence = log_evidence(weights, features, xp)
            kept = xp.asarray([self.models.index(model) for model in models])
            evidence, profile = evidence[:, kept], whole.subset(kept)
        scores = evidence + xp.asarray(log_prior(models))
        return Verdict(scores.argmax(axis=1), scores, softmax(scores), profile)

    def caveats(self, n: int, tau: float | None = None) -> list[str]:
        if n > self._largest:
            return [
                f"The network is trained on up to {self._largest:,} rows, so these probabilities "
                "come from the integrated likelihood alone."
            ]
        if n < self._smallest:
            return [f"This model was trained on {self._smallest} rows or more, and there are {n}."]
        return []


@cache
def shipped_selector() -> PosteriorSelector:
    return PosteriorSelector(Archive.load(SHIPPED))
