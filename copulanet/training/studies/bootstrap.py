"""Studies of the level of the goodness-of-fit test, and of the coverage of the intervals."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from copulanet.copulas.inference.bootstrap import Bootstrap, bootstrap, p_value
from copulanet.copulas.inference.uncertainty import (
    confidence_intervals,
    quantities,
    standard_errors,
)
from copulanet.copulas.likelihood.coordinates import parameters_at, tau_at, tau_position
from copulanet.copulas.likelihood.fitting import fit
from copulanet.copulas.model import Model
from copulanet.copulas.registry import MODELS, find_model
from copulanet.core.arrays import parallel_map
from copulanet.core.progress import progress
from copulanet.core.seeds import uniforms
from copulanet.networks.posterior.selector import shipped_selector
from copulanet.simulation.observations import Observations, observe
from copulanet.simulation.ranks import rank
from copulanet.simulation.recorded import censor
from copulanet.simulation.scenarios import Scenario
from copulanet.training.runtime.run import Run


def bootstrap_study(
    run: Run, n: int, samples: int, replicates: int, levels: int, v_rows: int, v_samples: int
) -> dict[str, Any]:
    """Measure the test's level and the intervals' coverage, and the power against a V shape."""
    if not run.cluster.is_main:
        return {}
    tables = {
        name: _true_models(
            Scenario(n, run.scenario.tau, levels=ties), samples, replicates, run.seed
        )
        for name, ties in (("no ties", None), (f"{levels} levels", levels))
    }
    chance = uniforms(run.seed, "v shape", np.arange(v_samples), 2, v_rows)
    x = 2 * chance[:, 0] - 1
    noise = 0.2 * ndtri(chance[:, 1])
    data = observe(rank(np.stack([x, np.abs(x) + noise], axis=1)))
    chosen = shipped_selector().judge(data, MODELS).choice
    tests = (
        _bootstrap(data[i : i + 1], MODELS[chosen[i]], replicates, i) for i in range(v_samples)
    )
    power = np.mean([p_value(test.distance, test.distances) < 0.05 for test in tests])
    table = pd.concat(tables, names=["data", "family"])
    return run.tracker.table("bootstrap", table) | {"v_shape_rejected": float(power)}


def coverage_study(run: Run, n: int, samples: int, replicates: int) -> dict[str, Any]:
    """Measure how often 90% intervals hold the truth, for each family and kind of record."""
    if not run.cluster.is_main:
        return {}
    rows = []
    for kind in ("whole", "zeros", "censoring"):
        for family in progress(run.scenario.families, len(run.scenario.families), kind):
            model = find_model(family)
            check = partial(_covers, run, model, kind, n, replicates)
            covered = pd.DataFrame(parallel_map(check, range(samples))).mean()
            rows += [(kind, model.label, name, rate, samples) for name, rate in covered.items()]
    table = pd.DataFrame(rows, columns=["data", "model", "quantity", "covered", "samples"])
    return run.tracker.table("coverage", table.set_index(["data", "model", "quantity"]))


def _covers(
    run: Run, model: Model, kind: str, n: int, replicates: int, index: int
) -> dict[str, bool]:
    """Say which intervals hold the truth in one simulated sample.

    Its tau is uniform in the scenario's range, and its nu is log-uniform from 3 to 15.
    """
    ids = np.array([index])
    stream = f"coverage/{model.label}"
    (low, high) = run.scenario.tau
    strength, shape = uniforms(run.seed, stream, ids, 2)[0]
    nu = 3 * 5**shape
    truth = np.array(
        [[tau_position(np.array(low + (high - low) * strength)), (1 / nu - 0.02) / 0.48]]
    )
    seeds = uniforms(run.seed, f"{stream}/points", ids, model.family.seeds, n).swapaxes(0, 1)
    unit = np.stack(model.sample(seeds, *parameters_at(model.family, truth)), axis=1)
    flags = None
    if kind == "zeros":
        unit = np.maximum(unit, 0.4)
    if kind == "censoring":  # three rows in ten, at random
        chance = uniforms(run.seed, f"{stream}/limits", ids, 2, n)
        unit, flags = censor(unit, np.array(0.375), np.array(1.0), chance)
    data = observe(rank(unit), flags)
    draws = bootstrap(data, model, fit(data, [model]).position[0, 0], replicates, index, test=False)
    ends = confidence_intervals(data, model, draws, 0.9)
    return {k: ends[k][0] <= v.item() <= ends[k][1] for k, v in quantities(model, truth).items()}


def _bootstrap(data: Observations, model: Model, replicates: int, seed: int) -> Bootstrap:
    return bootstrap(data, model, fit(data, [model]).position[0, 0], replicates, seed)


def _true_models(scenario: Scenario, samples: int, replicates: int, seed: int) -> pd.DataFrame:
    (batch,) = scenario.simulate(seed, "bootstrap study", np.arange(samples))

    def check(index: int) -> dict[str, Any]:
        model = MODELS[batch.model[index]]
        tau = batch.tau[index]
        data = observe(batch.ranks[index : index + 1])
        draws = _bootstrap(data, model, replicates, index)
        low, high = np.sort(np.abs(confidence_intervals(data, model, draws, 0.9)["tau"]))
        error = standard_errors(data, model, draws)["tau"]
        return {
            "family": model.family.name,
            "rejected": p_value(draws.distance, draws.distances) < 0.05,
            "covered": low <= tau <= high,
            "within 1.645 standard errors": abs(tau_at(draws.estimate[0]) - tau) <= 1.645 * error,
        }

    results = pd.DataFrame(progress(parallel_map(check, range(samples)), samples, "Samples"))
    everything = pd.concat([results, results.assign(family="all")]).groupby("family")
    return everything.mean().assign(samples=everything.size())
