import json

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from scipy import stats

import copulanet as cn

CORRELATION = np.array(
    [[1, 0.7, 0.5, -0.2], [0.7, 1, 0.4, -0.4], [0.5, 0.4, 1, 0.3], [-0.2, -0.4, 0.3, 1]]
)
NORMAL = pd.DataFrame(
    np.random.default_rng(0).multivariate_normal(np.zeros(4), CORRELATION, 4000),
    columns=list("abcd"),
)
LEVELS = np.asfortranarray(np.random.default_rng(1).uniform(0.02, 0.98, (200, 4)))


@pytest.fixture(scope="module")
def skewed():
    """A table from a vine of rotated and asymmetric copulas, and our fit of it."""
    trees = [
        [("tawn1-90", (0.6, 4)), ("clayton-180", (2.5,)), ("tawn2", (0.6, 4))],
        [("joe-270", (2,)), ("gumbel", (1.6,))],
        [("frank", (3,))],
    ]
    copulas = [[cn.Copula(*each).to_pyvinecopulib() for each in tree] for tree in trees]
    truth = pv.Vinecop.from_structure(pv.DVineStructure([3, 1, 4, 2]), pair_copulas=copulas)
    table = truth.sample(300, seeds=[1])
    families = ["tawn1", "tawn2", "clayton", "joe", "gumbel", "frank"]
    return truth, table, cn.vine(table, families=families, structure=truth.structure)


@pytest.fixture(scope="module")
def gaussian():
    return cn.vine(NORMAL, families="gaussian", margins=stats.norm(), given=["a", "d"])


def test_with_one_model_an_edge_it_is_pyvinecopulib_s_vine(skewed):
    _, _, fitted = skewed
    with pytest.warns(UserWarning, match="not the average"):
        peer = fitted.to_pyvinecopulib()
    best, labels = fitted.best, set(fitted.to_frame().label)
    assert any(label.endswith(("-90", "-270")) and "tawn" in label for label in labels)
    points = np.asfortranarray(peer.inverse_rosenblatt(LEVELS))
    np.testing.assert_allclose(best.log_pdf(points), np.log(peer.pdf(points)), atol=1e-6)
    np.testing.assert_allclose(best.rosenblatt(points), peer.rosenblatt(points), atol=1e-6)
    np.testing.assert_allclose(best.inverse_rosenblatt(LEVELS), points, atol=1e-6)


def test_the_average_is_near_the_truth_and_its_transforms_and_draws_agree(skewed):
    truth, _, fitted = skewed
    fresh = truth.sample(1000, seeds=[2])
    assert fitted.log_pdf(fresh).mean() > np.log(truth.pdf(fresh)).mean() - 0.15
    np.testing.assert_allclose(
        fitted.rosenblatt(fitted.inverse_rosenblatt(LEVELS)), LEVELS, atol=1e-6
    )
    from copulanet.core.seeds import uniforms

    drawn = fitted.rosenblatt(fitted.sample(500, seed=3))
    assert np.quantile(np.abs(drawn - uniforms(3, "vine", np.arange(500), 4)), 0.99) < 0.01


def test_conditional_draws_match_the_gaussian_closed_form(gaussian):
    draws = gaussian.sample(40_000, scale="data", given={"a": 1.5, "d": -1.0})
    seen = NORMAL.corr().to_numpy()
    slope = seen[np.ix_([1, 2], [0, 3])] @ np.linalg.inv(seen[np.ix_([0, 3], [0, 3])])
    assert (draws[:, [0, 3]] == [1.5, -1]).all()
    np.testing.assert_allclose(draws[:, 1:3].mean(axis=0), slope @ [1.5, -1], atol=0.02)
    expected = seen[1:3, 1:3] - slope @ seen[np.ix_([0, 3], [1, 2])]
    np.testing.assert_allclose(np.cov(draws[:, 1:3].T), expected, atol=0.02)
    beyond = gaussian.sample(40_000, scale="data", given={"c": (1, np.inf)})
    assert beyond[:, 0].mean() == pytest.approx(
        seen[0, 2] * stats.norm.expect(lb=1, conditional=True), abs=0.03
    )


def test_risk_and_contributions_are_a_normal_portfolio_s(gaussian):
    weights, seen = np.array([1, 2, 1, 0.5]), NORMAL.corr().to_numpy()
    risk, spread = (
        gaussian.tail_risk(weights, [0.99], tail="upper"),
        np.sqrt(weights @ seen @ weights),
    )
    factors = np.array([stats.norm.ppf(0.99), stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01])
    expected = np.outer([spread, spread, np.linalg.norm(weights)], factors)
    np.testing.assert_allclose(risk.total, expected, rtol=0.02)
    np.testing.assert_allclose(
        risk.contributions, np.outer(weights * (seen @ weights) / spread, factors), atol=0.2
    )
    np.testing.assert_allclose(risk.contributions.sum(), risk.total.loc["vine"])


def test_deep_trees_do_not_fit_noise_and_can_be_truncated():
    chain = np.random.default_rng(0).normal(size=(150, 6)).cumsum(axis=1)
    edges = cn.vine(chain).to_frame()
    assert (edges[edges.tree > 1].label == "independence").mean() > 0.7
    cut = cn.vine(chain, truncation=1)
    assert (
        len(cut.to_frame()) == 5
        and cut.sample(3).shape == (3, 6)
        and "independence beyond" in str(cut)
    )


def test_ties_pass_through_the_trees_as_intervals():
    unit = stats.norm.cdf(NORMAL.iloc[:1500, :3])
    path = [(0, 1), (1, 2)]
    whole = cn.vine(unit, families="gaussian", structure=path).to_frame().tau
    tied = cn.vine(
        np.c_[np.floor(4 * unit[:, 0]), np.maximum(unit[:, 1], 0.4), unit[:, 2]],
        families="gaussian",
        structure=path,
    )
    np.testing.assert_allclose(tied.to_frame().tau[:2], whole[:2], atol=0.03)
    assert tied.to_frame().tau[2] == pytest.approx(whole[2], abs=0.06)


def test_a_saved_vine_loads_to_the_same_answers(skewed, tmp_path):
    weights = np.linspace(1, 2, 120)
    fitted = cn.vine(
        np.exp(skewed[1][:120]),
        margins=["gpd", "lognorm", stats.norm(2), None],
        sample_weight=weights,
    )
    fitted.save(path := tmp_path / "vine.safetensors")
    loaded = cn.Vine.load(path)
    assert loaded.to_dict() == fitted.to_dict() and str(loaded) == str(fitted)
    np.testing.assert_array_equal(loaded.log_pdf(LEVELS), fitted.log_pdf(LEVELS))
    np.testing.assert_array_equal(loaded.sample(50, scale="data"), fitted.sample(50, scale="data"))
    with pytest.raises(cn.InputError, match="holds vine"):
        cn.select(LEVELS[:, :2], model=path)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (NORMAL[:50].assign(e=1.0), {}, '"e" is constant'),
        (NORMAL[:50].assign(e=np.nan), {}, '"e" has 0 values'),
        (np.random.default_rng(0).normal(size=(12, 20)), {}, "more rows than columns"),
        (np.zeros((500, 101)), {}, "100 columns. Use fit"),
        (np.zeros((500, 1)), {}, "two columns or more"),
        (np.zeros((3000, 100)), {}, "would take too long"),
        (
            NORMAL[:50],
            {"structure": [("a", "b"), ("b", "c"), ("a", "c")]},
            "does not fit a regular vine",
        ),
        (NORMAL[:50], {"structure": [("a", "z")]}, 'Unknown column "z"'),
        (NORMAL[:50], {"truncation": 0}, "truncation is 0"),
    ],
)
def test_what_no_vine_fits_is_refused(table, options, message):
    with pytest.raises(cn.InputError, match=message):
        cn.vine(table, **options)


def test_the_command(cli, tmp_path):
    table = NORMAL[:80].copy()
    table.iloc[3, 2] = np.nan
    table.to_csv(path := tmp_path / "table.csv", index=False)
    flags = [
        "--structure",
        "a,d",
        "--given",
        "a",
        "at",
        "95%",
        "--risk",
        "--bad-tail=upper",
        "--save",
        tmp_path / "v",
        "--scale",
        "copula",
        "--scenarios",
        tmp_path / "draws.csv",
        "-n",
        7,
    ]
    answer = cli("vine", path, *flags, "--figure", tmp_path / "v.png", "--json").json
    expected = cn.vine(table, structure=[("a", "d")])
    assert (answer["n"], answer["dropped"]) == (79, 1)
    assert [e["label"] for e in answer["edges"]] == list(expected.to_frame().label)
    assert (
        json.loads(json.dumps(cn.Vine.load(tmp_path / "v").to_dict()))["edges"] == answer["edges"]
    )
    assert pd.read_csv(tmp_path / "draws.csv").a.tolist() == pytest.approx([0.95] * 7)
    assert (
        len(answer["tail_risk"]["contributions"]) == 24
        and len(answer["conditional"]["quantiles"]) == 9
    )


def test_a_few_points_get_the_density_that_they_have_among_many():
    rows = np.random.default_rng(0).gamma(1.0, size=(60, 5)).cumsum(axis=1) * [1, -1, 1, 1, -1]
    fitted = cn.vine(rows)
    u = np.random.default_rng(1).random((150, 5))
    np.testing.assert_allclose(fitted.log_pdf(u[:9]), fitted.log_pdf(u)[:9], rtol=1e-6)
