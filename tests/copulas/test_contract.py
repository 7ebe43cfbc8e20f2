"""The one contract that every model passes."""

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

import copulanet as cn
from copulanet.copulas.families.t_distribution import t_cdf, t_quantile
from copulanet.copulas.registry import FAMILIES, MODELS, candidates, log_prior

every_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: model.label)
every_family = pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
U, V = np.random.default_rng(0).uniform(0.01, 0.99, (2, 200))


def copula_of(model, tau):
    nu = 4.0 if model.family.shape_range else None
    return cn.Copula.from_tau(model.label, -tau if model.negative else tau, nu)


@every_model
@pytest.mark.parametrize("tau", [0.05, 0.4, 0.7])
def test_agrees_with_pyvinecopulib(model, tau):
    ours = copula_of(model, tau)
    peer, unit = ours.to_pyvinecopulib(), np.asfortranarray(np.c_[U, V])
    np.testing.assert_allclose(ours.pdf(U, V), peer.pdf(unit), rtol=1e-7)
    np.testing.assert_allclose(ours.cdf(U, V), peer.cdf(unit), atol=1e-7)
    np.testing.assert_allclose(ours.hfunc(U, V), peer.hfunc1(unit), atol=1e-8)
    np.testing.assert_allclose(ours.hinv(U, V), peer.hinv1(unit), atol=1e-6)
    assert ours.tau == pytest.approx(peer.tau, abs=1e-8)


@every_model
@pytest.mark.parametrize("tau", [0, 1e-6, 0.5, 0.98])
def test_is_finite_at_the_extremes(model, tau):
    copula, edges = copula_of(model, tau), np.array([0, 1e-12, 0.002, 0.5, 1 - 1e-12, 1])
    u, v = np.meshgrid(edges, edges)
    assert np.isfinite(copula.log_pdf(u, v)).all()
    for function in (copula.cdf, copula.hfunc, copula.hinv):
        assert (np.abs(function(u, v) - 0.5) <= 0.5 + 1e-12).all()
    assert abs(copula.tau) == pytest.approx(tau, abs=1e-9)


@every_model
@pytest.mark.parametrize("tau", [0.01, 0.5, 0.98])
def test_sampler_follows_its_own_distribution(model, tau):
    copula = copula_of(model, tau)
    u, v = copula.sample(20_000, seed=3).T
    w = copula.hfunc(u, v)  # by Rosenblatt's transform, uniform and independent of u
    for values in (u, v, w):
        assert stats.kstest(values, "uniform").pvalue > 1e-4
    assert stats.chisquare(np.histogram2d(u, w, 8, [[0, 1]] * 2)[0].ravel()).pvalue > 1e-4
    np.testing.assert_allclose(copula.hinv(u[:200], w[:200]), v[:200], atol=1e-7)


@every_model
def test_tail_dependence_is_the_limit_of_the_corner_mass(model):
    copula, e = copula_of(model, 0.6), 1e-9
    masses = {
        "lower": copula.cdf(e, e),
        "upper_left": e - copula.cdf(e, 1 - e),
        "lower_right": e - copula.cdf(1 - e, e),
        "upper": 2 * e - 1 + copula.cdf(1 - e, 1 - e),
    }
    slack = 0.05 if model.family.name == "gaussian" else 0.005  # its limit is approached slowly
    assert copula.tail_dependence == pytest.approx({k: m / e for k, m in masses.items()}, abs=slack)


def exact_cdf(name, theta):
    return {
        "clayton": lambda u, v: (u**-theta + v**-theta - 1) ** (-1 / theta),
        "gumbel": lambda u, v: mp.exp(
            -(((-mp.log(u)) ** theta + (-mp.log(v)) ** theta) ** (1 / theta))
        ),
        "joe": lambda u, v: (
            1 - (1 - (1 - (1 - u) ** theta) * (1 - (1 - v) ** theta)) ** (1 / theta)
        ),
        "frank": lambda u, v: (
            -mp.log(1 + mp.expm1(-theta * u) * mp.expm1(-theta * v) / mp.expm1(-theta)) / theta
        ),
    }[name]


EXTREMES = [(1e-12, 1e-12), (1e-12, 0.5), (0.002, 0.002), (0.998, 0.997), (1 - 1e-12, 1 - 3e-12)]


@pytest.mark.parametrize("name", ["clayton", "gumbel", "joe", "frank"])
@pytest.mark.parametrize("tau", [0.001, 0.98])
def test_archimedean_families_match_mpmath(name, tau):
    copula = cn.Copula.from_tau(name, tau)
    with mp.workdps(2500):  # the density comes from differences of the textbook cdf
        cdf, h = exact_cdf(name, mp.mpf(copula.parameters[0])), mp.mpf(10) ** -40
        for u, v in EXTREMES:
            (c00, c01), (c10, c11) = [[cdf(u + i * h, v + j * h) for j in (0, 1)] for i in (0, 1)]
            density = (c11 - c10 - c01 + c00) / h**2
            assert copula.log_pdf(u, v) == pytest.approx(float(mp.log(density)), rel=1e-9, abs=1e-9)
            assert copula.cdf(u, v) == pytest.approx(float(c00), abs=1e-10 * min(u, v))
            assert copula.hfunc(u, v) == pytest.approx(float((c10 - c00) / h), abs=1e-9)


@pytest.mark.parametrize("nu", [None, 2.5, 30])
def test_elliptical_families_match_mpmath(nu):
    copula = cn.Copula.from_tau("t" if nu else "gaussian", 0.98, nu)
    with mp.workdps(50):
        rho = mp.mpf(copula.parameters[0])

        def margin(x):
            if nu is None:
                return -(x**2) / 2 - mp.log(2 * mp.pi) / 2
            return -mp.log(mp.sqrt(nu) * mp.beta(nu / 2, 0.5)) - (nu + 1) / 2 * mp.log1p(x**2 / nu)

        def quantile(u):
            if nu is None or u == 0.5:
                return mp.sqrt(2) * mp.erfinv(2 * mp.mpf(u) - 1)
            tail = min(mp.mpf(u), 1 - mp.mpf(u))
            mass = lambda s: mp.betainc(nu / 2, 0.5, 0, nu / (nu + mp.exp(2 * s)), regularized=True)  # noqa: E731
            start = mp.log(-stats.t.ppf(float(tail), nu))
            return mp.sign(u - 0.5) * mp.exp(
                mp.findroot(lambda s: mp.log(mass(s) / 2 / tail), start)
            )

        for u, v in EXTREMES:
            x, y = quantile(u), quantile(v)
            form = (x**2 - 2 * rho * x * y + y**2) / (1 - rho**2)
            kernel = -form / 2 if nu is None else -(nu + 2) / 2 * mp.log1p(form / nu)
            exact = kernel - mp.log(2 * mp.pi * mp.sqrt(1 - rho**2)) - margin(x) - margin(y)
            assert copula.log_pdf(u, v) == pytest.approx(float(exact), rel=1e-8)


@pytest.mark.parametrize("nu", [2.0, 3.7, 51.0])
def test_t_distribution_matches_scipy(nu):
    u = np.geomspace(1e-15, 0.49, 200)
    x = special.stdtrit(nu, u)
    np.testing.assert_allclose(t_quantile(u, np.array(nu)), x, rtol=1e-8)
    np.testing.assert_allclose(t_cdf(x, np.array(nu)), u, rtol=1e-8)


@every_family
def test_tau_converts_there_and_back(family):
    tau = np.r_[
        1e-10, 1e-5, np.linspace(0.001, 0.99, 300), 2 - np.pi**2 / 6
    ]  # the last: Joe's pole
    np.testing.assert_allclose(family.tau(family.from_tau(tau)), tau, atol=1e-9)


def test_survival_gumbel_does_not_overflow_at_a_large_parameter():
    with mp.workdps(400):
        exact = mp.log(mp.diff(exact_cdf("gumbel", mp.mpf(63)), (0.998, 0.998), (1, 1)))
    assert cn.Copula("gumbel-180", (63,)).log_pdf(0.002, 0.002) == pytest.approx(float(exact))


@pytest.mark.parametrize(
    ("label", "parameters", "call"),
    [
        ("gaussian", (-0.5,), "BiCop(family = 1, par = -0.5)"),
        ("t", (0.5, 4), "BiCop(family = 2, par = 0.5, par2 = 4)"),
        ("pareto", (2,), "BiCop(family = 13, par = 2)"),
        ("clayton-90", (2,), "BiCop(family = 23, par = -2)"),
        ("joe-270", (2,), "BiCop(family = 36, par = -2)"),
    ],
)
def test_the_call_for_r_follows_vinecopula(label, parameters, call):
    assert cn.Copula(label, parameters).to_r() == call


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: cn.Copula("gumbel", (0.5,)),
        lambda: cn.Copula("gumbel-90", (-2,)),
        lambda: cn.Copula("t", (0.5,)),
        lambda: cn.Copula("t", (0.5, 1)),
        lambda: cn.Copula("frank", (np.nan,)),
        lambda: cn.Copula.from_tau("joe", -0.3),
        lambda: cn.Copula("frank", (2,)).cdf(1.5, 0.5),
        lambda: cn.Copula("frank", (100,)).to_pyvinecopulib(),
    ],
)
def test_impossible_requests_are_refused(attempt):
    with pytest.raises(cn.InputError):
        attempt()


def test_prior_weighs_families_equally_then_rotations():
    models = candidates(["gaussian", "joe", "pareto"])
    np.testing.assert_allclose(np.exp(log_prior(models)), [1 / 6] * 2 + [1 / 12] * 4 + [1 / 3])
