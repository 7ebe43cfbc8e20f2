"""Named and automatic margins against SciPy, lmoments3, published fits and the case files."""

from pathlib import Path

import numpy as np
import pytest
from lmoments3 import distr
from scipy import stats

import copulanet as cn

CASES = Path(__file__).parents[2] / "fixtures/cases"
UNIT = cn.Copula("gumbel", (2.0,)).sample(200, seed=4)


def fitted(values, margin, **options):
    other = np.random.default_rng(0).normal(size=len(values))
    return cn.select(values, other, margins=[margin, None], families="frank", **options)


@pytest.mark.parametrize("automatic", [False, True])
@pytest.mark.parametrize(
    ("name", "family", "value", "tail"),
    [
        ("over_threshold", "expon", 190.1176, "upper"),
        ("shifted_weibull", "weibull_min", 6.5778, "upper"),
        ("shares", "beta", 0.7123, "upper"),
        ("minima", "genextreme", -28.638, "lower"),
        ("many_zeros", "t", 0.03, "upper"),
        ("dry_days", "gamma", 44.317, "upper"),
    ],
)
def test_the_true_fifty_year_value_of_each_case_gets_its_period(
    name, family, value, tail, automatic
):
    data = cn.read(CASES / f"margin_{name}.csv")
    result = cn.select(data, margins={"a": "auto" if automatic else family})
    table = result.return_periods(value, np.median(data.values[:, 1]), tail=tail)
    estimate, lower, upper = table.loc["first alone"]
    # In this sample of minima the true family's own fit gives 89 years, and "auto" a fifth more.
    assert 25 < estimate < (110 if automatic and name == "minima" else 100)
    assert data.n > 60 or lower < 50 < upper
    assert "does not fit" not in " ".join(table.warnings)


def test_the_gev_is_scipy_s_maximum_and_is_printed_with_xi(cli, tmp_path):
    values = stats.genextreme.ppf(UNIT, -0.2, 10, 2)
    margin = fitted(values[:, 0], "genextreme").margins[0]
    c, loc, scale = stats.genextreme.fit(values[:, 0], -0.2, loc=10, scale=2)
    assert margin.parameters == pytest.approx({"c": c, "loc": loc, "scale": scale}, abs=2e-3)
    np.savetxt(tmp_path / "x.csv", values, delimiter=",", header="a,b", comments="")
    text = cli("predict", tmp_path / "x.csv", "--margins", "genextreme", "gpd").out
    assert f"{-margin.parameters['c']:.4f}" in text and "upper xi" in text and " c " not in text


@pytest.mark.parametrize(
    ("family", "peer"),
    [
        ("genextreme", distr.gev),
        ("genpareto", distr.gpa),
        ("glo", distr.glo),
        ("gumbel_r", distr.gum),
        ("pearson3", distr.pe3),
    ],
)
def test_l_moments_agree_with_lmoments3(family, peer):
    values = stats.gamma.ppf(UNIT[:, 0], 3, 5, 2)
    margin = fitted(values, family, margin_estimator="lmoments").margins[0]
    levels = np.array([0.05, 0.5, 0.9, 0.99])
    np.testing.assert_allclose(
        margin.quantile(levels), peer(**peer.lmom_fit(values)).ppf(levels), rtol=1e-4
    )


def test_log_pearson_is_fitted_by_the_moments_of_the_logarithms():
    values = stats.gamma.ppf(UNIT[:, 0], 3, 5, 2)
    logs = np.log10(values)
    expected = 10 ** stats.pearson3.ppf(
        0.99, stats.skew(logs, bias=False), logs.mean(), logs.std(ddof=1)
    )
    assert fitted(values, "lp3").return_levels([100]).estimate.iloc[0] == pytest.approx(expected)


def test_a_fit_that_makes_an_observation_impossible_says_so():
    logs = stats.pearson3.ppf(UNIT[:60, 0], -2.5, 2, 0.2)
    logs[logs.argmax()] += 0.05
    assert "impossible" in " ".join(fitted(10**logs, "lp3").return_levels([100]).warnings)


@pytest.mark.parametrize(
    ("family", "truth"),
    [
        ("pearson3", stats.pearson3(2.8, 10, 2)),
        ("gamma", stats.gamma(0.6, 50, 3)),
        ("weibull_min", stats.weibull_min(0.7, 50, 3)),
    ],
)
def test_a_family_with_an_unbounded_likelihood_gets_a_sound_fit(family, truth):
    margin = fitted(truth.ppf(UNIT[:, 0]), family).margins[0]
    assert truth.cdf(margin.quantile([0.1, 0.5, 0.98])) == pytest.approx([0.1, 0.5, 0.98], abs=0.05)
    assert 0.005 < truth.sf(margin.quantile(0.98)) < 0.05


@pytest.mark.parametrize("margin", ["gpd", "auto", "norm", "empirical"])
def test_stated_bounds_hold_for_estimates_and_intervals(margin):
    result = fitted(stats.beta.ppf(UNIT[:, 0], 5, 2), margin, bounds=[(0, 1), None])
    levels = result.return_levels([10, 10_000]).loc["x"]
    assert levels.to_numpy().max() <= 1 and levels.lower.iloc[0] < levels.upper.iloc[0] < 1
    with pytest.raises(cn.InputError, match="outside its bounds"):
        fitted(UNIT[:, 0], margin, bounds=[(0, 0.5), None])


@pytest.mark.slow
def test_repeats_from_rounding_are_not_taken_for_point_masses():
    samples = np.random.default_rng(0).gumbel(3.9, 0.2, (150, 65)).round(2)
    assert sum(len(fitted(each, "gumbel_r").margins[0].atoms) for each in samples) == 0


def test_a_cap_keeps_its_mass():
    values = np.minimum(stats.lognorm.ppf(UNIT[:, 0], 0.8), 2.0)
    for name in ("lognorm", "auto"):
        margin = fitted(values, name).margins[0]
        assert margin.exceedance(2.0) == pytest.approx(np.mean(values == 2), abs=0.01)
        assert margin.quantile(0.999) == 2 and margin.quantile(0.5) == pytest.approx(
            np.median(values), rel=0.1
        )


def test_an_empirical_margin_admits_what_lies_beyond_the_data():
    result = cn.select(UNIT[:60] + 3, margins="empirical")
    tables = [
        result.return_levels([200]),
        result.tail_risk(levels=[0.995]).intervals.loc[["VaR", "ES"]],
    ]
    for table in tables:
        assert np.isinf(table.upper).all() and (table.lower <= table.estimate).all()
    assert 'margins="auto"' in tables[0].warnings[0]
    assert np.isinf(result.isolines([500]).design[["x_upper", "y_upper"]]).all(axis=None)
    assert np.isinf(result.return_periods(5, 5).upper).all()


def test_a_tied_value_is_counted_alike_in_both_tails():
    values = np.round(5 * UNIT)
    upper = cn.select(values).return_periods(4, 4).estimate
    lower = cn.select(-values).return_periods(-4, -4, tail="lower").estimate
    np.testing.assert_allclose(upper, lower, rtol=0.01)
    assert upper["first alone"] == pytest.approx(201 / (values[:, 0] >= 4).sum())


def test_an_infinite_mean_and_an_end_point_that_scipy_hides_are_found():
    heavy = cn.select(UNIT, margins=stats.invweibull(0.8)).tail_risk(draws=1000)
    assert (
        np.isinf(heavy.intervals.loc["ES"].estimate).all() and "no finite mean" in heavy.warnings[0]
    )
    bounded = cn.select(stats.pearson3.ppf(UNIT, -1.0), margins=stats.pearson3(-1.0))
    assert "impossible" in " ".join(bounded.return_periods(2.5, 1).warnings)


def test_the_comparison_shows_each_family_and_their_disagreement():
    values = stats.genextreme.ppf(UNIT[:50], -0.1, 10, 2)
    result = cn.select(values, margins="auto")
    table = result.compare_margins([100]).loc["x"]
    gumbel = stats.gumbel_r(*stats.gumbel_r.fit(values[:, 0]))
    assert table.loc["gumbel_r", "100"] == pytest.approx(gumbel.ppf(0.99), rel=0.02)
    assert table.weight.is_monotonic_decreasing and table.weight.sum() == pytest.approx(1)
    assert "disagree" in " ".join(result.return_levels([1000]).warnings)
    assert result.return_levels([3]).warnings == result.warnings
    assert all(
        panel.collections
        for what in ("margins", "return_levels")
        for panel in result.plot(what).axes
    )


def test_replicates_of_the_margins_are_correlated_as_their_estimates_are():
    """The means of two normal columns have the correlation of the columns."""
    values = stats.norm.ppf(cn.Copula("gaussian", (0.8,)).sample(100, 1))
    for margin in ("norm", "empirical"):
        model = cn.select(values, margins=margin).fitted.joint_model(np.array([1, 1]))
        levels = np.tile(np.linspace(0.02, 0.98, 49), (200, 1))
        means = [each.simulate(levels).mean(axis=1) for each in model.replicates(200, 0).margins]
        assert np.corrcoef(means)[0, 1] == pytest.approx(0.8, abs=0.12)


def test_saved_vines_keep_every_kind_of_margin(tmp_path):
    values = np.column_stack([stats.gamma.ppf(UNIT, 3), np.maximum(stats.norm.ppf(UNIT[::-1]), 0)])
    vine = cn.vine(
        values, margins=["auto", "lp3", "gamma", "gpd"], bounds={"2": (0, 50)}, truncation=1
    )
    vine.save(tmp_path / "vine")
    loaded = cn.Vine.load(tmp_path / "vine")
    assert loaded.to_dict() == vine.to_dict()
    np.testing.assert_allclose(loaded.return_levels([50]), vine.return_levels([50]))
