"""Filters, forecasts and backtests, against arch and literal recursions."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import signal, stats

import copulanet as cn
from copulanet.columns.filters.filter import Filter
from copulanet.data.alignment import as_table
from copulanet.measures.risk.exceedance_tests import coverage_tests, shortfall_p_value
from copulanet.models.fitting import rolling_fits

VOLATILE = cn.read(Path(__file__).parents[1] / "fixtures/cases/volatile.csv")
SHOCKS = stats.norm.ppf(cn.Copula.from_tau("clayton", 0.5).sample(360, 1))
MONTHS = pd.date_range("1990-01-01", periods=360, freq="MS")


def autoregressive(shocks, coefficient=0.8):
    values = shocks.copy()
    for row in range(1, len(values)):
        values[row] += coefficient * values[row - 1]
    return values


SEASONAL = pd.DataFrame(
    SHOCKS + 2 * np.cos(2 * np.pi * MONTHS.month.to_numpy() / 12)[:, None], MONTHS
)


@pytest.mark.parametrize("kind", ["garch", "gjr"])
def test_volatility_parameters_and_the_forecast_are_arch_s(kind):
    result = cn.select(VOLATILE, filters=kind)
    peer = arch_model(100 * VOLATILE.values[:, 0], o=int(kind == "gjr")).fit(disp="off")
    ours = result.filters[0].parameters
    assert ours["omega"] * 1e4 == pytest.approx(peer.params["omega"], rel=0.02)
    assert [ours["alpha"], ours["beta"]] == pytest.approx(
        peer.params[["alpha[1]", "beta[1]"]].tolist(), abs=2e-3
    )
    np.testing.assert_allclose(result.filters[0].shocks, peer.std_resid, atol=0.02)
    paths = result.simulate(40_000, scale="data", horizon=5)
    forecast = peer.forecast(horizon=5).variance.iloc[-1] / 1e4
    np.testing.assert_allclose(paths[:, :, 0].var(axis=0), forecast, rtol=0.06)


@pytest.mark.parametrize("kind", ["garch", "gjr"])
def test_an_autoregression_and_its_volatility_are_fitted_together_as_by_arch(kind):
    series = 5 + signal.lfilter([1], [1, -0.6], 100 * VOLATILE.values, axis=0)
    ours = cn.select(series, filters=f"ar+{kind}").filters[0].parameters
    model = arch_model(series[:, 0], mean="ar", lags=1, o=int(kind == "gjr"))
    assert list(ours.values()) == pytest.approx(model.fit(disp="off").params.tolist(), abs=2e-3)


@pytest.mark.parametrize(
    ("data", "kinds", "phrase"),
    [
        (VOLATILE, ["garch"], "clustered volatility"),
        (autoregressive(SHOCKS, 0.7), ["ar"], "autocorrelated"),
        (SEASONAL, ["season"], "filters="),
    ],
    ids=["garch", "ar", "season"],
)
def test_auto_finds_the_filter_and_the_shocks_copula_and_its_absence_is_warned_of(
    data, kinds, phrase
):
    filtered = cn.select(data, filters="auto")
    assert [own.kinds for own in filtered.filters] == [kinds] * 2 and not filtered.warnings
    assert filtered.label == ("gaussian" if data is VOLATILE else "clayton")
    assert any(
        phrase in each and "filters=" in each for each in cn.select(data, filters="none").warnings
    )
    assert filtered.to_dict()["filters"][0]["volatility_p_value"] > 0.01
    assert {"garch": " GARCH ", "ar": " AR ", "season": " seasonal "}[kinds[0]] in repr(filtered)


def test_auto_combines_filters_and_leaves_independent_rows_alone():
    both = SEASONAL - SHOCKS + autoregressive(SHOCKS)
    assert cn.select(both, filters="auto").filters[0].kinds == ["season", "ar"]
    unchanged = cn.select(SHOCKS, filters="auto")
    assert (
        unchanged.filters == (None, None)
        and unchanged.probabilities == cn.select(SHOCKS).probabilities
    )


def test_the_forecast_of_an_autoregression_is_the_textbook_s():
    values = autoregressive(SHOCKS)
    result = cn.select(values, filters="ar", margins="norm")
    fit = result.filters[0].parameters
    slope, intercept = np.polyfit(values[:-1, 0], values[1:, 0], 1)
    assert [fit["ar1"], fit["constant"]] == pytest.approx([slope, intercept])
    first = intercept + slope * values[-1, 0]
    mean = first + intercept + slope * first
    deviation = fit["sigma"] * np.hypot(1 + slope, 1)
    risk = result.tail_risk([1, 0], [0.99], tail="upper", horizon=2)
    estimate, lower, upper = risk.intervals.loc["VaR"].iloc[0]
    assert estimate == pytest.approx(mean + deviation * stats.norm.ppf(0.99), abs=0.05)
    assert (
        lower < estimate < upper
        and risk.is_forecast
        and "from the last observation" in repr(risk).replace("\n", " ")
    )


def test_a_seasonal_forecast_continues_the_cycle():
    paths = cn.select(SEASONAL, filters="season").simulate(4000, scale="data", horizon=12)
    np.testing.assert_allclose(
        paths[:, :, 0].mean(axis=0), 2 * np.cos(2 * np.pi * np.arange(1, 13) / 12), atol=0.25
    )


def test_a_return_period_is_refused_with_filters_and_warned_of_without():
    values = autoregressive(SHOCKS)
    with pytest.raises(cn.InputError, match="peaks="):
        cn.select(values, filters="ar").return_periods(2, 2)
    assert "autocorrelated" in " ".join(
        cn.select(values, filters="none").return_periods(2, 2).warnings
    )


def test_filters_serve_windows_pairs_and_saved_vines(tmp_path):
    values = autoregressive(SHOCKS)
    tau = cn.select(values, filters="ar").tau
    assert cn.rolling(values, window=359, filters="ar").tau.item() == pytest.approx(tau)
    assert cn.pairs(values, filters="ar").tau.item() == pytest.approx(tau)
    vine = cn.vine(np.column_stack([values, SEASONAL[0][::-1]]), filters=["ar", "ar", "season"])
    vine.save(tmp_path / "vine")
    loaded = cn.Vine.load(tmp_path / "vine")
    assert loaded.to_dict() == vine.to_dict()
    np.testing.assert_array_equal(
        *(own.sample(9, scale="data", horizon=3) for own in (vine, loaded))
    )


def test_no_future_row_enters_a_forecast():
    values = VOLATILE.values[:700]
    changed = np.vstack([values[:550], 5 * values[550:]])
    options = {"window": 400, "refit": 100, "filters": "garch", "tail": "lower"}
    before, after = (
        cn.backtest(each, **options).forecasts.drop(columns="loss") for each in (values, changed)
    )
    pd.testing.assert_frame_equal(before.loc[:550], after.loc[:550])
    assert (before.loc[551, ["model", "gaussian"]] != after.loc[551, ["model", "gaussian"]]).all()
    past = -values[150:550].sum(axis=1)
    assert before.historical[550] == np.quantile(past, 0.95, method="inverted_cdf")


def test_filters_pass_the_backtest_that_the_historical_quantile_fails():
    result = cn.backtest(VOLATILE, window=500, refit=500, filters="garch", tail="lower")
    p = result.tests.conditional_coverage_p_value
    assert p["historical"] < 0.05 < p["model"] and len(result.plot().axes[0].lines) == 5


@pytest.mark.slow
def test_a_vine_that_lost_is_tried_again_once_the_windows_no_longer_overlap():
    rng = np.random.default_rng(0)
    factor = rng.normal(size=(80, 1)) + rng.normal(size=(80, 16))
    chain = rng.random((80, 16))
    for at in range(1, 16):
        chain[:, at] = cn.Copula("clayton", (6.0,)).hinv(chain[:, at - 1], chain[:, at])
    fits = rolling_fits(map(as_table, [factor, chain, chain, chain]), 1, {})
    assert ["vine" in fit.probabilities for fit in fits] == [False, False, True, True]


def test_kupiec_s_and_christoffersen_s_tests_are_likelihood_ratios():
    exceeded = np.random.default_rng(0).random(500) < 0.08
    found = coverage_tests(exceeded, 0.05)
    counts = [exceeded.sum(), (~exceeded).sum()]
    kupiec = stats.power_divergence(counts, [25, 475], lambda_=0)
    table = pd.crosstab(exceeded[:-1], exceeded[1:])
    independence = stats.chi2_contingency(table, correction=False, lambda_=0)
    both = stats.chi2.sf(kupiec.statistic + independence.statistic, 2)
    assert list(found.values())[-3:] == pytest.approx([kupiec.pvalue, independence.pvalue, both])


def test_a_fall_raises_the_later_volatility_of_a_gjr_path():
    omega, alpha, gamma, beta = 0.05, 0.02, 0.2, 0.8
    series = np.random.default_rng(0).normal(size=300)
    coefficients = np.array([[0.0, omega, alpha, gamma, beta]])
    own = Filter(
        "x", series, np.arange(300), (), np.empty((0, 300)), 0.0, 0, "gjr", coefficients, 1.0
    )
    (first, after_fall), (_, after_rise) = own.simulate_paths(np.array([[[-2.0, 1], [2, 1]]]))[0]
    carried = omega + beta * (first / 2) ** 2
    assert after_fall**2 == pytest.approx(carried + (alpha + gamma) * first**2)
    assert after_rise**2 == pytest.approx(carried + alpha * first**2)


def test_the_test_of_shortfall_has_its_level_and_sees_a_tail_that_is_too_thin():
    rng = np.random.default_rng(0)
    right = [shortfall_p_value(rng.random(500), 0.975) < 0.05 for _ in range(2000)]
    assert np.mean(right) == pytest.approx(0.05, abs=0.015)
    # Exactly as many exceedances as expected, but all of them far beyond the forecast.
    deep = np.append(np.full(975, 0.5), np.full(25, 0.99999))
    assert coverage_tests(deep > 0.975, 0.025)["kupiec_p_value"] > 0.9
    assert shortfall_p_value(deep, 0.975) < 0.001


def test_a_backtest_forecasts_the_shortfall_of_normal_losses():
    rows = stats.norm.ppf(cn.Copula("gaussian", (0.5,)).sample(1200, 0))
    found = cn.backtest(rows, margins=stats.norm(), q=0.975, refit=600, tail="upper")
    true = 3**0.5 * stats.norm.pdf(stats.norm.ppf(0.975)) / 0.025
    assert found.shortfalls.mean().to_numpy() == pytest.approx([true] * 3, rel=0.08)
    assert (found.tests.shortfall_p_value > 0.01).all()
