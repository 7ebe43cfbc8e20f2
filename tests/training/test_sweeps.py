"""Hydra's sweeps and launchers, and W&B's real client, offline."""

import runpy
import shutil

import pandas as pd
import pytest
from hydra import compose, initialize_config_dir

from copulanet.app.cli.train import config_folder
from tests import jobs

SWEEP = ["-m", "experiment=fixed", *jobs.LIGHT, "scenario.n=30"]


def test_a_two_rank_sweep_makes_one_tracked_run_a_job(tmp_path, cli, wandb_folders, monkeypatch):
    monkeypatch.delenv("WANDB_SERVICE", raising=False)  # as a user has no service running yet
    options = ["scenario.tau=0.3,0.7", "trainer.devices=2", "logger=wandb", "logger.offline=true"]
    jobs.finish(jobs.start(tmp_path, *SWEEP, *options))
    sweep = tmp_path / "run"
    first, second = runs = [jobs.read_run(sweep / job) for job in "01"]
    assert first["group"] == second["group"] != "" and first["id"] != second["id"]
    assert [run["config"]["scenario"]["tau"] for run in runs] == [0.3, 0.7]
    workspace = runpy.run_path(str(jobs.ROOT / "scripts/wandb_workspace.py"))
    wanted = {"accuracy/image", "accuracy/aic", "class_accuracy/frank", "lead_over_aic"}
    wanted |= {
        *workspace["PICTURES"],
        *(f"stages/{s}/samples_per_second" for s in workspace["STAGES"]),
    }
    for job, run in zip("01", runs, strict=True):
        assert wanted <= set(run["logged"]) and "model" in run["artifacts"] and run["exit"] == 0
        assert float(run["logged"]["accuracy/aic"]) == jobs.metrics(sweep / job)["accuracy"]["aic"]

    assert cli("summarise", sweep).status == 0
    table = pd.read_csv(sweep / "summary.csv").set_index(["scenario.tau", "selector"])
    splits = jobs.metrics(sweep / "1")["validation"]["image"]
    assert table.accuracy[0.7, "image"] == pytest.approx(sum(splits) / 2, abs=1e-5)
    assert (sweep / "summary.png").read_bytes().startswith(b"\x89PNG")


def test_the_cnn_takes_part_in_a_tracked_sweep(tmp_path, cli, wandb_folders):
    small = [key for key in jobs.CNN if not key.startswith(("experiment", "scenario"))]
    options = ["scenario.n=30", "scenario.tau=0.3,0.7", "logger=wandb", "logger.offline=true"]
    small.append("samples.train=1600")  # 50 steps, the interval at which the loss is logged
    jobs.finish(jobs.start(tmp_path, "experiment=cnn_grid", *small, *options))
    logged = set(jobs.read_run(tmp_path / "run/1")["logged"])
    assert {"train/loss", "train/samples_per_second", "accuracy/cnn", "accuracy/aic"} <= logged
    assert {"calibration_error", "inputs"} <= logged
    assert cli("summarise", tmp_path / "run").status == 0
    table = pd.read_csv(tmp_path / "run/summary.csv").set_index(["scenario.tau", "selector"])
    expected = jobs.metrics(tmp_path / "run/1")["accuracy"]["cnn"]
    assert table.accuracy[0.7, "cnn"] == pytest.approx(expected, abs=1e-5)


def test_a_failed_job_closes_its_run_and_is_named_with_the_missing(tmp_path, cli, wandb_folders):
    options = ["selector.components=500,8,9", "logger=wandb", "logger.offline=true"]
    jobs.finish(jobs.start(tmp_path, *SWEEP, *options), status=2)
    assert [jobs.read_run(tmp_path / "run" / job)["exit"] for job in "01"] == [1, 0]
    shutil.rmtree(tmp_path / "run/2")
    outcome = cli("summarise", tmp_path / "run")
    assert outcome.status == 1
    assert "Job 0 selector.components=500 failed: selector.components is 500" in outcome.out
    assert "Job 2 selector.components=9 is missing" in outcome.out


@pytest.mark.parametrize(
    "launcher",
    [
        ["hydra/launcher=parallel"],
        ["hydra/launcher=submitit_local", "hydra.launcher.timeout_min=9"],
    ],
    ids=["joblib", "submitit"],
)
def test_launchers_run_every_job(tmp_path, launcher):
    jobs.finish(jobs.start(tmp_path, *SWEEP, "scenario.tau=0.3,0.7", *launcher))
    assert [jobs.metrics(tmp_path / "run" / job)["tau"] for job in "01"] == [[0.3] * 2, [0.7] * 2]


def test_slurm_gets_one_task_for_each_gpu():
    with initialize_config_dir(str(config_folder()), version_base="1.3"):
        overrides = ["hydra/launcher=slurm", "trainer.devices=4", "trainer.num_nodes=3"]
        launcher = compose("config", overrides, return_hydra_config=True).hydra.launcher
    assert launcher._target_.endswith("SlurmLauncher")
    assert (launcher.nodes, launcher.tasks_per_node, launcher.gpus_per_node) == (3, 4, 4)


def test_the_workspace_builds_and_serialises_offline():
    workspace = runpy.run_path(str(jobs.ROOT / "scripts/wandb_workspace.py"))["build"](
        "team", "project"
    )
    panels = [panel._to_model().model_dump_json() for s in workspace.sections for panel in s.panels]
    assert len(panels) == 9 and "scenario" in panels[0] and "lead_over_aic" in panels[0]
