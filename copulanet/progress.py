"""Progress on standard error, for work that lasts long enough to need it."""

import sys
import threading
from collections.abc import Iterable, Iterator
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")

_showing = threading.Lock()


def progress(items: Iterable[Item], total: int, what: str) -> Iterator[Item]:
    """Yield the items, with a bar once two seconds have passed. Only the outermost bar shows."""
    in_main = threading.current_thread() is threading.main_thread()
    if total < 2 or not in_main or not _showing.acquire(blocking=False):
        yield from items
        return
    try:
        interval = 0.2 if sys.stderr.isatty() else 5.0
        yield from tqdm(items, what, total, leave=False, delay=2, mininterval=interval)
    finally:
        _showing.release()
