"""Kendall's tau as the hidden state of a Markov chain, under each kind of change.

The state is atanh(tau), on a grid. Each kind has several settings, and each setting is a
continuous-time chain, so that a gap of any length between two rows has its own transition matrix.
"""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import product

import numpy as np

GRID = np.linspace(-1.5, 1.5, 60)
KINDS = ("constant", "drift", "trend", "breaks", "mean reversion")
_STEP = GRID[1] - GRID[0]
_DRIFTS = (0.25, 0.5, 1.0, 2.0)
"""The standard deviation of a random walk over the whole record."""
_TRENDS = (-1.0, -0.6, -0.3, 0.3, 0.6, 1.0)
"""The change over the whole record."""
_BREAKS = (1.0, 3.0, 10.0)
"""The number of fresh draws of tau that are expected in the record."""
_REVERSIONS = tuple(product(np.linspace(-1.2, 1.2, 11).tolist(), (0.12, 0.22, 0.35), (15, 60, 250)))
"""The mean, the standard deviation and the time constant in rows."""


def tau_prior(grid: np.ndarray) -> np.ndarray:
    """Return the prior probabilities of a grid of atanh(tau), under which tau is uniform."""
    density = 1 - np.tanh(grid) ** 2
    return np.asarray(density / density.sum())


@dataclass(frozen=True, eq=False)
class Chains:
    """The Markov chains of tau under every setting of every kind of change.

    They suit a record of `length` rows. The first setting is the constant copula.
    """

    length: float
    _transitions: dict[float, np.ndarray] = field(default_factory=dict)

    @cached_property
    def kind(self) -> np.ndarray:
        """The position in KINDS of each setting's kind of change."""
        return np.repeat(np.arange(5), [1, *map(len, (_DRIFTS, _TRENDS, _BREAKS, _REVERSIONS))])

    @cached_property
    def prior(self) -> np.ndarray:
        """Each setting's prior probability. The constant copula has one half."""
        weights = np.ones(len(self.kind))
        weights[self.kind == 4] = tau_prior(np.array(_REVERSIONS)[:, 0])
        shares = np.where(self.kind == 0, 1 / 2, 1 / 8)
        return np.asarray(shares * weights / np.bincount(self.kind, weights)[self.kind])

    @cached_property
    def initial(self) -> np.ndarray:
        """The (settings, states) distribution of the state before the first row."""
        start = np.tile(tau_prior(GRID), (len(self.kind), 1))
        mean, deviation, _ = np.array(_REVERSIONS).T[..., None]
        start[self.kind == 4] = np.exp(-0.5 * ((GRID - mean) / deviation) ** 2)
        return np.asarray(start / start.sum(axis=1, keepdims=True))

    def transition(self, gap: float) -> np.ndarray:
        """Return the (settings, from, to) transition matrices for a gap of so many rows.

        They are the exponentials of the generators, by scaling and squaring.
        """
        if gap not in self._transitions:
            halvings = int(np.ceil(np.log2(1 + gap * np.abs(self._generator).max()))) + 3
            matrix = np.eye(len(GRID)) + self._generator * gap / 2**halvings
            for _ in range(halvings):
                matrix = matrix @ matrix
                matrix *= matrix > 1e-14  # Smaller terms would only make slow denormal numbers.
            self._transitions[gap] = matrix.astype(np.float32)
        return self._transitions[gap]

    def step(
        self, settings: np.ndarray, states: np.ndarray, chance: np.ndarray, gap: float = 1.0
    ) -> np.ndarray:
        """Move each state on by a gap, with one uniform number each."""
        reached = np.cumsum(self.transition(gap), axis=2, dtype=float).reshape(-1, len(GRID))
        ladder = (reached / reached[:, -1:] + np.arange(len(reached))[:, None]).ravel()
        return np.asarray(
            np.searchsorted(ladder, settings * len(GRID) + states + chance.clip(1e-9, 1 - 1e-9))
            % len(GRID)
        )

    @cached_property
    def _generator(self) -> np.ndarray:
        up = np.eye(len(GRID), k=1)
        rates = [0 * up]
        rates += [(up + up.T) * spread**2 / (2 * _STEP**2 * self.length) for spread in _DRIFTS]
        rates += [(up if by > 0 else up.T) * abs(by) / (_STEP * self.length) for by in _TRENDS]
        rates += [
            np.tile(tau_prior(GRID), (len(GRID), 1)) * count / self.length for count in _BREAKS
        ]
        for mean, deviation, time in _REVERSIONS:
            # Barker's acceptance rule gives the chain the normal distribution as its stationary
            # one.
            height = -0.5 * ((GRID - mean) / deviation) ** 2
            acceptance = 1 + np.tanh((height - height[:, None]) / 2)
            rates.append((up + up.T) * acceptance * deviation**2 / (time * _STEP**2))
        generator = np.array(rates)
        return np.asarray(generator - np.eye(len(GRID)) * generator.sum(axis=2, keepdims=True))
