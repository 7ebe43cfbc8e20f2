"""The metrics and pictures that every training job reports."""

from typing import Any

import numpy as np
import pandas as pd

from copulanet.copulas.registry import ALL_LABELS, MODELS, are_default
from copulanet.plots.evaluation import calibration_figure, confusion_figure
from copulanet.plots.heatmaps import gallery
from copulanet.selectors.posterior.selector import shipped_selector
from copulanet.selectors.trained import TrainedSelector
from copulanet.training.evaluation import calibration, confusion, scorecard, trial
from copulanet.training.runtime.run import Run


def assess_network(run: Run, selector: TrainedSelector) -> dict[str, Any]:
    """Judge a new network on the test samples, beside AIC and the selector that ships."""
    models = selector.offered or MODELS
    selectors = {selector.name: selector}
    # The shipped selector is told the same candidates, and so lacks only the rest of the prior.
    if selector.own_prior or selector.name != "posterior":
        selectors["shipped"] = shipped_selector("interval" if are_default(models) else "wide")
    with run.stage("test", run.samples.test):
        results = trial(selectors, models, run.scenario, run.seed, "test", run.samples.test, run.xp)
    return diagnose(run, results, selector.name)


def diagnose(run: Run, results: pd.DataFrame, name: str) -> dict[str, Any]:
    """Log the selector's confusion matrix, calibration and some heatmaps; return its metrics."""
    counts = confusion(results, name)
    run.tracker.figure("confusion", confusion_figure(counts, name))
    run.tracker.figure("calibration", calibration_figure(calibration(results, name), name))
    pictures = []
    titles = []
    for batch in run.scenario.simulate(run.seed, "gallery", np.arange(6)):
        pictures += list(run.heatmap.render(batch.ranks))
        for model, tau in zip(batch.model, batch.tau, strict=True):
            titles.append(f"{ALL_LABELS[model]}\nn {batch.ranks.shape[-1]}, |tau| {tau:.2f}")
    run.tracker.figure("heatmaps", gallery(pictures, titles, columns=6))
    card = scorecard(results, name)
    run.tracker.table(
        "accuracy", pd.Series(card["accuracy"]).rename_axis("selector").to_frame("accuracy")
    )
    return {"selector": name, "n": run.scenario.n, "tau": run.scenario.tau, **card}
