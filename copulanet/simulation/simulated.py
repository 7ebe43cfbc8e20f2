"""The scenario of any simulators: which model each sample has, its parameters and its size."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np

from copulanet.copulas.families.family import TAU_MAX
from copulanet.core.arrays import Array, constant, namespace, on_gpu, to_host
from copulanet.core.errors import InputError
from copulanet.core.seeds import check_count, uniforms
from copulanet.core.supplied import fingerprint
from copulanet.simulation.family_simulators import family_simulator
from copulanet.simulation.gaps import with_gaps
from copulanet.simulation.priors import Layout
from copulanet.simulation.ranks import rank
from copulanet.simulation.scenarios import MIN_ROWS, Batch, SampleDesign, checked_range
from copulanet.simulation.simulator import Simulator, Source, source_of
from copulanet.simulation.trials import Trial

log = logging.getLogger(__name__)

MOST_COLUMNS = 200
_BANK_PARTS = {"train": (0.0, 0.8), "val": (0.8, 0.9)}
_BANK_TEST = (0.9, 1.0)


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
    missing: float = 0.0
    censored: float = 0.0
    run_length = 1

    def __post_init__(self) -> None:
        models = [self.models] if isinstance(self.models, Simulator | str) else self.models
        is_list = isinstance(models, Sequence) and models
        if not (is_list and all(isinstance(model, Simulator | str) for model in models)):
            raise InputError(
                "The models must be a list of Simulator objects and names of families."
            )
        object.__setattr__(self, "models", tuple(models))
        object.__setattr__(self, "n", checked_range("n", self.n, MIN_ROWS, 10**5, Integral))
        object.__setattr__(self, "tau", checked_range("tau", self.tau, 0, TAU_MAX, Real))
        for name in ("missing", "censored"):
            if not (isinstance(share := getattr(self, name), Real) and 0 <= float(share) <= 0.8):
                raise InputError(f"{name} is {share!r}, but must be a share from 0 to 0.8.")
        names = [model if isinstance(model, str) else model.name for model in self.models]
        for labels in (names, self.labels):
            for name in (name for name in labels if labels.count(name) > 1):
                raise InputError(f'Two models are called "{name}". Rename one.')
        self.model_prior()
        self.layout  # noqa: B018 (too many parameters are refused here, and not later)

    @cached_property
    def trials(self) -> dict[str, Trial]:
        """The trial of each of the user's simulators, by its name."""
        trials = {}
        for source in (source_of(model) for model in self.models if isinstance(model, Simulator)):
            if source.bank is not None and source.bank.shape[1] < self.n[1]:
                raise InputError(
                    f'The samples in the bank "{source.name}" have {source.bank.shape[1]} rows, '
                    f"and n reaches {self.n[1]}. Lower n."
                )
            trials[source.name] = Trial(source, self.n)
            trials[source.name].check()
        return trials

    @cached_property
    def dimension(self) -> int:  # type: ignore[override]
        counts = {f'"{name}"': trial.dimension for name, trial in self.trials.items()}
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
    def column_names(self) -> tuple[str, ...] | None:
        """The names that the simulators give their columns, if any of them does."""
        named = {k: trial.column_names for k, trial in self.trials.items() if trial.column_names}
        if len({tuple(sorted(names or ())) for names in named.values()}) > 1:
            stated = "; ".join(f'"{k}" has {", ".join(v or ())}' for k, v in named.items())
            raise InputError(f"The models must give their columns the same names: {stated}.")
        return next(iter(named.values()), None)

    @cached_property
    def sources(self) -> list[Source]:
        """Every model as a simulator."""
        return [
            family_simulator(model, self.tau, self.dimension)
            if isinstance(model, str)
            else self.trials[model.name].named(self.column_names)
            for model in self.models
        ]

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(source.name for source in self.sources)

    @cached_property
    def layout(self) -> Layout:
        """Where each model's parameters stand in a batch's `scores`."""
        return Layout.of([source.priors for source in self.sources], self.dimension)

    @cached_property
    def is_ordered(self) -> bool:  # type: ignore[override]
        """Whether a model declares, or its trial shows, that the order of its rows matters."""
        is_ordered = False
        for model in (model for model in self.models if isinstance(model, Simulator)):
            is_serial = not model.ordered and self.trials[model.name].shows_serial_dependence()
            if is_serial:
                outcome = "is learnt too. Pass ordered=False if the data's rows have no such order"
                outcome = outcome if model.ordered is None else "is ignored, as ordered=False asks"
                log.warning(
                    'The rows of "%s" are serially dependent. That %s.', model.name, outcome
                )
            is_ordered |= is_serial if model.ordered is None else bool(model.ordered)
        return is_ordered

    @property
    def is_slow(self) -> bool:  # type: ignore[override]
        return any(trial.is_slow for trial in self.trials.values())

    @property
    def stays_on_device(self) -> bool:  # type: ignore[override]
        return all(source.batched and self._can_cut(source) for source in self.sources)

    @property
    def has_censoring(self) -> bool:  # type: ignore[override]
        return self.censored > 0

    def most_samples(self, stream: str) -> float:
        low, high = _BANK_PARTS.get(stream, _BANK_TEST)
        shares = zip(self.sources, self.model_prior().values(), strict=True)
        held = [len(each.bank) / share for each, share in shares if each.bank is not None]
        return round(high - low, 2) * min(held, default=np.inf)

    def model_prior(self) -> dict[str, float]:
        weights: Any = [1.0] * len(self.labels) if self.prior is None else self.prior
        if isinstance(weights, Mapping):
            is_whole = len(weights) == len(self.labels)
            weights = [weights.get(name) for name in self.labels] if is_whole else []
        is_listed = isinstance(weights, list | tuple) and len(weights) == len(self.labels)
        if not (is_listed and all(isinstance(w, Real) and 0 < float(w) < np.inf for w in weights)):
            raise InputError(
                f"The prior must be a positive weight for each of {', '.join(self.labels)}."
            )
        return {name: float(w / sum(weights)) for name, w in zip(self.labels, weights, strict=True)}

    def design(self) -> dict[str, Any]:
        """Return the scenario's settings, with the name and the priors of each of its models.

        A user's simulator is identified by a hash of its source, and by its behaviour in the trial.
        """
        models = []
        for given, source in zip(self.models, self.sources, strict=True):
            model: dict[str, Any] = {"name": source.name, "priors": source.priors.record()}
            if not isinstance(given, str):
                text = fingerprint(source.draw).get("own", "") if source.draw else ""
                model["hash"] = text.rpartition(" ")[2]
                model["behaviour"] = self.trials[source.name].behaviour()
            models.append(model)
        facts = {"n": self.n, "tau": self.tau, "columns": self.dimension}
        facts |= {"exchangeable": self.exchangeable, "ordered": self.is_ordered}
        facts |= {"missing": self.missing, "censored": self.censored}
        facts |= {"names": self.column_names, "layout": astuple(self.layout)}
        return {"models": models, "prior": list(self.model_prior().values()), **facts}

    def _draw(self, seed: int, stream: str, ids: Array, sizes: Array | None, longest: int) -> Batch:
        xp = namespace(ids)
        count = max(source.priors.score_count for source in self.sources)
        chance = uniforms(seed, f"{stream}/design", ids, 1 + count)
        model = (chance[:, :1] > constant(xp, self._thresholds)).sum(axis=1)
        values = xp.zeros((len(ids), self.dimension, longest))
        parameters = xp.full((len(ids), max(len(s.priors.headings) for s in self.sources)), np.nan)
        scores = xp.full((len(ids), self.layout.count), np.nan)
        # A graph needs fixed shapes, so there each model draws every sample, and keeps its own.
        draws_all = on_gpu(xp) and self.stays_on_device
        for index, source in enumerate(self.sources):
            rows: Any = slice(None) if draws_all else xp.flatnonzero(model == index)
            if not len(ids[rows]):
                continue
            true_scores, true_values, drawn = self._of_model(
                source,
                chance[rows, 1:],
                seed,
                stream,
                ids[rows],
                None if sizes is None else sizes[rows],
                longest,
            )
            is_own = (model[rows] == index)[:, None]
            placed = scores[rows].copy()
            placed[:, constant(xp, self._places[index])] = true_scores
            scores[rows] = xp.where(is_own, placed, scores[rows])
            filled = rows, slice(true_values.shape[1])
            parameters[filled] = xp.where(is_own, true_values, parameters[filled])
            filled = rows, slice(None), slice(drawn.shape[-1])  # type: ignore[assignment]
            values[filled] = (
                xp.where(is_own[..., None], drawn, values[filled]) if draws_all else drawn
            )
        is_wrong = ~xp.isfinite(values)
        if sizes is not None:
            is_wrong &= xp.arange(longest) < sizes[:, None, None]
        failed = is_wrong.any(axis=(1, 2))
        ranks = rank(xp.where(is_wrong, 0.0, values), sizes)
        flags = None
        if self.missing or self.censored:
            ranks, flags = with_gaps(ranks, sizes, self.missing, self.censored, seed, stream, ids)
        tau = xp.full(len(ids), np.nan)
        return Batch(ids, ranks, model, tau, flags, None, sizes, parameters, scores, failed)

    def _of_model(
        self,
        source: Source,
        chance: Array,
        seed: int,
        stream: str,
        ids: Array,
        sizes: Array | None,
        longest: int,
    ) -> tuple[Array, Array, Array]:
        """Return the scores, the parameters and the values of some samples from one model."""
        xp = namespace(ids)
        if source.bank is not None:
            first, last = (
                round(end * len(source.bank)) for end in _BANK_PARTS.get(stream, _BANK_TEST)
            )
            stored = first + to_host(ids) % (last - first)
            scores = source.priors.scores(
                xp.asarray((stored[:, None] + 0.5) / len(source.bank)) + 0 * chance
            )
            return (
                scores,
                source.priors.values(scores),
                xp.asarray(source.bank[stored, :longest]).swapaxes(1, 2),
            )
        scores = source.priors.scores(chance)
        parameters = source.priors.values(scores)
        with np.errstate(all="ignore"):
            if source.batched and sizes is not None and not self._can_cut(source):
                drawn = xp.zeros((len(ids), self.dimension, longest))
                for n in np.unique(to_host(sizes)).tolist():
                    rows = xp.flatnonzero(sizes == n)
                    drawn[rows, :, :n] = source.simulate(
                        parameters[rows], n, seed, stream, ids[rows]
                    )
            else:
                n = int(longest) if source.batched or sizes is None else to_host(sizes)
                drawn = source.simulate(parameters, n, seed, stream, ids)
        if drawn.shape[1] != self.dimension:
            raise InputError(
                f'The simulator "{source.name}" returned {drawn.shape[1]} columns in place of '
                f"{self.dimension}, for sample {int(ids[0])}."
            )
        return scores, parameters, drawn

    def _can_cut(self, source: Source) -> bool:
        return source.name not in self.trials or self.trials[source.name].can_be_cut

    @cached_property
    def _thresholds(self) -> np.ndarray:
        return np.cumsum(list(self.model_prior().values()))[:-1]

    @cached_property
    def _places(self) -> list[np.ndarray]:
        return [self.layout.places(source.priors) for source in self.sources]

    def _size(self, chance: Array) -> Array:
        low, high = self.n
        return (low * ((high + 1) / low) ** chance).astype(np.int64).clip(low, high)
