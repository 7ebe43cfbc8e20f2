"""What training any network takes: a module that learns a posterior, and a fit that resumes."""

import logging
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from zipfile import is_zipfile

import numpy as np
import torch
from pytorch_lightning import LightningDataModule, LightningModule, Trainer
from pytorch_lightning.callbacks import Callback, ModelCheckpoint, ProgressBar, TQDMProgressBar

from copulanet.copulas.model import Model
from copulanet.copulas.registry import ALL_FAMILIES, ALL_LABELS, find_model, models_of
from copulanet.errors import InputError
from copulanet.samples.scenarios import Scenario
from copulanet.training.runtime.run import Run
from copulanet.training.runtime.shards import cache_key

log = logging.getLogger(__name__)

CHECKPOINT_FORMAT = 1


def whole_families(scenario: Scenario) -> tuple[Model, ...]:
    """Every rotation of the scenario's families, and of their transposes: what a network scores."""
    drawn = {find_model(label).family for label in scenario.families}
    return models_of(f for f in ALL_FAMILIES if f in drawn or f.transposed in drawn)


def check_positive(settings: Mapping[str, Any], fractions: tuple[str, ...]) -> None:
    """Refuse a setting that is no positive number; or no whole one, unless among `fractions`."""
    for name, value in settings.items():
        kind = int | float if name in fractions else int
        if not isinstance(value, kind) or value < 0 or (value == 0 and name != "weight_decay"):
            raise InputError(f"selector.{name} is {value}, but must be a positive number.")


class Learner(LightningModule):
    """Cross-entropy against the true model makes evidence plus log prior a posterior."""

    prior: torch.Tensor
    place: torch.Tensor

    def __init__(
        self, scenario: Scenario, learning_rate: float, weight_decay: float, batch_size: int
    ) -> None:
        super().__init__()
        self.models = whole_families(scenario)
        self.rate = learning_rate
        self.decay = weight_decay
        self.batch_size = batch_size
        self._last_batch = 0.0
        self.layers: Any = torch.nn.ParameterDict()
        chances = scenario.model_prior()
        labels = [model.label for model in self.models]
        prior = [np.log(chances[label]) if label in chances else -1e4 for label in labels]
        place = [labels.index(label) if label in labels else 0 for label in ALL_LABELS]
        self.register_buffer("prior", torch.tensor(prior).float(), persistent=False)
        self.register_buffer("place", torch.tensor(place), persistent=False)

    def setup(self, stage: str) -> None:
        # Ranks from a fork server receive their CPU tensors in shared memory, and would all step
        # the same ones.
        for tensor in (*self.parameters(), *self.buffers()):
            tensor.data = tensor.data.clone()

    def weights(self) -> dict[str, torch.Tensor]:
        state = self.state_dict(keep_vars=True)
        return {name.removeprefix("layers."): value for name, value in state.items()}

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: value.detach().cpu().numpy() for name, value in self.weights().items()}

    def evidence(self, batch: Any) -> tuple[torch.Tensor, torch.Tensor, float]:
        """The log evidence, the true models, and the weight of one sample.

        DDP averages the ranks; the weight makes that the mean over the global batch.
        """
        raise NotImplementedError

    def _score(self, batch: Any) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """The loss, the accuracy and the mean confidence."""
        evidence, truth, weight = self.evidence(batch)
        logits = evidence.float() + self.prior
        truth = self.place[truth]
        # Far below the best, a logit only makes denormal gradients, which are slow.
        logits = logits.maximum(logits.detach().amax(dim=1, keepdim=True) - 40)
        loss = torch.nn.functional.cross_entropy(logits, truth, reduction="sum")
        confidence, choice = logits.detach().softmax(dim=1).max(dim=1)
        return weight * loss, weight * (choice == truth).sum(), weight * confidence.sum()

    def training_step(self, batch: Any, index: int) -> torch.Tensor:
        loss, accuracy, _ = self._score(batch)
        now = time.perf_counter()
        progress = {
            "train/accuracy": accuracy,
            "train/learning_rate": self.trainer.optimizers[0].param_groups[0]["lr"],
            "train/samples_per_second": self.batch_size / (now - self._last_batch),
        }
        self._last_batch = now
        self.log("train/loss", loss, prog_bar=True, batch_size=1)
        self.log_dict(progress, batch_size=1)
        return loss

    def on_train_start(self) -> None:
        self._last_batch = time.perf_counter()

    def on_validation_end(self) -> None:
        self._last_batch = time.perf_counter()

    def validation_step(self, batch: Any, index: int) -> None:
        names = ("val/loss", "val/accuracy", "val/confidence")
        scores = dict(zip(names, self._score(batch), strict=True))
        self.log_dict(scores, prog_bar=True, sync_dist=True, batch_size=1)

    def configure_optimizers(self) -> Any:
        steps = int(self.trainer.estimated_stepping_batches)
        optimiser = torch.optim.AdamW(
            self.parameters(), self.rate, weight_decay=self.decay, foreach=True
        )
        schedule = torch.optim.lr_scheduler.LambdaLR(
            optimiser, lambda step: min(20 * (step + 1) / steps, 1 - step / steps)
        )
        return [optimiser], [{"scheduler": schedule, "interval": "step"}]

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["copulanet_format"] = CHECKPOINT_FORMAT


class _FinalCheckpoint(Callback):
    """Keeps the finished network, so that repeating a command does not train it again."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def on_train_end(self, trainer: Trainer, module: LightningModule) -> None:
        trainer.save_checkpoint(self.path)


def fit_resumably(
    run: Run,
    learner: Learner,
    data: LightningDataModule,
    key: str,
    steps: int,
    every: int | None = None,
    **options: Any,
) -> None:
    """Fit about `steps` steps, from the checkpoint under `key` if there is one.

    A checkpoint is kept `every` so many steps, or else every epoch. The config's own trainer
    arguments take the place of `options`.
    """
    cluster = run.cluster
    if changes := cluster.learning_options:
        key = cache_key(plain=key, trainer=changes)
    folder = run.cache / "checkpoints" / key
    interval = min(50, max(1, steps // 50))
    when: dict[str, Any] = (
        {"every_n_train_steps": every} if every else {"save_on_train_epoch_end": True}
    )
    callbacks: list[Callback] = []
    if cluster.options.get("enable_checkpointing", True):
        callbacks.append(ModelCheckpoint(folder, "last", enable_version_counter=False, **when))
        callbacks += [_FinalCheckpoint(folder / "last.ckpt")] if every else []
    has_bar = any(isinstance(each, ProgressBar) for each in cluster.callbacks)
    if cluster.options.get("enable_progress_bar", cluster.progress) and not has_bar:
        callbacks.append(TQDMProgressBar(interval))
    defaults = {
        "gradient_clip_val": 1.0,
        "num_sanity_val_steps": 0,
        "log_every_n_steps": interval,
        "default_root_dir": run.tracker.folder,
    }
    trainer = cluster.trainer(
        run.device, callbacks, logger=run.tracker.logger, **defaults | options | cluster.options
    )
    trainer.fit(learner, data, ckpt_path=_resumable(folder / "last.ckpt"), weights_only=True)


def _resumable(checkpoint: Path) -> Path | None:
    if is_zipfile(checkpoint):
        log.info("Resuming from %s.", checkpoint)
        return checkpoint
    if checkpoint.exists():
        log.warning("%s is damaged, so training starts afresh.", checkpoint)
    return None
