"""torchvision's AlexNet, which is the paper's encoder."""

import socket
from pathlib import Path
from typing import Any

import numpy as np
import torch
import torchvision

from copulanet.core.errors import InputError, unknown
from copulanet.networks.image.weights import REMEDY, misfits, read_weights

WIDTHS = {"fc2": 4096, "pool5": 9216}
_IMAGENET = torchvision.models.AlexNet_Weights.IMAGENET1K_V1
_PRESET = _IMAGENET.transforms()  # its centre crop would cut off the tails, and is not used
MEAN = _PRESET.mean
SPREAD = _PRESET.std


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
