"""Do the goodness-of-fit test and the bootstrap intervals keep their promises?"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from copulanet.arrays import parallel_map
from copulanet.copulas.model import Model
from copulanet.copulas.registry import MODELS
from copulanet.inference.bootstrap import Bootstrap, bootstrap, p_value
from copulanet.inference.likelihood.coordinates import tau_at
from copulanet.inference.likelihood.fitting import fit
from copulanet.inference.uncertainty import central_interval, standard_errors
from copulanet.progress import progress
from copulanet.samples.ranks import rank
from copulanet.samples.scenarios import Scenario
from copulanet.seeds import uniforms
from copulanet.selectors.posterior.selector import shipped_selector
from copulanet.training.runtime.run import Run


def bootstrap_study(
    run: Run, n: int, samples: int, replicates: int, levels: int, v_rows: int, v_samples: int
) -> dict[str, Any]:
    """Rejections at 5% and coverage at 90% under the true model, and power against a V shape."""
    if not run.cluster.is_main:
        return {}
    tables = {
        name: _true_models(
            Scenario(n, run.scenario.tau, levels=ties), samples, replicates, run.seed
        )
        for name, ties in (("no ties", None), (f"{levels} levels", levels))
    }
    chance = uniforms(run.seed, "v shape", np.arange(v_samples), 2, v_rows)
    x, noise = 2 * chance[:, 0] - 1, 0.2 * ndtri(chance[:, 1])
    ranks = rank(np.stack([x, np.abs(x) + noise], axis=1))
    chosen = shipped_selector().judge(ranks, MODELS).choice
    tests = (_bootstrap(ranks[i], MODELS[chosen[i]], replicates, i) for i in range(v_samples))
    power = np.mean([p_value(test.distance, test.distances) < 0.05 for test in tests])
    table = pd.concat(tables, names=["data", "family"])
    return run.tracker.table("bootstrap", table) | {"v_shape_rejected": float(power)}


def _bootstrap(ranks: np.ndarray, model: Model, replicates: int, seed: int) -> Bootstrap:
    return bootstrap(ranks, model, fit(ranks[None], [model]).position[0, 0], replicates, seed)


def _true_models(scenario: Scenario, samples: int, replicates: int, seed: int) -> pd.DataFrame:
    (batch,) = scenario.simulate(seed, "bootstrap study", np.arange(samples))

    def check(index: int) -> dict[str, Any]:
        ranks, model, tau = batch.ranks[index], MODELS[batch.model[index]], batch.tau[index]
        draws = _bootstrap(ranks, model, replicates, index)
        low, high = central_interval(tau_at(draws.compatible_positions()[:, 0]), 0.9)
        error = standard_errors(ranks, model, draws.estimate)["tau"]
        return {
            "family": model.family.name,
            "rejected": p_value(draws.distance, draws.distances) < 0.05,
            "covered": low <= tau <= high,
            "within 1.645 standard errors": abs(tau_at(draws.estimate[0]) - tau) <= 1.645 * error,
        }

    results = pd.DataFrame(progress(parallel_map(check, range(samples)), samples, "Samples"))
    everything = pd.concat([results, results.assign(family="all")]).groupby("family")
    return everything.mean().assign(samples=everything.size())
