"""A trained network as a model file holds it: its views, and its weights."""

import os
from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from copulanet.copulas.model import FLIPS, Model
from copulanet.copulas.registry import flipped
from copulanet.core.archive import Archive
from copulanet.core.arrays import Array, constant, namespace, on_gpu, slices, to_host
from copulanet.core.errors import InputError, require
from copulanet.core.supplied import find_supplied, recorded_part, restored_part
from copulanet.networks import layers
from copulanet.networks.posterior.features import LikelihoodProfiles
from copulanet.simulation.gaps import observe_with_gaps
from copulanet.simulation.scenario_views import Heatmaps
from copulanet.simulation.views import (
    MirroredHeatmap,
    PairHeatmaps,
    PairViews,
    RankTable,
    TableViews,
    Views,
)

_VIEWS: dict[str, Any] = {
    "heatmaps": Heatmaps,
    "mirrored": MirroredHeatmap,
    "profiles": LikelihoodProfiles,
    "pairs": PairViews,
    "table": TableViews,
}
"""By their names in model files. A file can only choose among these, and never names code."""


def recorded_views(views: Views) -> dict[str, Any]:
    """Describe a network's views for its model file."""
    name = next(name for name, kind in _VIEWS.items() if isinstance(views, kind))
    return {"views": name, "rendering": recorded_part(getattr(views, "rendering", views))}


def _restored_views(about: Mapping[str, Any], supplied: Sequence[Any]) -> Views:
    if "cells" in about:
        return MirroredHeatmap(about["cells"], about["scenario"]["n"][1])
    name = about.get("views", "pairs")
    stock = {"pairs": PairHeatmaps, "table": RankTable}.get(name, _VIEWS[name])
    part = restored_part(about["rendering"], stock, supplied, "rendering")
    if name == "pairs":
        return PairViews(part, about["scenario"].get("exchangeable", False))
    return TableViews(part) if name == "table" else part


@cache
def output_columns(models: tuple[Model, ...]) -> np.ndarray:
    """Return the position of each model among the network's outputs, under each reflection.

    The positions are (flips, models). A picture is added to its transpose, so a model and its
    transpose share their output.
    """
    shared = {model: min(models.index(model), models.index(model.transposed)) for model in models}
    places = sorted(set(shared.values()))
    return np.array([[places.index(shared[flipped(m, flip)]) for m in models] for flip in FLIPS])


class Network:
    """A trained network of any task. Ours predict without torch."""

    def __init__(self, file: Archive, supplied: Sequence[Any] = ()) -> None:
        about = file.metadata
        self.file = file
        self.views = _restored_views(about, supplied)
        self.columns: int = about["scenario"].get("columns", 2)
        self._groups = self.views.groups(self.columns)
        self._module = None
        if about.get("network") or about.get("encoder"):
            factory = about.get("network") and find_supplied(about["network"], supplied, "network")
            require("torchvision", "train")
            from copulanet.networks.modules import StoredModule

            self._module = StoredModule(file, factory, self._groups, supplied)

    @property
    def diagnostics(self) -> dict[str, Any]:
        """The scores on fresh samples at the end of training, as in metrics.json."""
        return dict(self.file.metadata.get("diagnostics", {}))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the names, the priors and the weights to a safetensors file. It holds no code."""
        self.file.save(path)

    def predict(self, table: Any) -> np.ndarray:
        """Return the network's outputs for one (n, d) sample."""
        values = np.asarray(table, dtype=float)
        is_allowed = np.isfinite(values) | (
            np.isnan(values) & bool(self.file.metadata["scenario"].get("missing"))
        )
        if values.ndim != 2 or values.shape[1] != self.columns or not is_allowed.all():
            raise InputError(f"The network takes n rows of {self.columns} finite numbers.")
        return self.outputs(self.views.inputs(observe_with_gaps(values.T[None], None, None)))[0]

    def outputs(self, inputs: Mapping[str, Array]) -> np.ndarray:
        """Run the network on its views' inputs, and return (samples, outputs) on the host.

        A network that sees mirrored pictures has a block of outputs for each reflection.
        """
        found = self.forward(inputs["pictures"], inputs["conditions"])
        if "flips" not in inputs:
            return found
        return found.reshape(len(found), len(FLIPS), -1)[
            np.arange(len(found)), to_host(inputs["flips"])
        ]

    def forward(self, pictures: Array, conditions: Array) -> np.ndarray:
        """Return the last layer's (samples, outputs), on the host."""
        xp = namespace(conditions)
        weights = {name: constant(xp, array) for name, array in self._weights.items()}
        encode = partial(layers.view_codes, weights)
        at_once = (2**15 if on_gpu(xp) and not self._module else 128) // conditions.shape[1]
        found = []
        for rows in slices(len(conditions), at_once):
            given = pictures[rows].astype(np.float32, copy=False), conditions[rows]
            if self._module:
                found.append(to_host(self._module(*given)))
            else:
                found.append(to_host(layers.outputs(weights, *given, self._groups, encode, xp)))
        return np.concatenate(found).astype(float)

    @property
    def _weights(self) -> dict[str, np.ndarray]:
        return {} if self._module else self.file.arrays
