"""The metrics and pictures that every training job reports, from samples that it has not seen."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from copulanet.copulas.model import Model
from copulanet.copulas.registry import ALL_LABELS, MODELS, are_default, find_model
from copulanet.core.errors import InputError
from copulanet.networks.learned.selector import SimulatorSelector
from copulanet.networks.posterior.selector import shipped_selector
from copulanet.networks.registry import load_selector
from copulanet.networks.selector import Selector
from copulanet.networks.trained import TrainedSelector
from copulanet.plots.evaluation import calibration_figure, confusion_figure
from copulanet.training.evaluation import calibration, confusion, scorecard, trial, trial_labels
from copulanet.training.runtime.ranks import on_every_rank
from copulanet.training.runtime.run import Run

_TOLERATED_ERROR = 0.05
"""A calibration error is a fault if it exceeds this and what chance alone would give."""


def assess_network(run: Run, selector: TrainedSelector) -> dict[str, Any]:
    """Judge a new network beside AIC and the selector that ships. Every rank must call this."""
    has_rival = selector.own_prior or selector.name != "posterior"
    return _assess(run, {selector.name: selector}, selector.offered or MODELS, has_rival)


def evaluate(run: Run, model: str, supply: Sequence[Any] = ()) -> dict[str, Any]:
    """Score a saved model on the configured scenario, beside AIC and the selector that ships."""
    selector = load_selector(model, supply)
    if not isinstance(selector, Selector | SimulatorSelector):
        raise InputError(f'"{model}" was trained for your own task, and chooses no copula.')
    columns = getattr(run.scenario, "dimension", 2)
    wanted = selector.scenario["columns"] if isinstance(selector, SimulatorSelector) else 2
    models = built_in_models(run.scenario)
    if columns != wanted or not (models or isinstance(selector, SimulatorSelector)):
        raise InputError(
            f"The model takes {wanted} columns. The scenario has {columns}, and "
            f"{len(models)} built-in models of a pair."
        )
    if not run.samples.test:
        raise InputError("samples.test must be positive.")
    return _assess(run, {selector.name: selector}, models, bool(models))


def built_in_models(scenario: Any) -> list[Model]:
    """Return the scenario's models that have a likelihood, and so can be chosen by AIC."""
    own = {model["name"] for model in scenario.design().get("models", ()) if "hash" in model}
    is_pair = getattr(scenario, "dimension", 2) == 2
    return [find_model(name) for name in scenario.model_prior() if is_pair and name not in own]


def _assess(
    run: Run, selectors: Mapping[str, Any], models: Sequence[Model], has_rival: bool
) -> dict[str, Any]:
    (name,) = selectors
    if has_rival:  # It is told the same candidates, and so lacks only the rest of the prior.
        selectors = {
            **selectors,
            "shipped": shipped_selector("interval" if are_default(models) else "wide"),
        }
    count = run.samples.test
    with run.stage("test", count):
        judge = partial(trial, selectors, models, run.scenario, run.seed, "test", count)
        results = on_every_rank(run, judge)
    labels = trial_labels(run.scenario, selectors.values())
    return diagnose(run, results, name, labels) if run.cluster.is_main else {}


def diagnose(
    run: Run, results: pd.DataFrame, name: str, labels: Sequence[str] = ALL_LABELS
) -> dict[str, Any]:
    """Log the selector's confusion matrix and its calibration, and return its metrics."""
    counts = confusion(results, name, labels)
    bins = calibration(results, name)
    run.tracker.figure("confusion", confusion_figure(counts, name))
    run.tracker.figure("calibration", calibration_figure(bins, name))
    card = scorecard(results, name, labels)
    run.tracker.table(
        "accuracy", pd.Series(card["accuracy"]).rename_axis("selector").to_frame("accuracy")
    )
    by_chance = np.sqrt(bins.share * bins.confidence * (1 - bins.confidence) / len(results)).sum()
    faults = []
    if (error := card["calibration_error"]) > _TOLERATED_ERROR + by_chance:
        faults.append(f"its stated probabilities were off by {error:.2f} on average")
    facts = {"selector": name, "n": run.scenario.n, "tau": run.scenario.tau}
    return facts | card | {"confusion": counts.to_dict(), "faults": faults}
