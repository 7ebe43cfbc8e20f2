"""Fitting a head's splits on all the ranks of a job."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pytorch_lightning import LightningModule

from copulanet.archive import Archive
from copulanet.arrays import Namespace
from copulanet.errors import InputError
from copulanet.progress import progress
from copulanet.selectors.image.head import Head
from copulanet.training.runtime.devices import namespace_of
from copulanet.training.runtime.run import Run
from copulanet.training.runtime.shards import Shards, await_cached, read_cached
from copulanet.training.tasks.image.heads import Features, FittedSplit, HeadSettings, fit_split


@dataclass(frozen=True)
class Splits:
    """The splits of some heads. Each is cached as it is fitted, so a killed job loses only one."""

    shards: Shards
    models: Sequence[int]
    """Each class's position in ALL_MODELS."""
    settings: Sequence[HeadSettings]
    heads: Sequence[Path]
    """Where each whole head will be cached."""

    def fit(self, run: Run) -> None:
        """Every rank must call this."""
        if run.cluster.ranks == 1:
            self.fit_share(run.xp, 0, 1, lambda: None)
            return
        trainer = run.cluster.trainer(
            run.device, logger=False, enable_progress_bar=False, enable_checkpointing=False
        )
        trainer.predict(_Sharer(self), dataloaders=_Once(), return_predictions=False)

    def fit_share(self, xp: Namespace, rank: int, ranks: int, meet: Any) -> None:
        """Rank 0 tunes on the first split; `meet` waits for all ranks; the rest are dealt round."""
        columns = self.shards.read()
        labels = np.argmax(columns["model"][:, None] == self.models, axis=1)
        if np.bincount(labels, minlength=len(self.models)).min() < 8:
            raise InputError("A family has fewer than 8 training samples; raise samples.train.")
        problem = Features.of(columns, xp), xp.asarray(labels), len(self.models)
        del columns

        def fit_one(split: int, first: Sequence[FittedSplit]) -> None:
            paths = [self._path(head, split) for head in self.heads]
            if any(read_cached(path) is None for path in paths):
                fits = fit_split(*problem, self.settings, self.shards.seed, split, first)
                for path, fit in zip(paths, fits, strict=True):
                    about = {"accuracy": fit.accuracy, "tuned": fit.tuned}
                    Archive("split", Head([fit.member], 0).to_arrays(), about).save(path)

        if rank == 0:
            fit_one(0, ())
        meet()
        first = [self.read(head, 0) for head in self.heads]
        own = range(1 + rank, self.settings[0].splits, ranks)
        for split in progress(own, len(own) * (rank == 0), "Splits"):
            fit_one(split, first)
        meet()

    def read(self, head: Path, split: int) -> FittedSplit:
        if (file := await_cached(self._path(head, split))) is None:
            raise InputError("A split's fit is missing. Every node must see the same cache folder.")
        (member,) = Head.from_arrays(file.arrays, 0, np).members
        (cost, gamma) = file.metadata["tuned"]
        return FittedSplit(member, file.metadata["accuracy"], (cost, gamma))

    def _path(self, head: Path, split: int) -> Path:
        return head.parent.with_name("splits") / head.stem / f"{split}.safetensors"


class _Once:
    def __iter__(self) -> Iterator[int]:
        yield 0


class _Sharer(LightningModule):
    """Lightning's predict loop is only the way to reach each rank, and its device."""

    def __init__(self, splits: Splits) -> None:
        super().__init__()
        self.splits = splits

    def predict_step(self, batch: Any, index: int) -> None:
        trainer = self.trainer

        xp = namespace_of(trainer.strategy.root_device)
        self.splits.fit_share(xp, trainer.global_rank, trainer.world_size, trainer.strategy.barrier)
