"""Many samples at once: grouped by size, cut into bounded batches, and spread over the cores."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from copulanet.analysis.inputs import as_pair, check_rows, numbers, screen
from copulanet.arrays import parallel_map, slices
from copulanet.errors import InputError
from copulanet.inference.likelihood.lattice import batch_size
from copulanet.progress import progress
from copulanet.samples.ranks import rank
from copulanet.samples.scenarios import MIN_ROWS

Result = TypeVar("Result")


@dataclass(frozen=True)
class Samples:
    members: Any
    """A (samples, n, 2) array, or a list of (n, 2) arrays, with no missing values."""
    n: np.ndarray
    dropped: np.ndarray

    @classmethod
    def of(cls, samples: Any) -> "Samples":
        if hasattr(samples, "shape"):
            samples = (
                numbers(samples, "The array of samples") if len(samples.shape) == 3 else samples
            )
            if len(samples.shape) != 3 or samples.shape[2] != 2:
                raise InputError(
                    f"The samples have shape {samples.shape}, and must be (samples, n, 2) or a "
                    "list of (n, 2) arrays. For one sample, use select."
                )
            count, n, _ = samples.shape
            if count and all(np.isfinite(samples[rows]).all() for rows in slices(count, 1024)):
                check_rows(n, 0)
                return cls(samples, np.full(count, n), np.zeros(count, dtype=int))
        if not hasattr(samples, "__iter__"):
            raise InputError(
                "The samples must be a (samples, n, 2) array or a list of (n, 2) arrays."
            )
        cleaned = [_clean(sample, position) for position, sample in enumerate(samples)]
        if not cleaned:
            raise InputError("There are no samples.")
        members, dropped = zip(*cleaned, strict=True)
        return cls(members, np.array([len(member) for member in members]), np.array(dropped))

    def map(
        self, function: Callable[[np.ndarray], Result], keep_going: bool = False
    ) -> Iterator[tuple[np.ndarray, Result]]:
        """Apply `function` to batches of ranks; yield each batch's positions and result.

        A sample that has no copula is an error, or with `keep_going` is passed over.
        """
        groups = defaultdict(list)
        for position, n in enumerate(self.n.tolist()):
            if n >= MIN_ROWS:
                groups[n].append(position)
        batches = [
            np.array(group[rows])
            for n, group in sorted(groups.items(), reverse=True)
            for rows in slices(len(group), batch_size(n))
        ]

        def work(positions: np.ndarray) -> list[tuple[np.ndarray, Result]]:
            ranks = rank(np.stack([self.members[position].T for position in positions]))
            problems = screen(ranks, ("x", "y"))
            if problems and not keep_going:
                raise InputError(f"Sample {positions[min(problems)]}: {problems[min(problems)]}")
            keep = np.delete(np.arange(len(positions)), list(problems))
            return [(positions[keep], function(ranks[keep]))] if len(keep) else []

        for done in progress(parallel_map(work, batches), len(batches), "Samples"):
            yield from done

    def problem(self, position: int, names: tuple[str, str]) -> str:
        """Why a sample was passed over."""
        if self.n[position] < MIN_ROWS:
            return f"Only {self.n[position]} rows have both values."
        return screen(rank(self.members[position].T)[None], names)[0]


def _clean(sample: Any, position: int) -> tuple[np.ndarray, int]:
    try:
        is_plain = type(sample) is np.ndarray and sample.dtype == float and sample.shape[1:] == (2,)
        dropped = 0
        if not (is_plain and np.isfinite(sample).all()):
            pair = as_pair(sample)
            sample, dropped = pair.values.T, pair.dropped
        check_rows(len(sample), dropped)
    except InputError as error:
        raise InputError(f"Sample {position}: {error}") from None
    return sample, dropped
