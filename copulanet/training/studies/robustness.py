"""Appendix B.1 of Tsanakas and Zhu: do the margins and the subspaces' dimensions matter?"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from copulanet.plots.evaluation import accuracy_curves, box_figure
from copulanet.simulation.heatmaps import MARGINS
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
