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
from copulanet.models.screening import Census, CopulaScale, check_rows
from copulanet.networks.selector import Selector
from copulanet.simulation.observations import Observations
from copulanet.simulation.ranks import rank, rank_end_to_end
from copulanet.simulation.scenarios import MIN_ROWS

Result = TypeVar("Result")

_SHAPES = "must be a (samples, n, 2) array or a list of (n, 2) arrays"
_CHECKED_AT_ONCE = 128
_LONG = 10_000
_MOST_ON_GPU = 2**15
_MOST_ROWS_ON_GPU = 2**24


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
            library = namespace(samples)
            count, n, _ = samples.shape
            samples = samples if on_gpu(library) else numbers(samples, "The array of samples")
            xp = library if on_gpu(library) else xp
            gaps = (
                holds(~library.isfinite(samples[rows]))
                for rows in slices(count, count if on_gpu(library) else 4096)
            )
            if plain and count and not any(gaps):
                check_rows(n, 0)
                return cls(samples.swapaxes(1, 2), np.full(count, n), np.zeros(count, int), xp=xp)
        if isinstance(samples, str) or not hasattr(samples, "__iter__"):
            raise InputError(f"The samples {_SHAPES}.")
        samples = list(samples)
        if not samples:
            raise InputError("There are no samples.")
        xp = namespace(*samples) if on_gpu(namespace(*samples)) else xp
        flags = for_each(censored, "censored", len(samples), 2)
        weights = for_each(sample_weight, "sample_weight", len(samples), 1)
        cleaned: list[tuple[Any, int]] = []
        for some in slices(len(samples), _CHECKED_AT_ONCE):
            if plain and _are_clean(samples[some]):
                cleaned += [(sample.T, 0) for sample in samples[some]]
            else:
                places = range(some.start, some.stop)
                cleaned += [_clean(at, plain, samples[at], flags[at], weights[at]) for at in places]
        members, dropped = zip(*cleaned, strict=True)
        return cls(members, np.array([m.shape[1] for m in members]), np.array(dropped), plain, xp)

    def map(
        self,
        function: Callable[[Observations, Census], Result],
        scale: CopulaScale,
        keep_going: bool = False,
        selector: Selector | None = None,
    ) -> Iterator[tuple[np.ndarray, Result]]:
        """Apply a function to each batch, and yield the samples' positions with its result.

        A sample that has no copula is an error, or with `keep_going` is passed over. A batch holds
        samples of mixed sizes if the function's `selector` takes those.
        """
        xp = self.xp
        is_ranked = self.is_plain and not scale.uniform
        takes_sizes = bool(selector and selector.takes_mixed_sizes(xp) and not scale.uniform)
        size_class = selector.size_class if selector and takes_sizes and is_ranked else None

        def work(positions: np.ndarray) -> list[tuple[np.ndarray, Result]]:
            lengths = self.n[positions]
            has_sizes = takes_sizes and (on_gpu(xp) or np.ptp(lengths) > 0)
            sizes = xp.asarray(lengths) if has_sizes else None
            batch, ranks = self._ranked(positions, sizes)
            census = Census.of(ranks, sizes)
            if problems := scale.screen(batch, census, ("x", "y")):
                if not keep_going:
                    first = min(problems)
                    raise InputError(f"Sample {positions[first]}: {problems[first]}")
                rest = np.delete(positions, list(problems))
                return work(rest) if len(rest) else []
            return [(positions, function(scale.observe(batch, ranks, sizes), census))]

        batches = list(self._batches(size_class))
        for done in progress(parallel_map(work, batches, xp), len(batches), "Samples"):
            yield from done

    def _batches(self, size_class: Callable[[int], Any] | None) -> Iterator[np.ndarray]:
        """Group the samples' positions into batches, from the longest samples to the shortest.

        Sizes of one class may share a batch. A CPU pads them, so there they must also be near.
        """
        waiting = np.argsort(-self.n, kind="stable")[: np.count_nonzero(self.n >= MIN_ROWS)]
        while len(waiting):
            longest = int(self.n[waiting[0]])
            least = longest
            count = batch_size(longest, self.xp)
            if size_class:
                if on_gpu(self.xp):
                    count = max(1, min(_MOST_ON_GPU, _MOST_ROWS_ON_GPU // longest))
                near = np.unique(self.n[waiting[:count]]).tolist()
                near = [n for n in near if on_gpu(self.xp) or n >= longest / 2]
                least = min(n for n in near if size_class(n) == size_class(longest))
            batch = waiting[:count]
            batch = batch[self.n[batch] >= least]
            yield batch
            waiting = waiting[len(batch) :]

    def _ranked(self, positions: np.ndarray, sizes: Array | None) -> tuple[Array | None, Array]:
        """Return the samples as one array if they have one size, and their ranks."""
        xp = self.xp
        lengths = self.n[positions]
        if hasattr(self.members, "shape"):
            batch = xp.asarray(self.members[namespace(self.members).asarray(positions)])
        else:
            members = [self.members[position] for position in positions]
            rows = xp.asarray(namespace(*members).concatenate(_on_one_device(members), axis=1))
            if sizes is not None and np.ptp(lengths):
                starts = xp.asarray(np.cumsum(lengths) - lengths)
                return None, rank_end_to_end(rows, starts, sizes, int(lengths.max()))
            batch = xp.ascontiguousarray(rows.reshape(len(rows), len(members), -1).swapaxes(0, 1))
        return batch, rank(batch[:, :2])


def _on_one_device(arrays: list[Array]) -> list[Array]:
    xp = namespace(*arrays)
    return list(map(xp.asarray, arrays)) if on_gpu(xp) else arrays


def for_each(extra: Any, name: str, count: int, dimensions: int) -> Any:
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
