import numpy as np
import pytest

import copulanet as cn
from copulanet.copulas.inference.independence import permutation_test
from copulanet.simulation.ranks import rank


@pytest.mark.parametrize("levels", [None, 6])
def test_a_true_model_is_seldom_rejected_and_its_tau_is_covered(levels):
    truth, p_values, covered = cn.Copula.from_tau("clayton-90", -0.5), [], []
    for seed in range(60):
        points = truth.sample(60, seed)
        result = cn.select(
            np.floor(levels * points) if levels else points, families="clayton-90", method="aic"
        )
        p_values.append(result.goodness_of_fit(60, seed).p_value)
        tau = result.intervals(0.8, 60, seed).loc["tau"]
        covered.append(tau.lower < -0.5 < tau.upper)
    assert 0.38 < np.mean(p_values) < 0.62 and np.mean(np.less(p_values, 0.05)) < 0.14
    assert 0.65 < np.mean(covered) < 0.94


def test_an_estimate_at_independence_has_an_interval_of_some_width():
    points = cn.Copula("gaussian", (-0.2,)).sample(80)
    tau = cn.select(points, families="joe", rotations=False).intervals(replicates=99).loc["tau"]
    assert tau.lower <= tau.estimate < 0.001 and 0.01 < tau.upper < 0.2


def test_in_a_large_sample_the_interval_is_that_of_normal_scores():
    """Their correlation is efficient, with standard error (1 - rho^2) / sqrt(n)."""
    result = cn.select(cn.Copula("gaussian", (0.8,)).sample(2000), families="gaussian")
    rho = result.intervals(replicates=400).loc["rho"]
    error = (1 - rho.estimate**2) / 2000**0.5
    assert rho.upper - rho.lower == pytest.approx(2 * 1.645 * error, rel=0.12)


def test_a_wrong_family_is_rejected():
    result = cn.select(cn.Copula("joe", (3,)).sample(150), families="clayton", rotations=False)
    assert result.goodness_of_fit(100).rejected


def test_a_v_shape_is_rejected_and_is_not_called_independent():
    x, noise = np.random.default_rng(0).normal(size=(2, 200))
    result = cn.select(x, np.abs(x) + 0.3 * noise)
    test = result.goodness_of_fit(100)
    assert test.rejected and test.independence_p_value < 0.01
    assert "U-shaped" in str(result) and "no clear dependence" not in str(result)


def test_the_independence_test_keeps_its_level_with_ties():
    ranks = rank(np.random.default_rng(0).integers(5, size=(150, 2, 40)))
    p_values = np.array([permutation_test(sample, 99, seed) for seed, sample in enumerate(ranks)])
    assert 0.43 < p_values.mean() < 0.57 and (p_values < 0.05).mean() < 0.1


def test_too_many_replicates_are_refused_at_once(points):
    with pytest.raises(cn.InputError, match="too long"):
        cn.select(points).goodness_of_fit(10**6)
