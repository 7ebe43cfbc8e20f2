"""A network that chooses among the built-in models from a sample's views, as the CNN does."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtri

from copulanet.copulas.copula import Copula
from copulanet.copulas.model import Model
from copulanet.core.archive import Archive
from copulanet.core.arrays import Namespace, namespace, softmax, to_host
from copulanet.core.notes import Note, note
from copulanet.networks.network import Network, output_columns
from copulanet.networks.selector import TrainedSelector, Verdict, outside_training
from copulanet.simulation.observations import Observations, observe
from copulanet.simulation.pictures import Pictures, channels, draw_pictures
from copulanet.simulation.ranks import rank
from copulanet.simulation.views import MirroredHeatmap

SHIPPED = Path(__file__).with_name("cnn.safetensors")


class CnnSelector(TrainedSelector):
    """The selector of any network that was trained on the built-in models, but the default's."""

    def __init__(self, file: Archive, supplied: Sequence[Any] = ()) -> None:
        super().__init__(file)
        self.name = file.kind
        self.network = Network(file, supplied)
        self.is_mirrored = isinstance(self.network.views, MirroredHeatmap)
        self.reads_intervals = self.is_mirrored or file.metadata["views"] == "profiles"

    def takes_mixed_sizes(self, xp: Namespace) -> bool:
        return self.network.views.takes_mixed_sizes(xp)

    def pictures(self, data: Observations) -> Pictures:
        views = self.network.views
        assert isinstance(views, MirroredHeatmap)
        return draw_pictures(data, views.cells, views.largest)

    def judge(self, data: Observations, models: Sequence[Model]) -> Verdict:
        kept, prior = self.restricted(models)
        if self.is_mirrored:
            evidence = self.log_evidence(self.pictures(data))
        else:
            evidence = self.network.outputs(self.network.views.inputs(data))
        scores = evidence[:, kept] + prior
        return Verdict(scores.argmax(axis=1), scores, softmax(scores))

    def log_evidence(self, pictures: Pictures) -> np.ndarray:
        """Return each model's log evidence, up to a constant, as (samples, models) on the host.

        It is the mean over the mirror images in which the picture is upright.
        """
        xp = namespace(pictures.density)
        upright = to_host(pictures.upright)
        samples, flips = np.nonzero(upright)
        density, _, conditions = pictures
        if len(samples) > len(upright):
            density, conditions = (part[xp.asarray(samples)] for part in (density, conditions))
        found = self.network.forward(
            channels(density, xp.asarray(flips))[:, None], conditions[:, None]
        )
        each = np.zeros((len(upright), 4, len(self.models)))
        each[samples, flips] = np.take_along_axis(found, output_columns(self.models)[flips], axis=1)
        evidence = each.sum(axis=1) / upright.sum(axis=1, keepdims=True)
        return evidence - evidence.max(axis=1, keepdims=True)

    def caveats(self, n: int, tau: float | None = None) -> list[Note]:
        return self._faults + (self.prior_notes(n, tau) or outside_training(self.scenario, n, tau))

    def kind_caveats(self, tied: bool, plain: bool, as_points: bool, uniform: bool) -> list[Note]:
        was_recorded = "kind" in self.scenario and self.scenario["tied"] > 0
        untrained = {
            "values taken as they are, without ranks": uniform,
            "tied values at their mid-ranks": tied and as_points and not uniform,
            "tied, censored or weighted rows": (tied or not plain) and not was_recorded,
        }
        return [note("untrained kind", what=what) for what, found in untrained.items() if found]


@cache
def shipped_cnn() -> CnnSelector:
    return CnnSelector(Archive.load(SHIPPED))


_WINDOW = 2.0
"""The standard deviation of the region that is covered, in cells."""
_REFERENCE_SAMPLES = 200


@dataclass(frozen=True)
class Evidence:
    """The regions of a heatmap that favour one model over another.

    Arrays are (cells, cells), with the first variable along the first axis.
    """

    first: str
    second: str
    scores: np.ndarray
    """(cells,): the normal score at the centre of each row and column."""
    density: np.ndarray
    """The picture that the network sees."""
    support: np.ndarray
    """How much the log odds of `first` against `second` owe to the region around each cell."""


def weigh_regions(
    selector: CnnSelector, data: Observations, first: Copula, second: Copula
) -> Evidence:
    """Measure the evidence in each region of one picture, by occlusion (Zeiler and Fergus 2014).

    Each region in turn is covered with the mean picture of samples from the second copula, which
    have the data's ties. The fall in the log odds is what that region said for the first.
    """
    pictures = selector.pictures(data)
    cells = pictures.density.shape[-1]
    count = min(_REFERENCE_SAMPLES, max(1, 200_000 // data.n))
    draws = second.sample(count * data.n).reshape(count, data.n, 2).swapaxes(1, 2)
    alike = np.sort(data.ranks[0])[np.arange(2)[:, None], rank(draws) // 2 - 1]
    rival = selector.pictures(observe(alike)).density.mean(axis=0)

    near = np.exp(-0.5 * ((np.arange(cells)[:, None] - np.arange(cells)) / _WINDOW) ** 2)
    windows = np.einsum("ai,bj->abij", near, near).reshape(-1, cells, cells).astype(np.float32)
    covered = np.concatenate(
        [pictures.density, pictures.density + windows * (rival - pictures.density)]
    )
    repeated = (
        np.repeat(part, len(covered), axis=0) for part in (pictures.upright, pictures.conditions)
    )
    evidence = selector.log_evidence(Pictures(covered, *repeated))
    labels = [model.label for model in selector.models]
    odds = evidence[:, labels.index(first.label)] - evidence[:, labels.index(second.label)]
    reach = ndtri(1 - 1 / (min(data.n, selector.scenario["n"][1]) + 1))
    support = (odds[0] - odds[1:]).reshape(cells, cells)
    return Evidence(
        first.label, second.label, np.linspace(-reach, reach, cells), pictures.density[0], support
    )
