"""The metrics and pictures that every training job reports."""

from typing import Any

import numpy as np
import pandas as pd

from copulanet.copulas.registry import LABELS
from copulanet.figures.evaluation import calibration_figure, confusion_figure
from copulanet.figures.heatmaps import gallery
from copulanet.training.evaluation import calibration, confusion, scorecard
from copulanet.training.runtime.run import Run


def diagnose(run: Run, results: pd.DataFrame, name: str) -> dict[str, Any]:
    """Log the selector's confusion matrix, calibration and some heatmaps; return its metrics."""
    counts = confusion(results, name)
    run.tracker.figure("confusion", confusion_figure(counts, name))
    run.tracker.figure("calibration", calibration_figure(calibration(results, name), name))
    pictures, titles = [], []
    for batch in run.scenario.simulate(run.seed, "gallery", np.arange(6)):
        pictures += list(run.heatmap.render(batch.ranks))
        for model, tau in zip(batch.model, batch.tau, strict=True):
            titles.append(f"{LABELS[model]}\nn {batch.ranks.shape[-1]}, |tau| {tau:.2f}")
    run.tracker.figure("heatmaps", gallery(pictures, titles, columns=6))
    card = scorecard(results, name)
    run.tracker.table(
        "accuracy", pd.Series(card["accuracy"]).rename_axis("selector").to_frame("accuracy")
    )
    return {"selector": name, "n": run.scenario.n, "tau": run.scenario.tau, **card}
