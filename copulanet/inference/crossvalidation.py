"""Cross-validated pseudo-likelihood: fit on re-ranked training rows, score the others.

Each function returns the mean held-out log density, (samples, models). Higher is better.
"""

from collections.abc import Sequence

import numpy as np

from copulanet.arrays import Array, namespace, parallel_map, slices
from copulanet.copulas.model import Model
from copulanet.errors import InputError
from copulanet.inference.likelihood.fitting import log_likelihood
from copulanet.inference.likelihood.lattice import batch_size
from copulanet.inference.likelihood.profile import profile_likelihood
from copulanet.progress import progress
from copulanet.samples.ranks import rank, rank_scale, sort_points
from copulanet.seeds import check_count, permutations


def leave_one_out(ranks: Array, models: Sequence[Model]) -> Array:
    """xv1 of Gronneberg and Hjort (2014)."""
    return cross_validate(ranks, models, [np.arange(ranks.shape[-1])[:, None]])


def leave_nv_out(
    ranks: Array, models: Sequence[Model], seed: int, splits: int | None = None
) -> Array:
    """Kossumov's criterion: by default 0.8 n random splits, each training on n^0.9 rows."""
    n = ranks.shape[-1]
    splits = int(0.8 * n) if splits is None else check_count("splits", splits)
    held = permutations(seed, "leave-nv-out", np.arange(splits), n)[:, round(n**0.9) :]
    return cross_validate(ranks, models, [held])


def k_fold(ranks: Array, models: Sequence[Model], seed: int, folds: int | None = None) -> Array:
    """By default, ten folds."""
    n, folds = ranks.shape[-1], 10 if folds is None else check_count("splits", folds, 2)
    if folds > n:
        raise InputError(f"{n} rows cannot make {folds} folds. Ask for fewer splits.")
    parts = np.array_split(permutations(seed, "k-fold", np.arange(1), n)[0], folds)
    sizes = sorted({len(part) for part in parts})
    held = [np.stack([part for part in parts if len(part) == size]) for size in sizes]
    return cross_validate(ranks, models, held)


def cross_validate(ranks: Array, models: Sequence[Model], held_out: Sequence[np.ndarray]) -> Array:
    """Each of `held_out` is (splits, rows): positions in the sample, sorted by its ranks."""
    xp, (samples, _, n) = namespace(ranks), ranks.shape
    ranks = sort_points(ranks)  # so that the order of the rows does not change the splits

    def score(piece: tuple[Array, slice]) -> tuple[Array, Array]:
        held, refits = piece
        index = xp.arange(refits.start, refits.stop)
        sample = index // len(held)
        is_held = xp.zeros((len(index), n), dtype=bool)
        is_held[xp.arange(len(index))[:, None], held[index % len(held)]] = True
        return sample, _held_out_loglik(ranks[sample], is_held, models)

    pieces = [
        (xp.asarray(held), refits)
        for held in held_out
        for refits in slices(samples * len(held), batch_size(n, xp))
    ]
    total = xp.zeros((samples, len(models)))
    for sample, loglik in progress(parallel_map(score, pieces, xp), len(pieces), "Refitting"):
        xp.add.at(total, sample, loglik)
    return total / sum(held.size for held in held_out)


def _held_out_loglik(ranks: Array, is_held: Array, models: Sequence[Model]) -> Array:
    xp, points = namespace(ranks), ranks.swapaxes(1, 2)
    train, held = (points[m].reshape(len(ranks), -1, 2).swapaxes(1, 2) for m in (~is_held, is_held))
    position = profile_likelihood(rank(train), models).position
    # A held-out value maps to (training values below it + half of those equal + 1/2) / (m + 1),
    # never 0 or 1. That count is its rank among all rows less its rank among the held-out ones.
    unit = (held - rank(held) + 1) / rank_scale(train.shape[-1])
    scores = [log_likelihood(model, unit, position[:, at]) for at, model in enumerate(models)]
    return xp.stack(scores, axis=1)
