"""Where work runs: the kind of device, and the ranks that share it."""

import logging
import multiprocessing
import os
import shutil
import subprocess
from dataclasses import dataclass
from datetime import timedelta
from importlib.util import find_spec
from typing import Any

import numpy as np
import torch
from lightning_fabric.plugins.environments.cluster_environment import ClusterEnvironment
from lightning_fabric.plugins.environments.lightning import LightningEnvironment
from lightning_fabric.plugins.environments.slurm import SLURMEnvironment
from lightning_fabric.plugins.environments.torchelastic import TorchElasticEnvironment
from pytorch_lightning import Trainer
from pytorch_lightning.strategies import DDPStrategy

from copulanet.arrays import Namespace, gpu_namespace
from copulanet.errors import InputError, unknown
from copulanet.training.runtime.memory import share_memory_pool

log = logging.getLogger(__name__)


def cuda_obstacle() -> str | None:
    """Why the GPU path cannot run here, or None if it can."""
    if not torch.cuda.is_available():
        return "torch finds no CUDA device"
    if missing := [name for name in ("cupy", "cuml") if find_spec(name) is None]:
        return f'{" and ".join(missing)} must be installed first, by pip install ".[cuda]"'
    return None


def choose_device(wanted: str) -> str:
    """Resolve "auto" to "cuda" or "cpu", and log the choice."""
    if wanted not in ("auto", "cpu", "cuda"):
        raise unknown("device", wanted, ("auto", "cpu", "cuda"))
    obstacle = "asked for" if wanted == "cpu" else cuda_obstacle()
    if obstacle and wanted == "cuda":
        raise InputError(f"device=cuda cannot be used: {obstacle}. Set device=cpu or device=auto.")
    if obstacle:
        log.info("Device: cpu, with NumPy and scikit-learn (%s).", obstacle)
        return "cpu"
    log.info("Device: cuda, with CuPy and cuML.")
    return "cuda"


def namespace_of(device: torch.device) -> Namespace:
    """The array library of a rank, with the rank's GPU made current."""
    if device.type != "cuda":
        return np
    torch.cuda.set_device(device.index or 0)
    cupy = gpu_namespace(device.index or 0)
    share_memory_pool(cupy)
    return cupy


@dataclass(frozen=True)
class Cluster:
    """The ranks of a job: `devices` on each of `num_nodes`."""

    devices: int = 1
    num_nodes: int = 1
    progress: bool = True

    def __post_init__(self) -> None:
        if not all(
            isinstance(count, int) and count > 0 for count in (self.devices, self.num_nodes)
        ):
            raise InputError(
                "trainer.devices and trainer.num_nodes must be positive whole numbers."
            )

    @property
    def ranks(self) -> int:
        return self.devices * self.num_nodes

    @property
    def launched_outside(self) -> bool:
        """Whether torchrun or Slurm has started a copy of this process for another rank."""
        return self.num_nodes > 1 or (
            self.ranks > 1 and _environment().creates_processes_externally
        )

    @property
    def share(self) -> tuple[int, int]:
        """This process's place among those that run the whole job, and their number."""
        where = _environment()
        return (
            (where.global_rank(), self.ranks)
            if where.creates_processes_externally and self.ranks > 1
            else (0, 1)
        )

    @property
    def local_rank(self) -> int:
        return _environment().local_rank() if self.share[1] > 1 else 0

    @property
    def is_main(self) -> bool:
        """Whether this process is the one that fits the head, reports and logs."""
        where = _environment()
        return (
            where.global_rank() if where.creates_processes_externally else where.node_rank()
        ) == 0

    def trainer(self, device: str, **options: Any) -> Trainer:
        strategy: DDPStrategy | str = "auto"
        where = _environment()
        if self.ranks > 1:
            start = "popen" if where.creates_processes_externally else _own_launcher()
            # Other ranks wait at their next barrier for as long as rank 0 takes over its tests.
            strategy = DDPStrategy(start_method=start, timeout=timedelta(days=1))  # type: ignore[arg-type]
        return Trainer(
            accelerator=device,
            devices=self.devices,
            num_nodes=self.num_nodes,
            strategy=strategy,
            plugins=[where],
            enable_model_summary=False,
            use_distributed_sampler=False,
            **{"enable_progress_bar": self.progress, **options},
        )


def end_other_ranks() -> None:
    """After a failure. torchrun does this itself, but Slurm would leave them at a barrier."""
    job, step = (os.environ.get(name) for name in ("SLURM_JOB_ID", "SLURM_STEP_ID"))
    if isinstance(_environment(), SLURMEnvironment) and job and step and shutil.which("scancel"):
        subprocess.run(["scancel", "--signal=KILL", f"{job}.{step}"], check=False, timeout=60)


def _own_launcher() -> str:
    """How to start ranks that neither torchrun nor Slurm has started.

    Lightning's default reruns the script on every rank, and so would replay a whole sweep. These
    ranks live for one call. A fork server imports torch once for all of them, and never uses CUDA.
    """
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return "spawn"
    multiprocessing.set_forkserver_preload(["copulanet.training.jobs"])
    return "forkserver"


def _environment() -> ClusterEnvironment:
    if TorchElasticEnvironment.detect():
        return TorchElasticEnvironment()
    if SLURMEnvironment.detect() and int(os.environ["SLURM_NTASKS"]) > 1:
        return SLURMEnvironment(auto_requeue=False)
    return LightningEnvironment()
