"""The multiple Grubbs-Beck test for low outliers among annual floods (Cohn et al. 2013)."""

import numpy as np
from scipy.special import ndtri

from copulanet.core.seeds import uniforms

_OUTWARD_LEVEL = 0.005
_INWARD_LEVEL = 0.10


def low_outlier_threshold(flows: np.ndarray) -> float | None:
    """Return the smallest positive flow that is kept, or None if no flow is a low outlier.

    As in Bulletin 17C, one sweep runs outward from the median and one inward from the smallest
    value. The p-values are simulated, where the bulletin approximates them.
    """
    ordered = np.sort(flows)
    n = len(ordered)
    if not 10 <= n <= 1000:
        return None
    null = _statistics(np.sort(ndtri(uniforms(0, "Grubbs-Beck", np.arange(10_000), n)), axis=1))
    p_values = (null <= _statistics(np.log(ordered)[None])).mean(axis=0)
    outward = np.flatnonzero(p_values < _OUTWARD_LEVEL).max(initial=-1) + 1
    count = max(outward, int(np.argmax(p_values >= _INWARD_LEVEL)))
    return float(ordered[count]) if count else None


def _statistics(ordered: np.ndarray) -> np.ndarray:
    """Standardise each value of the lower half by the mean and deviation of those above it."""
    n = ordered.shape[1]
    above = np.arange(n - 1, 0, -1)[: n // 2]
    sums, squares = (
        np.cumsum(own[:, :0:-1], axis=1)[:, ::-1][:, : n // 2] for own in (ordered, ordered**2)
    )
    deviation = np.sqrt(np.maximum(squares - sums**2 / above, 1e-300) / (above - 1))
    return np.asarray((ordered[:, : n // 2] - sums / above) / deviation)
