"""Checks of the parameters' posteriors: ranks (Talts et al. 2018), coverage and recovery."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from copulanet.core.arrays import slices
from copulanet.core.seeds import uniforms
from copulanet.networks.learned.network import NormalMixture
from copulanet.networks.learned.selector import SimulatedModel
from copulanet.plots.evaluation import rank_figure, recovery_figure
from copulanet.simulation.simulator import parameters_at
from copulanet.training.runtime.run import Run

_DRAWS = 199
_BINS = 20
_TOLERANCE = 0.05
"""A coverage is a fault if it is off by this much, and by two standard errors more."""


def check_posteriors(
    run: Run, models: Sequence[SimulatedModel], raw: np.ndarray, truth: Mapping[str, np.ndarray]
) -> tuple[dict[str, Any], list[str]]:
    """Return the metrics of each model's posterior on its own test samples, and any faults."""
    scores = {}
    checks: dict[str, dict[str, Any]] = {}
    recovered = {}
    faults = []
    for index, model in enumerate(models):
        rows = np.flatnonzero(truth["model"] == index)
        if not (model.priors and len(rows)):
            continue
        true = truth["scores"][rows]
        mixture = NormalMixture.of(raw[rows, index], np)
        scores[model.name] = float(mixture.log_density(true, truth["used"][rows], np).mean())
        draws = np.concatenate(
            [
                NormalMixture.of(raw[rows[some], index], np).draw(
                    uniforms(run.seed, "posterior", rows[some], _DRAWS, 1 + true.shape[1])
                )
                for some in slices(len(rows), 500)
            ]
        )
        ranks = (draws < true[:, None]).sum(axis=1) * _BINS // (_DRAWS + 1)
        values = parameters_at(model.priors, true)
        medians = parameters_at(model.priors, np.median(draws, axis=1))
        for at, name in enumerate(model.priors):
            counts = np.bincount(ranks[:, at], minlength=_BINS)
            coverage = float(counts[1:-1].sum() / len(rows))
            title = f"{model.name}: {name}"
            recovered[title] = values[name], medians[name]
            checks[title] = {
                "coverage_90": coverage,
                "coverage_50": float(counts[5:-5].sum() / len(rows)),
                "rank_counts": counts.tolist(),
                "root_mean_square_error": float(
                    np.mean((medians[name] - values[name]) ** 2) ** 0.5
                ),
            }
            if abs(coverage - 0.9) > _TOLERANCE + 2 * 0.3 / len(rows) ** 0.5:
                faults.append(
                    f'its 90% intervals for {name} in "{model.name}" covered {coverage:.0%}'
                )
    if checks:
        run.tracker.figure(
            "ranks", rank_figure({k: own["rank_counts"] for k, own in checks.items()})
        )
        run.tracker.figure("recovery", recovery_figure(recovered))
    return {"posterior_score": scores, "parameters": checks}, faults
