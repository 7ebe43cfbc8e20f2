"""A task's network before training: its layers, their first weights, and its outputs' meaning."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import torch

from copulanet.copulas.model import FLIPS, Model
from copulanet.copulas.registry import ALL_FAMILIES, ALL_LABELS, find_model, models_of
from copulanet.core.errors import InputError
from copulanet.networks.image.encoder import Encoder
from copulanet.networks.layers import KERNELS, OWN_CODE, STRIDE
from copulanet.networks.modules import EncoderLayers, Layers, Weighted
from copulanet.networks.network import output_columns
from copulanet.networks.posterior.features import Features
from copulanet.networks.posterior.selector import log_evidence, pooling_matrix
from copulanet.simulation.scenarios import Scenario
from copulanet.training.examples import Columns

NETWORKS = ("cnn", "dense", "encoder")
Shapes = dict[str, tuple[int, ...]]

_SMALL_AT_FIRST = ("scale", "apart", "final", "each")


def whole_families(scenario: Scenario) -> tuple[Model, ...]:
    """Return the models that a network scores: the scenario's families in every orientation."""
    drawn = {find_model(label).family for label in scenario.families}
    return models_of(f for f in ALL_FAMILIES if f in drawn or f.transposed in drawn)


class Readout(torch.nn.Module):
    """The map from a network's last layer to the outputs that its head takes.

    A network that chooses among built-in models gives their evidence, to which the log prior is
    added here. One that sees mirrored pictures has its outputs read according to the reflection.
    """

    columns: torch.Tensor
    offsets: torch.Tensor

    def __init__(self, count: int, is_mirrored: bool, choice: Scenario | None) -> None:
        super().__init__()
        columns = np.arange(len(FLIPS) * count if is_mirrored else count).reshape(-1, count)
        offsets = np.zeros(count)
        if choice:
            models = whole_families(choice)
            labels = [model.label for model in models]
            places = output_columns(models) if is_mirrored else np.arange(len(models))[None]
            columns = places[:, [labels.index(k) if k in labels else 0 for k in ALL_LABELS]]
            chances = choice.model_prior()
            offsets = np.array([np.log(chances[k]) if k in chances else -1e4 for k in ALL_LABELS])
        self.width = int(columns.max()) + 1
        """The number of the last layer's outputs."""
        self.is_idle = not (is_mirrored or choice)
        self.register_buffer("columns", torch.tensor(columns), persistent=False)
        self.register_buffer("offsets", torch.tensor(offsets).float(), persistent=False)

    def forward(self, outputs: torch.Tensor, flips: torch.Tensor | None) -> torch.Tensor:
        if self.is_idle:
            return outputs
        columns = self.columns.expand(len(outputs), -1) if flips is None else self.columns[flips]
        return outputs.gather(1, columns) + self.offsets


@dataclass(frozen=True)
class Architecture:
    """The sizes of a network, and some of its inputs, which set their scale."""

    inputs: Columns
    groups: Sequence[int]
    """The number of views of each kind, if the views say."""
    outputs: int
    width: int
    depth: int
    seed: int
    is_exchangeable: bool = False
    columns: int = 0
    column_outputs: int = 0
    """So many of the outputs belong to each of `columns` columns, and come last."""

    @property
    def sizes(self) -> tuple[tuple[int, ...], int, int]:
        """The shape of one sample's pictures, and the numbers of conditions and of outputs."""
        return self.inputs["pictures"].shape[1:], self.inputs["conditions"].shape[-1], self.outputs

    def own(self, factory: Callable[..., torch.nn.Module]) -> torch.nn.Module:
        """Build a user's network."""
        torch.manual_seed(self.seed)
        return factory(*self.sizes)

    def layers(self, has_convolutions: bool) -> Layers:
        """Build our CNN or, without its convolutions, a dense network."""
        (_, *picture), conditions, _ = self.sizes
        width = self.width
        shapes: Shapes = {}
        features = int(np.prod(picture))
        if has_convolutions:
            self._check_pictures("The CNN")
            side = picture[0]
            channels = picture[2], width // 8, width // 4
            for layer, size in enumerate(KERNELS):
                shapes[f"kernel{layer}"] = size, size, *channels[layer : layer + 2]
                side = (side - size) // STRIDE + 1
            features = side * side * channels[-1]
        context = width // 4 if "flips" in self.inputs else width
        shapes |= {"picture": (features, width), "context": (conditions, context)}
        shapes |= {"scale": (context, width), "shift": (context, width)}
        shapes |= {f"dense{layer}": (width, width) for layer in range(self.depth)}
        shapes["output"] = width, self._code
        return Layers(self._first_weights(shapes | self._combining), self._scales, self.groups)

    def around(self, encoder: Encoder) -> EncoderLayers:
        """Build a network that reads the views through a pretrained encoder, and trains it too."""
        self._check_pictures("An encoder")
        if encoder.pixels is None and self.sizes[0][1] < 63:
            raise InputError(
                "AlexNet needs 63 pixels or more. Raise the cells, or set encoder.pixels."
            )
        # The layers past the chosen one get no gradient, and must not decay.
        encoder = copy.deepcopy(encoder)  # The task's own must start the next job as it did this.
        encoder.requires_grad_(True).features(encoder.blank()).sum().backward()
        for parameter in encoder.parameters():
            parameter.requires_grad_(parameter.grad is not None)
            parameter.grad = None
        torch.manual_seed(self.seed)
        combination = self._first_weights(self._combining), self._scales, self.groups
        return EncoderLayers(encoder, self.sizes[1], self._code, *combination)

    def correction(self, models: tuple[Model, ...]) -> "Correction":
        """Build the dense network that corrects the integrated likelihood of built-in models."""
        views = self.inputs["conditions"]
        families = {model.family for model in models}
        sizes = [3 * views.shape[-1], *[self.width] * self.depth, 2 * len(families)]
        random = torch.Generator().manual_seed(self.seed)
        learnt = {}
        for layer, (inputs, outputs) in enumerate(pairwise(sizes)):
            # The last layer starts at zero, which is the integrated likelihood uncorrected.
            scale = (layer < self.depth) * inputs**-0.5
            learnt[f"weight{layer}"] = scale * torch.randn(inputs, outputs, generator=random)
            learnt[f"bias{layer}"] = torch.zeros(outputs)
        fixed = {"mean": views.mean(axis=(0, 1)), "scale": np.maximum(views.std(axis=(0, 1)), 0.01)}
        return Correction(learnt, fixed | {"pooling": pooling_matrix(models)})

    def _check_pictures(self, network: str) -> None:
        _, *picture = self.sizes[0]
        if len(picture) != 3 or picture[0] != picture[1] or picture[0] < 8:
            raise InputError(
                f"{network} takes square pictures of 8 cells or more, and this rendering has none. "
                "Choose the network dense, or supply your own."
            )

    @property
    def _views(self) -> int:
        return int(self.inputs["conditions"].shape[1])

    @property
    def _code(self) -> int:
        return self.width if self._views > 1 else self.outputs

    @property
    def _combining(self) -> Shapes:
        """The layers that combine the codes of several views."""
        if self._views == 1:
            return {}
        width = self.width
        groups = self.groups or [self._views]
        shapes: Shapes = {"pooled": (len(groups) * width, width)}
        if not self.is_exchangeable and max(groups) > 1:
            shapes["apart"] = self._views * OWN_CODE, width
        if set(self.groups) != {self.columns}:
            return shapes | {"final": (width, self.outputs)}
        shapes["final"] = width, self.outputs - self.columns * self.column_outputs
        shapes |= {"column": (len(groups) * width, width), "whole": (width, width)}
        return shapes | {"each": (width, self.column_outputs)}

    @property
    def _scales(self) -> dict[str, np.ndarray]:
        """The centre and the spread of the conditions, within each kind of view."""
        if "flips" in self.inputs:
            return {}
        conditions = self.inputs["conditions"]
        groups = self.groups or [self._views]
        kinds = np.split(conditions, np.cumsum(groups)[:-1], axis=1)
        centre = np.repeat([kind.mean(axis=(0, 1)) for kind in kinds], groups, axis=0)
        spread = np.repeat([kind.std(axis=(0, 1)) for kind in kinds], groups, axis=0)
        # A condition that never varied, such as the share of ties, must not be magnified.
        return {"centre": centre, "spread": np.where(spread < 1e-3, 1.0, np.maximum(spread, 0.02))}

    def _first_weights(self, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, torch.Tensor]:
        random = torch.Generator().manual_seed(self.seed)
        weights = {}
        for name, shape in shapes.items():
            is_small = name in _SMALL_AT_FIRST or (name == "output" and self._views == 1)
            gain = (0.1 if is_small else 1.0) * max(1, int(np.prod(shape[:-1]))) ** -0.5
            weights[f"{name}_weight"] = gain * torch.randn(shape, generator=random)
            weights[f"{name}_bias"] = torch.zeros(shape[-1])
        if "pooled" in shapes and not self.is_exchangeable:
            weights["view_bias"] = torch.zeros(self._views, self.width)
        return weights


class Correction(Weighted):
    """The default selector's network, which takes the likelihood's gaps in place of pictures."""

    def forward(self, gaps: Any, conditions: Any) -> Any:
        return log_evidence(self.weights, Features(conditions, gaps), torch)
