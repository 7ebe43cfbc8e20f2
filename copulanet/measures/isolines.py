"""The curves of events that share a return period, and the most likely event on each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from copulanet.copulas.bivariate import Bivariate, evaluate, kendall_exceedance
from copulanet.copulas.roots import invert_increasing
from copulanet.copulas.stack import mirrored
from copulanet.core.arrays import inside
from copulanet.core.errors import InputError, unknown
from copulanet.core.figures import COLOURS, panels
from copulanet.core.notes import note
from copulanet.core.wording.answer import Answer, records, tabled
from copulanet.core.wording.numbers import figure, in_interval
from copulanet.core.wording.sections import Part, Picture, Section, listing
from copulanet.data.columns import Tail
from copulanet.data.dataset import Dataset, take_rows
from copulanet.data.wording import axis_labels, unit_of
from copulanet.measures.conditions import opening
from copulanet.measures.intervals import with_interval
from copulanet.measures.return_periods import (
    CURVES,
    KINDS,
    KINDS_OF_EVENT,
    context_of,
    facts_in_years,
)
from copulanet.measures.setting import Fitted, Setting, check_periods
from copulanet.models.distribution import JointModel
from copulanet.models.wording.pictures import scatter

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RAYS = 1 / (1 + np.exp(-np.linspace(-4.5, 4.5, 61)))


@dataclass(frozen=True, eq=False)
class Isolines:
    """Curves of equal return period. "x" is the first variable and "y" the second."""

    kind: str
    curves: pd.DataFrame = field(repr=False)
    """"period", "x" and "y" along each curve, with the band: "x_lower", "x_upper" and so on."""
    design: pd.DataFrame
    """The most likely event on each curve, by period."""
    warnings: tuple[str, ...]
    data: Dataset = field(repr=False)
    """The observations that are drawn under the curves."""

    def plot(self, event: Sequence[float] | None = None) -> "Figure":
        """Draw the curves and their bands over the data.

        Args:
            event: The two values of an event to mark with a star.

        Returns:
            A matplotlib figure.

        >>> import copulanet as cn
        >>> result = cn.select(cn.Copula("gumbel", (2.0,)).sample(60))
        >>> result.isolines([10]).plot(event=(0.9, 0.9)).axes[0].get_title()
        'Years until both are worse'
        """
        figure, (panel,) = panels(1, 1, 5.4, 4.8)
        scatter(panel, self.data, axis_labels(self.data), may_log=False)
        curves = self.curves.copy()
        design = self.design
        for at, (name, set_limits) in enumerate(
            zip("xy", (panel.set_xlim, panel.set_ylim), strict=True)
        ):
            band = [f"{name}_lower", f"{name}_upper"]
            shown = np.append(self.data.values[:, at], design[name])
            shown = np.append(shown[np.isfinite(shown)], [] if event is None else event[at])
            # The data and the estimates set the view, since a band can be many times as wide.
            low = shown.min() - 0.05 * np.ptp(shown)
            high = shown.max() + 0.15 * np.ptp(shown)
            set_limits(low, high)
            curves[band] = curves[band].clip(low, high)
        for colour, (period, curve) in zip(COLOURS * 9, curves.groupby("period"), strict=False):
            x, y = (
                np.append(curve[f"{name}_lower"], curve[f"{name}_upper"][::-1]) for name in "xy"
            )
            panel.fill(x, y, color=colour, alpha=0.1, lw=0)
            panel.plot(curve.x, curve.y, color=colour, label=f"{period:g} years")
            panel.plot(
                design.x[period], design.y[period], "D", color=colour, markeredgecolor="black"
            )
        if event is not None:
            panel.plot(*event, "*", color="black", markersize=13, label="your event")
        panel.set_title(f"Years until {KINDS_OF_EVENT[self.kind]}", fontsize=11)
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
        return figure


def isolines(
    joint: Fitted,
    years: Sequence[float] = (10, 100),
    kind: str = "and",
    *,
    events_per_year: float | None = None,
    tail: Tail | None = None,
    level: float = 0.9,
    seed: int = 0,
    given: Any = None,
) -> Isolines:
    """Return the events in two columns that have given return periods.

    Args:
        years: The return periods.
        kind: The kind of period: "or", "and" or "kendall".
        events_per_year: The number of rows in a year, as for `return_periods`.
        tail: The adverse end, "upper" or "lower", of both columns or of each.
        level: The probability of the bands.
        seed: Random seed of the bands.
        given: A condition on the data's scale, as for `simulate`.

    Returns:
        The curves with their bands, and the most likely event on each as `design`.

    >>> import copulanet as cn
    >>> result = cn.select(cn.Copula("gumbel", (2.0,)).sample(100))
    >>> result.isolines([5, 20]).design.index.tolist()
    [5.0, 20.0]
    """
    setting = Setting.in_years(joint.fitted, events_per_year, tail, given, level, seed)
    model = setting.model
    per_year = setting.rate
    if model.dimension != 2:
        raise InputError(
            "Isolines are curves in two columns. Hold the others at values with given=, or "
            "ask for return periods."
        )
    if kind not in KINDS:
        raise unknown("kind of return period", kind, KINDS)
    periods, chances = check_periods(years, per_year)

    def values(batch: JointModel, exceedances: np.ndarray) -> np.ndarray:
        pairs = zip(batch.margins, exceedances, strict=True)
        return np.stack([margin.return_level(p) for margin, p in pairs], axis=1)

    def measure(batch: JointModel) -> np.ndarray:
        return values(batch, _exceedances(batch, chances, kind))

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
        each for m, q in zip(model.margins, levels, strict=True) for each in m.notes(q.tolist())
    ]
    trusted = 1 / (100 * per_year * model.dependence.resolution + 1e-300)
    notes += [note("beyond the draws", years=trusted)] * bool(periods.max() > trusted)
    design = setting.annotated(points.iloc[likeliest].set_index("period"), notes)
    shown = setting.data if setting.fit.columns.is_observed else take_rows(setting.data, slice(0))
    return Isolines(kind, points, design, design.warnings, shown)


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


def isolines_answer(found: Isolines, draw: Callable[[], "Figure"]) -> Answer:
    design = found.design
    data = found.data
    table = pd.DataFrame({"years": [f"{period:g}" for period in design.index]})
    longest = []
    for at, (axis, name) in enumerate(zip("xy", data.columns, strict=True)):
        ends = design[[axis, f"{axis}_lower", f"{axis}_upper"]]
        cells = ["{} ({} to {})".format(*row) for row in ends.map(figure, digits=4).to_numpy()]
        table.insert(len(table.columns), name, cells, allow_duplicates=True)
        row = pd.Series(ends.to_numpy()[design.index.argmax()], ["estimate", "lower", "upper"])
        longest.append(f'"{name}" {in_interval(row, design.attrs["level"], unit_of(data, at), 4)}')
    headline = (
        f"{opening(design.attrs)} most likely {design.index.max():g}-year event, counted until "
        f"{KINDS_OF_EVENT[found.kind]}, is {listing(longest)}."
    )
    about = (
        f"Many events share a return period, counted until {KINDS_OF_EVENT[found.kind]}. "
        "These are the most likely of them, which the chart marks with diamonds."
    )
    drawn = Picture(draw, CURVES)
    parts: list[Part] = [about, table, drawn, *context_of(design)]
    return Answer(
        tabled(
            "isolines",
            facts_in_years(design) | {"kind": found.kind, "curves": records(found.curves)},
            design=design,
        ),
        Section("Design events", parts),
        design.attrs["warnings"],
        {"Design events": design.reset_index(), "Isolines": found.curves},
        [headline],
        design.attrs["assumptions"],
        "design events",
        drawn,
    )
