"""What a fit does when a check finds that its plain assumptions would mislead.

It does the right thing and says so or, where only the user can know what is right, refuses and
names the argument that settles it. A user who states an assumption gets it.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from copulanet.columns.columns import ColumnModels, ColumnOptions
from copulanet.columns.covariates import TIME, Covariates
from copulanet.core.errors import InputError, unknown
from copulanet.core.notes import note
from copulanet.core.wording.warnings import word
from copulanet.data.checks import (
    check_constant_dependence,
    check_serial_dependence,
    detrended_correlation,
    is_sorted,
)
from copulanet.data.dataset import Dataset
from copulanet.data.historic import remembered_rows
from copulanet.data.suspects import looks_like_code, missing_codes
from copulanet.simulation.ranks import rank

_SLIPS = ("price off by a power of ten", "price split")
_FILTERED = ("autocorrelation", "season", "clustered volatility", "trending levels")
_LEAST_ROWS = 30
_CLEAR_TREND = 0.002
"""A trend with a larger p-value may be chance, and is no reason to refuse the data."""


def settled_columns(
    table: Dataset, steps: ColumnOptions, complete: bool, is_in_order: bool = False
) -> ColumnModels:
    """Fit the columns' steps, with the filters or the trend that their rows turn out to need.

    `is_in_order` says that the user takes the rows for a time series, even if they have no dates.
    """
    if steps.filters is not None or table.n < 20:
        return ColumnModels.of(table, steps, complete)
    if table.dates is None and not is_in_order:
        if not steps.covariates:
            _refuse_unexplained_order(table)
        return ColumnModels.of(table, steps, complete)
    if steps.covariates:
        return ColumnModels.of(table, steps, complete)
    _refuse_levels(table)
    found = check_serial_dependence(table)
    is_series = table.dates is None or table.dates.is_unique
    if is_series and any(each.kind in _FILTERED for each in found) and not table.source.historic:
        kinds = ["none" if count else "auto" for count in table.censored_counts]
        columns = ColumnModels.of(table, replace(steps, filters=kinds), complete)
        if any(columns.row_filters):
            return replace(columns, data=noted(columns.data, "filtered by default"))
    trends = [dict(each.facts) for each in found if each.kind == "trend"]
    if not trends or table.dates is None or steps.has_no_trend:
        return ColumnModels.of(table, steps, complete)
    trend = min(trends, key=lambda facts: facts["p"])
    in_time = replace(steps, covariates=Covariates((TIME,), {}, None))
    try:
        trending = noted(table, "trend by default", column=trend["column"])
        return ColumnModels.of(trending, in_time, complete)
    except InputError as error:
        if trend["p"] > _CLEAR_TREND:
            return ColumnModels.of(table, steps, complete)
        raise InputError(
            f'"{trend["column"]}" has a trend, and these options cannot allow for it. {error} '
            'To take the rows as alike over time, state covariates="none".'
        ) from None


def without_suspects(table: Dataset) -> Dataset:
    """Refuse values that are almost surely codes or slips, and leave out remembered floods."""
    found = [
        each
        for each in table.notes
        if (each.kind in _SLIPS and dict(each.facts)["column"] in table.columns)
        or (each.kind == "better if shifted" and len(table.source.files) > 1)
    ]
    counted = table.values if table.weights is None else table.values[table.weights > 0]
    for name, values in zip(table.columns, counted.T, strict=True):
        ordered = np.sort(values[~np.isnan(values)])
        if len(ordered) and (looks_like_code(ordered[0]) or looks_like_code(ordered[-1])):
            codes = filter(looks_like_code, missing_codes(ordered))
            found += [note("missing code", column=name, code=code) for code in codes]
    if found:
        message = word(found[:1])[0].replace(" It was kept.", "")
        raise InputError(f"{message} If the data are right, state keep_suspects=True.")
    if not (count := remembered_rows(table)):
        return table
    is_gauged = np.arange(table.n)[:, None] >= count
    gauged = replace(table, values=np.where(is_gauged, table.values, np.nan))
    return noted(gauged, "remembered floods", count=count, last=int(table.index[count - 1].year))


def keeps_incomplete_rows(table: Dataset, missing: str | None) -> bool:
    """Say whether rows with a gap are kept. By default they are if they are a tenth of all."""
    if missing not in (None, "drop", "pairwise"):
        raise unknown("treatment of missing values", missing, ("drop", "pairwise"))
    gaps = np.isnan(table.values)
    if missing or not gaps.any():
        return missing == "pairwise"
    is_partial = gaps.any(axis=1) & ~gaps.all(axis=1)
    return bool(is_partial.sum() > 0.1 * table.n)


def shows_change(columns: ColumnModels) -> bool:
    """Say whether dated rows show a change of dependence that a copula can follow."""
    data = columns.data
    return data.dates is not None and data.weights is None and bool(check_constant_dependence(data))


def noted(data: Dataset, kind: str, **facts: Any) -> Dataset:
    return replace(data, notes=(*data.notes, note(kind, **facts)))


def _refuse_levels(table: Dataset) -> None:
    """Refuse random walks, such as prices. Any two of them seem to move together."""
    walks = []
    for name, column in zip(table.columns, table.values.T, strict=True):
        values = column[~np.isnan(column)]
        # Dickey and Fuller's n (rho - 1) is above -30 for 99 in 100 detrended random walks.
        if len(values) >= _LEAST_ROWS and detrended_correlation(values) > max(
            0.7, 1 - 30 / len(values)
        ):
            walks.append(name)
    if len(walks) > 1:
        raise InputError(
            f'"{walks[0]}" and "{walks[1]}" look like levels that wander, as prices do, and the '
            "ranks of levels say nothing of how they move together. Model their changes, as with "
            'transform="log-return" when you read a file; or state filters="auto", or '
            'filters="none" to take the rows as they are.'
        )


def _refuse_unexplained_order(table: Dataset) -> None:
    """Refuse undated rows whose order plainly carries information. Sorted rows are harmless."""
    values = table.values[:5000]
    values = values[~np.isnan(values).any(axis=1)] if np.isnan(values).any() else values
    if len(values) < _LEAST_ROWS:
        return
    ranks = (table.ranks if len(values) == table.n else rank(values.T)) - (len(values) + 1.0)
    spread = (ranks**2).sum(axis=1) + 1e-300
    places = np.arange(len(values)) - (len(values) - 1) / 2
    lagged = (ranks[:, 1:] * ranks[:, :-1]).sum(axis=1) / spread
    trend = ranks @ places / np.sqrt(spread * (places @ places))
    strongest = np.maximum(np.abs(lagged), np.abs(trend))
    beyond_chance = -ndtri(7e-6 / len(table.columns)) / len(values) ** 0.5  # By Bonferroni's bound.
    if strongest.max() < max(0.6, beyond_chance):
        return
    if not is_sorted(values):
        raise InputError(
            f'Each value of "{table.columns[strongest.argmax()]}" depends strongly on its place '
            "among the rows, which have no dates. If they are in order of time, give them dates, "
            'or state filters="auto". If their order means nothing, state filters="none".'
        )
