"""Selection and fitting for many samples at once."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from copulanet.copulas.families.family import TauFamily
from copulanet.copulas.inference.comparison import aic, bic
from copulanet.copulas.likelihood.coordinates import parameters_at, tau_at
from copulanet.copulas.likelihood.fitting import at_bound, fit
from copulanet.copulas.likelihood.profile import Profile
from copulanet.copulas.model import Model
from copulanet.core.arrays import to_host
from copulanet.core.notes import Note, note
from copulanet.models.batches import Samples
from copulanet.models.options import Plan
from copulanet.models.screening import Census, CopulaScale
from copulanet.simulation.concordance import kendall_tau, weighted_kendall_tau
from copulanet.simulation.observations import Observations


@dataclass(frozen=True)
class Judgements:
    """A selector's choices and scores for many samples, as NumPy arrays.

    A sample for which no copula can be chosen has the choice -1 and NaN for its scores.
    """

    choice: np.ndarray
    scores: np.ndarray
    """(samples, models), as are the weights."""
    weights: np.ndarray
    tau: np.ndarray
    size: np.ndarray
    """The effective number of rows."""
    notes: Sequence[Note] = ()


@dataclass(frozen=True)
class Fitted:
    """The maximum pseudo-likelihood fits of a batch, as (samples, models) arrays on the host."""

    loglik: np.ndarray
    parameters: np.ndarray
    tau: np.ndarray
    aic: np.ndarray
    bic: np.ndarray
    integrated: np.ndarray
    at_bound: np.ndarray
    position: np.ndarray


def judge_many(samples: Samples, plan: Plan, keep_going: bool = False) -> Judgements:
    """Choose a copula for each sample. With `keep_going`, an unusable sample is skipped."""
    count = len(samples.n)
    selector = plan.selector
    selector.check_size(int(samples.n.max()))
    scores, weights = np.full((2, count, len(plan.models)), np.nan)
    tau, size = np.full((2, count), np.nan)
    choice = np.full(count, -1)
    tied = np.zeros((count, 2), dtype=bool)

    def judge(data: Observations, census: Census) -> tuple[Any, ...]:
        verdict = selector.judge(data, plan.models)
        ties = np.stack([census.distinct.min(axis=1) < census.n, census.is_heavily_tied], axis=1)
        sample_tau: Any = np.nan
        if keep_going and samples.is_plain:
            is_mixed = data.lengths is not None or np.ptp(census.n) > 0
            sample_tau = to_host(kendall_tau(data.ranks, data.sizes if is_mixed else None))
        elif keep_going:
            sample_tau = to_host(weighted_kendall_tau(data.ranks, data.weights))
        shares = 0.0 if verdict.weights is None else to_host(verdict.weights)
        effective = census.n if samples.is_plain else to_host(data.size)
        return to_host(verdict.choice), to_host(verdict.scores), shares, sample_tau, effective, ties

    for rows, found in samples.map(judge, plan.scale, keep_going, selector):
        for whole, part in zip((choice, scores, weights, tau, size, tied), found, strict=True):
            whole[rows] = part
    sizes = sorted({int(samples.n.min()), int(samples.n.max())})
    notes = [each for n in sizes for each in selector.caveats(n)]
    notes += plan.caveats(bool(tied[:, 0].any()), samples.is_plain)
    if heavy := int(tied[:, 1].sum()):
        notes.append(note("tied samples", count=heavy, total=count))
    return Judgements(choice, scores, weights, tau, size, list(dict.fromkeys(notes)))


def fit_samples(samples: Samples, models: Sequence[Model], scale: CopulaScale) -> Fitted:
    whole: dict[str, np.ndarray] = {}
    for rows, part in samples.map(lambda data, _: fit_batch(data, models), scale):
        for field in fields(part):
            column = getattr(part, field.name)
            if field.name not in whole:
                whole[field.name] = np.empty((len(samples.n), *column.shape[1:]), column.dtype)
            whole[field.name][rows] = column
    return Fitted(**whole)


def fit_batch(data: Observations, models: Sequence[Model], start: Profile | None = None) -> Fitted:
    found = fit(data, models, start)
    loglik = to_host(found.loglik)
    position = to_host(found.position)
    parameters = np.full(position.shape, np.nan)
    tau = tau_at(position[..., 0])
    for family in {model.family for model in models}:
        columns = [at for at, model in enumerate(models) if model.family == family]
        own = parameters_at(family, position[:, columns])
        for place, values in enumerate(own):
            parameters[:, columns, place] = values
        if not isinstance(family, TauFamily):
            tau[:, columns] = family.tau(*own)
    parameters[..., 0] *= [model.sign for model in models]
    return Fitted(
        loglik=loglik,
        parameters=parameters,
        tau=tau * [-1 if model.negative else 1 for model in models],
        aic=aic(loglik, models),
        bic=bic(loglik, models, to_host(data.size)),
        integrated=to_host(found.integrated),
        at_bound=(at_bound(position) & ~np.isnan(parameters)).any(axis=-1),
        position=position,
    )
