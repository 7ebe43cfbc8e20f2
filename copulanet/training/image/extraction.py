"""From sample ids to cached AlexNet features, streamed through Lightning's predict loop.

A rank simulates, ranks, orients, describes and renders on its own device. Images live for one
batch. Nothing reaches the host until a shard is written.
"""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import torch
from pytorch_lightning import LightningDataModule, LightningModule, Trainer
from pytorch_lightning.callbacks import BasePredictionWriter
from torch.utils.dlpack import from_dlpack

from copulanet.arrays import Array, Namespace, namespace, slices
from copulanet.progress import progress
from copulanet.samples.heatmaps import Heatmap
from copulanet.samples.orientation import orient
from copulanet.samples.scenarios import Batch, Scenario
from copulanet.selectors.image.encoder import Encoder
from copulanet.selectors.image.features import describe
from copulanet.training.runtime.devices import namespace_of
from copulanet.training.runtime.run import Run
from copulanet.training.runtime.shards import Shards


class HeatmapBatch:
    """Images as a tensor, with the arrays that describe them. Lightning leaves it where it is."""

    def __init__(
        self, shard: slice, columns: dict[str, Array], images: torch.Tensor | None
    ) -> None:
        self.shard, self.columns, self.images = shard, columns, images


class HeatmapData(LightningDataModule):
    """Yields the batches of the shards that fall to this rank and are not yet cached."""

    def __init__(self, shards: Shards, heatmap: Heatmap | None, power: float, batch: int) -> None:
        super().__init__()
        self.shards, self.heatmap, self.power, self.batch = shards, heatmap, power, batch

    def predict_dataloader(self) -> Iterator[HeatmapBatch]:
        assert self.trainer is not None
        missing = self.shards.missing(self.trainer.global_rank, self.trainer.world_size)
        xp = namespace_of(self.trainer.strategy.root_device)
        shown = len(missing) * self.trainer.is_global_zero
        for ids in progress(missing, shown, f"Shards ({self.shards.stream})"):
            yield from self.batches(ids, xp)

    def batches(self, shard: slice, xp: Namespace) -> Iterator[HeatmapBatch]:
        scenario, seed, stream = self.shards.scenario, self.shards.seed, self.shards.stream
        for n, ids in scenario.by_size(seed, stream, np.arange(shard.start, shard.stop)):
            for rows in slices(len(ids), self.batch):
                yield self._prepare(shard, scenario.draw(seed, stream, xp.asarray(ids[rows]), n))

    def _prepare(self, shard: slice, batch: Batch) -> HeatmapBatch:
        oriented, flips = orient(batch.ranks, self.power)
        columns = {"id": batch.ids, "model": batch.model, "flip": flips}
        images = from_dlpack(self.heatmap.render(oriented)) if self.heatmap else None
        return HeatmapBatch(shard, columns | describe(oriented, self.power), images)


class FeatureExtractor(LightningModule):
    """The frozen encoder. It has no training step."""

    def __init__(self, encoder: Encoder | None) -> None:
        super().__init__()
        self.encoder = encoder

    def predict_step(self, batch: HeatmapBatch, index: int) -> dict[str, Array]:
        if self.encoder is None:
            return batch.columns
        xp = namespace(batch.columns["id"])
        return {**batch.columns, "image": xp.from_dlpack(self.encoder(batch.images))}


class ShardWriter(BasePredictionWriter):
    """Writes each shard as soon as its last batch is in. Ranks meet only at the end."""

    def __init__(self, shards: Shards) -> None:
        super().__init__("batch")
        self.shards = shards
        self.pending: list[dict[str, Array]] = []

    def write_on_batch_end(
        self, trainer: Trainer, module: Any, prediction: Any, _: Any, batch: HeatmapBatch, *__: Any
    ) -> None:
        self.pending.append(prediction)
        if sum(len(part["id"]) for part in self.pending) >= batch.shard.stop - batch.shard.start:
            self.shards.write(batch.shard, self.pending)
            self.pending = []

    def on_predict_end(self, trainer: Trainer, module: LightningModule) -> None:
        trainer.strategy.barrier()


def extract(
    run: Run, scenario: Scenario, stream: str, count: int, encoder: Encoder | None
) -> Shards:
    """Make sure that the features of these samples are cached. Every rank must call this."""
    power = run.selector.skewness_power
    recipe: dict[str, Any] = {"features": "image", "device": run.device, "skewness_power": power}
    if encoder:
        recipe["heatmap"] = asdict(run.heatmap)
        recipe["encoder"] = [encoder.identity["layer"], encoder.identity["sha256"]]
        recipe["bfloat16"] = encoder.uses_bfloat16(run.device)
    shards = Shards(run.cache, scenario, run.seed, stream, count, run.samples.shard, recipe)
    todo = sum(ids.stop - ids.start for ids in shards.missing())
    # Ranks that were started from outside may disagree on what is missing, so none of them skips.
    if todo or run.cluster.launched_outside:
        trainer = run.cluster.trainer(
            run.device,
            logger=False,
            enable_progress_bar=False,
            enable_checkpointing=False,
            callbacks=[ShardWriter(shards)],
        )
        data = HeatmapData(shards, run.heatmap if encoder else None, power, run.samples.batch)
        with run.stage("extract", todo):
            trainer.predict(FeatureExtractor(encoder), datamodule=data, return_predictions=False)
    return shards
