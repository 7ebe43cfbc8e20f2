"""Simulated samples. A sample depends on the scenario, the seed, the stream and its id alone."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from copulanet.copulas.families.family import TAU_MAX, TAU_MIN
from copulanet.copulas.registry import ALL_LABELS, MODELS, find_model, flip_table
from copulanet.core.arrays import Array, Namespace, constant, namespace, special, to_host
from copulanet.core.errors import InputError
from copulanet.core.seeds import uniforms
from copulanet.core.supplied import fingerprint
from copulanet.simulation.observations import Observations, observe
from copulanet.simulation.orientation import PAPER_MODELS, flip_each, orient
from copulanet.simulation.ranks import padded_ranks, rank_scale

MIN_ROWS = 10
_GOLDEN_RATIO = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Batch:
    """A batch of simulated samples. If `sizes` is given they differ in size, and are padded."""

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
    """For simulators: the normal score of each parameter under its prior."""

    def observed(self, ties: str = "interval") -> Observations:
        return observe(self.ranks, self.censored, self.weights, ties, self.sizes)


class SampleDesign(ABC):
    """What every scenario provides: samples by their ids, and the prior that they come from."""

    n: Any
    tau: Any
    run_length: int
    """Runs of this many consecutive ids share one n. The runs spread evenly over its range."""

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

    @abstractmethod
    def draw(self, seed: int, stream: str, ids: Array, n: int | np.ndarray) -> Batch:
        """Simulate the samples with these ids, on the ids' device.

        `n` is one size for them all, or a size for each.
        """

    @abstractmethod
    def _size(self, chance: np.ndarray) -> np.ndarray:
        """Turn uniform numbers into sample sizes."""

    @property
    def identity(self) -> list[Any]:
        """The description of the scenario that goes into the key of its cached samples."""
        return [type(self).__name__, self.design(), *fingerprint(self).values()]

    def sizes(self, seed: int, stream: str, ids: np.ndarray) -> np.ndarray:
        offset = uniforms(seed, f"{stream}/n", np.zeros(1, dtype=int))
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

    def draw(self, seed: int, stream: str, ids: Array, n: int | np.ndarray) -> Batch:
        """Simulate the samples with these ids, on the ids' device.

        `n` is one size, or each one's.
        """
        values, truth = self._true_values(seed, stream, ids, n)
        return replace(
            truth, ranks=padded_ranks(self._record(values, seed, stream, ids), truth.sizes)
        )

    def _true_values(
        self, seed: int, stream: str, ids: Array, n: int | np.ndarray
    ) -> tuple[Array, Batch]:
        """Draw the samples on the copula scale, before any rounding, and record their models.

        Return the (samples, 2, n) draws, and a batch that lacks only their ranks. The few numbers
        that design a sample are worked out on the host, so a GPU never waits.
        """
        xp = namespace(ids)
        longest = int(np.max(n))
        sizes = xp.asarray(n) if isinstance(n, np.ndarray) else None
        chance = uniforms(seed, f"{stream}/design", to_host(ids), 5)
        bases = [find_model(label) for label in self.families]
        which = (chance[:, 0] * len(bases)).astype(np.int64)
        if self.prior:
            which = np.searchsorted(np.cumsum(self._shares)[:-1], chance[:, 0])
        flips = (chance[:, 1] * (4 if self.rotate else 0)).astype(np.int64)
        tau, nu = self._dependence(chance[:, 2:])
        values = xp.empty((len(ids), 2, longest))
        true = np.full((len(ids), 2), np.nan)
        for index in np.unique(which).tolist():
            own = np.flatnonzero(which == index)
            base = bases[index]
            parameters = base.family.at(np.maximum(tau[own, None], TAU_MIN), chance[own, 3:4])
            if base.family.name == "t":
                parameters = parameters[0], nu[own, None]
            for at, column in enumerate(parameters):
                true[own, at] = column[:, 0]
            rows = xp.asarray(own)
            shape = (base.family.seeds, longest)
            lengths = None if sizes is None else sizes[rows]
            seeds = uniforms(seed, f"{stream}/points", ids[rows], *shape, sizes=lengths)
            drawn = base.sample(seeds.swapaxes(0, 1), *map(xp.asarray, parameters))
            values[rows] = xp.stack(drawn, axis=1)
        model = xp.asarray(flip_table(bases)[which, flips])
        truth = Batch(ids, values, model, xp.asarray(tau), sizes=sizes, parameters=xp.asarray(true))
        return flip_each(values, xp.asarray(flips), 1), truth

    @property
    def _shares(self) -> np.ndarray:
        weights = np.array(self.prior or [1.0] * len(self.families))
        return weights / weights.sum()

    def _size(self, chance: np.ndarray) -> np.ndarray:
        low, high = self.n
        return np.asarray(low + (chance * (high - low + 1)).astype(int))

    def _dependence(self, chance: Array) -> tuple[Array, Array]:
        """Draw each sample's tau and degrees of freedom, from three uniform numbers."""
        low, high = self.tau
        return low + (high - low) * chance[:, 0], 3 + namespace(chance).floor(8 * chance[:, 1])

    def _record(self, values: Array, seed: int, stream: str, ids: Array) -> Array:
        """Return the values as they would be recorded, after any rounding."""
        return namespace(values).floor(values * self.levels) if self.levels else values


@dataclass(frozen=True)
class OrientedScenario(Scenario):
    """The paper's training design (Algorithm 1): no rotation, tau and skewness not negative.

    A symmetric model's sample is turned to positive skewness. Any other sample that points the
    wrong way is drawn again, family and all.
    """

    rotate: bool = False
    skewness_power: float = 3.0

    def draw(self, seed: int, stream: str, ids: Array, n: int | np.ndarray) -> Batch:
        xp = namespace(ids)
        longest = int(np.max(n))
        sizes = xp.asarray(n) if isinstance(n, np.ndarray) else None
        after_flip = constant(xp, flip_table(MODELS))
        ranks = xp.empty((len(ids), 2, longest), dtype=np.int32)
        if sizes is not None:
            ranks[:] = (sizes + longest + 1)[:, None, None]
        model = xp.empty(len(ids), dtype=np.int64)
        tau = xp.empty(len(ids))
        parameters = xp.empty((len(ids), 2))
        waiting = np.arange(len(ids))
        attempt = 0
        while len(waiting):
            rows = xp.asarray(waiting)
            own = n[waiting] if isinstance(n, np.ndarray) else n
            batch = super().draw(seed, f"{stream}/{attempt}", ids[rows], own)
            oriented, flips = orient(batch.ranks, self.skewness_power, batch.sizes)
            if batch.sizes is not None:  # the padding's rank is that of the whole batch
                is_row = oriented < rank_scale(batch.sizes[:, None, None])
                oriented = xp.where(is_row, oriented, ranks[rows, :, -1:])
            ranks[rows, :, : oriented.shape[-1]] = oriented
            model[rows] = batch.model
            tau[rows] = batch.tau
            parameters[rows] = batch.parameters
            waiting = waiting[to_host(after_flip[batch.model, flips] != batch.model)]
            attempt += 1
        return Batch(ids, ranks, model, tau, sizes=sizes, parameters=parameters)


@dataclass(frozen=True)
class BroadScenario(Scenario):
    """The wide training design of the selector that is used with `ties="midrank"`.

    Most samples have the paper's tau and nu. A share `wide` has tau anywhere in `tau` and nu
    log-uniform from 2 to 30. A share `tied` of the runs is rounded, or floored at a common value.
    """

    n: Any = (10, 2000)
    tau: Any = (0.0, 0.95)
    run_length: int = 500
    wide: float = 0.25
    tied: float = 0.15

    def _size(self, chance: np.ndarray) -> np.ndarray:
        # Log-uniform between knots. Large samples are dear and need little correction.
        low, high = self.n
        knots = np.log(np.clip([low, 25, 100, 270, high + 1], low, high + 1))
        sizes = np.exp(np.interp(chance, [0, 0.1, 0.52, 0.988, 1], knots))
        return np.asarray(np.clip(sizes.astype(int), low, high))

    def _dependence(self, chance: Array) -> tuple[Array, Array]:
        xp = namespace(chance)
        wide = chance[:, 2] < self.wide
        tau, nu = super()._dependence(chance)
        usual = xp.clip(0.1 + 0.8 * chance[:, 0], *self.tau)
        return xp.where(wide, tau, usual), xp.where(wide, 2 * 15.0 ** chance[:, 1], nu)

    def _record(self, values: Array, seed: int, stream: str, ids: Array) -> Array:
        xp = namespace(values)
        rows = xp.flatnonzero(uniforms(seed, f"{stream}/tied", ids // self.run_length) < self.tied)
        if not len(rows):
            return values
        unit = values[rows]
        shared = uniforms(seed, f"{stream}/rounding", ids[rows], 3, 1, 1)
        own = uniforms(seed, f"{stream}/columns", ids[rows], 5, 2, 1)
        # Half the samples treat both columns alike.
        chance = xp.where(shared[:, 2:] < 0.5, shared[:, :2], own[:, :2])
        kind = chance[:, 0]
        levels = xp.floor(4 * 25.0 ** chance[:, 1])
        outward = xp.where(own[:, 2] < 0.5, unit, 1 - unit)
        margin = xp.where(kind < 0.6, special(xp).ndtri(unit) / 5, -xp.log(outward) / 5)
        margin = xp.where((kind >= 0.6) & (own[:, 2] < 0.5), -margin, margin)
        rounded = xp.floor(xp.where(kind < 0.35, unit * levels, margin * levels + own[:, 3]))
        mass = 0.8 * own[:, 4]
        floored = xp.where(own[:, 2] < 0.5, xp.maximum(unit, mass), xp.minimum(unit, 1 - mass))
        values[rows] = xp.where(kind < 0.75, rounded, xp.where(kind < 0.9, floored, unit))
        return values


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
