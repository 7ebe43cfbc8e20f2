import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from copulanet.simulation.concordance import empirical_copula, kendall_tau, strictly_below
from copulanet.simulation.ranks import rank
from copulanet.simulation.statistics import flip_each, orient, skewness, summary_statistics


@given(st.integers(10, 140), st.sampled_from([3, 8, 10**9]), st.integers(0, 99))
def test_ranks_and_counts_match_their_definitions(n, levels, seed):
    values = np.random.default_rng(seed).integers(levels, size=(3, 2, n)).astype(float)
    ranks = rank(values)
    np.testing.assert_array_equal(ranks / 2, stats.rankdata(values, axis=-1))
    others, own = values[:, :, None, :], values[..., None]
    np.testing.assert_array_equal(strictly_below(ranks), (others < own).all(axis=1).sum(axis=-1))
    np.testing.assert_allclose(
        empirical_copula(ranks)[1], (others <= own).all(axis=1).mean(axis=-1)
    )
    expected = [stats.kendalltau(*sample).statistic for sample in values]
    np.testing.assert_allclose(kendall_tau(ranks), expected, atol=1e-12)


def test_tau_of_a_long_sample_does_not_overflow():
    x, noise = np.random.default_rng(0).normal(size=(2, 120_000))
    values = np.stack([x, np.round(x + noise, 2)])
    assert kendall_tau(rank(values[None]))[0] == pytest.approx(stats.kendalltau(*values).statistic)


def test_statistics_match_the_paper_s_formulae(points):
    u, v = stats.rankdata(points.T, axis=1) / (len(points) + 1)
    expected = [
        stats.kendalltau(u, v).statistic,
        np.mean(np.abs(u + v - 1) ** 2.5 * np.sign(u + v - 1)),
        np.corrcoef((u - 0.5) ** 2, (v - 0.5) ** 2)[0, 1],
        *(np.mean((u <= q) & (v <= q)) for q in (0.05, 0.25)),
        *(np.mean((u >= q) & (v >= q)) for q in (0.75, 0.95)),
    ]
    np.testing.assert_allclose(summary_statistics(rank(points.T[None]), 2.5)[0], expected)


def test_orientation_makes_tau_and_skewness_positive_and_can_be_undone():
    ranks = rank(np.random.default_rng(0).normal(size=(100, 2, 30)))
    oriented, flips = orient(ranks)
    assert set(flips) == {0, 1, 2, 3}
    assert (kendall_tau(oriented) >= 0).all() and (skewness(oriented) >= 0).all()
    np.testing.assert_array_equal(flip_each(oriented, flips), ranks)
