"""A vine's distribution function, return periods, conditions and gaps, against closed forms."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import copulanet as cn

CORRELATION = np.array(
    [[1, 0.7, 0.5, 0.3], [0.7, 1, 0.6, 0.4], [0.5, 0.6, 1, 0.5], [0.3, 0.4, 0.5, 1]]
)
NORMAL = pd.DataFrame(
    np.random.default_rng(0).multivariate_normal(np.zeros(4), CORRELATION, 600), columns=[*"abcd"]
)
UNEQUAL = Path(__file__).parents[2] / "fixtures/cases/unequal_lengths.csv"


@pytest.fixture(scope="module")
def gaussian():
    """A Gaussian vine with normal margins, and a million draws from its own correlation matrix."""
    vine = cn.vine(NORMAL, families=["gaussian"], margins=stats.norm()).best
    correlation = np.linalg.inv(
        -hessian(lambda z: vine.log_pdf(stats.norm.cdf(z)) - (z**2).sum(axis=1) / 2)
    )
    return (
        vine,
        correlation,
        np.random.default_rng(1).multivariate_normal(np.zeros(4), correlation, 10**6),
    )


def hessian(quadratic):
    axes = np.eye(4)
    pairs = (axes[:, None] + axes).reshape(-1, 4)
    alone = quadratic(axes)
    return quadratic(pairs).reshape(4, 4) - alone[:, None] - alone + quadratic(np.zeros((1, 4)))


@pytest.fixture(scope="module")
def mixed():
    heavy = NORMAL / np.sqrt(np.random.default_rng(2).chisquare(4, (600, 1)))
    vine = cn.vine(heavy.assign(d=np.maximum(heavy.d, heavy.a))).best
    return vine, vine.to_pyvinecopulib()


def test_the_distribution_function_is_the_normal_one_within_its_stated_error(gaussian):
    vine, correlation, _ = gaussian
    u = np.array([[0.5] * 4, [0.2, 0.9, 0.6, 0.4], [0.002] * 4, [0.9995] * 4, [0.3, 1, 1, 1]])
    normal = stats.multivariate_normal(cov=correlation, abseps=1e-7, seed=0)
    found = vine.cdf(u)
    expected = normal.cdf(stats.norm.ppf(u))
    assert (
        np.abs(found - expected)
        < 5 * found.standard_error + 2e-4 * np.minimum(expected, 1 - expected) + 1e-6
    ).all()
    assert (found.standard_error < 0.05 * np.minimum(expected, 1 - expected)).all()


def test_a_mixed_vine_agrees_with_the_peer(mixed):
    vine, peer = mixed
    draws = peer.sample(100_000, qrng=True, seeds=[1])
    u = np.random.default_rng(0).uniform(0.2, 1, (6, 4))
    np.testing.assert_allclose(
        vine.cdf(u), (draws <= u[:, None]).all(axis=2).mean(axis=1), atol=3e-3
    )
    kept = draws[(draws[:, 1] > 0.8) & (draws[:, 3] < 0.6)]
    ours = vine.sample(10_000, given={"b": (0.8, 1), "d": (0, 0.6)})
    np.testing.assert_allclose(
        np.quantile(ours, [0.2, 0.5, 0.8], axis=0),
        np.quantile(kept, [0.2, 0.5, 0.8], axis=0),
        atol=0.02,
    )


def test_return_periods_of_four_columns_are_those_of_the_normal(gaussian):
    vine, correlation, draws = gaussian
    event = np.array([1.5, 1.2, 1.0, 1.4])
    table = vine.return_periods(event)
    normal = stats.multivariate_normal(cov=correlation, seed=0)
    candidates = draws[:40_000][(draws[:40_000] > stats.norm.ppf(normal.cdf(event))).all(axis=1)]
    levels = [(draws[:20_000] <= point).all(axis=1).mean() for point in candidates]
    chances = [
        1 - normal.cdf(event),
        normal.cdf(-event),
        (levels > normal.cdf(event)).sum() / 40_000,
    ]
    np.testing.assert_allclose(table.estimate[:2], 1 / np.array(chances[:2]), rtol=0.02)
    assert table.estimate["kendall"] == pytest.approx(1 / chances[2], rel=0.1)
    assert (table.lower < table.upper)[:3].all()
    of_two = vine.return_periods({"a": 1.5, "d": 1.4}).estimate["and"]
    assert of_two == pytest.approx(1 / ((draws[:, 0] > 1.5) & (draws[:, 3] > 1.4)).mean(), rel=0.04)


def test_draws_within_ranges_and_at_values_are_those_of_the_normal(gaussian):
    vine, correlation, draws = gaussian
    ours = vine.sample(20_000, scale="data", given={"a": (1.0, np.inf), "d": (1.0, np.inf)})
    kept = draws[(draws[:, [0, 3]] > 1).all(axis=1)]
    np.testing.assert_allclose(
        [ours.mean(axis=0), ours.std(axis=0)], [kept.mean(axis=0), kept.std(axis=0)], atol=0.03
    )
    assert 10_000 < ours.effective_draws <= 20_000 and ours[:, [0, 3]].min() >= 1
    at_values = vine.sample(10_000, scale="data", given={"a": 1.0, "d": -0.5})
    expected = correlation[:, [0, 3]] @ np.linalg.solve(
        correlation[np.ix_([0, 3], [0, 3])], [1.0, -0.5]
    )
    np.testing.assert_allclose(at_values.mean(axis=0), expected, atol=0.03)


def test_a_rare_range_is_served_and_a_hopeless_one_is_refused(gaussian, monkeypatch):
    vine, _, _ = gaussian
    assert vine.sample(500, given=dict.fromkeys("ad", (0.9999, 1)))[:, [0, 3]].min() >= 0.9999
    monkeypatch.setattr("copulanet.copulas.draws._MOST_WORK", 200_000)
    with pytest.raises(cn.InputError, match="too rare to simulate"):
        vine.sample(500, given={"a": 1 - 1e-9, "d": 1e-9})


def test_a_repeated_value_is_a_range():
    rain = NORMAL.assign(a=np.maximum(NORMAL.a, 0), d=np.maximum(NORMAL.d, 0))
    drawn = cn.vine(rain, families=["gaussian"]).sample(5000, scale="data", given={"a": 0, "d": 0})
    assert not drawn[:, [0, 3]].any()
    assert drawn[:, 1].mean() == pytest.approx(rain.query("a == 0 and d == 0").b.mean(), abs=0.08)


def test_pairwise_keeps_the_history_that_a_short_column_would_drop():
    data = cn.read(UNEQUAL)
    dropping, pairwise = (cn.vine(data, missing=missing) for missing in ("drop", "pairwise"))
    assert 'missing="pairwise"' in " ".join(dropping.warnings) and "assumes" in " ".join(
        pairwise.warnings
    )
    assert sorted(pairwise.to_frame().n) == [200, 200, 500]
    risk = pairwise.tail_risk([1, 1, 0], [0.99], tail="upper")
    assert risk.total.loc["vine"].iloc[0] == pytest.approx(24.75, rel=0.2)
    shares = risk.contribution_intervals.xs("ES", level="measure")
    assert shares.estimate.sum() == pytest.approx(risk.intervals.loc["ES"].estimate.item())
    assert (shares.lower < shares.upper)[:2].all()


@pytest.mark.parametrize("fit", [cn.select, cn.vine])
def test_a_yes_or_no_column_gives_the_latent_strength(fit):
    result = fit(NORMAL[["a", "b"]].assign(a=NORMAL.a > 0.5), families=["gaussian"])
    assert "tells little about the family" in " ".join(result.warnings)
    assert stats.kendalltau(*result.sample(5000).T)[0] == pytest.approx(
        2 / np.pi * np.arcsin(0.7), abs=0.05
    )


@pytest.mark.slow
def test_a_saved_vine_answers_on_the_command_line(cli, tmp_path):
    NORMAL[:150].to_csv(tmp_path / "x.csv", index=False)
    saved = tmp_path / "saved"
    asked = ["--event", 1, 1, 1, 1, "--given", "a", "above", "90%", "--json"]
    first = cli("vine", tmp_path / "x.csv", "--truncation", 1, "--save", saved, *asked).json
    assert cli("vine", saved, *asked).json == first
    rows = cli(
        "simulate", saved, "-n", 50, "--given", "a", "above", "90%", "--given", "c", "below", "50%"
    ).out
    assert (np.loadtxt(rows.splitlines()[1:], delimiter=",")[:, 0] > 0.9).all()
    assert cli("vine", saved, "--margins", "auto").refused("already fitted", "--margins")
