"""The scenario of any simulators: which model each sample has, its parameters and its size."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy.special import ndtri

from copulanet.copulas.families.family import TAU_MAX
from copulanet.core.arrays import Array, namespace, to_host
from copulanet.core.errors import InputError
from copulanet.core.seeds import check_count, uniforms
from copulanet.core.supplied import fingerprint
from copulanet.simulation.family_simulators import family_simulator
from copulanet.simulation.ranks import rank
from copulanet.simulation.scenarios import MIN_ROWS, Batch, SampleDesign, checked_range
from copulanet.simulation.simulator import (
    Simulator,
    function_of,
    is_batched,
    parameters_at,
    priors_of,
    simulate,
)

MOST_COLUMNS = 20


@dataclass(frozen=True, eq=False)
class SimulatorScenario(SampleDesign):
    """A scenario whose models are any simulators, with a log-uniform number of rows.

    conf/scenario/simulators.yaml explains the fields.
    """

    models: Sequence[Simulator | str]
    n: Any = (30, 250)
    prior: Mapping[str, float] | Sequence[float] | None = None
    tau: Any = (0.05, 0.85)
    columns: int | None = None
    exchangeable: bool = False
    run_length = 1

    def __post_init__(self) -> None:
        models = [self.models] if isinstance(self.models, Simulator | str) else self.models
        if not (
            isinstance(models, Sequence)
            and models
            and all(isinstance(m, Simulator | str) for m in models)
        ):
            raise InputError(
                "The models must be a list of Simulator objects and names of families."
            )
        object.__setattr__(self, "models", tuple(models))
        object.__setattr__(self, "n", checked_range("n", self.n, MIN_ROWS, 10**5, Integral))
        object.__setattr__(self, "tau", checked_range("tau", self.tau, 0, TAU_MAX, Real))
        for name in self.labels:
            if self.labels.count(name) > 1:
                raise InputError(f'Two models are called "{name}". Rename one.')
        self.model_prior()

    @cached_property
    def dimension(self) -> int:
        """The number of columns, which a trial of each of the user's simulators shows."""
        counts = {f'"{name}"': trial.shape[1] for name, trial in self._trials.items()}
        if self.columns is not None:
            counts["the scenario"] = check_count("columns", self.columns, 2)
        if len(set(counts.values())) > 1 or max(counts.values(), default=2) > MOST_COLUMNS:
            stated = ", ".join(f"{name} has {count}" for name, count in counts.items())
            raise InputError(
                f"The models must have the same number of columns, at most {MOST_COLUMNS}: "
                f"{stated}."
            )
        return max(counts.values(), default=2)

    @cached_property
    def simulators(self) -> list[Simulator]:
        """Every model as a simulator."""
        return [
            family_simulator(m, self.tau, self.dimension) if isinstance(m, str) else m
            for m in self.models
        ]

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(simulator.name for simulator in self.simulators)

    @property
    def most_parameters(self) -> int:
        """The number of parameters of the model that has the most."""
        return max(len(priors_of(simulator)) for simulator in self.simulators)

    @property
    def is_slow(self) -> bool:
        """Whether some simulator makes one sample at a time, so that worker processes help."""
        return not all(map(is_batched, self.simulators))

    def model_prior(self) -> dict[str, float]:
        weights: Any = [1.0] * len(self.labels) if self.prior is None else self.prior
        if isinstance(weights, Mapping):
            weights = (
                [weights.get(name) for name in self.labels]
                if len(weights) == len(self.labels)
                else []
            )
        is_listed = isinstance(weights, list | tuple) and len(weights) == len(self.labels)
        if not (
            is_listed and all(isinstance(own, Real) and 0 < float(own) < np.inf for own in weights)
        ):
            raise InputError(
                f"The prior must be a positive weight for each of {', '.join(self.labels)}."
            )
        return {
            name: float(own / sum(weights)) for name, own in zip(self.labels, weights, strict=True)
        }

    def design(self) -> dict[str, Any]:
        """Return the scenario's settings, with the name and the priors of each of its models.

        A simulator is identified by hashes of its source and of its output.
        """
        models = []
        for given, simulator in zip(self.models, self.simulators, strict=True):
            model: dict[str, Any] = {
                "name": simulator.name,
                "priors": list(priors_of(simulator).items()),
            }
            if not isinstance(given, str):
                trial = (
                    self._trials[given.name].tobytes()
                    + str(fingerprint(function_of(given))).encode()
                )
                model["hash"] = hashlib.sha256(trial).hexdigest()[:16]
            models.append(model)
        facts = {
            "n": self.n,
            "tau": self.tau,
            "columns": self.dimension,
            "exchangeable": self.exchangeable,
        }
        return {"models": models, "prior": list(self.model_prior().values()), **facts}

    def draw(self, seed: int, stream: str, ids: Array, n: int | np.ndarray) -> Batch:
        xp = namespace(ids)
        sizes = np.broadcast_to(n, len(ids))
        chance = uniforms(seed, f"{stream}/design", to_host(ids), 1 + self.most_parameters)
        model = np.searchsorted(np.cumsum(list(self.model_prior().values()))[:-1], chance[:, 0])
        scores = ndtri(chance[:, 1:])
        parameters = np.full(scores.shape, np.nan)
        values = xp.full((len(ids), self.dimension, int(sizes.max())), np.inf)
        for index in np.unique(model).tolist():
            simulator = self.simulators[index]
            own = np.flatnonzero(model == index)
            rows = xp.asarray(own)
            drawn = simulate(simulator, scores[own], sizes[own], seed, stream, ids[rows])
            if drawn.shape[1] != self.dimension:
                raise InputError(
                    f'The simulator "{simulator.name}" returned {drawn.shape[1]} columns in place '
                    f"of {self.dimension}, for sample {int(ids[rows[0]])}."
                )
            values[rows, :, : drawn.shape[-1]] = drawn
            for at, column in enumerate(parameters_at(priors_of(simulator), scores[own]).values()):
                parameters[own, at] = column
        return Batch(
            ids,
            rank(values),
            xp.asarray(model),
            xp.full(len(ids), np.nan),
            sizes=xp.asarray(n) if isinstance(n, np.ndarray) else None,
            parameters=xp.asarray(parameters),
            scores=xp.asarray(scores),
        )

    def _size(self, chance: np.ndarray) -> np.ndarray:
        low, high = self.n
        return np.asarray(np.clip((low * ((high + 1) / low) ** chance).astype(int), low, high))

    @cached_property
    def _trials(self) -> dict[str, np.ndarray]:
        """A few samples from each of the user's simulators."""
        trials = {}
        ids = np.arange(4)
        for model in self.models:
            if isinstance(model, Simulator):
                scores = ndtri(uniforms(0, "trial", ids, len(priors_of(model)) + 1))
                trials[model.name] = simulate(model, scores, np.full(4, self.n[0]), 0, "trial", ids)
        return trials
