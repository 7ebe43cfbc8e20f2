"""What a job logs, in its first process and in the ranks that it starts."""

import logging
import sys
import warnings
from typing import Any

_NOTICES = (
    "exists and is not empty",
    "smaller than the logging interval",
    "LeafSpec",
    "infer the batch indices",
    r"module\(s\) in eval mode",
    "ended before the epoch ended",
)


def quieten() -> None:
    """Silence Lightning's advice about settings that we chose, and the log of hub requests."""
    for name in ("pytorch_lightning", "lightning_fabric", "httpx", "httpx2", "timm"):
        logging.getLogger(name).setLevel(logging.WARNING)
    for notice in _NOTICES:
        warnings.filterwarnings("ignore", f".*{notice}")


class LogSettings:
    """The root logger's level, format and files. A process that receives this adopts them."""

    def __init__(self) -> None:
        root = logging.getLogger()
        self.level = root.level
        self.formatter = next((each.formatter for each in root.handlers if each.formatter), None)
        self.files = [
            each.baseFilename for each in root.handlers if isinstance(each, logging.FileHandler)
        ]

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        quieten()
        handlers: list[logging.Handler] = [logging.StreamHandler(sys.stdout)]
        handlers += map(logging.FileHandler, self.files)
        for handler in handlers:
            handler.setFormatter(self.formatter)
        logging.basicConfig(level=self.level, handlers=handlers)
