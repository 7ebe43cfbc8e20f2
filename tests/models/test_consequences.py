"""Tail risk, scenarios, rolling windows, pairs and transforms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import copulanet as cn
from copulanet.data.transforms import resample, transform


@pytest.fixture
def result(points):
    return cn.select(stats.expon.ppf(points[:40]), margins="empirical", families="usual")


def test_tail_risk_matches_a_simulation_by_the_peer(result, points):
    risk, data = result.tail_risk((2, 1), levels=[0.9]), stats.expon.ppf(points[:40])
    for label in result.plausible:
        draws = result.copulas[label].to_pyvinecopulib().sample(200_000, seeds=[1])
        joint = [(draws > 0.9).all(axis=1).mean(), (draws < 0.1).all(axis=1).mean()]
        np.testing.assert_allclose(risk.exceedance.loc[label], joint, atol=0.002)
        margins = [np.quantile(data[:, k], draws[:, k], method="inverted_cdf") for k in range(2)]
        total = np.sort(2 * margins[0] + margins[1])
        np.testing.assert_allclose(
            risk.total.loc[label], [total[180_000], total[180_000:].mean()], rtol=0.02
        )
    weights = [result.probabilities[label] for label in result.plausible]
    average = np.average(risk.exceedance.loc[list(result.plausible)], axis=0, weights=weights)
    np.testing.assert_allclose(risk.exceedance.loc["average"], average)
    assert (
        risk.exceedance.loc["observed"].iloc[0]
        == (stats.rankdata(data, axis=0) > 36.9).all(axis=1).mean()
    )
    assert risk.total.loc["observed"].iloc[1] == pytest.approx(np.sort(data @ [2, 1])[-4:].mean())


def test_the_draws_have_the_average_s_tails(result):
    draws = result.sample(400_000, seed=1)
    joint = [(draws > 0.95).all(axis=1).mean(), (draws < 0.05).all(axis=1).mean()]
    average = [result.average.cdf(0.95, 0.95) - 0.9, result.average.cdf(0.05, 0.05)]
    np.testing.assert_allclose(joint, average, atol=7e-4)


def test_scenarios_follow_their_seed_and_scale(result, points):
    np.testing.assert_array_equal(result.simulate(50, 1), result.simulate(50, 1))
    assert not np.array_equal(result.simulate(50, 1), result.simulate(50, 2))
    assert set(result.simulate(3000, scale="data")[:, 1]) == set(stats.expon.ppf(points[:40, 1]))


def test_rolling_repeats_select_on_each_window_and_ends_at_the_last_row(points):
    frame = pd.DataFrame(points, pd.date_range("2020", periods=80))
    table = cn.rolling(frame, window=30, step=7, families=["t", "joe"])
    assert list(table.index) == list(frame.index[30::7])
    for end, row in table.iterrows():
        one = cn.select(frame[:end].tail(30), families=["t", "joe"])
        assert (row.label, row.tau) == (one.label, pytest.approx(one.tau))
        assert row[list(one.probabilities)].to_dict() == pytest.approx(one.probabilities)


def test_a_window_without_a_copula_is_noted_and_the_rest_go_on(points):
    points[:20, 0] = 0
    table = cn.rolling(points, window=20, step=20, method="xvcic")
    assert [bool(label) for label in table.label] == [False, True, True, True]
    assert "constant" in table.note.iloc[0] and table.attrs["values"] == "xv-CIC"


def test_pairs_use_the_rows_that_each_pair_has(points):
    frame = pd.DataFrame(points, columns=["a", "b"]).assign(
        c=lambda f: (f.b - f.a).where(f.index >= 5), d=np.nan
    )
    table = cn.pairs(frame).set_index(["first", "second"])
    assert table.n.to_dict() == dict(zip(table.index, [80, 75, 0, 75, 0, 0], strict=True))
    assert table.frank["b", "c"] == pytest.approx(
        cn.select(frame.b, frame.c).probabilities["frank"]
    )
    assert table.note["a", "d"] == "Only 0 rows have both values."


def test_transforms_leave_a_gap_where_a_level_is_missing():
    levels = pd.DataFrame({"p": [100, 110, np.nan, 121, 242]})
    np.testing.assert_allclose(transform(levels, "log-loss").p, -np.log([1.1, np.nan, np.nan, 2]))
    np.testing.assert_allclose(transform(levels, "difference").p, [10, np.nan, np.nan, 121])
    with pytest.raises(cn.InputError, match="needs positive levels"):
        transform(levels - 100, "log-return")


def test_resampling_does_not_invent_a_value_for_an_empty_period():
    daily = pd.DataFrame(
        {"p": [1.0, 2, 4]}, pd.to_datetime(["2024-01-01", "2024-01-05", "2024-01-16"])
    )
    np.testing.assert_array_equal(resample(daily, "week", "max")[0].p, [2, np.nan, 4])
    assert resample(daily, "month", "last")[0].p.to_dict() == {pd.Timestamp("2024-01-16"): 4}
