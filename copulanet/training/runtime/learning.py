"""The LightningModules from which every network derives."""

import inspect
import time
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import torch
from pytorch_lightning import LightningModule

from copulanet.copulas.model import Model
from copulanet.copulas.registry import ALL_FAMILIES, ALL_LABELS, find_model, models_of
from copulanet.core.errors import InputError
from copulanet.simulation.scenarios import Scenario
from copulanet.training.runtime.run import Learning

CHECKPOINT_FORMAT = 1


def whole_families(scenario: Scenario) -> tuple[Model, ...]:
    """Return the models that a network scores: the scenario's families in every orientation."""
    if not isinstance(scenario, Scenario):
        raise InputError(
            "This selector knows only the built-in families. For simulators, use "
            "selector=simulation or selector=combined."
        )
    drawn = {find_model(label).family for label in scenario.families}
    return models_of(f for f in ALL_FAMILIES if f in drawn or f.transposed in drawn)


def check_positive(settings: Mapping[str, Any], fractions: tuple[str, ...]) -> None:
    """Refuse any setting that is not a positive number.

    Only those named in `fractions` may be other than whole numbers.
    """
    for name, value in settings.items():
        kind = int | float if name in fractions else int
        if not isinstance(value, kind) or value < 0 or (value == 0 and name != "weight_decay"):
            raise InputError(f"selector.{name} is {value}, but must be a positive number.")


class Learner(LightningModule):
    """A network with a loss, an optimiser and its logs. A subclass supplies `scores`."""

    def __init__(self, learning_rate: float, weight_decay: float, batch_size: int) -> None:
        super().__init__()
        self.rate = learning_rate
        self.decay = weight_decay
        self.batch_size = batch_size
        self.learning = Learning()
        self.layers: Any = torch.nn.ParameterDict()
        self._last_batch = 0.0

    def scores(self, batch: Any) -> dict[str, torch.Tensor]:
        """Return the "loss" and any other scores, as weighted sums over this rank's samples.

        DDP averages the ranks, so the weight is the number of ranks over the global batch's size.
        """
        raise NotImplementedError

    def setup(self, stage: str) -> None:
        # Ranks from a fork server receive their CPU tensors in shared memory, and would all step
        # the same ones.
        for tensor in (*self.parameters(), *self.buffers()):
            tensor.data = tensor.data.clone()
        if self.learning.compile:
            self.scores = torch.compile(self.scores, dynamic=True)  # type: ignore[method-assign]

    def teardown(self, stage: str) -> None:
        vars(self).pop("scores", None)

    def weights(self) -> dict[str, torch.Tensor]:
        state = self.state_dict(keep_vars=True)
        return {name.removeprefix("layers."): value for name, value in state.items()}

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: value.detach().cpu().numpy() for name, value in self.weights().items()}

    def adopt(self, arrays: Mapping[str, np.ndarray], source: object) -> None:
        """Take the weights of a model file."""
        for name, value in self.weights().items():
            if name not in arrays or arrays[name].shape != value.shape:
                raise InputError(
                    f'"{source}" holds another network: it has no "{name}" of the shape '
                    f"{tuple(value.shape)}. Use the selector and the models that it was "
                    f"trained with."
                )
            value.data = torch.tensor(arrays[name]).to(value)

    def training_step(self, batch: Any, index: int) -> torch.Tensor:
        scores = self.scores(batch)
        # Logging copies numbers to and from the device, so the steps between two logs skip it.
        every = self.trainer.log_every_n_steps  # type: ignore[attr-defined]
        if every and (self.global_step + 1) % every == 0:
            now = time.perf_counter()
            facts = {
                "learning_rate": self.trainer.optimizers[0].param_groups[0]["lr"],
                "samples_per_second": every * self.batch_size / (now - self._last_batch),
            }
            self._last_batch = now
            for name, value in (facts | scores).items():
                self.log(f"train/{name}", value, prog_bar=name == "loss", batch_size=1)
        return scores["loss"]

    def on_train_start(self) -> None:
        self._last_batch = time.perf_counter()

    def validation_step(self, batch: Any, index: int) -> None:
        scores = {f"val/{name}": value for name, value in self.scores(batch).items()}
        self.log_dict(scores, prog_bar=True, sync_dist=True, batch_size=1)

    def configure_optimizers(self) -> Any:
        steps = int(self.trainer.estimated_stepping_batches)
        build = self.learning.optimiser or partial(torch.optim.AdamW, foreach=True)
        optimiser = build(self.parameters(), lr=self.rate, weight_decay=self.decay)
        schedule = self.learning.schedule or linear_decay
        lengths = {
            name: steps for name in inspect.signature(schedule).parameters if name in _LENGTHS
        }
        lengths |= getattr(schedule, "keywords", {})
        return [optimiser], [{"scheduler": schedule(optimiser, **lengths), "interval": "step"}]

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["copulanet_format"] = CHECKPOINT_FORMAT


_LENGTHS = ("total_steps", "T_max")
"""A schedule with such an argument is given the number of steps, unless its config sets that."""


def linear_decay(optimiser: torch.optim.Optimizer, total_steps: int) -> Any:
    """Raise the rate over the first twentieth of the steps, and then lower it evenly to 0."""
    return torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda step: min(20 * (step + 1) / total_steps, 1 - step / total_steps)
    )


class FamilyLearner(Learner):
    """A network that learns to choose among the built-in models.

    Cross-entropy against the true model makes its evidence plus the log prior a log posterior.
    """

    prior: torch.Tensor
    place: torch.Tensor

    def __init__(
        self, scenario: Scenario, learning_rate: float, weight_decay: float, batch_size: int
    ) -> None:
        super().__init__(learning_rate, weight_decay, batch_size)
        self.models = whole_families(scenario)
        chances = scenario.model_prior()
        labels = [model.label for model in self.models]
        prior = [np.log(chances[label]) if label in chances else -1e4 for label in labels]
        place = [labels.index(label) if label in labels else 0 for label in ALL_LABELS]
        self.register_buffer("prior", torch.tensor(prior).float(), persistent=False)
        self.register_buffer("place", torch.tensor(place), persistent=False)

    def evidence(self, batch: Any) -> tuple[torch.Tensor, torch.Tensor, float]:
        """Return a batch's log evidence, its true models, and each sample's weight in the loss."""
        raise NotImplementedError

    def scores(self, batch: Any) -> dict[str, torch.Tensor]:
        evidence, truth, weight = self.evidence(batch)
        logits = evidence.float() + self.prior
        truth = self.place[truth]
        # Far below the best, a logit only makes denormal gradients, which are slow.
        logits = logits.maximum(logits.detach().amax(dim=1, keepdim=True) - 40)
        loss = torch.nn.functional.cross_entropy(logits, truth, reduction="sum")
        confidence, choice = logits.detach().softmax(dim=1).max(dim=1)
        sums = {"loss": loss, "accuracy": (choice == truth).sum(), "confidence": confidence.sum()}
        return {name: weight * total for name, total in sums.items()}
