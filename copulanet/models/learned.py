"""The fit of simulators to data, by a network that was trained on them."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_softmax

from copulanet.columns.columns import ColumnModels
from copulanet.copulas.copula import Copula
from copulanet.copulas.dependence import Dependence, stored_array
from copulanet.copulas.mixture import Mixture
from copulanet.copulas.pair import tabulated_pair
from copulanet.copulas.simulated import SimulatedDependence
from copulanet.core.archive import Archive, is_archive
from copulanet.core.arrays import Namespace, namespace, on_gpu, to_host
from copulanet.core.errors import InputError, unknown
from copulanet.core.notes import Note
from copulanet.core.seeds import uniforms
from copulanet.data.alignment import as_table
from copulanet.data.checks import check_values
from copulanet.data.dataset import Dataset, usable_rows
from copulanet.models.normal_scores import benchmark_copulas
from copulanet.models.options import Options
from copulanet.models.screening import check_rows
from copulanet.models.weighed import WeighedFit
from copulanet.networks.learned.network import NormalMixture
from copulanet.networks.learned.selector import Inference, SimulatedModel, SimulatorSelector
from copulanet.networks.registry import load_selector
from copulanet.simulation.padding import padded_pieces
from copulanet.simulation.ranks import rank
from copulanet.simulation.simulator import parameters_at, simulate


@dataclass(frozen=True, eq=False)
class LearnedFit(WeighedFit):
    kind = "learned"
    omission = "A simulator has no likelihood"

    columns: ColumnModels
    method: str
    scenario: Mapping[str, Any]
    """The names and priors with which the network was trained."""
    models: Sequence[SimulatedModel]
    scores: np.ndarray
    """Each model's log probability."""
    posteriors: np.ndarray | None
    """(models, outputs), for `NormalMixture.of`. An image selector gives none."""
    caveats: Sequence[Note] = ()

    @property
    def log_posterior(self) -> dict[str, float]:
        return {model.name: float(own) for model, own in zip(self.models, self.scores, strict=True)}

    @cached_property
    def dependence(self) -> Dependence:
        return SimulatedDependence(
            len(self.data.columns), partial(self._simulate, np.exp(self.scores))
        )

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
        return (
            ["which model is right", "its parameters"]
            if self.models[1:]
            else ["the model's parameters"]
        )

    @cached_property
    def notes(self) -> list[Note]:
        return [
            *self.caveats,
            *check_values(self.data, False),
            *self.serial_notes,
            *self.data.notes,
        ]

    def estimate(self, label: str) -> Copula:
        raise InputError(f"{self.omission}, and is no Copula. Use posterior, average or simulate.")

    def parameters(self, label: str) -> tuple[float, ...]:
        return () if self.posteriors is None else tuple(self.posterior(label, 2000, 0).median())

    def posterior(self, label: str, draws: int, seed: int) -> pd.DataFrame:
        """Draw one model's parameters, given that it is the right one."""
        if label not in (names := list(self.log_posterior)):
            raise unknown("model", label, names)
        at = names.index(label)
        scores = self._normal_scores(at, np.arange(draws), seed)
        return pd.DataFrame(parameters_at(self.models[at].priors, scores), pd.RangeIndex(draws))

    def to_record(self, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
        return {
            "method": self.method,
            "scenario": self.scenario,
            "scores": self.scores.tolist(),
            "posteriors": None
            if self.posteriors is None
            else stored_array(self.posteriors, arrays),
        }

    def with_supplied(self, supplied: Sequence[Any]) -> "LearnedFit":
        changed = replace(self, models=SimulatedModel.all_of(self.scenario, supplied))
        vars(changed)["notes"] = self.notes
        return changed

    def _normal_scores(self, at: int, ids: np.ndarray, seed: int) -> np.ndarray:
        if self.posteriors is None:
            raise InputError(
                "An image selector gives no posterior of the parameters, which this needs. Train "
                "with selector=simulation."
            )
        mixture = NormalMixture.of(self.posteriors[at, None], np)
        return np.asarray(
            mixture.draw(uniforms(seed, "posterior", ids, 1 + mixture.means.shape[-1])[None])[0]
        )

    def _simulate(
        self, weights: np.ndarray, ids: np.ndarray, count: int, n: int, seed: int
    ) -> np.ndarray:
        """Simulate from the posterior predictive distribution, which averages over the models."""
        chosen = np.searchsorted(np.cumsum(weights)[:-1], (ids + 0.5) / count)
        values = np.empty((len(ids), len(self.data.columns), n))
        for at in np.unique(chosen).tolist():
            own = ids[chosen == at]
            scores = self._normal_scores(at, own, seed)
            simulator = self.models[at].required_simulator()
            values[chosen == at] = simulate(
                simulator, scores, np.full(len(own), n), seed, "posterior", own
            )
        return values.swapaxes(1, 2)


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


def check_sample(selector: SimulatorSelector, data: Dataset) -> None:
    """Refuse rows that the network cannot read."""
    if not data.is_plain:
        raise InputError(
            "A network that was trained on simulators takes no censored or weighted rows."
        )
    if len(data.columns) != (count := selector.scenario["columns"]):
        raise InputError(
            f"The network was trained on {count} columns, and there are {len(data.columns)}."
        )
    check_rows(data.n, data.dropped)
    for at in np.flatnonzero(np.ptp(data.values, axis=0) == 0):
        raise InputError(f'"{data.columns[at]}" is constant, so it has no copula. Leave it out.')


def fit_simulators(columns: ColumnModels, selector: SimulatorSelector) -> LearnedFit:
    """Fit a model to these columns with a network that was trained on simulators."""
    data = columns.data
    check_sample(selector, data)
    sizes = np.array([data.n])
    found = selector.infer(data.ranks[None], sizes)
    scores = log_softmax(found.log_evidence[0] + np.log(selector.scenario["prior"]))
    posteriors = None if found.posteriors is None else found.posteriors[0]
    caveats = selector.caveats(sizes, found)
    return LearnedFit(
        columns, selector.name, selector.scenario, selector.models, scores, posteriors, caveats
    )


def infer_many(
    samples: Any, selector: SimulatorSelector, xp: Namespace
) -> tuple[np.ndarray, np.ndarray, Inference]:
    """Apply a network that was trained on simulators to each of many samples.

    Return the samples' sizes, their numbers of dropped rows, and the network's inference.
    """
    if isinstance(samples, str) or not np.iterable(samples) or not len(samples := list(samples)):
        raise InputError("The samples must be a (samples, n, d) array, or a list of (n, d) arrays.")
    tables = []
    for at, sample in enumerate(samples):
        try:
            tables.append(
                usable_rows(as_table(to_host(sample) if on_gpu(namespace(sample)) else sample))
            )
            check_sample(selector, tables[-1])
        except InputError as error:
            raise InputError(f"Sample {at}: {error}") from None
    sizes = np.array([table.n for table in tables])
    order = np.argsort(sizes, kind="stable")
    dimension = selector.scenario["columns"]
    parts = []
    for piece in padded_pieces(sizes[order], xp, dimension * (dimension - 1)):
        own = order[piece]
        values = np.full((len(own), dimension, sizes[own].max()), np.inf)
        for padded, at in zip(values, own, strict=True):
            padded[:, : sizes[at]] = tables[at].values.T
        parts.append(selector.infer(rank(xp.asarray(values)), xp.asarray(sizes[own])))
    evidence = np.concatenate([part.log_evidence for part in parts])[np.argsort(order)]
    unlike = [what for part in parts for what in part.unlike]
    return sizes, np.array([table.dropped for table in tables]), Inference(evidence, None, unlike)


def restored_learned(
    columns: ColumnModels, record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> LearnedFit:
    """Load from a model file a fit that was made by a network trained on simulators."""
    scenario = record["scenario"]
    models = SimulatedModel.all_of(scenario, ())
    posteriors = arrays.get(record["posteriors"])
    return LearnedFit(
        columns, record["method"], scenario, models, np.array(record["scores"]), posteriors
    )
