"""The spline table against the exact likelihood."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import copulanet as cn
from copulanet.copulas.likelihood.coordinates import tau_nodes
from copulanet.copulas.likelihood.exact import Likelihood
from copulanet.copulas.likelihood.profile import profile_likelihood
from copulanet.copulas.registry import ALL_MODELS, MODELS
from copulanet.simulation.observations import observe, on_copula_scale
from copulanet.simulation.ranks import rank


def sample(model, tau, n, seed):
    tau = (-tau if model.negative else tau) * bool(model.family.parameter_names)
    return cn.Copula.from_tau(model.label, tau, 3.0 if model.family.name == "t" else None).sample(
        n, seed
    )


def assert_close(data, models):
    """Of every model within 10 of the best, the maximum and the integral are nearly exact.

    The others have no weight, and a looser bound.
    """
    table = profile_likelihood(data, models)
    contenders = np.flatnonzero((table.loglik > table.loglik.max() - 10 - data.n / 200)[0]).tolist()
    exact = profile_likelihood(
        data, models if data.n < 500 else [models[at] for at in contenders], exactly=True
    )
    table = table if data.n < 500 else table.subset(contenders)
    is_near = exact.loglik > exact.loglik.max() - 10
    errors = np.abs([table.loglik - exact.loglik, table.integrated - exact.integrated])[:, is_near]
    assert errors.max() < 0.03 + 2e-5 * data.n
    np.testing.assert_allclose(table.loglik, exact.loglik, rtol=0.02, atol=2 + 1e-4 * data.n)


@pytest.mark.parametrize("model", ALL_MODELS, ids=lambda model: model.label)
@settings(max_examples=3)
@given(tau=st.floats(0.01, 0.98), n=st.integers(10, 280), seed=st.integers(0, 99))
def test_the_error_is_bounded_for_every_model(model, tau, n, seed):
    assert_close(observe(rank(sample(model, tau, n, seed).T[None])), ALL_MODELS)


@settings(max_examples=4)
@pytest.mark.slow
@given(model=st.sampled_from(ALL_MODELS[:-1]), tau=st.floats(0.3, 0.99), n=st.just(2000))
@example(model=MODELS[2], tau=0.6, n=100_000)
@example(model=MODELS[6], tau=0.99, n=100_000)
def test_the_error_is_bounded_in_long_samples(model, tau, n):
    assert_close(observe(rank(sample(model, tau, n, 0).T[None])), ALL_MODELS)


@pytest.mark.parametrize("kind", ["weights", "ties", "censored", "extreme scores"])
def test_rows_that_the_table_cannot_serve_are_added_exactly(kind):
    values = sample(MODELS[6], 0.5, 200, 1).T[None]
    data = {
        "weights": lambda: observe(rank(values), weights=np.linspace(1, 9, 200)[None]),
        "ties": lambda: observe(rank(np.maximum(values, 0.2))),
        "censored": lambda: observe(rank(values), (values > 0.7) * (np.arange(200) % 2)),
        "extreme scores": lambda: on_copula_scale(np.where(values < 0.01, values**5, values)),
    }[kind]()
    assert_close(data, ALL_MODELS)
    nodes = np.array(tau_nodes(200))[:14]
    direct = Likelihood.of(MODELS[6], data)(nodes[:, None, None])[:, 0]
    np.testing.assert_allclose(
        profile_likelihood(data, MODELS).curves[6][0, 0, :14], direct, atol=0.01, rtol=1e-4
    )


def test_a_sample_s_answer_does_not_depend_on_its_batch():
    samples = [sample(MODELS[6], tau, 60, 0) for tau in (0.2, 0.97, 0.6)]
    samples.append(np.round(samples[0], 2))
    together = cn.select_many(samples, families="all").probabilities
    alone = [cn.select_many([each], families="all").probabilities[0] for each in samples]
    np.testing.assert_allclose(together, alone, atol=1e-9)
