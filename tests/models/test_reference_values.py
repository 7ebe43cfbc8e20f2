"""Fits to well-known data against figures computed elsewhere. R supplies the data."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import copulanet as cn


@pytest.fixture
def dataset(run_r):
    return lambda name: pd.read_csv(io.StringIO(run_r(f"write.csv({name}, row.names = FALSE)")))


def beside_noise(values, family, **options):
    noise = np.random.default_rng(0).normal(size=len(values))
    return cn.select(np.ravel(values), noise, margins=[family, "gumbel_r"], **options)


def by_moments(values):
    noise = 1 + np.random.default_rng(0).random(len(values))
    return cn.select(values, noise, margins="lp3", margin_estimator="moments", filters="none")


def test_port_pirie_s_return_levels_and_their_profile_likelihood_intervals(dataset):
    result = beside_noise(dataset("evd::portpirie"), "genextreme")
    levels = result.return_levels([10, 100], level=0.95).loc["x"]
    np.testing.assert_allclose(levels.estimate, [4.296, 4.686], atol=0.003)
    # Ours are credible intervals, from 200 draws.
    np.testing.assert_allclose(levels.lower, [4.205, 4.490], atol=0.04)
    np.testing.assert_allclose(levels.upper, [4.445, 5.261], atol=0.1)


def test_port_pirie_s_l_moments(dataset):
    result = beside_noise(dataset("evd::portpirie"), "genextreme", margin_estimator="lmoments")
    margin = result.margins[0]
    found = margin.parameters["loc"], margin.parameters["scale"], margin.xi
    assert found == pytest.approx((3.8731, 0.2032, -0.0512), abs=1e-4)


def test_the_garch_parameters_of_the_dax(dataset):
    returns = 100 * np.log(dataset("EuStockMarkets")[["DAX", "SMI"]]).diff().dropna()
    found = cn.select(returns, filters="garch").filters[0].parameters
    assert [found[name] for name in ("omega", "alpha", "beta")] == pytest.approx(
        [0.044, 0.065, 0.894], abs=5e-4
    )


def test_a_design_event_beyond_the_sea_levels_has_no_upper_limit(dataset):
    design = cn.select(dataset("evd::sealevel"), margins="empirical").isolines([100]).design.iloc[0]
    assert design.x_lower < 4.57 and design.x_upper == np.inf


def with_log_moments(mean, deviation, skew):
    """Return 77 values whose logarithms have these moments, which are all that lp3 depends on."""

    def sample(shape):
        return stats.zscore(stats.pearson3.ppf((np.arange(77) + 0.5) / 77, shape), ddof=1)

    shape = optimize.brentq(lambda each: stats.skew(sample(each), bias=False) - skew, -4, -0.01)
    return 10 ** (mean + deviation * sample(shape))


def test_log_pearson_with_the_moments_of_the_madawaska_s_peaks():
    """The moments are those of Yue's (2001) floods."""
    result = beside_noise(with_log_moments(2.38715, 0.12979, -0.0617), "lp3")
    assert result.margins[0].parameters["skew"] == pytest.approx(-0.0617, abs=1e-4)
    assert result.return_levels([100]).estimate.iloc[0] == pytest.approx(482.2, abs=0.1)


def test_log_pearson_with_the_moments_of_its_volumes_ends_below_the_largest():
    volumes = with_log_moments(2.04206, 0.16687, -2.357)
    assert by_moments(volumes).margins[0].quantile(1.0) == pytest.approx(152.6, abs=0.1)
    table = by_moments(np.append(volumes, 214.88)).return_levels([100])
    assert "214.88 impossible" in " ".join(table.warnings)
