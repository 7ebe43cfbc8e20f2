"""One job: what it was asked for, where it writes, and how long its stages took."""

import json
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from copulanet.core.archive import Archive
from copulanet.core.arrays import Namespace
from copulanet.core.errors import InputError
from copulanet.simulation.heatmaps import Heatmap
from copulanet.training.runtime.devices import Cluster, namespace_of
from copulanet.training.runtime.tracking import Tracker, without_folders

if TYPE_CHECKING:
    from copulanet.networks.image.encoder import Encoder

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
class Learning:
    """How any network is fitted. conf/config.yaml explains the fields."""

    optimiser: Callable[..., torch.optim.Optimizer] | None = None
    schedule: Callable[..., torch.optim.lr_scheduler.LRScheduler] | None = None
    start: str | None = None
    compile: bool = False


PARTS = ("heatmap", "encoder", "selector", "scenario", "learning")


@dataclass(frozen=True)
class Run:
    seed: int
    device: str
    cache: Path
    samples: SampleCounts
    scenario: Any
    """A `SampleDesign`. Most jobs need a `Scenario` of the built-in families."""
    heatmap: Heatmap
    encoder: Callable[[], "Encoder"]
    """Builds the encoder, which not every job needs."""
    selector: Any
    """The `Task`."""
    cluster: Cluster
    tracker: Tracker
    config: dict[str, Any]
    """Only ever recorded, in model files."""
    stages: dict[str, dict[str, float]] = field(default_factory=dict)
    learning: Learning = field(default_factory=Learning)
    read: set[str] = field(default_factory=set)
    """The parts that the job has asked for. A config key of any other part has had no effect."""

    def __getattribute__(self, name: str) -> Any:
        if name in PARTS:
            self.read.add(name)
        return super().__getattribute__(name)

    @property
    def xp(self) -> Namespace:
        """The array library of this process: CuPy on its GPU, and NumPy in a parent of ranks."""
        if not self.cluster.works_here:
            return np
        return namespace_of(torch.device(self.device, self.cluster.local_rank))

    @contextmanager
    def stage(self, name: str, samples: int) -> Iterator[dict[str, int]]:
        """Record the time that a stage of the job takes. Stages with the same name add up.

        The block may correct the count of "samples" in the dictionary that it receives.
        """
        self._wait_for_device()
        start = time.perf_counter()
        work = {"samples": samples}
        yield work
        self._wait_for_device()
        seconds = time.perf_counter() - start
        count = work["samples"]
        log.info(
            f"{name}: {count:,} samples in {seconds:.1f} s, or {count / seconds:,.0f} a second."
        )
        total = self.stages.setdefault(name, {"seconds": 0.0, "samples": 0})
        total["seconds"] += seconds
        total["samples"] += work["samples"]
        total["samples_per_second"] = total["samples"] / total["seconds"]

    def _wait_for_device(self) -> None:
        """Wait until the GPU has finished the work of torch and CuPy, so that it can be timed."""
        if self.device == "cuda" and self.cluster.works_here:
            torch.cuda.synchronize()

    def model_file(self, kind: str, arrays: dict[str, np.ndarray], **about: Any) -> Archive:
        """Describe a trained model, with its origin. The paths of this machine are left out."""
        origin = {"scenario": self.scenario.design(), "seed": self.seed}
        metadata = without_folders({**about, "config": self.config}) | origin
        return Archive(kind, arrays, json.loads(json.dumps(metadata)))

    def publish(self, file: Archive, metrics: dict[str, Any]) -> dict[str, Any]:
        """Save a model together with its diagnostics, and return the diagnostics."""
        for fault in metrics.get("faults", ()):
            log.warning("A fault of this network: %s.", fault)
        for failures in metrics.get("failed_simulations", {}).values():
            log.warning(failures["report"])
        self.tracker.model(replace(file, metadata=file.metadata | {"diagnostics": metrics}))
        return metrics
