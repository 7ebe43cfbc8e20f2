import numpy as np
import pytest
from scipy import stats

import copulanet as cn

UNIT = cn.Copula("frank", (3,)).sample(400, seed=5)


def first_margin(values, margin, **options):
    return cn.select(
        values, UNIT[: len(values), 1], method="aic", margins=[margin, None], **options
    ).margins[0]


@pytest.mark.parametrize(
    ("name", "truth", "fixed"),
    [
        ("genextreme", (0.05, 3.875, 0.198), {}),
        ("gamma", (2.5, 0, 1e6), {"floc": 0}),
        ("t", (4, 0.001, 0.01), {}),
    ],
)
def test_a_fit_is_scipy_s_with_and_without_censoring(name, truth, fixed):
    family = getattr(stats, name)
    values, limit = family.ppf(UNIT[:, 0], *truth), family.ppf(0.8, *truth)
    for flags in (np.zeros(400, bool), values > limit):
        seen = np.where(flags, limit, values)
        data = stats.CensoredData.right_censored(seen, flags)
        theirs = family.fit(data, truth[0], **({"loc": truth[1], "scale": truth[2]} | fixed))
        ours = first_margin(seen, name, censored=np.c_[flags, 0 * flags])
        np.testing.assert_allclose(
            ours.quantile([0.1, 0.5, 0.99]), family.ppf([0.1, 0.5, 0.99], *theirs), rtol=0.01
        )


def test_whole_weights_count_as_repeats():
    values, counts = stats.gumbel_r.ppf(UNIT[:, 0]), 1 + np.arange(400) % 3
    ours = first_margin(values, "gumbel_r", sample_weight=counts).parameters
    assert list(ours.values()) == pytest.approx(
        stats.gumbel_r.fit(np.repeat(values, counts)), abs=1e-4
    )


def test_a_pareto_tail_is_scipy_s_fit_and_reaches_past_the_data():
    values = stats.genpareto.ppf(UNIT[:, 0], 0.3)
    margin = first_margin(values, "gpd")
    threshold = margin.parameters["upper_threshold"]
    shape, _, scale = stats.genpareto.fit(values[values > threshold] - threshold, floc=0)
    assert [margin.parameters[f"upper_{k}"] for k in ("shape", "scale")] == pytest.approx(
        [shape, scale], abs=1e-3
    )
    levels = np.array([0.02, 0.5, 0.95, 0.9999])
    assert margin.quantile(0.9999) > values.max() and margin.quantile(1e-9) >= 0
    np.testing.assert_allclose(margin.cdf(margin.quantile(levels)), levels, atol=0.003)


def test_the_alternatives_spread_as_the_standard_error_does():
    values = stats.norm.ppf(UNIT[:100, 0])
    for kind in ("norm", "empirical"):
        others = first_margin(values, kind).alternatives(300, 0)
        means = [each.simulate(np.linspace(0.001, 0.999, 500)[None]).mean() for each in others]
        assert np.std(means) == pytest.approx(stats.sem(values), rel=0.15)


@pytest.mark.parametrize(
    ("margin", "phrase"),
    [("gpd", "no finite mean"), (stats.cauchy(), "no finite mean"), ("norm", "does not fit")],
)
def test_a_doubtful_margin_is_warned_of(margin, phrase):
    result = cn.select(stats.pareto.ppf(UNIT, 0.6), margins=margin, families="frank")
    assert phrase in " ".join(result.tail_risk(draws=100).warnings)
    assert len(result.plot("margins").axes) == 2


def test_zeros_keep_their_mass_and_negative_values_refuse_a_positive_family():
    values = np.maximum(stats.norm.ppf(UNIT[:, 0]), 0)
    assert first_margin(values, "gpd").quantile([0.001, 0.4]).tolist() == [0, 0]
    assert first_margin(values, "lognorm").cdf(0.0) == pytest.approx(np.mean(values == 0))
    with pytest.raises(cn.InputError, match="not positive"):
        first_margin(values - 0.1, "lognorm")


def test_margins_do_not_sway_the_choice():
    assert cn.select(UNIT, margins="genextreme").probabilities == cn.select(UNIT).probabilities


@pytest.mark.parametrize(("name", "shape"), [("t", 3), ("gamma", 0.8)])
def test_many_draws_from_a_table_are_scipy_s_quantiles(name, shape):
    family = getattr(stats, name)
    margin = first_margin(family.ppf(UNIT[:, 0], shape), name)
    u = stats.norm.cdf(np.linspace(-3, 5, 3000))
    expected = family.ppf(u, **margin.parameters)
    np.testing.assert_allclose(margin.simulate(u), expected, rtol=2e-3, atol=1e-4)


def test_a_mixture_of_coarse_and_fine_readings_has_no_point_mass():
    """Most levels were read in tenths of a foot, and the latest in centimetres."""
    coarse = np.repeat(np.arange(134, 172, 3), [3, 4, 4, 6, 12, 6, 5, 4, 5, 11, 3, 2, 2])
    fine = [119, 128, 150, 151, 156, 157, 159, 160, 162, 163, 167, 174, 177, 180, 186, 192]
    values = np.random.default_rng(0).permutation(np.append(coarse, fine)) / 100
    found = first_margin(values, "genextreme").parameters
    np.testing.assert_allclose(list(found.values()), stats.genextreme.fit(values), rtol=2e-3)


@pytest.mark.parametrize("seed", range(12))
def test_a_short_pareto_tail_is_the_maximum_within_the_bound_on_its_shape(seed):
    values = stats.beta(2, 2.5).rvs(250, random_state=seed)
    found = cn.fit(values, margins="gpd").margins[0].parameters
    excesses = values[values > found["upper_threshold"]] - found["upper_threshold"]

    def log_likelihood(shape, scale):
        return stats.genpareto.logpdf(excesses, shape, scale=scale).sum(axis=-1)

    shapes = np.linspace(-0.5, 0.5, 101)[:, None, None]
    scales = np.geomspace(0.03, 0.3, 200)[:, None]
    assert found["upper_shape"] >= -0.5
    highest = log_likelihood(shapes, scales).max()
    assert log_likelihood(found["upper_shape"], found["upper_scale"]) > highest - 1e-6
