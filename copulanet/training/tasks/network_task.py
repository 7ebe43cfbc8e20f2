"""`NetworkTask`: a network that learns any function of the truth from heatmaps of samples."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import torch

from copulanet.core.archive import Archive
from copulanet.core.arrays import Array, Namespace, to_host
from copulanet.core.errors import InputError
from copulanet.core.supplied import fingerprint, own_name, recorded_part
from copulanet.networks.learned import network
from copulanet.networks.learned.rendering import PairHeatmaps, network_inputs
from copulanet.networks.learned.selector import Network
from copulanet.simulation.padding import padded_pieces
from copulanet.simulation.scenarios import Batch, SampleDesign
from copulanet.training.runtime.fitting import fit_resumably
from copulanet.training.runtime.learning import Learner, check_positive
from copulanet.training.runtime.ranks import Rank
from copulanet.training.runtime.run import Run
from copulanet.training.runtime.shards import Shards, cache_key
from copulanet.training.runtime.streaming import WINDOW, Rows, ShardData
from copulanet.training.task import Task
from copulanet.training.tasks.convolution import convolve, initial_weights, layer_shapes

_NUMBERS = ("width", "depth", "epochs", "batch_size", "learning_rate", "weight_decay")
_WINDOW_BYTES = 2**30
_TARGET = "target "


@dataclass(frozen=True)
class NetworkTask(Task):
    """A task that trains a network on heatmaps of simulated samples.

    A subclass says what is learnt, with `output_count`, `targets` and `loss`.

    conf/selector/simulation.yaml explains the fields.
    """

    width: int = 64
    depth: int = 2
    epochs: int = 8
    batch_size: int = 128
    learning_rate: float = 6e-3
    weight_decay: float = 0.3
    validation_samples: int = 2000
    workers: int | None = None
    rendering: Any = field(default_factory=PairHeatmaps)
    network: Callable[[tuple[int, ...], int, int], torch.nn.Module] | None = None

    def __post_init__(self) -> None:
        numbers = {name: getattr(self, name) for name in (*_NUMBERS, "validation_samples")}
        numbers["workers"] = 1 if self.workers is None else self.workers
        check_positive(numbers, ("learning_rate", "weight_decay"))
        if self.width < network.OWN_CODE:
            raise InputError(f"selector.width must be {network.OWN_CODE} or more.")

    @abstractmethod
    def output_count(self, scenario: Any) -> int:
        """Return the number of the network's outputs."""

    @abstractmethod
    def targets(self, batch: Batch) -> dict[str, Array]:
        """Return what the loss needs of each sample, from its `model` and its `parameters`."""

    @abstractmethod
    def loss(self, outputs: torch.Tensor, targets: Rows) -> torch.Tensor:
        """Return each sample's loss, from (samples, outputs)."""

    def evaluate(self, outputs: np.ndarray, targets: Mapping[str, np.ndarray]) -> dict[str, Any]:
        """Return the metrics of the test samples. By default there is only their mean loss."""
        tensors = {name: torch.from_numpy(column) for name, column in targets.items()}
        return {"test_loss": float(self.loss(torch.from_numpy(outputs).float(), tensors).mean())}

    @property
    def idle_keys(self) -> list[str]:
        return ["samples.batch", *["selector.width", "selector.depth"] * bool(self.network)]

    def train(self, run: Run) -> dict[str, Any]:
        """Simulate, fit the network from any checkpoint, test it and save it."""
        scenario = run.scenario
        if not run.samples.test:
            raise InputError("samples.test must be positive, as every run ends with diagnostics.")
        recipe = {"features": "heatmaps", "device": run.device, "task": self._own_settings}
        recipe["rendering"] = recorded_part(self.rendering) | fingerprint(self.rendering)
        counts = {
            "train": run.samples.train,
            "val": self.validation_samples,
            "test": run.samples.test,
        }
        shards = [
            Shards(run.cache, scenario, run.seed, stream, count, run.samples.shard, recipe)
            for stream, count in counts.items()
        ]
        first = self._describe(shards[0], np.arange(1), np)[0]
        sizes = (
            first["pictures"].shape[1:],
            first["conditions"].shape[-1],
            self.output_count(scenario),
        )
        learner = _Learner(self, sizes, _is_exchangeable(scenario), run.seed)
        window = min(WINDOW, _WINDOW_BYTES // first["pictures"].nbytes)
        workers = self.workers or (None if getattr(scenario, "is_slow", False) else 1)
        data = ShardData(shards, self._describe, self.batch_size, window, workers)
        settings = {name: getattr(self, name) for name in _NUMBERS}
        settings |= fingerprint(self.network) if self.network else {}
        key = cache_key(data=shards[0].key, counts=list(counts.values())[:2], settings=settings)
        steps = self.epochs * math.ceil(run.samples.train / self.batch_size)
        fitted = fit_resumably(run, learner, data, key, steps, max_epochs=self.epochs)
        if not run.cluster.is_main:
            return {}
        data.simulate(Rank(run.xp))  # A finished network may be tested on more samples than before.
        about: dict[str, Any] = {"rendering": recorded_part(self.rendering), "sizes": sizes}
        about["network"] = self.network and own_name(self.network)
        file = run.model_file("task", learner.arrays(), **about)
        with run.stage("test", run.samples.test):
            file, metrics = self._finish(run, file, shards)
        return run.publish(file, metrics | fitted)

    @property
    def supplied(self) -> list[Any]:
        """The user's own rendering and network, if any, which the model file records by name."""
        return [part for part in (self.rendering, self.network) if part and own_name(part)]

    def _finish(
        self, run: Run, file: Archive, shards: list[Shards]
    ) -> tuple[Archive, dict[str, Any]]:
        """Return the model file as it is to be saved, and the metrics."""
        return file, self.evaluate(*predictions(Network(file, self.supplied), shards[-1]))

    @property
    def _own_settings(self) -> dict[str, Any]:
        """A subclass's source and added fields, which go into the key of its cached targets."""
        shared = {each.name for each in fields(NetworkTask)}
        added = {name: repr(value) for name, value in vars(self).items() if name not in shared}
        return added | fingerprint(self)

    def _describe(self, shards: Shards, ids: np.ndarray, xp: Namespace) -> list[dict[str, Array]]:
        scenario = shards.scenario
        sizes = scenario.sizes(shards.seed, shards.stream, ids)
        order = np.argsort(sizes, kind="stable")
        columns = getattr(scenario, "dimension", 2)
        parts = []
        for rows in padded_pieces(sizes[order], xp, columns * (columns - 1)):
            own = order[rows]
            batch = scenario.draw(shards.seed, shards.stream, xp.asarray(ids[own]), sizes[own])
            part = network_inputs(
                self.rendering, batch.ranks, xp.asarray(sizes[own]), _is_exchangeable(scenario)
            )
            for name, column in self.targets(batch).items():
                column = to_host(column)
                part[_TARGET + name] = (
                    column.astype(np.float32) if column.dtype.kind == "f" else column
                )
            parts.append(part | {"id": ids[own]})
        return parts


def predictions(model: Network, shards: Shards) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return a network's outputs for cached samples, and their targets."""
    outputs = [model.outputs(shards.read_rows(ids)) for ids in shards.pieces()]
    names = list(_targets_of(shards.read_rows(shards.pieces()[0], slice(1))))
    return np.concatenate(outputs), _targets_of(shards.read([_TARGET + name for name in names]))


def _targets_of(rows: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name.removeprefix(_TARGET): own for name, own in rows.items() if name.startswith(_TARGET)
    }


def _is_exchangeable(scenario: SampleDesign) -> bool:
    return getattr(scenario, "exchangeable", False)


class _Learner(Learner):
    def __init__(self, task: NetworkTask, sizes: Any, exchangeable: bool, seed: int) -> None:
        super().__init__(task.learning_rate, task.weight_decay, task.batch_size)
        self.task = task
        (pairs, *picture), conditions, outputs = sizes
        if task.network:
            with torch.random.fork_rng([]):
                torch.manual_seed(seed)
                self.layers = task.network(*sizes)
            return
        if picture[0] != picture[1] or picture[0] < 8:
            raise InputError(
                "Our network takes square pictures of 8 cells or more. Supply your own."
            )
        width = task.width
        shapes = layer_shapes(
            picture, conditions, width, task.depth, width if pairs > 1 else outputs
        )
        if pairs > 1:
            shapes["pooled"] = width, width
            shapes |= {} if exchangeable else {"apart": (pairs * network.OWN_CODE, width)}
            shapes["final"] = width, outputs
        for name, weight in initial_weights(shapes, seed).items():
            self.layers[name] = weight

    def scores(self, batch: tuple[Rows, float]) -> dict[str, torch.Tensor]:
        rows, weight = batch
        inputs: tuple[Any, ...] = rows["pictures"].float(), rows["conditions"]
        outputs: Any
        if self.task.network:
            outputs = self.layers(*inputs)
        else:
            arguments: tuple[Any, ...] = *inputs, convolve
            outputs = network.outputs(self.layers, *arguments)
        return {"loss": weight * self.task.loss(outputs.float(), _targets_of(rows)).sum()}
