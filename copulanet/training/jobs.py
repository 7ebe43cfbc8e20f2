"""The one path by which train.py and `copulanet.train` run a job."""

import logging
import re
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning.loggers import CSVLogger, WandbLogger
from torch.multiprocessing.spawn import ProcessRaisedException

from copulanet.core.errors import InputError, unknown
from copulanet.core.processes import exit_on_sigterm
from copulanet.networks.image.encoder import Encoder
from copulanet.networks.registry import load_selector
from copulanet.simulation.heatmaps import Heatmap
from copulanet.simulation.simulated import SimulatorScenario
from copulanet.training.runtime.devices import Cluster, choose_device
from copulanet.training.runtime.run import PARTS, Run, SampleCounts
from copulanet.training.runtime.tracking import WANDB_SETTINGS, Tracker, quieten
from copulanet.training.runtime.trainers import FOR_ANY_LOOP
from copulanet.training.task import Task

log = logging.getLogger(__name__)

_OF_LEARNING = ("optimiser", "schedule", "start", "compile", "callbacks")
_OF_ANY_JOB = ("devices", "num_nodes", "progress", *FOR_ANY_LOOP)


def train(run: Run) -> dict[str, Any]:
    """Train whichever task is configured."""
    if not isinstance(run.selector, Task):
        raise InputError(
            f"selector._target_ is {type(run.selector).__name__}, which is not a Task. Subclass "
            "copulanet.training.Task, or name a job of your own with job._target_."
        )
    return run.selector.train(run)


def execute(
    run: Run, job: Callable[[Run], dict[str, Any]] = train, overridden: Sequence[str] = ()
) -> dict[str, Any]:
    """Run a job on this rank, and on the main one record its metrics.

    `overridden` are the config keys that the user set. Each one that had no effect is reported.
    """
    torch.manual_seed(run.seed)
    if not run.cluster.is_main:
        return job(run)
    with exit_on_sigterm(), run.tracker.job(run.config):
        try:
            metrics = job(run) or {}
        except ProcessRaisedException as error:
            if refusal := re.findall(r"errors\.InputError: (.*)", str(error)):
                raise InputError(refusal[-1]) from error
            raise
        if idle := [key for key in overridden if _is_idle(key, run)]:
            log.warning("These keys have no effect on this job: %s.", ", ".join(idle))
            metrics["no_effect"] = idle
        run.tracker.metrics(
            {
                **metrics,
                "device": run.device,
                "stages": run.stages,
                "tags": run.config.get("tags", []),
            }
        )
    return metrics


def _is_idle(key: str, run: Run) -> bool:
    part, _, rest = key.partition(".")
    if part in _OF_LEARNING or (part == "trainer" and rest and rest not in _OF_ANY_JOB):
        return "learning" not in run.read
    if part in PARTS and part not in run.read:
        return True
    return key in getattr(vars(run)["selector"], "idle_keys", ()) and "selector" in run.read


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
                else WandbLogger(project="copulanet", save_dir=folder, settings=WANDB_SETTINGS)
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
