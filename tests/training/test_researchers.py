"""What researchers simulate: ordered rows, far tails, many columns, gaps and joint priors."""

import logging
import time

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import signal, stats

import copulanet as cn
from copulanet.core.archive import Archive
from copulanet.training import Encoder, Heatmaps, SimulationTask, SimulatorScenario
from tests import jobs
from tests.stored import LINKED, draw_linked

RNG = np.random.default_rng


def train(models, n=80, samples=1500, **options):
    return cn.train(models, n, samples, progress=False, device="cpu", **options)


def interval(network, data, name, **options):
    result = cn.select(data, model=network, **options)
    return result.posterior(result.label)[name].quantile([0.05, 0.5, 0.95]).tolist()


def draw_autoregressions(n, rng, link, phi):
    return signal.lfilter([1], [1, -phi], draw_linked(n + 50, rng, link), axis=0)[50:]


def test_the_order_of_the_rows_is_noticed_and_learnt(caplog):
    model = cn.Simulator("AR", draw_autoregressions, {"link": (0.1, 2), "phi": (0, 0.9)})
    network = train(model, 200, 2000)
    assert "serially dependent" in caplog.text
    assert network.diagnostics["parameters"]["AR: phi"]["root_mean_square_error"] < 0.09
    rows = draw_autoregressions(200, RNG(0), 1.0, 0.85)
    assert interval(network, rows, "phi")[1] == pytest.approx(0.85, abs=0.1)
    assert not cn.select(rows, model=network).warnings
    with pytest.raises(cn.InputError, match="a filter would remove"):
        cn.select(rows, model=network, filters="ar")
    rows[7, 0] = np.nan
    with pytest.raises(cn.InputError, match="cannot be dropped"):
        cn.select(rows, model=network)


def test_a_far_tail_is_learnt():
    def draw(n, rng, link, s):
        rows = draw_linked(n, rng, link)
        rows[: n // 100] = 20 + draw_linked(n // 100, rng, (s / (1 - s)) ** 0.5) * (1 - s) ** 0.5
        return rng.permutation(rows)

    task = SimulationTask(validation_samples=300, batch_size=32)
    model = cn.Simulator("tail", draw, {"link": (0.3, 2), "s": (0, 0.95)})
    network = train(model, 3000, 1000, task=task)
    assert network.diagnostics["parameters"]["tail: s"]["root_mean_square_error"] < 0.2  # of 0.27
    assert interval(network, draw(3000, RNG(0), 1.0, 0.9), "s")[0] > 0.5


@pytest.mark.parametrize(
    ("scenario", "chosen"),
    [
        (SimulatorScenario([LINKED], 100), {"corners": [], "diagonal": False, "lags": []}),
        (
            SimulatorScenario(["t"], 2000, tau=(0.85, 0.9)),
            {"corners": [0.1, 0.01], "diagonal": True},
        ),
        (SimulatorScenario(["gumbel", "frank-neg"], 500), {"corners": [0.1], "opposed": True}),
        (SimulatorScenario(["clayton"], 50, columns=200), {"pairs": False}),
    ],
)
def test_the_views_are_chosen_from_the_scenario(scenario, chosen):
    views = Heatmaps().suited(scenario)
    assert {name: getattr(views, name) for name in chosen} == chosen
    pictures = views.inputs(scenario.draw(0, "test", np.arange(2)).observed())["pictures"]
    assert pictures.shape[1] == sum(views.groups(scenario.dimension)) <= 200


def test_each_of_many_columns_has_its_own_loading_with_cells_missing_and_censored():
    def draw(n, rng, loading):
        return loading * rng.normal(size=(n, 1)) + np.sqrt(1 - loading**2) * rng.normal(
            size=(n, 21)
        )

    model = cn.Simulator("factor", draw, {"loading": (np.full(21, 0.1), np.full(21, 0.9))})
    task = SimulationTask(validation_samples=200, cells=8)
    network = train(model, 100, 1000, missing=0.3, censored=0.3, task=task)
    assert network.diagnostics["parameters"]["factor: loading"]["coverage_90"] == pytest.approx(
        0.9, abs=0.04
    )
    rng = RNG(0)
    true = rng.uniform(0.1, 0.9, 21)
    rows, limits = draw(100, rng, true), rng.normal(1.2, 1, (100, 21))
    seen = np.where(rng.random(rows.shape) < 0.2, np.nan, np.minimum(rows, limits))
    fitted = cn.fit(seen, model=network, censored=rows > limits, margins=stats.norm())
    assert fitted.n == 100 and np.abs(fitted.posterior("factor").median() - true).mean() < 0.1
    total = np.sqrt(true.sum() ** 2 + (1 - true**2).sum()) * stats.norm.ppf(0.99)
    assert fitted.tail_risk(levels=[0.99], draws=20_000, tail="upper").intervals.estimate[
        "VaR"
    ].item() == pytest.approx(total, rel=0.12)
    assert "loading[20]" in str(fitted) and "The only model is factor" in str(fitted)
    for share, is_withheld in ((0.34, False), (0.45, True)):  # The first is within chance of 30%.
        cut = limits + np.quantile(rows - limits, 1 - share)
        result = cn.select(np.minimum(rows, cut), model=network, censored=rows > cut)
        assert ("larger censored=" in " ".join(str(result).split())) == is_withheld
    seen[rng.random(rows.shape) < 0.5] = np.nan
    assert "larger missing=" in str(cn.select(seen, model=network))


def test_a_parameter_of_the_margins_is_marked_and_not_estimated():
    def draw(n, rng, link, mean):
        return mean + draw_linked(n, rng, link)

    network = train(cn.Simulator("level", draw, {"link": (0.1, 2), "mean": (-10, 10)}))
    (fault,) = network.diagnostics["faults"]
    assert fault.startswith('mean in "level" was not learned') and "location" in fault
    contractions = [found["contraction"] for found in network.diagnostics["parameters"].values()]
    assert contractions[0] > 0.7 and abs(contractions[1]) < 0.04
    result = cn.select(draw(80, RNG(0), 1.0, 7.5), model=network)
    assert result.posterior("level").notna().all().tolist() == [True, False]
    assert "not learned" in str(result) and result.to_dict()["posteriors"][1]["estimate"] is None


def test_columns_are_matched_by_name():
    def draw(n, rng, power):
        rain, share = rng.random((2, n))
        return pd.DataFrame({"rain": rain, "flow": share * rain**power})

    network = train([cn.Simulator("runoff", draw, {"power": (0.3, 4)}), "gumbel", "clayton"], 150)
    data = draw(150, RNG(2), 1.5)
    straight, swapped = (cn.fit(x, model=network) for x in (data, data[["flow", "rain"]]))
    assert straight.probabilities == swapped.probabilities and swapped.probabilities["runoff"] > 0.5
    draws = [np.asarray(model.simulate(3000, scale="copula")) for model in (straight, swapped)]
    asymmetry = [np.mean((u - v) ** 3) for u, v in (each.T for each in draws)]
    assert asymmetry[0] == pytest.approx(-asymmetry[1], rel=0.3)
    assert "taken in order" in " ".join(cn.select(data.add_prefix("x"), model=network).warnings)
    with pytest.raises(cn.InputError, match="other places"):
        cn.select(data.set_axis(["flow", "x"], axis=1), model=network)


@pytest.mark.parametrize(
    ("source", "phrase"), [(lambda: RNG(42), "same ranks"), (lambda: np.random, "another source")]
)
def test_a_simulator_that_ignores_rng_is_refused(source, phrase):
    model = cn.Simulator(
        "m", lambda n, rng, link: draw_linked(n, source(), link), {"link": (0.1, 2)}
    )
    with pytest.raises(cn.InputError, match=phrase):
        train(model)


def test_a_simulator_is_known_by_its_behaviour_across_the_whole_prior(tmp_path, caplog):
    helpers = {"strength": lambda link: link}
    model = cn.Simulator(
        "m", lambda n, rng, link: draw_linked(n, rng, helpers["strength"](link)), {"link": (0.1, 2)}
    )
    first = train(model, samples=200, folder=tmp_path)
    assert cn.load_selector(tmp_path / "model.safetensors", model).offered[0].draw
    assert train(model, samples=200, folder=tmp_path).file.arrays.keys() == first.file.arrays.keys()
    assert not (tmp_path / "model-1.safetensors").exists()
    helpers["strength"] = lambda link: link if link < 1.85 else 0.5
    with pytest.raises(cn.InputError, match="not the one that the network was trained on"):
        cn.load_selector(tmp_path / "model.safetensors", model)
    second = train(model, samples=200, folder=tmp_path)
    assert (second.file.arrays["output_bias"] != first.file.arrays["output_bias"]).any()
    kept = Archive.load(tmp_path / "model-1.safetensors").arrays
    assert (
        "another job" in caplog.text
        and (kept["output_bias"] == first.file.arrays["output_bias"]).all()
    )
    with pytest.raises(cn.InputError, match="Name a folder"):
        train(model, folder=tmp_path / "model.safetensors")


@pytest.mark.parametrize(
    "shares",
    [stats.dirichlet([2, 2, 2]), lambda rng: rng.dirichlet([2, 2, 2])],
    ids=["dirichlet", "function"],
)
def test_a_posterior_of_shares_has_three_columns_that_sum_to_one(shares):
    def draw(n, rng, shares, sources):
        assert type(sources) is int
        rows = draw_linked(n, rng, sources)
        kind = rng.choice(3, n, p=shares / shares.sum())
        return np.where(
            kind[:, None] == 0,
            rows,
            np.where(kind[:, None] == 1, rows * [1, -1], rng.normal(size=(n, 2))),
        )

    network = train(
        cn.Simulator("blend", draw, {"shares": shares, "sources": stats.randint(1, 6)}), 200, 2500
    )
    draws = cn.select(draw(200, RNG(0), np.array([0.7, 0.1, 0.2]), 4), model=network).posterior(
        "blend"
    )
    assert list(draws) == ["shares[0]", "shares[1]", "shares[2]", "sources"]
    np.testing.assert_allclose(draws.iloc[:, :3].sum(axis=1), 1)
    assert (
        draws["shares[0]"].median() == pytest.approx(0.7, abs=0.15)
        and draws.sources.dtype.kind == "i"
    )


def test_failed_simulations_are_dropped_counted_and_located(caplog):
    def failing(limit):
        def draw(n, rng, link, other):
            return draw_linked(n, rng, link) * (np.nan if link > limit else 1)

        return cn.Simulator("odd", draw, {"link": (0.0, 2), "other": (0, 1)})

    network = train(failing(1.8))
    report = network.diagnostics["failed_simulations"]["odd"]
    assert (
        report["share"] == pytest.approx(0.1, abs=0.02) and "link from 1.8 to 2" in report["report"]
    )
    assert report["report"] in caplog.text
    assert np.isfinite(cn.fit(draw_linked(80, RNG(0), 1.7), model=network).simulate(500)).all()
    with pytest.raises(cn.InputError, match=r"link from 1.* The limit is 20%"):
        train(failing(1.0))


def test_a_bank_of_simulations_is_learnt_from_and_tested_on_its_held_out_part():
    links = np.linspace(0.1, 2, 2000)
    rng = RNG(0)
    stored = [draw_linked(80, rng, link) for link in links]
    bank = cn.Simulator.from_bank("kept", stored, pd.DataFrame({"link": links}))
    scenario = SimulatorScenario([bank], 80)
    drawn = [
        scenario.draw(0, stream, np.arange(5000)).parameters for stream in ("train", "val", "test")
    ]
    assert len(np.unique(drawn[0])) > 500
    assert not set(drawn[0].flat) & set(drawn[2].flat)
    network = cn.train(bank, 80, progress=False)
    assert network.diagnostics["samples"] == 200
    lower, _, upper = interval(network, draw_linked(80, rng, 0.8), "link")
    assert lower < 0.8 < upper < lower + 0.7


@pytest.mark.parametrize(("pause", "is_cached"), [(0, False), (0.002, True)])
def test_samples_are_fresh_unless_the_simulator_is_slow(tmp_path, pause, is_cached):
    def draw(n, rng, link):
        time.sleep(pause) if pause else None
        return draw_linked(n, rng, link)

    task = SimulationTask(validation_samples=100)
    train(cn.Simulator("m", draw, {"link": (0.1, 2)}), 30, 100, folder=tmp_path, task=task)
    assert (tmp_path / "feature-cache/features").exists() == is_cached


class OfRanks(torch.nn.Module):
    def __init__(self, shape, conditions, outputs):
        super().__init__()
        assert shape == (60, 2)
        self.layers = torch.nn.Sequential(torch.nn.Dropout(0.02), torch.nn.Linear(1, outputs))

    def forward(self, ranks, conditions):
        is_row = ranks[..., 0] > 0
        products = ((ranks - 0.5).prod(dim=2) * is_row).sum(dim=1) / is_row.sum(dim=1)
        return self.layers(24 * products[:, None] - 1)


@pytest.mark.parametrize(
    "parts",
    [
        {"rendering": "ranks", "network": OfRanks, "learning_rate": 0.05},
        {"rendering": "mirrored"},
        {"rendering": "profiles", "network": "dense", "fresh": False},
        {"network": "dense", "head": "choice"},
        {"network": "resnet", "learning_rate": 1e-3},
    ],
    ids=lambda parts: " ".join(str(getattr(v, "__name__", v)) for v in parts.values()),
)
def test_any_views_network_head_and_samples_go_together(parts, tmp_path):
    if parts.get("network") == "resnet":
        parts = parts | {"network": Encoder("random", "layer1", model="test_resnet", pixels=32)}
    task = SimulationTask(**parts, validation_samples=100, batch_size=32)
    strong = cn.Simulator("strong", draw_linked, {"link": (1.5, 3)})
    weak = cn.Simulator("weak", draw_linked, {"link": (0, 0.6)})
    first, again = (train([strong, weak], (57, 60), 300, task=task) for _ in range(2))
    np.testing.assert_equal(first.file.arrays, again.file.arrays)  # The seed decides dropout too.
    first.save(tmp_path / "x.safetensors")
    network = cn.load_selector(tmp_path / "x.safetensors", *task.supplied)
    samples = [draw_linked(58, RNG(0), 2.0), draw_linked(60, RNG(1), 0.3)]
    assert cn.select_many(samples, model=network).labels == ["strong", "weak"]


@pytest.mark.parametrize(
    "parts", [["rendering=heatmaps"], ["network=dense"], ["rendering=profiles", "network=dense"]]
)
def test_the_built_in_models_can_be_chosen_from_any_views(cli, tmp_path, points, parts):
    overrides = [f"selector.{part}" for part in parts]
    assert cli("train", *jobs.CNN, *overrides, *jobs.places(tmp_path)).status == 0
    result = cn.select(points, model=tmp_path / "run/model.safetensors")
    assert len(result.probabilities) == 18


def test_a_built_in_family_in_many_columns_is_said_to_share_one_tau(caplog):
    caplog.set_level(logging.ERROR)
    network = train("gaussian", 40, 300, columns=3)
    rows = RNG(0).normal(size=(40, 1)) + RNG(1).normal(size=(40, 3))
    printed = " ".join(str(cn.select(rows, model=network)).split())
    assert "every pair of columns has the same tau" in printed and "most probable" not in printed
