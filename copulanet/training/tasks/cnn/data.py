"""Fresh samples for every step, simulated and drawn on the rank's own device."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
import torch
from pytorch_lightning import LightningDataModule
from torch.utils.dlpack import from_dlpack

from copulanet.core.arrays import Array, Namespace, slices
from copulanet.networks.cnn.pictures import channels, draw_pictures
from copulanet.simulation.padding import padded_pieces
from copulanet.simulation.scenarios import Scenario
from copulanet.training.runtime.devices import namespace_of

AT_ONCE = 16_384
"""A rank simulates the samples of several steps at once. Similar sizes then share a batch."""


class PictureBatch:
    """A batch of heatmaps, as tensors that share the device arrays' memory."""

    def __init__(self, pictures: Array, conditions: Array, flips: Array, truth: Array) -> None:
        self.pictures = from_dlpack(pictures)
        self.conditions = from_dlpack(conditions)
        self.flips: torch.Tensor = from_dlpack(flips)
        self.truth: torch.Tensor = from_dlpack(truth)


def simulate_pictures(
    scenario: Scenario, seed: int, stream: str, ids: np.ndarray, cells: int, xp: Namespace
) -> list[Array]:
    """Simulate samples, and return their heatmaps, statistics, mirrorings and true models.

    Each array is in the order of the ids.
    """
    sizes = scenario.sizes(seed, stream, ids)
    order = np.argsort(sizes, kind="stable")

    def draw(rows: slice) -> tuple[Array, ...]:
        batch = scenario.draw(seed, stream, xp.asarray(ids[order[rows]]), sizes[order[rows]])
        drawn = draw_pictures(batch.observed(), cells, scenario.n[1])
        flips = drawn.upright.argmax(axis=1)
        return channels(drawn.density, flips), drawn.conditions, flips, batch.model

    columns: list[Array] = []
    for rows in padded_pieces(sizes[order], xp):
        parts = draw(rows)
        columns = columns or [xp.empty((len(ids), *own.shape[1:]), own.dtype) for own in parts]
        places = xp.asarray(order[rows])
        for column, part in zip(columns, parts, strict=True):
            column[places] = part
    return columns


def _ahead(simulate: Callable[[slice], list[Array]], blocks: list[slice]) -> Iterator[list[Array]]:
    """Simulate the next block of steps in a thread, while the network learns from this one."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(simulate, blocks[0])
        for block in blocks[1:]:
            ready = coming.result()
            coming = pool.submit(simulate, block)
            yield ready
        yield coming.result()


@dataclass
class _Steps:
    """One rank's batches of fresh samples, for each step in turn.

    Step k takes the k-th block of ids, and each rank takes every world_size-th of them.

    So the number of ranks changes nothing, and a resumed run needs to know only its step.
    """

    data: "FreshPictures"
    stream: str
    steps: int
    kept: list[list[Array]] = field(default_factory=list)
    """The validation samples, which are the same at every check."""

    def __len__(self) -> int:
        return self.steps

    def __iter__(self) -> Iterator[PictureBatch]:
        data = self.data
        trainer = self.data.trainer
        assert trainer is not None
        device = trainer.strategy.root_device
        first = (
            trainer.global_step * trainer.accumulate_grad_batches if self.stream == "train" else 0
        )
        # If the trainer is told to take more steps or epochs, the stream goes on with new samples.
        steps = np.arange(first, (first // self.steps + 1) * self.steps)
        own = np.arange(trainer.global_rank, data.batch_size, trainer.world_size)
        together = max(1, AT_ONCE // len(own))

        def simulate(some: slice) -> list[Array]:
            ids = (data.batch_size * steps[some, None] + own).ravel()
            xp = namespace_of(device)  # Each thread must choose its GPU.
            return simulate_pictures(data.scenario, data.seed, self.stream, ids, data.cells, xp)

        blocks = list(slices(len(steps), together))
        if self.stream == "val" and not self.kept:
            self.kept = list(map(simulate, blocks))
        for columns in self.kept or _ahead(simulate, blocks):
            for rows in slices(len(columns[0]), len(own)):
                yield PictureBatch(*(column[rows] for column in columns))

    # Lightning warns of a loader without these, but the step is all the state there is.
    def state_dict(self) -> dict[str, int]:
        return {}

    def load_state_dict(self, state: dict[str, int]) -> None:
        pass


class FreshPictures(LightningDataModule):
    """A data module that simulates new samples for every step of training."""

    def __init__(
        self, scenario: Scenario, seed: int, cells: int, batch_size: int, steps: int, checks: int
    ) -> None:
        """Store the scenario and the sizes of the training and validation streams.

        `steps` and `checks` count the batches for training and validation.
        """
        super().__init__()
        self.scenario = scenario
        self.seed = seed
        self.cells = cells
        self.batch_size = batch_size
        self.steps = steps
        self.checks = checks

    def train_dataloader(self) -> _Steps:
        return _Steps(self, "train", self.steps)

    def val_dataloader(self) -> _Steps:
        return _Steps(self, "val", self.checks)
