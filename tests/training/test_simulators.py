"""Networks that learn from simulators alone, and the parts that a user can supply."""

import json
import os
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import copulanet as cn
from copulanet.core.archive import Archive
from copulanet.simulation.heatmaps import Heatmap
from copulanet.simulation.scenarios import Scenario
from tests import jobs

pytestmark = pytest.mark.xdist_group("simulators")
HERE = "tests.training.test_simulators"
QUIET = {"progress": False, "device": "cpu"}
EXTENSION = """
from dataclasses import dataclass

import torch

import copulanet as cn
from copulanet.training import PairHeatmaps

assert "site" in cn.__file__


def draw(n, rng, share):
    return share * rng.normal(size=(n, 1)) + rng.normal(size=(n, 2))


factor = cn.Simulator("factor", draw, {"share": (0.1, 2.0)})


@dataclass(frozen=True)
class Coarse(PairHeatmaps):
    cells: int = 8


class Flat(torch.nn.Module):
    def __init__(self, shape, conditions, outputs):
        super().__init__()
        self.layer = torch.nn.Linear(torch.Size(shape).numel(), outputs)

    def forward(self, pictures, conditions):
        return self.layer(pictures.flatten(1))
"""
CONFIG = """
# @package _global_
defaults:
  - simulators

scenario:
  models: [{_target_: hydra.utils.get_object, path: mine.factor}, clayton]
selector:
  rendering: {_target_: mine.Coarse, cells: 8}
  network: {_target_: mine.Flat, _partial_: true}
"""


def draw_normal(n, rng, rho):
    return rng.normal(size=(n, 2)) @ np.array([[1, rho], [0, np.sqrt(1 - rho**2)]])


def draw_wedge(n, rng, side):
    """The second variable is never far below the first, so the columns are not exchangeable."""
    first, second = rng.random((2, n))
    return np.column_stack([first, np.maximum(first - 0.1, second)])[:, ::side]


NORMAL = cn.Simulator("normal", draw_normal, {"rho": (0.1, 0.9)})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("network")


@pytest.fixture(scope="module")
def network(folder):
    wedges = [
        cn.Simulator(name, lambda n, rng, side=side: draw_wedge(n, rng, side))
        for name, side in (("wedge", 1), ("mirrored wedge", -1))
    ]
    models = [NORMAL, "clayton", *wedges]
    return cn.train(models, n=(60, 120), samples=8000, prior=[3, 3, 1, 1], folder=folder, **QUIET)


@pytest.fixture
def rows():
    return draw_normal(100, np.random.default_rng(0), 0.6)


def test_the_posterior_is_near_the_exact_one(network, rows):
    """Fisher's z of the normal scores' correlation has a deviation of 1 / sqrt(n - 3)."""
    draws = np.arctanh(cn.select(rows, model=network).posterior("normal").rho)
    scores = stats.norm.ppf(stats.rankdata(rows, axis=0) / 101)
    assert draws.mean() == pytest.approx(np.arctanh(np.corrcoef(scores.T)[0, 1]), abs=0.08)
    assert draws.std() == pytest.approx(97**-0.5, rel=0.35)


def test_no_symmetry_is_assumed(network):
    sample = draw_wedge(100, np.random.default_rng(0), 1)
    assert cn.select_many([sample, sample[:, ::-1]], model=network).labels == [
        "wedge",
        "mirrored wedge",
    ]


def test_a_run_ends_with_its_diagnostics(network, folder):
    metrics = jobs.metrics(folder)
    assert metrics["calibration_error"] < 0.05 and not metrics["faults"]
    assert metrics["parameters"]["normal: rho"]["coverage_90"] == pytest.approx(0.9, abs=0.04)
    assert {path.stem for path in folder.glob("*.png")} == {
        "confusion",
        "calibration",
        "ranks",
        "recovery",
    }


def test_measures_come_from_the_posterior_and_the_likelihood_s_figures_are_refused(network, rows):
    result = cn.select(rows, model=network, margins=stats.norm())
    estimate, lower, upper = (
        result.tail_risk(levels=[0.99], tail="upper").intervals.loc["VaR"].iloc[0]
    )
    assert lower < stats.norm.ppf(0.99) * 3.2**0.5 < upper and estimate == pytest.approx(
        4.16, rel=0.05
    )
    assert np.isfinite(result.return_periods(1, 1)).all(axis=None)
    with pytest.raises(cn.InputError, match="likelihood"):
        result.intervals()


def test_the_answer_for_unfamiliar_data_or_sizes_is_withheld(network, rows):
    assert not cn.select(rows, model=network).warnings
    assert cn.select(rows[:58], model=network).label  # Two rows outside the range are allowed.
    for data, cause in ((rows * [1, -1], "unlike the samples"), (rows[:30], "on 60 to 120 rows")):
        result = cn.select(data, model=network, margins=stats.norm())
        assert (result.label, result.probabilities) == ("", {}) and cause in str(result)
        risk = partial(result.tail_risk, tail="upper")
        for figure in (risk, result.to_dict, partial(result.posterior, "normal")):
            with pytest.raises(cn.InputError, match=cause):
                figure()
    many = cn.select_many([rows * [1, -1], rows], model=network)
    assert many.labels == ["", "normal"] and np.isnan(many.probabilities[0]).all()
    assert "1 of the 2 samples have no answer" in " ".join(many.warnings)
    alone = cn.select(rows, model=network).posterior("normal", 1000)
    pd.testing.assert_frame_equal(
        many.posterior("normal").loc[1], alone, check_names=False, atol=1e-4
    )


def test_the_predictive_check_accepts_its_own_model_and_rejects_another(network, rows):
    assert not cn.select(rows, model=network).goodness_of_fit(199).rejected
    other = cn.Copula("joe", (4.0,)).sample(120)
    test = cn.select(other, model=network).goodness_of_fit(199)
    assert test.rejected and "asymmetry between the tails" in [
        a.get_title() for a in test.plot().axes
    ]


def test_evaluate_takes_the_model_s_own_scenario(cli, tmp_path):
    cn.train([NORMAL, "clayton"], 60, 2000, **QUIET).save(model := tmp_path / "x.safetensors")
    job = ["evaluate", model, "samples.test=300", "device=cpu", *jobs.places(tmp_path)]
    assert cli(*job).refused('"normal"', "supply")
    outcome = cli(*job, "scenario.n=62", "--supply", f"{HERE}:NORMAL")
    metrics = jobs.metrics(tmp_path / "run")
    assert metrics["n"] == [62, 62] and metrics["accuracy"]["simulation"] > 0.7
    assert metrics["parameters"]["normal: rho"]["coverage_90"] == pytest.approx(0.9, abs=0.08)
    assert metrics["objective"] < 0 and "coverage_90" in outcome.out


def test_a_saved_network_needs_neither_torch_nor_the_simulator(network, rows, tmp_path, cli):
    network.save(model := tmp_path / "network.safetensors")
    assert b"draw_normal" not in model.read_bytes() and b"test_simulators" not in model.read_bytes()
    np.savetxt(data := tmp_path / "x.csv", rows, delimiter=",", header="a,b", comments="")
    code = "import sys; from copulanet.app.cli.main import main; main()"
    code += "; assert 'torch' not in sys.modules"
    found = json.loads(
        subprocess.check_output(
            [sys.executable, "-c", code, "predict", data, "--model", model, "--json"]
        )
    )
    assert found["probabilities"] == pytest.approx(cn.select(rows, model=network).probabilities)
    assert found["posteriors"][0]["parameter"] == "rho"
    assert cli("fit", data, "--model", model, "--risk", "--bad-tail=upper").refused(
        '"normal"', "--supply"
    )
    supplied = [
        "--supply",
        "tests.training.test_simulators:NORMAL",
        "--report",
        tmp_path / "x.html",
    ]
    assert cli("fit", data, "--model", model, "--risk", "--bad-tail=upper", *supplied).status == 0
    cn.fit(rows, model=network).save(fitted := tmp_path / "fit.safetensors")
    assert cn.Joint.load(fitted, NORMAL).simulate(5).shape == (5, 2)


def test_a_poorly_calibrated_network_says_so_whenever_it_is_used(network, rows, tmp_path):
    file = network.file
    faulty = file.metadata | {"diagnostics": {"faults": ["its 90% intervals covered 60%"]}}
    Archive(file.kind, file.arrays, faulty).save(path := tmp_path / "x.safetensors")
    for result in (cn.select(rows, model=path), cn.select_many([rows], model=path)):
        assert "poorly calibrated" in " ".join(result.warnings)


def test_ten_tied_columns_are_learnt():
    def draw(n, rng, share):
        return (share * rng.normal(size=(n, 1)) + rng.normal(size=(n, 10))).round()

    own = cn.Simulator("grades", draw, {"share": stats.uniform(0, 2)})
    network = cn.train(own, n=30, samples=1000, exchangeable=True, epochs=6, **QUIET)
    weak, strong = (
        cn.fit(draw(30, np.random.default_rng(0), share), model=network)
        .posterior("grades")
        .share.median()
        for share in (0.3, 1.7)
    )
    assert weak < 0.7 and strong > 1.2


@pytest.mark.parametrize(
    ("fault", "phrase"),
    [
        (lambda rows: 1 / 0, "raised ZeroDivisionError"),
        (lambda rows: rows[1:], r"returned the shape \(29, 2\)"),
    ],
)
def test_a_faulty_simulator_is_named_with_its_parameters_and_its_sample(fault, phrase):
    def draw(n, rng, rho):
        rows = draw_normal(n, rng, rho)
        return fault(rows) if rho > 0.89 else rows

    with pytest.raises(cn.InputError, match=rf'"odd" {phrase}.*sample \d+ .*rho = 0\.89'):
        cn.train(cn.Simulator("odd", draw, {"rho": (0.1, 0.9)}), n=30, samples=1000, **QUIET)


class Upturned(Heatmap):
    def render(self, *arguments):
        return 255 - super().render(*arguments)


def test_a_subclass_of_heatmap_has_its_own_features_and_must_be_supplied(cli, tmp_path):
    own = f"heatmap._target_=tests.training.test_simulators.{Upturned.__name__}"
    for changes in ([], [own]):
        assert cli("train", *jobs.IMAGE, *changes, *jobs.places(tmp_path)).status == 0
    metrics = jobs.metrics(tmp_path / "run")
    assert metrics["stages"]["extract"]["samples"] == 203
    model = tmp_path / "run/model.safetensors"
    batches = Scenario(n=(30, 40)).simulate(0, "test", np.arange(30))
    samples = [ranks.T for batch in batches for ranks in batch.ranks]
    with pytest.raises(cn.InputError, match='your own rendering, "Upturned"'):
        cn.select_many(samples, model=model)
    chosen = cn.select_many(samples, model=cn.load_selector(model, Upturned)).labels
    truth = [Scenario().labels[at] for batch in batches for at in batch.model]
    assert np.mean(np.equal(chosen, truth)) == metrics["accuracy"]["combined"]


def test_the_paper_s_pipeline_takes_any_scenario(cli, tmp_path, points):
    job = [
        *jobs.LIGHT,
        "samples.test=60",
        "scenario=simulators",
        "scenario.models=[clayton,joe]",
        "scenario.n=80",
    ]
    assert cli("train", *job, *jobs.places(tmp_path)).status == 0
    assert jobs.metrics(tmp_path / "run")["accuracy"]["combined"] > 0.8
    assert cn.select(points, model=tmp_path / "run/model.safetensors").label == "joe"


def test_an_extension_in_another_folder_trains_on_two_ranks_from_the_wheel(tmp_path, csv_file):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run(
        [*pip, "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", tmp_path, jobs.ROOT],
        check=True,
    )
    (wheel,) = tmp_path.glob("*.whl")
    subprocess.run(
        [*pip, "install", "--no-deps", "--no-index", "--target", tmp_path / "site", wheel],
        check=True,
    )
    own = tmp_path / "own"
    (own / "configs/experiment").mkdir(parents=True)
    (own / "mine.py").write_text(EXTENSION)
    (own / "configs/experiment/mine.yaml").write_text(CONFIG.lstrip())

    def run(*arguments):
        command = [sys.executable, tmp_path / "site/bin/copulanet", *arguments]
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        return subprocess.run(command, cwd=own, env=environment, capture_output=True, text=True)

    job = ["train", *jobs.SIMULATORS[1:], "experiment=mine"]
    for ranks in (1, 2):
        done = run(
            *job,
            f"trainer.devices={ranks}",
            *jobs.places(own / str(ranks)),
            "--config-dir",
            "configs",
        )
        assert done.returncode == 0, done.stdout + done.stderr
    jobs.assert_same_model(own / "1", own / "2", tolerance=1e-3)
    pd.read_csv(csv_file).head(30).to_csv(csv_file, index=False)
    asked = ["predict", csv_file, "--model", "2/run/model.safetensors"]
    assert '"Coarse"' in run(*asked).stderr
    assert "factor" in run(*asked, "--supply", "mine:Coarse", "mine:Flat").stdout


@pytest.mark.parametrize(
    "name",
    ["rival_models", "common_shock", "five_columns", "tail_task", "ordered_rows", "many_columns"],
)
def test_an_example_runs_and_draws_its_picture(name, tmp_path):
    command = [sys.executable, jobs.ROOT / f"examples/{name}.py", "600"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
