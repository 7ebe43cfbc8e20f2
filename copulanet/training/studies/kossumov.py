"""Kossumov's simulation: how often each criterion finds the truth, and agrees with AIC."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from copulanet.copulas.registry import candidates
from copulanet.core.arrays import to_host
from copulanet.core.progress import progress
from copulanet.networks.criteria import criteria
from copulanet.simulation.scenarios import Batch, Scenario
from copulanet.training.evaluation import map_batches
from copulanet.training.runtime.run import Run

FAMILIES = ("clayton", "gumbel", "joe", "frank", "gaussian")
_CANDIDATES = candidates(FAMILIES, rotations=False)


def kossumov(
    run: Run,
    hit_cells: Sequence[tuple[int, float]],
    replications: Mapping[str, int],
    sizes: Sequence[int],
    taus: Sequence[float],
    coincidence_replications: int,
) -> dict[str, Any]:
    """Reproduce Kossumov's tables, with `replications` samples for each criterion and family."""
    if not run.cluster.is_main:
        return {}
    hits = {
        (n, tau, name): {
            f: 100 * np.mean(_choices(run, name, f, n, tau, count) == f) for f in FAMILIES
        }
        for n, tau in hit_cells
        for name, count in replications.items()
    }
    agreement: dict[tuple[str, int], dict[str, float]] = {}
    for n in sizes:
        for tau in progress(taus, len(taus), f"Coincidence at n = {n}"):
            chosen = {
                name: np.concatenate(
                    [_choices(run, name, f, n, tau, coincidence_replications) for f in FAMILIES]
                )
                for name in replications
            }
            for name in chosen.keys() - {"aic"}:
                share = 100 * np.mean(chosen[name] == chosen["aic"])
                agreement.setdefault((name, n), {})[f"tau {tau}"] = float(share)
    hit_rates = pd.DataFrame(hits).T.rename_axis(["n", "tau", "criterion"])
    coincidence = pd.DataFrame(agreement).T.rename_axis(["criterion", "n"]).sort_index()
    coincidence["all"] = coincidence.mean(axis=1)
    return run.tracker.table("hit-rates", hit_rates) | run.tracker.table("coincidence", coincidence)


def _choices(run: Run, name: str, family: str, n: int, tau: float, count: int) -> np.ndarray:
    """Return the family that a criterion chooses in each replication of one design."""
    criterion = criteria(run.seed)[name]

    def choose(batch: Batch) -> np.ndarray:
        return to_host(criterion.judge(batch.observed(), _CANDIDATES).choice)

    scenario = Scenario(n, tau, [family], rotate=False)
    stream = f"kossumov/{family}/{tau}"
    choices, _ = map_batches(choose, scenario, run.seed, stream, np.arange(count), run.xp)
    return np.array([model.family.name for model in _CANDIDATES])[np.concatenate(list(choices))]
