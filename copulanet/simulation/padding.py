"""Cutting samples of many sizes into batches that waste little on padding."""

import numpy as np

from copulanet.core.arrays import Namespace, on_gpu

MOST_PADDING = 1.45
"""The limit on a batch's padded elements, over its real ones."""


def padded_pieces(sizes: np.ndarray, xp: Namespace, columns: int = 2) -> list[slice]:
    """Cut samples, sorted by size, into batches with little padding that fit in memory."""
    most_elements = (2**24 if on_gpu(xp) else 2**17) // columns
    pieces = []
    start = 0
    while start < len(sizes):
        padded = sizes[start:] * np.arange(1, len(sizes) - start + 1)
        is_allowed = (padded <= MOST_PADDING * np.cumsum(sizes[start:])) & (padded <= most_elements)
        stop = start + 1 + int(np.flatnonzero(is_allowed).max(initial=0))
        pieces.append(slice(start, stop))
        start = stop
    return pieces
