"""Training samples that are simulated once into shards, and streamed back in every epoch."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import torch
from joblib import Parallel, delayed
from pytorch_lightning import LightningDataModule

from copulanet.core.arrays import Array, Namespace, cores, slices
from copulanet.core.progress import progress
from copulanet.training.runtime.ranks import Rank
from copulanet.training.runtime.shards import Shards

Rows = dict[str, torch.Tensor]
Describer = Callable[[Shards, np.ndarray, Namespace], list[dict[str, Array]]]
"""It simulates the samples with some ids, and returns batches of their features."""
WINDOW = 200_000
"""The number of samples that are shuffled together."""
_WORTH_WORKERS = 20.0
"""Worker processes take seconds to start, so they are used for at least these seconds of work."""


class ShardData(LightningDataModule):
    """A data module that simulates samples once, and reads them back in every epoch.

    Each rank simulates its share of the shards, and then reads its own part of each one.
    """

    def __init__(
        self,
        shards: list[Shards],
        describe: Describer,
        batch_size: int,
        window: int = WINDOW,
        workers: int | None = 1,
    ) -> None:
        """Store the caches of samples: that for training, that for validation, and any others."""
        super().__init__()
        self.shards = shards
        self.describe = describe
        self.batch_size = batch_size
        self.window = window
        self.workers = workers

    def setup(self, stage: str) -> None:
        assert self.trainer is not None
        self.simulate(Rank.of(self.trainer))

    def simulate(self, rank: Rank) -> None:
        """Write the shards that fall to this rank and are missing."""
        with rank.together():
            todo = [
                (own, ids) for own in self.shards for ids in own.missing(rank.index, rank.count)
            ]
            for _ in progress(
                self._written(todo, rank), len(todo) * (rank.index == 0), "Simulating"
            ):
                pass

    def train_dataloader(self) -> "_Batches":
        return _Batches(self, self.shards[0], shuffle=True)

    def val_dataloader(self) -> "_Batches":
        return _Batches(self, self.shards[1], shuffle=False)

    def _written(self, todo: list[tuple[Shards, slice]], rank: Rank) -> Iterator[slice]:
        """Simulate and write shards, and yield each one's ids when it is done.

        If the number of workers is left open, the time of the first shard shows whether they will
        pay.
        """
        workers = self.workers
        if workers is None and todo:
            start = time.perf_counter()
            yield _write(self.describe, *todo.pop(0), rank.xp)
            is_long = (time.perf_counter() - start) * len(todo) > _WORTH_WORKERS
            workers = max(1, cores() // rank.count) if is_long else 1
        if workers == 1:
            yield from (_write(self.describe, *each, rank.xp) for each in todo)
        elif todo:
            pool = Parallel(workers, return_as="generator_unordered")
            yield from pool(delayed(_write)(self.describe, *each) for each in todo)


def _write(describe: Describer, shards: Shards, ids: slice, xp: Namespace = np) -> slice:
    shards.write(ids, describe(shards, np.arange(ids.start, ids.stop), xp))
    return ids


@dataclass
class _Batches:
    """The part of each training batch that belongs to this process.

    A batch depends on the seed and the epoch alone.
    """

    data: ShardData
    shards: Shards
    shuffle: bool
    _kept: tuple[Rows, np.ndarray] | None = None
    """If one window holds every sample, it stays on the device between epochs."""

    def __len__(self) -> int:
        return max(1, self.shards.count // self.data.batch_size)

    def __iter__(self) -> Iterator[tuple[Rows, float]]:
        trainer = self.data.trainer
        assert trainer is not None
        random = np.random.default_rng([abs(self.shards.seed), trainer.current_epoch])
        whole, larger = divmod(self.shards.count, len(self))
        windows = self._windows(random)
        held, is_own = next(windows)
        for step in range(len(self)):
            size = whole + (step < larger)
            while len(is_own) < size:
                fresh, marks = next(windows)
                held = {name: torch.cat([held[name], fresh[name]]) for name in held}
                is_own = np.concatenate([is_own, marks])
            count = int(is_own[:size].sum())
            if count:
                yield {name: rows[:count] for name, rows in held.items()}, trainer.world_size / size
            else:  # This rank must still take the step, so it takes one sample with no weight.
                yield self._tensors([self.shards.read_rows(self.shards.pieces()[0], slice(1))]), 0.0
            held = {name: rows[count:] for name, rows in held.items()}
            is_own = is_own[size:]

    def _windows(self, random: np.random.Generator) -> Iterator[tuple[Rows, np.ndarray]]:
        """Yield this rank's samples in shuffled order, a few shards at a time.

        Each group comes with its positions among the samples of all the ranks.
        """
        pieces = self.shards.pieces()
        at_once = max(1, self.data.window // self.shards.size)
        if self.shuffle and len(pieces) > at_once:
            pieces = [pieces[at] for at in random.permutation(len(pieces))]
        for some in slices(len(pieces), at_once):
            rows, is_own = self._kept or self._read(pieces[some])
            self._kept = (rows, is_own) if len(pieces) <= at_once else None
            order = random.permutation(len(is_own)) if self.shuffle else np.arange(len(is_own))
            own = torch.from_numpy((np.cumsum(is_own) - 1)[order[is_own[order]]])
            yield {name: column[own] for name, column in rows.items()}, is_own[order]

    def _read(self, pieces: list[slice]) -> tuple[Rows, np.ndarray]:
        trainer = self.data.trainer
        assert trainer is not None
        parts = []
        marks = []
        for ids in pieces:
            size = ids.stop - ids.start
            first, last = (size * (trainer.global_rank + at) // trainer.world_size for at in (0, 1))
            parts.append(self.shards.read_rows(ids, slice(first, last)))
            marks.append((first <= np.arange(size)) & (np.arange(size) < last))
        return self._tensors(parts), np.concatenate(marks)

    def _tensors(self, parts: list[dict[str, np.ndarray]]) -> Rows:
        assert self.data.trainer is not None
        device = self.data.trainer.strategy.root_device
        return {
            name: torch.from_numpy(np.concatenate([part[name] for part in parts])).to(device)
            for name in parts[0]
        }
