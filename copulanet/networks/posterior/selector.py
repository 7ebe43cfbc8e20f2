"""The default selector: a small network that corrects the integrated pseudo-likelihood."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from copulanet.copulas.likelihood.coordinates import tau_nodes
from copulanet.copulas.likelihood.fitting import fit
from copulanet.copulas.likelihood.profile import profile_likelihood
from copulanet.copulas.model import Model
from copulanet.core.archive import Archive
from copulanet.core.arrays import (
    Array,
    Namespace,
    constant,
    fused,
    namespace,
    on_gpu,
    softmax,
    to_host,
)
from copulanet.core.notes import Note, note
from copulanet.networks.layers import rectified
from copulanet.networks.posterior.features import Features, flip_columns, posterior_features
from copulanet.networks.selector import TrainedSelector, Verdict
from copulanet.simulation.observations import TIES, Observations

SHIPPED = {name: Path(__file__).with_name(f"{name}.safetensors") for name in (*TIES, "wide")}
"""For the 18 models, by their treatment of ties; and for all 43."""
_FADE = 4
"""At this many times the largest size trained on, the integrated likelihood stands alone."""


def pooling_matrix(models: tuple[Model, ...]) -> np.ndarray:
    """Return the matrix that averages the network's outputs over a sample's reflections.

    It has a row for each entry of `flip_columns`, and a column for each model.
    """
    members = flip_columns(models).reshape(-1, 1) == np.arange(len(models))
    return np.asarray(members / members.sum(axis=0))


def log_evidence(weights: Mapping[str, Array], features: Features, xp: Namespace) -> Array:
    """Apply the network, which gives each model's log marginal likelihood up to a constant.

    `xp` may be torch, for training.

    One perceptron serves all four flips. It reads a flip's own view, the opposite one, and the sum
    of the two beside it, so mirroring or swapping the columns only permutes the answer.
    """
    samples = len(features.views)
    fuse = partial(fused, xp=namespace(features.views))
    views = fuse(_standardised)(features.views, weights["mean"], weights["scale"])
    views = views.reshape(-1, 4, views.shape[-1])
    opposite = xp.flip(views, (1,))
    beside = xp.roll(fuse(_mean)(views, opposite), 2, 1)
    hidden = xp.concatenate([views, opposite, beside], axis=-1).reshape(4 * len(views), -1)
    last = sum(name.startswith("bias") for name in weights) - 1
    for layer in range(last):
        hidden = fuse(rectified)(hidden @ weights[f"weight{layer}"], weights[f"bias{layer}"])
    hidden = hidden @ weights[f"weight{last}"] + weights[f"bias{last}"]
    shift, trust = (hidden.reshape(samples, -1, 2)[..., output] for output in range(2))
    # The likelihood always keeps some weight, so a model that it rules out stays ruled out.
    tempered = (1.05 + xp.tanh(trust)) * features.gaps.reshape(samples, -1)
    return (tempered + shift) @ weights["pooling"]


def _standardised(views: Array, mean: Array, scale: Array) -> Array:
    return (views - mean) / scale


def _mean(first: Array, second: Array) -> Array:
    return (first + second) / 2


class PosteriorSelector(TrainedSelector):
    name = "posterior"

    def __init__(self, file: Archive, uses_table: bool = False) -> None:
        super().__init__(file)
        # A file from before the likelihood table keeps its answers to the last digit.
        self._is_exact = not (uses_table or file.metadata.get("likelihood") == "table")
        self.ties: str = file.metadata.get("ties", "midrank")
        self.reads_intervals = self.ties == "interval"
        self._fades = "ties" in file.metadata  # a file of format 1 stops at once, as it did
        self._smallest, self._largest = file.metadata["scenario"]["n"]
        self._weights = {name: array.astype(np.float64) for name, array in file.arrays.items()}

    def takes_mixed_sizes(self, xp: Namespace) -> bool:
        return on_gpu(xp) and self.reads_intervals and not self._is_exact

    def size_class(self, n: int) -> Any:
        return tau_nodes(n), self._network_share(n)

    def judge(self, data: Observations, models: Sequence[Model]) -> Verdict:
        xp = namespace(data.ranks)
        share = self._network_share(data.n)
        kept, prior = self.restricted(models)
        if share and data.ranked:
            weights = {name: constant(xp, array) for name, array in self._weights.items()}
            seen = data if data.ties == self.ties else replace(data, ties=self.ties)
            features, whole = posterior_features(seen, self.models, self._is_exact)
            profile = whole.subset(kept.tolist())
            evidence = log_evidence(weights, features, xp)
            if share < 1:
                plain = whole.integrated - whole.integrated.max(axis=1, keepdims=True)
                evidence = share * evidence + (1 - share) * plain
            evidence = to_host(evidence)[:, kept]
        else:
            profile = profile_likelihood(data, models, self._is_exact)
            profile = fit(data, models, profile) if self._is_exact or not data.ranked else profile
            evidence = to_host(profile.integrated)
        scores = evidence + prior
        return Verdict(scores.argmax(axis=1), scores, softmax(scores), profile)

    def _network_share(self, n: int) -> float:
        """Return the share of the network's correction that applies at this sample size.

        It fades to 0 beyond the sizes that the network was trained on.
        """
        if n <= self._largest:
            return 1.0
        return max(0.0, 1 - math.log(n / self._largest, _FADE)) if self._fades else 0.0

    def caveats(self, n: int, tau: float | None = None) -> list[Note]:
        if not self._network_share(n):
            return [note("likelihood alone", largest=self._largest), *self.prior_notes(n, tau)]
        if self.own_prior:
            return self._faults + self.prior_notes(n, tau)
        return self._faults + [note("too few rows", smallest=self._smallest, n=n)] * (
            n < self._smallest
        )


@cache
def shipped_selector(name: str = "interval") -> PosteriorSelector:
    return PosteriorSelector(Archive.load(SHIPPED[name]), uses_table=name != "midrank")
