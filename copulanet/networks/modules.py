"""Networks as torch modules: ours, a pretrained encoder, or a user's own. This needs torch.

Each maps (pictures, conditions) to (samples, outputs).
"""

from collections.abc import Mapping, Sequence
from typing import Any

import torch

from copulanet.core.archive import Archive
from copulanet.core.arrays import Array, namespace
from copulanet.core.errors import InputError
from copulanet.networks import layers
from copulanet.networks.image.encoder import Encoder
from copulanet.networks.tensors import as_array, as_tensor
from copulanet.simulation.heatmaps import palette

_HIDDEN = 128
_OF_SELECTOR = ("references", "offsets")
"""A model file's arrays that are no weights of its network."""


def convolve(pictures: torch.Tensor, kernel: torch.Tensor, bias: torch.Tensor) -> torch.Tensor:
    """Apply torch's own convolution and rectify, with the channels last as NumPy has them."""
    channels_first = pictures.permute(0, 3, 1, 2), kernel.permute(3, 2, 0, 1)
    found = torch.nn.functional.conv2d(*channels_first, bias, stride=layers.STRIDE)
    return found.relu_().permute(0, 2, 3, 1)


class Weighted(torch.nn.Module):
    """A module that holds its weights under their names in a model file."""

    def __init__(self, learnt: Mapping[str, Any], fixed: Mapping[str, Any]) -> None:
        super().__init__()
        for name, weight in learnt.items():
            self.register_parameter(name, torch.nn.Parameter(torch.as_tensor(weight).clone()))
        for name, table in fixed.items():
            self.register_buffer(name, torch.tensor(table, dtype=torch.float32))

    @property
    def weights(self) -> Any:
        return {**self._parameters, **self._buffers}


class Layers(Weighted):
    """Our own network, whose forward pass is in layers.py."""

    def __init__(self, learnt: Mapping[str, Any], fixed: Mapping[str, Any], groups: Sequence[int]):
        super().__init__(learnt, fixed)
        self.groups = groups

    def forward(self, pictures: Any, conditions: Any) -> Any:
        return layers.outputs(self.weights, pictures, conditions, self.groups, self.encode, torch)

    def encode(self, pictures: Any, conditions: Any) -> Any:
        return layers.view_codes(self.weights, pictures, conditions, convolve)


class EncoderLayers(Layers):
    """A network that reads each view through a pretrained encoder, in place of our convolutions."""

    colours: torch.Tensor

    def __init__(self, encoder: Encoder, conditions: int, code: int, *combination: Any) -> None:
        super().__init__(*combination)
        self.encoder = encoder
        self.picture = torch.nn.Linear(encoder.width, _HIDDEN)
        self.context = torch.nn.Linear(conditions, _HIDDEN)
        self.hidden = torch.nn.Linear(_HIDDEN, _HIDDEN)
        self.output = torch.nn.Linear(_HIDDEN, code)
        self.register_buffer("colours", torch.tensor(palette(256)), persistent=False)

    def encode(self, pictures: Any, conditions: Any) -> Any:
        # The heatmap is coloured as the frozen encoders' are, over its own range.
        shades = pictures[..., -1] - pictures[..., -1].amin(dim=(1, 2), keepdim=True)
        shades = shades / shades.amax(dim=(1, 2), keepdim=True).clamp(min=1e-9)
        features = self.encoder.features(self.colours[(255 * shades).round().long()])
        features = torch.nn.functional.layer_norm(features, features.shape[1:])
        mixed = torch.nn.functional.gelu(self.picture(features) + self.context(conditions))
        return self.output(torch.nn.functional.gelu(self.hidden(mixed)))


class StoredModule:
    """A model file's encoder, or a user's own network, as a function of NumPy or CuPy arrays."""

    def __init__(self, file: Archive, factory: Any, groups: Sequence[int], supplied: Any) -> None:
        state = {k: torch.tensor(v) for k, v in file.arrays.items() if k not in _OF_SELECTOR}
        with torch.random.fork_rng(devices=[]):
            if factory:
                shape, conditions, outputs = file.metadata["sizes"]
                self._module = factory(tuple(shape), conditions, outputs)
            else:
                encoder = Encoder.like(file.metadata["encoder"], "random", "float32", supplied)
                sizes = state["context.weight"].shape[1], len(state["output.weight"])
                combining = {name: value for name, value in state.items() if "." not in name}
                self._module = EncoderLayers(encoder, *sizes, combining, {}, groups)
        try:
            self._module.eval().load_state_dict(state)
        except RuntimeError as error:
            what = "the network that was supplied" if factory else "this version's encoder"
            cause = " ".join(str(error).split())[:300]
            raise InputError(f"The model file does not fit {what}. {cause}") from error

    def __call__(self, pictures: Array, conditions: Array) -> Array:
        tensors = as_tensor(pictures), as_tensor(conditions.copy())
        with torch.no_grad():
            return as_array(self._module.to(tensors[0].device)(*tensors), namespace(pictures))
