"""Fitting a network so that a killed job resumes, and a finished one is never trained further."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

import numpy as np
from pytorch_lightning import LightningModule, Trainer, callbacks
from pytorch_lightning.callbacks import Callback, ModelCheckpoint, ProgressBar, TQDMProgressBar

from copulanet.core.archive import Archive
from copulanet.core.errors import InputError
from copulanet.core.supplied import fingerprint
from copulanet.training.runtime.learning import Learner
from copulanet.training.runtime.run import Run
from copulanet.training.runtime.shards import await_cached, cache_key, read_cached
from copulanet.training.samples import CachedSamples, Samples

log = logging.getLogger(__name__)

_ONLOOKERS = (
    callbacks.DeviceStatsMonitor,
    callbacks.LearningRateMonitor,
    callbacks.ModelSummary,
    callbacks.Checkpoint,
    ProgressBar,
)
"""These callbacks leave what a network learns as it is."""


class _Record(Callback):
    """A callback that writes the weights when the fit ends, with its objective and its length."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.batches = 0
        self.obstacles: Any = []

    def on_train_batch_end(self, *arguments: Any) -> None:
        self.batches += 1

    def on_train_end(self, trainer: Trainer, module: LightningModule) -> None:
        assert isinstance(module, Learner)
        self.obstacles = module.step.obstacles

    def on_fit_end(self, trainer: Trainer, module: LightningModule) -> None:
        assert isinstance(module, Learner)
        if trainer.is_global_zero:
            loss = trainer.callback_metrics.get("val/loss")
            arrays = module.arrays()
            if not all(np.isfinite(array).all() for array in arrays.values()):
                raise InputError("The training diverged. Lower selector.learning_rate.")
            about = {"objective": None if loss is None else float(loss), "batches": self.batches}
            about["uncaptured"] = self.obstacles
            Archive("weights", arrays, about).save(self.path)


def fit_resumably(run: Run, learner: Learner, key: str, every: int) -> dict[str, Any]:
    """Train a network, resuming from any checkpoint, and return its "objective".

    That is the last validation loss. A checkpoint is kept `every` so many steps of fresh samples,
    or after each epoch of cached ones.
    """
    cluster = run.cluster
    samples = learner.samples
    learner.learning = run.learning
    learner.precision = cluster.precision or learner.precision
    folder = run.cache / "checkpoints" / _whole_key(run, learner, key)
    finished = folder / "finished.safetensors"
    is_kept = cluster.options.get("enable_checkpointing", True)
    with run.stage("simulate and train", 0) as work:
        if is_kept and (file := read_cached(finished)):
            log.info("Resuming from %s, which is finished.", finished)
        else:
            callbacks: list[Callback] = [_Record(finished)]
            when: dict[str, Any] = {"every_n_train_steps": every}
            if isinstance(samples, CachedSamples):
                when = {"save_on_train_epoch_end": True}
            if is_kept:
                callbacks.append(
                    ModelCheckpoint(folder, "last", enable_version_counter=False, **when)
                )
            last = _resumable(folder / "last.ckpt") if is_kept else None
            _trainer(run, callbacks, samples).fit(
                learner, samples, ckpt_path=last, weights_only=True
            )
            if (file := await_cached(finished)) is None:
                raise InputError(
                    "The weights are missing. Every node must see the same cache folder."
                )
            work["samples"] = file.metadata["batches"] * samples.batch_size
    learner.adopt(file.arrays, finished)
    facts = {"objective": file.metadata["objective"]}
    return facts | ({"uncaptured": file.metadata["uncaptured"]} if run.device == "cuda" else {})


def _trainer(run: Run, callbacks: list[Callback], samples: Samples) -> Trainer:
    cluster = run.cluster
    options = samples.trainer_options
    together = cluster.options.get("accumulate_grad_batches", 1)
    steps = options["max_epochs"] * -(-samples.steps("train") // together)
    interval = min(50, max(1, steps // 50))
    has_bar = any(isinstance(each, ProgressBar) for each in cluster.callbacks)
    if cluster.options.get("enable_progress_bar", cluster.progress) and not has_bar:
        callbacks = [*callbacks, TQDMProgressBar(interval)]
    options |= {"gradient_clip_val": 1.0, "num_sanity_val_steps": 0, "max_steps": steps}
    options |= {"log_every_n_steps": interval, "default_root_dir": run.tracker.folder}
    if {"max_epochs", "max_steps"} & set(cluster.options):  # The user's limit is the only one.
        options |= {"max_epochs": -1, "max_steps": -1}
    # The learner applies the precision itself, inside its step.
    options |= cluster.options | {"precision": "32-true"}
    return cluster.trainer(run.device, callbacks, logger=run.tracker.logger, **options)


def _whole_key(run: Run, learner: Learner, key: str) -> str:
    """Return the checkpoint's key, which covers every setting that can change what is learnt.

    The weights of a warm start are loaded here too, since their checksum is part of the key.
    """
    changes: dict[str, Any] = {"trainer": run.cluster.learning_options}
    changes["callbacks"] = {
        name: [node, fingerprint(callback)]
        for (name, node), callback in zip(
            [each for each in (run.config.get("callbacks") or {}).items() if each[1]],
            run.cluster.callbacks,
            strict=True,
        )
        if not isinstance(callback, _ONLOOKERS)
    }
    changes |= {name: run.config.get(name) for name in ("optimiser", "schedule")}
    if run.learning.start:
        start = Archive.load(run.learning.start)
        learner.adopt(start.arrays, run.learning.start)
        changes["start"] = start.checksum
    changes = {name: value for name, value in changes.items() if value}
    return cache_key(plain=key, **changes) if changes else key


def _resumable(checkpoint: Path) -> Path | None:
    """Return the checkpoint if it exists, and every part of it matches its checksum."""
    if not checkpoint.exists():
        return None
    with (
        suppress(BadZipFile, OSError, ValueError, NotImplementedError),
        ZipFile(checkpoint) as file,
    ):
        if file.testzip() is None:
            log.info("Resuming from %s.", checkpoint)
            return checkpoint
    log.warning("%s is damaged, so training starts afresh.", checkpoint)
    return None
