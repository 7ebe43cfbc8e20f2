"""The same question gets the same answer, however it is asked."""

import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import copulanet as cn
from copulanet.app.options import with_flags
from copulanet.core import progress
from copulanet.core.wording.warnings import reworded

ROOT = Path(__file__).parents[2]
CASES = ROOT / "tests/fixtures/cases"
MACRO = ROOT / "examples/us-macro.csv"
GROWTH = {"columns": ["gdp", "consumption"], "transform": "log-return"}
FRAME = pd.DataFrame(
    stats.lognorm.ppf(cn.Copula("gumbel", (2.0,)).sample(150, 3), 0.5) * [100, 1],
    columns=["a", "b"],
)


def periods(*event, **options):
    return lambda result: result.return_periods(event, **options)


def risk(*portfolio, **options):
    return lambda result: result.tail_risk(portfolio or None, **options)


INPUTS = [
    (
        ROOT / "examples/flood.csv",
        {},
        {"margins": "auto"},
        "--margins auto --event 700 180",
        periods(700, 180),
    ),
    (MACRO, GROWTH, {}, "--columns gdp consumption --transform log-return --risk", risk()),
    (
        MACRO,
        GROWTH | {"columns": ["gdp", "consumption", "income"]},
        {"margins": "gpd"},
        "--columns gdp consumption income --transform log-return --margins gpd --portfolio 1 2 3",
        risk(1, 2, 3),
    ),
    (
        CASES / "buoy.txt",
        {"columns": ["WVHT", "DPD"]},
        {},
        "--columns WVHT DPD --event 5 12",
        periods(5, 12),
    ),
    (
        CASES / "absent_years.csv",
        {},
        {"method": "aic"},
        "--method aic --event 500 500",
        periods(500, 500),
    ),
    (
        CASES / "volatile.csv",
        {},
        {"filters": "garch"},
        "--filters garch --horizon 2 --bad-tail lower",
        risk(horizon=2, tail="lower"),
    ),
    (
        CASES / "long_table.csv",
        {"transform": "log-return"},
        {"nonparametric": True},
        "--transform log-return --nonparametric --levels 0.975",
        risk(levels=[0.975]),
    ),
    (
        CASES / "margin_shares.csv",
        {},
        {"margins": "gpd", "bounds": {"a": (0, 1)}},
        "--margins gpd --bounds a 0 1 --event 0.7 1",
        periods(0.7, 1),
    ),
    (
        CASES / "yields.csv",
        {"transform": "difference"},
        {"families": ["frank"], "margins": "empirical"},
        "--transform difference --margins empirical --families frank --risk --bad-tail upper",
        risk(tail="upper"),
    ),
    (
        CASES / "unequal_lengths.csv",
        {},
        {"missing": "pairwise"},
        "--missing pairwise --event 9 9 5",
        periods(9, 9, 5),
    ),
]


@pytest.mark.parametrize(
    ("path", "reading", "fitting", "flags", "ask"), INPUTS, ids=range(len(INPUTS))
)
@pytest.mark.slow
def test_python_and_json_give_the_same_numbers_and_warnings(
    cli, path, reading, fitting, flags, ask
):
    data = cn.read(path, **reading)
    is_pair = len(data.columns) == 2
    result = (cn.select if is_pair else cn.vine)(data, **fitting)
    answer = ask(result)
    record = cli("predict" if is_pair else "vine", path, *flags.split(), "--json").json
    for key, value in result.to_dict().items():
        assert key == "warnings" or record[key] == value
    table = answer.intervals if isinstance(answer, cn.TailRisk) else answer
    rows = (
        record["tail_risk"]["intervals"]
        if "tail_risk" in record
        else record["return_periods"]["years"]
    )
    ends = pd.DataFrame(rows)[["estimate", "lower", "upper"]].astype(float).fillna(np.inf)
    np.testing.assert_array_equal(ends, table)
    assert record["warnings"] == reworded([*result.warnings, *answer.warnings], with_flags)


def test_python_warns_of_a_better_model_and_of_a_poor_fit():
    asymmetric = cn.select(cn.Copula("tawn1", (0.4, 6.0)).sample(500))
    assert 'families="all"' in " ".join(asymmetric.warnings)
    x = np.random.default_rng(0).uniform(size=(500, 2))
    wave = cn.select(x[:, 0], np.sin(12 * x[:, 0]) + x[:, 1])
    assert "a kernel estimate joins" in " ".join(wave.warnings)


def test_a_vine_of_two_columns_has_the_tail_risk_of_the_pair():
    pair, vine = (
        fit(FRAME, margins="lognorm", families="usual").tail_risk([1, 80], draws=200_000)
        for fit in (cn.select, cn.vine)
    )
    np.testing.assert_allclose(vine.intervals.estimate, pair.intervals.estimate, rtol=0.02)
    ends = [each.intervals.loc[["VaR"], ["lower", "upper"]] for each in (pair, vine)]
    np.testing.assert_allclose(*ends, rtol=0.05)


@pytest.mark.parametrize("fit", [cn.select, cn.vine])
def test_both_take_the_same_forms_of_argument_and_every_result_has_warnings(fit):
    result = fit(FRAME)
    by_name = result.sample(5, given={"b": (0.9, 1)})
    np.testing.assert_array_equal(result.sample(5, given=[None, (0.9, 1)]), by_name)
    np.testing.assert_array_equal(result.sample(5, given={1: ("90%", np.inf)}), by_name)
    table = result.return_periods({"b": 2, "a": 200})
    pd.testing.assert_frame_equal(table, result.return_periods(200, 2))
    answers = [
        by_name,
        table,
        result.covar(),
        result.quantile(0.5, {"a": 0.9}),
        result.return_levels(),
    ]
    answers += [result.isolines([5]), result.tail_risk(draws=1000), result.cdf([0.5, 0.5]), result]
    assert all(isinstance(answer.warnings, tuple) for answer in answers)
    assert type(by_name.mean()) is np.float64 and type(by_name + 1) is np.ndarray
    assert pickle.loads(pickle.dumps(result.return_levels([1000]))).attrs["warnings"]


@pytest.mark.parametrize("fit", [cn.select, cn.vine])
def test_a_portfolio_is_aligned_by_its_labels(fit):
    result = fit(FRAME)
    expected = result.tail_risk([0.0, 1.0], draws=2000).total
    for portfolio in (pd.Series({"b": 1.0, "a": 0.0}), {"b": 1.0}, pd.Series([0.0, 1.0])):
        found = result.tail_risk(portfolio, levels=[0.95, 0.99, 0.995], draws=2000)
        pd.testing.assert_frame_equal(found.total, expected)
        assert "position" not in " ".join(found.warnings)
    strange = result.tail_risk(pd.Series({"p": 0.0, "q": 1.0}), draws=2000)
    pd.testing.assert_frame_equal(strange.total, expected)
    assert "used by position" in strange.warnings[0]


def test_flags_and_weights_are_aligned_by_column_and_by_row():
    flags = pd.DataFrame({"a": FRAME.a > 150, "b": False}).astype(int)
    weights = pd.Series(np.linspace(1, 3, len(FRAME)))
    expected = cn.select(FRAME, censored=flags.to_numpy(), sample_weight=weights.to_numpy())
    shuffled = cn.select(FRAME, censored=flags[["b", "a"]][::-1], sample_weight=weights[::-1])
    assert shuffled.probabilities == expected.probabilities and shuffled.censored[0] > 20


def test_an_integer_that_could_be_a_label_or_a_position_keeps_its_meaning_with_a_warning():
    result = cn.select(FRAME.set_axis([1, 0], axis=1), margins={0: "lognorm"})
    assert [margin.kind for margin in result.margins] == ["auto", "lognorm"]
    assert "taken as a label" in " ".join(result.warnings)
    with pytest.warns(UserWarning, match="taken as a position"):
        assert result.sample(2, given={0: 0.25})[:, 0].tolist() == [0.25, 0.25]


def test_weighted_tau_is_that_of_the_rows_repeated():
    weights = np.random.default_rng(0).integers(1, 5, len(FRAME))
    repeated = np.repeat(FRAME.to_numpy(), weights, axis=0)
    assert cn.select(FRAME, sample_weight=weights).tau == pytest.approx(
        stats.kendalltau(*repeated.T)[0]
    )


def test_a_vine_s_structure_and_edges_follow_the_weights():
    a, b, noise = np.random.default_rng(0).normal(size=(3, 300))
    is_early = np.arange(300) < 200
    c = np.where(is_early, a, b) + 0.3 * noise
    table = pd.DataFrame({"a": a, "b": b, "c": c, "d": a + b})
    for weights, partner in ((None, "a"), (np.where(is_early, 0.01, 1.0), "b")):
        edges = cn.vine(table, sample_weight=weights, truncation=1).to_frame()
        (with_c,) = edges[(edges["first"] == "c") | (edges.second == "c")].itertuples()
        assert partner in (with_c.first, with_c.second)
    assert with_c.tau > 0.65


def test_a_vine_allows_for_censoring():
    random = np.random.default_rng(1)
    times = stats.expon.ppf(cn.Copula.from_tau("frank", 0.6).sample(400, 2))
    limits = random.exponential(1.2, times.shape)
    seen = np.minimum(times, limits)
    naive, right = (
        cn.vine(seen, censored=flags).to_frame().tau[0] for flags in (None, times > limits)
    )
    assert naive < 0.4 and right == pytest.approx(0.6, abs=0.06)


def test_a_short_position_has_one_value_at_risk_however_it_is_fitted():
    data = cn.read(MACRO, **GROWTH)
    options = {"margins": "empirical", "filters": "none", "families": "usual"}
    short = [fit(data, **options).tail_risk([-1, -1], [0.95]) for fit in (cn.select, cn.fit)]
    pd.testing.assert_frame_equal(short[0].total, short[1].total)
    observed = np.quantile(np.expm1(data.values).sum(axis=1), 0.95, method="inverted_cdf")
    assert short[0].total.loc["observed", ("VaR", 0.95)] == pytest.approx(observed)


def test_returns_with_no_stated_tail_are_refused():
    result = cn.select(0.01 * stats.norm.ppf(cn.Copula("gaussian", (0.5,)).sample(3000)))
    with pytest.raises(cn.InputError, match="which end is the loss"):
        result.tail_risk(draws=100)
    assert not result.tail_risk(tail="upper").warnings
    assert "gains" not in " ".join(cn.select(FRAME).tail_risk(draws=100).warnings)


def test_the_best_vine_prints_its_models_and_a_vine_takes_a_method():
    vine = cn.vine(FRAME, method="bic", seed=1, families=["gumbel", "frank"])
    assert "best model" in repr(vine.best) and "%" not in repr(vine.best)
    assert f"{vine.to_frame().parameters[0][0]:.3f}" in repr(vine.best)
    with pytest.raises(cn.InputError, match="gives no weights"):
        cn.vine(FRAME, method="cvm")


def test_a_vine_notices_the_copula_scale(points):
    assert "uniform=True" in " ".join(cn.vine(points).warnings)
    assert "uniform=True" not in " ".join(cn.vine(points**3).warnings)


def test_batch_results_compare_by_value(points):
    for many in (cn.fit_many, cn.select_many):
        assert many([points]) == many([points]) != many([points[1:]])


@pytest.mark.parametrize("is_terminal", [False, True])
def test_a_progress_bar_needs_a_terminal(monkeypatch, is_terminal):
    bars = []
    monkeypatch.setattr(progress, "tqdm", lambda items, *_, **__: bars.append(1) or items)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    assert list(progress.progress(range(3), 3, "Work")) == [0, 1, 2]
    assert bool(bars) == is_terminal
