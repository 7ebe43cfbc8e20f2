"""Simulated samples. A sample depends on the scenario, the seed, the stream and its id alone."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np

from copulanet.copulas.families.family import TAU_MAX, TAU_MIN
from copulanet.copulas.model import Model, mirror
from copulanet.copulas.registry import ALL_LABELS, MODELS, find_model, flip_table
from copulanet.core.arrays import (
    Array,
    Namespace,
    cases,
    fused,
    inside,
    namespace,
    on_gpu,
    to_host,
)
from copulanet.core.errors import InputError
from copulanet.core.seeds import stream_key, stream_start, uniform_at, uniforms
from copulanet.core.supplied import fingerprint
from copulanet.simulation.kernels import over_rows
from copulanet.simulation.observations import Observations, observe
from copulanet.simulation.ranks import rank
from copulanet.simulation.statistics import PAPER_MODELS, orient

MIN_ROWS = 10
_GOLDEN_RATIO = (5**0.5 - 1) / 2
_TRIES_ON_GPU = 16
"""A GPU makes so many further tries at a rejected sample at once, to save launches and waits."""


@dataclass(frozen=True)
class Batch:
    """A batch of simulated samples. If `sizes` is given they differ in size."""

    ids: Array
    ranks: Array
    model: Array
    """The true model's position among the scenario's labels."""
    tau: Array
    """The true strength: |tau|, or near it."""
    censored: Array | None = None
    weights: Array | None = None
    sizes: Array | None = None
    parameters: Array | None = None
    """(samples, parameters): the true ones, with NaN where a model has fewer than others."""
    scores: Array | None = None
    """For simulators: the normal score of each parameter under its prior, or NaN."""
    failed: Array | None = None
    """For simulators: whether a sample had NaN or infinity, and so must be left out."""

    def observed(self, ties: str = "interval") -> Observations:
        return observe(self.ranks, self.censored, self.weights, ties, self.sizes)


class SampleDesign(ABC):
    """What every scenario provides: samples by their ids, and the prior that they come from."""

    n: Any
    tau: Any
    run_length: int
    """Runs of this many consecutive ids share one n. The runs spread evenly over its range."""
    dimension = 2
    """The number of columns."""
    is_ordered = False
    is_slow = False
    """Whether a sample costs so much that it should be kept, and learnt from more than once."""
    stays_on_device = True
    """Whether a GPU draws a batch with fixed shapes, and with no help from the host."""
    has_censoring = False

    def alters(self, seed: int, stream: str, ids: np.ndarray) -> np.ndarray:
        """Say which samples are known to get ties, censoring or weights when they are recorded."""
        return np.zeros(len(ids), dtype=bool)

    def most_samples(self, stream: str) -> float:
        """Return how many different samples a stream has."""
        return np.inf

    @property
    def labels(self) -> Sequence[str]:
        """The names to which a batch's `model` refers."""
        return ALL_LABELS

    @abstractmethod
    def design(self) -> dict[str, Any]:
        """Return the scenario's settings, in the form that caches and model files record."""

    @abstractmethod
    def model_prior(self) -> dict[str, float]:
        """Return the probability of each model that can be drawn."""

    def draw(self, seed: int, stream: str, ids: Array, n: int | np.ndarray | None = None) -> Batch:
        """Simulate the samples with these ids, on the ids' device.

        `n` is one size for them all, or a size for each. By default each has the scenario's size
        for its id. On a GPU every array then has a fixed shape, and nothing comes from the host.
        """
        xp = namespace(ids)
        if n is None:
            sizes = self.sizes(seed, stream, ids)
            return self._draw(seed, stream, ids, sizes, self.n[1] if on_gpu(xp) else sizes.max())
        if isinstance(n, np.ndarray):
            return self._draw(seed, stream, ids, xp.asarray(n), int(n.max()))
        return self._draw(seed, stream, ids, None, n)

    @abstractmethod
    def _draw(self, seed: int, stream: str, ids: Array, sizes: Array | None, longest: int) -> Batch:
        """Simulate samples of at most `longest` rows. Without `sizes`, all have that many."""

    @abstractmethod
    def _size(self, chance: Array) -> Array:
        """Turn uniform numbers into sample sizes."""

    @property
    def identity(self) -> list[Any]:
        """The description of the scenario that goes into the key of its cached samples."""
        return [type(self).__name__, self.design(), *fingerprint(self).values()]

    def sizes(self, seed: int, stream: str, ids: Array) -> Array:
        """Return the number of rows of each sample, on the ids' device."""
        offset = uniforms(seed, f"{stream}/n", np.zeros(1, dtype=int)).item()
        return fused(self._size_of_id, namespace(ids))(ids, offset)

    def _size_of_id(self, ids: Array, offset: float) -> Array:
        return self._size((offset + ids // self.run_length * _GOLDEN_RATIO) % 1)

    def by_size(self, seed: int, stream: str, ids: np.ndarray) -> list[tuple[int, np.ndarray]]:
        """Group the ids by their sample size."""
        sizes = self.sizes(seed, stream, ids)
        order = np.argsort(sizes, kind="stable")
        distinct, starts = np.unique(sizes[order], return_index=True)
        return list(zip(distinct.tolist(), np.split(ids[order], starts[1:]), strict=True))

    def simulate(self, seed: int, stream: str, ids: np.ndarray, xp: Namespace = np) -> list[Batch]:
        """Simulate the samples with these ids, in one batch for each size."""
        groups = self.by_size(seed, stream, ids)
        return [self.draw(seed, stream, xp.asarray(group), n) for n, group in groups]


@dataclass(frozen=True)
class Scenario(SampleDesign):
    """The paper's test design (Algorithm 2): family, rotation, n and tau uniform, nu in 3..10.

    `n` and `tau` are a value or a range [low, high]. Runs of `run_length` consecutive ids share
    one n, so that they share a likelihood table; the runs spread evenly over the range.
    """

    n: Any = (100, 250)
    tau: Any = (0.1, 0.9)
    families: Sequence[str] = tuple(model.label for model in PAPER_MODELS)
    rotate: bool = True
    levels: int | None = None
    """Round each variable to this many equally likely values."""
    run_length: int = 50
    prior: Sequence[float] | None = None
    """A weight for each of `families`. By default they are equally likely."""
    _streams: ClassVar[tuple[str, ...]] = ("design", "points")
    """The names of the streams of random numbers that a sample uses."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", checked_range("n", self.n, MIN_ROWS, 10**7, Integral))
        object.__setattr__(self, "tau", checked_range("tau", self.tau, 0, TAU_MAX, Real))
        if isinstance(self.families, str) or not self.families:
            raise InputError("scenario.families must be a list of models, such as [gumbel,joe].")
        object.__setattr__(self, "families", tuple(find_model(f).label for f in self.families))
        checked_range("run_length", self.run_length, 1, 10**7, Integral)
        if self.levels is not None:
            checked_range("levels", self.levels, 2, 10**7, Integral)
        if self.prior is not None:
            weights = tuple(self.prior) if isinstance(self.prior, list | tuple) else ()
            positive = all(isinstance(w, int | float) and 0 < w < np.inf for w in weights)
            if len(weights) != len(self.families) or not positive:
                raise InputError(
                    "scenario.prior must be a positive weight for each of scenario.families."
                )
            object.__setattr__(self, "prior", weights)

    def design(self) -> dict[str, Any]:
        """Return the scenario's settings, in the form that caches and model files record."""
        fields = asdict(self)
        return fields if self.prior else {k: v for k, v in fields.items() if k != "prior"}

    def model_prior(self) -> dict[str, float]:
        """Return the prior probability of each model that can be drawn."""
        chances = np.zeros(len(ALL_LABELS))
        turned = flip_table([find_model(label) for label in self.families])[
            :, : 4 if self.rotate else 1
        ]
        np.add.at(chances, turned, self._shares[:, None] / turned.shape[1])
        return {label: float(p) for label, p in zip(ALL_LABELS, chances, strict=True) if p}

    def _draw(self, seed: int, stream: str, ids: Array, sizes: Array | None, longest: int) -> Batch:
        return self._draw_by_keys(self._keys(seed, stream), ids, sizes, longest)

    def alters(self, seed: int, stream: str, ids: np.ndarray) -> np.ndarray:
        return self._is_altered(ids, *self._keys(seed, stream)[2:])

    def _keys(self, seed: int, stream: str) -> list[Any]:
        return [stream_key(seed, f"{stream}/{part}") for part in self._streams]

    def _draw_by_keys(self, keys: Any, ids: Array, sizes: Array | None, longest: int) -> Batch:
        """Design, draw and rank the samples, which takes a GPU one kernel for each."""
        xp = namespace(ids)
        parameters = xp.empty((len(ids), 2))
        family, flip, model, tau, *drawn = fused(self._truth, xp)(ids, keys[0])
        parameters[:, 0], parameters[:, 1] = drawn
        design = ids, family, flip, *drawn, *keys[1:]
        values, *records = over_rows(self._row, sizes, longest, *design)
        censored, weights = records or (None, None)
        return Batch(ids, rank(values, sizes), model, tau, censored, weights, sizes, parameters)

    def _truth(self, ids: Array, key: Any) -> tuple[Array, ...]:
        """Return each sample's family, flip, model, tau and two parameters."""
        xp = namespace(ids)
        start = stream_start(ids, key)
        chance = [uniform_at(start, place) for place in range(5)]
        bases = [find_model(label) for label in self.families]
        family = (chance[0] * len(bases)).astype(np.int64)
        if self.prior:
            family = xp.searchsorted(np.cumsum(self._shares)[:-1], chance[0])
        flip = (chance[1] * (4 if self.rotate else 0)).astype(np.int64)
        tau, nu = self._dependence(*chance[2:])
        formulas = [partial(_parameters, base) for base in bases]
        parameters = cases(family, formulas, xp.maximum(tau, TAU_MIN), chance[3], nu)
        return family, flip, xp.take(flip_table(bases), 4 * family + flip), tau, *parameters

    def _row(self, row: Array, n: Array, ids: Array, *design: Any) -> tuple[Any, ...]:
        """Return the two values of one row as they would be recorded, and any flags and weight."""
        xp = namespace(ids)
        family, flip, first, second, key, *keys = design
        is_altered = self._is_altered(ids, *keys)
        formulas = [partial(_point, find_model(label)) for label in self.families]
        x, y = cases(family, formulas, stream_start(ids, key), row, n, is_altered, first, second)
        point = xp.where(flip & 1 > 0, 1 - x, x), xp.where(flip & 2 > 0, 1 - y, y)
        found = cases(is_altered, [self._unaltered, self._altered], *point, row, n, ids, *keys)
        return (found[:2], found[2:4], found[4]) if found[2:] else (found,)

    @property
    def _shares(self) -> np.ndarray:
        weights = np.array(self.prior or [1.0] * len(self.families))
        return weights / weights.sum()

    def _size(self, chance: Array) -> Array:
        low, high = self.n
        return low + (chance * (high - low + 1)).astype(np.int64)

    def _dependence(self, of_tau: Array, of_nu: Array, of_width: Array) -> tuple[Array, Array]:
        """Draw each sample's tau and degrees of freedom, from three uniform numbers."""
        low, high = self.tau
        return low + (high - low) * of_tau, 3 + namespace(of_nu).floor(8 * of_nu)

    def _is_altered(self, ids: Array, *keys: Any) -> Array:
        """Say whether a sample's values are altered when they are recorded, as by rounding."""
        return (ids >= 0) & bool(self.levels)

    def _unaltered(self, x: Array, y: Array, *_: Any) -> tuple[Any, ...]:
        return x, y

    def _altered(self, u: Array, v: Array, *_: Any) -> tuple[Any, ...]:
        """Return the record of a point on the copula scale."""
        return tuple(namespace(u).floor(unit * (self.levels or 1)) for unit in (u, v))


def _parameters(base: Model, tau: Array, shape: Array, nu: Array) -> tuple[Any, ...]:
    """Return a family's parameters, with NaN for any of two that it lacks."""
    parameters = base.family.at(tau, shape)
    return (parameters[0], nu) if base.family.name == "t" else (*parameters, np.nan, np.nan)[:2]


def _point(
    base: Model, start: Array, row: Array, n: Array, is_altered: Array, *parameters: Array
) -> tuple[Array, Array]:
    """Draw one row from a model. Ranks need no copula scale, so only an altered sample gets it."""
    family = base.family
    parameters = parameters[: len(family.parameter_names)]
    seeds = [uniform_at(start, line * n + row) for line in range(family.seeds)]

    def as_units(x: Array, y: Array, *parameters: Array) -> tuple[Array, ...]:
        return tuple(inside(family.to_unit(drawn, *parameters)) for drawn in (x, y))

    drawn = family.draw(seeds, *parameters)
    x, y = cases(is_altered, [lambda x, y, *_: (x, y), as_units], *drawn, *parameters)
    return mirror(x, y, base.flip)


@dataclass(frozen=True)
class OrientedScenario(Scenario):
    """The paper's training design (Algorithm 1): no rotation, tau and skewness not negative.

    A symmetric model's sample is turned to positive skewness. Any other sample that points the
    wrong way is drawn again, family and all.
    """

    rotate: bool = False
    skewness_power: float = 3.0
    stays_on_device = False

    def _draw(self, seed: int, stream: str, ids: Array, sizes: Array | None, longest: int) -> Batch:
        xp = namespace(ids)
        kept = np.zeros(len(ids), dtype=int)  # Each sample's first try that keeps its model.
        first, is_right = self._attempt(seed, stream, ids, sizes, longest, kept)
        waiting = np.flatnonzero(~is_right)
        if not len(waiting):
            return first
        tries = np.arange(1, 1 + (_TRIES_ON_GPU if on_gpu(xp) else 1))
        while len(waiting):
            rows = xp.asarray(waiting.repeat(len(tries)))
            samples = ids[rows], None if sizes is None else sizes[rows], longest
            _, is_right = self._attempt(seed, stream, *samples, np.tile(tries, len(waiting)))
            is_right = is_right.reshape(len(waiting), -1)
            kept[waiting] = tries[is_right.argmax(axis=1)]
            waiting = waiting[~is_right.any(axis=1)]
            tries = tries + len(tries)
        return self._attempt(seed, stream, ids, sizes, longest, kept)[0]

    def _attempt(
        self, seed: int, stream: str, ids: Array, sizes: Array | None, longest: int, tries: Array
    ) -> tuple[Batch, np.ndarray]:
        """Draw and orient each sample's numbered try, and say whether it kept its model."""
        keys = np.array([self._keys(seed, f"{stream}/{at}") for at in range(tries.max() + 1)])
        batch = self._draw_by_keys(namespace(ids).asarray(keys[tries].T), ids, sizes, longest)
        oriented, flips = orient(batch.ranks, self.skewness_power, sizes)
        model = to_host(batch.model)
        return replace(batch, ranks=oriented), flip_table(MODELS)[model, to_host(flips)] == model


def checked_range(name: str, value: Any, least: float, most: float, kind: type) -> tuple[Any, Any]:
    ends = tuple(value) if isinstance(value, list | tuple) else (value, value)
    numbers = len(ends) == 2 and all(isinstance(end, kind) for end in ends)
    if not (numbers and least <= ends[0] <= ends[1] <= most):
        noun = "a whole number" if kind is Integral else "a number"
        raise InputError(
            f"scenario.{name} is {value}, but must be {noun} from {least} to {most}, "
            "or a range [low,high] of them."
        )
    return ends[0], ends[1]
