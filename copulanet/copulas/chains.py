"""Kendall's tau as the hidden state of a Markov chain, under each kind of change.

The state is atanh(tau), on a grid. Each kind has several settings, and each setting is a
continuous-time chain, so that a gap of any length between two rows has its own transition matrix.
"""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import product

import numpy as np

GRID = np.linspace(-1.5, 1.5, 60)
KINDS = ("constant", "drift", "trend", "breaks", "mean reversion")
CONSTANT_ODDS = 0.1
"""Intervals multiply the odds of the constant copula by this.

A short record seldom shows a trend, and the plain posterior then leans on the constant copula.
Its 90% interval covered the last tau of 60 trending rows only three times in four.
"""
_STEP = GRID[1] - GRID[0]
_UP = np.eye(len(GRID), k=1)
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
    """The Markov chains that Kendall's tau may follow, for each kind of change.

    A setting is one kind of change, with one choice of its speed or other parameters. Each setting
    has a chain that suits a record of `length` rows. The first is the constant copula.
    """

    length: float
    _transitions: dict[float, np.ndarray] = field(default_factory=dict)

    @cached_property
    def kind(self) -> np.ndarray:
        """The kind of change that each Markov chain describes, as a position in KINDS."""
        return np.repeat(np.arange(5), [1, *map(len, (_DRIFTS, _TRENDS, _BREAKS, _REVERSIONS))])

    @cached_property
    def prior(self) -> np.ndarray:
        """Each Markov chain's prior probability. The constant copula has one half."""
        weights = np.ones(len(self.kind))
        weights[self.kind == 4] = tau_prior(np.array(_REVERSIONS)[:, 0])
        shares = np.where(self.kind == 0, 1 / 2, 1 / 8)
        return np.asarray(shares * weights / np.bincount(self.kind, weights)[self.kind])

    @cached_property
    def initial(self) -> np.ndarray:
        """Each Markov chain's distribution of tau before the first row, as (chains, states)."""
        start = np.tile(tau_prior(GRID), (len(self.kind), 1))
        mean, deviation, _ = np.array(_REVERSIONS).T[..., None]
        start[self.kind == 4] = np.exp(-0.5 * ((GRID - mean) / deviation) ** 2)
        return np.asarray(start / start.sum(axis=1, keepdims=True))

    def transition(self, gap: float) -> np.ndarray:
        """Return each Markov chain's transition matrix over a gap of so many rows.

        The result is (chains, from, to).
        """
        if gap not in self._transitions:
            jumps = _exponential(self._rates * gap)
            self._transitions[gap] = np.concatenate([jumps, _reversion_transition(gap)])
        return self._transitions[gap]

    def step(
        self, settings: np.ndarray, states: np.ndarray, chance: np.ndarray, gap: float = 1.0
    ) -> np.ndarray:
        """Draw the next state of each chain, `gap` rows later, from one uniform number each."""
        reached = np.cumsum(self.transition(gap), axis=2, dtype=float).reshape(-1, len(GRID))
        ladder = (reached / reached[:, -1:] + np.arange(len(reached))[:, None]).ravel()
        return np.asarray(
            np.searchsorted(ladder, settings * len(GRID) + states + chance.clip(1e-9, 1 - 1e-9))
            % len(GRID)
        )

    @cached_property
    def _rates(self) -> np.ndarray:
        """The jump rates between values of tau, under no change, drift, trends and breaks.

        Each of these is stated for the whole record, so its rates fall with the record's length.
        """
        drifts = [(_UP + _UP.T) * spread**2 / (2 * _STEP**2) for spread in _DRIFTS]
        trends = [(_UP if change > 0 else _UP.T) * abs(change) / _STEP for change in _TRENDS]
        breaks = [np.tile(tau_prior(GRID), (len(GRID), 1)) * count for count in _BREAKS]
        return np.array([0 * _UP, *drifts, *trends, *breaks]) / self.length


def _reversion_rates() -> np.ndarray:
    """Return the transition rates of the Markov chains in which tau reverts to a mean.

    Under Barker's acceptance rule, the stationary distribution of each chain is normal.
    """
    mean, deviation, time = np.array(_REVERSIONS).T[..., None, None]
    height = -0.5 * ((GRID - mean) / deviation) ** 2
    acceptance = 1 + np.tanh((height - height.swapaxes(1, 2)) / 2)
    return np.asarray((_UP + _UP.T) * acceptance * deviation**2 / (time * _STEP**2))


@lru_cache(32)
def _reversion_transition(gap: float) -> np.ndarray:
    """Return the transition matrices of the mean-reverting chains over a gap of `gap` rows."""
    return _exponential(_reversion_rates() * gap)


def _exponential(rates: np.ndarray) -> np.ndarray:
    """Return the transition matrices that jump rates give in unit time, by scaling and squaring."""
    generator = rates - np.eye(len(GRID)) * rates.sum(axis=2, keepdims=True)
    halvings = int(np.ceil(np.log2(1 + np.abs(generator).max()))) + 5
    matrix = np.eye(len(GRID)) + generator / 2**halvings
    for _ in range(halvings):
        matrix = matrix @ matrix
        matrix *= matrix > 1e-14  # Smaller terms would only make slow denormal numbers.
    return np.asarray(matrix, dtype=np.float32)
