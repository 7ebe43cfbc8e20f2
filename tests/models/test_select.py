import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import copulanet as cn
from copulanet.copulas.registry import LABELS, MODELS
from tests import peer

X = np.random.default_rng(0).normal(size=60)
NOISE = np.random.default_rng(1).normal(size=60)


@pytest.mark.parametrize(
    "label", ["frank-neg", "t", "gumbel-90", "gumbel-270", "clayton", "pareto"]
)
def test_a_clear_case_is_recognised_and_fitted_as_the_peer_fits_it(label):
    tau = -0.4 if label[-3:] in ("neg", "-90", "270") else 0.4
    truth = cn.Copula.from_tau(label, tau, 3 if label == "t" else None)
    points = truth.sample(1500, seed=2)
    result, unit = cn.select(points), peer.pseudo_observations(points)
    assert (result.label, result.family, result.rotation) == (
        truth.label,
        truth.family,
        truth.rotation,
    )
    theirs = peer.fitted(MODELS[LABELS.index(truth.label)], unit)
    np.testing.assert_allclose(result.parameters, theirs.parameters.ravel(), rtol=5e-3)
    assert result.to_pyvinecopulib().loglik(unit) == pytest.approx(result.to_frame().loglik.iloc[0])
    assert result.tau == pytest.approx(stats.kendalltau(*points.T).statistic)
    assert ("also called Pareto" in str(result)) == (label == "pareto")


def test_every_form_of_input_gives_one_answer(points):
    frame, expected = pd.DataFrame(points, columns=["a", "b"]), cn.select(points).probabilities
    forms = [
        (frame,),
        (frame.a, frame.b),
        points.T.tolist(),
        (points.tolist(),),
        (frame.astype(object),),
    ]
    assert all(cn.select(*form).probabilities == expected for form in forms)
    assert cn.select(frame.a, frame.b).columns == ("a", "b")


def test_missing_rows_are_dropped_and_counted(points):
    gaps = np.zeros(points.shape, dtype=bool)
    gaps[0, 0] = gaps[1, 1] = True
    nullable = pd.DataFrame(points).astype("Float64").mask(gaps)
    for data in (np.where(gaps, np.nan, points), np.ma.array(points, mask=gaps), nullable):
        result = cn.select(data)
        assert (result.n, result.dropped) == (78, 2) and "2 more dropped" in str(result)
        assert result.probabilities == cn.select(points[2:]).probabilities
    assert cn.select_many(np.where(gaps, np.nan, points)[None]).dropped.tolist() == [2]


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((X[:9], NOISE[:9]), {}, "9 rows.*at least 10"),
        ((X, 0 * X), {}, '"y" is constant'),
        ((X > 0, X), {"ties": "midrank"}, "only two different values"),
        ((np.r_[np.inf, X[1:]], NOISE), {}, "infinite value, in row 0"),
        ((X, X), {}, "perfectly dependent.*same"),
        ((X, np.exp(-X)), {}, "perfectly dependent.*opposite"),
        ((X, NOISE[1:]), {}, "one length"),
        ((np.stack([X, NOISE]),), {}, r"shape \(2, 60\)"),
        ((X.astype(str), NOISE), {}, "real numbers"),
        ((X + 1j, NOISE), {}, "real numbers"),
        ((pd.date_range("2020", periods=60), NOISE), {}, "real numbers"),
        ((pd.Series(X), pd.Series(NOISE)[::-1]), {}, "different indexes"),
        ((np.c_[X, NOISE], "aic"), {}, 'method="aic"'),
        ((X, NOISE), {"method": "best"}, "Unknown method.*posterior, cnn, aic"),
        ((X, NOISE), {"method": "image"}, "needs a trained model"),
        ((X, NOISE), {"families": ["normal"]}, "Unknown family.*gaussian"),
        ((X, NOISE), {"families": []}, "empty"),
        ((X, NOISE), {"model": "absent"}, "no model file"),
    ],
)
def test_bad_input_names_its_cause(arguments, options, message):
    with pytest.raises(cn.InputError, match=message):
        cn.select(*arguments, **options)


def test_a_bad_sample_among_many_is_named(points):
    with pytest.raises(cn.InputError, match=r"Sample 1: .*constant"):
        cn.select_many(np.stack([points, 0 * points]))
    with pytest.raises(cn.InputError, match="Sample 1: There are 3 rows"):
        cn.fit_many([points, points[:3]])
    with pytest.raises(cn.InputError, match="For one sample, use select"):
        cn.select_many(points)


def test_many_keeps_the_order_of_samples_of_mixed_sizes(points):
    samples = [points[:40], points, -points[:40], points[:10]]
    many = cn.select_many(samples)
    for sample, label, shares in zip(samples, many.labels, many.probabilities, strict=True):
        one = cn.select(sample)
        assert label == one.label
        np.testing.assert_allclose(shares, [one.probabilities[m] for m in many.models], atol=1e-9)


def test_threads_give_what_one_thread_gives(points, monkeypatch):
    samples = [points[:n] for n in range(20, 32)]
    results = []
    for threads in (1, 3):
        monkeypatch.setattr("copulanet.core.arrays.cores", lambda threads=threads: threads)
        results.append(cn.select_many(samples).probabilities)
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize("method", ["posterior", "aic", "xvcic"])
def test_a_restriction_is_never_ignored(points, method):
    assert cn.select(points, method=method, families=["clayton"]).label == "clayton-180"
    assert list(cn.select(points, method=method, families="clayton", rotations=False).scores) == [
        "clayton"
    ]
    many = cn.select_many([points * [1, -1]], method=method, rotations=False)
    assert many.labels[0].endswith("-neg") and np.isfinite(many.scores).sum() == 9


def test_the_plausible_set_is_the_smallest_that_holds_90_percent(points):
    result = cn.select(points[:25])
    shares = [result.probabilities[label] for label in result.plausible]
    assert shares == sorted(result.probabilities.values(), reverse=True)[: len(shares)]
    assert sum(shares[:-1]) < 0.9 <= sum(shares) and "cannot tell these models apart" in str(result)


def test_aic_weights_are_named_as_such(points):
    result = cn.select(points, method="aic")
    weights = np.exp(-result.to_frame().aic / 2)
    assert result.probabilities == pytest.approx((weights / weights.sum()).to_dict())
    assert "AIC weight" in str(result) and "probability" not in str(result)


@pytest.mark.parametrize("sign", [1, -1])
def test_tau_near_zero_is_said_to_show_no_dependence(sign):
    result = cn.select(X, sign * NOISE)
    assert "no clear dependence" in str(result) and max(result.probabilities.values()) < 0.5
    json.dumps(result.to_dict(), allow_nan=False)


def test_nearly_identical_columns_are_flagged():
    x = np.arange(300.0)
    result = cn.select(x, np.r_[x[:100], 101, 100, x[102:]])
    assert any("nearly perfectly dependent" in warning for warning in result.warnings)
    json.dumps(result.to_dict(), allow_nan=False)


def test_exact_zeros_and_ones_on_the_unit_scale_are_harmless(points):
    stretched = (points - points.min(axis=0)) / np.ptp(points, axis=0)
    assert cn.select(stretched).probabilities == cn.select(points).probabilities


@pytest.mark.parametrize(
    ("x", "y", "phrase"),
    [
        (np.maximum(X - 0.5, 0), X + NOISE, '"x" is 0 in'),
        (np.round(2 * X), X + NOISE, "Heavy ties"),
        (np.cumsum(X + 1), np.cumsum(NOISE + 1), "trending levels"),
        (np.sin(np.arange(60) / 3), NOISE, "autocorrelated"),
        (np.r_[-999, X[1:]], NOISE, "stands for a missing value"),
    ],
)
def test_doubtful_data_that_are_taken_as_they_are_get_a_warning(x, y, phrase):
    result = cn.select(x, y, filters="none", keep_suspects=True)
    assert any(phrase in warning for warning in result.warnings)


def test_plain_data_get_none_even_when_sorted(points):
    assert cn.select(points).warnings == cn.select(points[points[:, 0].argsort()]).warnings == ()
