"""Starting the worker processes (ranks) of a training job, when torchrun or Slurm does not.

Lightning's default reruns the script on every rank, and so would replay a whole sweep. Our ranks
live for one call. The fork server imports torch once for all of them, and never uses CUDA. This
module imports neither, so that the server can start before the main process has loaded torch.
"""

import multiprocessing
import os

_PRELOADED = ["copulanet.training", "copulanet.training.paper.job"]
_SET_BY_LAUNCHERS = ("TORCHELASTIC_RUN_ID", "SLURM_NTASKS")


class InheritedEnvironment:
    """An object that copies the environment variables to a worker process when sent to it.

    A rank would otherwise have those of the moment when the server started. They lack any that
    were set later, such as the address of the service through which W&B logs.
    """

    def __getstate__(self) -> dict[str, str]:
        return dict(os.environ)

    def __setstate__(self, variables: dict[str, str]) -> None:
        os.environ.update(variables)


def start_method() -> str:
    """Start the fork server if this platform has one, and return the method for starting ranks."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return "spawn"
    from multiprocessing import forkserver

    forkserver.set_forkserver_preload(_PRELOADED)
    forkserver.ensure_running()
    return "forkserver"


def start_early(devices: object) -> None:
    """Let the server import torch while the caller does, if a job will fork its own ranks."""
    is_launched = any(name in os.environ for name in _SET_BY_LAUNCHERS)
    if isinstance(devices, int) and devices > 1 and not is_launched:
        start_method()
