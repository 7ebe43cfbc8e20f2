"""A copula that changes, margins with covariates, and design life."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import copulanet as cn

FLOOD = Path(__file__).parents[2] / "examples/flood.csv"
FEW = {"families": ["gaussian", "gumbel"], "rotations": False}


def broken(before, after, rho=0.85, seed=0):
    """Independent normal rows, and then correlated ones."""
    rows = np.random.default_rng(seed).normal(size=(before + after, 2))
    rows[before:, 1] = rho * rows[before:, 0] + np.sqrt(1 - rho**2) * rows[before:, 1]
    return rows


def kinds(result):
    return {each.note.kind for each in result.warnings}


@pytest.fixture(scope="module")
def record():
    """Annual maxima with a trend and an index, and with a run of absent years."""
    random = np.random.default_rng(3)
    years = np.delete(np.arange(1900, 2000), np.s_[20:45])
    index = random.normal(size=len(years))
    noise = stats.genextreme(0.1, 100, 10).ppf(cn.Copula("gumbel", (2.0,)).sample(len(years), 3))
    values = noise + (0.3 * (years - 1950) + 5 * index)[:, None]
    return pd.DataFrame(values, years, ["peak", "volume"]).assign(SOI=index)


@pytest.mark.slow
def test_after_a_break_the_figures_describe_the_present():
    rows = broken(750, 250)
    assert "changing dependence" in kinds(cn.select(rows))
    model = cn.select(rows, margins=stats.norm(), dynamic=True)
    assert model.change_probability > 0.99 and abs(model.fitted.change.likeliest_break() - 750) < 25
    first, last = model.tau_path.iloc[[100, -1]].to_numpy()
    assert first[1] < 0 < first[2] and last[1] < 2 / np.pi * np.arcsin(0.85) < last[2]
    estimate, lower, upper = (
        model.tail_risk(levels=[0.99], tail="upper").intervals.loc["VaR"].iloc[0]
    )
    truth = stats.norm.ppf(0.99) * np.sqrt(3.7)
    assert estimate == pytest.approx(truth, rel=0.04) and lower < truth < upper


def test_a_constant_copula_shows_no_change():
    model = cn.select(broken(0, 300, 0.5), dynamic=True)
    assert model.change_probability < 0.5 and np.ptp(model.tau_path.estimate) < 0.05


def test_the_interval_allows_for_a_trend_that_a_short_record_cannot_show():
    rows = broken(0, 60, 0.5, seed=2)
    model = cn.select(rows, dynamic=True, **FEW)
    assert model.change_probability < 0.5
    _, lower, upper = model.tau_path.iloc[-1]
    constant = cn.select(rows, **FEW).credible_intervals().loc["tau"]
    assert upper - lower > 1.4 * (constant.upper - constant.lower)


def test_an_effect_on_the_location_leaves_that_on_the_scale_in_doubt(record):
    model = cn.fit(record.drop(columns="SOI"), margins="norm", covariates="time")
    draws = model.fitted.columns.effects.regressions[0].draws
    assert (draws[:, 2] != 0).all() and draws[:, 2].min() < 0 < draws[:, 2].max()


def test_a_log_score_depends_on_no_later_row():
    unit = stats.norm.cdf(broken(60, 60))
    changed = np.vstack([unit[:80], unit[:40]])
    first, second = (
        cn.select(u, uniform=True, dynamic=True, **FEW).log_scores for u in (unit, changed)
    )
    np.testing.assert_allclose(first[:80], second[:80], atol=1e-6)
    assert first[90:].mean() > second[90:].mean() + 0.3


@pytest.mark.parametrize("columns", [[0, 1], [0, 1, 2]])
def test_the_backtest_uses_no_later_row(columns):
    rows = np.hstack([broken(60, 60), broken(120, 0, seed=1)])[:, columns]
    changed = np.vstack([rows[:110], -3 * rows[110:]])
    first, second = (
        cn.backtest(own, window=100, refit=20, dynamic=True, tail="upper").forecasts
        for own in (rows, changed)
    )
    pd.testing.assert_frame_equal(first.iloc[:11, 1:], second.iloc[:11, 1:])
    assert "constant" in first and (first.model != second.model).iloc[11:].any()


def test_later_rows_move_the_copula_and_are_saved(tmp_path):
    rows = broken(150, 80)
    model = cn.fit(rows[:150], dynamic=True, **FEW)
    later = model.extend(rows[150:])
    later.save(tmp_path / "model")
    again = cn.Joint.load(tmp_path / "model")
    np.testing.assert_allclose(again.log_scores, later.log_scores, atol=1e-4)
    before, after = (stats.kendalltau(*own.simulate(4000).T).statistic for own in (model, again))
    assert abs(before) < 0.15 and after > 0.5
    with pytest.raises(cn.InputError, match="Later rows change nothing"):
        cn.fit(rows).extend(rows)


def test_a_long_gap_is_where_a_break_is_expected():
    rows = broken(60, 60, 0.7)
    days = pd.date_range("2020-01-01", periods=120)
    apart = days[:60].append(days[60:] + pd.Timedelta(days=3000))
    even, uneven = (
        cn.select(pd.DataFrame(rows, dates), dynamic=True, **FEW).tau_path.estimate.diff().iloc[60]
        for dates in (days, apart)
    )
    assert uneven > 0.3 > 2 * even


def test_ties_and_censoring_do_not_hide_a_break():
    rows = broken(150, 150)
    model = cn.select(rows.clip(max=1).round(1), censored=rows > 1, dynamic=True, **FEW)
    assert model.tau_path.estimate.iloc[-1] == pytest.approx(0.647, abs=0.08)


def test_an_effect_that_was_assumed_is_not_said_to_be_certain():
    table = pd.DataFrame(np.random.default_rng(0).gumbel(size=(60, 3)), columns=["a", "b", "noise"])
    assumed = cn.fit(table, covariates={"location": ["noise"]})
    assert assumed.effects.probability.isna().all() and repr(assumed).count("assumed") == 2
    assert cn.fit(table, covariates="noise", margins="genextreme").effects.probability.isna().all()
    assert (cn.fit(table, covariates="noise").effects.probability < 0.6).all()


def test_the_effects_are_those_of_a_literal_likelihood(record):
    time = record.index.to_numpy() - 1950.0

    def loss(point):
        location = point[0] + point[1] * time + point[2] * record.SOI
        return -stats.genextreme.logpdf(record.peak, point[3], location, point[4]).sum()

    settings = {"xatol": 1e-7, "fatol": 1e-9, "maxiter": 9000, "maxfev": 9000}
    best = optimize.minimize(loss, [100, 0.3, 5, 0.1, 10], method="Nelder-Mead", options=settings)
    model = cn.fit(record, margins="genextreme", covariates={"location": ["time", "SOI"]})
    np.testing.assert_allclose(model.effects.estimate["peak"], best.x[1:3], rtol=1e-3)
    assert model.margins[0].record()["loglik"] == pytest.approx(-best.fun, abs=1e-3)
    intercept, slope, _, shape, scale = best.x
    later = model.at(time=2010, SOI=0.0).margins[0]
    expected = stats.genextreme.ppf(0.99, shape, intercept + slope * 60, scale)
    assert later.quantile(0.99) == pytest.approx(expected, rel=1e-3)
    compared = model.at(time=2010, SOI=0.0).compare_margins()
    assert compared.loc["peak", "100"].item() == pytest.approx(expected, rel=1e-3)

    yearly = stats.genextreme(shape, intercept + slope * np.arange(50, 80), scale)
    level = optimize.brentq(lambda x: yearly.cdf(x).prod() - 0.95, 100, 300)
    found = model.design_life_levels(30, covariates={"SOI": 0.0}).loc["peak"]
    # Doubt about the parameters raises the level above that at their estimates.
    assert found.lower < level < found.estimate < 1.1 * level
    chances = model.design_life({"peak": found.estimate}, 30, covariates={"SOI": 0.0})
    assert chances.estimate["peak"] == pytest.approx(0.05, rel=0.02)
    assert "far from the record" in kinds(model.at(time=2200))
    with pytest.raises(cn.InputError, match='future values of the covariate "SOI"'):
        model.design_life_levels(30)


def test_the_trends_of_dependent_columns_err_together(record):
    model = cn.fit(record.drop(columns="SOI"), margins="norm", covariates="time").at(time=2100)
    margins = model.fitted.joint_model(np.ones(2, dtype=int)).replicates(200, 0).margins
    medians = [own.quantile(np.full((200, 1), 0.5))[:, 0] for own in margins]
    assert stats.spearmanr(*medians).statistic > 0.3


def test_the_design_life_of_a_known_model_follows_from_its_return_periods():
    margins = [stats.gumbel_r(300, 100), stats.gumbel_r(80, 25)]
    model = cn.Joint(cn.Copula("gumbel", (2.0,)), margins)
    periods = model.return_periods([700, 180]).estimate[["and", "or"]]
    chances = model.design_life([700, 180], 40).estimate[["and", "or"]]
    np.testing.assert_allclose(chances, 1 - (1 - 1 / periods) ** 40, rtol=0.01)


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        (lambda table: table.assign(SOI=1.0), '"SOI" is constant'),
        (lambda table: table.assign(SOI=table.SOI.mask(table.index == 1950)), "missing in 1 of"),
        (lambda table: table.assign(SOI=2.0 * table.index), '"SOI" is collinear with time'),
        (lambda table: table.reset_index(drop=True), "needs dates or years"),
        (lambda table: table.drop(columns="SOI"), 'covariate "SOI"'),
    ],
)
def test_a_covariate_that_cannot_serve_is_refused(record, change, phrase):
    with pytest.raises(cn.InputError, match=phrase):
        cn.fit(change(record), margins="auto", covariates=["time", "SOI"])


@pytest.mark.parametrize("margin", ["auto", "gamma"])
def test_dry_days_stay_zero_while_the_rain_grows(margin):
    random = np.random.default_rng(0)
    growth = 3 ** np.linspace(0, 1, 400)[:, None]
    rain = random.gamma(2.0, size=(400, 2)) * growth * (random.random((400, 2)) > 0.3)
    table = pd.DataFrame(rain, 1600 + np.arange(400))
    model = cn.fit(table, margins=margin, covariates="time")
    assert model.margins[0].quantile([0.01, 0.2]).tolist() == [0, 0]
    estimate, lower, upper = model.return_levels([10], level=0.98).iloc[0]
    truth = stats.gamma(2, scale=3).isf(0.1 / 0.7)
    assert estimate == pytest.approx(truth, rel=0.15) and lower < truth < upper
    with pytest.raises(cn.InputError, match="point mass at 5"):
        cn.fit(table.clip(upper=5), margins=margin, covariates="time")


def test_a_trend_is_named_unless_the_rows_are_sorted(record):
    table = record[["peak", "volume"]]
    assert "trend by default" in kinds(cn.select(table))
    assert "trend" in kinds(cn.select(table, covariates="none"))
    ordered = table.sort_values("peak").to_numpy()
    assert not kinds(cn.select(ordered)) & {"trend", "changing dependence"}


def test_the_command_line_has_it_all(cli, record, tmp_path):
    record.rename_axis("year").to_csv(path := tmp_path / "record.csv")
    flags = [
        "--margins",
        "genextreme",
        "--covariates",
        "time",
        "SOI",
        "--at",
        "time=2010",
        "--dynamic",
    ]
    asked = ["--design-life", 30, "--future", "SOI=0", "--event", 150, 150]
    found = cli("fit", path, *flags, *asked, "--json", "--report", tmp_path / "x.html").json
    assert found["covariates"]["at"]["time"] == 2010 and len(found["tau_path"]) == len(record)
    assert len(found["design_life"]["events"]) == 4
    assert "time from 2011 to 2040" in (tmp_path / "x.html").read_text()


@pytest.mark.slow
def test_many_columns_give_the_evidence_of_change_and_the_path_of_their_mean_tau():
    rng = np.random.default_rng(0)
    rho = np.repeat([0.2, 0.7], 150)[:, None]
    rows = rho**0.5 * rng.normal(size=(300, 1)) + (1 - rho) ** 0.5 * rng.normal(size=(300, 8))
    rows[:, 2] *= -1
    model = cn.fit(pd.DataFrame(rows, pd.bdate_range("2020-01-01", periods=300)))
    true = 2 / np.pi * np.arcsin([0.2, 0.7])
    assert model.change_probability > 0.99 and "mean Kendall's tau" in str(model)
    np.testing.assert_allclose(model.tau_path.estimate.iloc[[60, 240]], true, atol=0.08)
    assert len(model.to_dict()["tau_path"]) == 300
    assert cn.fit(rows[:150], dynamic=True).change_probability < 0.5
