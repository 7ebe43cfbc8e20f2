"""The pretrained networks that can be encoders, AlexNet and timm's, and files of their weights."""

import hashlib
import re
import socket
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
import torch
import torchvision

from copulanet.core.errors import InputError, require, unknown

REMEDY = (
    "Set encoder.weights to the path of a weights file (or name it as the weights, when "
    "predicting), or to random for a trial."
)
WIDTHS = {"fc2": 4096, "pool5": 9216}
_IMAGENET = torchvision.models.AlexNet_Weights.IMAGENET1K_V1
_PRESET = _IMAGENET.transforms()  # its centre crop would cut off the tails, and is not used
MEAN = _PRESET.mean
SPREAD = _PRESET.std
POOLED = "pooled"
"""The layer that a classifier would read: the last stage, averaged over the picture."""


def read_weights(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f'There is no weights file at "{path}". {REMEDY}')
    try:
        if path.suffix == ".safetensors":
            return safetensors.torch.load_file(path)
        # weights_only admits tensors and plain containers, and runs nothing that the file names.
        return dict(torch.load(path, map_location="cpu", weights_only=True))
    except Exception as error:  # torch reports a bad file with half a dozen types
        raise InputError(f'"{path}" is damaged, or holds more than plain tensors.') from error


def misfits(found: Mapping[str, Any], needed: Mapping[str, torch.Tensor]) -> list[str]:
    """Return the names of the tensors that are absent, or have another shape."""
    return [name for name in needed if getattr(found.get(name), "shape", 0) != needed[name].shape]


def load_weights(network: torch.nn.Module, path: str, name: str) -> None:
    """Give a network the weights in a file. `name` is what an error calls the network."""
    found = read_weights(Path(path))
    needed = network.state_dict()
    if wrong := misfits(found, needed):
        raise InputError(f'"{path}" is not {name}: {wrong[0]} does not fit.')
    network.load_state_dict({key: found[key] for key in needed})


def digest(state: Mapping[str, torch.Tensor]) -> str:
    hashed = hashlib.sha256()
    for name in sorted(state):
        hashed.update(state[name].contiguous().numpy().tobytes())
    return hashed.hexdigest()


def alexnet(weights: str, layer: str, seed: int) -> torch.nn.Module:
    """Return the network up to `layer`."""
    if layer not in WIDTHS:
        raise unknown("encoder.layer", layer, WIDTHS)
    with torch.device("meta"):
        network = torchvision.models.alexnet()
    # The paper's fc2 is classifier[4], before its ReLU.
    network.classifier = network.classifier[: 5 if layer == "fc2" else 0]
    network.load_state_dict(_state(weights, seed, network.state_dict(), layer), assign=True)
    return network


def _state(weights: str, seed: int, needed: dict[str, Any], layer: str) -> dict[str, torch.Tensor]:
    if weights == "random":
        # He's scaling. NumPy's legacy stream is frozen, so a seed keeps its weights for good.
        random = np.random.RandomState(seed)
        state = {}
        for name, like in needed.items():
            values = random.uniform(-1, 1, tuple(like.shape)) * (6 / like[0].numel()) ** 0.5
            state[name] = torch.from_numpy(values).float() * (like.ndim > 1)
        return state
    found = _download() if weights == "imagenet" else read_weights(Path(weights))
    wrong = misfits(found, needed)
    if wrong and all(name.startswith("classifier") for name in wrong):
        raise InputError(
            f'"{weights}" holds only the convolutional layers of AlexNet, so it cannot serve '
            f"{layer}. Set encoder.layer=pool5."
        )
    if wrong:
        raise InputError(f'"{weights}" is not torchvision\'s AlexNet: {wrong[0]} does not fit.')
    return {name: found[name].float() for name in needed}


def _download() -> Any:
    patience = socket.getdefaulttimeout()
    socket.setdefaulttimeout(10)  # torch.hub would wait for ever behind a silent firewall
    try:
        return _IMAGENET.get_state_dict(progress=True, check_hash=True, weights_only=True)
    except Exception as error:  # the network, the disk and a torn cached file each raise their own
        raise InputError(
            f"AlexNet's ImageNet weights can be neither read from torch's cache nor downloaded "
            f"({type(error).__name__}). Copy alexnet-owt-7be5be79.pth into "
            f"$TORCH_HOME/hub/checkpoints. {REMEDY}"
        ) from error
    finally:
        socket.setdefaulttimeout(patience)


class TimmNetwork(torch.nn.Module):
    """One of timm's models, which maps normalised pictures to the flattened output of `layer`."""

    def __init__(
        self, name: str, weights: str, layer: str, seed: int, pixels: int | None, grid: int | None
    ) -> None:
        super().__init__()
        timm = require("timm", "train")
        # A name can come from a model file. It is only ever looked up in timm's own registry, so
        # that it cannot point to a repository or a folder.
        if not (re.fullmatch(r"[\w-]+(\.[\w.-]+)?", name) and timm.is_model(name)):
            raise InputError(
                f'"{name}" is neither alexnet nor a model that timm.list_models() has.'
            )
        try:
            settings = timm.get_pretrained_cfg(name, allow_unregistered=False)
        except RuntimeError as error:
            raise InputError(f'timm has no weights called "{name}": {error}') from error
        self.mean: tuple[float, ...] = settings.mean
        self.spread: tuple[float, ...] = settings.std
        self.pixels: int = pixels or settings.input_size[-1]
        options = {"img_size": self.pixels} if settings.fixed_input_size else {}
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            self.model = _create(timm, name, weights, options)
        stages = [each["module"] for each in getattr(self.model, "feature_info", ())]
        stages = stages if hasattr(self.model, "forward_intermediates") else []
        if layer not in (POOLED, *stages):
            raise unknown("encoder.layer", layer, (POOLED, *stages))
        self.stage = None if layer == POOLED else stages.index(layer)
        self.grid = grid

    def forward(self, pictures: torch.Tensor) -> torch.Tensor:
        if self.stage is None:
            return self.model(pictures).flatten(1)
        (maps,) = self.model.forward_intermediates(
            pictures, indices=[self.stage], stop_early=True, intermediates_only=True
        )
        if self.grid:
            maps = torch.nn.functional.adaptive_avg_pool2d(maps, self.grid)
        return maps.flatten(1)


def _create(timm: Any, name: str, weights: str, options: dict[str, int]) -> Any:
    if weights == "imagenet":
        try:
            return timm.create_model(name, pretrained=True, num_classes=0, **options)
        except Exception as error:  # the hub, the network and the disk each raise their own
            cause = " ".join(str(error).split())[:160]
            raise InputError(
                f"The pretrained weights of {name} can be neither read from the Hugging Face cache "
                f"nor downloaded ({type(error).__name__}: {cause}). {REMEDY}"
            ) from error
    model = timm.create_model(name, pretrained=False, num_classes=0, **options)
    if weights != "random":
        load_weights(model, weights, f"timm's {name}")
    return model
