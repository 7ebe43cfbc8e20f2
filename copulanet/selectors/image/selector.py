"""Tsanakas and Zhu's two-step selector: orient the sample, then recognise its heatmap."""

from collections.abc import Sequence

from copulanet.archive import Archive
from copulanet.arrays import Array, namespace, on_gpu, slices
from copulanet.copulas.model import Model
from copulanet.copulas.registry import MODELS, are_default, find_model, flip_table
from copulanet.errors import InputError, require
from copulanet.notes import Note, note
from copulanet.samples.heatmaps import Heatmap
from copulanet.samples.observations import Observations
from copulanet.samples.orientation import orient
from copulanet.selectors.image.features import describe, feature_set
from copulanet.selectors.image.head import Head, majority
from copulanet.selectors.selector import Selector, Verdict, outside_training


def unorient(values: Array, flips: Array, classes: Sequence[Model]) -> Array:
    """Move (samples, classes) to the columns of MODELS, by undoing each sample's flip."""
    xp = namespace(values)
    spread = xp.zeros((len(values), len(MODELS)))
    spread[xp.arange(len(values))[:, None], xp.asarray(flip_table(classes).T)[flips]] = values
    return spread


class ImageSelector(Selector):
    score_name = "votes"
    weight_name = "probability"
    ties = "midrank"
    reads_intervals = False

    def __init__(self, file: Archive, weights: str | None = None) -> None:
        """`weights` says where the encoder's weights are, if they have moved since training."""
        about = file.metadata
        self.name = "combined" if feature_set(about["features"]).aic else "image"
        self._about = about
        self._arrays = file.arrays
        self._classes = [find_model(label) for label in about["models"]]
        self._heatmap = Heatmap(**about["heatmap"])
        self._encoder = None
        self._arithmetic = ""
        if identity := about["encoder"]:
            require("torchvision", "train")
            from copulanet.selectors.image.encoder import Encoder

            source = weights or identity["weights"]
            precision = "float32" if identity.get("precision") == "float32" else "auto"
            self._encoder = Encoder.like(identity, source, precision)
            if self._encoder.identity["sha256"] != identity["sha256"]:
                raise InputError(
                    f'The {self._encoder.name} weights "{source}" are not those that '
                    f'this model was trained with ("{identity["weights"]}", '
                    f"sha256 {identity['sha256'][:12]}). Name the right file with weights=.",
                )

    def judge(self, data: Observations, models: Sequence[Model]) -> Verdict:
        ranks = data.ranks
        if not are_default(models):
            raise InputError(
                "An image selector knows the default 18 models only. Use the default selector."
            )
        xp = namespace(ranks)
        power = self._about["skewness_power"]
        oriented, flips = orient(ranks, power)
        numbers = feature_set(self._about["features"]).numbers(describe(oriented, power))
        image = None
        if self._encoder:
            self._arithmetic = self._encoder.arithmetic("cuda" if on_gpu(xp) else "cpu")
            pictures = (self._heatmap.render(oriented[rows]) for rows in slices(len(ranks), 64))
            image = xp.concatenate([self._encoder.encode(batch) for batch in pictures])
        head = Head.from_arrays(self._arrays, len(self._classes), xp)
        columns = xp.asarray([MODELS.index(model) for model in models])
        votes, shares = head.classify(image, numbers)
        votes, shares = (
            unorient(values, flips, self._classes)[:, columns] for values in (votes, shares + 1e-12)
        )
        if len(xp.flatnonzero(shares.sum(axis=1) == 0)):
            raise InputError(
                "An image selector fixes the rotation first, and the one that it found is not "
                "among the models allowed. Allow rotations, or use the posterior method."
            )
        shares = shares / shares.sum(axis=1, keepdims=True)
        return Verdict(majority(votes, shares), votes, shares)

    def caveats(self, n: int, tau: float | None = None) -> list[Note]:
        notes = [note("rotation taken as given")]
        if (self._about["encoder"] or {}).get("weights") == "random":
            notes.append(note("random encoder", name=self._encoder and self._encoder.name))
        trained = (self._about["encoder"] or {}).get("precision")
        if trained and self._arithmetic not in ("", trained):
            notes.append(note("other precision", trained=trained, used=self._arithmetic))
        return notes + outside_training(self._about["scenario"], n, tau)
