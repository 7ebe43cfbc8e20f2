"""The job that trains the posterior selector."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any
from zipfile import is_zipfile

import numpy as np
from pytorch_lightning.callbacks import ModelCheckpoint, TQDMProgressBar

from copulanet.copulas.registry import FAMILIES, LABELS, MODELS
from copulanet.errors import InputError
from copulanet.selectors.posterior.selector import PosteriorSelector
from copulanet.training.diagnostics import diagnose
from copulanet.training.evaluation import trial
from copulanet.training.posterior.network import PosteriorData, PosteriorNetwork, training_features
from copulanet.training.runtime.run import Run
from copulanet.training.runtime.shards import Shards, cache_key

log = logging.getLogger(__name__)


def train_posterior(run: Run) -> dict[str, Any]:
    """Simulate, fit the network (from its checkpoint, if one is cached), save it and test it."""
    settings, scenario = run.selector, run.scenario
    _check(run)
    recipe = {"features": "posterior", "models": LABELS, "device": run.device}
    if settings.ties != "midrank":
        recipe["ties"] = settings.ties
    train, validation = (
        Shards(run.cache, scenario, run.seed, stream, count, run.samples.shard, recipe)
        for stream, count in (("train", run.samples.train), ("val", settings.validation_samples))
    )
    key = cache_key(data=train.key, count=train.count, settings=settings.optimisation)
    folder = run.cache / "checkpoints" / key
    spread = replace(scenario, run_length=25).simulate(run.seed, "scale", np.arange(500))
    views = np.concatenate([training_features(settings.ties, batch)["views"] for batch in spread])
    network = PosteriorNetwork(settings, views, run.seed)
    checkpoints = ModelCheckpoint(
        folder, "last", enable_version_counter=False, save_on_train_epoch_end=True
    )
    trainer = run.cluster.trainer(
        run.device,
        max_epochs=settings.epochs,
        logger=run.tracker.logger,
        callbacks=[checkpoints, *([TQDMProgressBar(100)] if run.cluster.progress else [])],
        gradient_clip_val=1.0,
        num_sanity_val_steps=0,
        default_root_dir=run.tracker.folder,
    )
    with run.stage("simulate and train", run.samples.train):
        data = PosteriorData(train, validation, settings.batch_size)
        trainer.fit(network, data, ckpt_path=_resumable(folder / "last.ckpt"), weights_only=True)
    if not run.cluster.is_main:
        return {}
    arrays = {name: value.detach().cpu().numpy() for name, value in network.weights().items()}
    selector = PosteriorSelector(
        run.save_model("posterior", arrays, models=LABELS, encoder=None, ties=settings.ties)
    )
    with run.stage("test", run.samples.test):
        source = scenario, run.seed, "test", run.samples.test, run.xp
        results = trial(selector, MODELS, *source)
    return diagnose(run, results, "posterior")


def _check(run: Run) -> None:
    if not run.scenario.rotate or len(run.scenario.families) != len(FAMILIES):
        raise InputError(
            "The posterior network learns every family and rotation, so its scenario must have "
            "them all. Use scenario=recorded or scenario=paper."
        )
    smallest = min(run.samples.train, run.selector.validation_samples, run.selector.batch_size)
    if smallest < run.cluster.ranks or not run.samples.test:
        raise InputError(
            "samples.test must be positive, and samples.train, selector.validation_samples and "
            "selector.batch_size at least the number of ranks."
        )


def _resumable(checkpoint: Path) -> Path | None:
    if is_zipfile(checkpoint):
        log.info("Resuming from %s.", checkpoint)
        return checkpoint
    if checkpoint.exists():
        log.warning("%s is damaged, so training starts afresh.", checkpoint)
    return None
