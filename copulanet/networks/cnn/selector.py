"""The convolutional selector, and the parts of a picture that sway it."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

from copulanet.copulas.model import Model
from copulanet.core.archive import Archive
from copulanet.core.arrays import Array, blocks, constant, namespace, softmax
from copulanet.core.notes import Note, note
from copulanet.networks.cnn.network import output_columns, outputs
from copulanet.networks.cnn.pictures import Pictures, channels, draw_pictures
from copulanet.networks.selector import Verdict, outside_training
from copulanet.networks.trained import TrainedSelector
from copulanet.simulation.observations import Observations

SHIPPED = Path(__file__).with_name("cnn.safetensors")


class CnnSelector(TrainedSelector):
    name = "cnn"
    reads_padding = True

    def __init__(self, file: Archive) -> None:
        super().__init__(file)
        self._weights = file.arrays
        self._cells = file.metadata["cells"]

    def pictures(self, data: Observations) -> Pictures:
        return draw_pictures(data, self._cells, self.scenario["n"][1])

    def judge(self, data: Observations, models: Sequence[Model]) -> Verdict:
        kept, prior = map(namespace(data.lower).asarray, self.restricted(models))
        scores = self.log_evidence(self.pictures(data))[:, kept] + prior
        return Verdict(scores.argmax(axis=1), scores, softmax(scores))

    def log_evidence(self, pictures: Pictures) -> Array:
        """Return each model's log evidence, up to a constant, as (samples, models).

        It is the mean over the mirror images in which the picture is upright.
        """
        xp = namespace(pictures.density)
        count = len(pictures.density)
        columns = constant(xp, output_columns(self.models))
        sample, flips = xp.nonzero(pictures.upright)
        each = xp.zeros((count, 4, len(self.models)))
        for rows in blocks(xp, len(sample), self._cells**2 // 2):
            own = sample[rows]
            flip = flips[rows]
            found = self.outputs(channels(pictures.density[own], flip), pictures.conditions[own])
            each[own, flip] = xp.take_along_axis(found, columns[flip], axis=1)
        evidence = each.sum(axis=1) / pictures.upright.sum(axis=1, keepdims=True)
        return evidence - evidence.max(axis=1, keepdims=True)

    def outputs(self, pictures: Array, conditions: Array) -> Array:
        """Run the network on pictures that have been mirrored to positive dependence."""
        xp = namespace(pictures)
        weights = {name: constant(xp, array) for name, array in self._weights.items()}
        return outputs(weights, pictures, conditions)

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
