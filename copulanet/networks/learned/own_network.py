"""A user's own torch module in place of ours. Importing this module needs torch."""

from collections.abc import Callable

import torch
from torch.utils.dlpack import from_dlpack

from copulanet.core.archive import Archive
from copulanet.core.arrays import Array, namespace
from copulanet.core.errors import InputError


class OwnNetwork:
    """A network that the user's own class builds, with the weights of a model file."""

    def __init__(self, factory: Callable[..., torch.nn.Module], file: Archive) -> None:
        shape, conditions, outputs = file.metadata["sizes"]
        self._module = factory(tuple(shape), conditions, outputs).eval()
        state = {
            name: torch.tensor(array)
            for name, array in file.arrays.items()
            if name not in ("references", "offsets")
        }
        try:
            self._module.load_state_dict(state)
        except RuntimeError as error:
            cause = " ".join(str(error).split())[:300]
            raise InputError(
                f"The model file does not fit the network that was supplied. {cause}"
            ) from error

    def __call__(self, pictures: Array, conditions: Array) -> Array:
        tensors = from_dlpack(pictures), from_dlpack(conditions.copy())
        with torch.no_grad():
            return namespace(pictures).from_dlpack(self._module.to(tensors[0].device)(*tensors))
