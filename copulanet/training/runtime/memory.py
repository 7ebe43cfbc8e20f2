"""The memory of a GPU, which CuPy takes from torch's pool.

Apart, each would hoard what it has freed. And a captured graph must own every array in it, which
torch arranges for its own pool.
"""

from functools import cache
from importlib.util import find_spec
from typing import Any

import torch

from copulanet.core.errors import require

_KEPT_BY_CUML = 2**28
"""The bytes that cuML's pool may keep between fits."""


@cache
def share_memory_pool(cupy: Any) -> None:
    """Make CuPy allocate from torch's pool, on the current device and stream."""

    def allocate(size: int) -> Any:
        block = torch.empty(size, dtype=torch.uint8, device="cuda")
        memory = cupy.cuda.UnownedMemory(block.data_ptr(), size, block, block.device.index)
        return cupy.cuda.MemoryPointer(memory, 0)

    cupy.cuda.set_allocator(allocate)


def has_cuml() -> bool:
    """Say whether cuML is installed. Only the paper's PCA and SVMs use it."""
    return find_spec("cuml") is not None


@cache
def load_cuml() -> Any:
    """Import cuML, and give it the driver's own pool of memory."""
    cupy = require("cupy", "cuda")
    allocator = cupy.cuda.get_allocator()
    cuml = require("cuml", "cuml")
    cupy.cuda.set_allocator(allocator)  # The import has replaced it by one with no pool at all.
    torch.cuda.empty_cache()
    resources = require("rmm.mr", "cuml")
    pool = resources.CudaAsyncMemoryResource(release_threshold=_KEPT_BY_CUML)
    resources.set_current_device_resource(pool)
    return cuml
