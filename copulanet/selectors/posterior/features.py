"""What the posterior network sees: the sample from each of its four flips.

Every feature is the same when the columns are swapped, up to exchanging flips 1 and 2.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from copulanet.arrays import Array, namespace, special
from copulanet.copulas.model import FLIPS, Model
from copulanet.copulas.registry import flipped
from copulanet.inference.likelihood.lattice import Lattices
from copulanet.inference.likelihood.profile import Profile, profile_likelihood
from copulanet.samples.ranks import distinct_counts, rank_scale

_CORNER_RANKS = np.array([1.5, 4.0, 10.0])
_CORNER_SHARES = np.array([0.1, 0.3])
_CORNER_WIDTH = 3 * (len(_CORNER_RANKS) + len(_CORNER_SHARES))


class Features(NamedTuple):
    views: Array
    """(samples, flips, features)."""
    gaps: Array
    """(samples, flips, families): the integrated log-likelihood less the best model's."""


@cache
def flip_columns(models: tuple[Model, ...]) -> np.ndarray:
    """(flips, families): where each family stands in `models`, at each flip."""
    upright = [model for model in models if model.flip == 0]
    return np.array([[models.index(flipped(model, flip)) for model in upright] for flip in FLIPS])


def posterior_features(ranks: Array, models: tuple[Model, ...]) -> tuple[Features, Profile]:
    xp, columns, lattices = namespace(ranks), flip_columns(models), Lattices(ranks)
    profile = profile_likelihood(ranks, models, lattices)
    shaped = columns[:, [models[column].family.shape_range is not None for column in columns[0]]]
    columns, shaped = xp.asarray(columns), xp.asarray(shaped)
    best = profile.integrated.max(axis=1)[:, None, None]
    gaps = profile.integrated[:, columns] - best
    tau_position = profile.position[:, columns, 0]
    mean_position = tau_position.mean(axis=-1, keepdims=True)
    views = [
        xp.arcsinh(gaps),
        xp.arcsinh(profile.loglik[:, columns] - best),
        mean_position,
        tau_position - mean_position,
        profile.position[:, shaped, 1],
        _corners(ranks, lattices),
        _ties_and_size(ranks),
    ]
    return Features(xp.concatenate(views, axis=-1), gaps), profile


def _corners(ranks: Array, lattices: Lattices) -> Array:
    """How many points lie near the corner at the origin, and how far they stray from the diagonal.

    The pseudo-likelihood is least faithful there, where neighbouring ranks are far apart in log u.
    """
    xp, n = namespace(ranks), ranks.shape[-1]
    reach = xp.asarray(np.concatenate([_CORNER_RANKS / (n + 1), _CORNER_SHARES]))[:, None]

    def moments(u: Array, v: Array) -> Array:
        weight = xp.exp(-xp.minimum(xp.minimum(u, v) / reach, 50.0))
        stray = xp.abs(special(xp).ndtri(u) - special(xp).ndtri(v))
        return xp.concatenate([weight * (u == v), weight * stray, weight * stray**2]) / (
            xp.tile(reach, (3, 1)) * n
        )

    (sums,) = lattices.total(
        lambda each: [each.sums(moments, _CORNER_WIDTH, each.levels)], FLIPS, symmetric=False
    )
    return xp.log(sums + 0.003).swapaxes(0, 1)


def _ties_and_size(ranks: Array) -> Array:
    xp, n = namespace(ranks), ranks.shape[-1]
    # The lowest doubled rank, less 1, is the number of values tied at that end.
    ends = xp.log(xp.stack([ranks.min(axis=-1), rank_scale(n) - ranks.max(axis=-1)]) - 1.0)
    first = xp.stack([ends[flip & 1, :, 0] for flip in FLIPS], axis=1)
    second = xp.stack([ends[flip >> 1, :, 1] for flip in FLIPS], axis=1)
    variety = xp.log(distinct_counts(ranks) / n)
    zeros = xp.zeros_like(first)
    whole = [variety.min(axis=1, keepdims=True), variety.max(axis=1, keepdims=True), math.log(n)]
    at_corner = [xp.minimum(first, second), xp.maximum(first, second)]
    return xp.stack([*at_corner, *(zeros + value for value in whole)], axis=-1)
