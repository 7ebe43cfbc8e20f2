"""A joint model that is assembled from the user's own copula and margins, with no data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from copulanet.columns.columns import ColumnModels
from copulanet.columns.margins.supplied import UNIFORM, margins_by_column
from copulanet.copulas.dependence import Dependence
from copulanet.copulas.elliptical import EllipticalCopula
from copulanet.copulas.supplied import restored_dependence
from copulanet.core.errors import InputError
from copulanet.core.notes import Note
from copulanet.data.dataset import Dataset, check_column_count, check_distinct_names
from copulanet.models.fit import Fit


@dataclass(frozen=True, eq=False)
class AssembledFit(Fit):
    kind = "parts"
    columns: ColumnModels
    copula: Dependence
    title: str
    """The copula in words, such as "a t copula with 4 degrees of freedom"."""

    @property
    def dependence(self) -> Dependence:
        return self.copula

    @property
    def alternatives(self) -> dict[str, Dependence]:
        independence = EllipticalCopula.independence(self.copula.dimension)
        return {"model": self.copula, "independence": independence}

    @property
    def uncertainties(self) -> list[str]:
        return ["the copula"] if self.copula.is_estimated else []

    @property
    def taken_as_given(self) -> list[str]:
        return [] if self.copula.is_estimated else ["The copula"]

    @property
    def notes(self) -> list[Note]:
        return []

    def to_record(self, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
        if self.copula.is_estimated:
            raise InputError(
                "This copula's replicates come from your own code, which a file cannot hold."
            )
        return {"copula": self.copula.to_record(arrays), "title": self.title}


def assemble(
    copula: Dependence, title: str, labels: Sequence[str] | None, margins: Any
) -> AssembledFit:
    """Join a copula to its margins. `labels` are the copula's own names of its variables."""
    dimension = copula.dimension
    check_column_count(dimension)
    is_named = isinstance(margins, Mapping | pd.DataFrame)
    named = [str(name) for name in margins] if is_named else None
    if named and labels and sorted(named) != sorted(labels):
        strangers = sorted(set(named) ^ set(labels))
        raise InputError(
            f'The labels of the margins and of the copula do not match: "{strangers[0]}" is in '
            f"only one of them. The copula has {', '.join(labels[:30])}."
        )
    if named and len(named) != dimension:
        raise InputError(
            f"There are {len(named)} margins, and the copula has {dimension} variables."
        )
    made_up = ["x", "y"] if dimension == 2 else [str(at + 1) for at in range(dimension)]
    own = labels or named
    names = tuple(own or made_up)
    data = Dataset(np.empty((0, dimension)), names, pd.RangeIndex(0), names if own else None)
    check_distinct_names(data)
    given = [UNIFORM] * dimension if margins is None else margins_by_column(margins, data, [])
    for name, margin in zip(names, given, strict=True):
        if margin is None:
            raise InputError(f'"{name}" has no margin, and there are no data to fit one to.')
    columns = ColumnModels(data, [None] * dimension, (None,) * dimension)
    return AssembledFit(columns.with_margins(given), copula, title)


def restored_parts(
    columns: ColumnModels, record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> AssembledFit:
    """Rebuild a model that was assembled from supplied parts, from its record in a model file."""
    return AssembledFit(columns, restored_dependence(record["copula"], arrays), record["title"])
