"""With no options, an answer is right or it is refused. A stated assumption is obeyed."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import copulanet as cn
from copulanet.core.wording.warnings import FigureWarning

PEAK = stats.genextreme(-0.2, 300, 100)
VOLUME = stats.lognorm(0.5, scale=90)
GUMBEL = cn.Copula("gumbel", (2.0,))


def floods(n, seed=0, every=None):
    first, second = GUMBEL.sample(n, seed).T
    dates = pd.date_range("1960-01-01", periods=n, freq=every, name="date") if every else None
    return pd.DataFrame({"peak": PEAK.ppf(first), "volume": VOLUME.ppf(second)}, dates)


def normal_pair(n, rho):
    return stats.norm.ppf(cn.Copula("gaussian", (rho,)).sample(n, 0))


def level_of_peak(table, years=100, **options):
    return cn.fit(table, **options).return_levels([years]).iloc[0]


@pytest.fixture
def read(tmp_path):
    def through_a_file(table, **options):
        table.to_csv(tmp_path / "data.csv")
        return cn.read(tmp_path / "data.csv", **options)

    return through_a_file


def test_levels_reach_beyond_the_data_unless_the_margins_are_stated_to_be_empirical():
    table = floods(60)
    far = level_of_peak(table, 10_000)
    assert table.peak.max() < far.estimate and far.lower < PEAK.isf(1e-4) < far.upper
    stated = level_of_peak(table, 10_000, margins="empirical")
    assert stated.estimate == pytest.approx(table.peak.max())


def test_grades_are_not_extrapolated():
    grades = np.ceil(5 * GUMBEL.sample(60, 0))
    with pytest.raises(cn.InputError, match="margins="):
        level_of_peak(grades, 10_000)


def test_a_data_frame_has_the_rate_of_its_dates():
    model = cn.fit(floods(600, every="MS"), margins=[PEAK, VOLUME])
    periods = model.return_periods([PEAK.isf(0.03), VOLUME.isf(0.03)]).estimate
    assert periods["first alone"] == pytest.approx(1 / (12 * 0.03), rel=1e-3)


def test_a_column_of_years_is_no_variable():
    assert list(cn.fit(pd.read_csv("examples/flood.csv")).columns) == ["peak", "volume"]


def test_risk_on_what_look_like_returns_needs_its_tail():
    returns = -0.01 * (stats.lognorm(0.6).ppf(GUMBEL.sample(1000, 0)) - 1.2)
    model = cn.fit(returns)
    with pytest.raises(cn.InputError, match="tail="):
        model.tail_risk()
    found = model.tail_risk(tail="lower", levels=[0.99]).intervals.estimate["VaR", 0.99]
    assert found == pytest.approx(-np.quantile(returns.sum(axis=1), 0.01), rel=0.15)


def test_a_code_is_refused_until_it_is_named_or_kept(read):
    table = floods(60, 1, "YS")
    table.iloc[[7, 23, 41], 0] = 9999
    with pytest.raises(cn.InputError, match=r"9,?999.*keep_suspects"):
        cn.fit(read(table))
    assert cn.fit(read(table, missing=["9999"])).n == 57
    assert cn.fit(read(table), keep_suspects=True).n == 60


def test_a_price_in_pence_is_refused(read):
    days = pd.bdate_range("2020-01-01", periods=300, name="date")
    prices = pd.DataFrame(
        100 * np.exp(0.01 * normal_pair(300, 0.5).cumsum(axis=0)), days, ["a", "b"]
    )
    prices.iloc[100, 0] *= 100
    with pytest.raises(cn.InputError, match="keep_suspects"):
        cn.fit(read(prices, transform="log-return"))


def test_price_levels_are_refused_until_a_transform_is_given_or_declined():
    days = pd.bdate_range("2020-01-01", periods=500)
    walks = pd.DataFrame(100 + np.random.default_rng(1).normal(size=(500, 2)).cumsum(axis=0), days)
    with pytest.raises(cn.InputError, match="transform="):
        cn.select(walks)
    stated = cn.select(walks, filters="none", dynamic=False)
    assert stated.tau == pytest.approx(stats.kendalltau(walks[0], walks[1])[0])
    with pytest.raises(cn.InputError, match="no dates"):
        cn.select(walks.to_numpy())


def test_a_shared_season_is_not_dependence():
    cycle = 1.5 * np.sin(np.arange(240) * np.pi / 6)[:, None]
    months = pd.date_range("2000-01-01", periods=240, freq="MS")
    table = pd.DataFrame(cycle + np.random.default_rng(0).normal(size=(240, 2)), months)
    assert abs(cn.select(table).tau) < 0.1 < 0.3 < cn.select(table, filters="none").tau


def test_the_hours_of_one_storm_have_no_return_period():
    hours = pd.date_range("2000-01-01", periods=3000, freq="h")
    table = pd.DataFrame(signal.lfilter([0.2], [1, -0.95], normal_pair(3000, 0.6), axis=0), hours)
    with pytest.raises(cn.InputError, match="peaks="):
        cn.fit(table).return_periods([1.5, 1.0])


def persistent_years(n, phi, seed=0, columns=1):
    noise = np.random.default_rng(seed).normal(size=(n + 50, columns))
    values = 10 + signal.lfilter([(1 - phi**2) ** 0.5], [1, -phi], noise, axis=0)[50:]
    return pd.DataFrame(values, pd.date_range("1700", periods=n, freq="YS"))


def test_years_that_persist_widen_a_level_as_much_as_they_scatter_its_estimate():
    records = persistent_years(300, 0.6, 1, columns=4000)
    reach = 1.645 * (records.mean() + stats.norm.ppf(0.9) * records.std()).std()
    table = persistent_years(300, 0.6)
    found = cn.fit(table, margins="norm").return_levels([10])
    assert (found.upper - found.lower).item() / 2 == pytest.approx(reach, rel=0.2)
    assert "independent ones" in found.attrs["doubt"] and "filters" not in str(found)
    stated = level_of_peak(table, 10, margins="norm", filters="none")
    assert (stated.upper - stated.lower) / 2 < 0.7 * reach


@pytest.mark.parametrize(
    "figure",
    [
        lambda model: model.tail_risk(levels=[0.9], draws=4000).intervals.loc[("VaR", 0.9)],
        lambda model: model.return_levels([10], given={1: (10, np.inf)}).iloc[0],
        lambda model: model.return_periods([11, 11]).loc["or"],
    ],
)
def test_every_interval_allows_for_undated_rows_that_persist(figure):
    rows = persistent_years(300, 0.5, columns=2).to_numpy()
    found, stated = (figure(cn.fit(rows, margins="norm", filters=f)) for f in (None, "none"))
    assert found.estimate == stated.estimate
    assert 1.25 < (found.upper - found.lower) / (stated.upper - stated.lower) < 2


def test_years_that_hardly_differ_have_no_return_period():
    with pytest.raises(cn.InputError, match="few separate spells"):
        level_of_peak(persistent_years(100, 0.9))


def test_a_model_that_was_filtered_by_default_keeps_its_return_periods_when_saved(tmp_path):
    model = cn.fit(persistent_years(100, 0.6, columns=2), margins="norm")
    model.save(tmp_path / "model.safetensors")
    loaded = cn.Joint.load(tmp_path / "model.safetensors")
    assert all(loaded.filters)
    pd.testing.assert_frame_equal(loaded.return_periods([11, 11]), model.return_periods([11, 11]))


def test_events_give_no_period_for_a_column_that_did_not_define_them():
    values = stats.expon.ppf(stats.norm.cdf(normal_pair(7300, 0.3)))
    table = pd.DataFrame(values, pd.date_range("1980-01-01", periods=7300), ["wave", "surge"])
    periods = cn.fit(cn.events(table, {"wave": "98%"})).return_periods([5.0, 5.0]).estimate
    assert np.isnan(periods["second alone"])
    assert periods["first alone"] == pytest.approx(np.exp(5) / 365.25, rel=0.35)


def test_part_years_inside_a_record_give_no_maxima(read):
    days = pd.date_range("1990-01-01", "2019-12-31", name="date")
    table = pd.DataFrame(np.exp(normal_pair(len(days), 0.3)), days, ["a", "b"])
    is_lost = days.year.isin(range(1992, 2019, 3)) & ~days.month.isin([6, 7, 8])
    assert len(read(table[~is_lost], resample="year", aggregate="max").to_frame().dropna()) == 21


def test_remembered_floods_are_not_ordinary_years(read):
    old = floods(150, 5).set_axis(range(1830, 1980)).nlargest(5, "peak").sort_index()
    gauged = floods(40, 6).set_axis(range(1980, 2020))
    found = level_of_peak(read(pd.concat([old, gauged]).rename_axis("year")))
    assert found.estimate == pytest.approx(level_of_peak(gauged).estimate, rel=0.02)


def test_droughts_do_not_pull_down_log_pearson():
    table = floods(60, 2)
    clean = level_of_peak(table, margins="lp3").estimate
    table.loc[[5, 25, 45], "peak"] = [4.0, 9.0, 15.0]
    assert level_of_peak(table, margins="lp3").estimate == pytest.approx(clean, rel=0.2)
    assert level_of_peak(table, margins="lp3", margin_estimator="moments").estimate < 0.75 * clean


def test_figures_average_over_the_wider_families_and_the_choice_does_not():
    copula = cn.Copula("bb7", (1.4, 2.0))
    model = cn.fit(copula.sample(500, 0), margins=stats.uniform())
    period = model.return_periods([0.99, 0.99]).loc["and"]
    assert period.lower < 1 / (copula.cdf(0.99, 0.99) - 0.98) < period.upper
    assert len(model.probabilities) == 18


def test_a_kernel_joins_when_nothing_fits():
    x, noise = np.random.default_rng(0).normal(size=(2, 500))
    y = np.where(x < 0, 1.0, 0.35) * x**2 + 0.3 * noise
    observed = np.mean((x > np.quantile(x, 0.9)) & (y > np.quantile(y, 0.9)))
    assert cn.select(x, y).average.cdf(0.9, 0.9) - 0.8 == pytest.approx(observed, abs=0.008)


def test_a_short_history_costs_its_neighbours_no_rows():
    book = pd.DataFrame(np.random.default_rng(12).normal(size=(300, 34)))
    book.iloc[:230, 5] = np.nan
    assert (cn.fit(book).n, cn.fit(book, missing="drop").n) == (300, 70)


def test_a_warning_is_printed_with_its_table_and_passes_through_python():
    with pytest.warns(FigureWarning):
        table = cn.fit(floods(60), margins="empirical").return_levels([10_000])
    assert table.warnings[0][:30] in " ".join(str(table).split())


def test_a_report_names_its_file_and_not_its_folder(cli, tmp_path):
    floods(60).to_csv(tmp_path / "river.csv", index=False)
    cli("fit", tmp_path / "river.csv", "--return-levels", 100, "--report", tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text()
    assert "river.csv" in page and tmp_path.name not in page


def test_the_example_s_growing_floods_need_no_option():
    floods = cn.read("examples/growing-floods.csv")
    found, stated = (cn.fit(floods, covariates=each).margins[0] for each in (None, "time"))
    assert found.quantile(0.99) == stated.quantile(0.99)


def test_a_faint_trend_does_not_hide_clustered_volatility():
    data = cn.read("examples/us-macro.csv", columns=["gdp", "consumption"], transform="log-loss")
    assert all("garch" in each.kinds for each in cn.fit(data).filters)


def test_an_order_that_chance_gives_to_one_of_many_columns_is_not_refused():
    table = np.random.default_rng(0).gamma(5, size=(50, 40))
    places = np.arange(50)
    table[:, 0] = 30 + places + np.tile([-21.2, 0.1, 21.3, -10.4, 10.5], 10)
    assert 0.65 < stats.spearmanr(places, table[:, 0]).statistic < 0.71
    with pytest.raises(cn.InputError, match="depends strongly on its place"):
        cn.fit(table[:, :2])
    assert cn.fit(table).n == 50
