"""One contract for every implementation of `Dependence`, and the elliptical copula beside SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import copulanet as cn
from copulanet.copulas.supplied import restored_dependence
from copulanet.core.seeds import even_points
from tests.every_model import CORRELATION, MODELS

LEVELS = even_points(np.arange(1), 40_000, 8, 0)


def box(**ranges):
    return {int(at[1]): tuple(np.array([[end]]) for end in ends) for at, ends in ranges.items()}


@pytest.fixture(params=MODELS)
def dependence(request):
    return MODELS[request.param]().fitted.dependence


def test_draws_are_uniform_and_repeatable(dependence):
    points = dependence.draw(5000, 1)
    assert points.shape == (5000, dependence.dimension)
    assert min(stats.kstest(column, "uniform").pvalue for column in points.T) > 1e-4
    assert np.array_equal(points, dependence.draw(5000, 1))
    assert not np.array_equal(points, dependence.draw(5000, 2))


def test_a_box_and_the_draws_within_it_agree_with_plain_draws(dependence):
    plain = dependence.draw(60_000, 3)
    kept = plain[(plain[:, 0] > 0.7) & (plain[:, 1] > 0.2) & (plain[:, 1] <= 0.9)]
    ranges = box(u0=(0.7, 1.0), u1=(0.2, 0.9))
    levels = LEVELS[..., : dependence.dimension]
    assert dependence.box_probability(levels, ranges).item() == pytest.approx(
        len(kept) / 60_000, abs=0.007
    )
    points, weights = dependence.draw_within(levels, ranges)
    np.testing.assert_allclose(np.average(points[0], 0, weights[0]), kept.mean(axis=0), atol=0.012)
    drawn = dependence.draw_given(5000, 0, ranges).values
    np.testing.assert_allclose(drawn.mean(axis=0), kept.mean(axis=0), atol=0.02)


def test_a_point_is_the_limit_of_a_narrow_range(dependence):
    levels = LEVELS[..., : dependence.dimension]
    at_point = dependence.box_probability(levels, box(u0=(0.8, 0.8), u1=(0.6, 1.0)))
    narrow = dependence.box_probability(levels, box(u0=(0.78, 0.82), u1=(0.6, 1.0)))
    assert at_point.item() == pytest.approx(narrow.item() / 0.04, abs=0.02)


def test_a_record_restores_the_copula(dependence):
    record = dependence.to_record(arrays := {})
    levels = LEVELS[..., : dependence.dimension]
    ranges = box(u0=(0.9, 1.0), u1=(0.9, 1.0))
    again = restored_dependence(record, arrays).box_probability(levels, ranges)
    assert again == pytest.approx(dependence.box_probability(levels, ranges), rel=0.05)


@pytest.mark.parametrize("df", [None, 1.5, 4, 80])
def test_the_elliptical_copula_agrees_with_scipy(df):
    model = cn.Joint(cn.Elliptical(CORRELATION, df))
    joint = (
        stats.multivariate_t(shape=CORRELATION, df=df, seed=0)
        if df
        else stats.multivariate_normal(cov=CORRELATION)
    )
    margin = stats.t(df) if df else stats.norm()
    u = np.array([[0.2, 0.5, 0.9], [0.01, 0.03, 0.02], [0.99, 0.6, 0.97]])
    x = margin.ppf(u)
    np.testing.assert_allclose(
        model.log_pdf(u), joint.logpdf(x) - margin.logpdf(x).sum(axis=1), atol=1e-7
    )
    found = model.cdf(u)
    exact = joint.cdf(x, maxpts=300_000) if df else joint.cdf(x)
    assert (np.abs(found - exact) < 4 * found.standard_error + 2e-5).all()
    np.testing.assert_allclose(model.inverse_rosenblatt(model.rosenblatt(u)), u, atol=1e-8)
    # Given the first variable, the others are t with one more degree of freedom (Ding 2016).
    slope = CORRELATION[1:, 0]
    spread = np.sqrt((1 - slope**2) * ((df + x[2, 0] ** 2) / (df + 1) if df else 1))
    drawn = margin.ppf(model.simulate(20_000, given={0: 0.99})[:, 1:])
    for column in ((drawn - slope * x[2, 0]) / spread).T:
        assert stats.kstest(column, (stats.t(df + 1) if df else margin).cdf).pvalue > 1e-3


@pytest.mark.parametrize("df", [None, 3])
@pytest.mark.parametrize(
    ("kind", "measure"), [("kendall", stats.kendalltau), ("spearman", stats.spearmanr)]
)
def test_a_rank_correlation_is_that_of_the_draws(df, kind, measure):
    points = cn.Joint(cn.Elliptical(-0.55, df, kind=kind)).simulate(200_000)
    assert measure(*points.T).statistic == pytest.approx(-0.55, abs=0.005)


def test_a_matrix_that_is_not_definite_is_refused_or_repaired():
    matrix = [[1, 1, 0], [1, 1, 1], [0, 1, 1]]
    with pytest.raises(cn.InputError, match=r"smallest eigenvalue is -0\.414.*nearest=True"):
        cn.Elliptical(matrix)
    nearest = cn.Elliptical(matrix, nearest=True).correlation
    np.testing.assert_allclose(
        nearest[0], [1, 0.7607, 0.1573], atol=1e-4
    )  # Higham (2002), section 4


def test_the_rows_of_a_labelled_matrix_are_matched_by_name():
    frame = pd.DataFrame(CORRELATION, list("abc"), list("abc"))
    assert np.array_equal(cn.Elliptical(frame.loc[list("cab")]).correlation, CORRELATION)
    with pytest.raises(cn.InputError, match="labels of the correlation matrix do not match"):
        cn.Elliptical(frame.rename(index={"c": "d"}))
    with pytest.raises(cn.InputError, match=r'"a" and "b" have both 0\.5 and 0\.6'):
        cn.Elliptical(
            frame.mask(frame.index.to_numpy()[:, None] + frame.columns.to_numpy() == "ab", 0.5)
        )
