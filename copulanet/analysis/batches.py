"""Many samples at once: grouped by size, cut into bounded batches, and spread over the cores."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sized
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from copulanet.analysis.inputs import as_pair, numbers
from copulanet.analysis.screening import Reading, check_rows
from copulanet.arrays import Namespace, holds, namespace, on_gpu, parallel_map, slices, to_host
from copulanet.errors import InputError
from copulanet.inference.likelihood.lattice import batch_size
from copulanet.progress import progress
from copulanet.samples.observations import Observations
from copulanet.samples.ranks import rank
from copulanet.samples.scenarios import MIN_ROWS

Result = TypeVar("Result")

_SHAPES = "must be a (samples, n, 2) array or a list of (n, 2) arrays"


@dataclass(frozen=True)
class Samples:
    members: Any
    """By position, each sample as `Pair.packed` gives it. All have one number of rows."""
    n: np.ndarray
    dropped: np.ndarray
    is_plain: bool = True
    xp: Namespace = np
    """Where the work is done."""

    @classmethod
    def of(
        cls, samples: Any, censored: Any = None, sample_weight: Any = None, xp: Namespace = np
    ) -> "Samples":
        """Samples that are on a GPU stay there."""
        plain = censored is None and sample_weight is None
        if hasattr(samples, "shape"):
            if len(samples.shape) != 3 or samples.shape[2] != 2:
                raise InputError(
                    f"The samples have shape {samples.shape}, and {_SHAPES}. "
                    "For one sample, use select."
                )
            own, (count, n, _) = namespace(samples), samples.shape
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
        parts = enumerate(zip(samples, flags, weights, strict=True))
        members, dropped = zip(*(_clean(at, plain, *part) for at, part in parts), strict=True)
        return cls(members, np.array([m.shape[1] for m in members]), np.array(dropped), plain, xp)

    def map(
        self,
        function: Callable[[Observations], Result],
        reading: Reading,
        keep_going: bool = False,
    ) -> Iterator[tuple[np.ndarray, Result]]:
        """Apply `function` to batches; yield each batch's positions and result.

        A sample that has no copula is an error, or with `keep_going` is passed over.
        """
        groups = defaultdict(list)
        for position, n in enumerate(self.n.tolist()):
            if n >= MIN_ROWS:
                groups[n].append(position)
        batches = [
            np.array(group[rows])
            for n, group in sorted(groups.items(), reverse=True)
            for rows in slices(len(group), batch_size(n, self.xp))
        ]

        def work(positions: np.ndarray) -> list[tuple[np.ndarray, Result]]:
            packed = self._gather(positions)
            ranks = rank(packed[:, :2])
            if problems := reading.screen(packed, ranks, ("x", "y")):
                if not keep_going:
                    first = min(problems)
                    raise InputError(f"Sample {positions[first]}: {problems[first]}")
                keep = np.delete(np.arange(len(positions)), list(problems))
                there = self.xp.asarray(keep)
                positions, packed, ranks = positions[keep], packed[there], ranks[there]
            return [(positions, function(reading.observe(packed, ranks)))] if len(positions) else []

        for done in progress(parallel_map(work, batches, self.xp), len(batches), "Samples"):
            yield from done

    def _gather(self, positions: np.ndarray) -> Any:
        if hasattr(self.members, "shape"):
            return self.xp.asarray(self.members[namespace(self.members).asarray(positions)])
        members = [self.members[position] for position in positions]
        own = namespace(*members)
        return self.xp.asarray(own.stack([own.asarray(member) for member in members]))


def _for_each(extra: Any, name: str, count: int, dimensions: int) -> Any:
    """One item for each sample. An array of `dimensions` serves them all."""
    if extra is None or getattr(extra, "ndim", None) == dimensions:
        return [extra] * count
    if not isinstance(extra, Sized) or len(extra) != count:
        raise InputError(f"{name} must have one array for each of the {count} samples.")
    return extra


def _clean(position: int, plain: bool, sample: Any, *extras: Any) -> tuple[Any, int]:
    xp = namespace(sample)
    try:
        is_array = type(sample) is xp.ndarray and sample.dtype == float and sample.shape[1:] == (2,)
        if plain and is_array and not holds(~xp.isfinite(sample)):
            packed, dropped = sample.T, 0
        else:
            given = (
                to_host(each) if each is not None and on_gpu(namespace(each)) else each
                for each in (sample, None, *extras)
            )
            pair = as_pair(*given)
            packed, dropped = pair.packed(whole=not plain), pair.dropped
        check_rows(packed.shape[1], dropped)
    except InputError as error:
        raise InputError(f"Sample {position}: {error}") from None
    return packed, dropped
