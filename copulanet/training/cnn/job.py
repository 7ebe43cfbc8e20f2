"""The job that trains the convolutional selector."""

from dataclasses import asdict
from typing import Any

import numpy as np

from copulanet.copulas.registry import ALL_LABELS
from copulanet.errors import InputError
from copulanet.plots.heatmaps import gallery
from copulanet.selectors.cnn.selector import CnnSelector
from copulanet.training.cnn.data import FreshPictures, simulate_pictures
from copulanet.training.cnn.network import ConvolutionalNetwork
from copulanet.training.diagnostics import assess_network
from copulanet.training.runtime.learning import fit_resumably
from copulanet.training.runtime.run import Run
from copulanet.training.runtime.shards import cache_key

_CHECKS = 8
"""Validations in a run."""


def train_cnn(run: Run) -> dict[str, Any]:
    """Fit the network (from its checkpoint, if one is cached), save it and test it."""
    settings, scenario = run.selector, run.scenario
    if settings.batch_size < run.cluster.ranks or not run.samples.test:
        raise InputError(
            "samples.test must be positive, and selector.batch_size at least the number of ranks."
        )
    steps, checks = (
        -(-count // settings.batch_size)
        for count in (run.samples.train, settings.validation_samples)
    )
    network = ConvolutionalNetwork(settings, scenario, run.seed)
    data = FreshPictures(scenario, run.seed, settings.cells, settings.batch_size, steps, checks)
    learnt = {name: value for name, value in asdict(settings).items() if name != "checkpoint_every"}
    design = [type(scenario).__name__, scenario.design()]
    key = cache_key(scenario=design, seed=run.seed, steps=steps, cnn=learnt)
    with run.stage("simulate and train", run.samples.train):
        fit_resumably(
            run,
            network,
            data,
            key,
            every=settings.checkpoint_every,
            max_steps=steps,
            val_check_interval=max(1, steps // _CHECKS),
            precision=settings.lightning_precision(run.device),
        )
    if not run.cluster.is_main:
        return {}
    labels = [model.label for model in network.models]
    about = {"models": labels, "prior": scenario.model_prior(), "cells": settings.cells}
    selector = CnnSelector(run.save_model("cnn", network.arrays(), **about))
    ids = np.arange(12) * scenario.run_length
    pictures, _, _, truth = simulate_pictures(
        scenario, run.seed, "gallery", ids, settings.cells, np
    )
    shown = [np.rot90(picture[..., 1]) for picture in pictures]
    run.tracker.figure("inputs", gallery(shown, [ALL_LABELS[model] for model in truth], columns=6))
    return assess_network(run, selector)
