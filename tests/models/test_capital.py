"""Capital under one heavy tail, hedges, and estimates that belong with their intervals."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, signal, stats
from threadpoolctl import threadpool_limits

import copulanet as cn
from copulanet.copulas.correlation import FactorMatrix
from copulanet.copulas.elliptical import EllipticalCopula
from copulanet.copulas.factor import FactorCopula, find_link
from copulanet.copulas.registry import find_model
from copulanet.copulas.shrinkage import HELD_OUT, Correlation
from copulanet.measures.risk.losses import Portfolio
from copulanet.measures.risk.tail_risk import _check_hedge

LINE = stats.lognorm(0.2, scale=0.7)
TAUS = np.array([0.3, 0.5, 0.7])


def value_at_risk(model, level=0.99, **options):
    return model.tail_risk(levels=[level], **options).intervals.estimate["VaR", level]


def heavy_above(n, columns, seed):
    """Clayton's copula turned by 180 degrees, by Marshall and Olkin's frailty."""
    rng = np.random.default_rng(seed)
    frailty = rng.gamma(7 / 6, size=(n, 1))
    return 1 - (1 + rng.exponential(size=(n, columns)) / frailty) ** (-7 / 6)


def nested_gumbel(n, columns, seed):
    """Three groups with theta 2 within them and 1.3 between, by McNeil's (2008) algorithm."""
    rng = np.random.default_rng(seed)

    def stable(index, count):
        scale = np.cos(np.pi * index / 2) ** (1 / index)
        return stats.levy_stable.rvs(index, 1, scale=scale, size=(n, count), random_state=rng)

    frailties = stable(1 / 1.3, 1) ** (2 / 1.3) * stable(1.3 / 2, 3)
    return np.exp(
        -np.sqrt(rng.exponential(size=(n, columns)) / frailties[:, np.arange(columns) % 3])
    )


@pytest.mark.parametrize("link", ["gumbel", "clayton", "clayton-180"])
def test_a_factor_copula_s_density_is_the_integral_over_its_latent_variable(link):
    links = [cn.Copula.from_tau(link, tau) for tau in TAUS]
    points = np.array([[0.2, 0.5, 0.4], [0.97, 0.99, 0.98], [0.03, 0.01, 0.1]])
    literal = [
        integrate.quad(
            lambda v, row=row: np.prod(
                [each.pdf(v, u) for each, u in zip(links, row, strict=True)]
            ),
            0,
            1,
            points=row,
        )[0]
        for row in points
    ]
    found = FactorCopula(find_model(link), TAUS).log_pdf(points)
    np.testing.assert_allclose(found, np.log(literal), atol=0.03)


def test_a_factor_copula_s_draws_have_the_joint_tail_of_its_links():
    links = [cn.Copula.from_tau("gumbel", tau) for tau in TAUS]
    latent = (np.arange(4000) + 0.5) / 4000
    literal = np.prod([1 - each.hfunc(latent, 0.9 + 0 * latent) for each in links], axis=0).mean()
    levels = np.random.default_rng(0).random((1, 100_000, 3))
    draws, _ = FactorCopula(find_model("gumbel"), TAUS).draw_within(levels, {})
    assert np.mean((draws > 0.9).all(axis=-1)) == pytest.approx(literal, rel=0.06)
    assert stats.kstest(draws[0, :, 0], "uniform").pvalue > 0.001


@pytest.mark.parametrize("label", ["gumbel", "gumbel-180", "clayton", "clayton-180"])
@pytest.mark.parametrize("tau", [0.05, 0.3, 0.7])
def test_equal_frailty_links_give_the_archimedean_copula(label, tau):
    pair = cn.Copula.from_tau(label, tau)
    copula = FactorCopula(find_link(f"Archimedean {label}"), np.full(2, tau))
    points = copula.draw(3000, 1)
    assert np.median(np.abs(copula.log_pdf(points) - np.log(pair.pdf(*points.T)))) < 0.005
    assert stats.kstest(pair.hfunc(*points.T), "uniform").pvalue > 0.001
    held = copula.draw_given(3000, 1, {0: (np.array([0.99]), np.array([0.99]))}).values
    assert stats.kstest(pair.hfunc(*held.T), "uniform").pvalue > 0.001


def test_gaussian_links_with_gaussian_residuals_give_the_gaussian_copula():
    loadings = np.sin(np.pi / 2 * TAUS) * [1, 1, -1]
    partial = np.array([[1, 0.6, -0.2], [0.6, 1, 0.1], [-0.2, 0.1, 1]])
    residual = EllipticalCopula(FactorMatrix.of(partial))
    copula = FactorCopula(find_model("gaussian"), TAUS * [1, 1, -1], residual)
    rest = np.sign(loadings) * np.sqrt(1 - loadings**2)
    normal = stats.multivariate_normal(
        cov=np.outer(loadings, loadings) + np.outer(rest, rest) * partial
    )
    points = copula.draw(20_000, 0)
    scores = stats.norm.ppf(points)
    np.testing.assert_allclose(np.cov(scores.T), normal.cov, atol=0.03)
    literal = normal.logpdf(scores[:50]) - stats.norm.logpdf(scores[:50]).sum(axis=1)
    np.testing.assert_allclose(copula.log_pdf(points[:50]), literal, atol=0.01)
    ends = np.array([0.1, 0.3, 0.9])
    box = {at: (np.zeros(1), ends[[at]]) for at in range(3)}
    found = copula.box_probability(np.random.default_rng(0).random((1, 20_000, 3)), box)
    assert found.item() == pytest.approx(normal.cdf(stats.norm.ppf(ends)), rel=0.03)


def test_a_column_s_residual_is_that_of_its_regression_on_the_others():
    rng = np.random.default_rng(0)
    matrix = FactorMatrix(rng.normal(size=(6, 2)), rng.uniform(0.01, 1, 6))
    row = rng.normal(size=6)
    dense = matrix.dense()
    slopes = np.linalg.solve(dense[1:, 1:], dense[0, 1:])
    literal = (row[0] - slopes @ row[1:]) / np.sqrt(dense[0, 0] - slopes @ dense[0, 1:])
    assert matrix.residuals(row)[0] == pytest.approx(literal)


def test_auto_does_not_widen_a_margin_of_twenty_rows():
    """Estimates with censored extremes made this range about 1.15 times the truth."""
    samples = LINE.ppf(np.random.default_rng(0).random((20, 20, 2)))
    margins = [margin for rows in samples for margin in cn.fit(rows, margins="auto").margins]
    ranges = [np.ptp(margin.quantile(np.array([0.01, 0.99]))) for margin in margins]
    assert np.mean(ranges) == pytest.approx(np.ptp(LINE.ppf([0.01, 0.99])), rel=0.08)


@pytest.mark.slow
def test_one_heavy_tail_is_found_in_forty_columns_and_a_prior_can_rule_it_out():
    losses = LINE.ppf(heavy_above(250, 40, 1))
    true = np.quantile(LINE.ppf(heavy_above(100_000, 40, 2)).sum(axis=1), 0.995)
    mean = 40 * LINE.mean()
    found, symmetric = (
        value_at_risk(cn.fit(losses, margins=LINE, families=families), 0.995) - mean
        for families in (None, ["t"])
    )
    assert found == pytest.approx(true - mean, rel=0.1)
    assert symmetric < 0.85 * (true - mean)


@pytest.mark.slow
@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_one_heavy_tail_is_found_among_lines_that_fall_into_groups(tail, tmp_path):
    """By likelihood alone the t copulas have all the weight, and capital is a fifth too low."""
    sign = 1 if tail == "upper" else -1
    samples = [sign * stats.norm.ppf(nested_gumbel(400, 33, seed)) for seed in range(3)]
    true = np.quantile(stats.norm.ppf(nested_gumbel(100_000, 33, 9)).sum(axis=1), 0.995)
    models = [cn.fit(rows, margins=stats.norm()) for rows in samples]
    found = [value_at_risk(model, 0.995, tail=tail) for model in models]
    assert np.mean(found) == pytest.approx(true, rel=0.07)
    within_a_group = stats.kendalltau(*models[0].sample(5000)[:, [0, 3]].T).statistic
    assert within_a_group == pytest.approx(0.5, abs=0.07)
    models[0].save(tmp_path / "lines")
    np.testing.assert_allclose(cn.Joint.load(tmp_path / "lines").sample(9), models[0].sample(9))


@pytest.mark.parametrize("seed", range(12))
def test_a_few_rows_of_lines_in_groups_do_not_rule_out_their_heavy_tail(seed):
    links = cn.fit(nested_gumbel(20, 6, seed), margins="empirical").fitted.links
    heavy = [link for link in links if {"gumbel", "clayton-180"} & set(link.split())]
    assert sum(links[link] for link in heavy) > 0.1


@pytest.mark.slow
def test_a_copula_with_one_heavy_tail_is_not_taken_up_at_the_cost_of_a_hedge():
    lines = stats.norm.ppf(nested_gumbel(400, 33, 0))
    fund = lines.mean(axis=1) + 0.02 * np.random.default_rng(0).normal(size=400)
    found, symmetric = (
        value_at_risk(
            cn.fit(np.column_stack([lines, fund]), margins="norm", families=families),
            portfolio=[*np.full(33, 1 / 33), -1],
            tail="upper",
        )
        for families in (None, ["gaussian", "t"])
    )
    assert found < 1.1 * symmetric


@pytest.mark.parametrize("hedge", ["spread", "fund", "duplicate"])
@pytest.mark.slow
def test_a_hedge_keeps_its_small_risk(hedge):
    rng = np.random.default_rng(11)
    returns = 0.012 * (0.6 * rng.normal(size=(400, 1)) + 0.8 * rng.normal(size=(400, 36)))
    noise = {"spread": 0.0006, "fund": 0.0002, "duplicate": 0}[hedge]
    held = np.full(36, 1 / 36) if hedge == "fund" else np.eye(36)[0]
    book = np.column_stack([returns, returns @ held + noise * rng.normal(size=400)])
    found = value_at_risk(cn.fit(book, margins="norm"), portfolio=[*held, -1], tail="lower")
    true = stats.norm.ppf(0.99) * noise
    assert true / 1.5 - 1e-5 <= found <= 1.5 * true + 1e-5


def fund_and_its_holdings(noise, n=400):
    rng = np.random.default_rng(3)
    returns = 0.012 * (0.6 * rng.normal(size=(n, 1)) + 0.8 * rng.normal(size=(n, 4)))
    book = np.column_stack([returns, returns.mean(axis=1) + noise * rng.normal(size=n)])
    return pd.DataFrame(book, pd.bdate_range("2020-01-01", periods=n))


HEDGED = {"portfolio": [0.25, 0.25, 0.25, 0.25, -1], "tail": "lower"}


@pytest.mark.parametrize("filters", ["none", "garch"])
def test_a_hedge_that_the_margins_lose_is_refused(filters):
    model = cn.fit(fund_and_its_holdings(0.0001), filters=filters)
    with pytest.raises(cn.InputError, match=r"hedge is tighter.*single column"):
        model.tail_risk(**HEDGED)


@pytest.mark.parametrize(("sign", "tail"), [(1, ["lower"] * 4 + ["upper"]), (-1, "lower")])
def test_a_lost_hedge_is_refused_though_every_weight_is_positive(sign, tail):
    model = cn.fit(fund_and_its_holdings(0.0001) * [1, 1, 1, 1, sign], filters="none")
    with pytest.raises(cn.InputError, match="hedge is tighter"):
        model.tail_risk(np.abs(HEDGED["portfolio"]), tail=tail)


def test_a_hedge_that_few_rows_of_many_columns_cannot_show_is_refused():
    rows = np.random.default_rng(0).normal(size=(15, 30))
    rows[:, 1] = rows[:, 0] + 0.05 * rows[:, 1]
    with pytest.raises(cn.InputError, match="hedge is tighter"):
        cn.fit(rows, margins="norm").tail_risk([1, -1, *np.zeros(28)], tail="lower")


def test_independent_lines_are_no_hedge_though_the_model_spreads_them_more():
    model = cn.fit(np.random.default_rng(0).gamma(5, size=(20, 40)), margins="gamma")
    rows = model.fitted.data.values
    position = Portfolio(model.columns, np.ones(40))
    assert _check_hedge(model.fitted, position, lambda _: np.sort(rows, axis=0)) is None


def test_many_pareto_tails_leave_the_shortfall_a_finite_interval_around_its_estimate():
    shape = 0.6 * np.ones((40, 40)) + 0.4 * np.eye(40)
    rows = stats.multivariate_t(shape=shape, df=5, seed=0).rvs(250)
    true = stats.t(5, scale=shape.sum() ** 0.5)
    shortfall = true.expect(lb=true.ppf(0.99), conditional=True)
    risk = cn.fit(rows).tail_risk(levels=[0.99], draws=20_000, tail="upper")
    estimate, lower, upper = risk.intervals.loc["ES", 0.99]
    assert lower < shortfall < upper < 2 * shortfall
    assert lower < 0.95 * estimate


def test_the_advice_for_a_lost_hedge_gives_its_risk():
    position = fund_and_its_holdings(0.0001) @ HEDGED["portfolio"]
    found = value_at_risk(cn.fit(position), tail="lower")
    assert found == pytest.approx(stats.norm.ppf(0.99) * 0.0001, rel=0.15)


def test_a_looser_hedge_is_answered_with_no_options():
    found = value_at_risk(cn.fit(fund_and_its_holdings(0.002)), **HEDGED)
    assert found == pytest.approx(stats.norm.ppf(0.99) * 0.002, rel=0.3)


def test_a_hedge_that_has_just_come_apart_is_answered():
    book = fund_and_its_holdings(0.0003)
    book.iloc[-9:, -1] += 0.01 * np.random.default_rng(0).normal(size=9)
    found = value_at_risk(cn.fit(book, filters="garch", dynamic=True), **HEDGED)
    assert found > 3 * stats.norm.ppf(0.99) * 0.0003


def test_held_out_eigenvalues_do_not_depend_on_the_order_of_more_columns_than_rows():
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(16, 33)) + rng.normal(size=(16, 1))
    forward, backward = (
        Correlation(each, np.ones(16)).shrunken(HELD_OUT, 0.0).log_determinant
        for each in (scores, scores[:, ::-1])
    )
    assert forward == pytest.approx(backward, abs=1e-6)


def test_a_level_from_auto_lies_within_those_of_its_families():
    losses = LINE.ppf(heavy_above(20, 2, 3))
    model = cn.fit(losses, margins="auto")
    level = model.return_levels([100]).estimate.iloc[0]
    members = model.margins[0].fits
    levels = [each.likelihood.family.quantile(0.99, *each.parameters) for each in members]
    assert min(levels) <= level <= max(levels)


def test_design_life_agrees_with_a_simulation_of_parameters_and_then_years():
    """With a flat prior, a normal sample's posterior is known exactly."""
    rng = np.random.default_rng(5)
    table = rng.normal(size=(25, 2))
    column = table[:, 0]
    scale = column.std(ddof=1) * np.sqrt(24 / rng.chisquare(24, (20_000, 1)))
    mean = column.mean() + scale / 5 * rng.normal(size=(20_000, 1))
    event = column.mean() + 2.2 * column.std()
    literal = (rng.normal(mean, scale, (20_000, 200)) > event).any(axis=1).mean()
    found = cn.fit(table, margins="norm").design_life([event, 0], 200).estimate.iloc[0]
    assert found == pytest.approx(literal, abs=0.04) and literal < 0.9


def test_an_estimate_with_covariates_lies_inside_its_interval():
    model = cn.fit(cn.read("examples/growing-floods.csv"), margins="gev", covariates="time")
    levels = model.return_levels([100])
    assert ((1.05 * levels.lower < levels.estimate) & (levels.estimate < levels.upper)).all()


def test_a_line_stands_alone_without_the_cover_on_the_total():
    model = cn.Joint(cn.Elliptical(0.5), margins={"motor": LINE, "cat": LINE})
    risk = model.tail_risk(levels=[0.99], loss=[cn.Layer(1.5, np.inf)])
    np.testing.assert_allclose(risk.stand_alone["VaR", 0.99], LINE.ppf(0.99), rtol=0.02)


def test_a_portfolio_of_prices_is_revalued(tmp_path):
    returns = 0.1 * stats.norm.ppf(cn.Copula("gaussian", (0.5,)).sample(200, 0))
    days = pd.bdate_range("2020-01-01", periods=200, name="date")
    pd.DataFrame(np.exp(returns.cumsum(axis=0)), days, ["a", "b"]).to_csv(tmp_path / "a.csv")
    model = cn.fit(cn.read(tmp_path / "a.csv", transform="log-return"), margins="norm")
    losses = -np.expm1(model.simulate(200_000)).sum(axis=1)
    assert value_at_risk(model) == pytest.approx(np.quantile(losses, 0.99), rel=0.02)


@pytest.mark.slow
def test_python_writes_a_report_with_the_capital_and_the_reinsurance(tmp_path):
    model = cn.fit(pd.DataFrame(LINE.ppf(heavy_above(40, 2, 0)), columns=["motor", "cat"]))
    cn.report(model, tmp_path / "a.html", layer=[["cat", "0.8", "none"]], levels=[0.995])
    page = (tmp_path / "a.html").read_text().lower()
    assert all(word in page for word in ("capital", "gross", "ceded", "net"))


def test_covariates_serve_a_table_of_one_column(tmp_path):
    rng = np.random.default_rng(0)
    index = rng.normal(size=80)
    table = pd.DataFrame({"sea": 2 + 0.5 * index + 0.1 * rng.normal(size=80), "index": index})
    model = cn.fit(table, margins="norm", covariates={"location": "index"}).at(index=1.0)
    slope, intercept = np.polyfit(index, table.sea, 1)
    spread = np.std(table.sea - slope * index)
    literal = stats.norm(intercept + slope, spread).ppf(0.99)
    assert model.return_levels([100]).estimate.item() == pytest.approx(literal, rel=1e-3)
    model.save(tmp_path / "sea")
    assert value_at_risk(cn.Joint.load(tmp_path / "sea")) == pytest.approx(literal, rel=0.01)
    cn.report(model, tmp_path / "sea.html", return_levels=[100], risk=True)
    with pytest.raises(cn.InputError, match="no copula, so it takes no families"):
        cn.fit(table, covariates="index", families=["t"])


def test_a_single_column_may_be_a_series_an_array_or_a_table():
    values = LINE.rvs(40, random_state=0)
    forms = pd.Series(values), values, list(values), values[:, None]
    found = [value_at_risk(cn.fit(form, margins="norm")) for form in forms]
    assert found == pytest.approx([stats.norm(values.mean(), values.std()).ppf(0.99)] * 4, rel=0.01)


def test_a_single_dated_column_is_filtered_by_default():
    shocks = np.random.default_rng(0).normal(size=600)
    shocks[-1] = 6.0
    series = pd.Series(signal.lfilter([1], [1, -0.6], shocks), pd.date_range("2020", periods=600))
    forecast = cn.fit(series).tail_risk(tail="upper").mean
    assert forecast == pytest.approx(0.6 * series.iloc[-1], rel=0.15)


def test_covariates_can_act_on_one_column_of_several():
    floods = cn.read("examples/growing-floods.csv")
    one, both, neither = (
        cn.fit(floods, margins="gev", covariates=each).return_levels([100]).estimate.to_numpy()
        for each in ({"peak": "time"}, "time", "none")
    )
    np.testing.assert_allclose(one, [both[0], neither[1]])
    with pytest.raises(cn.InputError, match='"paek"'):
        cn.fit(floods, covariates={"paek": "time"})


def test_a_layer_given_in_the_command_line_s_order_is_refused_with_the_right_one():
    with pytest.raises(cn.InputError, match="column comes last"):
        cn.Layer("cat", 100, 400, 0.9)


@pytest.mark.slow
def test_a_wide_table_whose_shrunken_correlation_has_many_equal_eigenvalues_is_fitted():
    """On this one, OpenBLAS's singular value decomposition does not converge."""
    rng = np.random.default_rng([2026, 250, 90])
    loadings = np.column_stack([rng.uniform(0.3, 0.7, 200), rng.uniform(-0.3, 0.3, (200, 2))])
    uniqueness = 1 - (loadings**2).sum(axis=1)
    normal = rng.normal(size=(250, 3)) @ loadings.T + rng.normal(size=(250, 200)) * uniqueness**0.5
    with threadpool_limits(1):
        model = cn.fit(normal / np.sqrt(rng.chisquare(6, (250, 1)) / 6), margins="t")
    spread = np.sqrt((loadings.sum(axis=0) ** 2).sum() + uniqueness.sum())
    found = np.quantile(model.simulate(20_000).sum(axis=1), 0.99)
    assert found == pytest.approx(stats.t.ppf(0.99, 6) * spread, rel=0.25)
