"""The kernel estimate is a true copula, and earns its weight."""

import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import stats

import copulanet as cn

RANDOM = np.random.default_rng(0)
X = RANDOM.uniform(size=3000)
WAVE = (
    stats.rankdata(
        np.column_stack([X, np.sin(4 * np.pi * X) + 0.5 * RANDOM.normal(size=3000)]), axis=0
    )
    / 3001
)
LEVELS = np.linspace(0.001, 0.999, 41)


@pytest.fixture(scope="module")
def result():
    return cn.select(WAVE[:500], nonparametric=True)


def test_the_kernel_takes_over_only_where_no_family_fits(result):
    plain = cn.select(WAVE[:500], nonparametric=False)
    gain = result.log_pdf(WAVE[500:]).mean() - plain.log_pdf(WAVE[500:]).mean()
    assert (
        result.kernel_weight > 0.8 and gain > 0.15 and result.probabilities == plain.probabilities
    )
    assert "no tail dependence" in repr(result).replace("\n", " ")
    assert (
        cn.select(cn.Copula("gumbel", (2.0,)).sample(500), nonparametric=True).kernel_weight < 0.25
    )


@pytest.mark.slow
def test_the_average_is_a_copula(result):
    copula = result.average
    middles = (np.arange(20_000) + 0.5) / 20_000
    np.testing.assert_allclose(copula.pdf(LEVELS[::8, None], middles).mean(axis=1), 1, atol=1e-3)
    np.testing.assert_allclose(copula.pdf(middles, LEVELS[::8, None]).mean(axis=1), 1, atol=1e-3)
    u, v = LEVELS, np.roll(LEVELS, 13)
    np.testing.assert_allclose(
        (copula.cdf(u + 1e-7, v) - copula.cdf(u, v)) / 1e-7, copula.hfunc(u, v), atol=0.02
    )
    np.testing.assert_allclose(copula.hfunc(u, copula.hinv(u, v)), v, atol=1e-6)
    np.testing.assert_allclose(copula.hfunc2(copula.hinv2(u, v), v), u, atol=1e-6)
    draws = copula.sample(100_000)
    np.testing.assert_allclose(
        ((draws[:, :1] <= u) & (draws[:, 1:] <= v)).mean(axis=0), copula.cdf(u, v), atol=0.005
    )


def test_the_kernel_honours_weights_and_ties():
    both = np.vstack([WAVE[:400], WAVE[400:800] * [1, -1] + [0, 1]])
    weighted = cn.select(both, sample_weight=np.repeat([1, 1e-3], 400), nonparametric=True)
    assert (
        weighted.log_pdf(WAVE[800:]).mean()
        > 0.15
        > cn.select(both, nonparametric=True).log_pdf(WAVE[800:]).mean()
    )
    # Tied rows that were taken as points would put a spike at their mid-rank.
    tied = cn.select(np.maximum(cn.Copula("frank", (3.0,)).sample(600), 0.6), nonparametric=True)
    assert tied.average.pdf(0.3, 0.3) == pytest.approx(
        cn.Copula("frank", (3.0,)).pdf(0.3, 0.3), rel=0.25
    )


def test_figures_and_saved_vines_use_the_kernel(result, tmp_path):
    observed = 1 / (WAVE > 0.8).all(axis=1).mean()
    assert (
        result.return_periods(0.8, 0.8).estimate["and"]
        > 2 * cn.select(WAVE[:500], nonparametric=False).return_periods(0.8, 0.8).estimate["and"]
    )
    assert observed > 500
    vine = cn.vine(np.column_stack([WAVE[:300], X[300:600]]), nonparametric=True)
    vine.save(tmp_path / "vine")
    loaded = cn.Vine.load(tmp_path / "vine")
    assert loaded.to_frame().kernel_weight.max() > 0.7 and "kernel" in repr(loaded)
    np.testing.assert_array_equal(loaded.sample(20), vine.sample(20))
    assert (loaded.tail_risk(levels=[0.9], draws=2000).intervals.diff(axis=1).upper > 0).all()


def test_narrow_kernels_follow_a_sharp_wave_in_a_long_sample():
    random = np.random.default_rng(0)
    x = random.uniform(size=4000)
    unit = pv.to_pseudo_obs(np.c_[x, np.sin(3 * np.pi * x) + 0.35 * random.normal(size=4000)])
    controls = pv.FitControlsBicop(family_set=[pv.BicopFamily.tll])
    peer = pv.Bicop.from_data(pv.to_pseudo_obs(unit[:1000]), controls=controls)
    average = cn.select(unit[:1000], nonparametric=True).average
    gain = average.log_pdf(*unit[1000:].T) - np.log(peer.pdf(unit[1000:]))
    assert gain.mean() > -0.02
    levels = np.linspace(0.001, 0.999, 200)
    np.testing.assert_allclose(
        [average.cdf(levels, 1), average.cdf(1, levels)], [levels] * 2, atol=1e-3
    )
