"""The form in which a warning is written down."""

from collections.abc import Callable
from typing import NamedTuple


class Words(NamedTuple):
    """The text of one kind of warning, and of its remedy, as templates for the note's facts.

    A report leaves out the remedy, since its reader cannot run the analysis again.
    """

    statement: str | Callable[..., str]
    remedy: str = ""
    """It names Python's arguments. The command line shows their flags."""
    command_line: str = ""
    """The remedy on the command line, where that is a different one."""
