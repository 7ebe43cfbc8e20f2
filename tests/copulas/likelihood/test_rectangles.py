"""The likelihood of rectangles, against pyvinecopulib, mpmath and literal versions."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import copulanet as cn
from copulanet.copulas.likelihood import lattice
from copulanet.copulas.likelihood.profile import profile_likelihood
from copulanet.copulas.likelihood.rectangles import Rectangles
from copulanet.copulas.registry import ALL_MODELS, MODELS, find_model
from copulanet.simulation.observations import observe
from copulanet.simulation.ranks import rank
from copulanet.simulation.recorded import RecordedScenario
from tests.copulas.test_contract import exact_cdf

POINTS = cn.Copula("gumbel", (1.6,)).sample(90, seed=4)
TIED = {
    "grades": np.floor(6 * POINTS),
    "zeros": np.maximum(POINTS - [0.5, 0.3], 0),
    "one column": np.c_[POINTS[:, 0], np.floor(40 * POINTS[:, 1])],
}


def ends(points):
    low, high = (stats.rankdata(points, method, axis=0) for method in ("min", "max"))
    half = 0.5 * (high > low)
    return (low - half) / (len(points) + 1), (high + half) / (len(points) + 1)


def peer_loglik(copula, lower, upper):
    """pyvinecopulib's discrete density, with each row given its own types of variable."""
    peer, total = copula.to_pyvinecopulib(), 0.0
    for kinds in np.unique(upper > lower, axis=0):
        rows = ((upper > lower) == kinds).all(axis=1)
        peer.var_types = ["d" if kind else "c" for kind in kinds]
        columns = np.c_[upper[rows], lower[rows]] if kinds.any() else upper[rows]
        total += np.log(peer.pdf(np.asfortranarray(columns))).sum()
    return total


@pytest.mark.parametrize("kind", TIED)
def test_log_likelihoods_are_pyvinecopulib_s_discrete_ones(kind):
    fits, checked = cn.fit_many([TIED[kind]], families="all"), 0
    for model, loglik, parameters in zip(
        ALL_MODELS, fits.loglik[0], fits.parameters[0], strict=True
    ):
        parameters = parameters[~np.isnan(parameters)]
        if model.family.name == "t":  # the peer's distribution function is exact for whole nu only
            continue
        if loglik > 1 and (np.abs(parameters) < 6).all():
            theirs = peer_loglik(cn.Copula(model.label, parameters), *ends(TIED[kind]))
            assert loglik == pytest.approx(theirs, abs=2e-3), model.label
            checked += 1
    assert checked >= 15


@pytest.mark.parametrize("kind", TIED)
def test_so_is_the_t_s(kind):
    lower, upper = ends(TIED[kind])
    ours = Rectangles(lower.T, upper.T).log_density(
        find_model("t").family, np.array([[[0.6]], [[4.0]]])
    )
    assert ours.sum() == pytest.approx(
        peer_loglik(cn.Copula("t", (0.6, 4)), lower, upper), abs=1e-4
    )


BOXES = [
    ((0.5, 0.5), (0.5 + 1e-9, 0.5 + 1e-9)),
    ((0.3, 0.3), (0.30001, 0.30002)),
    ((0.2, 0.1), (0.201, 0.9)),
    ((1e-9, 1e-9), (3e-9, 2e-9)),
    ((1 - 3e-9, 1 - 2e-9), (1 - 1e-9, 1 - 1e-9)),
    ((1e-4, 0.999), (1e-3, 0.9999)),
    ((0.99, 0.001), (0.999, 0.01)),
    ((0.6, 0.0), (1.0, 0.3)),
]


@pytest.mark.parametrize(
    "name", ["clayton", "gumbel", "joe", "frank", "bb1", "bb6", "bb7", "bb8", "tawn1"]
)
@pytest.mark.parametrize("tau", [0.1, 0.8])
def test_narrow_rectangles_and_corners_match_mpmath(name, tau):
    copula, (lower, upper) = cn.Copula.from_tau(name, tau), np.transpose(BOXES, (1, 2, 0))
    ours = Rectangles(lower, upper).log_density(
        find_model(name).family, np.array(copula.parameters)[:, None, None]
    )
    with mp.workdps(300):
        formula = exact_cdf(name, *map(mp.mpf, copula.parameters))

        def cdf(u, v):
            return (
                formula(mp.mpf(u), mp.mpf(v))
                if min(u, v) > 0 and max(u, v) < 1
                else mp.mpf(min(u, v))
            )

        for found, ((a, c), (b, d)) in zip(ours[:, 0], BOXES, strict=True):
            mass = cdf(b, d) - cdf(a, d) - cdf(b, c) + cdf(a, c)
            assert found == pytest.approx(float(mp.log(mass / (b - a) / (d - c))), abs=2e-5), (a, c)


def test_the_gaussian_far_from_the_diagonal_matches_mpmath():
    rho, (a, c), (b, d) = 0.95, (0.001, 0.9), (0.01, 0.99)
    ours = Rectangles(np.array([[a], [c]]), np.array([[b], [d]])).log_density(
        find_model("gaussian").family, [np.array([[rho]])]
    )
    left, right, bottom, top = stats.norm.ppf([a, b, c, d])
    spread = (1 - rho**2) ** 0.5

    def strip(x):
        return mp.npdf(x) * (
            mp.ncdf((rho * x - bottom) / spread) - mp.ncdf((rho * x - top) / spread)
        )

    exact = mp.log(
        mp.quad(lambda x: strip(x) * 1e30, np.linspace(left, right, 20)) / 1e30 / (b - a) / (d - c)
    )
    assert ours.item() == pytest.approx(float(exact), abs=1e-4) and exact < -50


def test_a_profile_does_not_depend_on_its_batch_or_on_chunks(monkeypatch):
    batch = RecordedScenario(tied=0.8, run_length=1).draw(0, "test", np.arange(24), 50)
    assert batch.censored.any() and np.ptp(batch.weights)
    together = profile_likelihood(batch.observed(), MODELS).integrated
    monkeypatch.setattr(lattice, "_POINTS", 32)
    for at in range(0, 24, 2):
        alone = observe(
            *(part[at : at + 1] for part in (batch.ranks, batch.censored, batch.weights))
        )
        np.testing.assert_allclose(
            profile_likelihood(alone, MODELS).integrated[0], together[at], atol=1e-5
        )


@pytest.mark.parametrize("side", [1, -1])
def test_censored_margins_are_scipy_s_kaplan_meier(side):
    limit = np.random.default_rng(0).uniform(0.2, 1.5, 90)
    values, is_censored = np.minimum(POINTS[:, 0], limit), POINTS[:, 0] > limit
    flags = np.stack([side * is_censored, 0 * is_censored])[None]
    data = observe(rank(np.stack([side * values, POINTS[:, 1]]))[None], flags)
    theirs = (
        stats.ecdf(stats.CensoredData.right_censored(values, is_censored)).cdf.evaluate(values)
        * 90
        / 91
    )
    near, far = (
        (data.lower, data.upper) if side > 0 else (data.top - data.upper, data.top - data.lower)
    )
    np.testing.assert_allclose(near[0, 0] / data.top, theirs, atol=1e-12)
    np.testing.assert_allclose(far[0, 0] / data.top, np.where(is_censored, 1, theirs), atol=1e-12)


def test_as_points_ties_in_a_censored_column_stand_where_shih_and_louis_put_them():
    rounded = np.ceil(POINTS * 12)
    limit = np.random.default_rng(0).integers(3, 18, 90)
    values, is_censored = np.minimum(rounded[:, 0], limit), rounded[:, 0] > limit
    flags = np.stack([is_censored, 0 * is_censored])[None]
    data = observe(rank(np.stack([values, rounded[:, 1]]))[None], flags, ties="midrank")
    margin = stats.ecdf(stats.CensoredData.right_censored(values, is_censored)).cdf
    expected = np.stack([margin.evaluate(values) * 90, stats.rankdata(rounded[:, 1])]) / 91
    np.testing.assert_allclose(data.lower[0] / data.top, expected, atol=1e-12)
    np.testing.assert_allclose(
        data.upper[0] / data.top, np.where(flags[0], 1, expected), atol=1e-12
    )
