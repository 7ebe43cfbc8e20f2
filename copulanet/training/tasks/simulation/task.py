"""The task of `copulanet.train`: model probabilities and posteriors, with no likelihood."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import torch
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from copulanet.core.archive import Archive
from copulanet.core.arrays import Array, namespace
from copulanet.core.errors import InputError
from copulanet.networks.learned.familiarity import REFERENCES, signatures
from copulanet.networks.learned.network import NormalMixture, diagonal_marks, output_count
from copulanet.networks.learned.selector import Network, SimulatedModel
from copulanet.simulation.scenarios import Batch
from copulanet.simulation.simulated import SimulatorScenario
from copulanet.training.diagnostics import diagnose
from copulanet.training.evaluation import choices
from copulanet.training.runtime.run import Run
from copulanet.training.runtime.shards import Shards
from copulanet.training.runtime.streaming import Rows
from copulanet.training.tasks.network_task import NetworkTask, predictions
from copulanet.training.tasks.simulation.posteriors import check_posteriors

_CHOICE_WEIGHT = 3.0
"""The choice of model holds less information than the parameters, and would be neglected."""


@dataclass(frozen=True)
class SimulationTask(NetworkTask):
    """A task that learns the models' probabilities and their parameters' posteriors.

    The loss is minus the log posterior of the true model and its true parameters.
    """

    def output_count(self, scenario: Any) -> int:
        return output_count(len(scenario.labels), scenario.most_parameters)

    def targets(self, batch: Batch) -> dict[str, Array]:
        used = namespace(batch.ids).isfinite(batch.parameters)
        return {"model": batch.model, "scores": batch.scores, "used": used * 1.0}

    def loss(self, outputs: torch.Tensor, targets: Rows) -> torch.Tensor:
        truth = targets["model"]
        raw = outputs.reshape(len(outputs), -1, output_count(1, targets["scores"].shape[1]))
        own: Any = raw[torch.arange(len(raw), device=raw.device), truth]
        known: tuple[Any, ...] = targets["scores"], targets["used"], torch
        choice = torch.nn.functional.cross_entropy(raw[..., 0], truth, reduction="none")
        density: Any = NormalMixture.of(own, torch).log_density(*known)
        return _CHOICE_WEIGHT * choice - density

    def train(self, run: Run) -> dict[str, Any]:
        if not isinstance(run.scenario, SimulatorScenario):
            raise InputError("selector=simulation needs scenario=simulators.")
        return super().train(run)

    def _finish(
        self, run: Run, file: Archive, shards: list[Shards]
    ) -> tuple[Archive, dict[str, Any]]:
        train, validation, test = shards
        network = Network(file, self.supplied)
        models = SimulatedModel.all_of(file.metadata["scenario"], ())
        outputs, truth = predictions(network, validation)
        raw = outputs.reshape(len(outputs), len(models), -1)
        temperature = _temperature(raw[..., 0], truth["model"])
        offsets = np.array([_widening(raw[:, at], truth, at) for at in range(len(models))])
        outputs, truth = predictions(network, test)
        raw = outputs.reshape(len(outputs), len(models), -1) + offsets
        chosen = choices(
            "simulation", raw[..., 0] / temperature, np.arange(len(models)), truth["model"]
        )
        results = pd.DataFrame({"truth": truth["model"], **chosen})
        metrics = diagnose(run, results, "simulation", run.scenario.labels)
        posteriors, faults = check_posteriors(run, models, raw, truth)
        first = [
            train.read_rows(ids, names=["conditions"])
            for ids in train.pieces()
            if ids.start < REFERENCES
        ]
        references = signatures(np.concatenate([part["conditions"] for part in first]))
        finished = Archive(
            "simulation",
            file.arrays | {"references": references[:REFERENCES], "offsets": offsets.ravel()},
            file.metadata | {"temperature": temperature},
        )
        return finished, metrics | posteriors | {"faults": metrics["faults"] + faults}


def _temperature(logits: np.ndarray, truth: np.ndarray) -> float:
    """Return the divisor of the logits that gives the best log score (Guo et al. 2017)."""

    def loss(temperature: float) -> float:
        return -float(
            log_softmax(logits / temperature, axis=1)[np.arange(len(truth)), truth].mean()
        )

    return float(minimize_scalar(loss, bounds=(0.5, 4), method="bounded").x)


def _widening(raw: np.ndarray, truth: dict[str, np.ndarray], model: int) -> np.ndarray:
    """Return the adjustment to the network's outputs that calibrates a posterior's width.

    A network that has seen each sample many times is a little too sure of new ones.
    """
    own = truth["model"] == model
    marks = diagonal_marks(truth["scores"].shape[1])

    def loss(shift: float) -> float:
        mixture = NormalMixture.of(raw[own] + shift * marks, np)
        return -float(mixture.log_density(truth["scores"][own], truth["used"][own], np).sum())

    is_fitted = own.sum() >= 50 and truth["used"][own].any()
    return marks * (minimize_scalar(loss, bounds=(-1, 0.3), method="bounded").x if is_fitted else 0)
