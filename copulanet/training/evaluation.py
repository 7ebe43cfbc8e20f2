"""Selectors against the truth, and beside AIC on the same samples."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from copulanet.copulas.inference.comparison import aic, bic
from copulanet.copulas.likelihood.fitting import fit
from copulanet.copulas.likelihood.lattice import batch_size
from copulanet.copulas.likelihood.profile import profile_likelihood
from copulanet.copulas.model import Model
from copulanet.copulas.registry import ALL_LABELS, are_default
from copulanet.core.arrays import Array, Namespace, parallel_map, slices, softmax, to_host
from copulanet.core.progress import progress
from copulanet.networks.selector import Selector
from copulanet.simulation.scenarios import Batch, SampleDesign
from copulanet.training.runtime.ranks import Rank

Result = TypeVar("Result")


def map_batches(
    function: Callable[[Batch], Result],
    scenario: SampleDesign,
    seed: int,
    stream: str,
    ids: np.ndarray,
    xp: Namespace = np,
    part: slice = slice(None),
) -> tuple[Iterator[Result], int]:
    """Simulate samples in batches, and apply a function to each batch.

    Return an iterator of the results, and their number.
    """
    pieces = [
        (n, group[rows])
        for n, group in scenario.by_size(seed, stream, ids)
        for rows in slices(len(group), batch_size(n, xp))
    ][part]

    def simulate(piece: tuple[int, np.ndarray]) -> Result:
        return function(scenario.draw(seed, stream, xp.asarray(piece[1]), piece[0]))

    return parallel_map(simulate, pieces, xp), len(pieces)


def trial_labels(scenario: SampleDesign, selectors: Iterable[Any] = ()) -> list[str]:
    """Return the names of the models that an evaluation can refer to, the built-in ones first."""
    known = [model.label for selector in selectors for model in selector.candidates(())]
    return list(dict.fromkeys([*ALL_LABELS, *scenario.labels, *known]))


def trial(
    selectors: Mapping[str, Selector],
    models: Sequence[Model],
    scenario: SampleDesign,
    seed: int,
    stream: str,
    count: int,
    rank: Rank | Namespace = np,
) -> pd.DataFrame:
    """Score selectors on simulated samples, and return a table with a row for each sample.

    It has the sample's n, tau and "truth", and the choices of "aic", "bic" and `selectors`.

    The criteria choose among `models`, and are left out if there are none. A choice is a position
    in `trial_labels`. "NAME confidence" is its probability, and "NAME log score" the log of that
    of the truth. The ranks share the samples.
    """
    rank = rank if isinstance(rank, Rank) else Rank(rank)
    xp = rank.xp
    labels = trial_labels(scenario, selectors.values())
    true_places = np.array([labels.index(name) for name in scenario.labels])
    places = np.array([labels.index(model.label) for model in models])

    def judge(batch: Batch) -> pd.DataFrame:
        truth = true_places[to_host(batch.model)]
        n = batch.ranks.shape[-1]
        columns = {"n": n, "tau": to_host(batch.tau), "truth": truth}
        data = batch.observed()
        profile = None
        for name, selector in selectors.items():
            seen = data if selector.reads_intervals else batch.observed("midrank")
            offered = selector.candidates(models)
            verdict = selector.judge(seen, offered)
            known = np.array([labels.index(model.label) for model in offered])
            columns |= choices(name, selector.log_weights(verdict), known, truth)
            columns[name] = known[to_host(verdict.choice)]
            profile = verdict.profile if seen is data and verdict.profile else profile
        if models:
            profile = profile or profile_likelihood(data, models)
            # The wider families take long to polish, which seldom changes a choice.
            loglik = (fit(data, models, profile) if are_default(models) else profile).loglik
            columns["aic"] = places[to_host(aic(loglik, models).argmin(axis=1))]
            columns |= choices("bic", -bic(loglik, models, data.size) / 2, places, truth)
        results = pd.DataFrame(columns, index=to_host(batch.ids))
        return results if batch.failed is None else results[~to_host(batch.failed)]

    part = slice(rank.index, None, rank.count)
    with rank.together():
        frames, total = map_batches(judge, scenario, seed, stream, np.arange(count), xp, part)
        judged = list(progress(frames, total * (rank.index == 0), "Judging samples"))
    return pd.concat([frame for each in rank.gather(judged) for frame in each]).sort_index()


def choices(name: str, log_weights: Array, places: np.ndarray, truth: np.ndarray) -> dict[str, Any]:
    """Return a selector's choice, confidence and log score for each sample.

    `log_weights` are its weights on the models whose positions are `places`.
    """
    shares = softmax(to_host(log_weights))
    of_truth = (shares * (places == truth[:, None])).sum(axis=1)
    return {
        name: places[shares.argmax(axis=1)],
        f"{name} confidence": shares.max(axis=1),
        f"{name} log score": np.log(np.maximum(of_truth, 1e-12)),
    }


def calibration(results: pd.DataFrame, name: str, bins: int = 15) -> pd.DataFrame:
    """Return the mean confidence, accuracy and share of samples in bins of confidence."""
    stated = results[f"{name} confidence"]
    frame = pd.DataFrame({"confidence": stated, "accuracy": results[name] == results.truth})
    groups = frame.groupby(np.minimum(stated * bins, bins - 1).astype(int))
    return groups.mean().assign(share=groups.size() / len(frame))


def calibration_error(results: pd.DataFrame, name: str) -> float:
    bins = calibration(results, name)
    return float((bins.share * (bins.accuracy - bins.confidence).abs()).sum())


def confusion(results: pd.DataFrame, name: str, names: Sequence[str] = ALL_LABELS) -> pd.DataFrame:
    """Return the confusion matrix, with the chosen model in rows and the true one in columns."""
    seen = np.union1d(results[name], results.truth)
    counts = pd.crosstab(results[name], results.truth).reindex(seen, columns=seen, fill_value=0)
    labels = pd.Index(np.array(names)[seen], name="chosen")
    return counts.set_axis(labels).set_axis(labels.rename("true"), axis=1)


def scorecard(
    results: pd.DataFrame, name: str, names: Sequence[str] = ALL_LABELS
) -> dict[str, Any]:
    """Return each selector's accuracy, and the detailed scores of the one called `name`."""
    rivals = [c for c in results if c not in ("n", "tau", "truth") and " " not in c]
    right = results[rivals].eq(results.truth, axis=0)
    leads = {}
    if "aic" in right:
        lead = right[name].astype(float) - right.aic
        leads["lead_over_aic"] = float(lead.mean())
        leads["lead_standard_error"] = float(lead.std(ddof=0) / len(lead) ** 0.5)
    by_class = right[name].groupby(results.truth).mean()
    return {
        "samples": len(results),
        "accuracy": right.mean().to_dict(),
        **leads,
        "calibration_error": calibration_error(results, name),
        "log_score": {c.split()[0]: float(results[c].mean()) for c in results if "log score" in c},
        "class_accuracy": {names[model]: float(share) for model, share in by_class.items()},
    }
