"""The selector among simulators, which also gives the posteriors of their parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import log_softmax

from copulanet.core.archive import Archive
from copulanet.core.arrays import Namespace, to_host
from copulanet.core.errors import InputError
from copulanet.core.notes import Note
from copulanet.networks.familiarity import signatures, signatures_of_pairs, unfamiliar
from copulanet.networks.network import Network
from copulanet.networks.posteriors import by_model
from copulanet.networks.selector import Selector, Verdict, calibration_notes
from copulanet.simulation.family_simulators import family_simulator
from copulanet.simulation.observations import Observations
from copulanet.simulation.priors import Layout, Priors
from copulanet.simulation.simulator import Simulator, Source, source_of
from copulanet.simulation.trials import Trial


def recorded_models(scenario: Mapping[str, Any], supplied: Sequence[Any]) -> tuple[Source, ...]:
    """Read the models of a recorded scenario. A user's own has its function if it is supplied."""
    given = {each.name: source_of(each) for each in supplied if isinstance(each, Simulator)}
    names = scenario.get("names") and tuple(scenario["names"])
    models = []
    for record in scenario["models"]:
        name = record["name"]
        source = given.pop(name, None)
        if "hash" not in record:
            source = family_simulator(name, tuple(scenario["tau"]), scenario["columns"])
        elif source:
            source = _checked(source, record, tuple(scenario["n"]))
        priors = Priors.restored(record["priors"])
        source = source or Source(name, priors, None)
        models.append(replace(_with_priors(source, priors), columns=names))
    for stranger in given:
        listed = ", ".join(model.name for model in models)
        raise InputError(f'The network has no model "{stranger}". It has {listed}.')
    return tuple(models)


def _with_priors(source: Source, priors: Priors) -> Source:
    """Give a simulator the priors of the training. It keeps a pool of draws, as no file has one."""
    is_pooled = any(block.pool is not None for block in source.priors.blocks)
    return source if is_pooled else replace(source, priors=priors)


def _checked(source: Source, record: Mapping[str, Any], n: Any) -> Source:
    """Refuse a simulator that does not behave as the one that the network was trained on."""
    priors = Priors.restored(record["priors"])
    if source.priors.shapes != priors.shapes:
        raise InputError(
            f'The simulator "{source.name}" does not have the parameters that the network was '
            f"trained with: {', '.join(priors.shapes)}."
        )
    trial = Trial(_with_priors(source, priors), n)
    if "behaviour" in record and (found := trial.behaviour()) != record["behaviour"]:
        count = np.not_equal(found, record["behaviour"]).sum()
        raise InputError(
            f'The simulator "{source.name}" is not the one that the network was trained on: from '
            f"the same random numbers, {count} of its {len(found)} trial samples have other ranks. "
            "Supply that one, or train again."
        )
    return source


def recorded_layout(scenario: Mapping[str, Any]) -> Layout:
    """Return where each model's parameters stand among a network's posterior scores."""
    if "layout" in scenario:
        return Layout(*scenario["layout"])
    return Layout(max(len(record["priors"]) for record in scenario["models"]))


class SimulatorSelector(Selector):
    """A selector whose models need no likelihood. It chooses among all of them, and no others."""

    score_name = "log posterior"
    weight_name = "probability"
    offered: tuple[Source, ...]

    def __init__(self, file: Archive, supplied: Sequence[Any]) -> None:
        self.file = file
        self.scenario = file.metadata["scenario"]
        self.offered = recorded_models(self.scenario, supplied)

    def candidates(self, models: Sequence[Any]) -> Sequence[Any]:
        return self.offered

    def log_prior(self, models: Sequence[Any]) -> np.ndarray:
        return np.log(self.scenario["prior"])

    def log_weights(self, verdict: Verdict) -> np.ndarray:
        return verdict.scores

    def caveats(self, n: int, tau: float | None = None) -> list[Note]:
        return calibration_notes(self.file.metadata)

    def takes_mixed_sizes(self, xp: Namespace) -> bool:
        return True

    @property
    def diagnostics(self) -> dict[str, Any]:
        """The scores on fresh samples at the end of training, as in metrics.json."""
        return dict(self.file.metadata.get("diagnostics", {}))

    save = Network.save

    def __repr__(self) -> str:
        low, high = self.scenario["n"]
        names = ", ".join(model.name for model in self.offered)
        return (
            f"A network for {names}, on {self.scenario['columns']} columns of {low} to {high} rows."
        )


def weighed(logits: np.ndarray, **findings: Any) -> Verdict:
    """Return the verdict of some (samples, models) log probabilities, up to a constant."""
    scores = log_softmax(logits, axis=1)
    return Verdict(scores.argmax(axis=1), scores, np.exp(scores), **findings)


class LearnedSelector(SimulatorSelector):
    """A network that gives each model's probability, and the posterior of its parameters."""

    name = "simulation"

    def __init__(self, file: Archive, supplied: Sequence[Any] = ()) -> None:
        super().__init__(file, supplied)
        self.network = Network(file, supplied)

    def predict(self, table: Any) -> np.ndarray:
        """Return the network's outputs for one (n, d) sample."""
        return self.network.predict(table)

    def takes_mixed_sizes(self, xp: Namespace) -> bool:
        return self.network.views.takes_mixed_sizes(xp)

    def judge(self, data: Observations, models: Sequence[Any]) -> Verdict:
        about = self.file.metadata
        inputs = self.network.views.inputs(data)
        if "views" in about:
            found = signatures(data, self.scenario["ordered"])
        else:  # A file of format 2 has the statistics of its own views.
            found = signatures_of_pairs(to_host(inputs["conditions"]))
        unlike = unfamiliar(found, self.file.arrays["references"])
        return replace(self.verdict(self.network.outputs(inputs)), unlike=unlike)

    def verdict(self, outputs: np.ndarray) -> Verdict:
        """Read the models' probabilities, and any posteriors, from the network's outputs."""
        temperature = self.file.metadata["temperature"]
        if "offsets" not in self.file.arrays:
            return weighed(outputs / temperature)
        raw = by_model(outputs, recorded_layout(self.scenario), np)
        raw = raw + self.file.arrays["offsets"].reshape(raw.shape[1:])
        return weighed(raw[..., 0] / temperature, posteriors=raw)
