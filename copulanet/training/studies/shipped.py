"""The shipped selectors, and others that were trained, beside AIC."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from copulanet.copulas.registry import ALL_MODELS, MODELS
from copulanet.core.archive import Archive
from copulanet.networks.cnn.selector import shipped_cnn
from copulanet.networks.posterior.selector import shipped_selector
from copulanet.networks.registry import find_selector
from copulanet.training.evaluation import calibration, calibration_error, scorecard, trial
from copulanet.training.figures import calibration_figure
from copulanet.training.runtime.run import Run


def shipped(run: Run, cases: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """Score the shipped selectors. Each case changes the scenario, and has a `share` of samples."""
    if not run.cluster.is_main:
        return {}
    rows = {}
    everything = []
    selectors = {"posterior": shipped_selector(), "cnn": shipped_cnn()}
    for name, case in cases.items():
        changes = dict(case)
        count = max(2, round(run.samples.test * changes.pop("share")))
        stream = changes.pop("stream", f"final/{name}")
        source = replace(run.scenario, **changes), run.seed, stream, count, run.xp
        with run.stage(name, count):
            results = trial(selectors, MODELS, *source)
        card = scorecard(results, "posterior")
        del card["class_accuracy"], card["log_score"]
        rows[name] = card.pop("accuracy") | card
        rows[name]["cnn_calibration_error"] = calibration_error(results, "cnn")
        everything.append(results)
    bins = calibration(pd.concat(everything, ignore_index=True), "posterior")
    run.tracker.figure("calibration", calibration_figure(bins, "posterior, all cases"))
    return run.tracker.table("shipped", pd.DataFrame(rows).T.rename_axis("case"))


def wide(run: Run) -> dict[str, Any]:
    """Score the selector for 43 models beside BIC weights, by log score since the models nest."""
    if not run.cluster.is_main:
        return {}
    source = run.scenario, run.seed, "final/wide", run.samples.test, run.xp
    results = trial({"posterior": shipped_selector("wide")}, ALL_MODELS, *source)
    rows = {
        name: {
            "right": (results[name] == results.truth).mean(),
            "log score": results[f"{name} log score"].mean(),
            "calibration error": calibration_error(results, name),
        }
        for name in ("posterior", "bic")
    }
    return run.tracker.table("wide", pd.DataFrame(rows).T.rename_axis("selector"))


def encoders(run: Run, runs: Sequence[str]) -> dict[str, Any]:
    """Score the models in the folders of finished runs, all on the same test samples."""
    if not run.cluster.is_main:
        return {}
    selectors = {"cnn": find_selector("cnn")}
    costs = {}
    for folder in map(Path, runs):
        selectors[folder.name] = find_selector(model=folder / "model.safetensors")
        stages = json.loads((folder / "metrics.json").read_text())["stages"]
        config = Archive.load(folder / "model.safetensors").metadata["config"]
        costs[folder.name] = {
            "training samples": config["samples"]["train"],
            "training seconds": sum(
                stages[name]["seconds"]
                for name in ("extract", "head", "simulate and train")
                if name in stages
            ),
        }
    with run.stage("test", run.samples.test):
        source = run.scenario, run.seed, "final/encoders", run.samples.test, run.xp
        results = trial(selectors, MODELS, *source)
    right = results[[*selectors, "aic"]].eq(results.truth, axis=0).astype(float)
    lead = right.sub(right.aic, axis=0)
    table = pd.DataFrame(
        {"right": right.mean(), "lead over AIC": lead.mean(), "standard error": lead.sem()}
    )
    return run.tracker.table("encoders", table.join(pd.DataFrame(costs).T).rename_axis("selector"))
