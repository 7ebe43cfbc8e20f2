"""The posterior network's features: simulated into shards, and streamed back from them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from pytorch_lightning import LightningDataModule, Trainer

from copulanet.arrays import Array, slices
from copulanet.copulas.model import Model
from copulanet.copulas.registry import find_model
from copulanet.progress import progress
from copulanet.samples.scenarios import Batch
from copulanet.selectors.posterior.features import posterior_features
from copulanet.training.evaluation import map_batches
from copulanet.training.runtime.devices import namespace_of
from copulanet.training.runtime.shards import Shards

Rows = tuple[torch.Tensor, ...]
"""Views, gaps and true models."""

_WINDOW = 200_000
"""Samples that a rank holds at once, and shuffles together."""


def training_features(models: tuple[Model, ...], ties: str, batch: Batch) -> dict[str, Array]:
    features, _ = posterior_features(batch.observed(ties), models)
    views, gaps = (part.astype(np.float32) for part in features)
    return {"id": batch.ids, "views": views, "gaps": gaps, "model": batch.model}


def simulate_shards(shards: Shards, trainer: Trainer) -> None:
    xp = namespace_of(trainer.strategy.root_device)
    models = tuple(map(find_model, shards.recipe["models"]))
    missing = shards.missing(trainer.global_rank, trainer.world_size)
    describe = partial(training_features, models, shards.recipe.get("ties", "midrank"))
    for ids in progress(missing, len(missing), f"Simulating ({shards.stream})"):
        source = shards.scenario, shards.seed, shards.stream, np.arange(ids.start, ids.stop)
        parts = []
        for part in map_batches(describe, *source, xp)[0]:
            parts.append(part)
        shards.write(ids, parts)


class PosteriorData(LightningDataModule):
    """Each rank simulates its share of the shards on its device; then all stream them all."""

    def __init__(self, train: Shards, validation: Shards, batch_size: int) -> None:
        super().__init__()
        self.shards = (train, validation)
        self.batch_size = batch_size

    def setup(self, stage: str) -> None:
        assert self.trainer is not None
        for shards in self.shards:
            simulate_shards(shards, self.trainer)
        self.trainer.strategy.barrier()

    def train_dataloader(self) -> "_Batches":
        return _Batches(self, self.shards[0], shuffle=True)

    def val_dataloader(self) -> "_Batches":
        return _Batches(self, self.shards[1], shuffle=False)


@dataclass
class _Batches:
    """This rank's slice of each global batch. The order depends on the seed and epoch alone."""

    data: PosteriorData
    shards: Shards
    shuffle: bool

    def __len__(self) -> int:
        return max(1, self.shards.count // self.data.batch_size)

    def __iter__(self) -> Iterator[tuple[Rows, float]]:
        trainer = self.data.trainer
        steps = len(self)
        assert trainer is not None
        random = np.random.default_rng([abs(self.shards.seed), trainer.current_epoch])
        whole, larger = divmod(self.shards.count, steps)
        windows = self._windows(random)
        held = None
        for step in range(steps):
            size = whole + (step < larger)
            while held is None or len(held[0]) < size:
                fresh = [
                    torch.from_numpy(c).to(trainer.strategy.root_device) for c in next(windows)
                ]
                held = (
                    fresh if held is None else list(map(torch.cat, zip(held, fresh, strict=True)))
                )
            own = slice(trainer.global_rank, size, trainer.world_size)
            yield tuple(column[own] for column in held), trainer.world_size / size
            held = [column[size:] for column in held]

    def _windows(self, random: np.random.Generator) -> Iterator[list[np.ndarray]]:
        pieces = self.shards.pieces()
        at_once = max(1, _WINDOW // self.shards.size)
        if self.shuffle and len(pieces) > at_once:
            pieces = [pieces[at] for at in random.permutation(len(pieces))]
        for some in slices(len(pieces), at_once):
            parts = [self.shards.read_one(ids) for ids in pieces[some]]
            columns = [
                np.concatenate([p[name] for p in parts]) for name in ("views", "gaps", "model")
            ]
            order = random.permutation(len(columns[0])) if self.shuffle else slice(None)
            yield [column[order] for column in columns]
