"""A trained network as a user holds it, and the selector among simulators."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from copulanet.core.archive import Archive
from copulanet.core.arrays import Array, constant, namespace, slices, to_host
from copulanet.core.errors import InputError, require
from copulanet.core.notes import Note, note
from copulanet.core.supplied import find_supplied, restored_part
from copulanet.networks.learned import network
from copulanet.networks.learned.familiarity import signatures, unfamiliar
from copulanet.networks.learned.rendering import PairHeatmaps, network_inputs
from copulanet.networks.selector import calibration_notes
from copulanet.simulation.family_simulators import family_simulator
from copulanet.simulation.ranks import rank
from copulanet.simulation.simulator import Simulator, priors_of, with_priors


@dataclass(frozen=True)
class SimulatedModel:
    """A model of a scenario. It has its simulator if that is built in, or has been supplied."""

    name: str
    priors: dict[str, list[float]]
    simulator: Simulator | None

    @classmethod
    def all_of(cls, scenario: Mapping[str, Any], supplied: Sequence[Any]) -> list["SimulatedModel"]:
        """Read the models of a recorded scenario, and match the supplied simulators by name."""
        own = {each.name: each for each in supplied if isinstance(each, Simulator)}
        models = []
        for record in scenario["models"]:
            name = record["name"]
            simulator = own.pop(name, None)
            if "hash" not in record:
                simulator = family_simulator(name, tuple(scenario["tau"]), scenario["columns"])
            elif simulator and list(priors_of(simulator)) != [key for key, _ in record["priors"]]:
                raise InputError(
                    f'The simulator "{name}" does not have the parameters that the network was '
                    f"trained with: {', '.join(key for key, _ in record['priors'])}."
                )
            models.append(cls(name, dict(record["priors"]), simulator))
        for stranger in own:
            raise InputError(
                f'The network has no model "{stranger}". It has '
                f"{', '.join(m.name for m in models)}."
            )
        return models

    def required_simulator(self) -> Simulator:
        """Return the simulator with the priors of the training, or say how to supply it."""
        if self.simulator is None:
            raise InputError(
                f'This figure is simulated from the model "{self.name}", and a model file holds no '
                "code. Pass that Simulator after the path, to copulanet.load_selector or to "
                "Joint.load, or name it with supply=."
            )
        return with_priors(self.simulator, self.priors)


@dataclass(frozen=True)
class Inference:
    """The log evidence and the posteriors that a selector finds for a batch of samples."""

    log_evidence: np.ndarray
    """(samples, models), up to a constant."""
    posteriors: np.ndarray | None = None
    """(samples, models, outputs): each model's mixture of normals, for `NormalMixture.of`."""
    unlike: Sequence[str | None] = ()
    """For each sample, what makes it unlike the training samples, if anything does."""


class SimulatorSelector(ABC):
    """A selector whose models need no likelihood."""

    name: str

    def __init__(self, file: Archive, supplied: Sequence[Any]) -> None:
        self._file = file
        self.scenario = file.metadata["scenario"]
        self.models = SimulatedModel.all_of(self.scenario, supplied)

    @property
    def diagnostics(self) -> dict[str, Any]:
        """The scores on fresh samples at the end of training, as in metrics.json."""
        return dict(self._file.metadata.get("diagnostics", {}))

    @abstractmethod
    def infer(self, ranks: Array, sizes: Array) -> Inference:
        """Weigh the models for (samples, d, n) padded ranks."""

    def caveats(self, sizes: np.ndarray, found: Inference) -> list[Note]:
        """Return the warnings about the network, and about samples that it was not trained for."""
        notes = calibration_notes(self._file.metadata)
        low, high = self.scenario["n"]
        for n in sorted({int(sizes.min()), int(sizes.max())}):
            notes += [note("size outside training", low=low, high=high, n=n)] * (
                not low <= n <= high
            )
        if unlike := [what for what in found.unlike if what]:
            notes.append(
                note("unfamiliar data", what=unlike[0], count=len(unlike), total=len(sizes))
            )
        return notes

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the names, the priors and the weights to a safetensors file. It holds no code."""
        self._file.save(path)


class Network:
    """A trained network of any task, with the rendering that it was trained on."""

    def __init__(self, file: Archive, supplied: Sequence[Any] = ()) -> None:
        about = file.metadata
        self._file = file
        self._exchangeable = about["scenario"].get("exchangeable", False)
        self._columns = about["scenario"].get("columns", 2)
        self._rendering = restored_part(about["rendering"], PairHeatmaps, supplied, "rendering")
        self._module = None
        if about["network"]:
            factory = find_supplied(about["network"], supplied, "network")
            require("torch", "train")
            from copulanet.networks.learned.own_network import OwnNetwork

            self._module = OwnNetwork(factory, file)

    def predict(self, table: Any) -> np.ndarray:
        """Return the network's outputs for one (n, d) sample."""
        values = np.asarray(table, dtype=float)
        if values.ndim != 2 or values.shape[1] != self._columns or not np.isfinite(values).all():
            raise InputError(f"The network takes n rows of {self._columns} finite numbers.")
        return self.outputs(self.inputs(rank(values.T[None]), np.array([len(values)])))[0]

    def inputs(self, ranks: Array, sizes: Array) -> dict[str, Array]:
        """Return the network's inputs for a batch, from its (samples, d, n) padded ranks."""
        return network_inputs(self._rendering, ranks, sizes, self._exchangeable)

    def outputs(self, inputs: Mapping[str, Array]) -> np.ndarray:
        """Run the network on rendered samples, and return (samples, outputs) as a NumPy array."""
        xp = namespace(inputs["pictures"])
        weights = {name: constant(xp, array) for name, array in self._file.arrays.items()}
        found = []
        for rows in slices(len(inputs["pictures"]), 512 // inputs["pictures"].shape[1]):
            own = (
                inputs["pictures"][rows].astype(np.float32),
                xp.asarray(inputs["conditions"][rows]),
            )
            found.append(
                to_host(self._module(*own) if self._module else network.outputs(weights, *own))
            )
        return np.asarray(
            np.concatenate(found).astype(float) + self._file.arrays.get("offsets", 0.0)
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the names, the priors and the weights to a safetensors file. It holds no code."""
        self._file.save(path)


class LearnedSelector(SimulatorSelector, Network):
    """A network that gives each model's probability, and the posterior of its parameters."""

    name = "simulation"

    def __init__(self, file: Archive, supplied: Sequence[Any] = ()) -> None:
        SimulatorSelector.__init__(self, file, supplied)
        Network.__init__(self, file, supplied)

    def infer(self, ranks: Array, sizes: Array) -> Inference:
        inputs = self.inputs(ranks, sizes)
        # A network cannot extrapolate in n, so a sample is taken to have the nearest size it knows.
        inputs["conditions"][..., -1] = inputs["conditions"][..., -1].clip(
            *np.log(np.divide(self.scenario["n"], 80))
        )
        return self.infer_from(inputs)

    def infer_from(self, inputs: Mapping[str, Array]) -> Inference:
        """Weigh the models for samples that have been rendered already."""
        raw = self.outputs(inputs).reshape(len(inputs["pictures"]), len(self.models), -1)
        unlike = unfamiliar(
            signatures(to_host(inputs["conditions"])), self._file.arrays["references"]
        )
        log_posterior = raw[..., 0] / self._file.metadata["temperature"]
        return Inference(log_posterior - np.log(self.scenario["prior"]), raw, unlike)

    def __repr__(self) -> str:
        low, high = self.scenario["n"]
        names = ", ".join(model.name for model in self.models)
        return f"A network for {names}, on {self._columns} columns of {low} to {high} rows."
