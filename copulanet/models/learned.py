"""The fit of simulators to data, by a network that was trained on them."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from copulanet.columns.columns import ColumnModels, ColumnOptions
from copulanet.copulas.copula import Copula
from copulanet.copulas.dependence import Dependence, stored_array
from copulanet.copulas.mixture import Mixture
from copulanet.copulas.pair import tabulated_pair
from copulanet.copulas.supplied import SimulatedDependence
from copulanet.core.archive import Archive, is_archive
from copulanet.core.errors import InputError, unknown
from copulanet.core.notes import Note, note
from copulanet.core.seeds import uniforms
from copulanet.data.checks import check_values
from copulanet.data.dataset import Dataset, in_time_order, take_columns, usable_rows
from copulanet.models.defaults import settled_columns
from copulanet.models.fit import WeighedFit
from copulanet.models.normal_scores import benchmark_copulas
from copulanet.models.options import Options
from copulanet.models.predictive import PredictiveCheck, predictive_check
from copulanet.models.screening import check_rows
from copulanet.networks.learned import SimulatorSelector, recorded_layout, recorded_models
from copulanet.networks.posteriors import Posterior
from copulanet.networks.registry import load_selector
from copulanet.simulation.gaps import observe_with_gaps
from copulanet.simulation.simulator import Source

_MOST_TRIES = 20


@dataclass(frozen=True, eq=False)
class Posteriors:
    """What a network says of the parameters of each of its models, for one sample."""

    scenario: Mapping[str, Any]
    """The names and priors with which the network was trained."""
    models: Sequence[Source]
    outputs: np.ndarray | None
    """(models, outputs), for `Posterior.of`. A network that only chooses gives none."""
    not_learned: Mapping[str, Sequence[str]]
    """For each model, the parameters of which the network has learnt nothing."""

    def draws(self, label: str, count: int, seed: int) -> pd.DataFrame:
        """Draw one model's parameters. One that was not learned is NaN, and not its prior."""
        if label not in (names := [model.name for model in self.models]):
            raise unknown("model", label, names)
        at = names.index(label)
        frame = self.models[at].priors.frame(self.scores(at, np.arange(count), seed))
        return frame.assign(**dict.fromkeys(self.not_learned.get(label, ()), np.nan))

    def scores(self, at: int, ids: np.ndarray, seed: int) -> np.ndarray:
        """Draw the normal scores of one model's parameters."""
        if self.outputs is None:
            raise InputError(
                "This network only chooses among the models, and gives no posterior of the "
                "parameters, which this needs. Train with selector=simulation."
            )
        layout = recorded_layout(self.scenario)
        places = layout.places(self.models[at].priors)
        posterior = Posterior.of(self.outputs[at, None], layout, np)
        levels = uniforms(seed, "posterior", ids, posterior.chances)[None]
        return posterior.draw(levels, np.isin(np.arange(layout.shared), places))[0][:, places]

    def simulate(
        self, weights: np.ndarray, ids: np.ndarray, count: int, n: int, seed: int
    ) -> np.ndarray:
        """Draw (ids, d, n) samples from the posterior predictive distribution of all the models.

        The network has learnt from the simulations that succeed, so one that fails is made again.
        """
        chosen = np.searchsorted(np.cumsum(weights)[:-1], (ids + 0.5) / count)
        values = np.full((len(ids), self.scenario["columns"], n), np.nan)
        for attempt in range(_MOST_TRIES):
            is_open = ~np.isfinite(values).all(axis=(1, 2))
            for at in np.unique(chosen[is_open]).tolist():
                rows = is_open & (chosen == at)
                numbers = ids[rows] + attempt * count
                model = self.models[at].required()
                parameters = model.priors.values(self.scores(at, numbers, seed))
                values[rows] = model.simulate(parameters, n, seed, "posterior", numbers)
            if np.isfinite(values).all():
                return values
        raise InputError(
            "The simulator fails at nearly all the parameters that these data suggest."
        )


@dataclass(frozen=True, eq=False)
class LearnedFit(WeighedFit):
    kind = "learned"
    omission = "A simulator has no likelihood"

    method: str
    scores: np.ndarray
    """Each model's log probability."""
    posteriors: Posteriors
    order: Sequence[int]
    """The position among the data's columns of each of the network's."""
    refusal: str = ""
    """Why the network's answer is withheld for these data, if it is."""
    caveats: Sequence[Note] = ()

    @property
    def models(self) -> Sequence[Source]:
        return self.posteriors.models

    @property
    def is_ordered(self) -> bool:
        """Whether the models describe the order of the rows too."""
        return bool(self.posteriors.scenario.get("ordered"))

    @property
    def log_posterior(self) -> dict[str, float]:
        names = [] if self.refusal else [model.name for model in self.models]
        return dict(zip(names, self.scores.tolist(), strict=False))

    @cached_property
    def dependence(self) -> Dependence:
        self._check_answer()
        return SimulatedDependence(len(self.data.columns), self._simulate)

    @cached_property
    def copula(self) -> Mixture:
        if len(self.data.columns) != 2:
            raise InputError("A Mixture joins two columns. Draw from this model with simulate.")
        pair = tabulated_pair(self.dependence, np.zeros(1, dtype=int))
        assert isinstance(pair, Mixture)
        return pair

    @property
    def alternatives(self) -> dict[str, Dependence]:
        return {"model": self.dependence, **benchmark_copulas(self.columns)}

    @property
    def uncertainties(self) -> list[str]:
        if self.models[1:]:
            return ["which model is right", "its parameters"]
        return ["the model's parameters"]

    def checks(self) -> list[Note]:
        serial = [] if self.is_ordered else self.serial_notes
        return [*self.caveats, *check_values(self.data, False), *serial, *self.data.notes]

    def estimate(self, label: str) -> Copula:
        raise InputError(f"{self.omission}, and is no Copula. Use posterior, average or simulate.")

    def parameters(self, label: str) -> tuple[float, ...]:
        if self.refusal or self.posteriors.outputs is None:
            return ()
        return tuple(self.parameter_draws(label, 2000, 0).median())

    def test_of_fit(self, replicates: int, seed: int) -> PredictiveCheck:
        label = self.models[int(self.scores.argmax())].name
        simulate = partial(self.posteriors.simulate, np.exp(self.scores))
        data = take_columns(self.data, self.order)
        return predictive_check(label, data, simulate, self.is_ordered, replicates, seed)

    def parameter_draws(self, label: str, draws: int, seed: int) -> pd.DataFrame:
        self._check_answer()
        return self.posteriors.draws(label, draws, seed)

    def to_record(self, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
        self._check_answer()
        outputs = self.posteriors.outputs
        return {
            "method": self.method,
            "scenario": self.posteriors.scenario,
            "scores": self.scores.tolist(),
            "posteriors": None if outputs is None else stored_array(outputs, arrays),
            "not_learned": self.posteriors.not_learned,
            "order": list(self.order),
        }

    def with_supplied(self, supplied: Sequence[Any]) -> "LearnedFit":
        models = recorded_models(self.posteriors.scenario, supplied)
        posteriors = replace(self.posteriors, models=models)
        return replace(self, posteriors=posteriors)

    def _simulate(self, ids: np.ndarray, count: int, n: int, seed: int) -> np.ndarray:
        values = self.posteriors.simulate(np.exp(self.scores), ids, count, n, seed)
        return values[:, np.argsort(self.order)].swapaxes(1, 2)

    def _check_answer(self) -> None:
        if self.refusal:
            raise InputError(self.refusal)


def simulator_selector(options: Options) -> SimulatorSelector | None:
    """Return the selector that `model` names, if it was trained on simulators."""
    model: Any = options.model
    if isinstance(model, str | os.PathLike) and is_archive(model):
        is_of_simulators = "models" in Archive.load(model).metadata.get("scenario", ())
        model = load_selector(model, (), options.weights) if is_of_simulators else None
    if not isinstance(model, SimulatorSelector):
        return None
    for each in fields(options):
        value = getattr(options, each.name)
        is_idle = each.name not in ("model", "weights", "seed") and value is not each.default
        if is_idle and not (isinstance(value, str) and value in (each.default, model.name)):
            raise InputError(
                f"A network that was trained on simulators has its own models and prior, and "
                f"sees only ranks, so it takes no {each.name}=. Leave it out."
            )
    return model


def fit_simulators(
    table: Dataset, options: ColumnOptions, selector: SimulatorSelector
) -> LearnedFit:
    """Fit a model to a table with a network that was trained on simulators."""
    if selector.scenario.get("ordered") and options.filters not in (None, "none"):
        raise InputError(
            "This network has learnt the order of the rows from its simulators, and a filter would "
            "remove what it reads. Leave out filters=."
        )
    steps = ColumnModels.of if selector.scenario.get("ordered") else settled_columns
    columns = steps(table, options, not selector.scenario.get("missing"))
    data = columns.data
    is_in_time = selector.scenario.get("ordered") and data.n < table.n
    if is_in_time and columns.effects:
        raise InputError("With covariates=, an ordered model takes no row that lacks every value.")
    read = rows_for(selector, table if is_in_time else data)
    order, notes = column_order(selector, data)
    flags = None if read.censored is None else read.censored.T[None, order]
    observed = observe_with_gaps(read.values.T[None, order], flags, None)
    verdict = selector.judge(observed, selector.offered)
    outputs = None if verdict.posteriors is None else verdict.posteriors[0]
    return LearnedFit(
        columns,
        selector.name,
        verdict.scores[0],
        posteriors_of(selector, outputs),
        order,
        withholding(selector, read, next(iter(verdict.unlike), None)),
        notes + selector.caveats(data.n),
    )


def posteriors_of(selector: SimulatorSelector, outputs: np.ndarray | None) -> Posteriors:
    """Return one sample's posteriors, from a network's outputs for it."""
    not_learned = selector.diagnostics.get("not_learned", {})
    return Posteriors(selector.scenario, selector.offered, outputs, not_learned)


def rows_for(selector: SimulatorSelector, data: Dataset) -> Dataset:
    """Return the rows that a network is to read, or refuse them."""
    scenario = selector.scenario
    if len(data.columns) != scenario["columns"]:
        raise InputError(
            f"The network was trained on {scenario['columns']} columns, and there are "
            f"{len(data.columns)}."
        )
    usable = usable_rows(data, complete=not scenario.get("missing"))
    if usable.weights is not None:
        raise InputError("A network that was trained on simulators takes no weighted rows.")
    if usable.censored is not None and not scenario.get("censored"):
        raise InputError("This network has seen no censored values. Train it with censored=.")
    if scenario.get("ordered"):  # A row without values stays in its place, as a gap in time.
        if usable.n < data.n and not scenario.get("missing"):
            raise InputError(
                "This network reads the order of the rows, so a row with a missing value cannot be "
                "dropped. Train it with missing=."
            )
        flags = None if usable.censored is None else np.nan_to_num(data.censored).astype(np.int8)  # type: ignore[arg-type]
        usable = in_time_order(replace(data, censored=flags, weights=None))
    check_rows(usable.n, usable.dropped)
    for at, name in enumerate(data.columns):
        values = usable.values[:, at]
        if len(np.unique(values[~np.isnan(values)])) < 2:
            raise InputError(f'"{name}" is constant, so it has no copula. Leave it out.')
        if usable.censored is not None and np.ptp(usable.censored[:, at]) > 1:
            raise InputError(f'"{name}" is censored on both sides, and a network takes only one.')
    return usable


def column_order(selector: SimulatorSelector, data: Dataset) -> tuple[list[int], list[Note]]:
    """Match the data's columns to the simulators' by name, and return any warning."""
    names = selector.scenario.get("names")
    in_order = list(range(len(data.columns)))
    if not (names and data.labels):
        return in_order, []
    if sorted(names) == sorted(data.columns):
        return [data.columns.index(name) for name in names], []
    if any(
        name in names and name != wanted for name, wanted in zip(data.columns, names, strict=True)
    ):
        raise InputError(
            f"The network's columns are {', '.join(names[:30])}. Some of the data's have those "
            "names in other places, and some have other names. Rename them to match."
        )
    return in_order, [note("columns taken in order", names=tuple(names[:30]))]


def withholding(selector: SimulatorSelector, data: Dataset, unlike: str | None) -> str:
    """Say why a network's answer cannot be trusted for these rows, or return no words."""
    scenario = selector.scenario
    low, high = scenario["n"]
    if not low - max(2, 0.05 * low) <= data.n <= high + max(2, 0.05 * high):
        return (
            f"This network was trained on {low} to {high} rows, and there are {data.n:,}, so its "
            "answer is withheld. Train it for this size, with n=."
        )
    shares = {
        "missing": np.isnan(data.values).mean(),
        "censored": sum(data.censored_counts) / data.values.size,
    }
    # Columns that move together are censored together, so chance goes by the rows.
    chance = {"missing": data.values.size**-0.5, "censored": (2 * data.n) ** -0.5}
    for name, share in shares.items():
        if share > scenario.get(name, 0) + chance[name]:
            return (
                f"{share:.0%} of the cells are {name}, and this network was trained on up to "
                f"{scenario[name]:.0%}, so its answer is withheld. Train it with a larger {name}=."
            )
    if unlike is None:
        return ""
    remedy = "Widen the priors, or add a model that can produce such data."
    if unlike == "serial dependence":
        remedy += " If the rows have no order, pass ordered=False to the Simulator."
    return (
        f"The data are unlike the samples that this network was trained on, in their {unlike}, so "
        f"its answer is withheld. {remedy}"
    )


def restored_learned(
    columns: ColumnModels, record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> LearnedFit:
    """Load from a model file a fit that was made by a network trained on simulators."""
    scenario = record["scenario"]
    outputs = arrays.get(record["posteriors"])
    posteriors = Posteriors(
        scenario, recorded_models(scenario, ()), outputs, record.get("not_learned", {})
    )
    order = record.get("order", range(scenario["columns"]))
    return LearnedFit(columns, record["method"], np.array(record["scores"]), posteriors, order)
