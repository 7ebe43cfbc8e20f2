"""The heads of our tasks: what a network's outputs mean, and the loss that teaches it that."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import torch

from copulanet.core.arrays import Array, namespace
from copulanet.core.errors import InputError
from copulanet.networks.posteriors import Posterior, by_model, column_outputs, shared_outputs
from copulanet.simulation.priors import Layout
from copulanet.simulation.scenarios import Batch, SampleDesign
from copulanet.simulation.simulated import SimulatorScenario

Tensors = dict[str, torch.Tensor]

_CHOICE_WEIGHT = 3.0
"""The choice of model holds less information than the parameters, and would be neglected."""


class Head(Protocol):
    """The third of a task's four parts."""

    def output_count(self, scenario: Any) -> int:
        """Return the number of the network's outputs."""

    def targets(self, batch: Batch) -> dict[str, Array]:
        """Return what the loss needs of each sample, from its `model` and its `parameters`."""

    def loss(self, outputs: torch.Tensor, targets: Tensors) -> torch.Tensor:
        """Return each sample's loss, from (samples, outputs)."""


@dataclass(frozen=True)
class ModelChoice:
    """A head whose outputs are the models' log probabilities, up to a constant."""

    def output_count(self, scenario: Any) -> int:
        return len(scenario.labels)

    def targets(self, batch: Batch) -> dict[str, Array]:
        return {"model": batch.model}

    def loss(self, outputs: torch.Tensor, targets: Tensors) -> torch.Tensor:
        # Far below the best, a logit only makes denormal gradients, which are slow.
        logits = outputs.maximum(outputs.detach().amax(dim=1, keepdim=True) - 40)
        return torch.nn.functional.cross_entropy(logits, targets["model"], reduction="none")


@dataclass(frozen=True)
class ModelsAndParameters:
    """A head whose loss is minus the log posterior of the true model and its true parameters."""

    layout: Layout

    def output_count(self, scenario: Any) -> int:
        of_columns = self.layout.columns * column_outputs(self.layout)
        return len(scenario.labels) * (shared_outputs(self.layout) + of_columns)

    def targets(self, batch: Batch) -> dict[str, Array]:
        xp = namespace(batch.ids)
        is_used = xp.isfinite(batch.scores)
        scores = xp.where(is_used, batch.scores, 0.0)
        return {"model": batch.model, "scores": scores, "used": is_used.astype(np.float32)}

    def loss(self, outputs: Any, targets: Any) -> torch.Tensor:
        truth = targets["model"]
        raw: Any = by_model(outputs, self.layout, torch)
        of_truth = raw.gather(1, truth[:, None, None].expand(-1, 1, raw.shape[2]))[:, 0]
        choice = torch.nn.functional.cross_entropy(raw[..., 0], truth, reduction="none")
        posterior = Posterior.of(of_truth, self.layout, torch)
        density: Any = posterior.log_density(targets["scores"], targets["used"], torch)
        return _CHOICE_WEIGHT * choice - density


HEADS = ("choice", "parameters")


def named_head(name: str, scenario: SampleDesign) -> Head:
    """Return one of `HEADS`, for a scenario."""
    if name == "choice":
        return ModelChoice()
    if not isinstance(scenario, SimulatorScenario):
        raise InputError(
            "A posterior of the parameters needs scenario=simulators, whose models may be built in."
        )
    return ModelsAndParameters(scenario.layout)
