"""The metrics and pictures that every training job reports, from samples that it has not seen."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from copulanet.copulas.model import Model
from copulanet.copulas.registry import ALL_LABELS, MODELS, are_default, find_model
from copulanet.core.archive import Archive
from copulanet.core.errors import InputError, unknown
from copulanet.networks.learned import LearnedSelector, SimulatorSelector
from copulanet.networks.posterior.selector import shipped_selector
from copulanet.networks.registry import load_selector
from copulanet.networks.selector import Selector, TrainedSelector
from copulanet.simulation.recorded import BroadScenario, RecordedScenario
from copulanet.simulation.scenarios import SampleDesign, Scenario
from copulanet.simulation.simulated import SimulatorScenario
from copulanet.simulation.simulator import simulator_of
from copulanet.training.calibration import Checks, check_network
from copulanet.training.evaluation import calibration, confusion, scorecard, trial, trial_labels
from copulanet.training.examples import Examples, with_outputs
from copulanet.training.figures import (
    calibration_figure,
    confusion_figure,
    rank_figure,
    recovery_figure,
)
from copulanet.training.heads import ModelsAndParameters
from copulanet.training.runtime.ranks import on_every_rank
from copulanet.training.runtime.run import Run
from copulanet.training.samples import FreshSamples

log = logging.getLogger(__name__)

_TOLERATED_ERROR = 0.05
"""A calibration error is a fault if it exceeds this and what chance alone would give."""


def assess_network(run: Run, selector: TrainedSelector) -> dict[str, Any]:
    """Judge a new network beside AIC and the selector that ships. Every rank must call this."""
    has_rival = selector.own_prior or selector.name != "posterior"
    return _assess(run, {selector.name: selector}, selector.offered or MODELS, has_rival)


def evaluate(
    run: Run, model: str, supply: Sequence[Any] = (), changed: Sequence[str] | None = None
) -> dict[str, Any]:
    """Score a saved model beside AIC and the selector that ships.

    With `changed`, the scenario is the model's own, but for those fields of the configured one.
    """
    selector = load_selector(model, supply)
    if not isinstance(selector, Selector):
        raise InputError(f'"{model}" was trained for your own task, and chooses no copula.')
    if not run.samples.test:
        raise InputError("samples.test must be positive.")
    if changed is not None:
        changes = {name: getattr(run.scenario, name) for name in changed}
        run = replace(run, scenario=_own_scenario(Archive.load(model), selector, changes))
    scenario = run.scenario
    is_of_simulators = isinstance(selector, SimulatorSelector)
    wanted = selector.scenario["columns"] if is_of_simulators else 2  # type: ignore[attr-defined]
    models = built_in_models(scenario)
    if scenario.dimension != wanted or not (models or is_of_simulators):
        raise InputError(
            f"The model takes {wanted} columns. The scenario has {scenario.dimension}, and "
            f"{len(models)} built-in models of a pair."
        )
    metrics = _assess(run, {selector.name: selector}, models, bool(models))
    if not metrics:
        return {}
    metrics["objective"] = -metrics["log_score"][selector.name]
    if isinstance(selector, LearnedSelector) and changed is not None and "tau" not in changed:
        head = ModelsAndParameters(scenario.layout)
        examples = Examples(scenario, selector.network.views, head.targets, run.seed)
        samples = FreshSamples(examples, {}, {"test": run.samples.test}, 1, 1)
        tested = with_outputs(selector.network, samples.batches("test", run.xp))
        checks = check_network(selector, scenario, tested)
        metrics |= _log_posteriors(run, checks) | {"faults": metrics["faults"] + checks.faults}
        chances = scenario.model_prior()
        scores = checks.metrics.get("posterior_score", {})
        metrics["objective"] -= sum(chances[name] * score for name, score in scores.items())
    log.info(
        "Objective, which is minus the mean log posterior of the truth: %.4f", metrics["objective"]
    )
    return metrics


def _own_scenario(file: Archive, selector: Selector, changes: dict[str, Any]) -> SampleDesign:
    """Rebuild the scenario that a model file records."""
    design = file.metadata["scenario"]
    kind: Any = (
        RecordedScenario if "kind" in design else BroadScenario if "wide" in design else Scenario
    )
    if isinstance(selector, SimulatorSelector):
        kind = SimulatorScenario
        models = [
            simulator_of(source.required(), design.get("ordered", False))
            if "hash" in record
            else source.name
            for source, record in zip(selector.offered, design["models"], strict=True)
        ]
        design = design | {"models": models}
    known = [each.name for each in fields(kind)]
    for name in set(changes) - set(known):
        raise unknown("config key", f"scenario.{name}", known)
    return kind(**{name: design[name] for name in known if name in design} | changes)


def log_simulator_checks(run: Run, checks: Checks) -> dict[str, Any]:
    """Log the figures of a network that has learnt from simulators, and return its metrics."""
    metrics = diagnose(run, checks.results, "simulation", checks.labels)
    return metrics | _log_posteriors(run, checks) | {"faults": metrics["faults"] + checks.faults}


def _log_posteriors(run: Run, checks: Checks) -> dict[str, Any]:
    if parameters := checks.metrics.get("parameters"):
        counts = {title: found["rank_counts"] for title, found in parameters.items()}
        run.tracker.figure("ranks", rank_figure(counts))
        run.tracker.figure("recovery", recovery_figure(checks.recovered))
        table = pd.DataFrame(parameters).T.drop(columns="rank_counts").astype(float)
        run.tracker.table("parameters", table.rename_axis("parameter"))
        scores = pd.Series(checks.metrics["posterior_score"]).rename_axis("model")
        run.tracker.table("posterior_score", scores.to_frame("score"))
    return checks.metrics


def built_in_models(scenario: Any) -> list[Model]:
    """Return the scenario's models that have a likelihood, and so can be chosen by AIC."""
    simulated = {model["name"] for model in scenario.design().get("models", ()) if "hash" in model}
    is_pair = scenario.dimension == 2 and not getattr(scenario, "missing", 0)
    return [
        find_model(name) for name in scenario.model_prior() if is_pair and name not in simulated
    ]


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
