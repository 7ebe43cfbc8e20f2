"""Return periods on the data's scale: of a named event, and the events that have a given period."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from copulanet.analysis.inputs import numbers
from copulanet.analysis.outlook import Outlook
from copulanet.copulas.mixture import Mixture
from copulanet.copulas.model import inside
from copulanet.copulas.roots import invert_increasing
from copulanet.errors import InputError, unknown
from copulanet.notes import Note

KINDS = ("or", "and", "kendall")
_RAYS = 1 / (1 + np.exp(-np.linspace(-4.5, 4.5, 61)))
_WORLDS, _CURVE_WORLDS = 200, 60
_ENDLESS = 1e14


@dataclass(frozen=True)
class Curves:
    points: pd.DataFrame
    """"period", and each variable's value with its interval: "x", "x_lower" and so on."""
    design: pd.DataFrame
    """The same for the most likely event on each curve, by period."""


def event_periods(
    outlook: Outlook, event: Sequence[float], per_year: float, level: float, seed: int
) -> tuple[pd.DataFrame, list[Note]]:
    """In years: for each kind, and for each variable alone. Columns: estimate, lower and upper."""
    values = numbers(event, "The event")
    if values.shape != (2,) or not np.isfinite(values).all():
        raise InputError("An event is two finite numbers, one for each column.")

    def periods(world: Outlook) -> np.ndarray:
        u, v = (inside(np.asarray(world.badness(axis, values[axis]))) for axis in range(2))
        events = [*world.copula.return_periods(u, v).values(), 1 / (1 - u), 1 / (1 - v)]
        return np.minimum(events, 1e16)

    _check_rate(per_year)
    table = np.column_stack([periods(outlook), *outlook.interval(periods, level, _WORLDS, seed)])
    years = np.where(table > _ENDLESS, np.inf, table / per_year)
    index = pd.Index([*KINDS, "first alone", "second alone"], name="kind")
    notes = [n for m, x in zip(outlook.margins, values, strict=True) for n in m.notes(values=[x])]
    return pd.DataFrame(years, index, ["estimate", "lower", "upper"]), notes


def isolines(
    outlook: Outlook, periods: Sequence[float], kind: str, per_year: float, level: float, seed: int
) -> tuple[Curves, list[Note]]:
    if kind not in KINDS:
        raise unknown("kind of return period", kind, KINDS)
    years = np.ravel(numbers(periods, "The list of periods"))
    _check_rate(per_year)
    if not (years.size and ((years * per_year > 1) & (years * per_year <= 1e8)).all()):
        raise InputError(
            "Each return period must be longer than one event, and at most 10^8 events."
        )
    chances = 1 / (years * per_year)

    def curves(world: Outlook) -> np.ndarray:
        badness = _curves(world.copula, chances, kind)
        return np.stack([world.value(axis, badness[axis]) for axis in range(2)])

    badness = _curves(outlook.copula, chances, kind)
    values = np.stack([outlook.value(axis, badness[axis]) for axis in range(2)])
    lower, upper = outlook.interval(curves, level, _CURVE_WORLDS, seed)
    columns = {"period": np.repeat(years, len(_RAYS))}
    for axis, name in enumerate("xy"):
        parts = {name: values, f"{name}_lower": lower, f"{name}_upper": upper}
        columns |= {key: part[axis].ravel() for key, part in parts.items()}
    points = pd.DataFrame(columns)
    # The most likely design event has the greatest joint density (Salvadori et al. 2011).
    margins = sum(margin.log_density(x) for margin, x in zip(outlook.margins, values, strict=True))
    likeliest = (outlook.copula.log_pdf(*badness) + margins).argmax(axis=1)
    design = points.iloc[likeliest + len(_RAYS) * np.arange(len(years))].set_index("period")
    levels = badness[:, np.arange(len(years)), likeliest]
    notes = [n for m, own in zip(outlook.margins, levels, strict=True) for n in m.notes(own)]
    return Curves(points, design), notes


def _curves(copula: Mixture, chances: np.ndarray, kind: str) -> np.ndarray:
    """(2, chances, rays) of badness. A ray is (s^a, s^(1 - a)), for a from 0 to 1."""
    if kind == "and":
        return inside(1 - _level_curves(copula._mirrored(3), chances))
    levels = 1 - chances
    if kind == "kendall":
        levels = invert_increasing(lambda t: 1 - copula._beyond_level(t), levels, 1e-4)
    return inside(_level_curves(copula, levels))


def _level_curves(copula: Mixture, levels: np.ndarray) -> np.ndarray:
    def along(s: np.ndarray) -> np.ndarray:
        return np.stack([s**_RAYS, s ** (1 - _RAYS)])

    targets = np.repeat(levels[:, None], len(_RAYS), axis=1)
    return along(invert_increasing(lambda s: copula.cdf(*along(s)), targets, 1e-7))


def _check_rate(per_year: float) -> None:
    if not (isinstance(per_year, int | float | np.number) and 0 < per_year < np.inf):
        raise InputError(f"The events per year are {per_year!r}, but must be a positive number.")
