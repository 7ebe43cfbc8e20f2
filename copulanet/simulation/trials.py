"""Trial runs of a user's simulator, which show before any training what kind of model it is."""

import time
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy
from scipy.special import ndtri

from copulanet.core.errors import InputError
from copulanet.core.seeds import permutations, uniforms
from copulanet.simulation.ranks import rank
from copulanet.simulation.simulator import Source

_PROBES = 32
_SLOW_SECONDS = 1e-3
_SLOW_SECONDS_A_CELL = 3e-7
"""A simulator is slow if a sample takes it a millisecond, and this much more for each cell."""


@dataclass(frozen=True, eq=False)
class Trial:
    """Samples at parameters that cover the whole of each one's prior, and at sizes from `n`."""

    source: Source
    n: tuple[int, int]

    @cached_property
    def parameters(self) -> np.ndarray:
        """(probes, values): a Latin hypercube."""
        count = self.source.priors.score_count
        strata = permutations(0, "trial", np.arange(count), _PROBES).T
        return self.source.priors.values(self.source.priors.scores((strata + 0.5) / _PROBES))

    @cached_property
    def sizes(self) -> list[int]:
        return np.geomspace(*self.n, _PROBES).round().astype(int).tolist()

    @cached_property
    def _timed(self) -> tuple[list[np.ndarray], list[float]]:
        samples = []
        seconds = []
        for probe in range(_PROBES):
            start = time.perf_counter()
            samples.append(self._sample(probe))
            seconds.append(time.perf_counter() - start)
        return samples, seconds

    @property
    def samples(self) -> list[np.ndarray]:
        """Each probe's (d, n) values."""
        return self._timed[0]

    @cached_property
    def usable(self) -> list[int]:
        """The probes that did not fail."""
        return [at for at, sample in enumerate(self.samples) if np.isfinite(sample).all()]

    @property
    def dimension(self) -> int:
        return len(self.samples[0])

    @cached_property
    def column_names(self) -> tuple[str, ...] | None:
        assert self.samples  # A simulator that raises is refused there, with its parameters.
        return self.source.column_names(self.parameters, self.sizes[0])

    @property
    def is_slow(self) -> bool:
        """Whether its samples are worth keeping, since they cost more than learning from them."""
        if self.source.bank is not None:
            return True
        samples, seconds = self._timed
        limits = [_SLOW_SECONDS + _SLOW_SECONDS_A_CELL * sample.size for sample in samples]
        return not self.source.batched and bool(np.median(np.divide(seconds, limits)) > 1)

    @cached_property
    def can_be_cut(self) -> bool:
        """Whether a batched simulator's sample is the start of the one that a larger n gives."""
        probes = self.usable[:: max(1, len(self.usable) // 4)]
        longer = (self._sample(probe, n=self.n[1])[:, : self.sizes[probe]] for probe in probes)
        return all(map(np.allclose, longer, (self.samples[probe] for probe in probes)))

    def behaviour(self) -> list[int]:
        """Return a number for each probe that changes if its ranks do. A failure gives 0."""
        found = [0] * _PROBES
        for probe in self.usable:
            ranks = rank(self.samples[probe]).ravel()
            weights = uniforms(0, "behaviour", np.arange(1), len(ranks))[0] * 1000
            found[probe] = int(ranks.astype(np.int64) @ weights.astype(np.int64))
        return found

    def shows_serial_dependence(self) -> bool:
        """Test the first three autocorrelations of the normal scores and of their sizes.

        Each column's are pooled over the probes, and the level of 1e-5 is shared among the tests.
        """
        statistics = []
        for probe in self.usable:
            n = self.sizes[probe]
            scores = ndtri(rank(self.samples[probe]) / (2 * n + 2))
            series = np.stack([scores, np.abs(scores)])
            series = series - series.mean(axis=-1, keepdims=True)
            series /= np.maximum(series.std(axis=-1, keepdims=True), 1e-9)
            lagged = [
                (series[..., lag:] * series[..., :-lag]).sum(axis=-1) + 1 for lag in (1, 2, 3)
            ]
            statistics.append(np.array(lagged) / n**0.5)
        by_column = np.array(statistics)
        of_squares = scipy.stats.chi2.sf((by_column**2).sum(axis=0), len(by_column))
        of_means = 2 * scipy.stats.norm.sf(np.abs(by_column.sum(axis=0)) / len(by_column) ** 0.5)
        return bool(np.minimum(of_squares, of_means).min() * 2 * of_means.size < 1e-5)

    def check(self) -> None:
        """Refuse a simulator that always fails, or whose randomness is not that of `rng`."""
        name = self.source.name
        if not self.usable:
            raise InputError(f'The simulator "{name}" returned NaN or infinity in every trial.')
        if len({len(sample) for sample in self.samples}) > 1:
            raise InputError(f'The simulator "{name}" does not always return as many columns.')
        probes = self.usable[:: max(1, len(self.usable) // 3)] if self.source.draw else []
        if not all(np.allclose(self._sample(at), self.samples[at], 1e-9, 0) for at in probes):
            raise InputError(
                f'The simulator "{name}" gave two different samples from one state of rng, so it '
                "has another source of randomness, such as np.random. Draw everything from rng."
            )
        others = {at: self._sample(at, seed=1) for at in probes}
        if others and all((rank(v) == rank(self.samples[at])).all() for at, v in others.items()):
            raise InputError(
                f'The simulator "{name}" gave the same ranks from different states of rng, so a '
                "network would learn one sample by heart. Draw only from rng, and set no seed."
            )

    def named(self, columns: tuple[str, ...] | None) -> Source:
        """Return the simulator, with its columns in the order of these names."""
        source = self.source
        if source.bank is not None and source.columns and columns:
            source = replace(
                source, bank=source.bank[..., list(map(source.columns.index, columns))]
            )
        return replace(source, columns=columns)

    def _sample(self, probe: int, seed: int = 0, n: int | None = None) -> np.ndarray:
        n = n or self.sizes[probe]
        if self.source.bank is not None:
            return np.asarray(self.source.bank[probe, :n].T)
        ids = np.array([probe])
        with np.errstate(all="ignore"):
            return self.source.simulate(self.parameters[ids], n, seed, "trial", ids)[0]
