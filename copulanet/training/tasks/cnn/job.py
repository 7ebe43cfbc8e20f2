"""The job that trains the convolutional selector."""

from dataclasses import asdict
from typing import Any

import numpy as np

from copulanet.copulas.registry import ALL_LABELS
from copulanet.core.errors import InputError
from copulanet.core.supplied import fingerprint
from copulanet.networks.cnn.selector import CnnSelector
from copulanet.plots.heatmaps import gallery
from copulanet.training.diagnostics import assess_network
from copulanet.training.runtime.fitting import fit_resumably
from copulanet.training.runtime.run import Run
from copulanet.training.runtime.shards import cache_key
from copulanet.training.tasks.cnn.data import FreshPictures, simulate_pictures
from copulanet.training.tasks.cnn.network import ConvolutionalNetwork, PictureLearner

_CHECKS = 8
"""Validations in a run."""


def fit_on_pictures(
    run: Run, network: PictureLearner, **identity: Any
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Train a network on freshly simulated heatmaps.

    Return its objective, and the description of the training for its model file. `identity` is
    whatever else sets the network's start, and so the checkpoint that it resumes.
    """
    settings = run.selector
    scenario = run.scenario
    if settings.batch_size < run.cluster.ranks or not run.samples.test:
        raise InputError(
            "samples.test must be positive, and selector.batch_size at least the number of ranks."
        )
    batches = -(-run.samples.train // settings.batch_size)
    checks = -(-settings.validation_samples // settings.batch_size)
    steps = -(-batches // run.cluster.options.get("accumulate_grad_batches", 1))
    data = FreshPictures(scenario, run.seed, settings.cells, settings.batch_size, batches, checks)
    learnt = {name: value for name, value in asdict(settings).items() if name != "checkpoint_every"}
    identity |= fingerprint(settings)
    key = cache_key(
        scenario=scenario.identity, seed=run.seed, steps=batches, cnn=learnt, **identity
    )
    fitted = fit_resumably(
        run,
        network,
        data,
        key,
        steps,
        every=settings.checkpoint_every,
        max_steps=steps,
        val_check_interval=max(1, batches // _CHECKS),
        precision=settings.lightning_precision(run.device),
    )
    labels = [model.label for model in network.models]
    return fitted, {"models": labels, "prior": scenario.model_prior(), "cells": settings.cells}


def train_cnn(run: Run) -> dict[str, Any]:
    """Fit the network (from its checkpoint, if one is cached), save it and test it."""
    settings = run.selector
    scenario = run.scenario
    network = ConvolutionalNetwork(settings, scenario, run.seed)
    fitted, about = fit_on_pictures(run, network)
    file = run.model_file("cnn", network.arrays(), **about)
    metrics = assess_network(run, CnnSelector(file))
    if not run.cluster.is_main:
        return {}
    ids = np.arange(12) * scenario.run_length
    pictures, _, _, truth = simulate_pictures(
        scenario, run.seed, "gallery", ids, settings.cells, np
    )
    shown = [np.rot90(picture[..., 1]) for picture in pictures]
    run.tracker.figure("inputs", gallery(shown, [ALL_LABELS[model] for model in truth], columns=6))
    return run.publish(file, metrics | fitted)
