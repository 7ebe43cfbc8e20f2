"""A line on the terminal that shows what a command is doing, once it has run for two seconds."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from copulanet.core.progress import listening

DELAY = 2.0


@contextmanager
def ticking(started: float) -> Iterator[None]:
    """Show progress on a terminal while a block runs. `started` is on the monotonic clock."""
    if not sys.stderr.isatty():
        yield
        return
    stages = ["Working"]
    finished = threading.Event()

    def tick() -> None:
        width = 0
        while not finished.wait(0.2):
            if (elapsed := time.monotonic() - started) >= DELAY:
                line = f"{stages[0]} ({elapsed:.0f} s)"
                width = max(width, len(line))
                print(f"\r{line:{width}}", end="", file=sys.stderr, flush=True)
        if width:
            print(f"\r{'':{width}}\r", end="", file=sys.stderr, flush=True)

    thread = threading.Thread(target=tick, daemon=True)
    thread.start()
    try:
        with listening(lambda what: stages.__setitem__(0, what)):
            yield
    finally:
        finished.set()
        thread.join()
