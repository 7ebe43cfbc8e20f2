"""A training job that is described in Python, and runs as one from a config does."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pytorch_lightning.loggers import CSVLogger, WandbLogger

from copulanet.core.errors import InputError, unknown
from copulanet.networks.image.encoder import Encoder
from copulanet.networks.registry import load_selector
from copulanet.simulation.heatmaps import Heatmap
from copulanet.simulation.simulated import SimulatorScenario
from copulanet.training.jobs import execute
from copulanet.training.runtime.devices import Cluster, choose_device
from copulanet.training.runtime.logs import quieten
from copulanet.training.runtime.run import Run, SampleCounts
from copulanet.training.runtime.tracking import Tracker
from copulanet.training.task import Task


def train_on(
    scenario: SimulatorScenario,
    task: Task,
    samples: SampleCounts,
    seed: int,
    device: str,
    cluster: Cluster,
    folder: Path | None,
    logger: Any,
    supplied: Sequence[Any],
) -> Any:
    """Run the task in a folder, or else a temporary one, and return its model on the main rank."""
    if folder is None and cluster.launched_outside:
        raise InputError("Ranks from torchrun or Slurm need a folder= that they all can see.")
    if folder is not None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f'folder= cannot be "{folder}": {error.strerror}. Name a folder.'
            ) from error
    quieten()
    with tempfile.TemporaryDirectory() as temporary:
        folder = folder or Path(temporary)
        if logger in ("local", "wandb"):
            is_local = logger == "local"
            logger = (
                CSVLogger(folder, "", "log")
                if is_local
                else WandbLogger(project="copulanet", save_dir=folder)
            )
        elif isinstance(logger, str):
            raise unknown("logger", logger, ("local", "wandb"))
        numbers = {
            name: value for name, value in vars(task).items() if isinstance(value, int | float)
        }
        config = {"seed": seed, "samples": vars(samples), "selector": numbers}
        run = Run(
            seed=seed,
            device=choose_device(device, cluster),
            cache=folder / "feature-cache",
            samples=samples,
            scenario=scenario,
            heatmap=Heatmap(),
            encoder=Encoder,
            selector=task,
            cluster=cluster,
            tracker=Tracker(folder, logger),
            config=config,
        )
        execute(run)
        return load_selector(run.tracker.model_path, supplied) if cluster.is_main else None
