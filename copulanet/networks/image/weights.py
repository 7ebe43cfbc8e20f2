"""An encoder's weights from a file, and their digest. Importing this module needs torch."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import safetensors.torch
import torch

from copulanet.core.errors import InputError

REMEDY = (
    "Set encoder.weights to the path of a weights file (or name it as the weights, when "
    "predicting), or to random for a trial."
)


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
