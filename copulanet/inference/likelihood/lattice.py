"""Sums of a function over each sample's points, as one sparse product.

Pseudo-observations lie on a lattice, so the samples of a batch visit the same cells again and
again. The function is tabulated on the visited cells only, and a sparse matrix of visits adds up
its rows. One sample, a tied sample and a large batch all take this same path.
"""

from collections.abc import Callable, Sequence

import numpy as np

from copulanet.arrays import (
    Array,
    Namespace,
    blocks,
    namespace,
    on_gpu,
    parallel_map,
    slices,
    sparse,
)
from copulanet.copulas.model import mirror
from copulanet.progress import progress
from copulanet.samples.ranks import rank_scale

_POINTS = 2**15


def batch_size(n: int, xp: Namespace = np) -> int:
    """How many samples of size n to take at once, so that tables stay within tens of MB."""
    # Up to n = 300 the lattice itself bounds the table, and a larger batch shares it better.
    samples = min(640, 2**17 // n) if n <= 300 else max(1, _POINTS // n)
    return samples * (16 if on_gpu(xp) else 1)


class Lattice:
    """The cells that some points of a batch visit, under each of `flips`.

    Functions must be exchangeable, f(u, v) = f(v, u), and if `symmetric` also have
    f(u, v) = f(1 - u, 1 - v). Cells that these make equal are tabulated once.
    """

    def __init__(self, ranks: Array, n: int, flips: Sequence[int], symmetric: bool) -> None:
        xp, top = namespace(ranks), rank_scale(n)
        ranks = ranks.astype(np.int32 if top**2 < 2**31 else np.int64, copy=False)

        def key(flip: int) -> Array:
            x, y = mirror(ranks[:, 0], ranks[:, 1], flip, top)
            return xp.minimum(x, y) * top + xp.maximum(x, y)

        keys = xp.stack([xp.minimum(key(f), key(f ^ 3)) if symmetric else key(f) for f in flips])
        cells, visits = _distinct(keys.ravel(), top**2)
        levels, where = _distinct(xp.concatenate([cells // top, cells % top]), top)
        self.levels = levels / top
        """The different values of u and v among the cells."""
        self._first, self._second = where[: len(cells)], where[len(cells) :]
        self._shape = keys.shape[:2]
        starts = xp.arange(0, len(visits) + 1, keys.shape[2], dtype=np.int32)
        # Stored by cell, the product streams through the table once, and adds a sample's terms
        # in one order however its rows were arranged.
        self._visits = (
            sparse(xp)
            .csr_matrix((xp.ones(len(visits)), visits, starts), shape=(len(starts) - 1, len(cells)))
            .tocsc()
        )

    def sums(self, function: Callable[[Array, Array], Array], width: int, scores: Array) -> Array:
        """Add up `function` over each sample: (flips, samples, width).

        `scores` is a transform of `levels`; `function` maps two vectors of them to (width, cells).
        """
        xp = namespace(scores)
        x, y = scores[self._first], scores[self._second]
        table = xp.empty((len(x), width))
        for block in blocks(xp, len(x), width):
            table[block] = function(x[block], y[block]).T
        return (self._visits @ table).reshape(*self._shape, width)


class Lattices:
    """The lattices of one batch. Only a very long sample needs more than one to hold its points."""

    def __init__(self, ranks: Array) -> None:
        self._ranks = ranks
        self._kept: dict[tuple[tuple[int, ...], bool], Lattice] = {}

    def total(
        self, sums: Callable[[Lattice], list[Array]], flips: Sequence[int], symmetric: bool
    ) -> list[Array]:
        """Add up, item by item, what `sums` gives for each lattice."""
        ranks, n, key = self._ranks, self._ranks.shape[-1], (tuple(flips), symmetric)
        if n <= _POINTS:
            if key not in self._kept:
                self._kept[key] = Lattice(ranks, n, *key)
            return sums(self._kept[key])
        parts = list(slices(n, _POINTS))
        work = parallel_map(
            lambda part: sums(Lattice(ranks[..., part], n, *key)), parts, namespace(ranks)
        )
        return [sum(terms) for terms in zip(*progress(work, len(parts), "Likelihood"), strict=True)]


def _distinct(keys: Array, limit: int) -> tuple[Array, Array]:
    """The sorted distinct keys, all below `limit`, and the place of each key among them."""
    xp = namespace(keys)
    if limit > 64 * len(keys):
        distinct, places = xp.unique(keys, return_inverse=True)
        return distinct, places.astype(np.int32)
    keys = keys.astype(np.int64, copy=False)
    seen = xp.zeros(limit, dtype=bool)
    seen[keys] = True
    distinct = xp.flatnonzero(seen)
    place = xp.empty(limit, dtype=np.int32)
    place[distinct] = xp.arange(len(distinct), dtype=np.int32)
    return distinct, place[keys]
