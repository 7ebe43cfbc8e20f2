"""Many samples at once: sorted by size, cut into bounded batches, and spread over the cores."""

from collections.abc import Callable, Iterator, Sized
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from copulanet.copulas.likelihood.lattice import batch_size
from copulanet.core.arrays import (
    Array,
    Namespace,
    holds,
    namespace,
    on_gpu,
    parallel_map,
    slices,
    to_host,
)
from copulanet.core.errors import InputError
from copulanet.core.progress import progress
from copulanet.data.alignment import as_pair
from copulanet.data.conversion import numbers
from copulanet.data.dataset import packed, usable_rows
from copulanet.models.screening import CopulaScale, check_rows
from copulanet.simulation.observations import Observations
from copulanet.simulation.ranks import padded_ranks
from copulanet.simulation.scenarios import MIN_ROWS

Result = TypeVar("Result")

_SHAPES = "must be a (samples, n, 2) array or a list of (n, 2) arrays"
_CHECKED_AT_ONCE = 128
_LONG = 10_000


@dataclass(frozen=True)
class Samples:
    members: Any
    """By position, each sample as `packed` gives it. All are packed alike."""
    n: np.ndarray
    dropped: np.ndarray
    is_plain: bool = True
    xp: Namespace = np
    """Where the work is done."""

    @classmethod
    def of(
        cls, samples: Any, censored: Any = None, sample_weight: Any = None, xp: Namespace = np
    ) -> "Samples":
        """Check and clean the samples. Those that are on a GPU stay there."""
        plain = censored is None and sample_weight is None
        if hasattr(samples, "shape"):
            if len(samples.shape) != 3 or samples.shape[2] != 2:
                raise InputError(
                    f"The samples have shape {samples.shape}, and {_SHAPES}. "
                    "For one sample, use select."
                )
            own = namespace(samples)
            count, n, _ = samples.shape
            samples = samples if on_gpu(own) else numbers(samples, "The array of samples")
            xp = own if on_gpu(own) else xp
            gaps = (holds(~own.isfinite(samples[rows])) for rows in slices(count, 4096))
            if plain and count and not any(gaps):
                check_rows(n, 0)
                return cls(samples.swapaxes(1, 2), np.full(count, n), np.zeros(count, int), xp=xp)
        if isinstance(samples, str) or not hasattr(samples, "__iter__"):
            raise InputError(f"The samples {_SHAPES}.")
        samples = list(samples)
        if not samples:
            raise InputError("There are no samples.")
        xp = namespace(*samples) if on_gpu(namespace(*samples)) else xp
        flags = _for_each(censored, "censored", len(samples), 2)
        weights = _for_each(sample_weight, "sample_weight", len(samples), 1)
        cleaned: list[tuple[Any, int]] = []
        for some in slices(len(samples), _CHECKED_AT_ONCE):
            if plain and _are_clean(samples[some]):
                cleaned += [(sample.T, 0) for sample in samples[some]]
            else:
                own = range(some.start, some.stop)
                cleaned += [_clean(at, plain, samples[at], flags[at], weights[at]) for at in own]
        members, dropped = zip(*cleaned, strict=True)
        return cls(members, np.array([m.shape[1] for m in members]), np.array(dropped), plain, xp)

    def map(
        self,
        function: Callable[[Observations], Result],
        scale: CopulaScale,
        keep_going: bool = False,
        padded: bool = False,
    ) -> Iterator[tuple[np.ndarray, Result]]:
        """Apply a function to each batch, and yield the samples' positions with its result.

        A sample that has no copula is an error, or with `keep_going` is passed over.
        With `padded`, a batch is filled with samples of other sizes.
        """

        def work(positions: np.ndarray) -> list[tuple[np.ndarray, Result]]:
            batch, sizes = self._gather(positions)
            ranks = padded_ranks(batch[:, :2], sizes)
            if problems := scale.screen(batch, ranks, ("x", "y"), sizes):
                if not keep_going:
                    first = min(problems)
                    raise InputError(f"Sample {positions[first]}: {problems[first]}")
                rest = np.delete(positions, list(problems))
                return work(rest) if len(rest) else []
            return [(positions, function(scale.observe(batch, ranks, sizes)))]

        batches = list(self._batches(padded))
        for done in progress(parallel_map(work, batches, self.xp), len(batches), "Samples"):
            yield from done

    def _batches(self, padded: bool) -> Iterator[np.ndarray]:
        """Group the samples' positions into batches, from the longest samples to the shortest."""
        waiting = np.argsort(-self.n, kind="stable")[: np.count_nonzero(self.n >= MIN_ROWS)]
        while len(waiting):
            longest = int(self.n[waiting[0]])
            batch = waiting[: batch_size(longest, self.xp)]
            batch = batch[self.n[batch] >= (longest / 2 if padded else longest)]
            yield batch
            waiting = waiting[len(batch) :]

    def _gather(self, positions: np.ndarray) -> tuple[Array, Array | None]:
        """Return the samples as one array and, if they had to be padded, their sizes."""
        xp = self.xp
        sizes = self.n[positions]
        if hasattr(self.members, "shape"):
            return xp.asarray(self.members[namespace(self.members).asarray(positions)]), None
        members = [self.members[position] for position in positions]
        own = namespace(*members)
        rows = xp.asarray(own.concatenate([own.asarray(member) for member in members], axis=1))
        # A short sample runs on into the next, and ranking takes those rows for padding.
        places = (np.cumsum(sizes) - sizes)[:, None] + np.arange(sizes.max())
        batch = rows.take(xp.asarray(places.clip(max=rows.shape[1] - 1)), axis=1).swapaxes(0, 1)
        return xp.ascontiguousarray(batch), xp.asarray(sizes) if np.ptp(sizes) else None


def _for_each(extra: Any, name: str, count: int, dimensions: int) -> Any:
    """Turn an argument, such as the weights, into one item for each sample.

    A single array with `dimensions` axes serves them all.
    """
    if extra is None or getattr(extra, "ndim", None) == dimensions:
        return [extra] * count
    if not isinstance(extra, Sized) or len(extra) != count:
        raise InputError(f"{name} must have one array for each of the {count} samples.")
    return extra


def _are_clean(samples: list[Any]) -> bool:
    """Say whether all the samples are (n, 2) arrays of floats that need no cleaning."""
    xp = namespace(*samples)
    are_arrays = all(
        type(each) is xp.ndarray and each.dtype == float and each.shape[1:] == (2,)
        for each in samples
    )
    if not are_arrays or min(map(len, samples)) < MIN_ROWS:
        return False
    are_short = max(map(len, samples)) < _LONG  # joining long ones would double the memory
    pieces = [xp.concatenate(samples)] if are_short else samples
    return not any(holds(~xp.isfinite(piece)) for piece in pieces)


def _clean(position: int, plain: bool, sample: Any, *extras: Any) -> tuple[Any, int]:
    if plain and _are_clean([sample]):
        return sample.T, 0
    given = (
        to_host(each) if each is not None and on_gpu(namespace(each)) else each
        for each in (sample, None, *extras)
    )
    try:
        pair = usable_rows(as_pair(*given))
        check_rows(pair.n, pair.dropped)
    except InputError as error:
        raise InputError(f"Sample {position}: {error}") from None
    return packed(pair, whole=not plain), pair.dropped
