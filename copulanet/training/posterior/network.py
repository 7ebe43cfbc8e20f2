"""The posterior network as a LightningModule, and the data module that feeds it."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from pytorch_lightning import LightningDataModule, LightningModule

from copulanet.arrays import Array, Namespace
from copulanet.copulas.registry import FAMILIES, MODELS, log_prior
from copulanet.errors import InputError, unknown
from copulanet.progress import progress
from copulanet.samples.observations import TIES
from copulanet.samples.scenarios import Batch
from copulanet.selectors.posterior.features import Features, posterior_features
from copulanet.selectors.posterior.selector import log_evidence, pooling_matrix
from copulanet.training.evaluation import map_batches
from copulanet.training.runtime.devices import namespace_of
from copulanet.training.runtime.shards import Shards

CHECKPOINT_FORMAT = 1

Rows = tuple[torch.Tensor, ...]
"""Views, gaps and true models."""


@dataclass(frozen=True)
class NetworkSettings:
    width: int = 128
    depth: int = 3
    epochs: int = 10
    batch_size: int = 1024
    """Over all ranks together, so that the number of ranks does not change the optimisation."""
    learning_rate: float = 3e-3
    weight_decay: float = 0.1
    validation_samples: int = 50_000
    ties: str = "midrank"
    """The likelihood that the network corrects. A config from before this key used mid-ranks."""

    def __post_init__(self) -> None:
        if self.ties not in TIES:
            raise unknown("selector.ties", self.ties, TIES)
        for name, value in self.optimisation.items():
            kind = int | float if name in ("learning_rate", "weight_decay") else int
            if not isinstance(value, kind) or value < 0 or (value == 0 and name != "weight_decay"):
                raise InputError(f"selector.{name} is {value}, but must be a positive number.")

    @property
    def optimisation(self) -> dict[str, Any]:
        """The settings that leave the features as they are."""
        return {name: value for name, value in asdict(self).items() if name != "ties"}


def training_features(ties: str, batch: Batch) -> dict[str, Array]:
    features, _ = posterior_features(batch.observed(ties), MODELS)
    views, gaps = (part.astype(np.float32) for part in features)
    return {"id": batch.ids, "views": views, "gaps": gaps, "model": batch.model}


def simulate_shards(shards: Shards, xp: Namespace, rank: int = 0, ranks: int = 1) -> None:
    missing = shards.missing(rank, ranks)
    describe = partial(training_features, shards.recipe.get("ties", "midrank"))
    for ids in progress(missing, len(missing), f"Simulating ({shards.stream})"):
        source = shards.scenario, shards.seed, shards.stream, np.arange(ids.start, ids.stop)
        shards.write(ids, list(map_batches(describe, *source, xp)[0]))


class PosteriorData(LightningDataModule):
    """Each rank simulates its share of the samples on its device; then all ranks hold them all."""

    def __init__(self, train: Shards, validation: Shards, batch_size: int) -> None:
        super().__init__()
        self.shards, self.batch_size = (train, validation), batch_size

    def setup(self, stage: str) -> None:
        assert self.trainer is not None
        strategy = self.trainer.strategy
        for shards in self.shards:
            xp = namespace_of(strategy.root_device)
            simulate_shards(shards, xp, self.trainer.global_rank, self.trainer.world_size)
        strategy.barrier()
        self.training, self.validation = (
            tuple(
                torch.from_numpy(arrays[name]).to(strategy.root_device)
                for name in ("views", "gaps", "model")
            )
            for arrays in (shards.read() for shards in self.shards)
        )

    def train_dataloader(self) -> "_Batches":
        return _Batches(self, self.training, shuffle=True)

    def val_dataloader(self) -> "_Batches":
        return _Batches(self, self.validation, shuffle=False)


@dataclass
class _Batches:
    """This rank's slice of each global batch. The order depends on the seed and epoch alone."""

    data: PosteriorData
    rows: Rows
    shuffle: bool

    def __len__(self) -> int:
        return max(1, len(self.rows[0]) // self.data.batch_size)

    def __iter__(self) -> Iterator[tuple[Rows, float]]:
        trainer, count = self.data.trainer, len(self.rows[0])
        assert trainer is not None
        order = np.arange(count)
        if self.shuffle:
            seed = abs(self.data.shards[0].seed)
            order = np.random.default_rng([seed, trainer.current_epoch]).permutation(count)
        for batch in torch.from_numpy(order).to(self.rows[0].device).tensor_split(len(self)):
            own = batch[trainer.global_rank :: trainer.world_size]
            # DDP averages the ranks; this weight makes that the mean over the global batch.
            yield tuple(column[own] for column in self.rows), trainer.world_size / len(batch)


class PosteriorNetwork(LightningModule):
    """Cross-entropy against the true model makes the output a posterior under the scenario."""

    prior: torch.Tensor

    def __init__(self, settings: NetworkSettings, views: np.ndarray, seed: int) -> None:
        """`views` are some training features, which set the scale of the inputs."""
        super().__init__()
        self.settings = settings
        sizes = [3 * views.shape[-1], *[settings.width] * settings.depth, 2 * len(FAMILIES)]
        random = torch.Generator().manual_seed(seed)
        self.layers = torch.nn.ParameterDict()
        for layer, (inputs, outputs) in enumerate(pairwise(sizes)):
            # The last layer starts at zero, which is the integrated likelihood uncorrected.
            scale = (layer < settings.depth) * inputs**-0.5
            self.layers[f"weight{layer}"] = scale * torch.randn(inputs, outputs, generator=random)
            self.layers[f"bias{layer}"] = torch.zeros(outputs)
        fixed = {
            "mean": views.mean(axis=(0, 1)),
            "scale": np.maximum(views.std(axis=(0, 1)), 0.01),
            "pooling": pooling_matrix(MODELS),
        }
        for name, value in fixed.items():
            self.register_buffer(name, torch.tensor(value, dtype=torch.float32))
        self.register_buffer("prior", torch.tensor(log_prior(MODELS)).float(), persistent=False)

    def setup(self, stage: str) -> None:
        # Ranks from a fork server receive their CPU tensors in shared memory, and would all step
        # the same ones.
        for tensor in (*self.parameters(), *self.buffers()):
            tensor.data = tensor.data.clone()

    def weights(self) -> dict[str, torch.Tensor]:
        state = self.state_dict(keep_vars=True)
        return {name.removeprefix("layers."): value for name, value in state.items()}

    def forward(self, views: torch.Tensor, gaps: torch.Tensor) -> torch.Tensor:
        logits: torch.Tensor = log_evidence(self.weights(), Features(views, gaps), torch)
        return logits + self.prior

    def _score(self, batch: tuple[Rows, float]) -> tuple[torch.Tensor, torch.Tensor]:
        (views, gaps, truth), weight = batch
        logits = self(views, gaps)
        # Far below the best, a logit only makes denormal gradients, which are slow.
        floor = logits.detach().amax(dim=1, keepdim=True) - 40
        loss = torch.nn.functional.cross_entropy(logits.maximum(floor), truth, reduction="sum")
        return weight * loss, weight * (logits.argmax(dim=1) == truth).sum()

    def training_step(self, batch: tuple[Rows, float], index: int) -> torch.Tensor:
        loss, _ = self._score(batch)
        self.log("train/loss", loss, batch_size=1)
        return loss

    def validation_step(self, batch: tuple[Rows, float], index: int) -> None:
        scores = dict(zip(("val/loss", "val/accuracy"), self._score(batch), strict=True))
        self.log_dict(scores, prog_bar=True, sync_dist=True, batch_size=1)

    def configure_optimizers(self) -> Any:
        rate, steps = self.settings.learning_rate, int(self.trainer.estimated_stepping_batches)
        optimiser = torch.optim.AdamW(
            self.parameters(), rate, weight_decay=self.settings.weight_decay
        )
        schedule = torch.optim.lr_scheduler.LambdaLR(
            optimiser, lambda step: min(20 * (step + 1) / steps, 1 - step / steps)
        )
        return [optimiser], [{"scheduler": schedule, "interval": "step"}]

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["copulanet_format"] = CHECKPOINT_FORMAT
