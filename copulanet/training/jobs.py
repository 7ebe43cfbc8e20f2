"""The default job, and the one path by which train.py and `copulanet.train` run any job."""

import logging
import re
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch.multiprocessing.spawn import ProcessRaisedException

from copulanet.core.errors import InputError
from copulanet.core.stopping import exit_on_sigterm
from copulanet.training.runtime.run import PARTS, Run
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
