"""The convolutional network as a LightningModule."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import torch

from copulanet.core.errors import InputError, unknown
from copulanet.networks.cnn.network import output_columns, outputs
from copulanet.networks.cnn.pictures import CONDITIONS
from copulanet.simulation.scenarios import Scenario
from copulanet.training.runtime.learning import FamilyLearner, check_positive
from copulanet.training.runtime.run import Run
from copulanet.training.task import Task
from copulanet.training.tasks.cnn.data import PictureBatch
from copulanet.training.tasks.convolution import convolve, initial_weights, layer_shapes

_PRECISIONS = {"float32": "32-true", "bfloat16": "bf16-mixed", "float16": "16-mixed"}


@dataclass(frozen=True)
class StreamSettings(Task):
    """The settings that every network has if it learns from freshly simulated pictures."""

    cells: int = 24
    batch_size: int = 1024
    learning_rate: float = 4e-3
    weight_decay: float = 0.05
    validation_samples: int = 10_240
    checkpoint_every: int = 200
    precision: str = "auto"

    def __post_init__(self) -> None:
        numbers = {name: value for name, value in asdict(self).items() if name != "precision"}
        check_positive(numbers, ("learning_rate", "weight_decay"))
        if self.precision not in ("auto", *_PRECISIONS):
            raise unknown("selector.precision", self.precision, ("auto", *_PRECISIONS))
        if self.cells < 8 or self.cells % 4:
            raise InputError("selector.cells must be a multiple of 4, and 8 or more.")

    @property
    def idle_keys(self) -> Sequence[str]:
        return ("samples.batch", "samples.shard")

    def lightning_precision(self, device: str) -> str:
        """Return Lightning's name for the precision.

        By default it is mixed if a GPU has bfloat16.
        """
        if self.precision != "auto":
            return _PRECISIONS[self.precision]
        is_fast = device == "cuda" and torch.cuda.is_bf16_supported(including_emulation=False)
        return _PRECISIONS["bfloat16" if is_fast else "float32"]


@dataclass(frozen=True)
class CnnSettings(StreamSettings):
    """The task that trains the CNN. conf/selector/cnn.yaml explains its fields."""

    width: int = 128
    depth: int = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.width < 8:
            raise InputError("selector.width must be 8 or more.")

    def train(self, run: Run) -> dict[str, Any]:
        from copulanet.training.tasks.cnn.job import train_cnn

        return train_cnn(run)


class PictureLearner(FamilyLearner):
    """A network that reads heatmaps after they are reflected to show positive dependence.

    `columns` maps its outputs back to the models of the original samples.
    """

    columns: torch.Tensor

    def __init__(self, settings: StreamSettings, scenario: Scenario) -> None:
        super().__init__(
            scenario, settings.learning_rate, settings.weight_decay, settings.batch_size
        )
        self.register_buffer("columns", torch.tensor(output_columns(self.models)), persistent=False)

    def outputs(self, batch: PictureBatch) -> torch.Tensor:
        raise NotImplementedError

    def evidence(self, batch: PictureBatch) -> tuple[torch.Tensor, torch.Tensor, float]:
        weight = self.trainer.world_size / self.batch_size
        return self.outputs(batch).gather(1, self.columns[batch.flips]), batch.truth, weight


class ConvolutionalNetwork(PictureLearner):
    def __init__(self, settings: CnnSettings, scenario: Scenario, seed: int) -> None:
        super().__init__(settings, scenario)
        picture = settings.cells, settings.cells, 2
        count = int(self.columns.max()) + 1
        shapes = layer_shapes(picture, CONDITIONS, settings.width, settings.depth, count)
        for name, weight in initial_weights(shapes, seed).items():
            self.layers[name] = weight

    def outputs(self, batch: PictureBatch) -> Any:
        arguments: tuple[Any, ...] = self.weights(), batch.pictures, batch.conditions, convolve
        return outputs(*arguments)
