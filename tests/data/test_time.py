"""Rows per year, events, joins and pivots."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pyextremes import get_extremes

import copulanet as cn
from copulanet.data.rates import rate_of

CASES = Path(__file__).parents[1] / "fixtures/cases"
RANDOM = np.random.default_rng(0)
HOURS = pd.date_range("2001-01-01", periods=3 * 8766, freq="h")
WAVE = pd.Series(RANDOM.normal(size=len(HOURS)), HOURS).rolling(24, min_periods=1).mean()
RECORD = pd.DataFrame(
    {"wave": WAVE, "surge": WAVE.shift(5).bfill() + RANDOM.normal(0, 0.1, len(HOURS))}
)


@pytest.mark.parametrize(
    ("names", "flags", "n", "tau", "phrase"),
    [
        ("stamped_index.csv", "", 300, 0.4869, ""),
        ("yields.csv", "--transform difference", 399, 0.6098, ""),
        ("holidays.csv", "--transform log-return", 363, 0.4943, "36 days"),
        ("long_table.csv", "--transform log-return", 149, 0.5034, "pivoted"),
        ("long_table.csv", "--transform log-return --pivot series value", 149, 0.5034, "pivoted"),
        (
            "join_home.csv join_abroad.csv",
            "--transform log-return",
            139,
            0.5043,
            '10 in "join_home.csv"',
        ),
    ],
)
def test_a_dated_case_gives_its_rows_and_tau(cli, names, flags, n, tau, phrase):
    record = cli(
        "predict", *(CASES / name for name in names.split()), *flags.split(), "--json"
    ).json
    assert (record["n"], round(record["tau"], 4)) == (n, tau) and phrase in " ".join(
        record["warnings"]
    )


@pytest.mark.parametrize(
    ("name", "flags", "rate"),
    [
        ("buoy.txt", "--columns WVHT DPD --event 5 12", 2922),
        ("absent_years.csv", "--event 500 500", 1),
        ("mixed_rates.csv", "--event 5 12", None),
        ("year_and_age.txt", "--columns Female Male --event 0.004 0.004", None),
        ("mixed_rates.csv", "--event 5 12 --per-year 100", 100),
    ],
)
@pytest.mark.slow
def test_a_dated_case_gives_its_rate_or_asks(cli, name, flags, rate):
    outcome = cli("predict", CASES / name, *flags.split(), "--json")
    if rate is None:
        assert outcome.refused("--resample", "--per-year")
    else:
        assert outcome.json["return_periods"]["events_per_year"] == rate
        assert ("gaps of 40 years" in " ".join(outcome.json["warnings"])) == (rate == 1)


@pytest.mark.parametrize(
    ("frequency", "rate"),
    [
        ("10min", 52_596),
        ("3h", 2922),
        ("D", 365.25),
        ("W", 365.25 / 7),
        ("SMS", 24),
        ("MS", 12),
        ("BME", 12),
        ("2MS", 6),
        ("QS", 4),
        ("BQE", 4),
        ("4MS", 3),
        ("6MS", 2),
        ("YS", 1),
        ("YE-SEP", 1),
        ("5YS", 0.2),
    ],
)
def test_the_rate_is_that_of_the_sampling_interval_whatever_is_absent(frequency, rate):
    dates = pd.date_range("1700-01-01", periods=100, freq=frequency)
    assert rate_of(dates).per_year == pytest.approx(rate, rel=1e-9) and not rate_of(dates).notes
    assert rate_of(dates.delete(range(40, 44))).per_year == pytest.approx(rate, rel=1e-9)


def test_annual_maxima_on_any_day_have_one_row_a_year_and_events_have_their_count():
    starts = pd.date_range("1950-10-01", periods=60, freq="YS-OCT")
    random = np.random.default_rng(1)
    assert rate_of(starts + pd.to_timedelta(random.integers(0, 365, 60), "D")).per_year == 1
    times = starts[0] + pd.to_timedelta(np.sort(random.uniform(0, 40 * 365.25, 200)), "D")
    assert rate_of(times).per_year == pytest.approx(5, rel=0.03)


def test_peaks_are_those_of_pyextremes_and_partners_those_of_a_literal_search():
    found = cn.events(RECORD, {"wave": 0.45}, separation="48h", lag="6h")
    peer = get_extremes(RECORD.wave, "POT", threshold=0.45, r="48h")
    assert (
        found.index.tolist() == peer.index.tolist()
        and found.to_frame().wave.tolist() == peer.tolist()
    )
    lag = pd.Timedelta("6h")
    assert found.to_frame().surge.tolist() == [
        RECORD.surge[at - lag : at + lag].max() for at in peer.index
    ]
    assert found.rows_per_year == pytest.approx(len(peer) / 3)
    table = cn.select(found).return_periods(0.6, 0.6)
    expected = (len(peer) + 1) / (peer >= 0.6).sum() / found.rows_per_year
    assert table.estimate["first alone"] == pytest.approx(expected, rel=0.1)


def test_events_in_either_column_and_in_the_lower_tail():
    either = cn.events(RECORD, {"wave": "99%", "surge": "99%"}, separation="2d").to_frame()
    is_beyond = (RECORD.quantile(0.99) < RECORD).any(axis=1)
    pauses = RECORD.index[is_beyond].to_series().diff() > pd.Timedelta(days=2)
    assert len(either) == pauses.sum() + 1 and (either > RECORD.quantile(0.99)).any(axis=1).all()
    lows = cn.events(-RECORD, {"wave": "1%", "surge": "1%"}, separation="2d", tail="lower")
    np.testing.assert_array_equal(-lows.values, either)


def test_a_gap_is_not_time_without_an_event(cli, tmp_path):
    gapped = RECORD.drop(RECORD.index[8766 : 2 * 8766])
    gapped.to_csv(tmp_path / "buoy.csv")
    flags = ["--peaks", "wave", 0.4, "--separation", "2d", "--event", 0.5, 0.5, "--json"]
    record = cli("predict", tmp_path / "buoy.csv", *flags).json
    assert record["return_periods"]["events_per_year"] == pytest.approx(record["n"] / 2)


def test_files_with_the_same_headers_are_joined_under_their_own_names(tmp_path):
    days = pd.bdate_range("2020-01-01", periods=40, name="Date")
    prices = pd.DataFrame(RANDOM.uniform(1, 2, (40, 2)), days, ["Open", "Close"])
    prices[::-1].to_csv(tmp_path / "a.csv")
    (2 * prices.drop(days[7])).to_csv(tmp_path / "b.csv", sep=";", decimal=",")
    data = cn.read(tmp_path / "a.csv", tmp_path / "b.csv", columns="Close")
    assert data.columns == ("a Close", "b Close") and data.n == 39
    np.testing.assert_allclose(data.values, np.outer(prices.Close.drop(days[7]), [1, 2]))


def test_an_ambiguous_long_table_asks_for_the_flag(cli, tmp_path):
    days = pd.date_range("2020-01-01", periods=30).repeat(2)
    pd.DataFrame({"date": days, "station": [11, 12] * 30, "flow": RANDOM.uniform(size=60)}).to_csv(
        tmp_path / "x.csv", index=False
    )
    assert cli("predict", tmp_path / "x.csv").refused("--pivot station flow")
    assert (
        cli("predict", tmp_path / "x.csv", "--pivot", "station", "flow", "--json").json["n"] == 30
    )


@pytest.mark.parametrize(
    ("names", "stray", "columns", "phrase"),
    [
        (["Home", "Away"], "HOME.", ("Home", "Away"), '"HOME." was taken to be "Home"'),
        (["Home", "Away"], "Hmoe", ("Home", "Away", "Hmoe"), '"Hmoe" is in only 1 of the rows'),
        (["A+", "A-"], "A+", ("A+", "A-"), "was pivoted"),
    ],
)
def test_a_long_table_s_spellings_are_unified_or_reported(tmp_path, names, stray, columns, phrase):
    days = pd.date_range("2020-01-01", periods=40).repeat(2)
    table = pd.DataFrame({"date": days, "series": names * 40, "value": RANDOM.uniform(size=80)})
    table.loc[10, "series"] = stray
    table.to_csv(tmp_path / "x.csv", index=False)
    data = cn.read(tmp_path / "x.csv")
    assert data.columns == columns and phrase in " ".join(data.warnings)
    assert np.nansum(data.values) == pytest.approx(table.value.sum())


@pytest.mark.parametrize("separator", [",", "\t", ";"])
def test_series_that_pandas_wrote_with_an_unnamed_index_keep_their_names(tmp_path, separator):
    hours = pd.date_range("2020-01-01", periods=40, freq="h")
    frame = pd.DataFrame(RANDOM.uniform(size=(40, 2)).round(3), hours, ["wave", "surge"])
    frame.to_csv(tmp_path / "both.txt", sep=separator)
    for name in frame:
        frame[name].to_csv(tmp_path / f"{name[0]}.txt", sep=separator)
    for files in (["both.txt"], ["w.txt", "s.txt"]):
        data = cn.read([tmp_path / name for name in files])
        assert data.columns == ("wave", "surge") and data.rows_per_year == 8766
        np.testing.assert_array_equal(data.values, frame)
