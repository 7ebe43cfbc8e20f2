"""Running one function on every rank of a job, with sums and gathers between the ranks."""

import os
import pickle
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import torch
from pytorch_lightning import LightningModule, Trainer
from torch.utils.dlpack import from_dlpack

from copulanet.core.arrays import Array, Namespace
from copulanet.core.errors import InputError
from copulanet.training.runtime.devices import namespace_of
from copulanet.training.runtime.run import Run

Item = TypeVar("Item")


@dataclass(frozen=True)
class Rank:
    """One of `count` processes that work together. By default it works alone."""

    xp: Namespace = np
    index: int = 0
    count: int = 1

    @classmethod
    def of(cls, trainer: Trainer) -> "Rank":
        """Return the rank on which a trainer's hook is running."""
        xp = namespace_of(trainer.strategy.root_device)
        return cls(xp, trainer.global_rank, trainer.world_size)

    def share(self, items: Sequence[Item]) -> Sequence[Item]:
        """Return the items that fall to this rank."""
        return items[self.index :: self.count]

    def total(self, array: Array) -> Array:
        """Sum a contiguous array over the ranks, in place."""
        if self.count > 1 and array.size:
            torch.distributed.all_reduce(from_dlpack(array))
        return array

    def gather(self, item: Item) -> list[Item]:
        """Return every rank's item. It waits for them all."""
        items = [item] * self.count
        if self.count > 1:
            torch.distributed.all_gather_object(items, item)
        return items

    @contextmanager
    def together(self) -> Iterator[None]:
        """Wait for all the ranks at the end of a block. A refusal on one is raised on each."""
        refusal = None
        try:
            yield
        except InputError as error:
            if self.count == 1:
                raise
            refusal = str(error)
        for message in filter(None, self.gather(refusal)):
            raise InputError(message)


def on_every_rank(run: Run, function: Callable[[Rank], Item], together: bool = True) -> Item:
    """Call a function on each rank, and return this process's result, or else that of rank 0.

    Without `together`, only the main process is here, so ranks from torchrun or Slurm cannot help.
    """
    cluster = run.cluster
    if cluster.ranks == 1 or (cluster.launched_outside and not together):
        return function(Rank(run.xp))
    trainer = cluster.trainer(
        run.device, logger=False, enable_progress_bar=False, enable_checkpointing=False
    )
    with tempfile.TemporaryDirectory() as private:
        caller = _Caller(function, Path(private) / "result")
        trainer.predict(caller, dataloaders=_Once(), return_predictions=False)
        result: Item = pickle.loads(caller.path.read_bytes())
    return result


class _Once:
    def __iter__(self) -> Iterator[int]:
        yield 0


class _Caller(LightningModule):
    """A module that calls a function on each rank, through Lightning's predict loop."""

    def __init__(self, function: Callable[[Rank], Any], path: Path) -> None:
        super().__init__()
        self.function = function
        self.path = path
        self.owner = os.getpid()

    def predict_step(self, batch: Any, index: int) -> None:
        result = self.function(Rank.of(self.trainer))
        if self.trainer.local_rank == 0 or os.getpid() == self.owner:
            self.path.write_bytes(pickle.dumps(result))
