"""Credible intervals, return periods and conditional answers from a selection."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import copulanet as cn

NORMALS = [stats.norm(), stats.norm(10, 2)]


@pytest.fixture(scope="module")
def known():
    """So many rows, and frozen margins, that the answers are the truth's."""
    unit = cn.Copula("gaussian", (0.5,)).sample(20_000, seed=1)
    data = np.transpose([margin.ppf(u) for margin, u in zip(NORMALS, unit.T, strict=True)])
    return cn.select(data, families="gaussian", margins=NORMALS)


def test_one_model_s_interval_is_its_posterior_s_by_quadrature(points):
    taus = np.linspace(0.2, 0.8, 601)
    loglik = [cn.Copula.from_tau("gumbel", tau).log_pdf(*points.T).sum() for tau in taus]
    reached = integrate.cumulative_trapezoid(np.exp(loglik - np.max(loglik)), taus, initial=0)
    result = cn.select(points, families="gumbel", rotations=False, uniform=True)
    _, *ends = result.credible(lambda copula: copula.tau, 0.8)
    assert ends == pytest.approx(np.interp([0.1, 0.9], reached / reached[-1], taus), abs=0.002)


@pytest.mark.slow
def test_credible_intervals_cover_the_truth():
    covered = []
    for seed in range(60):
        truth = cn.Copula.from_tau(
            ["gumbel", "frank", "clayton", "gaussian"][seed % 4], 0.2 + seed / 100
        )
        _, lower, upper = cn.select(truth.sample(60, seed)).credible(lambda c: c.tau, 0.8)
        covered.append(lower < truth.tau < upper)
    assert 0.67 < np.mean(covered) < 0.93


def test_the_mean_of_a_probability_is_the_average_s(points):
    result = cn.select(points, families="usual")
    mean, lower, upper = result.credible(lambda c: c.cdf([0.05, 0.5], 0.05))
    np.testing.assert_allclose(mean, result.average.cdf([0.05, 0.5], 0.05))
    assert (lower < mean).all() and (mean < upper).all()
    assert result.average.probabilities[result.label] == pytest.approx(
        result.probabilities[result.label], abs=1e-3
    )
    assert "which model is right" in result.credible_intervals().attrs["doubt"]


def test_a_selector_without_probabilities_has_no_average(points):
    result = cn.select(points, method="xvcic")
    for attempt in (
        lambda: result.average,
        lambda: result.credible(lambda c: c.tau),
        result.credible_intervals,
    ):
        with pytest.raises(cn.InputError, match="no probabilities"):
            attempt()
    assert "chosen model's parameters" in result.tail_risk(draws=100).doubt


def test_return_periods_of_an_event_are_the_bivariate_normal_s(known):
    below = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]]).cdf
    found = known.return_periods(2, 13, events_per_year=4)
    expected = [1 / (1 - below([2, 1.5])), 1 / below([-2, -1.5]), 1 / stats.norm.sf(2)]
    np.testing.assert_allclose(
        4 * found.estimate[["or", "and", "first alone"]], expected, rtol=0.04
    )
    assert found.estimate["or"] < found.estimate["kendall"] < found.estimate["and"]
    assert "margins are taken as given" in found.attrs["doubt"]
    mirrored = known.return_periods(-2, 7, events_per_year=4, tail="lower")
    np.testing.assert_allclose(mirrored, found, rtol=1e-6)


@pytest.mark.parametrize("kind", ["or", "and", "kendall"])
def test_an_isoline_has_its_period_and_its_design_event_is_on_the_diagonal(known, kind):
    lines = known.isolines([50], kind)
    x, y = lines.curves.x, (lines.curves.y - 10) / 2
    periods = known.average.return_periods(stats.norm.cdf(x[5::25]), stats.norm.cdf(y[5::25]))
    np.testing.assert_allclose(periods[kind], 50, rtol=2e-3)
    design = lines.design.loc[50]
    assert design.x == pytest.approx((design.y - 10) / 2, abs=1e-6)
    assert design.x_lower < design.x < design.x_upper


def test_conditional_answers_are_the_bivariate_normal_s(known):
    spread = 0.75**0.5
    found = known.quantile([0.1, 0.9], (None, 14), scale="data").estimate
    np.testing.assert_allclose(found, stats.norm(1, spread).ppf([0.1, 0.9]), atol=0.04)
    draws = known.simulate(20_000, scale="data", given=(2, None))
    assert (draws[:, 0] == 2).all() and draws[:, 1].mean() == pytest.approx(12, abs=0.08)
    beyond = known.simulate(1000, scale="data", given=((-np.inf, -1), None))
    assert beyond[:, 0].max() <= -1 and beyond[:, 1].mean() < 9
    np.testing.assert_allclose(known.covar().estimate["x"], [1.6449, 2.2469, 2.4915], atol=0.03)
    np.testing.assert_allclose(
        known.covar(tail="lower").estimate["x"], [-1.6449, -2.2469, -2.4915], atol=0.03
    )


def test_a_condition_on_a_repeated_value_takes_its_whole_block(points):
    result = cn.select(np.maximum(points - 0.5, 0), margins="empirical")
    share = np.mean(points[:, 0] <= 0.5)
    on_data = result.quantile(0.99, (0.0, None), scale="data").estimate.item()
    assert on_data == result.margins[1].quantile(result.average.quantile(0.99, ((0, share), None)))


@pytest.mark.slow
def test_value_at_risk_of_a_normal_sum_in_either_tail(known):
    for tail, mean in (("upper", 10), ("lower", -10)):
        risk = known.tail_risk(levels=[0.99], tail=tail).intervals.loc["VaR", 0.99]
        assert risk.estimate == pytest.approx(stats.norm(mean, 7**0.5).ppf(0.99), abs=0.08)
        assert risk.lower <= risk.estimate <= risk.upper


def test_an_empirical_margin_says_when_it_cannot_reach(points):
    result = cn.select(points, margins="empirical")
    assert "beyond what 80 rows can show" in result.tail_risk(draws=100).warnings[0]
    assert not result.tail_risk(levels=[0.9], draws=100).warnings
    assert "rarer than shown" in result.return_periods(2, 0.5).attrs["warnings"][0]


def test_vuong_and_clarke_are_the_literal_ones(points):
    result, unit = cn.select(points, uniform=True), points.T
    gaps = result.copulas["t"].log_pdf(*unit) - result.copulas["frank"].log_pdf(*unit)
    for correction, price in (("none", 0), ("aic", 1), ("bic", np.log(80) / 2)):
        found, own = result.compare("t", "frank", correction), gaps - price / 80
        assert found.vuong == pytest.approx(stats.ttest_1samp(own, 0).statistic)
        assert found.clarke == (own > 0).sum() and not found.warnings
        assert found.clarke_p_value == pytest.approx(stats.binomtest(found.clarke, 80).pvalue)
    for rival, nested in (
        ("gumbel", True),
        ("bb6", True),
        ("gumbel-180", False),
        ("independence", True),
    ):
        assert bool(result.compare("bb1", rival).warnings) == nested


def test_the_wider_set_finds_asymmetry_and_the_default_command_points_to_it(cli, tmp_path):
    data = cn.Copula("tawn1", (0.5, 5)).sample(300, seed=1)
    result, swapped = cn.select(data, families="all"), cn.select(data[:, ::-1], families="all")
    assert (result.label, swapped.label) == ("tawn1", "tawn2") and len(result.probabilities) == 43
    assert swapped.probabilities["tawn2"] == pytest.approx(result.probabilities["tawn1"])
    assert "asymmetric between the two columns, >99.9%" in " ".join(result.to_dict()["verdict"])
    pd.DataFrame(data, columns=["a", "b"]).to_csv(path := tmp_path / "data.csv", index=False)
    (warning,) = cli("predict", path, "--json").json["warnings"]
    assert "tawn1" in warning and "--families all" in warning


def test_the_command_says_when_no_model_fits(cli, tmp_path):
    x, noise = np.random.default_rng(0).normal(size=(2, 300))
    pd.DataFrame({"x": x, "y": np.sin(3 * x) + 0.3 * noise}).to_csv(
        path := tmp_path / "wave.csv", index=False
    )
    assert "No parametric model" in cli("predict", path).out


@pytest.mark.slow
def test_every_answer_reaches_the_json(cli, csv_file, points):
    flags = ["--margins", "norm", "gpd", "--event", 0.9, 0.8, "--periods", 20, "--per-year", 2]
    flags += ["--given", "a", "above", "90%", "--covar", "--versus", "gumbel", "t", "--explain"]
    answer = cli("predict", csv_file, *flags, "--families", "gumbel", "frank", "--json").json
    result = cn.select(points, margins=["norm", "gpd"], families=["gumbel", "frank"])
    expected = result.return_periods(
        0.9, 0.8, events_per_year=2, given={0: ("90%", np.inf)}
    ).estimate
    assert [row["estimate"] for row in answer["return_periods"]["years"]] == pytest.approx(
        list(expected)
    )
    medians = result.margins[1].quantile(result.average.quantile(0.5, ((0.9, 1), None)))
    assert answer["conditional"]["quantiles"][1]["estimate"] == pytest.approx(medians)
    assert answer["margins"][0]["parameters"]["loc"] == pytest.approx(points[:, 0].mean(), abs=1e-5)
    assert len(answer["isolines"]["design"]) == 1 and len(answer["covar"]["rows"]) == 6
    assert answer["versus"]["vuong"] == pytest.approx(result.compare("gumbel", "t").vuong)
    assert np.shape(answer["evidence"]["support"]) == (24, 24)
    drawn = cli("simulate", csv_file, "-n", 9, "--given", "b", "at", "25%", "--scale", "copula").out
    assert [line.split(",")[1] for line in drawn.split()] == ["b", *["0.25"] * 9]
