"""The feature cache: shards of consecutive sample ids, under a key made of all that shapes them."""

import hashlib
import json
import logging
import os
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import safetensors

from copulanet.core.archive import Archive
from copulanet.core.arrays import Array, slices, to_host
from copulanet.core.errors import InputError
from copulanet.simulation.scenarios import SampleDesign

log = logging.getLogger(__name__)

RECIPE = 2
"""Part of every key. Raise it when a change to the code changes what would be cached."""


PATIENCE = 90.0
"""Seconds; NFS keeps a folder's listing for up to 60."""


def cache_key(**parts: Any) -> str:
    text = json.dumps({"recipe": RECIPE, **parts}, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def read_cached(path: Path) -> Archive | None:
    """Return the archive at `path`, or None if it is absent or damaged and has to be made."""
    if not path.exists():
        return None
    try:
        return Archive.load(path)
    except InputError:
        log.warning("%s is damaged, and will be made again.", path)
        return None


def await_file(path: Path) -> bool:
    """Wait for a file that another node has just written, and say whether it appeared.

    A network file system may show a new file only after a delay.
    """
    deadline = time.monotonic() + PATIENCE
    while not path.exists() and time.monotonic() < deadline:
        time.sleep(0.2)
        with suppress(OSError):
            os.listdir(path.parent)  # this refreshes the client's view of the folder
    return path.exists()


def await_cached(path: Path) -> Archive | None:
    """Read a cached file, and wait a while for one that another node has only just written."""
    return read_cached(path) if await_file(path) else None


def agreed(run: Any, key: str, decide: Callable[[], Any]) -> Any:
    """Return a decision that the main process takes once, and that is then read from the cache."""
    path = run.cache / "decisions" / f"{key}.safetensors"
    if run.cluster.is_main and read_cached(path) is None:
        Archive("decision", {}, {"answer": decide()}).save(path)
    if (file := await_cached(path)) is None:
        raise InputError("A decision is missing. Every node must see the same cache folder.")
    return file.metadata["answer"]


@dataclass(frozen=True)
class Shards:
    """The cached features of samples 0 to count - 1 of one stream, in files of `size` samples.

    A larger count reuses the files of a smaller one.
    """

    cache: Path
    scenario: SampleDesign
    seed: int
    stream: str
    count: int
    size: int
    recipe: dict[str, Any]
    """Whatever else the features depend on."""

    @property
    def source(self) -> dict[str, Any]:
        """The scenario, seed and stream, which together determine the samples."""
        return {"scenario": self.scenario.identity, "seed": self.seed, "stream": self.stream}

    @cached_property
    def key(self) -> str:
        return cache_key(**self.source, **self.recipe)

    def pieces(self) -> list[slice]:
        """Return the range of sample ids of each shard."""
        return list(slices(self.count, self.size))

    def absent(self) -> list[slice]:
        """Return the range of ids of each shard that has no file. No file is opened."""
        return [ids for ids in self.pieces() if not self._path(ids).exists()]

    def missing(self, rank: int = 0, ranks: int = 1) -> list[slice]:
        """Return the ids of each shard that falls to this rank and is absent or damaged."""
        return [ids for ids in self.pieces()[rank::ranks] if read_cached(self._path(ids)) is None]

    def write(self, ids: slice, batches: Sequence[dict[str, Array]]) -> None:
        """Store a shard from batches that carry their sample's "id", in any order."""
        joined = {
            name: np.concatenate([to_host(batch[name]) for batch in batches]) for name in batches[0]
        }
        order = np.argsort(joined["id"])
        if not np.array_equal(joined["id"][order], np.arange(ids.start, ids.stop)):
            raise RuntimeError(f"Samples were lost or doubled in the shard {self._path(ids)}.")
        arrays = {name: column[order] for name, column in joined.items()}
        Archive("features", arrays, self.recipe).save(self._path(ids))

    def read(self, names: Sequence[str] | None = None) -> dict[str, np.ndarray]:
        """Return every sample's features, or those with these names, in the order of the ids."""
        whole: dict[str, np.ndarray] = {}
        for ids in self.pieces():
            for name, part in self.read_rows(ids, names=names).items():
                if name not in whole:
                    whole[name] = np.empty((self.count, *part.shape[1:]), part.dtype)
                whole[name][ids] = part
        return whole

    def read_rows(
        self, ids: slice, rows: slice = slice(None), names: Sequence[str] | None = None
    ) -> dict[str, np.ndarray]:
        """Read only some rows of a shard. `missing` has verified the checksum of the whole."""
        if not await_file(self._path(ids)):
            raise InputError(
                f'The shard "{self._path(ids)}" is missing. '
                "Every node must see the same cache folder."
            )
        first, last, _ = rows.indices(ids.stop - ids.start)
        with safetensors.safe_open(self._path(ids), "numpy") as file:
            return {
                name: file.get_slice(name)[first : max(last, first + 1)][: last - first]
                for name in names or file.keys()
            }

    def _path(self, ids: slice) -> Path:
        return self.cache / "features" / self.key / f"{ids.start:010}-{ids.stop:010}.safetensors"
