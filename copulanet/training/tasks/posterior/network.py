"""The posterior network as a LightningModule."""

from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import torch

from copulanet.core.errors import unknown
from copulanet.networks.posterior.features import Features
from copulanet.networks.posterior.selector import log_evidence, pooling_matrix
from copulanet.simulation.observations import TIES
from copulanet.simulation.scenarios import Scenario
from copulanet.training.runtime.learning import FamilyLearner, check_positive
from copulanet.training.runtime.run import Run
from copulanet.training.runtime.streaming import Rows
from copulanet.training.task import Task


@dataclass(frozen=True)
class NetworkSettings(Task):
    width: int = 128
    depth: int = 3
    epochs: int = 10
    batch_size: int = 1024
    """Over all ranks together, so that the number of ranks does not change the optimisation."""
    learning_rate: float = 3e-3
    weight_decay: float = 0.1
    validation_samples: int = 50_000
    ties: str = "midrank"
    """The likelihood that the network corrects. A config from before this key used mid-ranks."""

    def __post_init__(self) -> None:
        if self.ties not in TIES:
            raise unknown("selector.ties", self.ties, TIES)
        check_positive(self.optimisation, ("learning_rate", "weight_decay"))

    def train(self, run: Run) -> dict[str, Any]:
        from copulanet.training.tasks.posterior.job import train_posterior

        return train_posterior(run)

    @property
    def optimisation(self) -> dict[str, Any]:
        """The settings that can change without the cached features being computed again."""
        return {name: value for name, value in asdict(self).items() if name != "ties"}


class PosteriorNetwork(FamilyLearner):
    def __init__(
        self, settings: NetworkSettings, scenario: Scenario, views: np.ndarray, seed: int
    ) -> None:
        """Build the network.

        `views` are some training features, which set the scale of its inputs.
        """
        super().__init__(
            scenario, settings.learning_rate, settings.weight_decay, settings.batch_size
        )
        families = {model.family for model in self.models}
        sizes = [3 * views.shape[-1], *[settings.width] * settings.depth, 2 * len(families)]
        random = torch.Generator().manual_seed(seed)
        for layer, (inputs, outputs) in enumerate(pairwise(sizes)):
            # The last layer starts at zero, which is the integrated likelihood uncorrected.
            scale = (layer < settings.depth) * inputs**-0.5
            self.layers[f"weight{layer}"] = scale * torch.randn(inputs, outputs, generator=random)
            self.layers[f"bias{layer}"] = torch.zeros(outputs)
        fixed = {
            "mean": views.mean(axis=(0, 1)),
            "scale": np.maximum(views.std(axis=(0, 1)), 0.01),
            "pooling": pooling_matrix(self.models),
        }
        for name, value in fixed.items():
            self.register_buffer(name, torch.tensor(value, dtype=torch.float32))

    def evidence(self, batch: tuple[Rows, float]) -> tuple[torch.Tensor, torch.Tensor, float]:
        rows, weight = batch
        tensors: tuple[Any, ...] = (
            self.weights(),
            Features._make([rows["views"], rows["gaps"]]),
            torch,
        )
        found: Any = log_evidence(*tensors)
        return found, rows["model"], weight
