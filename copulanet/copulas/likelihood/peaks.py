"""The fine grids on which a profile's peak and integral are found, and their kernels."""

import math
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from copulanet.copulas.families.family import Family
from copulanet.copulas.likelihood.coordinates import (
    parameter_grid,
    parts_of,
    shape_nodes,
    tau_density,
    tau_position,
)
from copulanet.copulas.likelihood.interpolation import (
    interpolation_matrix,
    quadrature_weights,
    quartic_peak,
)
from copulanet.copulas.model import Model
from copulanet.core.arrays import Array, cases, constant, inside, namespace
from copulanet.simulation.kernels import launch, macros, traced
from copulanet.simulation.observations import Observations

CONTENDER = 12.0
"""A model whose log-likelihood is further than this below the best has no say in the result. The
margin grows with n, as the table's error does."""
_POINTS_A_LEVEL = 32


def grid_points(n: int) -> int:
    """Return the number of strengths at which the likelihood of n rows is interpolated."""
    # The likelihood narrows as 1 / sqrt(n); a step is at most two of its standard deviations.
    return _POINTS_A_LEVEL * math.ceil(max(1.5, math.sqrt(n) / 5))


def shape_points(points: int, nodes: int) -> int:
    """Return the number of shapes at which it is interpolated, from that of the strengths."""
    return max(points // 2, 4 * nodes)


@cache
def strength_weights(points: int) -> np.ndarray:
    """Return the weights of quadrature on the grid of strengths, under the uniform prior on tau."""
    return quadrature_weights(points) * tau_density(np.linspace(0, 1, points))


@cache
def table_limits(models: tuple[Model, ...]) -> np.ndarray:
    """Return each model's greatest strength at which the spline table resolves its density."""
    return tau_position(np.array([model.family.tabulated_to for model in models]))


@dataclass(frozen=True)
class Grids:
    """The models of a batch, and the nodes at which their log-likelihoods are known."""

    models: tuple[Model, ...]
    nodes: tuple[float, ...]
    shapes: tuple[int, ...]
    """The number of each model's curves, one for each shape."""
    longest: int


def summarise_by_kernel(curves: Array, grids: Grids, sizes: Array | None) -> Array:
    """Return the (samples, models, 4) peaks and integrals of (samples, curves, nodes) values."""
    xp = namespace(curves)
    samples, count, nodes = curves.shape
    finest = grid_points(grids.longest) // _POINTS_A_LEVEL
    levels = range(max(2, finest // 2), finest + 1)
    tables = _tables(grids.models, grids.nodes, grids.shapes, levels)
    first_curves, places, weights = (constant(xp, table) for table in tables)
    summary = xp.empty((samples, len(grids.models), 4))
    given = curves, sizes, grids.longest, count, nodes, len(grids.models), first_curves
    found = xp.empty((samples, count, 3)), summary
    preamble = traced("quartic_peak", quartic_peak, *[float] * 6)
    launch("peaks", samples, *given, levels[0], places, weights, *found, preamble=preamble)
    return summary


@cache
def _tables(
    models: tuple[Model, ...], nodes: tuple[float, ...], shapes: tuple[int, ...], levels: range
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Lay out the weights of quadrature and interpolation for each fineness, as peaks.cu reads."""
    tables: list[np.ndarray] = []
    places = []

    def add(quadrature: np.ndarray, interpolation: np.ndarray) -> tuple[int, int]:
        tables.append(np.append(quadrature, interpolation))
        return sum(map(len, tables[:-1])), len(quadrature)

    for level in levels:
        points = _POINTS_A_LEVEL * level
        places.append(add(strength_weights(points), interpolation_matrix(nodes, points, 8)))
        for model, count in zip(models, shapes, strict=True):
            if model.family.has_shape:
                known, order = shape_nodes(count, model.family.rugged)
                fine = shape_points(points, count)
                matrix = interpolation_matrix(known, fine, order)
                places.append(add(quadrature_weights(fine), matrix))
            else:
                places.append((0, len(model.family.parameter_names)))
    return np.cumsum([0, *shapes]), np.array(places), np.concatenate(tables)


def sharpen(curves: Array, summary: Array, grids: Grids, data: Observations) -> None:
    """Evaluate exactly, in place, the curves of contenders that peak past the table's limit."""
    xp = namespace(curves)
    models = grids.models
    preamble, *tables = _exact_formulas(models, grids.nodes)
    rows = data.lower, data.top, data.weights, data.lengths, data.n
    limits = constant(xp, table_limits(models))
    given = summary, limits, len(models), *(constant(xp, table) for table in tables)
    launch("exact", len(data), *rows, *given, len(grids.nodes), curves, preamble=preamble)


@cache
def _exact_formulas(
    models: tuple[Model, ...], nodes: tuple[float, ...]
) -> tuple[str, np.ndarray, np.ndarray, np.ndarray]:
    """Return the source of the log densities, and the three tables of curves in exact.cu."""
    parts = [part for model in models for part in parts_of(model.family)]
    families = list(dict.fromkeys(parts))
    kinds = []
    parameters = []
    first_curves = [0]
    for model in models:
        for part in parts_of(model.family):
            grid = [*parameter_grid(part, nodes, False), *[np.zeros((1, len(nodes), 1))] * 2]
            parameters.append(np.concatenate(np.broadcast_arrays(*grid[:2]), axis=-1))
            kinds += [(families.index(part), model.flip)] * len(parameters[-1])
        first_curves.append(len(kinds))

    def log_density(family: Array, *values: Array) -> tuple[Array, ...]:
        return cases(family, [partial(_log_density, each) for each in families], *values)

    source = macros(CONTENDER=CONTENDER) + traced("log_density", log_density, int, *[float] * 4)
    return source, np.array(first_curves), np.array(kinds), np.concatenate(parameters)


def _log_density(family: Family, u: Array, v: Array, *parameters: Array) -> tuple[Array]:
    return (family.log_pdf(inside(u), inside(v), *parameters[: len(family.parameter_names)]),)
