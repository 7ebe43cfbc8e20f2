"""What the choice of copula does to joint extremes, and scenarios drawn from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from copulanet.analysis.choice import Choice
from copulanet.analysis.inputs import numbers
from copulanet.analysis.margins import on_data_scale
from copulanet.copulas.copula import Copula
from copulanet.errors import InputError
from copulanet.seeds import check_count, uniforms

Mixture = Sequence[tuple[Copula, float]]

LEVELS = (0.95, 0.99, 0.995)
MOST_DRAWS = 20_000_000


@dataclass(frozen=True)
class TailRisk:
    """Rows are the plausible models, their "average" by probability, and what was "observed"."""

    exceedance: pd.DataFrame
    """The chance that both variables pass a quantile. Columns: (tail, level)."""
    total: pd.DataFrame
    """Risk measures of the upper tail of the weighted sum. Columns: ("VaR" or "ES", level)."""
    portfolio: tuple[float, float]
    draws: int
    warnings: tuple[str, ...] = ()


def check_draws(n: int) -> None:
    if check_count("The number of draws", n) > MOST_DRAWS:
        raise InputError(f"At most {MOST_DRAWS:,} scenarios can be drawn at once, not {n:,}.")


def draw(mixture: Mixture, n: int, seed: int) -> np.ndarray:
    """(n, 2) on the copula scale; each row comes from a model picked by its weight."""
    check_draws(n)
    edges = np.cumsum([weight for _, weight in mixture])[:-1]
    which = np.searchsorted(edges, uniforms(seed, "mixture", np.arange(n)))
    points = np.empty((n, 2))
    for index, (copula, _) in enumerate(mixture):
        if len(rows := np.flatnonzero(which == index)):
            points[rows] = copula.sample(len(rows), seed + (index << 32))
    return points


def tail_risk(
    choice: Choice,
    mixture: Mixture,
    portfolio: Sequence[float],
    levels: Sequence[float],
    draws: int,
    seed: int,
) -> TailRisk:
    shares, q = numbers(portfolio, "The portfolio"), np.ravel(numbers(levels, "The list of levels"))
    if shares.shape != (2,) or not np.isfinite(shares).all():
        raise InputError("The portfolio must be two finite weights, one for each column.")
    if not (q.size and ((q > 0.5) & (q < 1)).all()):
        raise InputError("Each level must lie between 0.5 and 1, as in 0.99.")
    pair, unit = choice.pair, choice.data.centres[0]
    weights = np.array([weight for _, weight in mixture])
    counts = np.ones(pair.n) if pair.weights is None else pair.weights
    chances = np.array([[*(1 - 2 * q + c.cdf(q, q)), *c.cdf(1 - q, 1 - q)] for c, _ in mixture])
    beyond = [unit.min(axis=0) > q[:, None], unit.max(axis=0) < 1 - q[:, None]]
    exceedance = np.vstack(
        [chances, weights @ chances, np.average(np.vstack(beyond), 1, counts)]
    ).clip(0)

    sums = [
        on_data_scale(draw([(c, 1.0)], draws, seed), choice.margins) @ shares for c, _ in mixture
    ]
    measures = [_measures(values, np.ones(draws), q) for values in sums]
    measures.append(_measures(np.concatenate(sums), np.repeat(weights, draws), q))
    measures.append(_measures(shares @ pair.values, counts, q))
    if pair.censored is not None:  # a censored row shows neither its exceedance nor its sum
        exceedance[-1], measures[-1] = np.nan, measures[-1] * np.nan

    rows = pd.Index([*(copula.label for copula, _ in mixture), "average", "observed"], name="model")
    tails = pd.MultiIndex.from_product([["upper", "lower"], q], names=["tail", "level"])
    kinds = pd.MultiIndex.from_product([["VaR", "ES"], q], names=["measure", "level"])
    first, second = shares.tolist()
    frames = pd.DataFrame(exceedance, rows, tails), pd.DataFrame(measures, rows, kinds)
    return TailRisk(*frames, (first, second), draws)


def _measures(values: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Value at risk, then expected shortfall in the form that is right for atoms too."""
    at_risk = np.quantile(values, levels, weights=weights, method="inverted_cdf")
    excess = [np.average(np.maximum(values - var, 0), weights=weights) for var in at_risk]
    return np.concatenate([at_risk, at_risk + excess / (1 - levels)])
