"""A CUDA graph on the CPU: the launches of CuPy and the operations of torch, replayed as recorded.

As on a GPU, a replay runs none of the Python that made them, uses the same memory and the same
plain numbers, and nothing may pass to or from the host while it is being recorded.
"""

import sys

import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from tests.emulator import runtime

aten = torch.ops.aten
_NEED_THE_HOST = (
    aten._local_scalar_dense,
    aten.nonzero,
    aten.masked_select,
    aten._unique2,
    aten.equal,
)


class _Recorder(TorchDispatchMode):
    def __init__(self, tape):
        super().__init__()
        self.tape = tape

    def __torch_dispatch__(self, operation, types, arguments=(), keywords=None):
        keywords = keywords or {}
        masks = [t for t in tree_leaves(arguments[1:]) if getattr(t, "dtype", None) == torch.bool]
        if operation.overloadpacket in _NEED_THE_HOST or (
            operation.overloadpacket is aten.index and masks
        ):
            raise RuntimeError(f"{operation} waits for the device")
        outputs = operation(*arguments, **keywords)

        def again():
            results = operation(*arguments, **keywords)
            for kept, new in zip(tree_leaves(outputs), tree_leaves(results), strict=True):
                if isinstance(kept, torch.Tensor) and kept.data_ptr() != new.data_ptr():
                    kept.data.copy_(new)

        if not operation.is_view:
            self.tape.append(again)
        return outputs


def record(work):
    """Stand in for `copulanet.training.runtime.step.record`."""
    cupy = sys.modules["cupy"]
    work()
    tape, owned, allocate = [], [], cupy.cuda.get_allocator()

    def allocate_for_good(size):
        owned.append(allocate(size))
        return owned[-1]

    runtime.tapes.append(tape)
    runtime.counts["copies in a graph"] = 0
    try:
        with cupy.cuda.using_allocator(allocate_for_good), _Recorder(tape):
            work()
    finally:
        runtime.tapes.pop()
    if runtime.counts["copies in a graph"]:
        raise RuntimeError("an array passed between the host and the device")

    def replay():
        runtime.counts["replays"] += 1
        with torch.no_grad():
            for again in tape:
                again()

    replay.owned = owned
    return replay
