"""Return periods, conditional answers and mixtures, against published values and pyvinecopulib."""

import numpy as np
import pytest
from scipy import stats

import copulanet as cn
from copulanet.copulas.mixture import members_of
from copulanet.copulas.registry import ALL_MODELS
from tests.copulas.test_contract import U, V, copula_of


def test_gumbel_s_return_periods():
    copula = cn.Copula("gumbel", (3.055,))
    periods = copula.return_periods(0.999, 0.999)
    assert (periods["or"], periods["and"]) == pytest.approx((797.1, 1341.4), abs=0.05)
    on_the_level = 0.99 ** (2 ** (-1 / 3.055))
    assert copula.return_periods(on_the_level, on_the_level)["kendall"] == pytest.approx(
        148.3, abs=0.05
    )


@pytest.mark.parametrize("label", ["gumbel", "clayton-90", "independence"])
def test_nothing_is_worse_than_the_top_corner(label):
    copula = copula_of(next(m for m in ALL_MODELS if m.label == label), 0.5)
    assert set(copula.return_periods(1, 1).values()) == {np.inf}


@pytest.mark.parametrize("label", ["t", "clayton-90", "tawn1", "bb7-180", "independence"])
def test_kendall_s_period_matches_a_simulation(label):
    copula = copula_of(next(m for m in ALL_MODELS if m.label == label), 0.5)
    levels = copula.cdf(*copula.sample(100_000).T)
    found = copula.return_periods([0.5, 0.9], 0.8)["kendall"]
    expected = [1 / np.mean(levels > level) for level in copula.cdf([0.5, 0.9], 0.8)]
    np.testing.assert_allclose(found, expected, rtol=0.05)


def test_covar_in_both_definitions():
    copula = cn.Copula("gaussian", (0.5,))
    found = [stats.norm.ppf(copula.quantile(0.95, (held, None))) for held in (0.95, (0.95, 1))]
    assert found == pytest.approx([2.2469, 2.4915], abs=5e-5)


@pytest.mark.parametrize("model", ALL_MODELS, ids=lambda model: model.label)
def test_conditional_draws_agree_with_pyvinecopulib_s_h_functions(model):
    copula = copula_of(model, 0.5)
    peer = copula.to_pyvinecopulib()
    for given, hfunc in (
        ((0.8, None), peer.hfunc1),
        ((None, 0.8), peer.hfunc2),
        ((None, (0, 0.1)), peer.hfunc2),
    ):
        draws, held = copula.sample(1500, 1, given), int(given[0] is None)
        assert draws[:, held].max() == pytest.approx(np.max(given[held]), abs=1e-3)
        assert stats.kstest(hfunc(np.asfortranarray(draws)), "uniform").pvalue > 1e-3
    levels = copula.quantile([0.1, 0.9], (None, (0, 0.1)))
    assert (draws[:, :1] < levels).mean(axis=0) == pytest.approx([0.1, 0.9], abs=0.03)


@pytest.mark.parametrize(
    "given", [(0.5, 0.5), 0.5, (None, 1.5), (None, (0.9, 0.1)), (None, "high")]
)
def test_a_bad_condition_is_refused(given):
    with pytest.raises(cn.InputError):
        cn.Copula("frank", (2,)).sample(5, given=given)


@pytest.fixture(scope="module")
def average():
    return cn.select(cn.Copula("bb1", (0.5, 1.4)).sample(30, seed=3), families="all").average


def test_the_average_is_the_weighted_sum_of_its_members(average):
    assert len(average.probabilities) > 15 and sum(average.probabilities.values()) == pytest.approx(
        1
    )
    members, weights = members_of(average)
    for name in ("pdf", "cdf", "hfunc", "hfunc2"):
        each = [getattr(member, name)(U[:9], V[:9]) for member in members]
        np.testing.assert_allclose(getattr(average, name)(U[:9], V[:9]), weights @ each, rtol=1e-7)
    np.testing.assert_allclose(average.hfunc(U, average.hinv(U, V)), V, atol=1e-9)
    np.testing.assert_allclose(average.hfunc2(average.hinv2(U, V), V), U, atol=1e-9)


def test_draws_from_the_average_follow_it(average):
    u, v = average.sample(20_000, seed=1).T
    assert average.tau == pytest.approx(stats.kendalltau(u, v).statistic, abs=0.012)
    assert stats.kstest(average.hfunc(u[:3000], v[:3000]), "uniform").pvalue > 1e-3
    given = average.sample(3000, 2, (None, 0.97))
    assert stats.kstest(average.hfunc2(*given.T), "uniform").pvalue > 1e-3
