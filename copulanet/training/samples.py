"""The last of a task's four parts: samples that are fresh at every step, or cached.

Either way, a step's samples depend on the seed and the step alone, and each rank takes a fixed
number of them. So the number of ranks changes nothing, and a step has fixed shapes.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from joblib import Parallel, delayed
from pytorch_lightning import LightningDataModule, Trainer

from copulanet.core.arrays import Namespace, cores, on_gpu, slices
from copulanet.core.progress import progress
from copulanet.networks.tensors import as_array, as_tensor
from copulanet.training.examples import Columns, Examples
from copulanet.training.heads import Tensors
from copulanet.training.runtime.ranks import Rank
from copulanet.training.runtime.shards import Shards

FIRST_ID = "first id"
"""The key of a batch that holds no samples, but only says which ones its step is to simulate."""
_AT_ONCE = 16_384
"""A CPU draws the pictures of several steps at once, so that similar sizes share a batch."""
_WINDOW = 200_000
"""The most cached samples that are shuffled together."""
_WINDOW_BYTES = 2**30
_WORTH_WORKERS = 20.0
"""Worker processes take seconds to start, so they are used for at least these seconds of work."""


@dataclass(eq=False)
class Samples(LightningDataModule, ABC):
    """A data module for the streams "train", "val" and "test"."""

    examples: Examples
    recipe: dict[str, Any]
    """Whatever the examples depend on, beside the scenario and the seed."""
    counts: dict[str, int]
    epochs: int
    batch_size: int

    def __post_init__(self) -> None:
        super().__init__()

    @property
    def identity(self) -> list[Any]:
        """All that determines what a network learns from."""
        sizes = self.counts["train"], self.counts["val"], self.epochs, self.batch_size
        origin = self.examples.scenario.identity, self.examples.seed
        return [type(self).__name__, *origin, self.recipe, *sizes]

    @property
    @abstractmethod
    def trainer_options(self) -> dict[str, Any]:
        """The arguments of Lightning's trainer that end the fit, and that space its validations."""

    @abstractmethod
    def steps(self, stream: str) -> int:
        """Return the number of batches in one of Lightning's epochs."""

    @abstractmethod
    def own_batches(self, stream: str, trainer: Trainer) -> Iterator[Tensors]:
        """Yield this rank's part of each batch of an epoch."""

    @abstractmethod
    def batches(self, stream: str, xp: Namespace) -> Iterator[Columns]:
        """Yield all the samples of a stream, outside any trainer."""

    def completed(self, batch: Tensors) -> Tensors:
        """Return a batch with its samples. This is part of the training step."""
        return batch

    def train_dataloader(self) -> "_Loader":
        return _Loader(self, "train")

    def val_dataloader(self) -> "_Loader":
        return _Loader(self, "val")


@dataclass
class _Loader:
    samples: Samples
    stream: str
    _kept: list[Tensors] = field(default_factory=list)

    def __len__(self) -> int:
        return self.samples.steps(self.stream)

    def __iter__(self) -> Iterator[Tensors]:
        assert self.samples.trainer is not None
        batches = self.samples.own_batches(self.stream, self.samples.trainer)
        if self.stream == "train" or isinstance(self.samples, CachedSamples):
            return batches
        self._kept = self._kept or list(batches)  # Every validation has the same samples.
        return iter(self._kept)

    # Lightning warns of a loader without these, but the step is all the state there is.
    def state_dict(self) -> dict[str, int]:
        return {}

    def load_state_dict(self, state: dict[str, int]) -> None:
        pass


class FreshSamples(Samples):
    """New samples for every step: step k has the k-th block of ids, shared out among the ranks.

    On a GPU the step itself simulates them, so they never pass through the host.
    """

    _offsets: Any = None

    @property
    def trainer_options(self) -> dict[str, Any]:
        return {"max_epochs": 1, "val_check_interval": max(1, self.steps("train") // 8)}

    def steps(self, stream: str) -> int:
        passes = self.epochs if stream == "train" else 1
        return -(-passes * self.counts[stream] // self.batch_size)

    def own_batches(self, stream: str, trainer: Trainer) -> Iterator[Tensors]:
        rank = Rank.of(trainer)
        first = trainer.global_step * trainer.accumulate_grad_batches if stream == "train" else 0
        # If the trainer is told to take more steps or epochs, the stream goes on with new samples.
        last = (first // self.steps(stream) + 1) * self.steps(stream)
        offsets = np.arange(rank.index, self.batch_size, rank.count)
        if stream == "train" and on_gpu(rank.xp) and self.examples.stays_on_device:
            self._offsets = rank.xp.asarray(offsets), rank.xp
            first_ids = as_tensor(self.batch_size * rank.xp.arange(first, last))
            yield from ({FIRST_ID: first_ids[at : at + 1]} for at in range(last - first))
            return

        def simulate(some: slice) -> Tensors:
            ids = self.batch_size * np.arange(first, last)[some, None] + offsets
            xp = Rank.of(trainer).xp  # Each thread must choose its GPU.
            return _tensors(self.examples.make(stream, ids.ravel(), xp))

        together = self._at_once // len(offsets)
        for block in _ahead(simulate, list(slices(last - first, together))):
            for rows in slices(len(block["conditions"]), len(offsets)):
                yield {name: column[rows] for name, column in block.items()}

    def completed(self, batch: Tensors) -> Tensors:
        if FIRST_ID not in batch:
            return batch
        offsets, xp = self._offsets
        return _tensors(self.examples.at_once("train", as_array(batch[FIRST_ID], xp) + offsets))

    def batches(self, stream: str, xp: Namespace) -> Iterator[Columns]:
        for some in slices(self.counts[stream], min(2048, self._at_once)):
            yield self.examples.make(stream, np.arange(some.start, some.stop), xp)

    def teardown(self, stage: str) -> None:
        self._offsets = None

    @property
    def _at_once(self) -> int:
        """The number of samples that are simulated together, outside a GPU's training step."""
        columns = self.examples.scenario.dimension
        views = sum(self.examples.views.groups(columns)) or columns * (columns - 1) // 2
        return _AT_ONCE // views


def _tensors(columns: Columns) -> Tensors:
    return {name: as_tensor(column) for name, column in columns.items()}


def _ahead(simulate: Callable[[slice], Tensors], blocks: list[slice]) -> Iterator[Tensors]:
    """Simulate the next block of steps in a thread, while the network learns from this one."""
    if not blocks:
        return
    ready = simulate(blocks[0])
    with ThreadPoolExecutor(1) as pool:
        for block in blocks[1:]:
            coming = pool.submit(simulate, block)
            yield ready
            ready = coming.result()
    yield ready


@dataclass(eq=False)
class CachedSamples(Samples):
    """Samples that are simulated once into shards, and streamed back in every epoch.

    Each rank simulates its share of the shards, and then reads its own part of each one.
    """

    cache: Path
    shard_size: int
    sample_bytes: int
    workers: int | None
    _held: dict[str, Tensors] = field(default_factory=dict)
    """If one window holds a whole stream, it stays on the device between epochs."""

    def shards(self, stream: str) -> Shards:
        """Return the cache of one stream."""
        origin = self.examples.scenario, self.examples.seed, stream
        return Shards(self.cache, *origin, self.counts[stream], self.shard_size, self.recipe)

    @property
    def trainer_options(self) -> dict[str, Any]:
        return {"max_epochs": self.epochs}

    def steps(self, stream: str) -> int:
        sizes = (window[-1].stop - window[0].start for window in self._windows(stream))
        return sum(-(-size // self.batch_size) for size in sizes)

    def setup(self, stage: str) -> None:
        assert self.trainer is not None
        self._simulate(["train", "val"], Rank.of(self.trainer))

    def teardown(self, stage: str) -> None:
        self._held = {}

    def batches(self, stream: str, xp: Namespace) -> Iterator[Columns]:
        self._simulate([stream], Rank(xp))
        shards = self.shards(stream)
        for ids in shards.pieces():
            yield {name: xp.asarray(column) for name, column in shards.read_rows(ids).items()}

    def own_batches(self, stream: str, trainer: Trainer) -> Iterator[Tensors]:
        """Yield batches that take one sample from each of `batch_size` equal piles.

        A pile is a run of positions within the shards, and a rank has a run of the piles.
        """
        device = trainer.strategy.root_device
        random = np.random.default_rng([abs(self.examples.seed), trainer.current_epoch])
        windows = self._windows(stream)
        first, last = (
            self.batch_size * (trainer.global_rank + at) // trainer.world_size for at in (0, 1)
        )
        for window in (windows[at] for at in random.permutation(len(windows))):
            sizes = [ids.stop - ids.start for ids in window]
            order = np.argsort(
                np.concatenate([np.arange(size) / size for size in sizes]), kind="stable"
            )
            steps = -(-len(order) // self.batch_size)
            # The last places of the piles may be empty. They are filled with a sample of no weight.
            piles = np.append(order, np.full(steps * self.batch_size - len(order), -1)).reshape(
                -1, steps
            )
            piles = (random.permuted(piles, axis=1) if stream == "train" else piles)[first:last]
            needed = np.unique(piles.clip(0))
            rows = self._held.get(stream) or self._read(stream, window, needed, device)
            if len(windows) == 1:
                self._held[stream] = rows
            places = torch.from_numpy(np.searchsorted(needed, piles.T)).to(device)
            weights = (piles.T >= 0) * (steps * self.batch_size / len(order))
            for chosen, weight in zip(
                places, torch.from_numpy(weights).float().to(device), strict=True
            ):
                batch = {name: column[chosen] for name, column in rows.items()}
                yield batch | {"kept": weight * batch.get("kept", 1)}

    def _windows(self, stream: str) -> list[list[slice]]:
        pieces = self.shards(stream).pieces()
        at_once = min(_WINDOW, _WINDOW_BYTES // self.sample_bytes) // self.shard_size
        return [pieces[some] for some in slices(len(pieces), at_once)]

    def _read(self, stream: str, window: list[slice], needed: np.ndarray, device: Any) -> Tensors:
        """Read the samples at some sorted positions within a window."""
        shards = self.shards(stream)
        parts = []
        for ids in window:
            positions = needed - (ids.start - window[0].start)
            positions = positions[(positions >= 0) & (positions < ids.stop - ids.start)]
            for run in np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1):
                if len(run):
                    parts.append(shards.read_rows(ids, slice(run[0], run[-1] + 1)))
        joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return {name: torch.from_numpy(column).to(device) for name, column in joined.items()}

    def _simulate(self, streams: list[str], rank: Rank) -> None:
        """Write the shards that fall to this rank and are missing."""
        with rank.together():
            todo = [
                (shards, ids)
                for shards in map(self.shards, streams)
                for ids in shards.missing(rank.index, rank.count)
            ]
            for _ in progress(
                self._written(todo, rank), len(todo) * (rank.index == 0), "Simulating"
            ):
                pass

    def _written(self, todo: list[tuple[Shards, slice]], rank: Rank) -> Iterator[None]:
        """Write shards one by one. The time of the first can show whether workers will pay."""
        write = partial(_write, self.examples)
        workers = self.workers
        if workers is None and todo:
            start = time.perf_counter()
            yield write(*todo.pop(0), rank.xp)
            is_long = (time.perf_counter() - start) * len(todo) > _WORTH_WORKERS
            workers = max(1, cores() // rank.count) if is_long else 1
        if workers == 1:
            yield from (write(*each, rank.xp) for each in todo)
        elif todo:
            pool = Parallel(workers, return_as="generator_unordered")
            yield from pool(delayed(write)(*each) for each in todo)


def _write(examples: Examples, shards: Shards, some: slice, xp: Namespace = np) -> Any:
    ids = np.arange(some.start, some.stop)
    columns = examples.make(shards.stream, ids, xp)
    if columns["pictures"].ndim == 5:
        columns["pictures"] = columns["pictures"].astype(np.float16)
    shards.write(some, [columns | {"id": ids}])
