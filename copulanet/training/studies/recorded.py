"""The shipped selector on zeros, caps, counts, grades, censoring and weights, beside mid-ranks."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from copulanet.copulas.inference.independence import component_p_values, shows_dependence
from copulanet.copulas.likelihood.coordinates import tau_at
from copulanet.copulas.registry import MODELS
from copulanet.core.arrays import softmax, to_host
from copulanet.core.progress import progress
from copulanet.networks.cnn.selector import shipped_cnn
from copulanet.networks.posterior.selector import shipped_selector
from copulanet.simulation.observations import as_points
from copulanet.simulation.recorded import RecordedScenario
from copulanet.simulation.scenarios import Batch
from copulanet.training.evaluation import calibration_error, map_batches
from copulanet.training.runtime.run import Run


def recorded(run: Run, kinds: Sequence[str], counts: Mapping[int, int]) -> dict[str, Any]:
    """Score the default selector on tied, censored and weighted data, beside mid-ranks.

    `counts` gives the number of samples of each kind, by size.
    """
    if not run.cluster.is_main:
        return {}
    table = _by_kind_and_size(run, kinds, counts, _judge).apply(_summary)
    return run.tracker.table("recorded", table) | {"no_dependence_shown": _independent(run)}


def recorded_pictures(run: Run, kinds: Sequence[str], counts: Mapping[int, int]) -> dict[str, Any]:
    """Measure the CNN's calibration on tied, censored and weighted data, with many samples."""
    if not run.cluster.is_main:
        return {}
    table = _by_kind_and_size(run, kinds, counts, _judge_picture).apply(_picture_summary)
    return run.tracker.table("recorded", table)


def _by_kind_and_size(
    run: Run,
    kinds: Sequence[str],
    counts: Mapping[int, int],
    judge: Callable[[Batch], pd.DataFrame],
) -> Any:
    """Score a selector on simulated samples, and group the scores by kind of data and by n.

    Further groups, labelled "all", pool every n of one kind, and every kind at one n.
    """
    frames = []
    for kind in kinds:
        for n, count in counts.items():
            scenario = RecordedScenario(n, run.scenario.tau, wide=0.0, tied=1.0, kind=kind)
            source = scenario, run.seed, f"final/{kind}/{n}", np.arange(count), run.xp
            with run.stage(f"{kind}, n {n}", count):
                parts, total = map_batches(judge, *source)
                frames.append(pd.concat(progress(parts, total, kind)).assign(kind=kind, n=n))
    results = pd.concat(frames, ignore_index=True)
    pooled = [results, results.assign(n="all"), results.assign(kind="all")]
    return pd.concat(pooled).groupby(["kind", "n"], sort=False)


def _judge(batch: Batch) -> pd.DataFrame:
    columns = {"truth": to_host(batch.model)}
    for name, data in (("interval", batch.observed()), ("midrank", as_points(batch.ranks))):
        verdict = shipped_selector(name).judge(data, MODELS)
        assert verdict.weights is not None and verdict.profile is not None
        position = to_host(verdict.profile.position)[np.arange(len(data)), columns["truth"], 0]
        columns[name] = to_host(verdict.choice)
        columns[f"{name} confidence"] = to_host(verdict.weights.max(axis=1))
        columns[f"{name} error"] = tau_at(position) - to_host(batch.tau)
    return _judge_picture(batch).assign(**columns)


def _judge_picture(batch: Batch) -> pd.DataFrame:
    verdict = shipped_cnn().judge(batch.observed(), MODELS)
    confidence = softmax(verdict.scores).max(axis=1)
    columns = {"truth": batch.model, "cnn": verdict.choice, "cnn confidence": confidence}
    return pd.DataFrame({name: to_host(column) for name, column in columns.items()})


def _summary(results: pd.DataFrame) -> pd.Series:
    row: dict[str, float] = {"samples": len(results)}
    for name in ("interval", "midrank"):
        right = results[name] == results.truth
        sure = results[f"{name} confidence"] >= 0.9
        row[f"{name} right"] = right.mean()
        row[f"{name} calibration error"] = calibration_error(results, name)
        row[f"{name} wrong when sure"] = (sure & ~right).sum() / max(sure.sum(), 1)
        row[f"{name} bias in tau"] = results[f"{name} error"].mean()
    return pd.Series(row | _picture_summary(results).to_dict())


def _picture_summary(results: pd.DataFrame) -> pd.Series:
    right = (results.cnn == results.truth).mean()
    error = calibration_error(results, "cnn")
    return pd.Series({"samples": len(results), "cnn right": right, "cnn calibration error": error})


def _independent(run: Run) -> float:
    """Return the share of independent samples with zeros that are said to show no dependence."""
    scenario = RecordedScenario(150, 0.0, ["frank"], wide=1.0, tied=1.0, kind="zeros")
    data = scenario.draw(run.seed, "final/independent", np.arange(1000), 150).observed()
    p_values = (component_p_values(data[at : at + 1]) for at in range(len(data)))
    return float(np.mean([not shows_dependence(p) for p in p_values]))
