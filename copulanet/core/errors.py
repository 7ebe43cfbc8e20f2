"""The errors that are the caller's to mend. The command line prints them without a traceback."""

import importlib
from collections.abc import Iterable
from types import ModuleType


class InputError(ValueError):
    """Data, an argument or a file cannot be used. The message names the cause and the remedy.

    The remedy is a Python argument, as in `model=`. The command line shows its flag.
    """


class MissingExtraError(InputError):
    """A feature needs packages that the base install leaves out."""


def unknown(kind: str, name: object, valid: Iterable[object]) -> InputError:
    """Return the error for a name that is not among the valid ones."""
    return InputError(f'Unknown {kind} "{name}". Choose from: {", ".join(map(str, valid))}.')


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module}, which cannot be imported ({error}). "
            f'In your copy of copulanet, run: pip install ".[{extra}]"'
        ) from error
