"""Capturing part of a training step as a CUDA graph, which is then replayed with one launch."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import torch

from copulanet.core.errors import require

Work = Callable[[], None]
"""It reads and writes only tensors that stay in their places."""


def record(work: Work) -> Work:
    """Capture all that torch and CuPy launch for some work, and return the graph's replay."""
    stream = torch.cuda.Stream()
    stream.wait_stream(torch.cuda.current_stream())
    graph = torch.cuda.CUDAGraph()
    try:
        with torch.cuda.stream(stream), _for_cupy(stream):
            work()  # Libraries set up their workspaces for each stream at its first use.
            # A wait inside a capture would spoil torch's generator, so it must be found before.
            with _waits_refused():
                work()
            with torch.cuda.graph(graph, stream=stream, capture_error_mode="thread_local"):
                work()
    finally:
        torch.cuda.synchronize()
    return graph.replay


def _for_cupy(stream: Any) -> Any:
    cuda = require("cupy", "cuda").cuda
    if hasattr(cuda.Stream, "from_external"):
        return cuda.Stream.from_external(stream)
    return cuda.ExternalStream(stream.cuda_stream)


@contextmanager
def _waits_refused() -> Iterator[None]:
    before = torch.cuda.get_sync_debug_mode()
    torch.cuda.set_sync_debug_mode("error")
    try:
        yield
    finally:
        torch.cuda.set_sync_debug_mode(before)


class NotCapturedError(Exception):
    """Some work must run uncaptured. The message says why."""


def captured(
    work: Work, trials: Sequence[Work], results: Callable[[], list[torch.Tensor]], tolerance: float
) -> Work:
    """Return the replay of some work, after checking on this device that it does the same.

    Each of `trials` sets the work's inputs in another way, and `results` reads what it has written.
    The caller must restore that state afterwards.
    """

    def outcomes(run: Work) -> list[torch.Tensor]:
        found = []
        for prepare in trials:
            prepare()
            run()
            found += [result.detach().float().clone() for result in results()]
        return found

    expected = outcomes(work)
    try:
        replay = record(work)
    except Exception as error:  # torch, CuPy and a user's own code each raise their own
        cause = " ".join(str(error.__cause__ or error).split())[:200].rstrip(".")
        raise NotCapturedError(f"it cannot be captured ({cause})") from error
    for plain, replayed in zip(expected, outcomes(replay), strict=True):
        difference = float((replayed - plain).norm() / plain.norm().clamp(min=1e-30))
        if not difference <= tolerance:
            raise NotCapturedError(f"its replay differed from a plain step by {difference:.1e}")
    return replay
