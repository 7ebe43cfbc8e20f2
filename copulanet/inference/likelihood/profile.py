"""Every model's pseudo-likelihood over its whole parameter range, from the lattice."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from itertools import chain

import numpy as np

from copulanet.arrays import Array, blocks, constant, namespace, short_buffers
from copulanet.copulas.families.family import Family
from copulanet.copulas.model import Model
from copulanet.inference.likelihood.coordinates import tau_at, tau_density
from copulanet.inference.likelihood.interpolation import (
    interpolation_matrix,
    quadrature_weights,
    summarise,
)
from copulanet.inference.likelihood.lattice import Lattice, Lattices
from copulanet.samples.observations import Observations

_FINER = 5
"""A search along a rugged shape divides each step into this many."""


@dataclass(frozen=True)
class Profile:
    """What interpolation tells of each sample and model: (samples, models)."""

    loglik: Array
    """The maximum of the pseudo-log-likelihood."""
    integrated: Array
    """The log of its mean, with the strength and the shape uniform."""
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
    data: Observations,
    models: Sequence[Model],
    lattices: Lattices | None = None,
    search: bool = False,
) -> Profile:
    """Profile the likelihood of each model for a batch of at most about `batch_size` samples.

    With `search`, rugged families are tabulated more finely.
    """
    xp, n, lattices = namespace(data.lower), data.n, lattices or Lattices(data)
    curves = {
        model: xp.zeros((len(data), 1, len(tau_nodes(n))))
        for model in models
        if not model.family.parameter_names
    }
    groups: dict[tuple[bool, bool], list[Model]] = {}
    for model in models:
        if model not in curves:
            groups.setdefault((model.family.symmetric, model.family.exchangeable), []).append(model)
    for symmetries, group in groups.items():
        flips = sorted({model.flip for model in group})
        families = list(dict.fromkeys(model.family for model in group))
        tabulate = partial(_tabulate, families, tau_nodes(n), search)
        for family, found in zip(
            families, lattices.total(tabulate, flips, *symmetries), strict=True
        ):
            curves |= {Model(family, flip): curve for flip, curve in zip(flips, found, strict=True)}
    ordered = [curves[model] for model in models]
    table = _summarise(ordered, models, n)
    return Profile(table[..., 0], table[..., 1], table[..., 2:], ordered)


@cache
def shape_nodes(count: int, rugged: bool) -> tuple[tuple[float, ...], int]:
    """The nodes along the shape, and how many of them an interpolation uses.

    A smooth curve takes one polynomial through Chebyshev's nodes, and a rugged one local cubics.
    """
    if rugged:
        return tuple(np.linspace(0, 1, count).tolist()), 4
    return tuple((np.sin(np.linspace(0, np.pi / 2, count)) ** 2).tolist()), count


@lru_cache(maxsize=4096)
def tau_nodes(n: int) -> tuple[float, ...]:
    """Even nodes, and one more beside tau = 0, where interpolation is one-sided."""
    # The error of interpolation is proportional to n / steps^8.
    steps = round(20 * max(1, n / 250) ** (1 / 8))
    return tuple(sorted([0.4 / steps, *np.linspace(0, 1, steps + 1).tolist()]))


@cache
def _grid(family: Family, nodes: tuple[float, ...], finer: bool) -> list[np.ndarray]:
    """The parameters at the nodes but for its `ends`: each (shapes or 1, strengths or 1, 1)."""
    count = (family.shape_nodes - 1) * (_FINER if finer else 1) + 1
    shapes = np.array(shape_nodes(count, family.rugged)[0])[:, None, None]
    first, last = (end is not None for end in family.ends)
    return list(family.at(tau_at(np.array(nodes))[None, :, None], shapes[first : count - last]))


@short_buffers()
def _tabulate(
    families: Sequence[Family], nodes: tuple[float, ...], search: bool, lattice: Lattice
) -> list[Array]:
    """For each family: (flips, samples, shapes, strengths)."""
    xp, tables = namespace(lattice.levels), {}
    shapes = [[part for part in (f.ends[0], f, f.ends[1]) if part] for f in families]
    for family in dict.fromkeys(chain(*shapes)):
        grid = _grid(family, nodes, search and family.rugged)
        tables[family] = lattice.log_likelihood(family, [constant(xp, each) for each in grid])
    parts = ([tables[part] for part in own] for own in shapes)
    return [xp.concatenate(own, axis=2) if len(own) > 1 else own[0] for own in parts]


def _summarise(curves: Sequence[Array], models: Sequence[Model], n: int) -> Array:
    """(samples, models, 4): the maximum, the integral, and the maximum's two coordinates."""
    xp, samples = namespace(curves[0]), len(curves[0])
    # The likelihood narrows as 1 / sqrt(n); a step is at most two of its standard deviations.
    points = 32 * math.ceil(max(1.5, math.sqrt(n) / 5))
    fine = constant(xp, interpolation_matrix(tau_nodes(n), points, 8))
    weights = constant(xp, _strength_weights(points))
    along = xp.concatenate(curves, axis=1).reshape(-1, len(fine))
    parts = [summarise(along[rows] @ fine, weights) for rows in blocks(xp, len(along), points // 4)]
    found = xp.stack([xp.concatenate(part) for part in zip(*parts, strict=True)]).reshape(
        3, samples, -1
    )

    starts = np.cumsum([0, *(curve.shape[1] for curve in curves)])
    where, height, mass = found[:, :, xp.asarray(starts[:-1])]
    table = xp.stack([height, mass, where, xp.zeros_like(where)], axis=-1)
    kinds: dict[tuple[int, bool], list[int]] = {}
    for at, model in enumerate(models):
        if model.family.has_shape:
            kinds.setdefault((curves[at].shape[1], model.family.rugged), []).append(at)
        elif not model.family.parameter_names:
            table[:, at] = 0.0
    for (count, rugged), own in kinds.items():
        nodes = found[:, :, xp.asarray(starts[own, None] + np.arange(count))].reshape(3, -1, count)
        across = _across_shapes(nodes, *shape_nodes(count, rugged), max(points // 2, 4 * count))
        table[:, xp.asarray(own)] = across.reshape(samples, len(own), 4)
    return table


def _across_shapes(found: Array, nodes: tuple[float, ...], order: int, points: int) -> Array:
    """From each shape's peak, height and integral, (3, curves, shapes), to (curves, 4)."""
    xp = namespace(found)
    ridge, heights, masses = found @ constant(xp, interpolation_matrix(nodes, points, order))
    weights = constant(xp, quadrature_weights(points))
    across, height, mass = summarise(xp.concatenate([heights, masses]), weights)
    across, height, mass = across[: len(ridge)], height[: len(ridge)], mass[len(ridge) :]
    nearness = xp.maximum(1 - xp.abs(xp.arange(points) - across[:, None] * (points - 1)), 0.0)
    where = xp.clip((ridge * nearness).sum(axis=-1), 0.0, 1.0)
    return xp.stack([height, mass, where, across], axis=-1)


@cache
def _strength_weights(points: int) -> np.ndarray:
    return quadrature_weights(points) * tau_density(np.linspace(0, 1, points))
