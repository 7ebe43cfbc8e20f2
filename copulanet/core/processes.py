"""Starting the ranks of a training job, and stopping promptly on SIGTERM.

Lightning's default reruns the script on every rank, and so would replay a whole sweep. Our ranks
live for one call. The fork server imports torch once for all of them, and never uses CUDA. This
module imports neither, so that the server can start before the main process has loaded torch.

Everything that is finished is in the cache already, so the work in hand can simply be dropped.
Only the main process has anything to close. The other ranks keep the default action, which ends
them even while they wait in a collective call.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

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


_STATUS = 128 + signal.SIGTERM


@contextmanager
def exit_on_sigterm() -> Iterator[None]:
    """Turn the signal into an exit that unwinds, so that ranks, files and loggers are closed.

    A launcher's own handler is left in place: submitit's keeps a job alive to requeue itself.
    """
    is_handled = signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL
    if is_handled or threading.current_thread() is not threading.main_thread():
        yield
        return
    owner = os.getpid()

    def leave(number: int, frame: FrameType | None) -> None:
        if os.getpid() == owner:
            for rank in multiprocessing.active_children():
                rank.terminate()
        raise SystemExit(_STATUS)

    before = signal.signal(signal.SIGTERM, leave)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
