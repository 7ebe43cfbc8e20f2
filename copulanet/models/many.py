"""`select_many` and `fit_many`, and their answers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from copulanet.copulas.model import Model
from copulanet.copulas.registry import ALL_LABELS, LABELS, are_default, candidates
from copulanet.core.arrays import Namespace, device_namespace, namespace, on_gpu, to_host
from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.core.seeds import check_count
from copulanet.core.wording.warnings import word
from copulanet.data.alignment import as_table
from copulanet.data.dataset import Dataset, take_columns
from copulanet.models.batches import Samples, for_each
from copulanet.models.learned import (
    Posteriors,
    column_order,
    posteriors_of,
    rows_for,
    simulator_selector,
    withholding,
)
from copulanet.models.options import Options, Plan
from copulanet.models.ranking import BatchFits, fit_batch
from copulanet.models.screening import Census, CopulaScale
from copulanet.networks.learned import SimulatorSelector
from copulanet.networks.registry import FilePath
from copulanet.simulation.concordance import kendall_tau, weighted_kendall_tau
from copulanet.simulation.gaps import observe_with_gaps
from copulanet.simulation.observations import Observations
from copulanet.simulation.ranks import padded_pieces


class _EqualByValue:
    """Two results are equal if all their arrays are, with NaN equal to NaN."""

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            np.array_equal(value, vars(other)[name], equal_nan=True)
            if isinstance(value, np.ndarray) and vars(other)[name] is not None
            else np.array_equal(value, vars(other)[name])
            for name, value in vars(self).items()
            if name[0] != "_"
        )


@dataclass(frozen=True, eq=False)
class Selections(_EqualByValue):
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
    effective_size: np.ndarray | None = field(default=None, repr=False)
    """Kish's effective number of rows, which is n without weights."""
    _posteriors: list[Posteriors | str] | None = field(default=None, repr=False)

    def posterior(self, label: str, draws: int = 1000, seed: int = 0) -> pd.DataFrame:
        """Draw one model's parameters for every sample, from a network that `train` made.

        Args:
            label: The name of the simulator or the family.
            draws: Number of draws for each sample.
            seed: Random seed.

        Returns:
            A column for each parameter, and a row for each "sample" and "draw". A sample whose
            answer is withheld has no rows.
        """
        if self._posteriors is None:
            raise InputError("posterior needs a network from copulanet.train, as model=.")
        frames = {
            at: found.draws(label, check_count("draws", draws), seed)
            for at, found in enumerate(self._posteriors)
            if isinstance(found, Posteriors)
        }
        if not frames:
            raise InputError(str(self._posteriors[0]))
        return pd.concat(frames, names=["sample", "draw"])


@dataclass(frozen=True, eq=False)
class Fits(_EqualByValue):
    """Maximum pseudo-likelihood of each model. Arrays are (samples, models)."""

    models: tuple[str, ...]
    loglik: np.ndarray
    parameters: np.ndarray = field(repr=False)
    """(samples, models, 2), with NaN where a model has fewer than two."""
    tau: np.ndarray = field(repr=False)
    aic: np.ndarray = field(repr=False)
    bic: np.ndarray = field(repr=False)
    integrated: np.ndarray = field(repr=False)
    """The log of the likelihood's mean over the parameters."""
    at_bound: np.ndarray = field(repr=False)
    warnings: tuple[str, ...] = ()


def select_many(
    samples: Any,
    *,
    method: str | None = None,
    model: Any = None,
    families: Iterable[str] | None = None,
    rotations: bool = True,
    seed: int = 0,
    splits: int | None = None,
    weights: FilePath | None = None,
    ties: str = "interval",
    censored: Any = None,
    sample_weight: Any = None,
    uniform: bool = False,
    device: str = "cpu",
    prior: Any = None,
) -> Selections:
    """Choose a copula for each of many samples.

    Args:
        samples: A (samples, n, 2) array, or a list of (n, 2) arrays. CuPy's stay on their GPU.
        method: The selector, as for `select`.
        model: A trained model file, as for `select`.
        families: The names of the families, or labels of the models, to choose among; or "all".
        rotations: False keeps only unrotated models, and both signs of the symmetric ones.
        seed: Random seed of the splits of "xvnv" and "kfold".
        splits: The number of those splits.
        weights: The path of an image model's encoder weights, if they have moved since training.
        ties: "interval" or "midrank", as for `select`.
        censored: (n, 2) censoring flags for each sample, or one array for them all.
        sample_weight: (n,) weights of the rows for each sample, or one array for them all.
        uniform: Take values that are on the copula scale as they are, and do not rank them.
        device: "cpu", or "cuda" to work on a GPU.
        prior: Weights on the families, and a range for tau, as for `select`.

    Returns:
        Each sample's label, and every model's probability and score, as NumPy arrays.

    >>> from copulanet import Copula
    >>> select_many([Copula("frank", (8.0,)).sample(500, seed) for seed in range(2)]).labels
    ['frank', 'frank']
    """
    options = Options(
        method, model, families, rotations, seed, splits, weights, ties, uniform, prior
    )
    if network := simulator_selector(options):
        if sample_weight is not None:
            raise InputError("A network that was trained on simulators takes no weighted rows.")
        return _by_simulators(samples, censored, network, device_namespace(device))
    plan = options.plan(plain=censored is None and sample_weight is None)
    batch = Samples.of(samples, censored, sample_weight, device_namespace(device))
    found = judge_many(batch, plan)
    selector = plan.selector
    offered = np.array([each.label for each in plan.models])
    every = LABELS if are_default(plan.models) else ALL_LABELS
    columns = [every.index(label) for label in offered]
    scores = np.full((len(batch.n), len(every)), np.nan)
    shares = np.zeros_like(scores)
    scores[:, columns] = found.scores
    shares[:, columns] = found.weights
    return Selections(
        method=selector.name,
        labels=offered[found.choice].tolist(),
        models=every,
        probabilities=shares if selector.weight_name else None,
        probability_kind=selector.weight_name,
        scores=scores,
        score_kind=selector.score_name,
        n=batch.n,
        dropped=batch.dropped,
        warnings=word(found.notes),
        effective_size=found.size,
    )


def _by_simulators(
    samples: Any, censored: Any, network: SimulatorSelector, xp: Namespace
) -> Selections:
    found = infer_many(samples, censored, network, xp)
    names = tuple(model.name for model in network.offered)
    sizes = np.array([table.n for table in found.tables])
    notes = network.caveats(int(sizes.max()))
    if refusals := [text for text in found.refusals if text]:
        notes.append(
            note("withheld samples", count=len(refusals), total=len(sizes), first=refusals[0])
        )
    outputs = [None] * len(sizes) if found.posteriors is None else found.posteriors
    template = posteriors_of(network, None)
    return Selections(
        method=network.name,
        labels=["" if np.isnan(row[0]) else names[row.argmax()] for row in found.scores],
        models=names,
        probabilities=np.exp(found.scores),
        probability_kind="probability",
        scores=found.scores,
        score_kind="log posterior",
        n=sizes,
        dropped=np.array([table.dropped for table in found.tables]),
        warnings=word(notes),
        effective_size=sizes * 1.0,
        _posteriors=[
            why or replace(template, outputs=each)
            for why, each in zip(found.refusals, outputs, strict=True)
        ],
    )


def fit_many(
    samples: Any,
    *,
    families: Iterable[str] | None = None,
    ties: str = "interval",
    censored: Any = None,
    sample_weight: Any = None,
    uniform: bool = False,
    device: str = "cpu",
) -> Fits:
    """Fit every model to each of many samples.

    Args:
        samples: A (samples, n, 2) array, or a list of (n, 2) arrays.
        families: The names of the families, or labels of the models, to fit; or "all".
        ties: "interval" or "midrank", as for `select`.
        censored: (n, 2) censoring flags for each sample, or one array for them all.
        sample_weight: (n,) weights of the rows for each sample, or one array for them all.
        uniform: Take values that are on the copula scale as they are, and do not rank them.
        device: "cpu", or "cuda" to work on a GPU.

    Returns:
        The maximised log-likelihoods, the estimates and the criteria, as NumPy arrays.

    >>> from copulanet import Copula
    >>> fit_many([Copula("frank", (8.0,)).sample(50)]).loglik.shape
    (1, 18)
    """
    if Options(families=families).stated_prior():
        raise InputError("A fit has no use for the weights in families=. Give the names alone.")
    models = candidates(families)
    scale = CopulaScale(ties, uniform)
    batch = Samples.of(samples, censored, sample_weight, device_namespace(device))
    arrays = dict(vars(fit_samples(batch, models, scale)))
    del arrays["position"]
    return Fits(tuple(model.label for model in models), **arrays)


@dataclass(frozen=True)
class Inferences:
    """A network's answers for many samples. One whose answer is withheld has NaN."""

    tables: Sequence[Dataset]
    scores: np.ndarray
    posteriors: np.ndarray | None
    refusals: Sequence[str]


def infer_many(
    samples: Any, censored: Any, selector: SimulatorSelector, xp: Namespace
) -> Inferences:
    """Apply a network that was trained on simulators to each of many samples."""
    samples = list(samples) if np.iterable(samples) and not isinstance(samples, str) else []
    if not samples:
        raise InputError("The samples must be a (samples, n, d) array, or a list of (n, d) arrays.")
    tables = []
    for at, (sample, flags) in enumerate(
        zip(samples, for_each(censored, "censored", len(samples), 2), strict=True)
    ):
        try:
            table = as_table(to_host(sample) if on_gpu(namespace(sample)) else sample, flags)
            tables.append(take_columns(rows_for(selector, table), column_order(selector, table)[0]))
        except InputError as error:
            raise InputError(f"Sample {at}: {error}") from None
    sizes = np.array([table.n for table in tables])
    order = np.argsort(sizes, kind="stable")
    dimension = selector.scenario["columns"]
    pieces = [order[some] for some in padded_pieces(sizes[order], dimension)]
    if not selector.takes_mixed_sizes(xp):
        pieces = [piece[sizes[piece] == n] for piece in pieces for n in np.unique(sizes[piece])]
    verdicts = []
    for piece in pieces:
        values, flags = np.zeros((2, len(piece), dimension, sizes[piece].max()))
        for row, table in enumerate(tables[at] for at in piece):
            values[row, :, : table.n] = table.values.T
            flags[row, :, : table.n] = 0 if table.censored is None else table.censored.T
        lengths = xp.asarray(sizes[piece]) if selector.takes_mixed_sizes(xp) else None
        observed = observe_with_gaps(xp.asarray(values), xp.asarray(flags), lengths)
        verdicts.append(selector.judge(observed, selector.offered))
    places = np.argsort(np.concatenate(pieces))
    unlike = [cause for each in verdicts for cause in each.unlike or [None] * len(each.scores)]
    refusals = [
        withholding(selector, table, unlike[at]) for table, at in zip(tables, places, strict=True)
    ]
    mask = np.where(np.array(refusals) == "", 0.0, np.nan)[:, None]
    scores = np.concatenate([each.scores for each in verdicts])[places] + mask
    outputs = [each.posteriors for each in verdicts if each.posteriors is not None]
    return Inferences(
        tables, scores, np.concatenate(outputs)[places] if outputs else None, refusals
    )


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


def fit_samples(samples: Samples, models: Sequence[Model], scale: CopulaScale) -> BatchFits:
    whole: dict[str, np.ndarray] = {}
    for rows, part in samples.map(lambda data, _: fit_batch(data, models), scale):
        for name, column in vars(part).items():
            if name not in whole:
                whole[name] = np.empty((len(samples.n), *column.shape[1:]), column.dtype)
            whole[name][rows] = column
    return BatchFits(**whole)
