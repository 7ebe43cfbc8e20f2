"""The inputs of the default selector's network, for each of a sample's four reflections.

Every feature is the same when the columns are swapped, up to exchanging flips 1 and 2.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from copulanet.copulas.likelihood.profile import Profile, profile_likelihood
from copulanet.copulas.model import FLIPS, Model
from copulanet.copulas.registry import LABELS, find_model, flipped
from copulanet.core.arrays import Array, Namespace, at_least, blocks, constant, namespace, on_gpu
from copulanet.core.errors import InputError, unknown
from copulanet.simulation.kernels import launch, macros
from copulanet.simulation.observations import TIES, Observations, observe
from copulanet.simulation.ranks import distinct_counts, has_ties, rank, rank_scale
from copulanet.simulation.scenarios import SampleDesign
from copulanet.simulation.views import Inputs, Views

_CORNER_RANKS = np.array([1.5, 4.0, 10.0])
_CORNER_SHARES = np.array([0.1, 0.3])
_DIAGONAL_OF_FLIP = np.array([0, 1, 1, 0])
_FAR = 8.21
"""The normal score of the last number below 1."""


class Features(NamedTuple):
    views: Array
    """(samples, views, features)."""
    gaps: Array
    """(samples, views, families): the integrated log-likelihood less the best model's."""


@dataclass(frozen=True)
class LikelihoodProfiles(Views):
    """Summaries of the built-in models' likelihoods, in each of a pair's reflections.

    They are all conditions, so the pictures are empty. The inputs also hold the "gaps".
    """

    ties: str = "interval"
    labels: Sequence[str] = LABELS
    stays_on_device = False

    def __post_init__(self) -> None:
        if self.ties not in TIES:
            raise unknown("selector.ties", self.ties, TIES)

    def suited(self, scenario: SampleDesign) -> Views:
        if scenario.dimension != 2:
            raise InputError("Likelihood profiles describe two columns. For more, use Heatmaps.")
        return super().suited(scenario)

    def takes_mixed_sizes(self, xp: Namespace) -> bool:
        return False

    def inputs(self, data: Observations) -> Inputs:
        features, _ = posterior_features(data, tuple(map(find_model, self.labels)))
        conditions, gaps = (part.astype(np.float32) for part in features)
        return {"pictures": conditions[..., :0], "conditions": conditions, "gaps": gaps}


@cache
def flip_columns(models: tuple[Model, ...]) -> np.ndarray:
    """Return the position in `models` of each family, under each reflection of the data.

    The result is (mirror images, families).

    If some family is not exchangeable, four more views follow, with its transpose in its place.
    """
    families = [model.family for model in models if model.flip == 0]
    orders = dict.fromkeys([tuple(families), tuple(family.transposed for family in families)])
    return np.array(
        [
            [models.index(flipped(Model(family, 0), flip)) for family in order]
            for order in orders
            for flip in FLIPS
        ]
    )


def posterior_features(
    data: Observations, models: tuple[Model, ...], exactly: bool = False
) -> tuple[Features, Profile]:
    xp = namespace(data.ranks)
    columns = flip_columns(models)
    profile = profile_likelihood(data, models, exactly)
    if on_gpu(xp) and data.ties == "interval":
        return _features_by_kernel(data, profile, models), profile
    shaped = xp.asarray(columns[:, _shaped_families(models)])
    orders = len(columns) // 4
    columns = constant(xp, columns)
    if data.ties == "midrank":
        coarseness = _ties_and_size(data.ranks)
    elif data.ranked and data.are_points and data.weights is None and not has_ties(data.ranks):
        coarseness = _size_alone(data.n).repeat(len(data), axis=0)
    else:
        coarseness = _intervals_and_size(data)
    by_corner = xp.concatenate([_corners(data), coarseness], axis=-1)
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
        xp.concatenate([by_corner] * orders, axis=1),
    ]
    return Features(xp.concatenate(views, axis=-1), gaps), profile


def _features_by_kernel(
    data: Observations, profile: Profile, models: tuple[Model, ...]
) -> Features:
    xp = namespace(data.ranks)
    columns = flip_columns(models)
    shaped = _shaped_families(models)
    views, families = columns.shape
    width = 3 * families + 1 + len(shaped) + 3 * (len(_CORNER_RANKS) + len(_CORNER_SHARES)) + 12
    found = Features(xp.empty((len(data), views, width)), xp.empty((len(data), views, families)))
    summaries = profile.loglik[..., None], profile.integrated[..., None], profile.position
    layout = constant(xp, columns), views, families, constant(xp, shaped), len(shaped)
    given = *data.for_kernel, xp.concatenate(summaries, axis=-1), len(models), *layout
    launch("features", len(data), *given, *found, preamble=macros(FAR=_FAR))
    return found


@cache
def _shaped_families(models: tuple[Model, ...]) -> np.ndarray:
    return np.flatnonzero([models[column].family.has_shape for column in flip_columns(models)[0]])


def _corners(data: Observations) -> Array:
    """Measure how many points lie near each corner, and how far they stray from its diagonal.

    The pseudo-likelihood is least faithful there, where neighbouring ranks are far apart in log u.
    """
    xp = namespace(data.ranks)
    n = data.n
    reach = np.concatenate([_CORNER_RANKS / (n + 1), _CORNER_SHARES])
    rates = xp.asarray(-1 / reach, dtype=np.float32)[:, None]
    sums = xp.empty((len(data), len(FLIPS), 3, len(reach)))
    for some in blocks(xp, len(data), 10 * n):
        u, v = data.centres[some].swapaxes(0, 1)
        x, y = xp.clip(data.scores[some], -_FAR, _FAR).swapaxes(0, 1)
        first, second = data.lower[some].swapaxes(0, 1)
        is_on = xp.stack([first == second, first + second == data.top], axis=1)
        stray = xp.abs(xp.stack([x - y, x + y], axis=1)) * ~is_on
        moments = xp.stack([is_on, stray, stray * stray], axis=2)
        if not data.are_points:
            moments *= (data.lower[some] == data.upper[some]).all(axis=1)[:, None, None]
        if data.weights is not None:
            moments *= data.weights[some, None, None]
        # By flip, the distance to the nearer of the two edges that meet at the origin.
        near = xp.stack([xp.minimum(a, b) for b in (v, 1 - v) for a in (u, 1 - u)], axis=1)
        # Single precision is ample here, and its exponential is several times faster.
        closeness = xp.exp(at_least(near.astype(np.float32)[:, :, None] * rates, -50.0))
        sums[some] = moments[:, constant(xp, _DIAGONAL_OF_FLIP)] @ closeness.astype(float).swapaxes(
            2, 3
        )
    scaled = sums * (-rates.T / data.size[:, None, None, None])
    return xp.log(scaled.reshape(len(data), len(FLIPS), -1) + 0.003)


def _intervals_and_size(data: Observations) -> Array:
    """Return features of the ties and censoring, near each corner and overall, and of the size."""
    xp = namespace(data.ranks)
    size = data.size[:, None]
    lower = data.lower
    upper = data.upper
    # Each is (low and high end, samples, axes).
    reach = xp.stack([upper.min(axis=-1), data.top - lower.max(axis=-1)]) / data.top
    end_block = xp.log(xp.maximum(reach * (size + 1), 1.0))
    censored = xp.stack([(lower == 0).mean(axis=-1), (upper == data.top).mean(axis=-1)])
    whole = [xp.log(size), xp.log(size / data.n)]
    for columns in (
        (upper > lower).mean(axis=-1),
        ((upper - lower).mean(axis=-1) / data.top) ** 0.5,
    ):
        whole += [columns.min(axis=1, keepdims=True), columns.max(axis=1, keepdims=True)]
    return _by_flip(xp.stack([end_block, reach, censored], axis=-1), whole)


@lru_cache(1024)
def _size_alone(n: int) -> np.ndarray:
    """Return `_intervals_and_size` for n rows without ties, censoring or weights."""
    return np.asarray(_intervals_and_size(observe(rank(np.tile(np.arange(n), (1, 2, 1))))))


def _by_flip(ends: Array, whole: Sequence[Array]) -> Array:
    """Arrange features by mirror image, as (samples, flips, features).

    Each image gets the lesser and the greater feature of the two tails that meet at its origin.

    ends: (low and high end, samples, axes, kinds). Each of `whole`, (samples, 1), follows as it is.
    """
    xp = namespace(ends)
    samples = ends.shape[1]
    first, second = ends[None, :, :, 0], ends[:, None, :, 1]  # flips count the first's end fastest
    pairs = xp.stack([xp.minimum(first, second), xp.maximum(first, second)], axis=-1)
    at_corner = pairs.reshape(len(FLIPS), samples, -1).swapaxes(0, 1)
    same = xp.concatenate(whole, axis=1)[:, None].repeat(len(FLIPS), axis=1)
    return xp.concatenate([at_corner, same], axis=-1)


def _ties_and_size(ranks: Array) -> Array:
    """Return the features of ties and size for a network on mid-ranks, which sees no intervals."""
    xp = namespace(ranks)
    n = ranks.shape[-1]
    # The lowest doubled rank, less 1, is the number of values tied at that end.
    ends = xp.log(xp.stack([ranks.min(axis=-1), rank_scale(n) - ranks.max(axis=-1)]) - 1.0)
    variety = xp.log(distinct_counts(ranks) / n)
    least = variety.min(axis=1, keepdims=True)
    most = variety.max(axis=1, keepdims=True)
    return _by_flip(ends[..., None], [least, most, xp.full_like(least, math.log(n))])
