"""Training a pretrained encoder end to end, on the CNN's stream of fresh heatmaps."""

from dataclasses import dataclass
from typing import Any

import torch

from copulanet.core.errors import InputError
from copulanet.networks.cnn.finetuned import EncoderClassifier, FinetunedSelector
from copulanet.networks.image.encoder import Encoder
from copulanet.simulation.scenarios import Scenario
from copulanet.training.diagnostics import assess_network
from copulanet.training.runtime.run import Run
from copulanet.training.tasks.cnn.data import PictureBatch
from copulanet.training.tasks.cnn.job import fit_on_pictures
from copulanet.training.tasks.cnn.network import PictureLearner, StreamSettings


@dataclass(frozen=True)
class FinetuneSettings(StreamSettings):
    """The task that fine-tunes an encoder. conf/selector/finetuned.yaml explains its fields."""

    cells: int = 64
    batch_size: int = 64
    learning_rate: float = 3e-4
    validation_samples: int = 1024

    def train(self, run: Run) -> dict[str, Any]:
        return finetune(run)


class FinetunedNetwork(PictureLearner):
    def __init__(
        self, encoder: Encoder, settings: FinetuneSettings, scenario: Scenario, seed: int
    ) -> None:
        super().__init__(settings, scenario)
        self.layers = EncoderClassifier(encoder, int(self.columns.max()) + 1, seed)
        # The layers past the chosen one get no gradient, and DDP would wait for it.
        encoder.requires_grad_(True).features(encoder.blank()).sum().backward()
        for parameter in encoder.parameters():
            parameter.requires_grad_(parameter.grad is not None)
            parameter.grad = None

    def outputs(self, batch: PictureBatch) -> torch.Tensor:
        return self.layers(batch.pictures, batch.conditions)


def finetune(run: Run) -> dict[str, Any]:
    """Fit the network (from its checkpoint, if one is cached), save it and test it."""
    encoder = run.encoder()
    if encoder.pixels is None and run.selector.cells < 63:
        raise InputError(
            "AlexNet needs 63 pixels or more. Raise selector.cells, or set encoder.pixels."
        )
    network = FinetunedNetwork(encoder, run.selector, run.scenario, run.seed)
    start = [encoder.identity["layer"], encoder.identity["sha256"], encoder.design]
    fitted, about = fit_on_pictures(run, network, encoder=start)
    file = run.model_file("finetuned", network.arrays(), encoder=encoder.identity, **about)
    metrics = assess_network(run, FinetunedSelector(file, encoder.own_parts))
    return run.publish(file, metrics | fitted | encoder.provenance) if run.cluster.is_main else {}
