"""One memory pool on a GPU: torch's, from which CuPy and cuML allocate as well.

Apart, each library would hoard what it has freed. And importing cuML replaces CuPy's allocator by
one with no pool at all, so cuML is imported here, before anything is allocated.
"""

from functools import cache
from typing import Any

import torch

from copulanet.core.errors import require


@cache
def share_memory_pool(cupy: Any) -> None:
    """Make CuPy, cuML and torch allocate from one memory pool on the current device."""
    require("cuml", "cuda")
    resources = require("rmm.mr", "cuda")
    pool = resources.CallbackMemoryResource(_allocate, _free)
    resources.set_current_device_resource(pool)

    def allocate(size: int) -> Any:
        block = torch.empty(size, dtype=torch.uint8, device="cuda")
        memory = cupy.cuda.UnownedMemory(block.data_ptr(), size, block, block.device.index)
        return cupy.cuda.MemoryPointer(memory, 0)

    cupy.cuda.set_allocator(allocate)


def _allocate(size: int, stream: Any) -> int:
    return int(torch.cuda.caching_allocator_alloc(size, stream=stream.__cuda_stream__()[1]))


def _free(pointer: int, size: int, stream: Any) -> None:
    torch.cuda.caching_allocator_delete(pointer)
