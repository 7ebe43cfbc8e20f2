"""A column takes one route through its steps, whatever is then asked of the model."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, signal, stats

import copulanet as cn

STEPS = {
    "filter": {"filters": "ar"},
    "covariate": {"covariates": "time"},
    "margin": {"margins": "gumbel_r"},
    "change": {"dynamic": True},
}
PLAIN = {"margins": "norm", "filters": "none", "covariates": "none", "dynamic": False}
PAIRS = ["+".join(pair) for pair in combinations(STEPS, 2) if pair != ("filter", "covariate")]


def record(n, rho, memory=0.0, growth=0.0):
    """Annual values with Gumbel shocks."""
    shocks = 20 * stats.gumbel_r.ppf(cn.Copula("gaussian", (rho,)).sample(n, 0))
    values = 100 + signal.lfilter([1], [1, -memory], shocks, axis=0)
    years = pd.date_range("1800-01-01", periods=n, freq="YS")
    return pd.DataFrame(values + growth * np.arange(n)[:, None], years, ["a", "b"])


def fitted(table, steps):
    options = PLAIN | {"families": ["gaussian", "gumbel"]}
    for step in steps.split("+"):
        options |= STEPS[step]
    return cn.fit(table, **options)


def tau_of(model):
    return stats.kendalltau(*np.asarray(model.sample(4000)).T)[0]


def middle(model):
    return np.quantile(model.simulate(2000), [0.1, 0.5, 0.9], axis=0)


@pytest.mark.parametrize("steps", PAIRS)
def test_units_offsets_and_the_order_of_dated_rows_change_nothing(steps):
    table = record(80, 0.6, 0.5, 0.3)
    expected = middle(fitted(table, steps))
    np.testing.assert_allclose(middle(fitted(table[::-1], steps)), expected, rtol=1e-6)
    np.testing.assert_allclose(middle(fitted(table * 1e7, steps)) / 1e7, expected, rtol=0.01)
    np.testing.assert_allclose(middle(fitted(table + 1e6, steps)) - 1e6, expected, rtol=0.01)


@pytest.mark.parametrize("steps", PAIRS)
def test_values_go_to_probabilities_and_back(steps):
    levels = np.array([0.05, 0.5, 0.99])
    for margin in fitted(record(80, 0.6, 0.5, 0.3), steps).margins:
        np.testing.assert_allclose(margin.cdf(margin.quantile(levels)), levels, atol=1e-3)


def test_a_filter_with_covariates_is_refused():
    with pytest.raises(cn.InputError, match="cannot be combined"):
        fitted(record(80, 0.6), "filter+covariate")


def test_extend_agrees_with_a_hand_recursion():
    table = record(200, 0.3, 0.7)
    model = cn.fit(table[:160], filters="ar", margins="norm")
    moved = middle(model.extend(table[160:])) - middle(model)
    slopes = [each.parameters["ar1"] for each in model.filters]
    expected = slopes * (table.iloc[-1] - table.iloc[159]).to_numpy()
    np.testing.assert_allclose(moved, np.tile(expected, (3, 1)), rtol=1e-6)


def test_new_rows_lose_their_trend_before_they_meet_the_copula():
    table = record(160, 0.02, growth=2.0)
    model = cn.fit(table[:120], dynamic=True, covariates="time", margins="gumbel_r")
    extended = model.extend(table[120:])
    assert abs(tau_of(extended)) < 0.2
    np.testing.assert_allclose(middle(extended)[1] - middle(model)[1], 80, rtol=0.15)


def test_new_rows_are_ranked_by_the_fitted_margins_and_not_by_supplied_ones():
    table = record(200, 0.02, 0.7)
    model = cn.fit(table[:160], filters="ar", dynamic=True)
    supplied = model.with_margins([stats.norm(), stats.norm()])
    assert tau_of(supplied.extend(table[160:])) == pytest.approx(tau_of(model.extend(table[160:])))


def test_extend_refuses_rows_that_are_not_the_next_of_the_same_kind(tmp_path):
    table = pd.read_csv("examples/us-macro.csv", index_col=0)[["gdp", "consumption"]]
    table[:-8].to_csv(tmp_path / "old.csv")
    table[-9:].to_csv(tmp_path / "new.csv")
    model = cn.fit(cn.read(tmp_path / "old.csv", transform="log-loss"), filters="ar")
    new = cn.read(tmp_path / "new.csv", transform="log-loss")
    with pytest.raises(cn.InputError):
        model.extend(new).extend(new)
    for transform in ("log-return", None):
        with pytest.raises(cn.InputError, match="transform"):
            model.extend(cn.read(tmp_path / "new.csv", transform=transform))


def test_a_supplied_margin_is_that_of_the_values_and_not_of_their_shocks():
    model = cn.fit(record(150, 0.6, 0.5), filters="ar", margins={"a": stats.norm(110, 30)})
    assert np.median(model.simulate(4000)[:, 0]) == pytest.approx(110, abs=3)


def test_bounds_hold_for_the_values_of_a_filtered_column():
    shares = 100 * stats.norm.cdf(stats.zscore(record(150, 0.6, 0.5)))
    model = cn.fit(shares, filters="ar", margins="norm", bounds=(None, 100))
    assert model.simulate(20_000).max() <= 100


def test_the_present_tau_is_that_of_the_newest_years_in_either_order():
    weak, strong = cn.Copula("frank", (0.1,)).sample(80, 1), cn.Copula("gumbel", (4,)).sample(80, 2)
    table = pd.DataFrame(np.vstack([weak, strong]), range(1860, 2020))
    assert cn.fit(table[::-1], dynamic=True).tau_path.iloc[-1, 0] == pytest.approx(0.75, abs=0.08)


def test_a_margin_with_covariates_keeps_its_uncertainty_in_another_model():
    model = cn.fit(cn.read("examples/growing-floods.csv"), margins="gev", covariates="time")
    moved = cn.Joint(cn.Elliptical(0.5), margins=list(model.margins))
    np.testing.assert_allclose(moved.return_levels([100]), model.return_levels([100]), rtol=0.25)


def test_a_second_historic_period_leaves_the_first_in_force(cli, tmp_path):
    old = pd.DataFrame({"year": [1850, 1890, 1910], "peak": [2500, 1800, 2100]})
    pd.concat([old, pd.read_csv("examples/flood.csv")]).to_csv(tmp_path / "a.csv", index=False)
    words = "fit", tmp_path / "a.csv", "--margins", "gev", "--return-levels", 100
    words += "--historic", "peak", 1500, 1840, 1960
    outputs = cli(*words).out, cli(*words, "--historic", "volume", 400, 1840, 1960).out
    one, two = (
        float(out.split("  peak      100")[1].split()[0].replace(",", "")) for out in outputs
    )
    assert two == pytest.approx(one, rel=0.02) and one > 1300


def test_a_table_of_a_margin_is_not_taken_for_a_sample(cli, tmp_path):
    years = np.array([2, 5, 10, 20, 25, 50, 100, 200, 500, 1000, 10_000])
    table = pd.DataFrame({"ARI": years, "peak": stats.gumbel_r(276, 90).isf(1 / years).round()})
    table.to_csv(tmp_path / "a.csv", index=False)
    words = "--margins", "gev", "--margins-from", tmp_path / "a.csv", "--return-levels", 100
    outcome = cli("fit", "examples/flood.csv", *words)
    assert "  peak      100     690.0" in outcome.out


def test_a_condition_holds_throughout_a_design_life():
    model = cn.Joint(
        cn.Copula("gumbel", (2.0,)), margins={"a": stats.uniform(), "b": stats.uniform()}
    )
    copula = cn.Copula("gumbel", (2.0,))
    chance = (1 - 0.99 - 0.9 + copula.cdf(0.99, 0.9)) / 0.1
    found = model.design_life({"a": 0.99}, 10, given={"b": (0.9, np.inf)})
    assert found.estimate.iloc[0] == pytest.approx(1 - (1 - chance) ** 10, rel=0.03)


@pytest.mark.parametrize(("tail", "event"), [("upper", 0.999), ("lower", 0.001)])
def test_design_life_counts_the_rows_in_a_year_and_faces_the_adverse_tail(tail, event):
    copula = cn.Copula("clayton", (2.0,))
    model = cn.Joint(copula, margins=[stats.uniform(), stats.uniform()])
    both = copula.cdf(event, event) + (1 - 2 * event) * (tail == "upper")
    found = model.design_life([event, event], 20, events_per_year=12, tail=tail).estimate
    expected = 1 - (1 - np.array([0.001, 0.001, both, 0.002 - both])) ** 240
    np.testing.assert_allclose(found, expected, rtol=0.03)
    levels = model.design_life_levels(20, float(expected[0]), events_per_year=12, tail=tail)
    np.testing.assert_allclose(levels.estimate, event, atol=2e-5)


@pytest.mark.parametrize("side", [0, 1, -1])
def test_a_trend_is_fitted_with_the_weights_and_the_censored_side(side):
    rng = np.random.default_rng(3)
    x = np.linspace(-1, 1, 400)
    weights = np.where(np.arange(400) % 2, 1.0, 0.02) if not side else np.ones(400)
    true = np.where(weights == 1, 3, -3) * x + rng.normal(size=400)
    flags = side * (side * true > 0.5)
    seen = np.where(flags, 0.5 * side, true)

    def deviance(point):
        law = stats.norm(point[0] + point[1] * x, np.exp(point[2]))
        terms = np.choose(flags + 1, [law.logcdf(seen), law.logpdf(seen), law.logsf(seen)])
        return -weights @ terms

    model = cn.fit(
        pd.DataFrame({"a": seen, "b": rng.normal(size=400), "x": x}),
        margins="norm",
        covariates={"location": ["x"]},
        censored=np.column_stack([flags, 0 * flags]) if side else None,
        sample_weight=None if side else weights,
    )
    slope = optimize.minimize(deviance, [0, 1, 0]).x[1]
    assert model.effects.estimate.iloc[0] == pytest.approx(slope, rel=0.02)
