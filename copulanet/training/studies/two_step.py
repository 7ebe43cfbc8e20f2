"""Section 4 and appendix B.2 of Tsanakas and Zhu: selecting among rotated models.

These studies share their features and heads through the cache, so only the first is slow.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from torchvision.utils import make_grid

from copulanet.copulas.copula import Copula
from copulanet.copulas.registry import MODELS, flip_table
from copulanet.networks.image.selector import FEATURE_SETS
from copulanet.simulation.ranks import rank
from copulanet.simulation.statistics import PAPER_MODELS, PAPER_NAMES
from copulanet.training.figures import accuracy_curves, confusion_figure, gallery
from copulanet.training.paper.job import Recognition
from copulanet.training.runtime.run import Run

Ranges = Sequence[Sequence[int]]

_RIVALS = ["aic", "bic", "posterior"]
_OURS = ["image", "combined"]


def table1(run: Run, ranges: Ranges, colourings: Sequence[str]) -> dict[str, Any]:
    """Reproduce Table 1, the test accuracy for each range of n and each colouring."""
    runs = [replace(run, heatmap=replace(run.heatmap, colouring=name)) for name in colourings]
    jobs = [job for each in runs for job in _prepare(each, ranges)]
    if not run.cluster.is_main:
        return {}
    rows = {}
    for job in jobs:
        results = _results(job, _OURS)
        row = results[_RIVALS + _OURS].eq(results.truth, axis=0).mean()
        row["first step right"] = results.first_step.mean()
        rows["{}-{}".format(*job.run.scenario.n), job.run.heatmap.colouring] = row
    return _report(
        jobs[0], "table1", pd.DataFrame(rows).T.rename_axis(["n", "colouring"]).sort_index()
    )


def curves(run: Run, ranges: Ranges, span: float) -> dict[str, Any]:
    """Reproduce Figure 8, the smoothed accuracy against n and against tau."""
    jobs = _prepare(run, ranges)
    if not run.cluster.is_main:
        return {}
    results = pd.concat([_results(job, _OURS) for job in jobs])
    right = results[["image", "aic", "combined", "posterior"]].eq(results.truth, axis=0)
    smooth = {axis: local_quadratic(results[axis], right, span) for axis in ("n", "tau")}
    melted = {
        f"against {axis}": frame.melt(
            var_name="selector", value_name="accuracy", ignore_index=False
        )
        for axis, frame in smooth.items()
    }
    run.tracker.figure("curves", accuracy_curves(melted))
    every_fifth = {axis: frame.iloc[::5] for axis, frame in smooth.items()}
    return _report(jobs[0], "curves", pd.concat(every_fifth, names=["against", "value"]))


def confusion(run: Run, ranges: Ranges) -> dict[str, Any]:
    """Reproduce Tables 2 and 3, the confusion matrices where the first step was right."""
    jobs = _prepare(run, ranges)
    if not run.cluster.is_main:
        return {}
    results = pd.concat([_results(job, _OURS) for job in jobs], ignore_index=True)
    kept = results[results.first_step]
    names = list(PAPER_NAMES)
    name_of = dict(zip((model.family for model in PAPER_MODELS), names, strict=True))
    family = np.array([name_of.get(model.family) for model in MODELS])
    accuracy = {}
    for selector in (*_OURS, "aic", "posterior"):
        counts = pd.crosstab(family[kept[selector]], family[kept.truth])
        counts = counts.reindex(names, columns=names, fill_value=0).rename_axis(
            index="chosen", columns=None
        )
        run.tracker.table(f"confusion-{selector}", counts)
        run.tracker.figure(f"confusion-{selector}", confusion_figure(counts, selector))
        accuracy[selector] = np.diag(counts) / counts.sum().clip(lower=1)
    table = pd.DataFrame(accuracy).T.rename_axis("selector")
    return _report(jobs[0], "class-accuracy", table) | {"first_step": results.first_step.mean()}


def feature_sets(run: Run) -> dict[str, Any]:
    """Reproduce Table B.1, the test accuracy with each set of features."""
    job = Recognition.prepare(run, run.encoder())
    if not run.cluster.is_main:
        return {}
    results = _results(job, list(FEATURE_SETS))
    accuracy = results[[*FEATURE_SETS, *_RIVALS]].eq(results.truth, axis=0).mean()
    return _report(job, "feature-sets", accuracy.rename_axis("selector").to_frame("accuracy"))


def local_quadratic(x: pd.Series, y: pd.DataFrame, span: float, points: int = 41) -> pd.DataFrame:
    """Smooth as R's locfit does by default: tricube weights on the nearest share `span`."""
    grid = np.linspace(x.min(), x.max(), points)
    smoothed = []
    for centre in grid:
        offset = x.to_numpy() - centre
        offset /= np.quantile(np.abs(offset), span) + 1e-9
        root_weight = np.clip(1 - np.abs(offset[:, None]) ** 3, 0, None) ** 1.5
        design = np.vander(offset, 3) * root_weight
        target = y.to_numpy(float) * root_weight
        smoothed.append(np.linalg.lstsq(design, target)[0][-1])
    return pd.DataFrame(smoothed, pd.Index(grid, name=x.name), y.columns)


def _prepare(run: Run, ranges: Ranges) -> list[Recognition]:
    encoder = run.encoder()
    runs = (replace(run, scenario=replace(run.scenario, n=n)) for n in ranges)
    return [Recognition.prepare(each, encoder) for each in runs]


def _results(job: Recognition, names: Sequence[str]) -> pd.DataFrame:
    heads = job.heads([replace(job.run.selector, features=name) for name in names])
    results = job.rivals(job.test)
    data = job.test.read()
    for name, fitted in zip(names, heads, strict=True):
        results[name] = job.classify(fitted.head, name, data).choice
    # The first step is right when the flip that it made leads back from some class to the truth.
    results["first_step"] = (flip_table(job.classes)[:, data["flip"]] == data["model"]).any(axis=0)
    return results


def _report(job: Recognition, name: str, table: pd.DataFrame) -> dict[str, Any]:
    return job.run.tracker.table(name, table) | job.provenance


def pictures(run: Run, n: int, small_n: int, tau: float, nu: float) -> dict[str, Any]:
    encoder = run.encoder()
    if not run.cluster.is_main:
        return {}

    def draw(name: str, size: int) -> np.ndarray:
        points = Copula.from_tau(name, tau, nu if name == "t" else None).sample(size, run.seed)
        return np.asarray(run.heatmap.render(rank(points.T[None]))[0])

    run.tracker.figure("families", gallery([draw(name, n) for name in PAPER_NAMES], PAPER_NAMES, 6))
    cases = [(name, size) for name in PAPER_NAMES[:2] for size in (n, small_n)]
    titles = [f"{name}, n = {size}" for name, size in cases]
    run.tracker.figure("sizes", gallery([draw(*case) for case in cases], titles, 4))

    picture = draw("Gaussian", n)
    maps = encoder.alexnet.features[:2](encoder.normalise(torch.from_numpy(picture[None])))
    sheet = make_grid(maps.transpose(0, 1), 8, normalize=True, scale_each=True, pad_value=1)[0]
    titles = ["Gaussian sample", f"First layer ({encoder.weights_name})"]
    run.tracker.figure("activations", gallery([picture, sheet.numpy()], titles, 2, inches=4))
    return {"encoder_weights": encoder.weights_name}
