"""Selectors against the truth, and beside AIC on the same samples."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from copulanet.arrays import Array, Namespace, parallel_map, slices, softmax, to_host
from copulanet.copulas.model import Model
from copulanet.copulas.registry import ALL_LABELS, ALL_MODELS, are_default
from copulanet.inference.information import aic, bic
from copulanet.inference.likelihood.fitting import fit
from copulanet.inference.likelihood.lattice import batch_size
from copulanet.inference.likelihood.profile import profile_likelihood
from copulanet.progress import progress
from copulanet.samples.scenarios import Batch, Scenario
from copulanet.selectors.selector import Selector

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
    selectors: Mapping[str, Selector],
    models: Sequence[Model],
    scenario: Scenario,
    seed: int,
    stream: str,
    count: int,
    xp: Namespace = np,
) -> pd.DataFrame:
    """One row a sample: its n, tau and "truth", and the choices of "aic", "bic" and `selectors`.

    Models are positions in ALL_MODELS. "NAME confidence" is the probability of a selector's choice,
    and "NAME log score" the log of that of the truth.
    """
    places = xp.asarray([ALL_MODELS.index(model) for model in models])

    def judge(batch: Batch) -> pd.DataFrame:
        columns: dict[str, Array] = {"tau": batch.tau, "truth": batch.model}
        data = batch.observed()
        profile = None
        shares = {}
        for name, selector in selectors.items():
            own = data if selector.reads_intervals else batch.observed("midrank")
            verdict = selector.judge(own, models)
            columns[name] = places[verdict.choice]
            shares[name] = softmax(verdict.scores)
            profile = verdict.profile if own is data and verdict.profile else profile
        profile = profile or profile_likelihood(data, models)
        # The wider families take long to polish, which seldom changes a choice.
        loglik = (fit(data, models, profile) if are_default(models) else profile).loglik
        schwarz = bic(loglik, models, data.size)
        columns["aic"] = places[aic(loglik, models).argmin(axis=1)]
        columns["bic"] = places[schwarz.argmin(axis=1)]
        shares["bic"] = softmax(-schwarz / 2)
        for name, share in shares.items():
            of_truth = (share * (places == batch.model[:, None])).sum(axis=1)
            columns[f"{name} confidence"] = share.max(axis=1)
            columns[f"{name} log score"] = xp.log(xp.maximum(of_truth, 1e-12))
        host = {name: to_host(column) for name, column in columns.items()}
        return pd.DataFrame({"n": data.n, **host}, index=to_host(batch.ids))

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
    labels = pd.Index(np.array(ALL_LABELS)[seen], name="chosen")
    return counts.set_axis(labels).set_axis(labels.rename("true"), axis=1)


def scorecard(results: pd.DataFrame, name: str) -> dict[str, Any]:
    """Every selector's accuracy; for `name`, its lead over AIC, calibration and classes."""
    rivals = [c for c in results if c not in ("n", "tau", "truth") and " " not in c]
    right = results[rivals].eq(results.truth, axis=0)
    lead = right[name].astype(float) - right.aic
    by_class = right[name].groupby(results.truth).mean()
    return {
        "samples": len(results),
        "accuracy": right.mean().to_dict(),
        "lead_over_aic": float(lead.mean()),
        "lead_standard_error": float(lead.std(ddof=0) / len(lead) ** 0.5),
        "calibration_error": calibration_error(results, name),
        "log_score": {c.split()[0]: float(results[c].mean()) for c in results if "log score" in c},
        "class_accuracy": {ALL_LABELS[model]: float(share) for model, share in by_class.items()},
    }
