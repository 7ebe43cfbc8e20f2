"""The job that trains the posterior selector."""

from dataclasses import replace
from typing import Any

import numpy as np

from copulanet.core.errors import InputError
from copulanet.networks.posterior.selector import PosteriorSelector
from copulanet.training.diagnostics import assess_network
from copulanet.training.runtime.fitting import fit_resumably
from copulanet.training.runtime.learning import whole_families
from copulanet.training.runtime.run import Run
from copulanet.training.runtime.shards import Shards, cache_key
from copulanet.training.runtime.streaming import ShardData
from copulanet.training.tasks.posterior.data import shard_features, training_features
from copulanet.training.tasks.posterior.network import PosteriorNetwork


def train_posterior(run: Run) -> dict[str, Any]:
    """Simulate, fit the network (from its checkpoint, if one is cached), save it and test it."""
    settings = run.selector
    scenario = run.scenario
    _check(run)
    models = whole_families(scenario)
    labels = [model.label for model in models]
    recipe: dict[str, Any] = {"features": "posterior", "models": labels, "device": run.device}
    if settings.ties != "midrank":
        recipe["ties"] = settings.ties
    train, validation = (
        Shards(run.cache, scenario, run.seed, stream, count, run.samples.shard, recipe)
        for stream, count in (("train", run.samples.train), ("val", settings.validation_samples))
    )
    spread = replace(scenario, run_length=25).simulate(run.seed, "scale", np.arange(500))
    views = np.concatenate([training_features(models, settings.ties, b)["views"] for b in spread])
    network = PosteriorNetwork(settings, scenario, views, run.seed)
    key = cache_key(data=train.key, count=train.count, settings=settings.optimisation)
    data = ShardData([train, validation], shard_features, settings.batch_size)
    steps = settings.epochs * -(-run.samples.train // settings.batch_size)
    fitted = fit_resumably(run, network, data, key, steps, max_epochs=settings.epochs)
    about = {"models": labels, "prior": scenario.model_prior(), "ties": settings.ties}
    file = run.model_file("posterior", network.arrays(), encoder=None, likelihood="table", **about)
    metrics = assess_network(run, PosteriorSelector(file))
    return run.publish(file, metrics | fitted) if run.cluster.is_main else {}


def _check(run: Run) -> None:
    smallest = min(run.samples.train, run.selector.validation_samples, run.selector.batch_size)
    if smallest < run.cluster.ranks or not run.samples.test:
        raise InputError(
            "samples.test must be positive, and samples.train, selector.validation_samples and "
            "selector.batch_size at least the number of ranks."
        )
