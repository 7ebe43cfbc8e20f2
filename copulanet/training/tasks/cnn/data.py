"""Fresh samples for every step, simulated and drawn on the rank's own device."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from pytorch_lightning import LightningDataModule
from torch.utils.dlpack import from_dlpack

from copulanet.arrays import Array, Namespace, on_gpu
from copulanet.samples.scenarios import Scenario
from copulanet.selectors.cnn.pictures import channels, draw_pictures
from copulanet.training.runtime.devices import namespace_of

_CPU_PIECE = 256


class PictureBatch:
    """Tensors on the device arrays' own memory. Lightning leaves them where they are."""

    def __init__(self, pictures: Array, conditions: Array, flips: Array, truth: Array) -> None:
        self.pictures = from_dlpack(pictures)
        self.conditions = from_dlpack(conditions)
        self.flips: torch.Tensor = from_dlpack(flips)
        self.truth: torch.Tensor = from_dlpack(truth)


def simulate_pictures(
    scenario: Scenario, seed: int, stream: str, ids: np.ndarray, cells: int, xp: Namespace
) -> list[Array]:
    """What a `PictureBatch` takes, in order of size."""
    sizes = scenario.sizes(seed, stream, ids)
    order = np.argsort(sizes, kind="stable")
    parts = []
    # A GPU takes all sizes in one padded batch. A CPU would rather not work through the padding.
    for rows in [slice(None)] if on_gpu(xp) else _pieces(sizes[order]):
        batch = scenario.draw(seed, stream, xp.asarray(ids[order[rows]]), sizes[order[rows]])
        drawn = draw_pictures(batch.observed(), cells, scenario.n[1])
        flips = drawn.upright.argmax(axis=1)
        parts.append((channels(drawn.density, flips), drawn.conditions, flips, batch.model))
    return list(parts[0] if len(parts) == 1 else map(xp.concatenate, zip(*parts, strict=True)))


def _pieces(sizes: np.ndarray) -> Iterator[slice]:
    """Cut sorted sizes into pieces. Among large samples, a piece's sizes span a factor of two."""
    start = 0
    while start < len(sizes):
        alike = int(np.searchsorted(sizes, max(2 * sizes[start], 280), side="right"))
        stop = min(start + _CPU_PIECE, alike)
        yield slice(start, stop)
        start = stop


@dataclass
class _Steps:
    """Step k takes the k-th block of ids, and each rank every world_size-th of them.

    So the number of ranks changes nothing, and a resumed run needs to know only its step.
    """

    data: "FreshPictures"
    stream: str
    steps: int

    def __len__(self) -> int:
        return self.steps

    def __iter__(self) -> Iterator[PictureBatch]:
        data = self.data
        trainer = self.data.trainer
        assert trainer is not None
        xp = namespace_of(trainer.strategy.root_device)
        first = (
            trainer.global_step * trainer.accumulate_grad_batches if self.stream == "train" else 0
        )
        # If the trainer is told to take more steps or epochs, the stream goes on with new samples.
        for step in range(first, (first // self.steps + 1) * self.steps):
            ids = np.arange(step * data.batch_size, (step + 1) * data.batch_size)
            own = ids[trainer.global_rank :: trainer.world_size]
            yield PictureBatch(
                *simulate_pictures(data.scenario, data.seed, self.stream, own, data.cells, xp)
            )

    # Lightning warns of a loader without these, but the step is all the state there is.
    def state_dict(self) -> dict[str, int]:
        return {}

    def load_state_dict(self, state: dict[str, int]) -> None:
        pass


class FreshPictures(LightningDataModule):
    """Nothing is kept, so memory does not grow with the number of samples."""

    def __init__(
        self, scenario: Scenario, seed: int, cells: int, batch_size: int, steps: int, checks: int
    ) -> None:
        """`steps` and `checks` count the batches for training and for validation."""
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
