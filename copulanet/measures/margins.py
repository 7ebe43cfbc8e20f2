"""How well each margin fits: the comparison of its families, and its QQ plot with a band."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from copulanet.columns.margins.empirical import Empirical
from copulanet.columns.margins.margin import Margin
from copulanet.columns.wording import margins_sentence
from copulanet.core.errors import InputError
from copulanet.core.figures import COLOURS, literal, panel_grid
from copulanet.core.notes import Note
from copulanet.core.wording.answer import Answer, annotated, records
from copulanet.core.wording.numbers import figure, percent, textbook_name
from copulanet.core.wording.sections import Part, Picture, Section
from copulanet.core.wording.warnings import word
from copulanet.data.columns import Tail, tail_signs
from copulanet.measures.setting import Fitted, check_periods, rows_in_a_year
from copulanet.models.distribution import JointModel
from copulanet.models.fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


MOST_PANELS = 12


class QuantilePlot(NamedTuple):
    observed: np.ndarray
    fitted: np.ndarray
    band: np.ndarray
    """(2, values): where each order statistic lies 90% of the time, if the margin is right."""


def family_comparison(model: JointModel, periods: np.ndarray, chances: np.ndarray) -> pd.DataFrame:
    """Return each fitted family's weight, AIC, Kolmogorov distance, xi and return levels."""
    rows = {}
    for margin in model.margins:
        for family, alone in margin.each_family():
            fit = family.fits[0]
            rows[margin.variable.name, family.kind] = [
                fit.weight,
                fit.aic,
                family.kolmogorov_distance,
                np.nan if family.xi is None else family.xi,
                *alone.return_level(chances),
            ]
    index = pd.MultiIndex.from_tuples(list(rows), names=["column", "family"])
    columns = ["weight", "aic", "kolmogorov", "xi", *(f"{period:g}" for period in periods)]
    return pd.DataFrame(list(rows.values()), index, columns, dtype=float)


def quantile_plot(margin: Margin) -> QuantilePlot:
    seen = Empirical(margin.variable)
    is_known = np.isin(seen.values, margin.variable.values[margin.variable.flags == 0])
    levels = np.clip(seen.reached - seen.masses / 2, 1e-9, 1 - 1e-9)[is_known]
    # In a long sample, a cosine keeps the outermost values.
    kept = np.unique(
        ((1 - np.cos(np.linspace(0, np.pi, 1500))) / 2 * (len(levels) - 1)).round().astype(int)
    )
    levels = levels[kept]
    rank = levels * seen.size + 0.5
    band = margin.quantile(betaincinv(rank, seen.size + 1 - rank, np.array([[0.05], [0.95]])))
    return QuantilePlot(seen.values[is_known][kept], margin.quantile(levels), band)


def compare_margins(
    joint: Fitted,
    years: Sequence[float] = (10, 100),
    *,
    events_per_year: float | None = None,
    tail: Tail | None = None,
) -> pd.DataFrame:
    """Compare the families that were fitted to each column.

    Args:
        years: The return periods at which each family's own level is given.
        events_per_year: The number of rows in a year, as for `return_periods`.
        tail: The adverse end, "upper" or "lower", of all the columns or of each.

    Returns:
        By column and family: "weight", "aic", the "kolmogorov" distance, the shape "xi" and
        the return levels. An empirical margin has no rows.

    >>> import copulanet as cn
    >>> data = cn.read("examples/flood.csv")
    >>> table = cn.select(data, margins="auto").compare_margins()
    >>> table.groupby("column").weight.sum().round(6).tolist()
    [1.0, 1.0]
    """
    fit = joint.fitted
    notes: list[Note] = []
    model = fit.joint_model(tail_signs(tail, fit.data, notes))
    periods, chances = check_periods(years, rows_in_a_year(fit.data, events_per_year, []))
    notes += [each for margin in model.margins for each in margin.notes(list(1 - chances))]
    return annotated(family_comparison(model, periods, chances), notes)


def margins_figure(every: Sequence[Margin]) -> "Figure":
    """Draw a QQ plot of each margin that was fitted to data."""
    margins = [margin for margin in every if len(margin.variable.values)][:MOST_PANELS]
    if not margins:
        raise InputError("These margins were supplied, so there are no values to plot.")
    figure, axes = panel_grid(len(margins), 2 if len(margins) < 5 else 3)
    for panel, margin in zip(axes, margins, strict=True):
        observed, fitted, band = quantile_plot(margin)
        panel.axline((observed[0], observed[0]), slope=1, color="0.6", linewidth=1)
        panel.scatter(fitted, observed, s=12, linewidths=0)
        view = panel.get_ylim()
        panel.fill_between(fitted, *band, color=COLOURS[0], alpha=0.15, linewidth=0)
        panel.set(xlabel="fitted", ylabel="observed", ylim=view)
        panel.set_title(
            f"{literal(margin.variable.name)}\n{textbook_name(margin.kind)}", fontsize=11
        )
    return figure


def margins_answer(fit: Fit, rate: float | None, tail: Tail | None) -> Answer:
    """Describe each margin, and the levels of its families. `rate` is as the user stated it."""
    model = fit.joint_model(tail_signs(tail, fit.data, []))
    margins = model.margins
    rate = None if any(model.filters) else rate or fit.data.rows_per_year
    periods = np.array([10.0, 100.0])
    comparison = family_comparison(model, periods, np.minimum(1 / (periods * (rate or 1)), 0.99))
    comparison.attrs["unit"] = "years" if rate else "rows"
    rows = [
        (margin.variable.name, margin.kind, name, value)
        for margin in margins
        for name, value in _parameters(margin).items()
    ]
    parameters = pd.DataFrame(rows, columns=["column", "margin", "parameter", "value"])
    parts: list[Part] = [margins_sentence(margins)]
    if any(model.filters):
        parts.append("The margin of a filtered column is that of its shocks, which have no unit.")
    tables = {}
    if rows:
        parts.append("The table gives the parameters of each margin.")
        parts.append(
            parameters.assign(
                margin=parameters.margin.map(textbook_name),
                value=parameters.value.map(lambda value: figure(value, 4)),
            )
        )
        tables["Margins"] = parameters
    if any(name.endswith("xi") for name in parameters.parameter):
        parts.append("The shape xi is positive for a heavy tail, and negative for a bounded one.")
    if len(comparison):
        span = comparison.attrs["unit"].removesuffix("s")
        headers = {period: f"{period}-{span} level" for period in comparison.columns[4:]}
        tables["Margin families"] = comparison.rename(columns=headers).reset_index()
    if any(margin.kind == "auto" for margin in margins):
        parts += _comparison(comparison)
    caption = "If a margin fits, about nine in ten of its points lie within the band."
    if any(len(margin.variable.values) for margin in margins):
        parts.append(Picture(lambda: margins_figure(margins), "A QQ plot of each margin", caption))
    record = {"margins": [margin.record() for margin in margins]}
    return Answer(
        record | {"margin_families": records(comparison.reset_index())},
        Section("Each variable by itself", parts),
        word(each for margin in margins for each in margin.notes()),
        tables,
    )


def _parameters(margin: Margin) -> dict[str, float]:
    """Name the parameters for a reader. SciPy's c is minus xi in some families."""
    record = margin.record()
    values = dict(margin.parameters)
    if "xi" in record:
        values = {"xi": record["xi"]} | dict(list(values.items())[1:])
    named = {name.replace("_shape", "_xi").replace("_", " "): v for name, v in values.items()}
    return named | {f"mass at {at:g}": mass for at, mass in record.get("point_masses", ())}


def _comparison(table: pd.DataFrame) -> list[Part]:
    cells = table.iloc[:, 4:].map(figure, digits=4).add_suffix(f" {table.attrs['unit']}")
    cells.insert(0, "weight", table.weight.map(percent))
    cells.insert(1, "AIC", table.aic.map("{:.1f}".format))
    cells.insert(2, "distance", table.kolmogorov.map("{:.3f}".format))
    about = (
        "The table of families gives each one's weight in the average, its fit, and its own return "
        "levels. The distance is Kolmogorov's, from the empirical distribution. Weights under 1% "
        "are not shown."
    )
    return [
        about,
        cells[table.weight >= 0.01].rename(index=textbook_name, level="family").reset_index(),
    ]
