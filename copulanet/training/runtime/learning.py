"""The LightningModule by which every network learns."""

import inspect
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import torch
from pytorch_lightning import LightningModule

from copulanet.core.arrays import on_gpu
from copulanet.core.errors import InputError
from copulanet.core.seeds import stream_key
from copulanet.training.architectures import Correction, Readout
from copulanet.training.examples import targets_of
from copulanet.training.heads import Tensors
from copulanet.training.runtime.ranks import Rank
from copulanet.training.runtime.run import Learning
from copulanet.training.runtime.step import Step
from copulanet.training.samples import Samples

CHECKPOINT_FORMAT = 1
PRECISIONS = {"float32": torch.float32, "bfloat16": torch.bfloat16, "float16": torch.float16}
_LENGTHS = ("total_steps", "T_max")
"""A schedule with such an argument is given the number of steps, unless its config sets that."""


class Learner(LightningModule):
    """A network with its samples, its loss and its optimiser.

    Lightning runs the loop, with its callbacks, schedules, logs and checkpoints. The arithmetic is
    that of a `Step`, which takes the place of Lightning's backward pass and of its update.
    """

    def __init__(
        self,
        layers: torch.nn.Module,
        readout: Readout,
        loss: Callable[[torch.Tensor, Tensors], torch.Tensor],
        samples: Samples,
        learning_rate: float,
        weight_decay: float,
        precision: str,
    ) -> None:
        super().__init__()
        self.layers = layers
        self.readout = readout
        self.loss = loss
        self.samples = samples
        self.rates = {"lr": learning_rate, "weight_decay": weight_decay}
        self.precision = precision
        self.learning = Learning()
        self.step: Any = None
        self._scale: dict[str, Any] = {}
        self._last_log = 0.0

    def scores(self, batch: Tensors) -> Tensors:
        """Return the loss and any accuracy, as this rank's estimates of the whole batch's means."""
        batch = self.samples.completed(batch)
        first = batch["gaps" if isinstance(self.layers, Correction) else "pictures"]
        dtype = PRECISIONS[self.precision]
        # A cached cast of the weights would be frozen into a graph.
        with torch.autocast(self.device.type, dtype, dtype != torch.float32, cache_enabled=False):
            outputs = self._forward(first.float(), batch["conditions"])
        outputs = self.readout(outputs.float(), batch.get("flips"))
        targets = targets_of(batch)
        scores = {"loss": self.loss(outputs, targets)}
        if list(targets) == ["model"]:
            scores["accuracy"] = outputs.detach().argmax(dim=1) == targets["model"]
        weight = self.trainer.world_size / self.samples.batch_size
        kept = batch.get("kept")
        return {k: weight * (v if kept is None else v * kept).sum() for k, v in scores.items()}

    def setup(self, stage: str) -> None:
        # Ranks from a fork server receive their CPU tensors in shared memory, and would all step
        # the same ones.
        for tensor in (*self.parameters(), *self.buffers()):
            tensor.data = tensor.data.clone()
        forward = self.layers.__call__
        self._forward = torch.compile(forward, dynamic=True) if self.learning.compile else forward
        if self.precision == "auto":
            is_gpu = self.trainer.strategy.root_device.type == "cuda"
            is_fast = is_gpu and torch.cuda.is_bf16_supported(including_emulation=False)
            self.precision = "bfloat16" if is_fast else "float32"

    def teardown(self, stage: str) -> None:
        del self._forward
        self.step = None

    def arrays(self) -> dict[str, np.ndarray]:
        """Return the network's weights, under their names in a model file."""
        return {k: v.detach().cpu().numpy() for k, v in self.layers.state_dict().items()}

    def adopt(self, arrays: Mapping[str, np.ndarray], source: object) -> None:
        """Take the weights of a model file."""
        state = self.layers.state_dict()
        for name, value in state.items():
            if name not in arrays or arrays[name].shape != value.shape:
                raise InputError(
                    f'"{source}" holds another network: it has no "{name}" of the shape '
                    f"{tuple(value.shape)}. Use the selector and the models that it was "
                    f"trained with."
                )
        self.layers.load_state_dict({name: torch.tensor(arrays[name]) for name in state})

    def configure_optimizers(self) -> Any:
        steps = int(self.trainer.estimated_stepping_batches)
        weights = [weight for weight in self.parameters() if weight.requires_grad]
        if self.learning.optimiser:
            optimiser = self.learning.optimiser(weights, **self.rates)
        else:
            is_gpu = self.device.type == "cuda"
            optimiser = torch.optim.AdamW(weights, fused=True, capturable=is_gpu, **self.rates)  # type: ignore[arg-type]
        schedule = self.learning.schedule or linear_decay
        lengths = {
            name: steps for name in inspect.signature(schedule).parameters if name in _LENGTHS
        }
        lengths |= getattr(schedule, "keywords", {})
        return [optimiser], [{"scheduler": schedule(optimiser, **lengths), "interval": "step"}]

    def on_train_start(self) -> None:
        self._scaler = torch.amp.GradScaler(self.device.type, enabled=self.precision == "float16")
        if self._scale:
            self._scaler.load_state_dict(self._scale)
        optimiser = self.trainer.optimizers[0]
        self.step = Step(self.layers, self.scores, optimiser, self._clip, self._scaler)
        self._is_captured_first = on_gpu(Rank.of(self.trainer).xp)
        self._last_log = time.perf_counter()

    def training_step(self, batch: Tensors, index: int) -> torch.Tensor:
        trainer = self.trainer
        if self._is_captured_first:
            self._is_captured_first = False
            self.step.capture(batch, 2e-3 if self.precision == "float32" else 5e-2)
        within = index % trainer.accumulate_grad_batches
        place = f"step/{self.global_step}/{within}/{self.global_rank}"
        scores = self.step.accumulate(batch, int(stream_key(self.samples.examples.seed, place)))
        # Logging copies numbers from the device, so the steps between two logs skip it.
        every = trainer.log_every_n_steps  # type: ignore[attr-defined]
        if every and (self.global_step + 1) % every == 0:
            now = time.perf_counter()
            facts = {
                "learning_rate": trainer.optimizers[0].param_groups[0]["lr"],
                "samples_per_second": every * self.samples.batch_size / (now - self._last_log),
            }
            self._last_log = now
            for name, value in (facts | scores).items():
                self.log(f"train/{name}", float(value), prog_bar=name == "loss", batch_size=1)
        return scores["loss"]

    def backward(self, loss: torch.Tensor, *arguments: Any, **keywords: Any) -> None:
        """Do nothing, since the training step has added the gradient already."""

    def optimizer_step(self, epoch: int, index: int, optimiser: Any, closure: Any = None) -> None:
        closure()
        if self.trainer.world_size > 1:
            torch.distributed.all_reduce(self.step.gradient)
        for callback in self.trainer.callbacks:  # type: ignore[attr-defined]
            callback.on_before_optimizer_step(self.trainer, self, self.trainer.optimizers[0])
        self.step.update()

    def optimizer_zero_grad(self, *arguments: Any) -> None:
        """Do nothing, since the update clears the gradient."""

    def on_validation_model_zero_grad(self) -> None:
        """Keep the gradient in its place, where the graphs expect it."""

    def _clip(self, gradient: torch.Tensor) -> None:
        """Turn the sum over ranks and batches into their mean, and clip it as the trainer says."""
        trainer = self.trainer
        if (count := trainer.world_size * trainer.accumulate_grad_batches) > 1:
            gradient.div_(count)
        limit = trainer.gradient_clip_val
        if limit and trainer.gradient_clip_algorithm == "value":
            gradient.clamp_(-limit, limit)
        elif limit:
            gradient.mul_((limit / (gradient.norm() + 1e-6)).clamp(max=1.0))

    def validation_step(self, batch: Tensors, index: int) -> None:
        scores = {f"val/{name}": value for name, value in self.scores(batch).items()}
        self.log_dict(scores, prog_bar=True, sync_dist=True, batch_size=1)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["copulanet_format"] = CHECKPOINT_FORMAT
        checkpoint["loss_scale"] = self._scaler.state_dict()

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self._scale = checkpoint["loss_scale"]


def linear_decay(optimiser: torch.optim.Optimizer, total_steps: int) -> Any:
    """Raise the rate over the first twentieth of the steps, and then lower it evenly to 0."""
    return torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda step: min(20 * (step + 1) / total_steps, 1 - step / total_steps)
    )
