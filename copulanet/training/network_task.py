"""`NetworkTask`: the one task by which every network learns, with its four independent parts."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import torch

from copulanet.core.archive import Archive
from copulanet.core.arrays import Array
from copulanet.core.errors import InputError, unknown
from copulanet.core.supplied import fingerprint, own_name
from copulanet.networks.cnn.selector import CnnSelector
from copulanet.networks.layers import OWN_CODE
from copulanet.networks.network import Network, recorded_views
from copulanet.networks.posterior.features import LikelihoodProfiles
from copulanet.networks.posterior.selector import PosteriorSelector
from copulanet.networks.posteriors import column_outputs
from copulanet.simulation.scenario_views import Heatmaps
from copulanet.simulation.scenarios import Batch, Scenario
from copulanet.simulation.views import MirroredHeatmap, PairViews, RankTable, TableViews, Views
from copulanet.training.architectures import (
    NETWORKS,
    Architecture,
    Correction,
    Readout,
    whole_families,
)
from copulanet.training.calibration import calibrated, check_failures
from copulanet.training.diagnostics import assess_network, log_simulator_checks
from copulanet.training.examples import Examples, targets_of, with_outputs
from copulanet.training.figures import gallery
from copulanet.training.heads import HEADS, ModelChoice, ModelsAndParameters, Tensors, named_head
from copulanet.training.runtime.fitting import fit_resumably
from copulanet.training.runtime.learning import PRECISIONS, Learner
from copulanet.training.runtime.run import Run
from copulanet.training.runtime.shards import agreed, cache_key
from copulanet.training.samples import CachedSamples, FreshSamples, Samples
from copulanet.training.task import Task

log = logging.getLogger(__name__)

RENDERINGS = ("heatmaps", "mirrored", "profiles", "ranks")
_COUNTS = (
    "cells",
    "width",
    "depth",
    "epochs",
    "batch_size",
    "validation_samples",
    "checkpoint_every",
    "workers",
)
_LEAST_STEPS = 1000
"""A GPU's batch is enlarged only as far as leaves so many steps."""


@dataclass(frozen=True)
class NetworkTask(Task):
    """A task that trains a network on simulated samples. Its four parts are independent.

    Args:
        rendering: The views: "heatmaps", which are chosen for the scenario; "mirrored", one heatmap
            turned to positive dependence; "profiles" of the built-in likelihoods; "ranks", for a
            network of your own; a `Heatmaps`; or an object with `render` or `render_table`.
        network: "cnn"; "dense"; "encoder", the configured one; an `Encoder`; or your own class of
            torch module, built from the pictures' shape and the numbers of conditions and outputs.
        head: "choice" of model; "parameters", for models and their posteriors; or an object with
            `output_count`, `targets` and `loss`. A subclass may define those three instead.
        fresh: Whether every step has new samples. Otherwise they are cached, and learnt from in
            every epoch. By default they are fresh unless the simulator is slow.
        cells: The number of cells along each side of a named rendering's heatmaps.
        ties: For "profiles", whether ties are taken as an "interval" or at their "midrank".
        width: The width of the dense layers. The convolutions have an eighth and a quarter of it.
        depth: The number of dense layers after the first.
        epochs: The number of passes, each over as many samples as the job has. By default 8 over
            cached samples, 4 over a simulator's fresh ones, and 1 over the built-in scenarios'.
        batch_size: The samples in a step, over all the ranks. By default it suits the device.
        learning_rate: The peak of the rate.
        weight_decay: The optimiser's weight decay.
        validation_samples: The number of samples on which the objective is measured.
        checkpoint_every: The steps between checkpoints. Cached samples have one in every epoch.
        precision: "float32", "bfloat16", "float16", or "auto" for bfloat16 where a GPU has it.
        workers: The processes that fill each rank's cache. By default a slow simulator gets all.
    """

    width: int = 64
    depth: int = 2
    epochs: int | None = None
    batch_size: int | None = None
    learning_rate: float = 6e-3
    weight_decay: float = 0.3
    validation_samples: int = 2000
    workers: int | None = None
    rendering: Any = "heatmaps"
    network: Any = "cnn"
    head: Any = None
    fresh: bool | None = None
    cells: int = 24
    ties: str = "interval"
    checkpoint_every: int = 200
    precision: str = "float32"

    def __post_init__(self) -> None:
        object.__setattr__(self, "network", self.network or "cnn")
        for name in (*_COUNTS, "learning_rate", "weight_decay"):
            value = getattr(self, name)
            is_number = isinstance(value, int if name in _COUNTS else int | float)
            is_open = value is None and name in ("epochs", "batch_size", "workers")
            if not (is_open or (is_number and (value > 0 or (value, name) == (0, "weight_decay")))):
                raise InputError(f"selector.{name} is {value}, but must be a positive number.")
        if self.width < OWN_CODE:
            raise InputError(f"selector.width must be {OWN_CODE} or more.")
        names = {"rendering": RENDERINGS, "network": NETWORKS, "head": HEADS}
        for name, known in (names | {"precision": ("auto", *PRECISIONS)}).items():
            if isinstance(value := getattr(self, name), str) and value not in known:
                raise unknown(f"selector.{name}", value, known)

    def output_count(self, scenario: Any) -> int:
        """Return the number of the network's outputs."""
        return self._head.output_count(scenario)

    def targets(self, batch: Batch) -> dict[str, Array]:
        """Return what the loss needs of each sample, from its `model` and its `parameters`."""
        return self._head.targets(batch)

    def loss(self, outputs: torch.Tensor, targets: Tensors) -> torch.Tensor:
        """Return each sample's loss, from (samples, outputs)."""
        return self._head.loss(outputs, targets)

    def evaluate(self, outputs: np.ndarray, targets: Mapping[str, np.ndarray]) -> dict[str, Any]:
        """Return the metrics of a head of your own. By default there is only the mean test loss."""
        tensors = {name: torch.from_numpy(column) for name, column in targets.items()}
        return {"test_loss": float(self.loss(torch.from_numpy(outputs).float(), tensors).mean())}

    @property
    def idle_keys(self) -> list[str]:
        idle = []
        if self.network not in ("cnn", "dense"):
            idle += ["width", "depth"]
        if self.rendering not in ("heatmaps", "mirrored"):
            idle.append("cells")
        if self.rendering != "profiles":
            idle.append("ties")
        if self.fresh is not None:
            idle.append("workers" if self.fresh else "checkpoint_every")
        keys = ["samples.batch", "samples.shard"] if self.fresh else ["samples.batch"]
        return keys + [f"selector.{name}" for name in idle]

    @property
    def supplied(self) -> list[Any]:
        """The user's own rendering and network, if any, which the model file records by name."""
        parts = self.rendering, self.network, *getattr(self.network, "own_parts", ())
        return [part for part in parts if not isinstance(part, str) and own_name(part)]

    def train(self, run: Run) -> dict[str, Any]:
        """Simulate, fit the network from any checkpoint, test it and save it."""
        if not run.samples.test:
            raise InputError("samples.test must be positive, as every run ends with diagnostics.")
        task = self
        if isinstance(self.head, str):
            task = replace(task, head=named_head(self.head, run.scenario))
        if self.network == "encoder":
            task = replace(task, network=run.encoder())
        return task._train(run)

    def _train(self, run: Run) -> dict[str, Any]:
        scenario = run.scenario
        choice = scenario if isinstance(scenario, Scenario) and self.head == ModelChoice() else None
        examples = Examples(scenario, self._views(scenario), self.targets, run.seed)
        views = examples.views
        readout = Readout(self.output_count(scenario), isinstance(views, MirroredHeatmap), choice)
        architecture = self._architecture(examples, readout.width)
        check_failures(scenario, architecture.inputs, is_early=True)
        module = self._module(architecture, choice)
        samples = self._samples(run, examples, architecture)
        rates = self.learning_rate, self.weight_decay
        learner = Learner(module, readout, self.loss, samples, *rates, self.precision)
        settings = {name: getattr(self, name) for name in ("width", "depth", "precision")}
        key = cache_key(
            samples=samples.identity, rates=rates, **settings, **self._network_record(True)
        )
        fitted = fit_resumably(run, learner, key, self.checkpoint_every)

        about = recorded_views(views) | self._network_record(False) | {"sizes": architecture.sizes}
        if choice:
            about["models"] = [model.label for model in whole_families(choice)]
            about["prior"] = choice.model_prior()
        if isinstance(module, Correction):
            about |= {"ties": self.ties, "likelihood": "table"}
        file = run.model_file(self._kind(module, choice), learner.arrays(), **about)
        if choice:
            is_default = isinstance(module, Correction)
            selector = PosteriorSelector(file) if is_default else CnnSelector(file, self.supplied)
            metrics = assess_network(run, selector)
        if not run.cluster.is_main:
            return {}
        if not choice:
            with run.stage("test", samples.counts["test"]):
                file, metrics = self._tested(run, file, samples)
        else:
            _show_inputs(run, architecture)
        return run.publish(file, metrics | fitted | getattr(self.network, "provenance", {}))

    def _tested(self, run: Run, file: Archive, samples: Samples) -> tuple[Archive, dict[str, Any]]:
        """Return the model file as it is to be saved, and its metrics on the test samples."""
        network = Network(file, self.supplied)
        tested = with_outputs(network, samples.batches("test", run.xp))
        if file.kind == "simulation":
            validated = with_outputs(network, samples.batches("val", run.xp))
            selector, checks = calibrated(file, self.supplied, run.scenario, validated, tested)
            return selector.file, log_simulator_checks(run, checks)
        outputs, columns = tested
        kept = columns.get("kept", np.ones(len(outputs))) > 0
        metrics = self.evaluate(outputs[kept], {k: v[kept] for k, v in targets_of(columns).items()})
        return file, metrics | check_failures(run.scenario, columns)

    @property
    def _head(self) -> Any:
        if self.head is None or isinstance(self.head, str):
            raise InputError(
                f"{type(self).__name__} needs a head: {' or '.join(HEADS)}, or its own methods "
                "output_count, targets and loss."
            )
        return self.head

    def _views(self, scenario: Any) -> Views:
        views = self.rendering
        if views == "profiles":
            views = LikelihoodProfiles(self.ties)
            if isinstance(scenario, Scenario):
                views = replace(views, labels=tuple(m.label for m in whole_families(scenario)))
        elif views == "ranks":
            views = TableViews(RankTable(scenario.n[1]))
        elif isinstance(views, str):
            views = Heatmaps(self.cells) if views == "heatmaps" else MirroredHeatmap(self.cells)
        elif hasattr(views, "render_table"):
            views = TableViews(views)
        elif hasattr(views, "render"):
            views = PairViews(views)
        elif not isinstance(views, Views):
            raise InputError("selector.rendering needs the method render or render_table.")
        return views.suited(scenario)

    def _architecture(self, examples: Examples, outputs: int) -> Architecture:
        scenario = examples.scenario
        # Ids that are a run apart have different sizes.
        count = 64 if scenario.is_slow or scenario.dimension * scenario.n[1] > 3000 else 256
        ids = (np.arange(0, count, 8)[:, None] * scenario.run_length + np.arange(8)).ravel()
        found = Architecture(
            examples.make("scale", ids, np),
            examples.views.groups(scenario.dimension),
            outputs,
            self.width,
            self.depth,
            examples.seed,
            getattr(scenario, "exchangeable", False),
        )
        if not isinstance(self.head, ModelsAndParameters):
            return found
        each = len(scenario.labels) * column_outputs(self.head.layout)
        return replace(found, columns=self.head.layout.columns, column_outputs=each)

    def _module(self, architecture: Architecture, choice: Scenario | None) -> torch.nn.Module:
        if self.network == "dense" and self.rendering == "profiles" and choice:
            return architecture.correction(whole_families(choice))
        if isinstance(self.network, str):
            return architecture.layers(has_convolutions=self.network == "cnn")
        return (
            architecture.around(self.network)
            if self._is_encoder
            else architecture.own(self.network)
        )

    @property
    def _is_encoder(self) -> bool:
        return isinstance(self.network, torch.nn.Module) and hasattr(self.network, "identity")

    def _network_record(self, is_for_cache: bool) -> dict[str, Any]:
        """Describe the network for a model file, or with its source's hash for the cache's key."""
        if self._is_encoder:
            return {"encoder": self.network.identity}
        if isinstance(self.network, str):
            return {"layers": self.network}
        return {"network": fingerprint(self.network) if is_for_cache else own_name(self.network)}

    def _kind(self, module: torch.nn.Module, choice: Scenario | None) -> str:
        """Return the kind of model file, by which the right selector opens it."""
        if not choice:
            is_ours = isinstance(self.head, ModelChoice | ModelsAndParameters)
            return "simulation" if is_ours else "task"
        if isinstance(module, Correction):
            return "posterior"
        if self._is_encoder:
            return "finetuned"
        return "cnn" if self.network == "cnn" and not self.supplied else "network"

    def _samples(self, run: Run, examples: Examples, architecture: Architecture) -> Samples:
        scenario = examples.scenario
        shared = {each.name for each in fields(NetworkTask)}
        recipe = recorded_views(examples.views) | {"head": repr(self.head), "device": run.device}
        # A subclass's source and added fields can change the targets.
        recipe["task"] = {k: repr(v) for k, v in vars(self).items() if k not in shared}
        parts = [self, *(p for p in (self.rendering, self.head) if p and not isinstance(p, str))]
        recipe["own"] = list(map(fingerprint, parts))
        if self.head and own_name(self.head):
            recipe["head"] = repr(vars(self.head))
        wanted = {
            "train": run.samples.train,
            "val": self.validation_samples,
            "test": run.samples.test,
        }
        counts = {k: int(min(count, scenario.most_samples(k))) for k, count in wanted.items()}
        is_fresh = self.fresh
        if scenario.most_samples("train") < np.inf:
            if is_fresh:
                raise InputError("A bank has no fresh samples. Leave out fresh=.")
            is_fresh = False
        elif is_fresh is None:
            # A timing decides this, so the first answer binds the other ranks and a resumed run.
            is_fresh = not agreed(run, cache_key(slow=scenario.identity), lambda: scenario.is_slow)
        is_built_in = isinstance(scenario, Scenario)
        epochs = self.epochs or (8 if not is_fresh else 1 if is_built_in else 4)
        size = self.batch_size or self._batch_size(run, architecture, epochs * counts["train"])
        if size < run.cluster.ranks:
            raise InputError("selector.batch_size must be at least the number of ranks.")
        kind = "fresh" if is_fresh else "cached"
        log.info("Learning from %s samples, %s in a step.", kind, f"{size:,}")
        if is_fresh:
            return FreshSamples(examples, recipe, counts, epochs, size)
        workers = self.workers or (None if scenario.is_slow else 1)
        sample_bytes = sum(column[0].nbytes for column in architecture.inputs.values())
        storage = run.cache, run.samples.shard, sample_bytes, workers
        return CachedSamples(examples, recipe, counts, epochs, size, *storage)

    def _batch_size(self, run: Run, architecture: Architecture, seen: int) -> int:
        """Return a batch that suits a CPU or, doubled while enough steps remain, fills a GPU."""
        scenario = run.scenario
        views = architecture.inputs["conditions"].shape[1]
        size = 1024 if isinstance(scenario, Scenario) else 128 if views <= 8 else 32
        size = min(size, 64) if self._is_encoder else size
        pictures = 512 if self._is_encoder else 4096 * min(views, 4)
        most = min(
            pictures / views, 2**25 / (scenario.dimension * scenario.n[1]), seen / _LEAST_STEPS
        )
        doublings = max(0, math.floor(math.log2(most / size))) if run.device == "cuda" else 0
        return int(max(size * 2**doublings, run.cluster.ranks))


@dataclass(frozen=True)
class SimulationTask(NetworkTask):
    """The task of `copulanet.train`, which learns models' probabilities and their posteriors."""

    head: Any = "parameters"


def _show_inputs(run: Run, architecture: Architecture) -> None:
    pictures = architecture.inputs["pictures"]
    if pictures.ndim == 5:
        shown = pictures[:, :12].reshape(-1, *pictures.shape[2:])[:12, ..., -1]
        titles = [f"sample {at // pictures.shape[1]}" for at in range(len(shown))]
        run.tracker.figure("inputs", gallery(list(np.rot90(shown, axes=(1, 2))), titles, columns=6))
