"""Stopping promptly on SIGTERM, which is how a scheduler pre-empts a job.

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
