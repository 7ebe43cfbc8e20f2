"""The GPU path: under `-m emulated` on the real CuPy's kernels, under `-m gpu` on a real GPU."""

import numpy as np
import pytest
from scipy import stats

import copulanet as cn
from copulanet.copulas.factor import FactorCopula, find_link
from copulanet.copulas.likelihood.profile import profile_likelihood
from copulanet.copulas.registry import MODELS, candidates
from copulanet.core.arrays import to_host
from copulanet.models.changing_pair import fit_changing_pair
from copulanet.networks.criteria import criteria
from copulanet.networks.registry import find_selector
from copulanet.simulation.concordance import kendall_tau
from copulanet.simulation.heatmaps import MARGINS, Heatmap
from copulanet.simulation.scenario_views import Heatmaps
from copulanet.simulation.scenarios import Scenario
from copulanet.simulation.simulated import SimulatorScenario
from copulanet.simulation.views import PairHeatmaps, PairViews, RankTable, TableViews
from copulanet.training.paper.reduction import Moments
from copulanet.training.parity import compare
from tests import jobs

emulated = pytest.mark.emulated
NEW_FAMILIES = ["bb1", "bb6", "bb7", "bb8", "tawn1", "tawn2", "independence"]


def test_every_stage_agrees_with_numpy(xp):
    found = compare(xp)
    assert {name: v for name, v in found.items() if not v.difference <= v.tolerance} == {}


def test_long_samples_have_the_same_tau(xp):
    ours, theirs = (
        kendall_tau(Scenario().draw(0, "test", lib.arange(2), 700).ranks) for lib in (xp, np)
    )
    np.testing.assert_allclose(to_host(ours), theirs, rtol=1e-12)


def test_the_wider_families_are_drawn_and_fitted_as_on_numpy(xp):
    scenario, models = Scenario(families=NEW_FAMILIES), candidates(NEW_FAMILIES, rotations=False)
    ours, theirs = (scenario.draw(0, "test", lib.arange(30), 20) for lib in (xp, np))
    np.testing.assert_array_equal(to_host(ours.ranks), theirs.ranks)
    found, expected = (
        profile_likelihood(b.observed()[:3], models).integrated for b in (ours, theirs)
    )
    np.testing.assert_allclose(to_host(found), expected, atol=1e-6)


def test_margins_criteria_and_lda_agree_with_numpy(xp):
    ours, theirs = (Scenario().draw(0, "test", lib.arange(2), 24) for lib in (xp, np))
    for margin in MARGINS:
        density = Heatmap(margin, grid=20).density
        np.testing.assert_allclose(to_host(density(ours.ranks)), density(theirs.ranks), 1e-3, 1e-9)
    for name in ("bic", "xvcic", "kfold", "cvm"):
        found, expected = (
            criteria()[name].judge(b.observed(), MODELS).scores for b in (ours, theirs)
        )
        np.testing.assert_allclose(to_host(found), expected, atol=1e-3)
    points, labels = np.random.default_rng(0).normal(size=(60, 5)), np.arange(60) % 3
    found = Moments.of(xp.asarray(points), xp.asarray(labels), 3).discriminants(2)
    np.testing.assert_allclose(
        np.abs(to_host(found)), np.abs(Moments.of(points, labels, 3).discriminants(2))
    )


def test_users_reach_the_device(xp, points):
    samples = points.reshape(2, 40, 2)
    for method in ("posterior", "cnn"):
        expected = cn.select_many(samples, method=method).probabilities
        for given in ({"samples": xp.asarray(samples)}, {"samples": samples, "device": "cuda"}):
            np.testing.assert_allclose(
                cn.select_many(**given, method=method).probabilities, expected, atol=1e-4
            )
    uneven = [points[:40], points[40:70].round(1)]
    np.testing.assert_allclose(
        cn.select_many([xp.asarray(each) for each in uneven], method="cnn").probabilities,
        cn.select_many(uneven, method="cnn").probabilities,
        atol=1e-4,
    )
    np.testing.assert_allclose(
        cn.fit_many(xp.asarray(samples)).loglik, cn.fit_many(samples).loglik, atol=1e-5
    )
    table = np.c_[points, points.sum(axis=1) + points[::-1, 0]]
    for function, column in ((cn.pairs, "t"), (lambda *a, **k: cn.vine(*a, **k).to_frame(), "tau")):
        np.testing.assert_allclose(
            function(table, device="cuda")[column], function(table)[column], atol=1e-5
        )


@pytest.mark.parametrize("job", [jobs.IMAGE, jobs.CNN], ids=["image", "cnn"])
def test_a_whole_job_runs_on_the_device_and_its_model_anywhere(xp, job, cli, tmp_path, request):
    on_gpu = ["device=cuda"] * bool(request.node.get_closest_marker("gpu"))
    assert cli("train", *job, "samples.test=10", *on_gpu, *jobs.places(tmp_path)).status == 0
    selector = find_selector(model=tmp_path / "run/model.safetensors")
    batches = (Scenario().draw(0, "test", lib.arange(3), 35) for lib in (xp, np))
    found, expected = (selector.judge(batch.observed(), MODELS).weights for batch in batches)
    np.testing.assert_allclose(to_host(found), expected, atol=0.05 if on_gpu else 1e-3)


def test_a_frailty_copula_draws_the_same_under_a_condition(xp):
    levels = np.random.default_rng(0).random((6, 3))
    taus = np.array([0.2, -0.4, 0.6])
    ours, theirs = (
        FactorCopula(find_link("Archimedean gumbel"), lib.asarray(taus)).draw_within(
            lib.asarray(levels), {0: (lib.full(1, 0.9), lib.ones(1))}
        )[0]
        for lib in (xp, np)
    )
    np.testing.assert_allclose(to_host(ours), theirs, atol=1e-6)


def test_many_columns_and_a_changing_copula_agree_with_numpy(xp, points):
    table = np.random.default_rng(0).normal(size=(20, 33)) + points[:20, :1]
    ours, theirs = (cn.fit(table, device=device) for device in ("cuda", "cpu"))
    unit = theirs.simulate(5, scale="copula")
    np.testing.assert_allclose(ours.log_pdf(unit), theirs.log_pdf(unit), atol=1e-3)
    still = cn.select(points[:15].round(2), families=["gumbel"], rotations=False).fitted
    ours, theirs = (fit_changing_pair(still, lib) for lib in (xp, np))
    np.testing.assert_allclose(ours.change.log_scores, theirs.change.log_scores, atol=1e-4)
    np.testing.assert_allclose(
        ours.hidden.tau_path(0.9).estimate, theirs.hidden.tau_path(0.9).estimate, atol=1e-3
    )


@pytest.mark.parametrize("columns", [3, 9])
def test_a_batched_simulator_and_its_views_are_the_same_on_the_device(xp, columns):
    def draw(n, rng, share, weights):
        return share * weights[..., :1] * rng.normal(n, 1) + rng.exponential(n, columns)

    priors = {"share": stats.lognorm(0.3), "weights": stats.dirichlet([4, 2])}
    models = [cn.Simulator("factor", draw, priors, batched=True), "clayton"]
    scenario = SimulatorScenario(models, n=(20, 30))
    ours, theirs = (scenario.draw(0, "test", lib.arange(6)) for lib in (xp, np))
    np.testing.assert_array_equal(to_host(ours.ranks)[..., :20], theirs.ranks[..., :20])
    np.testing.assert_allclose(to_host(ours.parameters), theirs.parameters)
    for views in (
        Heatmaps(lags=[2]).suited(scenario),
        PairViews(PairHeatmaps()),
        TableViews(RankTable(30)),
    ):
        found, expected = (views.inputs(batch.observed()) for batch in (ours, theirs))
        for name in expected:
            np.testing.assert_allclose(to_host(found[name]), expected[name], atol=0.03)


def test_without_cuml_the_features_come_from_the_device_and_the_output_says_where_the_head_did(
    xp, cli, tmp_path, monkeypatch, request
):
    monkeypatch.setattr("copulanet.training.runtime.devices.find_spec", lambda name: None)
    monkeypatch.setattr("copulanet.training.paper.estimators.load_cuml", pytest.fail)
    on_gpu = ["device=cuda"] if request.node.get_closest_marker("gpu") else []
    outcome = cli("train", *jobs.IMAGE, *on_gpu, *jobs.places(tmp_path))
    assert outcome.status == 0 and "fitted on the CPU, by scikit-learn" in outcome.out
    assert "scikit-learn" in jobs.metrics(tmp_path / "run")["head_fitted_on"]


@emulated
def test_the_launches_waits_and_kernels_are_within_their_budgets(emulated_cupy):
    from scripts import count_launches as count

    few, many = (count.cnn_step(emulated_cupy, samples) for samples in (8, 300))
    assert few == many and 0 < few[0] <= 40 and few[1] == 0 and few[2] <= 40
    launches, _, kernels = count.paper_batch(emulated_cupy, 300, Heatmap(grid=10, pixels=63))
    assert 0 < launches <= 150 and kernels <= 40
    for method, most in (("cnn", 50), ("posterior", 100)):
        launches, waits, kernels = count.selection(300, method)
        assert 0 < launches <= most and waits <= 4 and kernels <= 40
