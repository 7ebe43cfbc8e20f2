"""Stopping promptly on SIGTERM, which is how a scheduler pre-empts a job.

Lightning's handler only sets a flag, and only its training loop reads that. Everything that is
finished is in the cache already, so the work in hand can simply be dropped.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from pytorch_lightning import Trainer

_STATUS = 128 + signal.SIGTERM


def stop_if_asked(trainer: Trainer) -> None:
    if trainer.received_sigterm:
        raise SystemExit(_STATUS)


@contextmanager
def exit_on_sigterm() -> Iterator[None]:
    """Turn the signal into an exit that unwinds, so that ranks, files and loggers are closed."""
    if threading.current_thread() is not threading.main_thread():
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
