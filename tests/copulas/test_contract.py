"""The one contract that every model passes."""

from pathlib import Path

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import copulanet as cn
from copulanet.copulas.families.t_distribution import t_cdf, t_quantile
from copulanet.copulas.registry import ALL_FAMILIES, ALL_MODELS, FAMILIES, candidates, log_prior

every_model = pytest.mark.parametrize("model", ALL_MODELS, ids=lambda model: model.label)
every_family = pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
U, V = np.random.default_rng(0).uniform(0.01, 0.99, (2, 200))


def copula_of(model, tau):
    nu = 4.0 if model.family.name == "t" else None
    tau = tau * bool(model.family.parameter_names)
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
    np.testing.assert_allclose(ours.hfunc2(U, V), peer.hfunc2(unit), atol=1e-8)
    np.testing.assert_allclose(ours.hinv2(U, V), peer.hinv2(unit), atol=1e-6)
    assert ours.tau == pytest.approx(peer.tau, abs=1e-8 if model.family in FAMILIES else 5e-5)


@every_model
@pytest.mark.parametrize("tau", [0, 1e-6, 0.5, 0.98])
def test_is_finite_at_the_extremes(model, tau):
    copula, edges = copula_of(model, tau), np.array([0, 1e-12, 0.002, 0.5, 1 - 1e-12, 1])
    u, v = np.meshgrid(edges, edges)
    assert np.isfinite(copula.log_pdf(u, v)).all()
    for function in (copula.cdf, copula.hfunc, copula.hinv, copula.hfunc2, copula.hinv2):
        assert (np.abs(function(u, v) - 0.5) <= 0.5 + 1e-12).all()
    if model.family.parameter_names:
        assert abs(copula.tau) == pytest.approx(tau, abs=1e-9 if model.family in FAMILIES else 0.02)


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


def joe_generator(u, theta):
    return -mp.log(1 - (1 - u) ** theta)


def joe_inverse(t, theta):
    return 1 - (1 - mp.exp(-t)) ** (1 / theta)


def tawn_cdf(u, v, psi, theta):
    x, y = -mp.log(u), -mp.log(v)
    return mp.exp(-(1 - psi) * x - ((psi * x) ** theta + y**theta) ** (1 / theta))


def exact_cdf(name, theta, delta=None):
    def norm(a, b):
        return (a**delta + b**delta) ** (1 / delta)

    def bb7(u, v):
        a, b = ((1 - (1 - w) ** theta) ** -delta for w in (u, v))
        return 1 - (1 - (a + b - 1) ** (-1 / delta)) ** (1 / theta)

    def bb8(u, v):
        a, b, whole = (1 - (1 - delta * w) ** theta for w in (u, v, 1))
        return (1 - (1 - a * b / whole) ** (1 / theta)) / delta

    return {
        "bb1": lambda u, v: (1 + norm(u**-theta - 1, v**-theta - 1)) ** (-1 / theta),
        "bb6": lambda u, v: joe_inverse(
            norm(joe_generator(u, theta), joe_generator(v, theta)), theta
        ),
        "bb7": bb7,
        "bb8": bb8,
        "tawn1": lambda u, v: tawn_cdf(u, v, theta, delta),
        "tawn2": lambda u, v: tawn_cdf(v, u, theta, delta),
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


@pytest.mark.parametrize(
    "name", ["clayton", "gumbel", "joe", "frank", "bb1", "bb6", "bb7", "bb8", "tawn1", "tawn2"]
)
@pytest.mark.parametrize("tau", [0.001, 0.98])
def test_closed_forms_match_mpmath(name, tau):
    copula = cn.Copula.from_tau(name, tau)
    with mp.workdps(2500):  # the density comes from differences of the textbook cdf
        cdf, h = exact_cdf(name, *map(mp.mpf, copula.parameters)), mp.mpf(10) ** -40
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
        ("frank", (0,), "BiCop(family = 5, par = 0.0001)"),
        ("bb1-90", (0.8, 1.7), "BiCop(family = 27, par = -0.8, par2 = -1.7)"),
        ("tawn1-180", (0.4, 3), "BiCop(family = 114, par = 3, par2 = 0.4)"),
        ("independence", (), "BiCop(family = 0, par = 0)"),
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
        *(cn.Copula(*beyond).to_r for beyond in [("gumbel", 17.5), ("clayton", 29), ("joe", 31)]),
        cn.Copula("frank", (-36,)).to_r,
        lambda: cn.Copula("bb8", (2, 1.5)),
        lambda: cn.Copula("frank", "two"),
        lambda: cn.Copula("frank", (2,)).cdf([0.1, 0.2], [0.1, 0.2, 0.3]),
    ],
)
def test_impossible_requests_are_refused(attempt):
    with pytest.raises(cn.InputError):
        attempt()


def test_prior_weighs_families_equally_then_rotations():
    models = candidates(["gaussian", "joe", "pareto"])
    np.testing.assert_allclose(np.exp(log_prior(models)), [1 / 6] * 2 + [1 / 12] * 4 + [1 / 3])


def test_values_and_calls_are_those_of_vinecopula():
    # Computed with R's VineCopula 2.6.1.
    table = pd.read_csv(Path(__file__).parents[1] / "fixtures/vinecopula-values.csv")
    parameters = {"bb1": (0.8, 1.7), "bb6": (1.5, 1.8), "bb7": (1.9, 1.2), "bb8": (3, 0.7)}
    parameters |= {"tawn1": (0.4, 3), "tawn2": (0.4, 3)}
    copulas = [cn.Copula(m.label, parameters[m.family.name]) for m in candidates(parameters)]
    by_call = {copula.to_r(): copula for copula in copulas}
    for (code, first, second), rows in table.groupby(["f", "par", "par2"]):
        ours = by_call.pop(f"BiCop(family = {code}, par = {first:g}, par2 = {second:g})")
        functions = {"pdf": ours.pdf, "cdf": ours.cdf, "h1": ours.hfunc, "h2": ours.hfunc2}
        for column, function in functions.items():
            np.testing.assert_allclose(function(rows.u, rows.v), rows[column], rtol=1e-8)
        tails = ours.tail_dependence
        found = ours.tau, tails["lower"], tails["upper"]
        np.testing.assert_allclose(found, rows[["tau", "ltd", "utd"]].iloc[0], atol=2e-5)
    assert not by_call


@every_model
def test_swapping_the_columns_transposes_the_model(model):
    copula = copula_of(model, 0.4)
    swapped = cn.Copula(model.transposed.label, copula.parameters)
    np.testing.assert_allclose(swapped.pdf(V, U), copula.pdf(U, V))
    assert {model.family.name, swapped.family} in ({model.family.name}, {"tawn1", "tawn2"})


def test_a_mask_carries_through_and_what_it_hides_is_not_read():
    copula, u = cn.Copula("joe", (2,)), np.ma.array([0.2, -999.0, 0.7], mask=[False, True, False])
    for name in ("pdf", "log_pdf", "cdf", "hfunc", "hinv", "hfunc2", "hinv2"):
        found, plain = getattr(copula, name)(u, 0.4), getattr(copula, name)([0.2, 0.7], 0.4)
        assert found.mask.tolist() == [False, True, False]
        np.testing.assert_array_equal(found.compressed(), plain)


@pytest.mark.parametrize(("psi", "theta"), [(0.68, 1.06), (0.1, 40), (1, 3)])
def test_tawn_s_tau_matches_mpmath(psi, theta):
    def integrand(t):  # t (1 - t) A''(t) / A(t), for Pickands' function A
        powers = (psi * t) ** theta + (1 - t) ** theta
        bend = (theta - 1) * psi**theta * (t * (1 - t)) ** (theta - 1) * powers ** (1 / theta - 2)
        return bend / ((1 - psi) * t + powers ** (1 / theta))

    exact = mp.quad(integrand, [0, 0.5 / (1 + psi), 1 / (1 + psi), 1], maxdegree=9)
    assert cn.Copula("tawn1", (psi, theta)).tau == pytest.approx(float(exact), abs=1e-7)


@pytest.mark.parametrize("family", [f for f in ALL_FAMILIES if any(f.ends)], ids=lambda f: f.name)
def test_at_the_ends_of_its_shape_a_family_is_the_ones_it_names(family):
    strengths = np.array([[1e-6], [0.1], [0.5], [0.95]])
    for shape, end in enumerate(family.ends):
        if end:
            own, theirs = (
                each.log_pdf(U, V, *each.at(strengths, np.array(float(shape))))
                for each in (family, end)
            )
            np.testing.assert_allclose(own, theirs, rtol=1e-6, atol=1e-6)
