"""Market, gauge and claims records. The right values come from a separate parse of each file."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import copulanet as cn
from copulanet.columns.margins.named import low_outlier_threshold
from copulanet.data.suspects import check_prices

CASES = Path(__file__).parents[2] / "fixtures/cases"
RETURNS = "--transform log-return"
ANNUAL = "--resample year --aggregate max"
PEAKS = "--columns peak_va gage_ht"
SPELLINGS = {
    "as it is": lambda text: text,
    "semicolons": lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";")),
    "tabs and capitals": lambda text: text.replace(",", "\t").upper(),
    "slashes": lambda text: re.sub(r"\b(\d{4})-(\d\d)-(\d\d)", r"\1/\2/\3", text),
    "days first": lambda text: re.sub(r"\b(\d{4})-(\d\d)-(\d\d)T?", r"\3.\2.\1 ", text).replace(
        "  ", " "
    ),
}


@pytest.fixture
def answer(cli, tmp_path):
    def run(names, flags="", spelling="as it is", command="predict"):
        for name in names.split():
            text = (CASES / name).read_text()
            (tmp_path / name).write_text(SPELLINGS[spelling](text) if ".csv" in name else text)
        paths = [tmp_path / name for name in names.split()]
        return cli(command, *paths, *shlex.split(flags), "--families", "gaussian", "--json").json

    return run


def figure(found, name, level=0.99):
    table = pd.DataFrame(found["tail_risk"]["intervals"]).set_index(["figure", "level"])
    return table.loc[name, level]


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize(
    ("names", "flags", "n", "tau", "phrase"),
    [
        ("blank_rows.csv", RETURNS, 119, 0.2981, ""),
        ("hourly_london.csv hourly_new_york.csv", RETURNS, 299, 0.3307, ""),
        ("autumn_hour.csv", RETURNS, 299, 0.3981, ""),
        ("epoch_a.csv epoch_b.csv", RETURNS, 179, 0.4130, ""),
        ("peaks_upstream.csv peaks_downstream.csv", "", 60, 0.6429, ""),
        ("peaks_blank_times.csv", f"--columns flow stage {ANNUAL} --year-start 10", 60, 0.5845, ""),
        ("peaks_unknown_days.csv", ANNUAL, 60, 0.5845, ""),
        ("converted_code.csv", "--missing=-28316.818", 185, 0.5065, ""),
        ("converted_code.csv", "", None, None, "--missing=-28316.818"),
        ("claims_listing.csv", "--resample month --aggregate sum", 180, None, ""),
        ("stale_end.csv", RETURNS, None, None, "same price for 4"),
        ("historic_floods.csv", "", None, None, "isolated and among the largest"),
        ("peak_codes_historic.rdb", PEAKS, 60, None, "code 7"),
        ("peak_codes_limits.rdb", PEAKS, None, None, "code 4"),
    ],
)
def test_a_record_gives_its_answer_in_any_spelling(answer, spelling, names, flags, n, tau, phrase):
    found = answer(names, flags, spelling, "predict" if spelling == "as it is" else "fit")
    assert n in (None, found["n"]) and tau in (None, round(found["tau"], 4))
    assert phrase in " ".join(found["warnings"])


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize(
    ("names", "flags", "phrase"),
    [
        ("midnight_east.csv midnight_west.csv", RETURNS, "time zone"),
        ("weeks_monday.csv weeks_sunday.csv", f"{RETURNS} --resample week", "Sunday"),
        ("pence.csv", RETURNS, "At 2022-02-28"),
        ("split.csv", RETURNS, "At 2021-10-11"),
    ],
)
def test_a_slip_is_refused_in_any_spelling_until_it_is_kept(answer, spelling, names, flags, phrase):
    with pytest.raises(AssertionError, match=f"{phrase}.*--keep-suspects"):
        answer(names, flags, spelling)
    assert phrase in " ".join(answer(names, f"{flags} --keep-suspects", spelling)["warnings"])


@pytest.mark.parametrize(
    ("names", "flags", "rate", "level"),
    [
        ("blank_rows.csv", f"{RETURNS} --return-levels 2", 12, None),
        ("pandas_dates.json", "--return-levels 2", 365.25, None),
        ("peaks_upstream.csv peaks_downstream.csv", "--return-levels 2", 1, None),
        (
            "hourly_waves.csv",
            "--missing 99 --peaks wave 70% --separation 6h --lag 2h --return-levels 1",
            274,
            None,
        ),
        (
            "claims_listing.csv",
            "--resample month --aggregate sum --margins empirical --return-levels 1",
            12,
            386,
        ),
        ("peak_codes_historic.rdb", f"{PEAKS} --margins lp3 --return-levels 100", 1, 54_611),
    ],
)
def test_the_rate_and_the_return_level_are_right(answer, names, flags, rate, level):
    found = answer(names, flags)["return_levels"]
    assert found["events_per_year"] == pytest.approx(rate, rel=0.01)
    assert level is None or found["levels"][0]["estimate"] == pytest.approx(level, rel=0.05)


@pytest.mark.parametrize("kind", ["garch", "gjr"])
def test_a_volatility_at_its_bound_still_gives_an_interval(answer, kind):
    found = figure(answer("calm_prices.csv", f"{RETURNS} --filters {kind} --risk"), "VaR")
    assert found.estimate == pytest.approx(0.041, rel=0.15) and found.lower < found.upper < 0.07


def test_a_crash_is_not_called_a_split():
    """The price halves in a day, and turbulent days follow."""
    returns = 0.01 * np.random.default_rng(0).normal(size=(300, 2))
    returns[151:170] *= 12
    returns[150] = np.log(0.5)
    assert not check_prices(pd.DataFrame(np.exp(returns.cumsum(axis=0))))


def test_historic_floods_enter_the_likelihood_as_exceedances(tmp_path):
    random = np.random.default_rng(2)
    flows = pd.DataFrame(
        stats.gumbel_r(100, 30).rvs((160, 2), random_state=random), columns=["flow", "stage"]
    )
    flows.insert(0, "year", np.arange(1850, 2010))
    early, gauged = flows[:120], flows[120:]
    known = early[early.flow > 190]
    pd.concat([known, gauged]).to_csv(path := tmp_path / "flows.csv", index=False)

    def loss(point):
        margin = stats.gumbel_r(*point)
        seen = margin.logpdf(np.append(gauged.flow, known.flow)).sum()
        return -seen - (120 - len(known)) * margin.logcdf(190)

    model = cn.fit(cn.read(path, historic=("flow", 190, 1850, 1969)), margins="gumbel_r")
    expected = optimize.minimize(loss, [100, 30], method="Nelder-Mead").x
    np.testing.assert_allclose(list(model.margins[0].parameters.values()), expected, rtol=1e-3)
    assert model.n == 40


@pytest.mark.parametrize(("count", "words"), [(1, "once"), (2, "2 times")])
def test_the_floods_of_a_historic_period_are_counted_in_words(tmp_path, count, words):
    years = [*range(1900, 1900 + 20 * count, 20), *range(1970, 2010)]
    gauged = np.random.default_rng(0).gumbel(100, 30, (40, 2))
    table = pd.DataFrame([*[(300.0, np.nan)] * count, *gauged], years, ["flow", "volume"])
    table.to_csv(path := tmp_path / "flows.csv", index_label="year")
    model = cn.fit(cn.read(path, historic=("flow", 290, 1850, 1969)), margins="gumbel_r")
    assert f"120 years, in which 290 was passed {words}." in " ".join(model.warnings)


def test_low_outliers_are_found_and_no_longer_bend_the_upper_tail():
    flows = 10 ** stats.norm(3, 0.2).ppf((np.arange(60) + 0.5) / 60)
    assert low_outlier_threshold(flows) is None
    flows[:4] = [3, 8, 15, 30]
    assert low_outlier_threshold(flows) == flows[4]
    table = np.random.default_rng(0).permuted(np.column_stack([flows, flows]), axis=0)
    plain = cn.select(table, margins="lp3", margin_estimator="moments").return_levels([100])
    screened = cn.select(table, margins="lp3").return_levels([100])
    truth = 10 ** stats.norm(3, 0.2).ppf(0.99)
    assert screened.estimate.iloc[0] == pytest.approx(truth, rel=0.06)
    assert plain.estimate.iloc[0] != pytest.approx(truth, rel=0.2)


@pytest.mark.parametrize(("side", "flag"), [("above", 1), ("below", -1)])
def test_the_censored_side_sets_the_sign_of_the_flags(tmp_path, points, side, flag):
    pd.DataFrame(points, columns=["a", "b"]).assign(limit=np.arange(80) % 5 // 4).to_csv(
        path := tmp_path / "x.csv", index=False
    )
    data = cn.read(path, censored=["a=limit"], censored_side=side)
    assert set(data.censored[:, 0]) == {0, flag} and not data.censored[:, 1].any()


def test_suffixes_are_thousands_millions_and_billions(read):
    frame, _ = read(
        "a,b\n" + "".join(f"{at}.5{unit},{at**2}\n" for at, unit in enumerate(["K", "M", "bn"] * 4))
    )
    assert frame.a[:3].tolist() == [500, 1.5e6, 2.5e9]


def test_ndbc_s_mark_is_a_missing_value(read):
    frame, _ = read(
        "WVHT WSPD\n"
        + "".join(f"{at % 5}.5 {at % 7}.1\n" for at in range(12))
        + "MM 3.0\n2.0 1.0\n"
    )
    assert frame.WVHT.isna().sum() == 1


@pytest.mark.parametrize("stamp", ["{:%Y-%m-%d %H:%M} EST", "{:%Y-%m-%dT%H:%M}-05:00"])
def test_a_zone_s_name_joins_hours_by_their_instant(tmp_path, points, stamp):
    hours = pd.date_range("2024-01-08", periods=80, freq="h")
    eastern = [stamp.format(hour - pd.Timedelta(hours=5)) for hour in hours]
    pd.DataFrame({"time": eastern, "a": points[:, 0]}).to_csv(tmp_path / "a.csv", index=False)
    universal = hours.strftime("%Y-%m-%d %H:%M UTC")
    pd.DataFrame({"time": universal, "b": points[:, 1]}).to_csv(tmp_path / "b.csv", index=False)
    np.testing.assert_allclose(cn.read([tmp_path / "a.csv", tmp_path / "b.csv"]).values, points)
