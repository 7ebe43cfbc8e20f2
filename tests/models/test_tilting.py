"""Importance sampling of a loss, against sums whose distribution is known exactly."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import copulanet as cn
from copulanet.core.seeds import even_points
from copulanet.measures.risk import distribution
from copulanet.measures.risk.risk_measures import risk_measures
from copulanet.measures.risk.tilting import steepest_direction, tilted

EXAMPLES = Path(__file__).parents[2] / "examples"
SLOPES = np.linspace(-1, 2, 12)
DIRECTION = SLOPES / np.linalg.norm(SLOPES)
KNOWN = {"margins": stats.norm(), "families": ["gaussian"]}


def equicorrelated(n, columns, rho):
    rng = np.random.default_rng(3)
    return rho**0.5 * rng.normal(size=(n, 1)) + (1 - rho) ** 0.5 * rng.normal(size=(n, columns))


def test_the_steepest_direction_of_a_rising_function_of_a_sum_is_that_of_its_slopes():
    found = steepest_direction(lambda u: np.exp(stats.norm.ppf(u[0]) @ SLOPES), 12, 0)
    np.testing.assert_allclose(found, DIRECTION, atol=0.01)


def test_a_loss_that_rises_on_every_side_has_no_direction():
    assert steepest_direction(lambda u: (stats.norm.ppf(u[0]) ** 2).sum(axis=1), 12, 0) is None


def test_tilted_draws_give_a_far_quantile_and_shortfall_with_little_noise():
    points, weights = tilted(np.arange(20), 1024, DIRECTION, 0)
    figures = risk_measures(stats.norm.ppf(points) @ DIRECTION, np.array([0.995]), weights)
    quantile = stats.norm.ppf(0.995)
    exact = [quantile, stats.norm.pdf(quantile) / 0.005]
    np.testing.assert_allclose(figures, np.tile(exact, (20, 1)), rtol=0.005)


def test_the_weights_undo_the_tilt_for_a_loss_in_any_other_direction():
    points, weights = tilted(np.arange(40), 1024, DIRECTION, 0)
    scores = stats.norm.ppf(points)
    for losses, law in [(scores[..., -1], stats.norm), ((scores**2).sum(axis=-1), stats.chi2(12))]:
        beyond = (weights * (losses > law.ppf(0.9))).sum(axis=1)
        assert beyond.mean() == pytest.approx(0.1, abs=0.005)


def test_the_interval_from_a_long_table_is_not_widened_by_the_noise_of_its_draws():
    n, columns, rho = 4000, 32, 0.4
    model = cn.fit(equicorrelated(n, columns, rho), **KNOWN)
    risk = model.tail_risk(levels=[0.995], tail="upper")
    _, lower, upper = risk.intervals.loc["VaR", 0.995]
    exact = stats.norm.ppf(0.995) * np.sqrt(columns * (1 + (columns - 1) * rho))
    assert (lower + upper) / 2 == pytest.approx(exact, rel=0.03)
    assert upper - lower < 0.03 * exact  # Over fresh tables, 90% of estimates span 0.021 of it.


def test_a_backtest_of_many_normal_columns_forecasts_the_quantile_of_their_sum():
    table = equicorrelated(2020, 32, 0.4)
    result = cn.backtest(table, q=0.99, window=2000, tail="upper", **KNOWN)
    exact = stats.norm.ppf(0.99) * np.sqrt(np.corrcoef(table[:2000].T).sum())
    np.testing.assert_allclose(result.forecasts[["model", "gaussian"]], exact, rtol=0.015)


def test_the_interval_of_a_few_lines_with_catastrophes_is_that_of_many_more_draws(monkeypatch):
    catastrophes = pd.read_csv(EXAMPLES / "cat-simulations.csv")["cat"].to_numpy()
    model = cn.fit(cn.read(EXAMPLES / "loss-ratios.csv"), margins={"cat": catastrophes})
    premiums = [500, 400, 300, 100, 250, 1]
    treaty = [cn.Layer(100, 400, 0.9, "cat")]

    def lower_end():
        return model.tail_risk(premiums, [0.995], loss=treaty).intervals.lower.to_numpy()

    quick = lower_end()
    monkeypatch.setattr(distribution, "steepest_direction", lambda *_: None)
    monkeypatch.setattr(
        distribution, "even_points", lambda ids, _, *rest: even_points(ids, 20_000, *rest)
    )
    np.testing.assert_allclose(quick, lower_end(), rtol=0.02)
