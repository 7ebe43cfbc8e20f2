"""A user's own copula, margins, loss and prior, against closed forms."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import copulanet as cn
from tests.every_model import CORRELATION, MODELS, Frailty, normal_rows

EXAMPLES = Path(__file__).parents[2] / "examples"
PREMIUMS = [500, 400, 300, 100, 250, 150]
SAMPLE = np.random.default_rng(0).lognormal(size=20_000)


class Lomax:
    def __init__(self, a):
        self.a = a

    def cdf(self, x):
        return 1 - (1 + np.maximum(x, 0)) ** -self.a

    def quantile(self, u):
        return (1 - u) ** (-1 / self.a) - 1


class Capped:
    def __call__(self, x):
        return pd.DataFrame(
            {"first": x.iloc[:, 0].clip(upper=3), "rest": x.iloc[:, 1].clip(upper=4)}
        )


def every_measure(model):
    d = len(model.columns)
    held = {2: 0.5} if d > 2 else None
    risk = model.tail_risk(levels=[0.95], draws=20_000, loss=Capped(), given=held)
    yield risk.intervals
    yield risk.contribution_intervals
    yield model.return_periods([1.0] * d)
    yield model.quantile([0.5], {0: 1.0}, scale="data")
    yield model.return_levels([20], given={0: ("50%", np.inf)})
    yield model.covar(given=held, tail="upper")
    design = model.isolines([10], given=held).design
    yield design.iloc[:, :3].set_axis(["estimate", "lower", "upper"], axis=1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", MODELS)
def test_every_model_has_every_measure_and_keeps_it_in_a_file(kind, tmp_path):
    model = MODELS[kind]()
    model.save(tmp_path / "model")
    loaded = cn.Joint.load(tmp_path / "model")
    tables = list(every_measure(model))
    for table in tables:
        assert np.isfinite(table).all(axis=None)
        assert ((table.lower <= table.estimate) & (table.estimate <= table.upper)).all()
        assert (table.lower < table.upper).any() == bool(model.n)
    for table, again in zip(tables[:4], every_measure(loaded), strict=False):
        np.testing.assert_allclose(again, table, rtol=0.1 if kind == "own" else 1e-3)
    assert repr(loaded) == repr(model) and loaded.to_dict().keys() == model.to_dict().keys()
    assert model.plot().axes and model.plot("return_levels").axes
    assert model.simulate(7, horizon=2).shape == (7, 2, len(model.columns))


def test_parts_from_outside_the_package_give_the_figures_of_ours():
    theirs = cn.Joint(Frailty(), [Lomax(3), Lomax(4)])
    ours = cn.Joint(cn.Copula("clayton", (1.2,)), [stats.lomax(3), stats.lomax(4)])
    for table, exact in zip(every_measure(theirs), every_measure(ours), strict=True):
        np.testing.assert_allclose(table.estimate, exact.estimate, rtol=0.12)
    assert theirs.cdf([0.3, 0.4]) == pytest.approx(ours.cdf([0.3, 0.4]), abs=0.004)
    assert "known only through simulation" in theirs.return_periods(30, 30).warnings[0]
    with pytest.raises(cn.InputError, match="no density"):
        theirs.log_pdf([0.5, 0.5])


@pytest.mark.filterwarnings("ignore:.*no finite mean")
def test_clayton_with_pareto_margins_gives_the_published_probabilities():
    """Arbenz, Embrechts and Puccetti (2011)."""
    model = cn.Joint(cn.Copula("clayton", (1.2,)), [stats.lomax(0.9), stats.lomax(1.8)])
    total = model.simulate(1_000_000).sum(axis=1)
    for limit, chance in ((1, 0.315835), (100, 0.983690)):
        assert (total <= limit).mean() == pytest.approx(
            chance, abs=3e-3 * (chance * (1 - chance)) ** 0.5
        )
    risk = model.tail_risk(levels=[0.983690])
    assert risk.intervals.estimate["VaR"].item() == pytest.approx(100, rel=0.02)
    assert risk.mean == risk.intervals.estimate["ES"].item() == np.inf
    assert np.isfinite(model.tail_risk(loss=Capped()).intervals.estimate).all()


@pytest.mark.parametrize("df", [None, 6])
def test_elliptical_risk_agrees_with_its_closed_form(df):
    margin = stats.t(df) if df else stats.norm()
    weights = np.array([1.0, 2.0, 0.5])
    model = cn.Joint(cn.Elliptical(CORRELATION, df), margin)
    risk = model.tail_risk(weights, [0.95, 0.99], draws=1_000_000)
    at_risk = margin.ppf([0.95, 0.99])
    shortfall = margin.pdf(at_risk) / [0.05, 0.01] * ((df + at_risk**2) / (df - 1) if df else 1)
    unit = np.append(at_risk, shortfall)
    deviation = np.sqrt(weights @ CORRELATION @ weights)
    np.testing.assert_allclose(risk.intervals.estimate, deviation * unit, rtol=0.008)
    shares = weights * (CORRELATION @ weights) / deviation
    np.testing.assert_allclose(risk.contributions, np.outer(shares, unit), rtol=0.01, atol=0.03)
    np.testing.assert_allclose(risk.stand_alone, np.outer(weights, unit), rtol=0.01)
    np.testing.assert_allclose(risk.diversification, (3.5 - deviation) * unit, rtol=0.03)
    assert abs(risk.mean) < 0.01
    errors = risk.simulation_error["VaR"] / deviation
    np.testing.assert_allclose(
        errors, np.sqrt([0.0475e-6, 0.0099e-6]) / margin.pdf(at_risk), rtol=0.3
    )


def test_a_total_is_allocated_as_its_parts_would_be():
    model = cn.Joint(cn.Elliptical(0.4), {"motor": stats.gamma(3), "cat": SAMPLE})
    total = model.tail_risk(loss=lambda x: x.motor + x.cat.clip(upper=5))
    parts = model.tail_risk(loss=lambda x: x.assign(cat=x.cat.clip(upper=5)))
    pd.testing.assert_frame_equal(total.contributions, parts.contributions)
    product = model.tail_risk(loss=lambda x: x.motor * x.cat).contributions
    np.testing.assert_allclose(product.loc["motor"], product.loc["cat"])


@pytest.mark.slow
def test_layers_are_those_of_a_function_and_their_allocation_adds_up(cli):
    flags = ["--layer", "peak", 500, 200, "80%", "--total-layer", 650, "none", 0.5]
    found = cli("fit", EXAMPLES / "flood.csv", "--margins", "auto", *flags, "--json").json[
        "tail_risk"
    ]

    def net(x):
        kept = x.peak - 0.8 * (x.peak - 500).clip(0, 200) + x.volume
        return kept - 0.5 * (kept - 650).clip(lower=0)

    risk = cn.fit(cn.read(EXAMPLES / "flood.csv"), margins="auto").tail_risk(loss=net)
    table = pd.DataFrame(found["intervals"]).set_index(["figure", "level"])
    np.testing.assert_allclose(table, risk.intervals)
    shares = (
        pd.DataFrame(found["contributions"]).groupby(["measure", "level"], sort=False).value.sum()
    )
    np.testing.assert_allclose(shares, table.estimate[["VaR", "ES"]])
    np.testing.assert_allclose(risk.contributions.sum(), shares)
    assert cli("fit", EXAMPLES / "flood.csv", *flags, "--layer", "peak", 600, 50).refused("overlap")


def test_a_backtest_takes_a_loss():
    rows = pd.DataFrame(normal_rows(200, 2), columns=["a", "b"])
    options = {"refit": 100, "filters": "ar", "families": ["gaussian"], "margins": "empirical"}
    by_function = cn.backtest(rows, loss=lambda x: 2 * x.a - x.b, **options).forecasts
    pd.testing.assert_frame_equal(
        by_function, cn.backtest(rows, [2, -1], tail="upper", **options).forecasts
    )


@pytest.mark.parametrize(
    ("loss", "cause"),
    [
        (lambda x: x.x.where(x.x < 3.5), "returned NaN for the draw x = "),
        (lambda x: x.to_numpy(), r"shape \(64, 2\)"),
        (lambda x: x.sum(), "one number for each draw"),
        (lambda x: None, "returned nothing"),
        ("sum", "must be a function"),
    ],
)
def test_a_faulty_loss_is_refused(loss, cause):
    with pytest.raises(cn.InputError, match=cause):
        MODELS["copula"]().tail_risk(loss=loss)


LEVELS = np.array([0.05, 0.5, 0.9, 0.99])
EXPONENTIAL = stats.expon.ppf(LEVELS)
HISTOGRAM = stats.rv_histogram(([1, 3, 2], [0.0, 1, 2, 3]))
FITTED = cn.select(np.exp(normal_rows(60, 2)), margins="lognorm").margins[1]


@pytest.mark.parametrize(
    ("margin", "expected"),
    [
        (SAMPLE, np.quantile(SAMPLE, LEVELS, method="inverted_cdf")),
        (dict(zip(LEVELS, EXPONENTIAL, strict=True)), EXPONENTIAL),
        (pd.Series(EXPONENTIAL, LEVELS), EXPONENTIAL),
        (pd.DataFrame({"loss": EXPONENTIAL, "Exceedance probability": 1 - LEVELS}), EXPONENTIAL),
        (pd.DataFrame({"Return period": 1 / (1 - LEVELS), "loss": EXPONENTIAL})[::-1], EXPONENTIAL),
        (stats.expon(), EXPONENTIAL),
        (stats.poisson(3), stats.poisson.ppf(LEVELS, 3)),
        (stats.rv_discrete(values=([0, 2.5, 7], [0.6, 0.35, 0.05])), [0, 0, 2.5, 7]),
        (HISTOGRAM, HISTOGRAM.ppf(LEVELS)),
        (HISTOGRAM(scale=2), 2 * HISTOGRAM.ppf(LEVELS)),
        (stats.Normal(mu=5, sigma=2), stats.norm.ppf(LEVELS, 5, 2)),
        (stats.Binomial(n=9, p=0.3), stats.binom.ppf(LEVELS, 9, 0.3)),
        (Lomax(2), stats.lomax.ppf(LEVELS, 2)),
        (FITTED, FITTED.quantile(LEVELS)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_supplied_margin_is_used_as_it_is_everywhere(margin, expected, points, tmp_path):
    result = cn.select(points, families=["gumbel"])
    replaced = result.with_margins({"y": margin})
    replaced.save(tmp_path / "model")
    models = [
        replaced,
        cn.Joint.load(tmp_path / "model"),
        cn.select(points, margins=[None, margin]),
        cn.Joint(result.copula, [SAMPLE, margin]),
    ]
    for model in models:
        np.testing.assert_allclose(model.margins[1].quantile(LEVELS), expected, rtol=1e-5)
        assert (model.margins[1].cdf(np.array(expected)) >= LEVELS - 1e-6).all()
        assert (model.margins[1].below(np.array(expected)) <= LEVELS + 1e-6).all()
    row = replaced.return_levels([10]).loc["y"].iloc[0]
    assert (row.lower < row.upper) == (margin is FITTED)
    assert "does not fit" not in str(replaced.tail_risk(draws=2000).warnings)


@pytest.mark.parametrize(
    ("margins", "cause"),
    [
        (
            {"a": {0.5: 3, 0.9: 2}, "b": SAMPLE},
            'of "a" has quantiles that fall, from 3 at 0.5 to 2',
        ),
        ({"a": SAMPLE, "c": SAMPLE}, 'do not match: "b" is in only one'),
        ([stats.norm, SAMPLE], "without its parameters"),
        ([np.append(SAMPLE, np.nan), SAMPLE], "none missing"),
        ([stats.norm(0, -1), SAMPLE], "impossible parameters"),
    ],
)
def test_faulty_margins_are_refused(margins, cause):
    copula = cn.Elliptical(pd.DataFrame(np.eye(2), list("ab"), list("ab")))
    with pytest.raises(cn.InputError, match=cause):
        cn.Joint(copula, margins)


def test_a_table_that_stops_short_says_so():
    model = cn.Joint(cn.Elliptical(0.3), [{0: 0, 0.99: 5}, stats.norm()])
    assert "held at its last value" in model.tail_risk().warnings[0]


def test_margins_come_from_files(cli, tmp_path):
    shutil.copy(EXAMPLES / "flood.csv", tmp_path)
    (tmp_path / "ep.csv").write_text("Exceedance (%);loss\n100;0\n10;30,5\n1;80\n0;100\n")
    pd.DataFrame({"Volume": SAMPLE}).to_csv(tmp_path / "sims.csv")
    files = [f"peak={tmp_path / 'ep.csv'}", tmp_path / "sims.csv"]
    found = cli(
        "fit", tmp_path / "flood.csv", "--margins-from", *files, "--return-levels", 10, "--json"
    ).json
    levels = [row["estimate"] for row in found["return_levels"]["levels"]]
    assert levels == pytest.approx([30.5, np.quantile(SAMPLE, 0.9)], rel=1e-3)
    assert cli("fit", tmp_path / "flood.csv", "--margins-from", tmp_path / "ep.csv").refused(
        "COLUMN=FILE"
    )


def test_reordering_keeps_the_values_and_imposes_the_dependence():
    model = cn.Joint(cn.Elliptical(pd.DataFrame(CORRELATION, list("abc"), list("abc"))))
    random = np.random.default_rng(0)
    table = pd.DataFrame(
        {"c": SAMPLE, "a": random.integers(2**62, size=20_000), "b": random.random(20_000)}
    )
    reordered = model.reorder(table)
    for name in table:
        assert np.array_equal(np.sort(reordered[name]), np.sort(table[name]))
    spearman = reordered[list("abc")].corr("spearman")
    np.testing.assert_allclose(spearman, 6 / np.pi * np.arcsin(CORRELATION / 2), atol=0.02)
    with pytest.raises(cn.InputError, match="do not match the model's columns"):
        model.reorder(table.rename(columns={"c": "d"}))


def test_a_prior_follows_bayes_s_theorem(points, cli, csv_file):
    even = cn.select(points, families=["gumbel", "gaussian"]).probabilities
    prior = {"gumbel": 0.1, "gaussian": 0.9}
    odds = {label: p * prior[label.split("-")[0]] for label, p in even.items()}
    expected = {label: p / sum(odds.values()) for label, p in odds.items()}
    assert cn.select(points, prior=prior).probabilities == pytest.approx(expected)
    assert cn.select(points, families=prior).probabilities == pytest.approx(expected)
    assert cn.select_many([points], prior=prior).probabilities.max() == pytest.approx(
        max(expected.values())
    )
    printed = cli("predict", csv_file, "--prior", "gumbel=1", "gaussian=9").out
    assert "The prior probabilities are gumbel 10% and gaussian 90%." in printed
    assert "gumbel 10%" in repr(cn.vine(normal_rows(50), families=prior))
    with pytest.raises(cn.InputError, match="cannot use a prior"):
        cn.select(points, prior=prior, method="cvm")
    with pytest.raises(cn.InputError, match="no weight to frank"):
        cn.select(points, prior=prior, families=["frank", "gumbel", "gaussian"])


def test_a_range_for_tau_gives_the_integral_over_that_range(points):
    prior = {"gumbel": 1, "frank": 1, "tau": (0.2, 0.45)}
    result = cn.select(points, prior=prior, rotations=False, uniform=True)
    taus = np.linspace(0.2, 0.45, 200)
    likelihood = {
        name: np.exp([cn.Copula.from_tau(name, tau).log_pdf(*points.T).sum() for tau in taus])
        for name in ("gumbel", "frank")
    }
    total = sum(likelihood.values())
    assert np.log(result.probabilities["frank"]) == pytest.approx(
        np.log(likelihood["frank"].sum() / total.sum()), abs=0.1
    )
    mean, lower, upper = result.credible(lambda copula: copula.tau)
    assert (
        mean == pytest.approx(np.average(taus, weights=total), abs=0.005)
        and 0.2 < lower < upper < 0.455
    )
    assert "contradict the prior" in str(cn.select(points, prior={"tau": (-0.5, -0.2)}).warnings)


def test_every_measure_under_a_condition_agrees_with_the_conditional_normal():
    model = cn.Joint(cn.Elliptical(CORRELATION), stats.norm())
    given = {"1": -1.0}
    mean = -CORRELATION[1:, 0]
    covariance = CORRELATION[1:, 1:] - np.outer(mean, mean)
    margins = stats.norm(mean, np.sqrt(np.diag(covariance)))
    event = np.array([1.9, 0.5])
    both = stats.multivariate_normal(-mean, covariance, abseps=1e-10).cdf(-event)
    alone = margins.sf(event)
    periods = model.return_periods({"2": 1.9, "3": 0.5}, given=given).estimate
    np.testing.assert_allclose(
        1 / periods.drop("kendall"), [alone.sum() - both, both, *alone], rtol=0.01
    )
    np.testing.assert_allclose(
        model.return_levels([1000], given=given).estimate, margins.isf(0.001), rtol=0.003
    )
    risk = model.tail_risk(levels=[0.99], given=given).intervals.estimate["VaR"].item()
    assert risk == pytest.approx(mean.sum() - 1 + 2.326 * covariance.sum() ** 0.5, abs=0.04)
    rest = cn.Joint(
        cn.Elliptical(covariance[0, 1] / margins.std().prod()),
        list(map(stats.norm, mean, margins.std())),
    )
    np.testing.assert_allclose(model.covar(given=given).estimate, rest.covar().estimate, atol=0.06)


@pytest.mark.slow
def test_the_command_line_applies_its_condition_to_every_figure(cli):
    flags = "--margins lognorm --families usual --event 700 180 --risk --given volume below 50%"
    found = cli("predict", EXAMPLES / "flood.csv", *flags.split(), "--json").json
    draws = cn.fit(cn.read(EXAMPLES / "flood.csv"), margins="lognorm", families="usual").simulate(
        2_000_000
    )
    calm = draws[draws[:, 1] < np.median(draws[:, 1])]
    years = {row["kind"]: row["estimate"] for row in found["return_periods"]["years"]}
    assert years["first alone"] == pytest.approx(1 / (calm[:, 0] > 700).mean(), rel=0.15)
    assert years["and"] is None
    both_low = (calm < np.quantile(draws, 0.05, axis=0)).all(axis=1).mean()
    assert found["tail_risk"]["intervals"][3]["estimate"] == pytest.approx(both_low, rel=0.03)
    assert found["tail_risk"]["intervals"][7]["estimate"] == pytest.approx(
        np.quantile(calm.sum(axis=1), 0.99), rel=0.01
    )


def test_a_quantile_among_ties_means_the_tied_value_and_mixes_with_values():
    rows = np.exp(normal_rows(200))
    rows[rows[:, 0] < np.quantile(rows[:, 0], 0.25), 0] = 0
    result = cn.select(rows[:, :2])
    tables = [result.quantile(0.5, {"x": at}, scale="data") for at in ("2%", "20%", 0.0)]
    assert tables[0].equals(tables[1]) and tables[0].equals(tables[2])
    drawn = MODELS["elliptical"]().simulate(200, given={0: 1.0, 1: ("90%", 2.0)})
    assert (drawn[:, 0] == 1).all() and 1.2815 < drawn[:, 1].min() < drawn[:, 1].max() <= 2


@pytest.mark.slow
def test_expected_shortfall_of_fifteen_loss_ratios_is_stable_and_above_independence():
    model = cn.vine(cn.read(EXAMPLES / "loss-ratios.csv"), margins="auto")
    found = pd.DataFrame(
        [model.tail_risk(PREMIUMS, [0.995], seed=seed).total["ES"][0.995] for seed in range(10)]
    )
    assert np.ptp(found.vine) < 0.05 * found.vine.mean() and (found.vine > found.independence).all()
    assert model.margins[2].quantile(1 - 1e-5) < 20  # The largest value is 0.83, and this was 169.


def test_a_joint_model_draws_from_the_average(points):
    average = cn.select(points).simulate(50, scale="data")
    assert np.array_equal(cn.fit(points).simulate(50), average)
