"""Report the progress of long work, to a listener or else as a bar on a terminal."""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")
Listener = Callable[[str], None]

_showing = threading.Lock()
_listeners: list[Listener] = []


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send a few words to `listener` whenever the work moves on, in place of any bar."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def stage(what: str) -> None:
    """Tell the listener, if there is one, that a new part of the work begins."""
    if _listeners and not _showing.locked():
        _listeners[-1](what)


def progress(items: Iterable[Item], total: int, what: str) -> Iterator[Item]:
    """Yield the items, and count them off. Only the outermost loop is shown.

    Without a listener, a bar appears after two seconds if standard error is a terminal.
    """
    in_main = threading.current_thread() is threading.main_thread()
    is_seen = bool(_listeners) or (sys.stderr is not None and sys.stderr.isatty())
    if total < 2 or not (in_main and is_seen) or not _showing.acquire(blocking=False):
        yield from items
        return
    try:
        if not _listeners:
            yield from tqdm(items, what, total, leave=False, delay=2, mininterval=0.2)
            return
        for done, item in enumerate(items):
            _listeners[-1](f"{what}: {done:,} of {total:,}")
            yield item
    finally:
        _showing.release()
