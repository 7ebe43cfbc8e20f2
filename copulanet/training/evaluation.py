"""Selectors against the truth, and beside AIC on the same samples."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from copulanet.arrays import Array, Namespace, parallel_map, slices, softmax, to_host
from copulanet.copulas.model import Model
from copulanet.copulas.registry import LABELS, MODELS
from copulanet.inference.information import aic, bic
from copulanet.inference.likelihood.fitting import fit
from copulanet.inference.likelihood.lattice import batch_size
from copulanet.progress import progress
from copulanet.samples.scenarios import Batch, Scenario
from copulanet.selectors.posterior.selector import PosteriorSelector

Result = TypeVar("Result")


def map_batches(
    function: Callable[[Batch], Result],
    scenario: Scenario,
    seed: int,
    stream: str,
    ids: np.ndarray,
    xp: Namespace = np,
) -> tuple[Iterator[Result], int]:
    """Simulate these ids in bounded batches and apply `function`: the results and their number."""
    pieces = [
        (n, group[rows])
        for n, group in scenario.by_size(seed, stream, ids)
        for rows in slices(len(group), batch_size(n, xp))
    ]

    def simulate(piece: tuple[int, np.ndarray]) -> Result:
        return function(scenario.draw(seed, stream, xp.asarray(piece[1]), piece[0]))

    return parallel_map(simulate, pieces, xp), len(pieces)


def trial(
    posterior: PosteriorSelector,
    models: Sequence[Model],
    scenario: Scenario,
    seed: int,
    stream: str,
    count: int,
    xp: Namespace = np,
) -> pd.DataFrame:
    """One row a sample: its n, tau and "truth", and the choice of "aic", "bic" and "posterior".

    Models are positions in MODELS. "posterior confidence" is the probability of its choice.
    """
    places = xp.asarray([MODELS.index(model) for model in models])

    def judge(batch: Batch) -> pd.DataFrame:
        data = batch.observed(posterior.ties)
        verdict = posterior.judge(data, models)
        n, loglik = data.n, fit(data, models, verdict.profile).loglik
        columns: dict[str, Array] = {"tau": batch.tau, "truth": batch.model}
        columns["aic"] = places[aic(loglik, models).argmin(axis=1)]
        columns["bic"] = places[bic(loglik, models, data.size).argmin(axis=1)]
        columns["posterior"] = places[verdict.choice]
        columns["posterior confidence"] = softmax(verdict.scores).max(axis=1)
        host = {name: to_host(column) for name, column in columns.items()}
        return pd.DataFrame({"n": n, **host}, index=to_host(batch.ids))

    frames, total = map_batches(judge, scenario, seed, stream, np.arange(count), xp)
    return pd.concat(progress(frames, total, "Judging samples")).sort_index()


def calibration(results: pd.DataFrame, name: str, bins: int = 15) -> pd.DataFrame:
    """Stated confidence, accuracy and share of the samples, in even bins of confidence."""
    stated = results[f"{name} confidence"]
    frame = pd.DataFrame({"confidence": stated, "accuracy": results[name] == results.truth})
    groups = frame.groupby(np.minimum(stated * bins, bins - 1).astype(int))
    return groups.mean().assign(share=groups.size() / len(frame))


def calibration_error(results: pd.DataFrame, name: str) -> float:
    bins = calibration(results, name)
    return float((bins.share * (bins.accuracy - bins.confidence).abs()).sum())


def confusion(results: pd.DataFrame, name: str) -> pd.DataFrame:
    """Counts of the chosen model (rows) by the true one (columns)."""
    seen = np.union1d(results[name], results.truth)
    counts = pd.crosstab(results[name], results.truth).reindex(seen, columns=seen, fill_value=0)
    labels = pd.Index(np.array(LABELS)[seen], name="chosen")
    return counts.set_axis(labels).set_axis(labels.rename("true"), axis=1)


def scorecard(results: pd.DataFrame, name: str) -> dict[str, Any]:
    """Every selector's accuracy; for `name`, its lead over AIC, calibration and classes."""
    rivals = [c for c in results if c not in ("n", "tau", "truth") and "confidence" not in c]
    right = results[rivals].eq(results.truth, axis=0)
    lead = right[name].astype(float) - right.aic
    by_class = right[name].groupby(results.truth).mean()
    return {
        "samples": len(results),
        "accuracy": right.mean().to_dict(),
        "lead_over_aic": float(lead.mean()),
        "lead_standard_error": float(lead.std(ddof=0) / len(lead) ** 0.5),
        "calibration_error": calibration_error(results, name),
        "class_accuracy": {LABELS[model]: float(share) for model, share in by_class.items()},
    }
