"""From sample ids to cached features, streamed through Lightning's predict loop.

A rank simulates, ranks, orients, describes and renders on its own device. Images live for one
batch. Nothing reaches the host until a shard is written.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import torch
from pytorch_lightning import LightningDataModule, LightningModule, Trainer
from pytorch_lightning.callbacks import BasePredictionWriter

from copulanet.core.arrays import Array, Namespace, namespace, on_gpu, slices, to_host
from copulanet.core.errors import InputError
from copulanet.core.progress import progress
from copulanet.core.supplied import fingerprint, recorded_part
from copulanet.networks.image.encoder import Encoder
from copulanet.networks.image.selector import describe
from copulanet.networks.tensors import as_array, as_tensor
from copulanet.simulation.ranks import padded_pieces
from copulanet.simulation.scenarios import Batch, SampleDesign
from copulanet.simulation.statistics import orient
from copulanet.training.runtime.devices import namespace_of
from copulanet.training.runtime.run import Run
from copulanet.training.runtime.shards import Shards

CPU_BATCH = 128
GPU_BATCH = 2000


class HeatmapBatch:
    """A batch of heatmaps as a tensor, with their samples' ids and statistics.

    Lightning does not move it between devices.
    """

    def __init__(
        self, ids: np.ndarray, columns: dict[str, Array], images: torch.Tensor | None
    ) -> None:
        self.ids = ids
        self.columns = columns
        self.images = images


class HeatmapData(LightningDataModule):
    """A data module with the heatmaps of the shards that fall to this rank and are not cached."""

    def __init__(
        self, shards: Shards, render: Callable[..., Array] | None, power: float, batch: int | None
    ) -> None:
        super().__init__()
        self.shards = shards
        self.render = render
        self.power = power
        self.batch = batch

    def predict_dataloader(self) -> Iterator[HeatmapBatch]:
        assert self.trainer is not None
        missing = self.shards.missing(self.trainer.global_rank, self.trainer.world_size)
        xp = namespace_of(self.trainer.strategy.root_device)
        # A GPU's batch is larger than a shard, and is filled from as many as it takes.
        together = max(1, self.batch_size(xp) // self.shards.size) if on_gpu(xp) else 1
        groups = [missing[some] for some in slices(len(missing), together)]
        shown = len(groups) * self.trainer.is_global_zero
        for group in progress(groups, shown, f"Shards ({self.shards.stream})"):
            yield from self.batches(np.r_[tuple(group)], xp)

    def batch_size(self, xp: Namespace) -> int:
        return self.batch or (GPU_BATCH if on_gpu(xp) else CPU_BATCH)

    def batches(self, ids: np.ndarray, xp: Namespace) -> Iterator[HeatmapBatch]:
        """Yield the heatmaps of these samples in batches.

        On a CPU, long runs of one size form their own batches, and else similar sizes are padded.
        """
        scenario = self.shards.scenario
        origin = self.shards.seed, self.shards.stream
        groups: list[tuple[Any, np.ndarray]] = [(None, ids)]
        if not on_gpu(xp) and scenario.run_length >= 10:
            groups = [*scenario.by_size(*origin, ids)]
        elif not on_gpu(xp):
            ordered = ids[np.argsort(scenario.sizes(*origin, ids), kind="stable")]
            groups = [
                (None, ordered[some]) for some in padded_pieces(scenario.sizes(*origin, ordered))
            ]
        for n, group in groups:
            for some in slices(len(group), self.batch_size(xp)):
                yield self.prepare(group[some], scenario.draw(*origin, xp.asarray(group[some]), n))

    def prepare(self, ids: np.ndarray, batch: Batch) -> HeatmapBatch:
        if batch.failed is not None and batch.failed.any():
            raise InputError(
                "A simulator returned NaN or infinity, and the paper's pipeline cannot drop a "
                "sample. Use selector=simulation, which does."
            )
        if self.shards.recipe.get("oriented", True):
            oriented, flips = orient(batch.ranks, self.power, batch.sizes)
        else:
            oriented = batch.ranks
            flips = 0 * batch.model
        columns = {"model": batch.model, "flip": flips}
        columns |= describe(oriented, self.power, batch.sizes)._asdict()
        images = as_tensor(self.render(oriented, batch.sizes)) if self.render else None
        return HeatmapBatch(ids, columns, images)


class FeatureExtractor(LightningModule):
    """The frozen encoder. It has no training step."""

    def __init__(self, encoder: Encoder | None) -> None:
        super().__init__()
        self.encoder = encoder

    def predict_step(self, batch: HeatmapBatch, index: int) -> dict[str, Array]:
        if self.encoder is None:
            return batch.columns
        xp = namespace(batch.columns["model"])
        return {**batch.columns, "image": as_array(self.encoder(batch.images), xp)}


class ShardWriter(BasePredictionWriter):
    """A callback that writes each shard as soon as its last batch has been encoded."""

    def __init__(self, shards: Shards) -> None:
        super().__init__("batch")
        self.shards = shards
        self.pending: dict[int, list[dict[str, Array]]] = {}
        self.samples = 0
        self.started = 0.0

    def write_on_batch_end(
        self, trainer: Trainer, module: Any, prediction: Any, _: Any, batch: HeatmapBatch, *__: Any
    ) -> None:
        columns = {"id": batch.ids} | {name: to_host(part) for name, part in prediction.items()}
        size = self.shards.size
        owners = batch.ids // size
        self.samples += len(batch.ids) * trainer.world_size
        for index in np.unique(owners).tolist():
            ids = slice(index * size, min((index + 1) * size, self.shards.count))
            parts = self.pending.setdefault(index, [])
            parts.append({name: column[owners == index] for name, column in columns.items()})
            if sum(len(part["id"]) for part in parts) >= ids.stop - ids.start:
                self.shards.write(ids, self.pending.pop(index))
                self._log_throughput(trainer)

    def on_predict_start(self, trainer: Trainer, module: LightningModule) -> None:
        self.started = time.perf_counter()

    def _log_throughput(self, trainer: Trainer) -> None:
        if trainer.logger and trainer.is_global_zero:
            rate = self.samples / (time.perf_counter() - self.started)
            trainer.logger.log_metrics({"extract/samples_per_second": rate})

    def on_predict_end(self, trainer: Trainer, module: LightningModule) -> None:
        trainer.strategy.barrier()


def extract(
    run: Run,
    scenario: SampleDesign,
    stream: str,
    count: int,
    encoder: Encoder | None,
    oriented: bool = True,
) -> Shards:
    """Make sure that the features of these samples are cached. Every rank must call this."""
    power = run.selector.skewness_power
    recipe: dict[str, Any] = {"features": "image", "device": run.device, "skewness_power": power}
    recipe |= {} if oriented else {"oriented": False}
    if encoder:
        recipe["heatmap"] = recorded_part(run.heatmap) | fingerprint(run.heatmap)
        recipe["encoder"] = [encoder.identity["layer"], encoder.identity["sha256"]]
        recipe |= {"design": encoder.design} if encoder.design else {}
        recipe["bfloat16"] = encoder.uses_bfloat16(run.device)
    shards = Shards(run.cache, scenario, run.seed, stream, count, run.samples.shard, recipe)
    # Ranks that were started from outside may disagree on what is missing, so none of them skips.
    # Each checks its own shards, and the count for the log goes by the files' names alone.
    outside = run.cluster.launched_outside
    todo = sum(ids.stop - ids.start for ids in (shards.absent() if outside else shards.missing()))
    if todo or outside:
        trainer = run.cluster.trainer(
            run.device,
            logger=run.tracker.logger,
            enable_progress_bar=False,
            enable_checkpointing=False,
            callbacks=[ShardWriter(shards)],
        )
        render = partial(encoder.pictures, run.heatmap) if encoder else None
        data = HeatmapData(shards, render, power, run.samples.batch)
        with run.stage("extract", todo):
            trainer.predict(FeatureExtractor(encoder), datamodule=data, return_predictions=False)
    return shards
