"""Where work runs: the kind of device, its memory, and the ranks that share it."""

import logging
import os
import re
import shutil
import subprocess
from collections.abc import Sequence
from datetime import timedelta
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np
import torch
from lightning_fabric.plugins.environments.cluster_environment import ClusterEnvironment
from lightning_fabric.plugins.environments.lightning import LightningEnvironment
from lightning_fabric.plugins.environments.slurm import SLURMEnvironment
from lightning_fabric.plugins.environments.torchelastic import TorchElasticEnvironment
from lightning_fabric.utilities.exceptions import MisconfigurationException
from pytorch_lightning import Trainer
from pytorch_lightning.callbacks import Callback, Checkpoint, ProgressBar
from pytorch_lightning.strategies import DDPStrategy
from torch.distributed import PrefixStore  # type: ignore[attr-defined]
from torch.distributed.rendezvous import rendezvous

from copulanet.core.arrays import Namespace, gpu_namespace
from copulanet.core.errors import InputError, require, unknown
from copulanet.core.processes import start_method
from copulanet.training.runtime.trainers import (
    COSMETIC,
    FOR_ANY_LOOP,
    PRECISIONS,
    RankStrategy,
    RankTrainer,
    check_arguments,
)

log = logging.getLogger(__name__)
_KEPT_BY_CUML = 2**28
"""The bytes that cuML's pool may keep between fits."""


def cuda_obstacle() -> str | None:
    """Return the reason that the GPU path cannot run here, or None if it can."""
    if not torch.cuda.is_available():
        return "torch finds no CUDA device"
    # Once Lightning is imported, that only says that a device exists.
    build = f"this torch, which is built for CUDA {torch.version.cuda}"
    try:
        torch.cuda.init()
        capabilities = [
            torch.cuda.get_device_capability(at) for at in range(torch.cuda.device_count())
        ]
    except (RuntimeError, AssertionError) as error:
        cause = " ".join(str(error).split())[:200].rstrip(".")
        return f"the NVIDIA driver cannot run {build}: {cause}"
    oldest = min((int(re.sub(r"\D", "", name)) for name in torch.cuda.get_arch_list()), default=0)
    for major, minor in capabilities:
        if 10 * major + minor < oldest:
            return (
                f"a GPU of compute capability {major}.{minor} is too old for {build}; "
                f"{oldest / 10:.1f} is needed"
            )
    if find_spec("cupy") is None:
        extra = "cuda12" if str(torch.version.cuda).startswith("12") else "cuda"
        return f'CuPy must be installed first, by pip install ".[{extra}]"'
    return None


def choose_device(wanted: str, cluster: "Cluster") -> str:
    """Resolve "auto" to "cuda" or "cpu", log the choice, and warn of any GPU that is left idle."""
    if wanted not in ("auto", "cpu", "cuda"):
        raise unknown("device", wanted, ("auto", "cpu", "cuda"))
    obstacle = "asked for" if wanted == "cpu" else cuda_obstacle()
    if obstacle and wanted == "cuda":
        raise InputError(f"device=cuda cannot be used: {obstacle}. Set device=cpu or device=auto.")
    if obstacle:
        if wanted == "auto" and (torch.cuda.is_available() or shutil.which("nvidia-smi")):
            log.warning("This machine's GPU is left idle: %s.", obstacle)
        log.info("Device: cpu, with NumPy (%s).", obstacle)
        return "cpu"
    if cluster.works_here:
        torch.cuda.set_device(cluster.local_rank)  # Any earlier CUDA call would go to GPU 0.
    if wanted == "auto" and (count := torch.cuda.device_count()) > cluster.devices:
        log.warning("Of %s GPUs this job uses %s. Set devices to use more.", count, cluster.devices)
    log.info("Device: cuda, with CuPy.")
    return "cuda"


def namespace_of(device: torch.device) -> Namespace:
    """Return NumPy for a CPU, or make a GPU the current one and return CuPy."""
    if device.type != "cuda":
        return np
    torch.cuda.set_device(device.index or 0)
    cupy = gpu_namespace(device.index or 0)
    share_memory_pool(cupy)
    return cupy


class Cluster:
    """The ranks of a job, `devices` on each of `num_nodes`, and other arguments of `Trainer`."""

    def __init__(
        self, devices: int = 1, num_nodes: int = 1, progress: bool = True, **kwargs: Any
    ) -> None:
        if not all(isinstance(count, int) and count > 0 for count in (devices, num_nodes)):
            raise InputError(
                "trainer.devices and trainer.num_nodes must be positive whole numbers."
            )
        check_arguments(kwargs)
        self.devices = devices
        self.num_nodes = num_nodes
        self.progress = progress
        self.options = kwargs
        self.callbacks: Sequence[Callback] = ()
        """The user's own, which every trainer of the job gets."""

    @property
    def learning_options(self) -> dict[str, str]:
        """The options that can change what a network learns."""
        return {name: str(value) for name, value in self.options.items() if name not in COSMETIC}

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
    def works_here(self) -> bool:
        """Whether this process is a rank. A parent of ranks must open no context on their GPUs."""
        return self.ranks == 1 or self.share[1] > 1

    @property
    def precision(self) -> str | None:
        """The precision that the trainer's arguments ask for, under a task's name for it."""
        return PRECISIONS[str(self.options["precision"])] if "precision" in self.options else None

    @property
    def share(self) -> tuple[int, int]:
        """This process's index among those that torchrun or Slurm started, and their number."""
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
        return is_first_rank()

    def trainer(self, device: str, callbacks: Sequence[Callback] = (), **options: Any) -> Trainer:
        """Return a Lightning trainer on these ranks, with the options that suit any loop."""
        strategy: DDPStrategy | str = "auto"
        where = _environment()
        if self.ranks > 1:
            start = "popen" if where.creates_processes_externally else start_method()
            # Other ranks wait at their next barrier for as long as rank 0 takes over its tests.
            strategy = RankStrategy(start_method=start, timeout=timedelta(days=1))  # type: ignore[arg-type]
        defaults = {"enable_model_summary": False, "enable_progress_bar": self.progress}
        shared = {name: value for name, value in self.options.items() if name in FOR_ANY_LOOP}
        options = defaults | shared | options
        # Lightning refuses a bar or a checkpoint where it was told to have none.
        unwanted: tuple[type, ...] = (ProgressBar,) * (not options["enable_progress_bar"])
        unwanted += (Checkpoint,) * (not options.get("enable_checkpointing", True))
        try:
            return RankTrainer(
                accelerator=device,
                devices=self.devices,
                num_nodes=self.num_nodes,
                strategy=strategy,
                plugins=[where],
                use_distributed_sampler=False,
                callbacks=[*callbacks, *(c for c in self.callbacks if not isinstance(c, unwanted))],
                **options,
            )
        except (MisconfigurationException, TypeError, ValueError) as error:
            raise InputError(
                f"Lightning refuses a value under trainer or callbacks: {error}"
            ) from error


def shared_store() -> Any:
    """Return the store through which ranks from torchrun or Slurm pass messages, or else None."""
    where = _environment()
    if not where.creates_processes_externally or where.world_size() == 1:
        return None
    os.environ.update(MASTER_ADDR=where.main_address, MASTER_PORT=str(where.main_port))
    meeting = rendezvous(
        "env://", where.global_rank(), where.world_size(), timeout=timedelta(days=1)
    )
    return PrefixStore("copulanet", next(meeting)[0])


def is_first_rank() -> bool:
    """Say whether this process is the one that reports, among any that were started with it."""
    where = _environment()
    return (where.global_rank() if where.creates_processes_externally else where.node_rank()) == 0


def end_other_ranks() -> None:
    """Cancel the Slurm step after this rank has failed, or the others would wait at a barrier.

    torchrun ends them by itself.
    """
    job, step = (os.environ.get(name) for name in ("SLURM_JOB_ID", "SLURM_STEP_ID"))
    if isinstance(_environment(), SLURMEnvironment) and job and step and shutil.which("scancel"):
        subprocess.run(["scancel", "--signal=KILL", f"{job}.{step}"], check=False, timeout=60)


def _environment() -> ClusterEnvironment:
    if TorchElasticEnvironment.detect():
        return TorchElasticEnvironment()
    if SLURMEnvironment.detect() and int(os.environ["SLURM_NTASKS"]) > 1:
        return SLURMEnvironment(auto_requeue=False)
    return LightningEnvironment()


@cache
def share_memory_pool(cupy: Any) -> None:
    """Make CuPy allocate from torch's pool, on the current device and stream.

    Apart, each would hoard what it has freed. And a captured graph must own every array in it,
    which torch arranges for its own pool.
    """

    def allocate(size: int) -> Any:
        block = torch.empty(size, dtype=torch.uint8, device="cuda")
        memory = cupy.cuda.UnownedMemory(block.data_ptr(), size, block, block.device.index)
        return cupy.cuda.MemoryPointer(memory, 0)

    cupy.cuda.set_allocator(allocate)


def has_cuml() -> bool:
    """Say whether cuML is installed. Only the paper's PCA and SVMs use it."""
    return find_spec("cuml") is not None


@cache
def load_cuml() -> Any:
    """Import cuML, and give it the driver's own pool of memory."""
    cupy = require("cupy", "cuda")
    allocator = cupy.cuda.get_allocator()
    cuml = require("cuml", "cuml")
    cupy.cuda.set_allocator(allocator)  # The import has replaced it by one with no pool at all.
    torch.cuda.empty_cache()
    resources = require("rmm.mr", "cuml")
    pool = resources.CudaAsyncMemoryResource(release_threshold=_KEPT_BY_CUML)
    resources.set_current_device_resource(pool)
    return cuml
