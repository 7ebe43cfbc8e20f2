"""The priors of a simulator, against SciPy's own distributions."""

import json

import numpy as np
import pytest
from scipy import stats

import copulanet as cn
from copulanet.core.seeds import uniforms
from copulanet.networks.posteriors import Posterior, precision_marks
from copulanet.simulation.priors import Layout, Priors
from copulanet.simulation.simulated import SimulatorScenario
from tests.stored import draw_linked

COVARIANCE = [[2.0, -1.0], [-1.0, 1.0]]


def draws(parameters):
    """Draw through the tables that a model file would hold."""
    priors = Priors.of("m", parameters)
    scores = priors.scores(uniforms(0, "test", np.arange(20_000), priors.score_count))
    return Priors.restored(json.loads(json.dumps(priors.record()))).frame(scores)


@pytest.mark.parametrize(
    ("prior", "mean", "covariance"),
    [
        (stats.dirichlet([2, 3, 5]), [0.2, 0.3, 0.5], stats.dirichlet([2, 3, 5]).cov()),
        (lambda rng: rng.dirichlet([2, 3, 5]), [0.2, 0.3, 0.5], stats.dirichlet([2, 3, 5]).cov()),
        (stats.multivariate_normal([1, 2], COVARIANCE), [1, 2], COVARIANCE),
        (stats.multivariate_t([1, 2], COVARIANCE, df=12), [1, 2], np.multiply(COVARIANCE, 1.2)),
        (([0, 1], [1, 4]), [0.5, 2.5], np.diag([1, 9]) / 12),
        (stats.gamma([2, 3]), [2, 3], np.diag([2, 3])),
        (stats.poisson(400), [400], [[400]]),
    ],
)
@pytest.mark.slow
def test_a_vector_or_joint_prior_has_its_moments(prior, mean, covariance):
    found = draws({"x": prior})
    scale = np.sqrt(np.max(covariance))
    np.testing.assert_allclose(found.mean(), mean, atol=0.03 * scale)
    np.testing.assert_allclose(found.cov(), covariance, atol=0.05 * scale**2)


def test_one_function_gives_a_joint_prior_with_whole_numbers():
    def prior(rng):
        count = rng.integers(1, 5)
        return {"count": count, "rate": rng.uniform(count, count + 1)}

    found = draws(prior)
    assert found["count"].dtype.kind == "i" and np.mean(found.rate // 1 == found["count"]) > 0.99


@pytest.mark.training
def test_torch_s_distributions_are_refused_by_name():
    import torch

    with pytest.raises(cn.InputError, match="torch's distributions"):
        cn.Simulator("m", draw_linked, {"link": torch.distributions.Uniform(0.0, 1.0)})


@pytest.mark.parametrize(
    "prior", [(1, 0), stats.gamma, "wide", ([0, 1], [1]), lambda rng: np.random.rand()]
)
def test_a_prior_that_cannot_serve_is_refused(prior):
    with pytest.raises(cn.InputError, match='"m"'):
        cn.Simulator("m", draw_linked, {"link": prior})


def test_the_posterior_s_draws_have_the_density_that_it_is_trained_on():
    """Under any density q, the mean of p / q is 1, for p the standard normal."""
    layout = Layout(2, 3, 1)
    raw = np.random.default_rng(0).normal(
        0, 0.15, len(precision_marks(layout))
    ) - 0.4 * precision_marks(layout)
    posterior = Posterior.of(raw[None], layout, np)
    scores = posterior.draw(uniforms(0, "test", np.arange(100_000), posterior.chances)[None])[0]
    every = Posterior.of(np.tile(raw, (len(scores), 1)), layout, np)
    assert np.exp(-every.log_density(scores, np.ones_like(scores), np)).mean() == pytest.approx(
        1, abs=0.02
    )


def test_a_batched_simulator_that_uses_n_is_run_at_each_sample_s_own_size():
    def draw(n, rng, link):
        shift = 9.0 * (rng.xp.arange(n) >= n // 2)[:, None]
        return link * rng.normal(n, 1) + rng.normal(n, 2) + shift

    scenario = SimulatorScenario(
        [cn.Simulator("m", draw, {"link": (0, 1)}, batched=True)], (20, 200)
    )
    batch = scenario.draw(0, "test", np.arange(10))
    for ranks, n in zip(batch.ranks, batch.sizes, strict=True):
        assert ranks[:, : n // 2].max() < ranks[:, n // 2 : n].min()
