"""Fitting a head's splits from cached shards, on all the ranks of a job."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import torch

from copulanet.core.archive import Archive
from copulanet.core.arrays import Array, slices
from copulanet.core.errors import InputError
from copulanet.core.progress import progress
from copulanet.networks.image.head import Head
from copulanet.networks.image.selector import feature_set
from copulanet.training.paper.estimators import uses_cuml
from copulanet.training.paper.heads import (
    FittedSplit,
    HeadSettings,
    axes_in_memory,
    fit_splits,
    train_marks,
)
from copulanet.training.paper.reduction import Features, streamed_axes
from copulanet.training.runtime.ranks import Rank
from copulanet.training.runtime.shards import Shards, await_cached, read_cached

_SPLITS_AT_ONCE = 10
"""So many splits, or one for each rank, share each pass over the shards."""
_PCA_BYTES = 24
"""For each feature of each sample, cuML's PCA needs about so much of a device's memory."""


@dataclass(frozen=True)
class Splits:
    """The random splits into training and validation rows, and the classifiers fitted to them.

    Each is cached as soon as it is fitted, so that a killed job resumes.
    """

    shards: Shards
    models: Sequence[int]
    """Each class's position among the scenario's labels."""
    settings: Sequence[HeadSettings]
    heads: Sequence[Path]
    """Where each whole head will be cached."""

    def fit(self, rank: Rank) -> None:
        """Fit the splits that are not cached. Every rank must call this."""
        labels = np.argmax(self.shards.read(["model"])["model"][:, None] == self.models, axis=1)
        if np.bincount(labels, minlength=len(self.models)).min() < 8:
            raise InputError("A family has fewer than 8 training samples; raise samples.train.")
        missing = [
            split
            for split in range(self.settings[0].splits if rank.index == 0 else 0)
            if any(read_cached(self._path(head, split)) is None for head in self.heads)
        ]
        missing = rank.gather(missing)[0]
        tuned = [] if 0 in missing else [self.read(head, 0).tuned for head in self.heads]
        groups = list(slices(len(missing), max(_SPLITS_AT_ONCE, rank.count)))
        for some in progress(groups, len(groups) * (rank.index == 0), "Splits"):
            splits = missing[some]
            problem = labels, len(self.models), self.settings, self.shards.seed, splits
            axes = self._axes(splits, rank)
            for split, fits in fit_splits(partial(self._pieces, rank), *problem, axes, tuned, rank):
                for head, fit in zip(self.heads, fits, strict=True):
                    about = {"accuracy": fit.accuracy, "tuned": fit.tuned}
                    Archive("split", Head([fit.member], 0).to_arrays(), about).save(
                        self._path(head, split)
                    )
        rank.gather(None)

    def read(self, head: Path, split: int) -> FittedSplit:
        if (file := await_cached(self._path(head, split))) is None:
            raise InputError("A split's fit is missing. Every node must see the same cache folder.")
        (member,) = Head.from_arrays(file.arrays, 0, np).members
        (cost, gamma) = file.metadata["tuned"]
        return FittedSplit(member, file.metadata["accuracy"], (cost, gamma))

    def _pieces(self, rank: Rank) -> Iterator[tuple[slice, Features]]:
        pieces = self.shards.pieces()
        # A rank with no shard of its own still takes part in the sums, with no rows.
        for ids in rank.share(pieces):
            yield ids, Features.of(self.shards.read_rows(ids), rank.xp)
        if rank.index >= len(pieces):
            yield slice(0), Features.of(self.shards.read_rows(pieces[0], slice(0)), rank.xp)

    def _axes(self, splits: Sequence[int], rank: Rank) -> Array | None:
        shards = self.shards
        shared = self.settings[0]
        if not any(feature_set(each.features).image for each in self.settings):
            return None
        width = shards.read_rows(shards.pieces()[0], slice(1))["image"].shape[1]
        marks = train_marks(shards.count, shared.train_share, shards.seed, splits)
        if uses_cuml(rank.xp) and _PCA_BYTES * shards.count * width < min(
            rank.gather(_device_memory())
        ):
            image = rank.xp.asarray(shards.read(["image"])["image"])
            return axes_in_memory(image, marks, shared.components, shards.seed, rank)
        pieces = partial(self._pieces, rank)
        return streamed_axes(pieces, marks, width, shared.components, shards.seed, rank)

    def _path(self, head: Path, split: int) -> Path:
        return head.parent.with_name("splits") / head.stem / f"{split}.safetensors"


def _device_memory() -> int:
    return int(torch.cuda.get_device_properties(torch.cuda.current_device()).total_memory)
