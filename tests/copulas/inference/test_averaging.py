"""A two-parameter model's posterior, against its likelihood evaluated in every cell."""

import numpy as np
import pytest
from scipy import stats

import copulanet as cn
from copulanet.copulas.mixture import members_of
from copulanet.copulas.registry import find_model


def literal_taus(label, points):
    """The 5%, 50% and 95% points of tau, with the strength and the shape uniform."""
    family = find_model(label).family
    strength, shape = np.meshgrid(np.arange(0.005, 0.99, 0.005), np.arange(0.02, 1, 0.04))
    parameters = [each.ravel() for each in family.at(strength, shape)]
    loglik = family.log_pdf(points[:, :1], points[:, 1:], *parameters).sum(axis=0)
    weights = np.exp(loglik - loglik.max())
    taus = family.tau(*parameters)
    return np.quantile(taus, [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf")


@pytest.mark.parametrize("label", ["bb1", "bb6", "bb7", "bb8"])
@pytest.mark.parametrize(("n", "seed"), [(15, 4), (25, 1), (25, 2), (60, 3)])
def test_the_posterior_of_tau_is_the_literal_one(label, n, seed):
    drawn = cn.Copula("gumbel", (2.0,)).sample(n, seed=seed)
    points = stats.rankdata(drawn, axis=0) / (n + 1)
    result = cn.select(points, families=label, rotations=False, uniform=True)
    members, weights = members_of(result.average)
    taus = [member.tau for member in members]
    found = np.quantile(taus, [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf")
    assert found == pytest.approx(literal_taus(label, points), abs=0.02)


def test_a_range_of_tau_that_holds_the_whole_posterior_changes_no_weight():
    points = cn.Copula("gumbel", (2.0,)).sample(25, seed=1)
    families = ["bb7", "gumbel"]
    free = cn.select(points, families=families, rotations=False)
    wide = cn.select(points, families=families, rotations=False, prior={"tau": (0.0, 0.9)})
    assert wide.average.probabilities == pytest.approx(free.average.probabilities, abs=0.02)
