"""Capturing part of a training step as a CUDA graph, which is then replayed with one launch.

On a GPU the gradient, with the simulation of its samples, is one CUDA graph, and the update is
another. Between the two, the ranks add up one flat array. A graph that held that call too would
leave the other ranks waiting for ever if one of them had to run uncaptured.
"""

import copy
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import torch

from copulanet.core.errors import require
from copulanet.training.heads import Tensors
from copulanet.training.samples import FIRST_ID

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


log = logging.getLogger(__name__)


class Step:
    """The state that a step keeps on its device, and the two parts of its work."""

    def __init__(
        self,
        module: torch.nn.Module,
        scores: Callable[[Tensors], Tensors],
        optimiser: torch.optim.Optimizer,
        clip: Callable[[torch.Tensor], Any],
        scaler: torch.amp.GradScaler,
    ) -> None:
        self._module = module
        self._scores = scores
        self._optimiser = optimiser
        self._clip = clip
        self._scaler = scaler
        self._weights = [weight for weight in module.parameters() if weight.requires_grad]
        sizes = [weight.numel() for weight in self._weights]
        self.gradient = self._weights[0].new_zeros(sum(sizes))
        for weight, part in zip(self._weights, self.gradient.split(sizes), strict=True):
            weight.grad = part.as_strided(weight.shape, weight.stride())
        self._parts = [weight.grad for weight in self._weights]
        self._device = self.gradient.device
        self._rate = self.gradient.new_zeros(())
        self._batch: Tensors = {}
        self._found: Tensors = {}
        self._replays: dict[str, tuple[Work, Any]] = {}
        """Each captured part, with the settings that are fixed in its graph."""
        self.obstacles: list[str] = []
        """The reasons for which any part runs uncaptured on a GPU."""

    def accumulate(self, batch: Tensors, seed: int) -> Tensors:
        """Add a batch's gradient, and return its scores. They last until the next call."""
        replay = self._replay("gradient")
        if replay:
            self._fill(batch)
        else:
            self._batch = batch
        self._seed(seed)
        (replay or self._add_gradient)()
        return self._found

    def update(self) -> None:
        """Move the weights by the accumulated gradient, and clear it."""
        if replay := self._replay("update"):
            self._rate.fill_(self._optimiser.param_groups[0]["lr"])
            replay()
        else:
            self._move_weights()

    def capture(self, batch: Tensors, tolerance: float) -> None:
        """Capture each part that can be, and leave the weights and the optimiser as they were."""
        state = self._module.state_dict(keep_vars=True).values()
        before = [tensor.detach().clone() for tensor in state]
        moments = {key: copy.deepcopy(value) for key, value in self._optimiser.state.items()}
        self._batch = {name: tensor.clone() for name, tensor in batch.items()}
        other = {
            name: tensor + 1000
            if name == FIRST_ID
            else tensor.roll(1, 0)
            if "target" in name
            else tensor
            for name, tensor in batch.items()
        }

        @torch.no_grad()
        def restore(given: Tensors = batch, rate: float = 0.0) -> None:
            for tensor, value in zip(state, before, strict=True):
                tensor.copy_(value)
            for key, kept in self._optimiser.state.items():
                for name, tensor in kept.items():
                    tensor.copy_(moments[key][name]) if key in moments else tensor.zero_()
            self._fill(given)
            self._seed(0)
            self._rate.fill_(rate)
            self.gradient.copy_(torch.arange(len(self.gradient), device=self._device).sin() * rate)

        def scores() -> list[torch.Tensor]:
            return [self.gradient, self._found["loss"]]

        def change() -> list[torch.Tensor]:
            pairs = zip(state, before, strict=True)
            return [torch.cat([(now - then).flatten().float() for now, then in pairs])]

        if self._scaler.is_enabled():
            self._give_up("step", "float16 needs a scale that the host adjusts")
            return
        self._try(
            "gradient", self._add_gradient, [restore, lambda: restore(other)], scores, tolerance
        )
        if self._optimiser.defaults.get("fused") and len(self._optimiser.param_groups) == 1:
            trials = [lambda: restore(rate=0.01), lambda: restore(rate=0.03)]
            self._try("update", self._move_at_device_rate, trials, change, 1e-3)
        else:
            self._give_up("update", "only the default optimiser reads its rate from the device")
        restore()

    def _try(self, part: str, *check: Any) -> None:
        try:
            self._replays[part] = captured(*check), self._settings(part)
        except NotCapturedError as obstacle:
            self._give_up(part, str(obstacle))

    def _give_up(self, part: str, reason: str) -> None:
        self._replays.pop(part, None)
        self.obstacles.append(f"The {part} runs uncaptured, and so more slowly: {reason}.")
        log.warning(self.obstacles[-1])

    def _replay(self, part: str) -> Work | None:
        replay, settings = self._replays.get(part, (None, None))
        if replay and settings != self._settings(part):
            self._give_up(part, "a schedule or a callback changes more than the learning rate")
            return None
        return replay

    def _settings(self, part: str) -> list[Any]:
        weights = [(weight.data_ptr(), weight.requires_grad) for weight in self._weights]
        if part == "gradient":
            return [weights, self._module.training]
        groups = self._optimiser.param_groups
        return [
            weights,
            *({k: v for k, v in g.items() if k not in ("lr", "params")} for g in groups),
        ]

    def _fill(self, batch: Tensors) -> None:
        for name, tensor in batch.items():
            self._batch[name].copy_(tensor)

    def _seed(self, seed: int) -> None:
        """Seed dropout and the like for each step, so that a resumed run draws the same."""
        is_gpu = self._device.type == "cuda"
        generator = (
            torch.cuda.default_generators[self._device.index] if is_gpu else torch.default_generator
        )
        generator.manual_seed(seed)

    def _add_gradient(self) -> None:
        found = self._scores(self._batch)
        pairs = [
            (w, part) for w, part in zip(self._weights, self._parts, strict=True) if w.requires_grad
        ]
        weights, parts = map(list, zip(*pairs, strict=True))
        loss = self._scaler.scale(found["loss"])
        torch._foreach_add_(parts, torch.autograd.grad(loss, weights, materialize_grads=True))
        if self._found:  # A graph writes to the tensors that it was captured with.
            for name, score in found.items():
                self._found[name].copy_(score.detach())
        else:
            self._found = {name: score.detach().clone() for name, score in found.items()}

    def _move_weights(self) -> None:
        for weight, part in zip(self._weights, self._parts, strict=True):
            weight.grad = part if weight.requires_grad else None
        self._scaler.unscale_(self._optimiser)
        self._clip(self.gradient)
        self._scaler.step(self._optimiser)
        self._scaler.update()
        self.gradient.zero_()

    def _move_at_device_rate(self) -> None:
        """Update at the rate that is held on the device. Schedules keep setting a plain number."""
        (group,) = self._optimiser.param_groups
        rate = group["lr"]
        group["lr"] = self._rate
        try:
            self._move_weights()
        finally:
            group["lr"] = rate
