"""Apolloni's Tables 3 and 4 and the coverage of his intervals, beside two usual estimators."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from copulanet.copulas.families.clayton import CLAYTON
from copulanet.copulas.inference import kendall
from copulanet.copulas.inference.kendall import kendall_mle, t_statistics
from copulanet.copulas.inference.uncertainty import central_interval
from copulanet.copulas.likelihood.coordinates import parameters_at
from copulanet.copulas.likelihood.fitting import fit
from copulanet.copulas.registry import find_model
from copulanet.core.arrays import parallel_map
from copulanet.core.progress import progress
from copulanet.simulation.concordance import kendall_tau
from copulanet.simulation.observations import as_points
from copulanet.simulation.scenarios import Scenario
from copulanet.training.runtime.run import Run

_CLAYTON = find_model("clayton")


def apolloni(
    run: Run, alphas: Sequence[float], sizes: Sequence[int], samples: int
) -> dict[str, Any]:
    if not run.cluster.is_main:
        return {}
    cells = list(product(alphas, sizes))
    work = parallel_map(lambda cell: _cell(*cell, samples, run.seed), cells)
    estimates, coverage = zip(*progress(work, len(cells), "Cells"), strict=True)
    table = pd.concat(dict(zip(cells, estimates, strict=True)), names=["alpha", "m", "statistic"])
    covered = pd.DataFrame(coverage, pd.MultiIndex.from_tuples(cells, names=["alpha", "m"]))
    return run.tracker.table("estimates", table) | run.tracker.table("coverage", covered)


def _cell(alpha: float, n: int, samples: int, seed: int) -> tuple[pd.DataFrame, dict[str, float]]:
    family = CLAYTON
    ids = np.arange(samples)
    scenario = Scenario(n, float(family.tau(np.array(alpha))), ["clayton"], rotate=False)
    ranks = scenario.draw(seed, f"apolloni/{alpha}/{n}", ids, n).ranks
    t = t_statistics(ranks)
    truth = np.full(samples, float(alpha))
    inferred = kendall.fixed_point(t, seed, ids)
    estimates = pd.DataFrame(
        {
            "ai told alpha": np.median(kendall.population(t, truth, seed, ids), axis=1),
            "ai": inferred,
            "kendall-mle": kendall_mle(t),
            "mpl": parameters_at(family, fit(as_points(ranks), [_CLAYTON]).position[:, 0])[0],
            "itau": family.from_tau(np.clip(kendall_tau(ranks), 0, 0.99)),
        }
    )
    summary = estimates.agg(["mean", "std"])
    summary.loc["rmse"] = ((estimates - alpha) ** 2).mean() ** 0.5
    population = kendall.population(t, inferred, seed, ids)
    # The paper pools the populations of three samples, which a user with one sample cannot.
    populations = {
        "one sample": population,
        "three pooled": np.hstack([population[:-2], population[1:-1], population[2:]]),
    }
    ends = {name: central_interval(draws, 0.9) for name, draws in populations.items()}
    return summary, {
        name: np.mean((low <= alpha) & (alpha <= high)) for name, (low, high) in ends.items()
    }
