import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.svm import SVC

from copulanet.networks.image.head import Head, class_pairs, contest_winners, couple
from copulanet.networks.image.selector import Description
from copulanet.training.paper.estimators import fit_machines, tune
from copulanet.training.paper.heads import fit_heads, split_rows
from copulanet.training.paper.job import ImageTask
from copulanet.training.paper.reduction import Features, Moments

RANDOM = np.random.default_rng(0)
CENTRES = RANDOM.normal(size=(4, 12)) * 0.6
LABELS = RANDOM.integers(4, size=1500)
POINTS = CENTRES[LABELS] + RANDOM.normal(size=(1500, 12))
SETTINGS = ImageTask("image", 6, 3, splits=1, costs=[1.0], gammas=[0.05, 0.2], tuning_folds=3)


def data_of(points):
    return Features(points[:, 3:].astype(np.float16), Description(points[:, :3], points[:, :0]))


def test_lda_matches_scikit_learn():
    points = POINTS * np.geomspace(0.01, 100, 12)
    ours = (points - points.mean(axis=0)) @ Moments.of(points, LABELS, 4).discriminants(3)
    theirs = LinearDiscriminantAnalysis().fit_transform(points, LABELS)
    np.testing.assert_allclose(np.abs(ours), np.abs(theirs), rtol=2e-3, atol=1e-6)


def test_pairwise_machines_match_a_multiclass_svc():
    decisions = fit_machines(POINTS[:600], LABELS[:600], 4, 2.0, 0.05).decide(POINTS[600:])
    theirs = SVC(C=2.0, gamma=0.05, decision_function_shape="ovo").fit(POINTS[:600], LABELS[:600])
    np.testing.assert_allclose(decisions, -theirs.decision_function(POINTS[600:]), atol=5e-3)
    assert (contest_winners(decisions, 4) == theirs.predict(POINTS[600:])).mean() > 0.99


def test_coupling_recovers_consistent_probabilities():
    truth, (first, second) = np.random.default_rng(1).dirichlet(np.ones(5), 30), class_pairs(5)
    np.testing.assert_allclose(
        couple(truth[:, second] / (truth[:, first] + truth[:, second]), 5), truth
    )


def test_tuning_avoids_a_kernel_that_memorises():
    assert tune(POINTS[:300], LABELS[:300], 4, [1.0], [50.0, 0.05], folds=3) == (1.0, 0.05)


def test_nothing_is_fitted_on_validation_rows():
    _, held = split_rows(len(LABELS), 0.7, seed=0, split=0)
    spoilt, labels = POINTS.copy(), LABELS.copy()
    spoilt[held], labels[held] = 99.0, 0
    (clean,), (other,) = (
        fit_heads(data_of(p), y, 4, [SETTINGS], 0) for p, y in ((POINTS, LABELS), (spoilt, labels))
    )
    np.testing.assert_equal(other.head.to_arrays(), clean.head.to_arrays())
    assert clean.report["accuracy"][0] > 0.7 and other.report != clean.report


def test_a_stored_head_is_calibrated_on_fresh_points():
    (fitted,) = fit_heads(data_of(POINTS), LABELS, 4, [SETTINGS], 0)
    labels = np.arange(4000) % 4
    fresh = data_of(CENTRES[labels] + np.random.default_rng(2).normal(size=(4000, 12)))
    head = Head.from_arrays(fitted.head.to_arrays(), 4, np)
    _, shares = head.classify(fresh.image, fresh.description.statistics)
    assert shares.max(axis=1).mean() == pytest.approx(
        (shares.argmax(axis=1) == labels).mean(), abs=0.03
    )


def test_a_head_that_overfits_noise_does_not_claim_to_know():
    random = np.random.default_rng(3)
    settings = ImageTask("image", 100, 3, splits=1, costs=[1.0], gammas=[0.2])
    train, fresh = (data_of(random.normal(size=(400, 120))) for _ in range(2))
    (fitted,) = fit_heads(train, LABELS[:400], 4, [settings], 0)
    _, shares = fitted.head.classify(fresh.image, fresh.description.statistics)
    assert shares.max(axis=1).mean() < 0.35  # a guess is right one time in four


def test_statistics_alone_keep_a_feature_that_matters_only_jointly():
    # As with tau: no class differs in this column's mean, so LDA would discard it.
    statistics = np.random.default_rng(4).normal(size=(800, 7))
    labels = (statistics[:, 0] * statistics[:, 1] > 0).astype(int)
    settings = ImageTask("seven-statistics", discriminants=1, splits=1, costs=[3], gammas=[0.1])
    data = Features(None, Description(statistics, statistics[:, :0]))
    (fitted,) = fit_heads(data, labels, 2, [settings], 0)
    assert fitted.report["accuracy"][0] > 0.85
