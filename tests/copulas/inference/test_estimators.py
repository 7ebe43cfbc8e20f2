import numpy as np
import pytest
from scipy import optimize, stats

import copulanet as cn
from copulanet.copulas.inference import kendall

CLAYTON = cn.Copula("clayton", (3.0,))


def test_kendall_s_function_is_the_law_of_the_copula_s_own_value():
    levels = CLAYTON.cdf(*CLAYTON.sample(20_000).T)
    assert stats.kstest(levels, lambda t: cn.kendall_function(t, 3.0)).pvalue > 0.001


@pytest.mark.parametrize("alpha", [0.01, 0.8, 5.0, 198.0])
def test_its_quantile_inverts_it(alpha):
    u = np.r_[1e-12, np.linspace(0.001, 0.999, 200), 1 - 1e-7]
    t = kendall.kendall_quantile(u, np.array(alpha))
    np.testing.assert_allclose(cn.kendall_function(t, alpha), u, rtol=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_the_kendall_mle_is_the_highest_peak_of_its_likelihood(seed):
    points, alphas = CLAYTON.sample(20, seed), np.geomspace(0.01, 198, 20_000)[:, None]
    t = np.clip((points < points[:, None]).all(axis=2).sum(axis=1) / 19, 0.5 / 19, 1 - 0.5 / 19)
    best = alphas[np.log((alphas + 1) * (1 - t**alphas) / alphas).sum(axis=1).argmax(), 0]
    assert cn.estimate(points, estimator="kendall-mle").parameters[0] == pytest.approx(best, 1e-3)


@pytest.mark.parametrize("alpha", [0.3, 2.0, 6.0])
def test_one_step_solves_the_paper_s_equations_12_and_13(alpha):
    t = kendall.floored(cn.kendall_statistics(cn.Copula("clayton", (alpha,)).sample(40))[None])[0]
    u = (np.arange(40) + 0.5) / 40

    def equation_12(w, seed):
        return w * alpha / (alpha + 1) - (alpha * (w - seed)) ** (1 / (alpha + 1))

    w1 = np.array([optimize.brentq(equation_12, s, 1 + 1 / alpha, (s,), xtol=1e-300) for s in u])
    first = t.sum() / (w1.sum() - t.sum())
    second = optimize.brentq(
        lambda a: np.log(t).sum() - (np.log(w1 - u).sum() + 40 * np.log(a)) / (a + 1), 1e-3, 99
    )
    seeds = kendall.kendall_quantile(u[None], np.array(alpha))
    found = kendall.compatible_alpha(t[None], seeds, np.array([alpha]))
    assert found[0] == pytest.approx((first + second) / 2, rel=1e-3)


@pytest.mark.parametrize("estimator", ["mpl", "itau", "kendall-mle", "ai"])
def test_every_estimator_recovers_every_rotation(estimator):
    points = CLAYTON.sample(1000, seed=4)
    upright = cn.estimate(points, estimator=estimator).parameters
    assert upright[0] == pytest.approx(3, abs=0.4)
    for label, signs in {"clayton-90": (-1, 1), "pareto": (-1, -1), "clayton-270": (1, -1)}.items():
        turned = cn.estimate(points * signs, family=label, estimator=estimator)
        assert turned.parameters == pytest.approx(upright)


def test_inversion_of_tau_serves_the_t_and_either_sign():
    points = cn.Copula("t", (-0.6, 4)).sample(3000)
    rho, nu = cn.estimate(points, family="t", estimator="itau").parameters
    assert rho == pytest.approx(np.sin(np.pi / 2 * stats.kendalltau(*points.T).statistic))
    assert 3 < nu < 5.5


def test_algorithmic_inference_gives_a_population_and_an_interval():
    found = cn.estimate(CLAYTON.sample(100), estimator="ai", level=0.8)
    inside = (found.interval[0] <= found.population) & (found.population <= found.interval[1])
    assert len(found.population) == 300 and inside.mean() == pytest.approx(0.8, abs=0.01)


def test_other_families_are_refused(points):
    with pytest.raises(cn.InputError, match="cannot serve gumbel"):
        cn.estimate(points, family="gumbel", estimator="ai")
