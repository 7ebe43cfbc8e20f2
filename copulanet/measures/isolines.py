"""The curves of events that share a return period, and the most likely event on each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from copulanet.copulas.bivariate import Bivariate, evaluate, kendall_exceedance
from copulanet.copulas.roots import invert_increasing
from copulanet.copulas.stack import mirrored
from copulanet.core.arrays import inside
from copulanet.core.errors import InputError, unknown
from copulanet.core.notes import Note, note
from copulanet.measures.intervals import with_interval
from copulanet.measures.return_periods import KINDS, check_periods, check_unfiltered
from copulanet.models.joint import JointModel

_RAYS = 1 / (1 + np.exp(-np.linspace(-4.5, 4.5, 61)))


@dataclass(frozen=True)
class Curves:
    points: pd.DataFrame
    """"period", and each variable's value with its interval: "x", "x_lower" and so on."""
    design: pd.DataFrame
    """The same for the most likely event on each curve, by period."""
    notes: list[Note]


def isolines(
    model: JointModel, years: Sequence[float], kind: str, per_year: float, level: float, seed: int
) -> Curves:
    if model.dimension != 2:
        raise InputError(
            "Isolines are curves in two columns. Hold the others at values with given=, or "
            "ask for return periods."
        )
    if kind not in KINDS:
        raise unknown("kind of return period", kind, KINDS)
    check_unfiltered(model)
    periods, chances = check_periods(years, per_year)

    def values(own: JointModel, exceedances: np.ndarray) -> np.ndarray:
        pairs = zip(own.margins, exceedances, strict=True)
        return np.stack([margin.return_level(p) for margin, p in pairs], axis=1)

    def measure(own: JointModel) -> np.ndarray:
        return values(own, _exceedances(own, chances, kind))

    exceedances = _exceedances(model, chances, kind)
    ends = with_interval(model, measure, level, seed, estimate=values(model, exceedances)[0])
    points = pd.DataFrame({"period": np.repeat(periods, len(_RAYS))})
    for axis, name in enumerate("xy"):
        points[[name, f"{name}_lower", f"{name}_upper"]] = ends[:, axis].T
    # The most likely design event has the greatest joint density (Salvadori et al. 2011).
    exceedances = exceedances[:, 0]
    density = model.pair.log_pdf(*np.where(model.signs[:, None] > 0, 1 - exceedances, exceedances))
    density = density + sum(m.log_density(x) for m, x in zip(model.margins, ends[0], strict=True))
    likeliest = density.reshape(len(periods), -1).argmax(axis=1) + len(_RAYS) * np.arange(
        len(periods)
    )
    levels = 1 - exceedances[:, likeliest]
    notes = [
        each for m, own in zip(model.margins, levels, strict=True) for each in m.notes(own.tolist())
    ]
    trusted = 1 / (100 * per_year * model.dependence.resolution + 1e-300)
    notes += [note("beyond the draws", years=trusted)] * bool(periods.max() > trusted)
    return Curves(points, points.iloc[likeliest].set_index("period"), notes)


def _exceedances(model: JointModel, chances: np.ndarray, kind: str) -> np.ndarray:
    """Return each variable's own probability of exceedance at each point of the isolines."""
    flip = int((model.signs < 0) @ [1, 2])
    if kind == "and":
        return inside(_level_curves(mirrored(model.pair, flip ^ 3), model.each(chances)))
    copula = mirrored(model.pair, flip)
    levels = model.each(1 - chances)
    if kind == "kendall":
        nodes = 96 if len(model) == 1 else 24
        tolerance = 1e-4 if len(model) == 1 else 1e-2
        levels = invert_increasing(
            lambda t: 1 - kendall_exceedance(copula, t, nodes), levels, tolerance
        )
    return inside(1 - _level_curves(copula, levels))


def _level_curves(copula: Bivariate, levels: np.ndarray) -> np.ndarray:
    """Find points on the copula's level curves, where C(u, v) equals each of the levels.

    The search runs along the paths (s^a, s^(1 - a)), for values of a from 0 to 1.
    """
    powers = np.tile(_RAYS, levels.shape[1])

    def along(s: np.ndarray) -> np.ndarray:
        return np.stack([s**powers, s ** (1 - powers)])

    targets = np.repeat(levels, len(_RAYS), axis=1)
    tolerance = 1e-7 if len(levels) == 1 else 1e-3
    return along(
        invert_increasing(lambda s: evaluate(copula, "cdf", *along(s)), targets, tolerance)
    )
