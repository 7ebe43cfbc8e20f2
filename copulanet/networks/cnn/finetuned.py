"""A pretrained encoder that was trained further on heatmaps. Importing this module needs torch."""

from collections.abc import Sequence
from typing import Any

import torch
from torch.utils.dlpack import from_dlpack

from copulanet.core.archive import Archive
from copulanet.core.arrays import Array, namespace
from copulanet.core.errors import InputError
from copulanet.networks.cnn.network import output_columns
from copulanet.networks.cnn.pictures import CONDITIONS
from copulanet.networks.cnn.selector import CnnSelector
from copulanet.networks.image.encoder import Encoder
from copulanet.networks.image.weights import misfits
from copulanet.simulation.heatmaps import palette

_HIDDEN = 128


class EncoderClassifier(torch.nn.Module):
    """A classifier that reads the CNN's heatmaps through a pretrained encoder."""

    colours: torch.Tensor

    def __init__(self, encoder: Encoder, outputs: int, seed: int) -> None:
        super().__init__()
        self.encoder = encoder
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            self.picture = torch.nn.Linear(encoder.width, _HIDDEN)
            self.context = torch.nn.Linear(CONDITIONS, _HIDDEN)
            self.hidden = torch.nn.Linear(_HIDDEN, _HIDDEN)
            self.output = torch.nn.Linear(_HIDDEN, outputs)
        self.register_buffer("colours", torch.tensor(palette(256)), persistent=False)

    def forward(self, pictures: torch.Tensor, conditions: torch.Tensor) -> torch.Tensor:
        # The heatmap is coloured as the frozen encoders' are, over its own range.
        shades = pictures[..., 1] - pictures[..., 1].amin(dim=(1, 2), keepdim=True)
        shades = shades / shades.amax(dim=(1, 2), keepdim=True).clamp(min=1e-9)
        features = self.encoder.features(self.colours[(255 * shades).round().long()])
        features = torch.nn.functional.layer_norm(features, features.shape[1:])
        mixed = torch.nn.functional.gelu(self.picture(features) + self.context(conditions))
        return self.output(torch.nn.functional.gelu(self.hidden(mixed)))


class FinetunedSelector(CnnSelector):
    """A selector whose encoder was fine-tuned.

    Its model file holds all the weights, so it needs no download.
    """

    name = "finetuned"

    def __init__(self, file: Archive, supplied: Sequence[Any] = ()) -> None:
        super().__init__(file)
        encoder = Encoder.like(file.metadata["encoder"], "random", "float32", supplied)
        self._network = EncoderClassifier(encoder, int(output_columns(self.models).max()) + 1, 0)
        state = {name: torch.tensor(array) for name, array in file.arrays.items()}
        for wrong in misfits(state, self._network.state_dict())[:1]:
            raise InputError(
                f"The model file does not fit this version's {encoder.name}: see {wrong}."
            )
        self._network.load_state_dict(state)

    def outputs(self, pictures: Array, conditions: Array) -> Array:
        tensors = from_dlpack(pictures), from_dlpack(conditions)
        with torch.no_grad():
            return namespace(pictures).from_dlpack(self._network.to(tensors[0].device)(*tensors))
