"""Appendix B of Tsanakas and Zhu: robustness to the margins and dimensions, and sensitivity."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from copulanet.core.arrays import softmax, to_host
from copulanet.core.errors import InputError
from copulanet.networks.image.head import project
from copulanet.simulation.heatmaps import MARGINS
from copulanet.simulation.statistics import PAPER_MODELS, PAPER_NAMES, STATISTICS
from copulanet.training.figures import accuracy_curves, bar_figure, box_figure
from copulanet.training.paper.estimators import principal_axes
from copulanet.training.paper.job import Recognition
from copulanet.training.runtime.run import Run


def margins(run: Run) -> dict[str, Any]:
    """Reproduce Figure B.1, the validation accuracy of the same samples under each margin."""
    encoder = run.encoder()
    runs = {name: replace(run, heatmap=replace(run.heatmap, margin=name)) for name in MARGINS}
    jobs = {name: Recognition.prepare(each, encoder) for name, each in runs.items()}
    if not run.cluster.is_main:
        return {}
    accuracy = {name: job.heads([run.selector])[0].report["accuracy"] for name, job in jobs.items()}
    first = jobs["normal"]
    splits = pd.DataFrame(accuracy | first.validation(first.rivals(first.train)))
    run.tracker.figure("margins", box_figure(splits, "Heatmaps by margin, and their rivals"))
    quartiles = splits.describe().T[["mean", "25%", "50%", "75%"]].rename_axis("margin")
    return run.tracker.table("margins", quartiles) | first.provenance


def dimensions(run: Run, components: Sequence[int], discriminants: Sequence[int]) -> dict[str, Any]:
    """Reproduce Figure B.2, the accuracy by the numbers of components and of discriminants."""
    plans = {
        count: [replace(run.selector, components=count, discriminants=d) for d in discriminants]
        for count in components
    }
    widest = replace(run.selector, components=max(components), discriminants=max(discriminants))
    job = Recognition.prepare(replace(run, selector=widest), run.encoder())
    if not run.cluster.is_main:
        return {}
    rows = [
        [np.mean(head.report["accuracy"]) for head in job.heads(plan)] for plan in plans.values()
    ]
    index = pd.Index(components, name="principal components")
    table = pd.DataFrame(rows, index, [f"{count} discriminants" for count in discriminants])
    melted = table.melt(var_name="selector", value_name="accuracy", ignore_index=False)
    run.tracker.figure("dimensions", accuracy_curves({"": melted}))
    return run.tracker.table("dimensions", table) | job.provenance


def stress_weights(values: np.ndarray, increase: float) -> np.ndarray:
    """Return the weights nearest to uniform, in KL divergence, that raise the mean by `increase`.

    They are an exponential tilt (Csiszar 1975).
    """
    target = values.mean() + increase
    tilt = brentq(lambda rate: softmax(rate * values) @ values - target, 0, 100)
    return np.asarray(softmax(tilt * values))


def sensitivity_index(features: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the shift in each column's mean, as a share of the most that these weights allow."""
    mean = features.mean(axis=0)
    ordered = np.sort(features, axis=0)
    rising = np.sort(weights)
    shift = weights @ features - mean
    most = np.where(shift >= 0, rising @ ordered - mean, mean - rising[::-1] @ ordered)
    return np.asarray(shift / most)


def sensitivity(run: Run, components: int) -> dict[str, Any]:
    """Reproduce Figure B.3, which shows the features that move when a model gains one vote."""
    job = Recognition.prepare(run, run.encoder())
    if not run.cluster.is_main:
        return {}
    (fitted,) = job.heads([run.selector])
    test = job.test.read()
    xp = run.xp
    votes = job.classify(fitted.head, run.selector.features, test)
    axes = principal_axes(xp.asarray(job.train.read()["image"]), components, run.seed)
    scores = to_host(project(xp.asarray(test["image"]), axes))
    features = np.hstack([scores, test["statistics"][:, :3]])
    # No weights can lift a model's mean vote above the most that it ever gets.
    votes = votes.loc[:, votes.max() > votes.mean() + 1]
    indices = {
        name: sensitivity_index(features, stress_weights(votes[model.label].to_numpy(), 1.0))
        for name, model in zip(PAPER_NAMES, PAPER_MODELS, strict=True)
        if model.label in votes
    }
    if not indices:
        raise InputError("No model can be made to gain a vote. Raise selector.splits.")
    names = [*(f"PC{index + 1}" for index in range(components)), *STATISTICS[:3]]
    table = pd.DataFrame(indices, pd.Index(names, name="feature"))
    run.tracker.figure("sensitivity", bar_figure(table, "sensitivity of the votes"))
    return run.tracker.table("sensitivity", table) | job.provenance
