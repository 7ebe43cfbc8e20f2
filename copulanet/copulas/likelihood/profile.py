"""Every model's pseudo-likelihood over its whole parameter range.

Untied rows go through the spline table. Ties, censored rows, the outermost scores and samples of
very strong dependence are evaluated exactly, on the lattice.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from copulanet.copulas.families.family import Family
from copulanet.copulas.likelihood.coordinates import (
    parameter_grid,
    parts_of,
    shape_nodes,
    tau_nodes,
)
from copulanet.copulas.likelihood.interpolation import (
    interpolation_matrix,
    quadrature_weights,
    summarise,
)
from copulanet.copulas.likelihood.lattice import Lattice, Lattices
from copulanet.copulas.likelihood.peaks import (
    CONTENDER,
    Grids,
    grid_points,
    shape_points,
    sharpen,
    strength_weights,
    summarise_by_kernel,
    table_limits,
)
from copulanet.copulas.likelihood.splines import REACH
from copulanet.copulas.likelihood.table import tabulated
from copulanet.copulas.model import Model
from copulanet.core.arrays import (
    Array,
    blocks,
    constant,
    holds,
    namespace,
    on_gpu,
    short_buffers,
    special,
    to_host,
)
from copulanet.simulation.kernels import over_rows, row_totals
from copulanet.simulation.observations import Observations


@dataclass(frozen=True)
class Profile:
    """Each model's interpolated log-likelihood, with its maximum and its integral.

    Arrays are (samples, models).
    """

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
        if list(models) == list(range(len(self.curves))):
            return self
        columns = namespace(self.loglik).asarray(models)
        arrays = (array[:, columns] for array in (self.loglik, self.integrated, self.position))
        loglik, integrated, position = arrays
        return Profile(loglik, integrated, position, [self.curves[at] for at in models], self.exact)


def profile_likelihood(
    data: Observations, models: Sequence[Model], exactly: bool = False, search: bool = False
) -> Profile:
    """Return each model's profile likelihood, for a batch of at most about `batch_size` samples.

    With `exactly` the table is not used. With `search`, rugged families get finer nodes as well.
    """
    nodes = tau_nodes(data.n)
    if exactly or search:
        return _profile(_exact_curves(data, models, nodes, search), models, nodes, data.n)
    if data.lengths is not None:
        return _profile_by_kernels(data, models, nodes)
    return _profile_of_one_size(data, models, nodes)


def _profile_by_kernels(
    data: Observations, models: Sequence[Model], nodes: tuple[float, ...]
) -> Profile:
    """Profile a GPU's batch of mixed sizes. Samples with ties then go to the lattice, by size."""
    xp = namespace(data.lower)
    rows = data.lengths, data.n, data.lower, data.upper, data.top
    (scores,) = over_rows(_scores_in_reach, *rows)
    curves = _from_table(models, nodes, scores, data.weights, data.lengths)
    grids = Grids(tuple(models), nodes, tuple(curve.shape[1] for curve in curves), data.n)
    stacked = xp.concatenate(curves, axis=1)
    sharpen(stacked, summarise_by_kernel(stacked, grids, data.lengths), grids, data)
    summary = summarise_by_kernel(stacked, grids, data.lengths)
    off_table, sizes = to_host(row_totals(_off_table, *rows))
    for n in np.unique(sizes[off_table > 0]).tolist():
        samples = xp.asarray(np.flatnonzero((sizes == n) & (off_table > 0)))
        part = _profile_of_one_size(data.of_one_size(samples, int(n)), models, nodes)
        stacked[samples] = xp.concatenate(part.curves, axis=1)
        summary[samples] = summarise_by_kernel(stacked[samples], grids, data.sizes[samples])
    curves = xp.split(stacked, np.cumsum(grids.shapes)[:-1].tolist(), axis=1)
    return Profile(summary[..., 0], summary[..., 1], summary[..., 2:], curves)


def _scores_in_reach(row: Array, n: Array, lower: Array, upper: Array, top: int) -> tuple[Any]:
    xp = namespace(lower[0])
    return (tuple(xp.clip(special(xp).ndtri(end / top), -REACH, REACH) for end in lower),)


def _off_table(row: Array, n: Array, lower: Array, upper: Array, top: int) -> tuple[Array, Array]:
    """Mark a row that is no point within the splines' reach, and count every row."""
    xp = namespace(lower[0])
    furthest = xp.maximum(*map(xp.abs, _scores_in_reach(row, n, lower, upper, top)[0]))
    return (furthest >= REACH) | (lower[0] != upper[0]) | (lower[1] != upper[1]), row < n


def _profile_of_one_size(
    data: Observations, models: Sequence[Model], nodes: tuple[float, ...]
) -> Profile:
    xp = namespace(data.lower)
    curves = _curves(data, models, nodes)
    found = _profile(curves, models, nodes, data.n)
    limits = constant(xp, table_limits(tuple(models)))
    is_contender = found.loglik > found.loglik.max(axis=1, keepdims=True) - CONTENDER - data.n / 500
    is_beyond = is_contender & (found.position[..., 0] > limits)
    if not holds(is_beyond):
        return found
    samples = xp.flatnonzero(is_beyond.any(axis=1))
    columns = xp.flatnonzero(is_beyond.any(axis=0)).tolist()
    sharp = [models[at] for at in columns]
    exact = _profile(_exact_curves(data[samples], sharp, nodes, False), sharp, nodes, data.n)
    used, place = xp.nonzero(is_beyond[samples][:, xp.asarray(columns)])
    for name in ("loglik", "integrated", "position"):
        getattr(found, name)[samples[used], xp.asarray(columns)[place]] = getattr(exact, name)[
            used, place
        ]
    for at, curve in zip(columns, exact.curves, strict=True):
        curves[at][samples] = xp.where(
            is_beyond[samples, at][:, None, None], curve, curves[at][samples]
        )
    return found


def _profile(
    curves: Sequence[Array], models: Sequence[Model], nodes: tuple[float, ...], n: int
) -> Profile:
    xp = namespace(curves[0])
    if on_gpu(xp):
        grids = Grids(tuple(models), nodes, tuple(curve.shape[1] for curve in curves), n)
        table = summarise_by_kernel(xp.concatenate(curves, axis=1), grids, None)
    else:
        table = _summarise(curves, models, nodes, n)
    return Profile(table[..., 0], table[..., 1], table[..., 2:], curves)


def _from_table(models: Sequence[Model], nodes: tuple[float, ...], *rows: Any) -> list[Array]:
    """Return each model's log-likelihood on its grid, from the `rows` that `tabulated` takes."""
    tables = _with_ends(models, lambda families: tabulated(families, nodes, *rows))
    return [
        tables[model.family][model.flip]
        if model.family.parameter_names
        else namespace(rows[0]).zeros((len(rows[0]), 1, len(nodes)))
        for model in models
    ]


def _curves(data: Observations, models: Sequence[Model], nodes: tuple[float, ...]) -> list[Array]:
    """Return each model's log-likelihood on its grid, from the spline table where that serves."""
    xp = namespace(data.lower)
    scores = data.scores
    weights = data.weights
    is_exact = None
    if not (data.are_points and data.ranked and data.n < 10_000 and weights is None):
        is_exact = ((xp.abs(scores) >= REACH) | (data.lower != data.upper)).any(axis=1)
        # The table saves nothing on a sample that is nearly all ties.
        is_exact |= is_exact.mean(axis=1, keepdims=True) > 0.9
        most = int(is_exact.sum(axis=1).max())
        if most == data.n and len(data) == 1:
            return _exact_curves(data, models, nodes, False)
        scores = xp.where(is_exact[:, None], 0.0, scores)
        weights = ~is_exact * (1.0 if weights is None else weights)
    curves = _from_table(models, nodes, scores, weights)
    if is_exact is None or not most:
        return curves
    samples = xp.flatnonzero(is_exact.any(axis=1))
    rows = xp.argsort(~is_exact[samples], axis=1)[:, :most]
    rest = data[samples].take(rows)
    is_kept = xp.take_along_axis(is_exact[samples], rows, axis=1)
    rest = replace(rest, weights=is_kept * (1.0 if rest.weights is None else rest.weights))
    for curve, part in zip(curves, _exact_curves(rest, models, nodes, False), strict=True):
        curve[samples] += part
    return curves


def _exact_curves(
    data: Observations, models: Sequence[Model], nodes: tuple[float, ...], search: bool
) -> list[Array]:
    xp = namespace(data.lower)
    lattices = Lattices(data)
    curves = {
        m: xp.zeros((len(data), 1, len(nodes))) for m in models if not m.family.parameter_names
    }
    groups: dict[tuple[bool, bool], list[Model]] = {}
    for model in models:
        if model not in curves:
            groups.setdefault((model.family.symmetric, model.family.exchangeable), []).append(model)
    for symmetries, group in groups.items():
        flips = sorted({model.flip for model in group})
        families = list(dict.fromkeys(model.family for model in group))
        totals = lattices.total(partial(_on_lattice, group, nodes, search), flips, *symmetries)
        for family, found in zip(families, totals, strict=True):
            curves |= {Model(family, flip): curve for flip, curve in zip(flips, found, strict=True)}
    return [curves[model] for model in models]


@short_buffers()
def _on_lattice(
    models: Sequence[Model], nodes: tuple[float, ...], search: bool, lattice: Lattice
) -> list[Array]:
    """Return each family's exact log-likelihood, as (flips, samples, shapes, strengths)."""
    xp = namespace(lattice.levels)

    def evaluate(families: Sequence[Family]) -> dict[Family, Array]:
        grids = {each: parameter_grid(each, nodes, search and each.rugged) for each in families}
        return {
            f: lattice.log_likelihood(f, [constant(xp, p) for p in grid])
            for f, grid in grids.items()
        }

    return list(_with_ends(models, evaluate).values())


def _with_ends(
    models: Sequence[Model], evaluate: Callable[[Sequence[Family]], dict[Family, Array]]
) -> dict[Family, Array]:
    """Evaluate each family on its grid. Where one reduces to a simpler family, reuse the result."""
    families = dict.fromkeys(model.family for model in models if model.family.parameter_names)
    parts = {family: parts_of(family) for family in families}
    found = evaluate(list(dict.fromkeys(part for group in parts.values() for part in group)))
    return {
        family: namespace(found[family]).concatenate([found[part] for part in group], axis=2)
        if group[1:]
        else found[family]
        for family, group in parts.items()
    }


def _summarise(
    curves: Sequence[Array], models: Sequence[Model], nodes: tuple[float, ...], n: int
) -> Array:
    """Return each profile's maximum, its integral, and the maximum's two coordinates.

    The result is (samples, models, 4).
    """
    xp = namespace(curves[0])
    samples = len(curves[0])
    points = grid_points(n)
    fine = constant(xp, interpolation_matrix(nodes, points, 8))
    weights = constant(xp, strength_weights(points))
    along = xp.concatenate(curves, axis=1).reshape(-1, len(fine))
    parts = [summarise(along[rows] @ fine, weights) for rows in blocks(xp, len(along), points // 4)]
    found = xp.concatenate([part[at] for at in range(3) for part in parts]).reshape(3, samples, -1)

    starts = np.array([0, *(curve.shape[1] for curve in curves)]).cumsum()
    where, height, mass = found[:, :, xp.asarray(starts[:-1])]
    table = xp.zeros((samples, len(models), 4))
    table[..., 0] = height
    table[..., 1] = mass
    table[..., 2] = where
    kinds: dict[tuple[int, bool], list[int]] = {}
    for at, model in enumerate(models):
        if model.family.has_shape:
            kinds.setdefault((curves[at].shape[1], model.family.rugged), []).append(at)
        elif not model.family.parameter_names:
            table[:, at] = 0.0
    for (count, rugged), alike in kinds.items():
        peaks = found[:, :, xp.asarray(starts[alike, None] + np.arange(count))].reshape(
            3, -1, count
        )
        across = _across_shapes(peaks, *shape_nodes(count, rugged), shape_points(points, count))
        table[:, xp.asarray(alike)] = across.reshape(samples, len(alike), 4)
    return table


def _across_shapes(found: Array, nodes: tuple[float, ...], order: int, points: int) -> Array:
    """Maximise and integrate over the second parameter, once that is done for the first.

    `found` holds the peak, height and integral at each shape, as (3, curves, shapes). The result is
    (curves, 4).
    """
    xp = namespace(found)
    ridge, heights, masses = found @ constant(xp, interpolation_matrix(nodes, points, order))
    weights = constant(xp, quadrature_weights(points))
    across, height, mass = summarise(xp.concatenate([heights, masses]), weights)
    across = across[: len(ridge)]
    height = height[: len(ridge)]
    mass = mass[len(ridge) :]
    nearness = xp.maximum(1 - xp.abs(xp.arange(points) - across[:, None] * (points - 1)), 0.0)
    where = xp.clip((ridge * nearness).sum(axis=-1), 0.0, 1.0)
    return xp.stack([height, mass, where, across], axis=-1)
