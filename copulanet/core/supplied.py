"""Classes and functions of the user's own, which caches and model files know only by name.

A model file never holds code or an import path. It records the name of each such part, and the
user passes the part itself when loading the file.
"""

import hashlib
import inspect
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, is_dataclass
from functools import partial
from typing import Any

from copulanet.core.errors import InputError


def own_name(part: Any) -> str | None:
    """Return the name of a class, a function or an instance's class, unless it is one of ours."""
    source = _definition(part)
    return None if str(source.__module__).startswith("copulanet.") else str(source.__name__)


def fingerprint(part: Any) -> dict[str, str]:
    """Return the name and a hash of the source of a user's class or function, for a cache key."""
    if (name := own_name(part)) is None:
        return {}
    source = _definition(part)
    digest = hashlib.sha256()
    for each in getattr(source, "__mro__", [source]):
        with suppress(OSError, TypeError):
            digest.update(inspect.getsource(each).encode() if own_name(each) else b"")
    if isinstance(part, partial):
        digest.update(repr((part.args, part.keywords)).encode())
    return {"own": f"{name} {digest.hexdigest()[:12]}"}


def find_supplied(name: str, supplied: Iterable[Any], what: str) -> Any:
    """Return the part that has this name, or say how to supply it."""
    for part in supplied:
        if own_name(part) == name:
            return part
    raise InputError(
        f'This model was trained with your own {what}, "{name}", and a model file holds no code. '
        f"Supply it, as in model=copulanet.load_selector(path, {name}), or with supply=."
    )


def _definition(part: Any) -> Any:
    part = part.func if isinstance(part, partial) else part
    return part if inspect.isclass(part) or inspect.isroutine(part) else type(part)


def restored_part(
    record: Mapping[str, Any], stock: type, supplied: Sequence[Any], what: str
) -> Any:
    """Rebuild the object that renders heatmaps, from its fields in a model file.

    A class of the user's own must be among `supplied`.
    """
    fields = {name: value for name, value in record.items() if name != "own"}
    if "own" not in record:
        return stock(**fields)
    part = find_supplied(record["own"], supplied, what)
    return part(**fields) if isinstance(part, type) else part


def recorded_part(part: Any) -> dict[str, Any]:
    """Return the fields of a rendering, and the name of its class if that is the user's own."""
    fields = asdict(part) if is_dataclass(part) and not isinstance(part, type) else {}
    return fields | ({"own": name} if (name := own_name(part)) else {})
