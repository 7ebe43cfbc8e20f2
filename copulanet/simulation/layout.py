"""Where each model's parameters stand among the scores whose posterior a network learns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from copulanet.core.errors import InputError
from copulanet.simulation.priors import Priors

FEW_COLUMNS = 8
"""Up to so many columns, a network sees every pair. Past it, each column against the rest."""
_MOST_SHARED = 40


@dataclass(frozen=True)
class Layout:
    """The scores that all the columns share come first, and then each column's own."""

    shared: int
    columns: int = 0
    kinds: int = 0
    """The number of parameters that each column has to itself."""

    @classmethod
    def of(cls, priors: Sequence[Priors], columns: int) -> "Layout":
        """Return the smallest layout that has room for each of these models."""
        columns = columns if columns > FEW_COLUMNS else 0
        kinds = [sum(block.is_by_column(columns) for block in each.blocks) for each in priors]
        shared = max(each.score_count - columns * k for each, k in zip(priors, kinds, strict=True))
        if shared > _MOST_SHARED:
            raise InputError(
                f"A model has {shared} parameters, and the limit is {_MOST_SHARED}. Past "
                f"{FEW_COLUMNS} columns, a vector with one entry for each column does not count."
            )
        return cls(shared, columns if any(kinds) else 0, max(kinds))

    @property
    def count(self) -> int:
        return self.shared + self.columns * self.kinds

    def places(self, priors: Priors) -> np.ndarray:
        """Return the position of each of a model's scores."""
        shared = iter(range(self.shared))
        kinds = iter(range(self.shared, self.count))
        places: list[int] = []
        for block in priors.blocks:
            if block.is_by_column(self.columns):
                places += range(next(kinds), self.count, self.kinds)
            else:
                places += [next(shared) for _ in block.quantiles]
        return np.array(places, dtype=np.int64)
