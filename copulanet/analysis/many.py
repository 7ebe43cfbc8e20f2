"""Selection and fitting for many samples at once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from copulanet.analysis.batches import Samples
from copulanet.analysis.cautions import heavily_tied
from copulanet.copulas.model import Model
from copulanet.copulas.registry import LABELS, MODELS, candidates
from copulanet.inference.information import aic, bic
from copulanet.inference.likelihood.coordinates import parameters_at, tau_at
from copulanet.inference.likelihood.fitting import at_bound, fit
from copulanet.inference.likelihood.profile import Profile
from copulanet.samples.concordance import kendall_tau
from copulanet.samples.ranks import distinct_counts
from copulanet.selectors.registry import FilePath, find_selector
from copulanet.selectors.selector import Selector


@dataclass(frozen=True)
class Selections:
    """The answers for many samples. Two-dimensional arrays are (samples, models)."""

    method: str
    labels: list[str] = field(repr=False)
    models: tuple[str, ...] = field(repr=False)
    probabilities: np.ndarray | None = field(repr=False)
    """0 for a model that was not allowed; None for a method that gives only scores."""
    probability_kind: str | None
    scores: np.ndarray = field(repr=False)
    score_kind: str
    n: np.ndarray
    dropped: np.ndarray = field(repr=False)
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Fits:
    """Maximum pseudo-likelihood of each model. Arrays are (samples, models)."""

    models: tuple[str, ...]
    loglik: np.ndarray
    parameters: np.ndarray = field(repr=False)
    """(samples, models, 2), with NaN where a model has one parameter."""
    tau: np.ndarray = field(repr=False)
    aic: np.ndarray = field(repr=False)
    bic: np.ndarray = field(repr=False)
    integrated: np.ndarray = field(repr=False)
    """The log of the likelihood's mean over the parameters."""
    at_bound: np.ndarray = field(repr=False)


def select_many(
    samples: Any,
    *,
    method: str | None = None,
    model: FilePath | None = None,
    families: Iterable[str] | None = None,
    rotations: bool = True,
    seed: int = 0,
    splits: int | None = None,
    weights: FilePath | None = None,
) -> Selections:
    """Choose a copula for each of a (samples, n, 2) array, or a list of (n, 2) arrays.

    The options are those of `select`.
    """
    selector = find_selector(method, model, weights, seed, splits)
    return judge_many(Samples.of(samples), selector, candidates(families, rotations))[0]


def judge_many(
    samples: Samples, selector: Selector, models: Sequence[Model], keep_going: bool = False
) -> tuple[Selections, np.ndarray]:
    """With `keep_going`, a sample that has no copula gets no label, and the others their tau."""
    count, columns = len(samples.n), [MODELS.index(model) for model in models]
    selector.check_size(int(samples.n.max()))
    scores, weights = np.full((2, count, len(MODELS)), np.nan)
    labels, tau, tied = np.full(count, "", dtype=object), np.full(count, np.nan), 0

    def judge(ranks: np.ndarray) -> tuple[Any, ...]:
        has_ties = (distinct_counts(ranks) < ranks.shape[-1]).any(axis=1)
        heavy = heavily_tied(ranks[has_ties]).any(axis=1).sum() if has_ties.any() else 0
        return selector.judge(ranks, models), kendall_tau(ranks) if keep_going else np.nan, heavy

    for rows, (verdict, sample_tau, heavy) in samples.map(judge, keep_going):
        labels[rows], tau[rows] = np.array(LABELS)[columns][verdict.choice].tolist(), sample_tau
        scores[rows[:, None], columns], weights[rows], tied = verdict.scores, 0, tied + heavy
        if verdict.weights is not None:
            weights[rows[:, None], columns] = verdict.weights
    sizes = sorted({int(samples.n.min()), int(samples.n.max())})
    notes = list(dict.fromkeys(note for n in sizes for note in selector.caveats(n)))
    if tied:
        notes.append(f"Heavy ties blur the tails in {tied:,} of the {count:,} samples.")
    return Selections(
        method=selector.name,
        labels=labels.tolist(),
        models=LABELS,
        probabilities=weights if selector.weight_name else None,
        probability_kind=selector.weight_name,
        scores=scores,
        score_kind=selector.score_name,
        n=samples.n,
        dropped=samples.dropped,
        warnings=tuple(notes),
    ), tau


def fit_many(samples: Any) -> Fits:
    """Fit every model to each of a (samples, n, 2) array, or a list of (n, 2) arrays."""
    batch, whole = Samples.of(samples), {}
    for rows, columns in batch.map(lambda ranks: fit_columns(ranks, MODELS)):
        for name, column in columns.items():
            if name not in whole:
                whole[name] = np.empty((len(batch.n), *column.shape[1:]), column.dtype)
            whole[name][rows] = column
    del whole["position"]
    return Fits(LABELS, **whole)


def fit_columns(
    ranks: np.ndarray, models: Sequence[Model], start: Profile | None = None
) -> dict[str, np.ndarray]:
    """The arrays of `Fits` for one batch, and the estimates' "position"."""
    found = fit(ranks, models, start)
    parameters, bounded = np.full(found.position.shape, np.nan), at_bound(found.position)
    for family in {model.family for model in models}:
        columns = [at for at, model in enumerate(models) if model.family == family]
        own = np.stack(parameters_at(family, found.position[:, columns]), axis=-1)
        parameters[:, columns, : own.shape[-1]] = own
    parameters[..., 0] *= [model.sign for model in models]
    return {
        "loglik": found.loglik,
        "parameters": parameters,
        "tau": tau_at(found.position[..., 0]) * [-1 if model.negative else 1 for model in models],
        "aic": aic(found.loglik, models),
        "bic": bic(found.loglik, models, ranks.shape[-1]),
        "integrated": found.integrated,
        "at_bound": (bounded & ~np.isnan(parameters)).any(axis=-1),
        "position": found.position,
    }
