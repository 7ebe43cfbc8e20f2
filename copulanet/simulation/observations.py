"""What the likelihood knows of a sample: each row is a rectangle in the unit square.

An untied value is a point, at its rank over n + 1. A block of tied ranks from a to b spans
(a - 1/2) / (n + 1) to (b + 1/2) / (n + 1). A censored value reaches to 0 or to 1.

With weights that sum to W, an untied value is the point (W F(x) - w / 2 + 1 / 2) / (W + 1),
where F is the weighted Kaplan-Meier estimate and w the row's weight. With equal weights that is
n F(x) / (n + 1), as in Shih and Louis (1995), and without censoring the rank over n + 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from copulanet.core.arrays import Array, holds, namespace, on_gpu, special
from copulanet.simulation.kernels import launch, macros
from copulanet.simulation.ranks import (
    has_ties,
    rank,
    rank_bounds,
    rank_scale,
    row_counts,
    tie_sizes,
    to_unit,
)

TIES = ("interval", "midrank")
_LONG = 3000
_NARROW = 0.45
FINE = 2**52
"""The `top` of ends that lie on no lattice of ranks."""


@dataclass(frozen=True)
class Observations:
    """A batch of samples of one size, or padded to one with rows of no weight."""

    ranks: Array
    """(samples, 2, n): the doubled ranks of the values as they were recorded."""
    lower: Array
    """(samples, 2, n): whole numbers, which over `top` are the lower ends."""
    upper: Array
    """The same array as `lower` if every value is a point."""
    top: int
    weights: Array | None = None
    """(samples, n), summing to the effective size."""
    censored: Array | None = None
    """(samples, 2, n): 0 for an exact value, 1 if the true one is above, and -1 if below."""
    ties: str = "interval"
    ranked: bool = True
    """False for values that were on the copula scale already, and are taken as they are."""
    lengths: Array | None = None
    """(samples,): on a GPU, the rows that each sample has. Only kernels can read such a batch."""
    effective_lengths: Array | None = None

    def __len__(self) -> int:
        return len(self.ranks)

    def __getitem__(self, samples: Any) -> "Observations":
        return self.with_arrays(lambda array: array[samples])

    @property
    def n(self) -> int:
        return int(self.ranks.shape[-1])

    @property
    def are_points(self) -> bool:
        return self.upper is self.lower

    @property
    def row_weights(self) -> Array:
        """The (samples, n) weights of the rows, which are 1 if none were given."""
        if self.weights is None:
            return namespace(self.ranks).ones((len(self), self.n))
        return self.weights

    @property
    def size(self) -> Array:
        """Each sample's effective number of rows."""
        if self.effective_lengths is not None:
            return self.effective_lengths
        if self.weights is None:
            return namespace(self.ranks).full(len(self), float(self.n))
        return self.weights.sum(axis=-1)

    @property
    def sizes(self) -> Array:
        """Each sample's number of rows, without any padding."""
        if self.lengths is not None:
            return self.lengths
        if self.weights is None:
            return namespace(self.ranks).full(len(self), self.n)
        return (self.weights > 0).sum(axis=-1)

    @property
    def for_kernel(self) -> tuple[Any, ...]:
        """The arguments by which a kernel takes the rectangles, their weights and their number."""
        return self.lower, self.upper, self.top, self.weights, self.lengths, self.size, self.n

    @cached_property
    def centres(self) -> Array:
        """The (samples, 2, n) centres of the rows' rectangles, on the copula scale."""
        return (self.lower + self.upper) / (2 * self.top)

    @cached_property
    def scores(self) -> Array:
        """The (samples, 2, n) normal scores of the centres of the rows' rectangles."""
        xp = namespace(self.lower)
        if self.are_points and self.top < self.lower.size:  # the samples share their ranks' scores
            return special(xp).ndtri(xp.arange(self.top + 1) / self.top).take(self.lower)
        return special(xp).ndtri(self.centres)

    def rows(self, rows: slice) -> "Observations":
        """Return a slice of the rows of each sample, without ranking them again."""
        return self.with_arrays(lambda array: array[..., rows])

    def take(self, rows: Array) -> "Observations":
        """Select different rows from each sample, by their (samples, m) positions."""
        xp = namespace(rows)

        def gather(array: Array) -> Array:
            return xp.take_along_axis(array, rows[:, None] if array.ndim == 3 else rows, axis=-1)

        return self.with_arrays(gather)

    def in_order(self) -> "Observations":
        """Sort the rows, so that nothing depends on the order in which they came."""
        xp = namespace(self.ranks)
        keys = self.ranks if self.censored is None else 3 * self.ranks + self.censored
        key = keys[:, 0].astype(np.int64) * 3 * rank_scale(self.n) + keys[:, 1]
        return self.take(xp.argsort(key, axis=-1))

    def mirrored(self, flips: Sequence[int]) -> "Observations":
        """Return each sample in each of these reflections, as (samples * flips, 2, n)."""
        xp = namespace(self.ranks)
        lower, upper = (
            end.reshape(-1, 2, self.n)
            for end in mirror_ends(self.lower, self.upper, flips, self.top)
        )
        weights = None if self.weights is None else xp.repeat(self.weights, len(flips), axis=0)
        # Only the likelihood reads the result, and it has no use for the ranks.
        return Observations(lower, lower, lower if self.are_points else upper, self.top, weights)

    def ranked_again(self) -> "Observations":
        """Rank these rows among themselves, as a sample in their own right."""
        if not self.ranked:
            return replace(self, ranks=rank(self.ranks))
        return observe(rank(self.ranks), self.censored, self.weights, self.ties)

    def of_one_size(self, samples: Array, n: int) -> "Observations":
        """Take some samples of n rows out of a batch of mixed sizes, as a batch that has one."""
        ranks, censored, weights = (
            None if part is None else part[samples][..., :n]
            for part in (self.ranks, self.censored, self.weights)
        )
        assert ranks is not None
        return observe(ranks, censored, weights, self.ties)

    def with_arrays(self, change: Any) -> "Observations":
        """Return the batch with a function applied to each of its arrays."""
        names = ["ranks", "lower", "weights", "censored", "lengths", "effective_lengths"]
        if not self.are_points:
            names.append("upper")
        present = (name for name in names if getattr(self, name) is not None)
        changed = {name: change(getattr(self, name)) for name in present}
        return replace(self, **{"upper": changed["lower"], **changed})


def mirror_ends(lower: Array, upper: Array, flips: Sequence[int], top: int) -> tuple[Array, Array]:
    """Reflect the rows' rectangles in each of the ways that `flips` lists.

    The lower and upper ends are (samples, 2, n), and the results are (samples, flips, 2, n).
    """
    xp = namespace(lower)
    turned = xp.asarray([[[flip & 1 > 0], [flip & 2 > 0]] for flip in flips])
    low = xp.where(turned, top - upper[:, None], lower[:, None])
    return low, low if upper is lower else xp.where(turned, top - lower[:, None], upper[:, None])


def as_points(ranks: Array) -> Observations:
    """Return observations in which every value is a point at its mid-rank."""
    return Observations(ranks, ranks, ranks, rank_scale(ranks.shape[-1]), ties="midrank")


def observe(
    ranks: Array,
    censored: Array | None = None,
    weights: Array | None = None,
    ties: str = "interval",
    sizes: Array | None = None,
) -> Observations:
    """Turn (samples, 2, n) ranks into observations, in which ties and censored values are ranges.

    Weights must be positive, and padding gets none.
    """
    xp = namespace(ranks)
    if on_gpu(xp) and sizes is not None:
        return _observe_by_kernel(ranks, censored, weights, ties, sizes)
    is_special = xp.zeros(len(ranks), dtype=bool)
    if censored is not None:
        is_special |= (censored != 0).any(axis=(1, 2))
        censored = censored if holds(is_special) else None
    if weights is not None:
        uneven = (weights != weights[:, :1]).any(axis=1)
        is_special = is_special | uneven
        weights = weights if holds(uneven) else None
    lower = upper = ranks
    if ties == "interval" and has_ties(ranks, sizes):
        sharing = tie_sizes(ranks)
        reach = sharing * (sharing > 1)
        if ranks.shape[-1] >= _LONG and ranks.shape[1] == 2:
            reach = xp.where(_is_narrow(ranks, reach, sizes), 0, reach)
        lower = ranks - reach
        upper = ranks + reach
    if censored is None and weights is None and sizes is None:
        return Observations(ranks, lower, upper, rank_scale(ranks.shape[-1]), ties=ties)

    is_row = ranks < rank_scale(row_counts(ranks, sizes, 3))
    lower, upper = (xp.where(is_row, to_unit(end, sizes), 0.5) for end in (lower, upper))
    shares = kish_weights(is_row[:, 0] * (1.0 if weights is None else weights))
    if censored is not None or weights is not None:
        special_samples = xp.flatnonzero(is_special)
        flags = (
            xp.zeros_like(ranks[special_samples])
            if censored is None
            else censored[special_samples] * is_row[special_samples]
        )
        ends = margin_intervals(
            ranks[special_samples], flags, shares[special_samples], as_points=ties == "midrank"
        )
        lower[special_samples], upper[special_samples] = (
            xp.where(is_row[special_samples], end, sum(ends) / 2) for end in ends
        )
    weights = None if weights is None and sizes is None else shares
    return Observations(ranks, *_fine(lower, upper), FINE, weights, censored, ties)


def _observe_by_kernel(
    ranks: Array, censored: Array | None, weights: Array | None, ties: str, sizes: Array
) -> Observations:
    xp = namespace(ranks)
    samples, columns, longest = ranks.shape
    lower, upper = xp.empty((2, *ranks.shape), np.int64)
    shares = None if weights is None else xp.empty((samples, longest))
    effective = xp.empty(samples)
    given = ranks, censored, weights, sizes, columns, longest, ties == "midrank"
    found = xp.empty((samples, columns, 3, longest + 1)), lower, upper, shares, effective
    preamble = macros(LONG=_LONG, NARROW=_NARROW)
    launch("intervals", samples * columns, *given, *found, preamble=preamble)
    return Observations(ranks, lower, upper, FINE, shares, censored, ties, True, sizes, effective)


def _is_narrow(ranks: Array, reach: Array, sizes: Array | None) -> Array:
    """Mark the ties across which the density of any plausible copula is nearly flat.

    Such a tie can stand at its mid-rank, which is far quicker. The width is in logits, and the
    limit falls as the dependence grows.
    """
    xp = namespace(ranks)
    top = rank_scale(row_counts(ranks, sizes, 3))
    centred = xp.where(ranks < top, ranks / top - 0.5, 0.0)
    correlation = centred.prod(axis=1).sum(axis=1) / (centred**2).sum(axis=2).prod(axis=1) ** 0.5
    limit = _NARROW * (1 - correlation**2)[:, None, None] ** 0.5
    return (2 * reach < limit * top * (0.25 - centred**2)) & (top > 2 * _LONG)


def on_copula_scale(
    values: Array, censored: Array | None = None, weights: Array | None = None
) -> Observations:
    """Make observations from (samples, 2, n) values that are on the copula scale already."""
    xp = namespace(values)
    lower = values
    upper = values
    if censored is not None and holds(censored != 0):
        lower = xp.where(censored < 0, 0.0, values)
        upper = xp.where(censored > 0, 1.0, values)
    else:
        censored = None
    return replace(between(lower, upper, weights), ranks=rank(values), censored=censored)


def between(lower: Array, upper: Array, weights: Array | None = None) -> Observations:
    """Make observations from the (samples, 2, n) ends of rectangles on the copula scale."""
    weights = None if weights is None else kish_weights(weights)
    return Observations(rank(lower + upper), *_fine(lower, upper), FINE, weights, ranked=False)


def _fine(lower: Array, upper: Array) -> tuple[Array, Array]:
    low, high = (namespace(end).rint(end * FINE).astype(np.int64) for end in (lower, upper))
    return low, high if holds(high != low) else low


def kish_weights(weights: Array) -> Array:
    """Scale (samples, n) weights to sum to Kish's effective size, (sum w)^2 / sum w^2."""
    weights = weights / weights.max(axis=-1, keepdims=True)  # their squares might overflow
    return weights * (weights.sum(axis=-1) / (weights**2).sum(axis=-1))[:, None]


def kaplan_meier(ranks: Array, above: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Return the Kaplan-Meier distribution function just below each value and at it.

    A third array has the number of uncensored rows that share the value.

    `above` marks the rows whose true value is above the one recorded. Such a row is still at risk
    at its own value.
    """
    xp = namespace(ranks)
    keys = 2 * ranks + above
    order = xp.argsort(keys, axis=-1)
    first, last = rank_bounds(keys)
    ordered = xp.take_along_axis(weights, order, axis=-1)
    at_risk = xp.cumsum(ordered[..., ::-1], axis=-1)[..., ::-1]
    hazard = xp.where(
        xp.take_along_axis(above, order, axis=-1), 0.0, ordered / xp.maximum(at_risk, 1e-300)
    )
    survival = xp.cumprod(xp.maximum(1 - hazard, 0.0), axis=-1)
    reached = xp.concatenate([xp.zeros_like(survival[..., :1]), 1 - survival], axis=-1)
    before, at = (xp.take_along_axis(reached, place, axis=-1) for place in (first, last))
    return before, at, last - first


def margin_intervals(
    ranks: Array, censored: Array, weights: Array, as_points: bool = False
) -> tuple[Array, Array]:
    """Return the lower and upper end of each value on the copula scale, as (samples, 2, n).

    A column is censored on one side at most. One censored from below is mirrored, and back.
    `as_points` takes tied exact values as points, as other packages do: at their mid-rank or, in a
    censored column, at Shih and Louis's n F(x) / (n + 1).
    """
    xp = namespace(ranks)
    from_below = (censored < 0).any(axis=-1, keepdims=True)
    weights = xp.broadcast_to(weights[:, None], ranks.shape)
    total = weights.sum(axis=-1, keepdims=True)
    is_censored = censored != 0
    before, at, sharing = kaplan_meier(xp.where(from_below, -ranks, ranks), is_censored, weights)
    point = total * at - weights / 2 + 0.5
    lower = xp.where(sharing > 1, total * before + 0.5, point)
    upper = xp.where(sharing > 1, total * at + 0.5, point)
    if as_points:
        lower = upper = xp.where(
            is_censored.any(axis=-1, keepdims=True), point, (lower + upper) / 2
        )
    lower = xp.where(is_censored, total * at, lower) / (total + 1)
    upper = xp.where(is_censored, 1.0, upper / (total + 1))
    return xp.where(from_below, 1 - upper, lower), xp.where(from_below, 1 - lower, upper)
