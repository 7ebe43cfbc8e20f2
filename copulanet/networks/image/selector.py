"""Tsanakas and Zhu's two-step selector: orient the sample, then recognise its heatmap."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from copulanet.copulas.inference.comparison import aic
from copulanet.copulas.likelihood.profile import profile_likelihood
from copulanet.copulas.model import Model
from copulanet.copulas.registry import MODELS, find_model, flip_table
from copulanet.core.archive import Archive
from copulanet.core.arrays import Array, namespace, on_gpu, slices, to_host
from copulanet.core.errors import InputError, require, unknown
from copulanet.core.notes import Note, note
from copulanet.core.supplied import restored_part
from copulanet.networks.image.head import Head, majority
from copulanet.networks.learned import SimulatorSelector, weighed
from copulanet.networks.selector import Selector, Verdict, calibration_notes, outside_training
from copulanet.simulation.heatmaps import Heatmap
from copulanet.simulation.observations import Observations, observe
from copulanet.simulation.statistics import PAPER_MODELS, orient, summary_statistics


def unorient(values: Array, flips: Array, classes: Sequence[Model]) -> Array:
    """Convert the scores of reflected samples to scores for the original samples' models."""
    xp = namespace(values)
    spread = xp.zeros((len(values), len(MODELS)))
    spread[xp.arange(len(values))[:, None], xp.asarray(flip_table(classes).T)[flips]] = values
    return spread


class ImageSelector(Selector):
    score_name = "votes"
    weight_name = "probability"
    ties = "midrank"
    reads_intervals = False

    def __init__(
        self, file: Archive, weights: str | None = None, supplied: Sequence[Any] = ()
    ) -> None:
        """Open a model file. `weights` is the path of the encoder's weights, if they have moved."""
        about = file.metadata
        self.name = "combined" if feature_set(about["features"]).aic else "image"
        self._about = about
        self._arrays = file.arrays
        self._is_oriented = about.get("oriented", True)
        self._heatmap = restored_part(about["heatmap"], Heatmap, supplied, "rendering")
        if not (self._is_oriented or "models" in about["scenario"]):
            self.offered = tuple(map(find_model, about["models"]))
        self._encoder = None
        self._arithmetic = ""
        if identity := about["encoder"]:
            require("torchvision", "train")
            from copulanet.networks.image.encoder import Encoder

            source = weights or identity["weights"]
            precision = "float32" if identity.get("precision") == "float32" else "auto"
            self._encoder = Encoder.like(identity, source, precision, supplied)
            if self._encoder.identity["sha256"] != identity["sha256"]:
                raise InputError(
                    f'The {self._encoder.name} weights "{source}" are not those that '
                    f'this model was trained with ("{identity["weights"]}", '
                    f"sha256 {identity['sha256'][:12]}). Name the right file with weights=.",
                )

    def classify(self, ranks: Array, sizes: Array | None = None) -> tuple[Array, Array]:
        """Classify samples without reflecting them, and return the votes and the probabilities."""
        xp = namespace(ranks)
        described = describe(ranks, self._about["skewness_power"], sizes)
        image = None
        if self._encoder:
            self._arithmetic = self._encoder.arithmetic("cuda" if on_gpu(xp) else "cpu")
            pictures = (
                self._encoder.pictures(
                    self._heatmap, ranks[rows], None if sizes is None else sizes[rows]
                )
                for rows in slices(len(ranks), 64)
            )
            image = xp.concatenate([self._encoder.encode(batch) for batch in pictures])
        head = Head.from_arrays(self._arrays, len(self._about["models"]), xp)
        votes, shares = head.classify(
            image, feature_set(self._about["features"]).numbers(described)
        )
        return votes, shares + 1e-12

    def judge(self, data: Observations, models: Sequence[Model]) -> Verdict:
        xp = namespace(data.ranks)
        classes = [find_model(label) for label in self._about["models"]]
        known = MODELS if self._is_oriented else classes
        if not set(models) <= set(known):
            which = "the default 18 models" if self._is_oriented else "the models of its scenario"
            raise InputError(f"This image selector knows {which} only. Use the default selector.")
        if self._is_oriented:
            oriented, flips = orient(data.ranks, self._about["skewness_power"])
            votes, shares = (unorient(part, flips, classes) for part in self.classify(oriented))
        else:
            votes, shares = self.classify(data.ranks)
        columns = xp.asarray([known.index(model) for model in models])
        votes = votes[:, columns]
        shares = shares[:, columns]
        if len(xp.flatnonzero(shares.sum(axis=1) == 0)):
            raise InputError(
                "An image selector fixes the rotation first, and the one that it found is not "
                "among the models allowed. Allow rotations, or use the posterior method."
            )
        shares = shares / shares.sum(axis=1, keepdims=True)
        return Verdict(majority(votes, shares), votes, shares)

    def log_prior(self, models: Sequence[Model]) -> np.ndarray:
        chances = self._about.get("prior", {})
        return np.log([chances.get(model.label, 1.0) for model in models])

    def caveats(self, n: int, tau: float | None = None) -> list[Note]:
        notes = (
            calibration_notes(self._about) + [note("rotation taken as given")] * self._is_oriented
        )
        if (self._about["encoder"] or {}).get("weights") == "random":
            notes.append(note("random encoder", name=self._encoder and self._encoder.name))
        trained = (self._about["encoder"] or {}).get("precision")
        if trained and self._arithmetic not in ("", trained):
            notes.append(note("other precision", trained=trained, used=self._arithmetic))
        return notes + outside_training(self._about["scenario"], n, tau)


class ImageOfSimulators(SimulatorSelector):
    """The paper's selector, trained on simulators. It weighs the models, but has no posterior."""

    def __init__(self, file: Archive, supplied: Sequence[Any], selector: ImageSelector) -> None:
        super().__init__(file, supplied)
        self.name = selector.name
        self._selector = selector

    def judge(self, data: Observations, models: Sequence[Any]) -> Verdict:
        sizes = None if data.weights is None and data.lengths is None else data.sizes
        return weighed(np.log(to_host(self._selector.classify(data.ranks, sizes)[1])))


class Description(NamedTuple):
    statistics: Array
    """(samples, 7)."""
    aic: Array
    """(samples, 6)."""


@dataclass(frozen=True)
class FeatureSet:
    image: bool
    statistics: int
    """How many of STATISTICS, from the first."""
    aic: bool = False
    gaps: bool = False
    """Each AIC less the best, through asinh. Raw AICs mostly measure n and tau, not the family."""

    def numbers(self, described: Description) -> Array:
        """Return the summary statistics and AICs, which join the image's features after the PCA."""
        parts = [described.statistics[:, : self.statistics]]
        xp = namespace(*parts)
        scores = described.aic
        if self.gaps:
            scores = xp.arcsinh((scores - scores.min(axis=1, keepdims=True)) / 2)
        return xp.concatenate(parts + [scores] * self.aic, axis=1)


FEATURE_SETS = {
    "three-statistics": FeatureSet(image=False, statistics=3),
    "seven-statistics": FeatureSet(image=False, statistics=7),
    "image-only": FeatureSet(image=True, statistics=0),
    "image": FeatureSet(image=True, statistics=3),
    "combined": FeatureSet(image=True, statistics=3, aic=True),
    "combined-gaps": FeatureSet(image=True, statistics=3, aic=True, gaps=True),
}


def feature_set(name: str) -> FeatureSet:
    if name not in FEATURE_SETS:
        raise unknown("feature set", name, FEATURE_SETS)
    return FEATURE_SETS[name]


def describe(oriented: Array, skewness_power: float, sizes: Array | None = None) -> Description:
    """Return each sample's seven statistics, and the AIC of each of the paper's six models."""
    loglik = profile_likelihood(observe(oriented, ties="midrank", sizes=sizes), PAPER_MODELS).loglik
    return Description(
        summary_statistics(oriented, skewness_power, sizes), aic(loglik, PAPER_MODELS)
    )
