"""Passing arrays to torch and back, without a copy. Importing this module needs torch."""

import torch
from torch.utils.dlpack import from_dlpack

from copulanet.core.arrays import Array, Namespace


def as_tensor(array: Array) -> torch.Tensor:
    """Return a tensor that shares the memory of a NumPy or a CuPy array."""
    return from_dlpack(array)


def as_array(tensor: torch.Tensor, xp: Namespace) -> Array:
    """Return an array of `xp` that shares a tensor's memory."""
    return xp.from_dlpack(tensor.detach())
