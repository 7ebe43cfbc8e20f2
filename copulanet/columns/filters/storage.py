"""A fitted filter as JSON and arrays, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from copulanet.columns.filters.filter import Filter, Season

_ARRAYS = ("series", "rows", "phases", "coefficients")
_FIELDS = ("column", "level", "order", "volatility", "first_variance")


def stored_filter(found: Filter, prefix: str, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    """Describe a filter as JSON, and add its arrays to `arrays` under names with a `prefix`."""
    arrays |= {f"{prefix}/{name}": getattr(found, name) for name in _ARRAYS}
    return {name: getattr(found, name) for name in _FIELDS} | {"seasons": found.seasons}


def restored_filter(
    record: Mapping[str, Any], prefix: str, arrays: Mapping[str, np.ndarray]
) -> Filter:
    fields = {name: record[name] for name in _FIELDS}
    fields |= {name: arrays[f"{prefix}/{name}"] for name in _ARRAYS}
    return Filter(seasons=tuple(Season(*season) for season in record["seasons"]), **fields)
