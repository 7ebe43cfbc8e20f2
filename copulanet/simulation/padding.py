"""Cutting samples of many sizes into batches for a CPU, which waste little on padding."""

import numpy as np

MOST_PADDING = 1.2
"""The limit on a batch's padded elements, over its real ones."""
_FEW = 2**14
"""A batch of fewer elements costs more in calls than in arithmetic, so it may be padded freely."""
_MOST = 2**17


def padded_pieces(sizes: np.ndarray, columns: int = 2) -> list[slice]:
    """Cut samples, sorted by size, into batches with little padding that fit in the cache."""
    pieces = []
    start = 0
    while start < len(sizes):
        padded = columns * sizes[start:] * np.arange(1, len(sizes) - start + 1)
        most = np.clip(MOST_PADDING * columns * np.cumsum(sizes[start:]), _FEW, _MOST)
        stop = start + 1 + int(np.flatnonzero(padded <= most).max(initial=0))
        pieces.append(slice(start, stop))
        start = stop
    return pieces
