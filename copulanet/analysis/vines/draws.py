"""Draws from a fitted vine, and the risk of a weighted sum."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from copulanet.analysis.conditional import check_levels, check_scale, unit_span
from copulanet.analysis.inputs import numbers
from copulanet.analysis.margins.empirical import Empirical
from copulanet.analysis.margins.margin import on_data_scale
from copulanet.analysis.outlook import Tail, tail_signs
from copulanet.analysis.risk import check_portfolio, risk_measures
from copulanet.analysis.vines.fitting import FittedVine
from copulanet.analysis.vines.structure import find_column
from copulanet.arrays import parallel_map, slices
from copulanet.copulas.vine import RegularVine
from copulanet.errors import InputError
from copulanet.notes import Note
from copulanet.seeds import check_count, uniforms

MOST_VALUES = 40_000_000
"""Draws times columns."""


@dataclass(frozen=True)
class PortfolioRisk:
    """Columns are ("VaR" or "ES", level)."""

    total: pd.DataFrame
    """Under the "vine", a "gaussian" copula and "independence", all with the same margins."""
    contributions: pd.DataFrame
    """Each column's share of the vine's figures, by Euler's rule: they add up to the total."""
    portfolio: tuple[float, ...]
    draws: int
    warnings: tuple[str, ...] = ()


def draw_vine(
    fitted: FittedVine,
    vine: RegularVine,
    n: int,
    seed: int,
    given: Mapping[Any, Any],
    scales: tuple[str, str],
) -> tuple[np.ndarray, list[Note]]:
    """`scales` are those of the conditions and of the draws."""
    check_scale(scales[1])
    _check_draws(n, vine.dimension)
    if not isinstance(given, Mapping):
        raise InputError('given must map columns to values, as in {"flow": 250.0}.')
    values = {
        find_column(key, fitted.names): np.ravel(numbers(value, "A condition"))
        for key, value in given.items()
    }
    spans = {at: _span(fitted, at, value, scales[0]) for at, value in values.items()}
    _check_served(fitted, vine, spans)

    def draw(levels: np.ndarray) -> np.ndarray:
        held = {at: low + (high - low) * levels[:, at] for at, (low, high) in spans.items()}
        return vine.draw(levels, held)

    points, notes = _in_pieces(draw, n, vine.dimension, seed), []
    if scales[1] == "data":
        points = on_data_scale(points, fitted.margins)
        notes = [note for margin in fitted.margins for note in margin.notes()]
    for at, value in values.items():
        if scales[0] == scales[1]:
            points[:, at] = np.clip(points[:, at], value[0], value[-1])
        notes += fitted.margins[at].notes(values=value.tolist()) if scales[0] == "data" else []
    return points, notes


def portfolio_risk(
    fitted: FittedVine,
    vine: RegularVine,
    portfolio: Sequence[float] | None,
    levels: Sequence[float],
    draws: int,
    seed: int,
    tail: Tail,
) -> tuple[PortfolioRisk, list[Note]]:
    dimension, q = vine.dimension, check_levels(levels, 0.5)
    shares = np.ones(dimension) if portfolio is None else check_portfolio(portfolio, dimension)
    _check_draws(draws, dimension)
    to_loss, root = shares * tail_signs(tail, dimension), _correlation_root(fitted)
    copulas: dict[str, Callable[[np.ndarray], np.ndarray]] = {
        "vine": lambda chance: vine.draw(chance, {}),
        "gaussian": lambda chance: ndtr(ndtri(chance) @ root.T),
        "independence": lambda chance: chance,
    }
    totals = {}
    for name, copula in copulas.items():
        parts = on_data_scale(_in_pieces(copula, draws, dimension, seed), fitted.margins) * to_loss
        totals[name] = risk_measures(parts.sum(axis=1), q)
        if name == "vine":
            contributions = _contributions(parts, q, totals[name])
    kinds = pd.MultiIndex.from_product([["VaR", "ES"], q], names=["measure", "level"])
    found = PortfolioRisk(
        total=pd.DataFrame(totals, kinds).T.rename_axis("copula"),
        contributions=pd.DataFrame(contributions, pd.Index(fitted.names, name="column"), kinds),
        portfolio=tuple(shares.tolist()),
        draws=draws,
    )
    return found, [note for margin in fitted.margins for note in margin.notes(q.tolist())]


def _contributions(parts: np.ndarray, levels: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Each part's mean among the draws near the value at risk, and among those beyond it."""
    ordered, count = parts[np.argsort(parts.sum(axis=1))], len(parts)
    places = np.minimum((levels * count).astype(int), count - 1)
    reach = np.maximum((count - places) // 4, 1)
    near = [
        ordered[max(at - width, 0) : at + width].mean(axis=0)
        for at, width in zip(places, reach, strict=True)
    ]
    means = np.transpose([*near, *(ordered[at:].mean(axis=0) for at in places)])
    # The little that the windows miss is shared out by size, so that the parts add up exactly.
    sizes = np.abs(means) / np.maximum(np.abs(means).sum(axis=0), 1e-300)
    return means + (totals - means.sum(axis=0)) * sizes


def _correlation_root(fitted: FittedVine) -> np.ndarray:
    """Of the Gaussian copula with each pair's correlation of normal scores."""
    variables = [margin.variable for margin in fitted.margins]
    scores = []
    for variable in variables:
        seen = Empirical(variable)
        at = np.minimum(np.searchsorted(seen.values, variable.values), len(seen.values) - 1)
        middle = (seen.reached - seen.masses / 2)[at]
        middle = np.where(variable.flags, (middle + (variable.flags > 0)) / 2, middle)
        scores.append(ndtri((middle * seen.size + 0.5) / (seen.size + 1)))
    covariance = np.cov(scores, aweights=variables[0].counts)
    values, axes = np.linalg.eigh(covariance / np.sqrt(np.outer(*[np.diag(covariance)] * 2)))
    return axes * np.sqrt(np.maximum(values, 0)) @ axes.T


def _in_pieces(
    copula: Callable[[np.ndarray], np.ndarray], n: int, dimension: int, seed: int
) -> np.ndarray:
    def piece(rows: slice) -> np.ndarray:
        return copula(uniforms(seed, "vine", np.arange(rows.start, rows.stop), dimension))

    # Every slot of a piece is held at once. The first piece also builds the edges' tables.
    first, *rest = slices(n, min(20_000, 20_000_000 // dimension**2))
    return np.concatenate([piece(first), *parallel_map(piece, rest)])


def _check_draws(n: int, dimension: int) -> None:
    if check_count("The number of draws", n) * dimension > MOST_VALUES:
        raise InputError(
            f"At most {MOST_VALUES // dimension:,} draws of {dimension} columns can be made "
            "at once."
        )


def _span(fitted: FittedVine, at: int, value: np.ndarray, scale: str) -> tuple[float, float]:
    """A condition on the copula scale."""
    is_value = len(value) == 1 and np.isfinite(value[0])
    fits = (is_value or (len(value) == 2 and value[0] < value[1])) and (
        scale == "data" or 0 <= value[0] <= value[-1] <= 1
    )
    if not fits:
        raise InputError(
            f'The condition on "{fitted.names[at]}" must be a value or a range on the '
            f"{scale} scale."
        )
    return (value[0], value[-1]) if scale == "copula" else unit_span(value, fitted.margins[at])


def _check_served(
    fitted: FittedVine, vine: RegularVine, spans: Mapping[int, tuple[float, float]]
) -> None:
    names = ", ".join(f'"{fitted.names[at]}"' for at in spans)
    if len(spans) == vine.dimension:
        raise InputError("Every column is given, so there is nothing left to draw.")
    if not vine.can_lead(spans):
        raise InputError(
            f"This vine cannot draw exactly given {names} together: "
            "they do not make a vine of their "
            "own within it. Name them in given= when fitting.",
            flags=["given"],
        )
    if len(spans) > 1 and any(low < high for low, high in spans.values()):
        raise InputError(
            f"With several columns given ({names}), each must be at one point. A range, or a value "
            "that repeats in the data, can be served exactly only for a single column."
        )
