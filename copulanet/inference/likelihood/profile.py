"""Every model's pseudo-likelihood over its whole parameter range, from the lattice."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from copulanet.arrays import Array, blocks, namespace
from copulanet.copulas.families.family import Family
from copulanet.copulas.model import Model
from copulanet.inference.likelihood.coordinates import shape_at, tau_at, tau_density
from copulanet.inference.likelihood.interpolation import (
    interpolation_matrix,
    quadrature_weights,
    summarise,
)
from copulanet.inference.likelihood.lattice import Lattice, Lattices
from copulanet.samples.observations import Observations

SHAPE_NODES = tuple((np.sin(np.linspace(0, np.pi / 2, 6)) ** 2).tolist())  # Chebyshev's


@dataclass(frozen=True)
class Profile:
    """What interpolation tells of each sample and model: (samples, models)."""

    loglik: Array
    """The maximum of the pseudo-log-likelihood."""
    integrated: Array
    """The log of its mean, with tau and the reciprocal of the shape uniform."""
    position: Array
    """Where the maximum is, in unit coordinates: (samples, models, 2)."""
    curves: Sequence[Array]
    """For each model, the log-likelihood at the nodes: (samples, shape nodes, tau nodes)."""
    exact: bool = False
    """Whether `fit` has made the maximum exact."""

    def subset(self, models: Sequence[int]) -> "Profile":
        columns = namespace(self.loglik).asarray(models)
        arrays = (array[:, columns] for array in (self.loglik, self.integrated, self.position))
        loglik, integrated, position = arrays
        return Profile(loglik, integrated, position, [self.curves[at] for at in models], self.exact)


def profile_likelihood(
    data: Observations, models: Sequence[Model], lattices: Lattices | None = None
) -> Profile:
    """Profile the likelihood of each model for a batch of at most about `batch_size` samples."""
    xp, n, lattices = namespace(data.lower), data.n, lattices or Lattices(data)
    summaries: dict[Model, Array] = {}
    curves: dict[Model, Array] = {}
    for symmetric in {model.family.symmetric for model in models}:
        group = [model for model in models if model.family.symmetric == symmetric]
        flips = sorted({model.flip for model in group})
        families = list(dict.fromkeys(model.family for model in group))
        grids = lattices.total(partial(_grid_logliks, families, n), flips, symmetric)
        for family, grid in zip(families, grids, strict=True):
            for flip, curve, summary in zip(flips, grid, _summarise_family(grid, n), strict=True):
                curves[Model(family, flip)], summaries[Model(family, flip)] = curve, summary
    table = xp.stack([summaries[model] for model in models], axis=1)
    return Profile(table[..., 0], table[..., 1], table[..., 2:], [curves[m] for m in models])


def tau_nodes(n: int) -> tuple[float, ...]:
    """Even nodes, and one more beside tau = 0, where interpolation is one-sided."""
    # The error of interpolation is proportional to n / steps^8.
    steps = round(20 * max(1, n / 250) ** (1 / 8))
    return tuple(sorted([0.4 / steps, *np.linspace(0, 1, steps + 1).tolist()]))


@cache
def _grid(family: Family, nodes: tuple[float, ...]) -> np.ndarray:
    return np.asarray(family.from_tau(tau_at(np.array(nodes))))[:, None]


def _grid_logliks(families: Sequence[Family], n: int, lattice: Lattice) -> list[Array]:
    return [_grid_loglik(lattice, family, n) for family in families]


def _grid_loglik(lattice: Lattice, family: Family, n: int) -> Array:
    """(flips, samples, shape nodes, tau nodes)."""
    xp = namespace(lattice.levels)
    first = xp.asarray(_grid(family, tau_nodes(n)))

    if not family.shape_range:
        return lattice.log_likelihood(family, [first], family.scores(lattice.levels))[:, :, None]
    shapes = shape_at(family, xp.asarray(np.array(SHAPE_NODES)))[:, None]
    scores = family.scores(lattice.levels, shapes)
    curves = [
        lattice.log_likelihood(family, [first, shape[None]], own)
        for shape, own in zip(shapes, scores, strict=True)
    ]
    return xp.stack(curves, axis=2)


def _summarise_family(loglik: Array, n: int) -> Array:
    """(flips, samples, 4): the maximum, the integral, and the maximum's two coordinates."""
    xp, (flips, samples, shapes, nodes) = namespace(loglik), loglik.shape
    # The likelihood narrows as 1 / sqrt(n); a step is at most two of its standard deviations.
    points = 32 * math.ceil(max(1.5, math.sqrt(n) / 5))
    fine = xp.asarray(interpolation_matrix(tau_nodes(n), points, 8))
    weights = xp.asarray(quadrature_weights(points) * tau_density(np.linspace(0, 1, points)))
    curves = loglik.reshape(-1, nodes)
    parts = [
        summarise(curves[rows] @ fine, weights) for rows in blocks(xp, len(curves), points // 4)
    ]
    where, height, mass = (xp.concatenate(column) for column in zip(*parts, strict=True))
    across = xp.zeros_like(where)
    if shapes > 1:
        points //= 2
        fine = xp.asarray(interpolation_matrix(SHAPE_NODES, points, shapes))
        over_shape = partial(summarise, weights=xp.asarray(quadrature_weights(points)))
        across, height, _ = over_shape(height.reshape(-1, shapes) @ fine)
        mass = over_shape(mass.reshape(-1, shapes) @ fine)[2]
        ridge, step = where.reshape(-1, shapes) @ fine, across * (points - 1)
        nearness = xp.maximum(1 - xp.abs(xp.arange(points) - step[:, None]), 0.0)
        where = xp.clip((ridge * nearness).sum(axis=-1), 0.0, 1.0)
    return xp.stack([height, mass, where, across], axis=-1).reshape(flips, samples, 4)
