"""The forward and backward passes, beside a sum over every path of a tiny chain."""

from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm

from copulanet.copulas.chains import GRID, Chains, _reversion_rates
from copulanet.copulas.inference import hidden_markov

ROWS, SETTINGS, FAMILIES, STATES = 5, 2, 2, 3


@pytest.mark.parametrize("block", [2, 2000])
def test_both_passes_agree_with_an_enumeration_of_the_paths(monkeypatch, block):
    monkeypatch.setattr(hidden_markov, "_BLOCK", block)
    random = np.random.default_rng(0)
    start = random.dirichlet(np.ones(STATES), (SETTINGS, FAMILIES))
    transitions = random.dirichlet(np.ones(STATES), (ROWS, SETTINGS, STATES))
    densities = random.gamma(2, size=(ROWS, FAMILIES, STATES))
    prior = random.dirichlet(np.ones(SETTINGS * FAMILIES)).reshape(SETTINGS, FAMILIES)
    joint = np.zeros((SETTINGS, FAMILIES, ROWS, STATES))
    for setting, family, *path in product(
        *map(range, [SETTINGS, FAMILIES, *[STATES] * (ROWS + 1)])
    ):
        weight = start[setting, family, path[0]]
        for row in range(ROWS):
            weight *= transitions[row, setting, path[row], path[row + 1]]
            weight *= densities[row, family, path[row + 1]]
        joint[setting, family, np.arange(ROWS), path[1:]] += weight
    evidence = joint[:, :, 0].sum(axis=-1)
    posterior = joint / evidence[..., None, None]

    last, log_weights, totals = hidden_markov.forward(start, np.log(prior), densities, transitions)
    np.testing.assert_allclose(np.exp(log_weights), prior * evidence)
    np.testing.assert_allclose(np.exp(totals[-1]), (prior * evidence).sum())
    np.testing.assert_allclose(last, posterior[:, :, -1])
    settings, families = np.divmod(np.arange(4), FAMILIES)
    smoothed = hidden_markov.smooth(
        start.reshape(4, -1), densities, transitions[:, settings], families, np.eye(4 * STATES)
    )
    np.testing.assert_allclose(smoothed, posterior.transpose(2, 0, 1, 3).reshape(ROWS, -1))


def test_a_gap_has_the_exponential_of_the_chain_s_generator():
    chains = Chains(200)
    rates = np.concatenate([chains._rates, _reversion_rates()])
    generator = rates - np.eye(len(GRID)) * rates.sum(axis=2, keepdims=True)
    np.testing.assert_allclose(chains.transition(7.0), expm(7 * generator), atol=0.003)
    drift = chains.transition(200.0)[1, 30]
    assert np.sqrt(drift @ (GRID - GRID[30]) ** 2) == pytest.approx(0.25, rel=0.05)
