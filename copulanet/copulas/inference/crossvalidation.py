"""Cross-validated pseudo-likelihood: fit on re-ranked training rows, score the others.

Each function returns the mean held-out log density, (samples, models). Higher is better.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from copulanet.copulas.likelihood.exact import Likelihood
from copulanet.copulas.likelihood.lattice import batch_size
from copulanet.copulas.likelihood.profile import profile_likelihood
from copulanet.copulas.model import Model
from copulanet.core.arrays import Array, namespace, parallel_map, slices
from copulanet.core.errors import InputError
from copulanet.core.progress import progress
from copulanet.core.seeds import check_count, permutations
from copulanet.simulation.observations import FINE, Observations
from copulanet.simulation.ranks import rank_bounds, rank_scale


def leave_one_out(data: Observations, models: Sequence[Model]) -> Array:
    """Return the leave-one-out log-likelihood, which is xv1 of Gronneberg and Hjort (2014)."""
    return cross_validate(data, models, [np.arange(data.n)[:, None]])


def leave_nv_out(
    data: Observations, models: Sequence[Model], seed: int, splits: int | None = None
) -> Array:
    """Return Kossumov's leave-many-out criterion.

    By default it has 0.8 n random splits, each of which trains on n^0.9 rows.
    """
    n = data.n
    splits = int(0.8 * n) if splits is None else check_count("splits", splits)
    held = permutations(seed, "leave-nv-out", np.arange(splits), n)[:, round(n**0.9) :]
    return cross_validate(data, models, [held])


def k_fold(
    data: Observations, models: Sequence[Model], seed: int, folds: int | None = None
) -> Array:
    """Return the log-likelihood by k-fold cross-validation, with ten folds by default."""
    folds = 10 if folds is None else check_count("splits", folds, 2)
    if folds > data.n:
        raise InputError(f"{data.n} rows cannot make {folds} folds. Ask for fewer splits.")
    parts = np.array_split(permutations(seed, "k-fold", np.arange(1), data.n)[0], folds)
    sizes = sorted({len(part) for part in parts})
    held = [np.stack([part for part in parts if len(part) == size]) for size in sizes]
    return cross_validate(data, models, held)


def cross_validate(
    data: Observations, models: Sequence[Model], held_out: Sequence[np.ndarray]
) -> Array:
    """Return each model's cross-validated log-likelihood.

    Each item of `held_out` is (splits, rows), and holds positions in the sample as sorted by its
    ranks.
    """
    xp = namespace(data.ranks)
    data = data.in_order()

    def score(piece: tuple[Array, slice]) -> tuple[Array, Array]:
        held, refits = piece
        index = xp.arange(refits.start, refits.stop)
        sample = index // len(held)
        return sample, _held_out_loglik(data[sample], held[index % len(held)], models)

    pieces = [
        (xp.asarray(held), refits)
        for held in held_out
        for refits in slices(len(data) * len(held), batch_size(data.n, xp))
    ]
    total = xp.zeros((len(data), len(models) + 1))
    for sample, loglik in progress(parallel_map(score, pieces, xp), len(pieces), "Refitting"):
        xp.add.at(total, sample, loglik)
    return total[:, :-1] / total[:, -1:]


def _held_out_loglik(data: Observations, held: Array, models: Sequence[Model]) -> Array:
    """Return each model's log-likelihood of the held-out rows, and then their total weight."""
    xp = namespace(held)
    is_kept = xp.ones((len(data), data.n), dtype=bool)
    is_kept[xp.arange(len(data))[:, None], held] = False
    kept = (xp.flatnonzero(is_kept) % data.n).reshape(len(data), -1)
    position = profile_likelihood(data.take(kept).ranked_again(), models).position
    # With weights or censoring, a held-out row keeps the rectangle that it has in the whole sample.
    scored = data.take(held) if data.top == FINE else _among_training_rows(data, held)
    scores = [Likelihood.of(model, scored)(position[:, at]) for at, model in enumerate(models)]
    return xp.stack([*scores, scored.size], axis=1)


def _among_training_rows(data: Observations, held: Array) -> Observations:
    """Put held-out rows on the copula scale by their places among the training rows.

    A value spans the training values that equal it, and is never 0 or 1.

    With b of the m training values below it and e equal, it runs from (b + 1/2) / (m + 1) to
    (b + e + 1/2) / (m + 1). Those counts are among all rows, less those among the held-out ones.
    """
    xp = namespace(held)
    scored = data.take(held)
    in_all = (
        xp.take_along_axis(count, held[:, None], axis=-1) for count in rank_bounds(data.ranks)
    )
    in_held = rank_bounds(scored.ranks)
    lower, upper = (2 * (every - some) + 1 for every, some in zip(in_all, in_held, strict=True))
    if data.are_points:
        lower = upper = (lower + upper) // 2
    return replace(scored, lower=lower, upper=upper, top=rank_scale(data.n - held.shape[1]))
