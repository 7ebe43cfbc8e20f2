"""The training design of the shipped selectors, which includes ties, censoring and weights."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from copulanet.core.arrays import Array, namespace
from copulanet.core.errors import InputError, unknown
from copulanet.core.seeds import uniforms
from copulanet.simulation.ranks import padded_ranks
from copulanet.simulation.recording import COARSENINGS, censor
from copulanet.simulation.scenarios import Batch, BroadScenario

KINDS = (*COARSENINGS, "censoring", "weights")
_CENSORING_SHARE = 0.2
_WEIGHTS_SHARE = 0.06


@dataclass(frozen=True)
class RecordedScenario(BroadScenario):
    """A scenario in which a share `tied` of the samples has ties, censoring or weights.

    One column or both may be affected. With `kind`, every such sample is of that one kind. Without
    it the two columns mostly share their kind, and a censored or weighted sample may be coarsened
    as well.
    """

    tied: float = 0.22
    kind: str | None = None
    large: float | None = None
    """The share of the samples with more than 270 rows. By default it is 3%, mostly near 270."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.kind is not None and self.kind not in KINDS:
            raise unknown("scenario.kind", self.kind, KINDS)
        if not all(isinstance(s, int | float) and 0 <= s <= 1 for s in (self.tied, self.wide)):
            raise InputError("scenario.tied and scenario.wide must be shares, from 0 to 1.")
        if self.large is not None and not (isinstance(self.large, float) and 0 < self.large < 1):
            raise InputError("scenario.large must be a share, between 0 and 1.")

    def design(self) -> dict[str, Any]:
        """Return the fields that identify the scenario. `large` is left out unless it is set.

        That keeps the keys of released caches.
        """
        return {k: v for k, v in super().design().items() if k != "large" or v is not None}

    def draw(self, seed: int, stream: str, ids: Array, n: int | np.ndarray) -> Batch:
        values, truth = self._true_values(seed, stream, ids, n)
        values, censored, weights = self._recorded(values, seed, stream, ids, truth.sizes)
        return replace(
            truth, ranks=padded_ranks(values, truth.sizes), censored=censored, weights=weights
        )

    def _recorded(
        self, values: Array, seed: int, stream: str, ids: Array, sizes: Array | None
    ) -> tuple[Array, Array | None, Array | None]:
        """Return the values as they would be recorded, with their censoring flags and weights."""
        xp = namespace(values)
        n = values.shape[-1]
        # A run is of one kind throughout, since censoring and weights leave the shared lattice.
        run = uniforms(seed, f"{stream}/tied", ids // self.run_length, 2)
        rows = xp.flatnonzero(run[:, 0] < self.tied)
        if not len(rows):
            return values, None, None
        own = uniforms(seed, f"{stream}/columns", ids[rows], 7, 2, 1)
        amount, style, way, left_alone, share, limit, alike = (own[:, at] for at in range(7))
        is_censored = run[rows, 1, None, None] < _CENSORING_SHARE
        is_weighted = run[rows, 1, None, None] > 1 - _WEIGHTS_SHARE
        way = (xp.where(alike[:, :1] < 0.6, way[:, :1], way) * len(COARSENINGS)).astype(np.int64)
        if self.kind is not None:
            is_censored = xp.full(is_censored.shape, self.kind == "censoring")
            is_weighted = xp.full(is_weighted.shape, self.kind == "weights")
            way = xp.full(way.shape, KINDS.index(self.kind))
        # One sample in three keeps one of its columns whole.
        whole = xp.concatenate([left_alone[:, :1] < 1 / 6, left_alone[:, :1] > 5 / 6], axis=1)
        stays_fine = (is_censored | is_weighted) & (left_alone[:, 1:] < 0.7)

        chance = uniforms(
            seed, f"{stream}/limits", ids[rows], 2, n, sizes=None if sizes is None else sizes[rows]
        )
        chance = xp.where(alike[:, 1:] < 0.5, chance[:, :1], chance)  # one follow-up for both
        cut, flags = censor(values[rows], share, limit, chance)
        unit = xp.where(is_censored & ~whole, cut, values[rows])
        unit = xp.clip(unit, 1e-16, 1 - 1e-16)
        for index, coarsen in enumerate(COARSENINGS.values()):
            columns = xp.nonzero(((way == index) & ~whole & ~stays_fine)[..., 0])
            unit[columns] = coarsen(unit[columns], amount[columns], style[columns])
        values[rows] = unit

        censored = xp.zeros(values.shape, dtype=np.int8)
        weights = xp.ones((len(ids), n))
        censored[rows] = flags * (is_censored & ~whole)
        weights[rows] = xp.where(is_weighted[:, 0], 0.01 ** (share[:, 0] * chance[:, 0]), 1.0)
        return values, censored, weights

    def _size(self, chance: np.ndarray) -> np.ndarray:
        low, high = self.n
        knots = np.log(np.clip([low, 25, 100, 270, 700, high + 1], low, high + 1))
        reached = np.array([0, 0.1, 0.53, 0.97, 0.993, 1])
        if self.large is not None:
            reached[:4] *= (1 - self.large) / reached[3]
            reached[4] = 1 - self.large / 2
        sizes = np.exp(np.interp(chance, reached, knots))
        return np.asarray(np.clip(sizes.astype(int), low, high))
