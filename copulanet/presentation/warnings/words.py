"""The form in which a warning is written down."""

from collections.abc import Callable
from typing import NamedTuple


class Words(NamedTuple):
    """Templates over a note's facts. A report gives no remedy, since its reader has none."""

    statement: str | Callable[..., str]
    remedy: str = ""
    """It names Python's arguments. The command line shows their flags."""
    command_line: str = ""
    """The remedy on the command line, where that is a different one."""
