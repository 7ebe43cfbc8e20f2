"""One job: what it was asked for, where it writes, and how long its stages took."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch

from copulanet.archive import Archive
from copulanet.arrays import Namespace
from copulanet.errors import InputError
from copulanet.samples.heatmaps import Heatmap
from copulanet.samples.scenarios import Scenario
from copulanet.selectors.image.encoder import Encoder
from copulanet.training.runtime.devices import Cluster, namespace_of
from copulanet.training.runtime.tracking import Tracker

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SampleCounts:
    train: int
    test: int
    shard: int = 500
    """Samples in one file of the cache: the most that a killed rank loses."""
    batch: int | None = None
    """Samples that are simulated and encoded at once; by default, as suits the device."""

    def __post_init__(self) -> None:
        for name, count in asdict(self).items():
            if name == "batch" and count is None:
                continue
            if not isinstance(count, int) or count < (name != "test"):
                raise InputError(f"samples.{name} is {count}, but must be a positive whole number.")


@dataclass(frozen=True)
class Run:
    seed: int
    device: str
    cache: Path
    samples: SampleCounts
    scenario: Scenario
    heatmap: Heatmap
    encoder: Callable[[], Encoder]
    """Builds the encoder, which not every job needs."""
    selector: Any
    """HeadSettings, NetworkSettings, CnnSettings or FinetuneSettings."""
    cluster: Cluster
    tracker: Tracker
    config: dict[str, Any]
    """Only ever recorded, in model files."""
    stages: dict[str, dict[str, float]] = field(default_factory=dict)

    @property
    def xp(self) -> Namespace:
        """The array library of this process, on its own GPU."""
        return namespace_of(torch.device(self.device, self.cluster.local_rank))

    @contextmanager
    def stage(self, name: str, samples: int) -> Iterator[None]:
        """Time a stage. Stages of one name add up."""
        self._wait_for_device()
        start = time.perf_counter()
        yield
        self._wait_for_device()
        seconds = time.perf_counter() - start
        log.info("%s: %s samples in %.1f s.", name, f"{samples:,}", seconds)
        total = self.stages.setdefault(name, {"seconds": 0.0, "samples": 0})
        total["seconds"] += seconds
        total["samples"] += samples
        total["samples_per_second"] = total["samples"] / total["seconds"]

    def _wait_for_device(self) -> None:
        """A GPU works behind the host. This waits for CuPy too, as they share a context."""
        if self.device == "cuda" and torch.cuda.is_initialized():
            torch.cuda.synchronize()

    def save_model(self, kind: str, arrays: dict[str, np.ndarray], **about: Any) -> Archive:
        origin = {"scenario": self.scenario.design(), "seed": self.seed, "config": self.config}
        self.tracker.model(Archive(kind, arrays, {**about, **origin}))
        return Archive.load(self.tracker.model_path)
