import numpy as np
import pytest
from scipy import integrate

import copulanet as cn
from copulanet.copulas.likelihood import lattice
from copulanet.copulas.likelihood.coordinates import tau_at, tau_nodes
from copulanet.copulas.likelihood.profile import profile_likelihood
from copulanet.copulas.registry import ALL_LABELS, ALL_MODELS, LABELS, MODELS, find_model
from copulanet.simulation.observations import as_points
from copulanet.simulation.scenarios import Scenario
from tests import peer


def simulated(count, **scenario):
    (batch,) = Scenario(**scenario).simulate(7, "test", np.arange(count))
    return batch.ranks.swapaxes(1, 2).astype(float)


@pytest.mark.parametrize(
    ("count", "scenario"),
    [
        (40, {"n": 12, "tau": (0, 0.6)}),
        (40, {"n": 60, "tau": (0, 0.95)}),
        (20, {"n": 250, "tau": (0.85, 0.98)}),
        (30, {"n": 100, "tau": (0, 0.8), "levels": 6}),
        (4, {"n": 3000, "tau": (0, 0.01)}),
        (2, {"n": 3000, "tau": (0.5, 0.9), "levels": 50}),
    ],
)
def test_no_maximum_is_below_pyvinecopulib_s(count, scenario):
    samples = simulated(count, **scenario)
    fits = cn.fit_many(samples, ties="midrank")
    for sample, loglik in zip(samples, fits.loglik, strict=True):
        unit = peer.pseudo_observations(sample)
        for column, model in enumerate(MODELS):
            if not (model.family.symmetric and model.flip):
                ours = loglik[column : column + 1 + model.family.symmetric].max()
                assert ours >= peer.fitted(model, unit).loglik(unit) - 1e-3, model.label


def test_the_reported_maximum_is_the_likelihood_at_the_reported_parameters(points):
    fits, unit = cn.fit_many([points]), peer.pseudo_observations(points)
    for column, label in enumerate(fits.models):
        parameters = fits.parameters[0, column]
        parameters = parameters[~np.isnan(parameters)]
        loglik = cn.Copula(label, parameters).log_pdf(*unit.T).sum()
        assert fits.loglik[0, column] == pytest.approx(loglik, abs=1e-6)
        assert fits.aic[0, column] == pytest.approx(2 * len(parameters) - 2 * loglik, abs=1e-5)
        assert fits.bic[0, column] == pytest.approx(
            np.log(80) * len(parameters) - 2 * loglik, abs=1e-5
        )


@pytest.mark.parametrize("label", ["gaussian", "t", "gumbel", "clayton-180", "joe-180"])
def test_the_integrated_likelihood_matches_quadrature(points, label):
    unit, taus = peer.pseudo_observations(points), np.linspace(0, 0.99, 200)
    nus = 1 / np.linspace(0.02, 0.5, 15) if label == "t" else [None]
    surface = [
        [np.exp(cn.Copula.from_tau(label, t, nu).log_pdf(*unit.T).sum()) for t in taus]
        for nu in nus
    ]
    along = integrate.simpson(surface, x=taus) / 0.99
    expected = np.log(integrate.simpson(along, dx=1 / 14) if label == "t" else along[0])
    assert cn.fit_many([points]).integrated[0, LABELS.index(label)] == pytest.approx(
        expected, abs=0.02
    )


def test_an_estimate_at_its_bound_is_flagged(points):
    fits = cn.fit_many([points])
    flags = dict(zip(fits.models, fits.at_bound[0], strict=True))
    assert flags["gumbel-90"] and flags["gaussian-neg"]
    assert not flags["gumbel"] and not flags["gaussian"]


def test_a_sample_s_profile_does_not_depend_on_its_batch_or_on_chunks(monkeypatch):
    (batch,) = Scenario(n=90, levels=40).simulate(0, "test", np.arange(60))
    together = profile_likelihood(as_points(batch.ranks), MODELS)
    monkeypatch.setattr(lattice, "_POINTS", 32)
    alone = profile_likelihood(as_points(batch.ranks[5:6]), MODELS[::-1])
    np.testing.assert_allclose(alone.integrated[0, ::-1], together.integrated[5], atol=1e-7)


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_no_tawn_fit_is_below_a_dense_grid_s_needles(seed):
    unit = peer.pseudo_observations(cn.Copula("frank", (2.0,)).sample(25, seed))
    fits = cn.fit_many([unit], families=["tawn1", "tawn2"])
    psi, theta = np.linspace(0.02, 1, 197)[:, None, None], np.geomspace(1, 60, 30)[:, None]
    for label, ours in zip(fits.models, fits.loglik[0], strict=True):
        grid = find_model(label).log_pdf(*unit.T, psi, theta).sum(axis=-1)
        assert ours >= grid.max() - 0.01, label


def test_an_estimate_on_a_needle_says_so():
    points = cn.Copula("frank", (2.0,)).sample(25, seed=0)
    fits = cn.fit_many([points], families=["tawn1", "tawn2"])
    label = fits.models[fits.parameters[0, :, 1].argmax()]
    result = cn.select(points, families=[label], rotations="-" in label)
    (warning,) = (text for text in result.warnings if "its bound" in text)
    assert "A single row" in warning and abs(result.copula.tau) < 0.3


def test_a_few_samples_have_the_profile_that_they_have_in_a_large_batch():
    (batch,) = Scenario(n=40).simulate(0, "test", np.arange(20))
    together, alone = (
        profile_likelihood(as_points(r), ALL_MODELS) for r in (batch.ranks, batch.ranks[:1])
    )
    np.testing.assert_allclose(alone.integrated[0], together.integrated[0], atol=1e-6)
    unit = peer.pseudo_observations(batch.ranks[0].T)
    exact = profile_likelihood(as_points(batch.ranks[:1]), ALL_MODELS, exactly=True)
    curves = dict(zip(ALL_LABELS, exact.curves, strict=True))
    for label in ("bb1", "bb6-90", "bb7-180", "bb8-270"):
        model = find_model(label)
        parameters = model.family.at(tau_at(np.array(tau_nodes(40)[9])), np.array(0.0))
        assert curves[label][0, 0, 9] == pytest.approx(model.log_pdf(*unit.T, *parameters).sum())
