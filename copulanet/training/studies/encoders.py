"""Trained selectors beside the shipped CNN and AIC, with what each cost to train."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from copulanet.copulas.registry import MODELS
from copulanet.core.archive import Archive
from copulanet.networks.registry import find_selector
from copulanet.training.evaluation import trial
from copulanet.training.runtime.run import Run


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
