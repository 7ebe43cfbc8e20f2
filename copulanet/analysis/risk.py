"""What the choice of copula does to joint extremes, and scenarios drawn from it."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from copulanet.analysis.choice import Choice
from copulanet.analysis.conditional import check_levels
from copulanet.analysis.inputs import numbers
from copulanet.analysis.margins.margin import on_data_scale
from copulanet.analysis.outlook import Outlook, Tail, credible, tail_signs
from copulanet.copulas.bivariate import Bivariate
from copulanet.copulas.copula import Copula
from copulanet.errors import InputError
from copulanet.notes import Note
from copulanet.seeds import check_count, uniforms

LEVELS = (0.95, 0.99, 0.995)
MOST_DRAWS = 20_000_000
_WORLDS, _WORLD_DRAWS = 100, 20_000


@dataclass(frozen=True)
class TailRisk:
    """Rows are the plausible models, their "average" by probability, and what was "observed"."""

    exceedance: pd.DataFrame
    """The chance that both variables pass a quantile. Columns: (tail, level)."""
    total: pd.DataFrame
    """Of the loss, the weighted sum in its bad tail. Columns: ("VaR" or "ES", level)."""
    portfolio: tuple[float, float]
    draws: int
    intervals: pd.DataFrame | None = None
    """For each column of the two above: "estimate", "lower" and "upper", over all the models."""
    doubt: str = ""
    """What the intervals cover."""
    warnings: tuple[str, ...] = ()


def check_draws(n: int) -> None:
    if check_count("The number of draws", n) > MOST_DRAWS:
        raise InputError(f"At most {MOST_DRAWS:,} scenarios can be drawn at once, not {n:,}.")


def check_portfolio(portfolio: Sequence[float], columns: int) -> np.ndarray:
    shares = numbers(portfolio, "The portfolio")
    if shares.shape != (columns,) or not np.isfinite(shares).all():
        raise InputError(f"The portfolio must be {columns} finite weights, one for each column.")
    return shares


def draw(copulas: Sequence[tuple[Copula, float]], n: int, seed: int) -> np.ndarray:
    """(n, 2) on the copula scale; each row comes from a copula picked by its weight."""
    if len(copulas) == 1:
        return copulas[0][0].sample(n, seed)
    edges = np.cumsum([weight for _, weight in copulas])[:-1]
    which = np.searchsorted(edges, uniforms(seed, "mixture", np.arange(n)))
    points = np.empty((n, 2))
    for index, (copula, _) in enumerate(copulas):
        if len(rows := np.flatnonzero(which == index)):
            points[rows] = copula.sample(len(rows), seed + (index << 32))
    return points


def tail_risk(
    choice: Choice,
    portfolio: Sequence[float],
    levels: Sequence[float],
    draws: int,
    seed: int,
    tail: Tail,
    level: float,
) -> tuple[TailRisk, list[Note]]:
    shares, q = check_portfolio(portfolio, 2), check_levels(levels, 0.5)
    check_draws(draws)
    pair, to_loss = choice.pair, shares * tail_signs(tail)
    copulas = [candidate.copula for candidate, _ in choice.plausible]
    weights = np.array([weight for _, weight in choice.plausible])
    counts = np.ones(pair.n) if pair.weights is None else pair.weights

    def joint(copula: Bivariate) -> np.ndarray:
        return np.concatenate([1 - 2 * q + copula.cdf(q, q), copula.cdf(1 - q, 1 - q)]).clip(0)

    chances, unit = np.array([joint(copula) for copula in copulas]), choice.data.centres[0]
    beyond = np.vstack([unit.min(axis=0) > q[:, None], unit.max(axis=0) < 1 - q[:, None]])
    exceedance = np.vstack([chances, weights @ chances, np.average(beyond, 1, counts)])

    losses = [on_data_scale(c.sample(draws, seed), choice.margins) @ to_loss for c in copulas]
    measures = [risk_measures(loss, q) for loss in losses]
    measures.append(risk_measures(np.concatenate(losses), q, np.repeat(weights, draws)))
    measures.append(risk_measures(to_loss @ pair.values, q, counts))
    if pair.censored is not None:  # a censored row shows neither its exceedance nor its sum
        exceedance[-1], measures[-1] = np.nan, measures[-1] * np.nan

    # With one seed for all the worlds, its error would shift the whole interval.
    seeds = itertools.count(seed, 1 << 32)

    def measured(world: Outlook, count: int = min(draws, _WORLD_DRAWS)) -> np.ndarray:
        points = world.copula.sample(count, next(seeds))
        return risk_measures(on_data_scale(points, world.margins) @ to_loss, q)

    outlook = Outlook.of(choice, "upper")
    of_total = [measured(outlook, draws), *outlook.interval(measured, level, _WORLDS, seed)]
    ends = np.hstack([credible(choice.belief, joint, level), of_total]).T

    rows = pd.Index([*(copula.label for copula in copulas), "average", "observed"], name="model")
    tails = pd.MultiIndex.from_product([["upper", "lower"], q], names=["tail", "level"])
    kinds = pd.MultiIndex.from_product([["VaR", "ES"], q], names=["measure", "level"])
    found = TailRisk(
        exceedance=pd.DataFrame(exceedance, rows, tails),
        total=pd.DataFrame(measures, rows, kinds),
        portfolio=(float(shares[0]), float(shares[1])),
        draws=draws,
        intervals=pd.DataFrame(
            ends, tails.append(kinds).set_names(["figure", "level"]), ["estimate", "lower", "upper"]
        ),
    )
    return found, [note for margin in choice.margins for note in margin.notes(q.tolist())]


def risk_measures(
    losses: np.ndarray, levels: np.ndarray, weights: np.ndarray | None = None
) -> np.ndarray:
    """Value at risk, then expected shortfall in the form that is right for atoms too."""
    at_risk = np.quantile(losses, levels, weights=weights, method="inverted_cdf")
    excess = [np.average(np.maximum(losses - var, 0), weights=weights) for var in at_risk]
    return np.concatenate([at_risk, at_risk + excess / (1 - levels)])
