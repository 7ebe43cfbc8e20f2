"""The container of model files and cached features: safetensors, with one JSON object as metadata.

Nothing is pickled. The metadata holds the archive's `kind`, its `format` and a checksum.
"""

import hashlib
import json
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

from copulanet.core.errors import InputError
from copulanet.core.files import write_atomically

FORMAT = 3
"""2 added the interval likelihood, and 3 a network's choice of views. All open unchanged."""
_KEY = "copulanet"


@dataclass(frozen=True)
class Archive:
    kind: str
    arrays: dict[str, np.ndarray]
    metadata: dict[str, Any]

    @property
    def checksum(self) -> str:
        return _digest(self.arrays, {**self.metadata, "kind": self.kind})

    def save(self, path: str | os.PathLike[str]) -> None:
        arrays = {name: np.array(array, order="C") for name, array in self.arrays.items()}
        header = json.loads(json.dumps({**self.metadata, "kind": self.kind}, allow_nan=False))
        header |= {"sha256": _digest(arrays, header), "format": FORMAT}
        write_atomically(path, safetensors.numpy.save(arrays, {_KEY: json.dumps(header)}))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Archive":
        if not os.path.isfile(path):
            raise InputError(f'There is no model file at "{path}".')
        try:
            with safetensors.safe_open(os.fspath(path), "numpy") as file:
                metadata = json.loads(file.metadata()[_KEY])
                arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
            version = int(metadata["format"])
        except (safetensors.SafetensorError, OSError, ValueError, LookupError, TypeError) as error:
            raise InputError(
                f'"{path}" is damaged or is not a copulanet model file. '
                "Give the model.safetensors of a training run."
            ) from error
        if version > FORMAT:
            raise InputError(
                f'"{path}" has format {version}, newer than the format {FORMAT} that this '
                "copulanet reads. Upgrade copulanet."
            )
        del metadata["format"]
        if metadata.pop("sha256", None) != _digest(arrays, metadata):
            raise InputError(f'"{path}" is damaged: its checksum does not match. Copy it again.')
        return cls(metadata.pop("kind"), arrays, metadata)


def _digest(arrays: dict[str, np.ndarray], metadata: dict[str, Any]) -> str:
    digest = hashlib.sha256(json.dumps(metadata, sort_keys=True).encode())
    for name in sorted(arrays):
        digest.update(f"{name}{arrays[name].dtype}{arrays[name].shape}".encode())
        digest.update(arrays[name].tobytes())
    return digest.hexdigest()


def is_archive(path: str | os.PathLike[str]) -> bool:
    """Say whether a file starts as our archives do: with a header's length and the header."""
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as file:
        return file.read(64)[8:].startswith(b'{"__metadata__":{"' + _KEY.encode())
