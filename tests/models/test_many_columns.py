"""The average of a vine and of shrunken t copulas."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import copulanet as cn
from copulanet.copulas.inference.uncertainty import widened_interval
from copulanet.copulas.shrinkage import Correlation, RobustScores, candidates, stacking_weights


def equal_normals(rows, columns, rho=0.3, seed=0):
    noise = np.random.default_rng(seed).normal(size=(rows, columns + 1))
    return rho**0.5 * noise[:, :1] + (1 - rho) ** 0.5 * noise[:, 1:]


def value_at_risk(model):
    return model.tail_risk(levels=[0.99], draws=20_000).intervals.loc["VaR"].iloc[0]


@pytest.mark.parametrize("rows", [6, 40])
def test_every_candidate_has_scipy_s_density(rows):
    scores, held = np.split(equal_normals(rows + 3, 9), [rows])
    correlation = Correlation(scores, np.ones(rows))
    u = stats.norm.cdf(held)
    for each, found in zip(candidates(9), correlation.log_densities(held), strict=True):
        if each.factors < 0:  # The two estimates that keep hedges are not shrunk.
            matrix = correlation.shrunken(each.factors, 0.0).dense()
        else:
            matrix = (1 - each.shrinkage) * np.corrcoef(scores.T)
            matrix += each.shrinkage * correlation.target(each.factors).dense()
        x = stats.t.ppf(u, each.df)
        joint = stats.multivariate_t(shape=matrix, df=each.df).logpdf(x)
        expected = joint - stats.t.logpdf(x, each.df).sum(axis=1)
        np.testing.assert_allclose(found, expected, atol=1e-4)
        np.testing.assert_allclose(correlation.copulas([each])[0].log_pdf(u), expected, atol=1e-4)


def test_stacking_finds_the_weights_of_a_mixture():
    random = np.random.default_rng(0)
    x = random.normal(np.where(random.random(5000) < 0.3, 3, 0))
    densities = stats.norm.logpdf(x, np.array([[0], [3], [9]]))
    np.testing.assert_allclose(stacking_weights(densities, np.ones(5000)), [0.7, 0.3, 0], atol=0.02)


def test_more_columns_than_rows_give_the_portfolio_s_risk():
    rows = equal_normals(50, 60)
    with pytest.raises(cn.InputError, match="fit"):
        cn.vine(rows)
    model = cn.Joint(cn.fit(rows), stats.norm())
    assert "It has no vine" in repr(model) and "vine" not in model.probabilities
    found = value_at_risk(model)
    assert found.lower < stats.norm.ppf(0.99) * np.sqrt(60 + 60 * 59 * 0.3) < found.upper


def test_the_vine_takes_the_weight_where_it_predicts_better():
    random = np.random.default_rng(0)
    columns = [random.random(300)]
    for _ in range(2):
        columns.append(cn.Copula("clayton", (4.0,)).hinv(columns[-1], random.random(300)))
    assert cn.fit(np.transpose(columns)).probabilities["vine"] > 0.85
    assert cn.fit(equal_normals(40, 10)).probabilities["vine"] < 0.4


def test_a_truncated_vine_that_falls_short_gets_a_warning():
    rows = equal_normals(250, 30)
    assert any("falls short of the data" in each for each in cn.vine(rows, truncation=2).warnings)
    assert not any("falls short" in each for each in cn.fit(equal_normals(250, 40)).warnings)


def test_ties_weights_and_gaps_leave_the_correlation_as_it_is():
    rows = equal_normals(400, 35, 0.5)
    random = np.random.default_rng(1)
    spoilt = np.vstack([rows, random.normal(size=(400, 35))])
    for model in (
        cn.fit(rows.round(1)),
        cn.fit(np.where(random.random(rows.shape) < 0.3, np.nan, rows), missing="pairwise"),
        cn.fit(spoilt, sample_weight=np.repeat([1, 1e-6], 400)),
    ):
        drawn = stats.norm.ppf(model.simulate(4000, scale="copula"))
        assert np.corrcoef(drawn.T)[np.triu_indices(35, 1)].mean() == pytest.approx(0.5, abs=0.06)


def test_recent_rows_count_for_more_when_the_copula_may_change():
    rows = np.vstack([equal_normals(300, 8, 0.0), equal_normals(100, 8, 0.7, 1)])
    drawn = cn.fit(rows, dynamic=True).simulate(4000)
    assert np.corrcoef(drawn.T)[np.triu_indices(8, 1)].mean() > 0.5


@pytest.mark.slow
def test_the_output_stays_short_at_500_columns(cli, tmp_path):
    table = pd.DataFrame(equal_normals(60, 500).clip(min=0)).add_prefix("c")
    table.to_csv(path := tmp_path / "wide.csv", index=False)
    outcome = cli("fit", path, "--figure", tmp_path / "tau.png")
    assert outcome.out.count("Heavy ties") == 1 and "492 more" in outcome.out
    assert len(outcome.out.splitlines()) < 60 and "Common factors" in outcome.out


def test_a_large_vine_is_left_out_only_where_it_predicts_far_worse():
    printed = " ".join(repr(cn.fit(equal_normals(45, 18))).split())
    assert "predicted held-out rows far worse" in printed
    random = np.random.default_rng(0)
    columns = [random.random(40)]
    for _ in range(15):
        columns.append(cn.Copula("clayton", (6.0,)).hinv(columns[-1], random.random(40)))
    assert cn.fit(np.transpose(columns), families=["clayton"]).probabilities["vine"] > 0.5


def t_normal_scores(random, rows, columns, rho=0.5, df=4):
    values = equal_normals(rows, columns, rho, random) / np.sqrt(
        random.chisquare(df, (rows, 1)) / df
    )
    return stats.norm.ppf(stats.t.cdf(values, df))


def mean_correlation(rows):
    root = Correlation(rows.scores, rows.weights).root
    return (root @ root.T)[np.triu_indices(len(root), 1)].mean()


def test_the_em_step_estimates_a_t_copula_s_correlation_better_than_the_normal_scores_do():
    scores = t_normal_scores(np.random.default_rng(0), 400, 30)
    robust = RobustScores.of(scores, np.ones(400))
    root = Correlation(robust.scores, robust.weights).root
    pairs = np.triu_indices(30, 1)
    assert robust.df == 4
    assert mean_correlation(robust) == pytest.approx(0.5, abs=0.04)
    assert (root @ root.T)[pairs].std() < 0.9 * np.corrcoef(scores.T)[pairs].std()


def test_the_em_step_leaves_gaussian_rows_as_they_are():
    scores = equal_normals(500, 20)
    robust = RobustScores.of(scores, np.ones(500))
    np.testing.assert_allclose(robust.scores, scores, atol=1e-6)
    np.testing.assert_array_equal(robust.weights, 1)


def test_the_bootstrap_of_the_em_step_spreads_as_fresh_samples_do():
    random = np.random.default_rng(0)
    fits = [RobustScores.of(t_normal_scores(random, 100, 4), np.ones(100)) for _ in range(300)]
    variances = [
        np.var([mean_correlation(fit.resampled(random.exponential(size=100))) for _ in range(20)])
        for fit in fits
    ]
    spread = np.std([mean_correlation(fit) for fit in fits])
    assert np.mean(variances) ** 0.5 / spread == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize(
    ("estimate", "ends"), [(0.0, [-1.645, 1.645]), (-0.5, [-2.145, 1.645]), (0.8, [-1.645, 2.445])]
)
def test_a_widened_interval_also_holds_the_one_that_is_centred_on_the_estimate(estimate, ends):
    normal = stats.norm.ppf(np.arange(1, 10_000) / 10_000)
    draws = np.stack([normal, np.exp(normal[::-1]), np.full(len(normal), 3.0)])
    found = widened_interval(draws, np.array([estimate, np.exp(estimate), 3.0]), 0.9)
    np.testing.assert_allclose(found.T, [ends, np.exp(ends), [3, 3]], rtol=2e-3)


def test_a_widened_interval_reaches_below_a_few_draws_that_lie_above_the_estimate():
    normal = stats.norm.ppf(np.arange(1, 41) / 41)
    draws = np.stack([normal, np.exp(3 * normal)])
    lower, _ = widened_interval(draws, np.array([-1.5, np.exp(-4.5)]), 0.9)
    assert lower[0] == pytest.approx(-1.5 - 1.645, abs=0.15)
    assert 0 < lower[1] < draws[1].min()
