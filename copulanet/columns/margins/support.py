"""Where a variable's values can lie: its bounds, and values that have a mass of their own."""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from copulanet.columns.margins.empirical import Bounds
from copulanet.columns.margins.margin import Variable

_NEAR = 15
"""The number of different values on each side that show how often rounding repeats a value."""


@dataclass(frozen=True, eq=False)
class Support:
    atoms: np.ndarray
    """The values that have a mass of their own, in order."""
    bounds: Bounds
    """The continuous part is truncated to these."""
    resolution: float
    """For coarsely rounded values, the width of the interval that each stands for. Otherwise 0."""

    def is_atom(self, variable: Variable) -> np.ndarray:
        return np.isin(variable.values, self.atoms) & (variable.flags == 0)


def find_support(variable: Variable, stated: Bounds, excluded: tuple[float, ...]) -> Support:
    """Find the point masses of a variable.

    A value has one if it repeats far more often than its neighbours do and than rounding would
    explain, or if it is among the `excluded`, which the continuous part cannot take. One at either
    end is also a bound.
    """
    values, counts = np.unique(variable.values[variable.flags == 0], return_counts=True)
    padded = np.pad(counts, 2)
    neighbours = np.max([padded[:-4], padded[1:-3], padded[3:-1], padded[4:]], axis=0)
    is_spike = (counts >= max(4, 0.03 * counts.sum())) & (counts >= 4 * neighbours)
    is_spike &= _chance_of_repeats(counts) * len(counts) < 0.02
    # Where old readings are coarser than new ones, every coarse value stands out from its
    # neighbours. So a point mass within the range must also stand out from values further off.
    ordinary = np.pad(counts * ~is_spike, _NEAR)
    windows = np.lib.stride_tricks.sliding_window_view(ordinary, 2 * _NEAR + 1)
    inner = np.flatnonzero(is_spike[1:-1]) + 1
    is_spike[inner] = counts[inner] >= 2 * windows[inner].max(axis=1)
    is_atom = is_spike | np.isin(values, (*excluded, *stated))
    low, high = stated
    if is_spike[0] and not (variable.flags < 0).any() and values[0] <= variable.values.min():
        low = float(values[0])
    if is_spike[-1] and not (variable.flags > 0).any() and values[-1] >= variable.values.max():
        high = float(values[-1])
    rest = counts[~is_atom]
    is_coarse = len(rest) > 1 and rest.max() >= max(4, 0.2 * rest.sum())
    resolution = float(np.diff(values).min()) if is_coarse else 0.0
    return Support(values[is_atom], (low, high), resolution)


def _chance_of_repeats(counts: np.ndarray) -> np.ndarray:
    """Return a p-value for each distinct value, which is small if it repeats unusually often.

    Under the null hypothesis the repeats come from rounding, and so are spread evenly over the
    neighbouring values.
    """
    places = np.arange(len(counts))
    starts = np.maximum(places - _NEAR, 0)
    stops = np.minimum(places + _NEAR + 1, len(counts))
    running = np.concatenate([[0], np.cumsum(counts - 1)])
    return np.asarray(bdtrc(counts - 2, running[stops] - running[starts], 1 / (stops - starts)))
