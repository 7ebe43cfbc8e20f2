"""Data as people record them: with zeros, caps, counts, censoring and weights."""

import json

import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
from scipy import stats

import copulanet as cn
from tests import peer

GUMBEL = cn.Copula("gumbel", (2.0,))
LIMITS = np.random.default_rng(0).uniform(0.1, 1.4, (600, 2))
WEIGHTS = np.random.default_rng(1).uniform(0.1, 1, 80)


def censored(points):
    limits = LIMITS[: len(points)]
    return np.minimum(points, limits), (points > limits).astype(int)


@pytest.mark.parametrize(
    ("truth", "record"),
    [
        (GUMBEL, lambda u: np.maximum(u - 0.6, 0)),
        (cn.Copula("gaussian", (0.4,)), lambda u: np.minimum(u, 0.82)),
        (cn.Copula("clayton", (2.0,)), lambda u: np.c_[np.floor(-3 * np.log1p(-u[:, 0])), u[:, 1]]),
    ],
    ids=["zeros", "caps", "months"],
)
def test_ties_that_misled_mid_ranks_get_the_right_answer(truth, record):
    data = record(truth.sample(3000, seed=1))
    result = cn.select(data)
    assert truth.label in result.plausible and len(result.plausible) <= 3
    assert result.copulas[truth.label].tau == pytest.approx(truth.tau, abs=0.025)
    assert cn.select(data, ties="midrank").probabilities[truth.label] < 0.05


def test_independent_columns_with_zeros_show_no_dependence():
    result = cn.select(np.maximum(np.random.default_rng(0).normal(size=(1000, 2)), 0.3))
    assert "no clear dependence" in str(result) and max(result.probabilities.values()) < 0.5


def test_mid_ranks_give_the_peer_s_continuous_fit(points):
    data = np.floor(5 * points)
    theirs = peer.fitted(cn.Copula("joe", (2,))._model, peer.pseudo_observations(data))
    found = cn.estimate(data, family="joe", ties="midrank")
    assert found.parameters == pytest.approx(theirs.parameters.ravel(), rel=2e-3)
    assert "taken as points" in " ".join(found.warnings)


def test_censoring_removes_the_bias_and_is_the_same_from_either_side():
    data, flags = censored(GUMBEL.sample(600, seed=2))
    above, below = cn.select(data, censored=flags), cn.select(-data, censored=-flags)
    assert above.copulas["gumbel"].tau == pytest.approx(0.5, abs=0.05)
    assert cn.select(data).copulas["gumbel"].tau < 0.35
    assert below.probabilities["gumbel-180"] == pytest.approx(above.probabilities["gumbel"])
    assert above.censored == tuple(flags.sum(axis=0))
    assert f"{flags.any(axis=1).sum()} censored" in str(above)


def test_draws_follow_the_kaplan_meier_margin_and_say_where_it_is_unknown():
    points = GUMBEL.sample(600, seed=2)
    data, flags = censored(points)
    flags[data > 0.8], data = 1, np.minimum(data, 0.8)
    result = cn.select(data, censored=flags, margins="empirical")
    with pytest.warns(UserWarning, match="is unknown above 0.8"):
        draws = result.simulate(20_000, scale="data")
    assert np.median(draws, axis=0) == pytest.approx(np.median(points, axis=0), abs=0.04)
    assert set(draws[draws[:, 0] < 0.8, 0]) <= set(data[flags[:, 0] == 0, 0])
    risk = result.tail_risk(draws=1000)
    assert risk.total.loc["observed"].isna().all() and "lower bounds" in risk.warnings[0]


def test_only_the_ratios_of_weights_matter_and_a_zero_drops_its_row(points):
    result = cn.select(points, sample_weight=WEIGHTS)
    assert result.effective_size == pytest.approx(WEIGHTS.sum() ** 2 / (WEIGHTS**2).sum())
    assert f"effective size {result.effective_size:.1f}" in str(result)
    scaled = cn.select(np.vstack([points, [9, -9]]), sample_weight=np.append(1e200 * WEIGHTS, 0))
    assert scaled.probabilities == pytest.approx(result.probabilities) and scaled.n == 80
    assert (
        cn.select(points, sample_weight=np.full(80, 3)).probabilities
        == cn.select(points).probabilities
    )


def test_the_weighted_likelihood_is_the_literal_one(points):
    w = WEIGHTS * WEIGHTS.sum() / (WEIGHTS**2).sum()
    unit = np.array(
        [[w[c < x].sum() + own / 2 + 0.5 for x, own in zip(c, w, strict=True)] for c in points.T]
    ) / (w.sum() + 1)
    result = cn.select(points, sample_weight=WEIGHTS, method="bic")
    for label, row in result.to_frame().head(4).iterrows():
        assert row.loglik == pytest.approx(w @ result.copulas[label].log_pdf(*unit))
        assert row.bic == pytest.approx(np.log(w.sum()) * len(row.parameters) - 2 * row.loglik)


def test_every_function_takes_censoring_and_weights(points):
    data, flags = censored(points)
    extras = {"censored": flags, "sample_weight": WEIGHTS}
    one = cn.select(data, **extras)
    many = cn.select_many([data, points], censored=[flags, 0 * flags], sample_weight=WEIGHTS)
    rows = [cn.rolling(data, window=80, **extras).iloc[0], cn.pairs(data, **extras).iloc[0]]
    for shares in (dict(zip(many.models, many.probabilities[0], strict=True)), *rows):
        assert shares[one.label] == pytest.approx(one.probabilities[one.label])
    assert rows[0].censored == flags.any(axis=1).sum()
    theta = one.copulas["gumbel"].parameters
    assert cn.estimate(data, family="gumbel", **extras).parameters == pytest.approx(theta)
    assert cn.fit_many([data], families="gumbel", **extras).parameters[0, 0, 0] == pytest.approx(
        theta[0]
    )
    for method in ("cnn", "kfold", "cvm"):
        assert cn.select(data, method=method, **extras).copula.tau > 0.2
    json.dumps(one.to_dict(), allow_nan=False)


@pytest.mark.parametrize("kind", ["censoring", "weights"])
def test_the_test_of_fit_keeps_its_level_and_has_power(kind):
    def p_value(truth, seed, n):
        points = truth.sample(n, seed)
        data, flags = censored(points) if kind == "censoring" else (points, None)
        weights = np.resize(WEIGHTS, n) if kind == "weights" else None
        result = cn.select(
            data,
            families="gumbel",
            rotations=False,
            method="aic",
            censored=flags,
            sample_weight=weights,
        )
        return result.goodness_of_fit(40, seed).p_value

    assert stats.kstest([p_value(GUMBEL, seed, 60) for seed in range(20)], "uniform").pvalue > 0.02
    assert p_value(cn.Copula("clayton", (3,)), 0, 300) < 0.05


def test_a_criterion_with_no_form_for_intervals_says_so(points):
    data = np.floor(30 * points)
    assert "no form for intervals" in " ".join(cn.select(data, method="xvcic").warnings)
    assert "no form for intervals" in " ".join(cn.estimate(data, estimator="itau").warnings)
    assert "no form" not in " ".join(cn.select(data, method="xvcic", ties="midrank").warnings)


def test_values_on_the_copula_scale_can_be_taken_as_they_are(points):
    result = cn.select(points, uniform=True)
    assert result.to_frame().loglik.iloc[0] == pytest.approx(result.copula.log_pdf(*points.T).sum())
    assert "exactly uniform" in result.warnings[0]


def test_polars_and_arrow_tables_keep_their_names(points):
    frame = pd.DataFrame(points, columns=["flow", "volume"])
    for table in (polars.from_pandas(frame), pyarrow.table(frame)):
        assert cn.select(table).columns == ("flow", "volume")
        assert cn.pairs(table).second[0] == cn.vine(table).columns[1] == "volume"
    assert cn.select(*polars.from_pandas(frame).get_columns()).columns == ("flow", "volume")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": WEIGHTS}, "sample_weight"),
        ({"weights": list(WEIGHTS)}, "sample_weight"),
        ({"sample_weight": -WEIGHTS}, "not negative"),
        ({"sample_weight": np.append(WEIGHTS[1:], np.inf)}, "row 79 is inf"),
        ({"sample_weight": 0 * WEIGHTS}, "Every weight is zero"),
        ({"sample_weight": WEIGHTS[1:]}, "each of the 80 rows"),
        ({"sample_weight": WEIGHTS**80}, "fewer than 10 rows"),
        ({"censored": np.zeros(80)}, r"\(80, 2\)"),
        ({"censored": np.full((80, 2), 2)}, "flag is 2"),
        ({"censored": np.ones((80, 2))}, "fewer than 3 exact"),
        ({"censored": np.resize([1, 0, -1, 0, 0, 0], (80, 2))}, "from above and from below"),
        ({"censored": np.resize([1, 0, 0, 0], (80, 2)), "method": "xvcic"}, "cannot take censored"),
        ({"ties": "random"}, "Unknown ties"),
        ({"families": 3}, "a name or a list of names"),
        ({"model": 3}, "path of a model file"),
        ({"rotations": "no"}, "True or False"),
        ({"margins": "bell"}, "Unknown margin"),
    ],
)
def test_what_cannot_be_handled_is_refused(points, options, message):
    with pytest.raises(cn.InputError, match=message):
        cn.select(points, **options)


def test_the_command_line_takes_flags_signs_and_weights(cli, tmp_path, points):
    data, flags = censored(points)
    frame = pd.DataFrame(data, columns=["a", "b"]).assign(cut=flags[:, 1], w=WEIGHTS)
    frame.a = [f">{a!r}" if flag else repr(a) for a, flag in zip(frame.a, flags[:, 0], strict=True)]
    frame.to_csv(path := tmp_path / "data.csv", index=False)
    expected = cn.select(data, censored=flags, sample_weight=WEIGHTS).probabilities
    for named in (["-", "cut"], ["b=cut"]):
        answer = cli("predict", path, "--censored", *named, "--sample-weight", "w", "--json").json
        assert answer["probabilities"] == pytest.approx(expected)
    assert cli("predict", path, "--columns", "a", "b", "--transform", "difference").refused(
        "censored"
    )
    assert cli("predict", path, "--columns", "a", "b", "--censored", "w").refused(
        "no censoring flag"
    )
    assert cli("predict", path, "--columns", "a", "b", "--weights", "w").refused("--sample-weight.")
