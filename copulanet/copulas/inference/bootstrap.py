"""The parametric bootstrap of one sample, for goodness of fit and for intervals."""

from dataclasses import dataclass

import numpy as np

from copulanet.copulas.inference.distance import cramer_von_mises
from copulanet.copulas.inference.replicates import record_alike
from copulanet.copulas.likelihood.coordinates import parameters_at
from copulanet.copulas.likelihood.lattice import batch_size
from copulanet.copulas.likelihood.profile import profile_likelihood
from copulanet.copulas.likelihood.surface import interpolate
from copulanet.copulas.model import Model
from copulanet.core.arrays import parallel_map, slices
from copulanet.core.errors import InputError
from copulanet.core.progress import progress
from copulanet.core.seeds import check_count, uniforms
from copulanet.simulation.observations import Observations

MOST_POINTS = 20_000_000
"""Rows times replicates: about a minute of two cores."""


def replicate_batches(n: int, replicates: int) -> list[np.ndarray]:
    """Split the replicates' ids into batches, or refuse if they would take too long."""
    if n * check_count("replicates", replicates, 20) > MOST_POINTS:
        raise InputError(
            f"{replicates:,} replicates of {n:,} rows would take too long: rows times replicates "
            f"may be at most {MOST_POINTS:,}. Ask for fewer replicates, or use fewer rows."
        )
    return [np.arange(ids.start, ids.stop) for ids in slices(replicates, min(batch_size(n), 250))]


def p_value(observed: float, replicated: np.ndarray) -> float:
    return float((0.5 + (replicated >= observed - 1e-12).sum()) / (len(replicated) + 1))


@dataclass(frozen=True)
class Bootstrap:
    estimate: np.ndarray
    """The sample's own position: (2,)."""
    positions: np.ndarray
    """Each replicate's: (replicates, 2)."""
    distance: float
    distances: np.ndarray
    ratios: np.ndarray
    """Twice the log of each replicate's likelihood ratio, between its estimate and the truth."""
    strength_ratios: np.ndarray
    """The same with only the strength held at the truth, and the shape free."""


def bootstrap(
    data: Observations,
    model: Model,
    estimate: np.ndarray,
    replicates: int,
    seed: int,
    test: bool = True,
) -> Bootstrap:
    """Draw samples like the one in `data` from the fitted model, and refit each.

    With `test`, also measure each one's distance from its own fit.
    """
    n = data.n
    data = data.in_order()
    parameters = parameters_at(model.family, estimate[None])
    shapes = np.append(estimate[1], np.linspace(0, 1, 21))  # the true one, and then any

    def refit(ids: np.ndarray) -> tuple[np.ndarray, ...]:
        seeds = uniforms(seed, "bootstrap", ids, model.family.seeds, n).swapaxes(0, 1)
        unit = np.stack(model.sample(seeds, *parameters), axis=1)
        chance = uniforms(seed, "bootstrap/limits", ids, 1 if data.censored is None else n)
        alike = record_alike(data, unit, chance)
        profile = profile_likelihood(alike, [model])
        heights = interpolate(model.family, profile.curves[0], n, estimate[:1], shapes)[:, :, 0]
        ratios = 2 * (profile.loglik - heights)
        distances = np.full(len(ids), np.nan)
        if test:
            distances = cramer_von_mises(alike, [model], profile.position)[:, 0]
        return profile.position[:, 0], distances, ratios[:, 0], ratios.min(axis=1)

    batches = replicate_batches(n, replicates)
    parts = progress(parallel_map(refit, batches), len(batches), "Bootstrap")
    positions, distances, *ratios = (np.concatenate(column) for column in zip(*parts, strict=True))
    distance = cramer_von_mises(data, [model], estimate[None, None]).item()
    return Bootstrap(estimate, positions, distance, distances, *ratios)
