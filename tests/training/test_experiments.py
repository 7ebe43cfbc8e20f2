"""Every config option, searches, and the ways in which an experiment could mislead."""

import re

import numpy as np
import pandas as pd
import pytest
import wandb

from copulanet.app.cli.train import config_folder
from copulanet.core.archive import Archive
from copulanet.training.studies.search import open_study
from tests import jobs

ELSEWHERE = {"experiment", "hydra", "search"}
"""tests/studies runs the experiments, and test_sweeps the launchers. A search is tested below."""
FROZEN = [*jobs.IMAGE, "encoder.layer=layer1", "encoder.pixels=32", "encoder.grid=2"]
SMALL = {
    "encoder=alexnet": jobs.IMAGE,
    **dict.fromkeys(["encoder=resnet18", "encoder=resnet50", "encoder=timm"], FROZEN),
    **dict.fromkeys(["selector=combined", "selector=image", "scenario=paper"], jobs.IMAGE),
    "scenario=fixed": [*jobs.LIGHT, "scenario.n=30", "samples.test=0"],
    "scenario=broad": [*jobs.POSTERIOR, "selector.ties=midrank", "selector.epochs=1"],
    "selector=posterior": [*jobs.POSTERIOR, "selector.epochs=1"],
    "selector=finetuned": [*jobs.FINETUNE, "samples.train=20"],
    **dict.fromkeys(["scenario=recorded", "selector=cnn"], jobs.CNN),
    "logger=wandb": [*jobs.SIMULATORS, "logger.offline=true"],
}
OPTIONS = [
    f"{path.parent.name}={path.stem}"
    for path in sorted(config_folder().glob("*/*.yaml"))
    if path.parent.name not in ELSEWHERE
]


@pytest.fixture
def train(cli, tmp_path, wandb_folders):
    def run(*overrides):
        outcome = cli("train", *overrides, *jobs.places(tmp_path))
        assert outcome.status == 0, outcome.err
        return jobs.metrics(tmp_path / "run")

    return run


def weights(folder):
    return Archive.load(folder / "run/model.safetensors").arrays["output_weight"]


@pytest.mark.parametrize("option", OPTIONS)
def test_every_option_runs_and_gives_an_objective(train, option):
    metrics = train(*SMALL.get(option, jobs.SIMULATORS), option)
    assert np.isfinite(metrics["objective"]) and option.split("=")[0] not in metrics.get(
        "no_effect", ()
    )


def test_a_key_is_honoured_or_said_to_have_no_effect(train, tmp_path):
    metrics = train(
        *jobs.CNN, "heatmap.margin=cauchy", "encoder.layer=pool5", "trainer.max_epochs=2"
    )
    assert metrics["no_effect"] == ["heatmap.margin", "encoder.layer"]
    assert metrics["stages"]["simulate and train"]["samples"] == 2 * 320
    assert not (tmp_path / "run/heatmaps.png").exists()
    assert train(*jobs.IMAGE, "trainer.max_epochs=2")["no_effect"] == ["trainer.max_epochs"]


def test_callbacks_and_optimisers_have_their_own_weights_and_a_finished_run_stays(train, tmp_path):
    stopping = ["callbacks=early_stopping", "callbacks.early_stopping.patience=1"]
    stopping.append("+callbacks.early_stopping.min_delta=100")
    found = []
    for changes in ([], ["optimiser=sgd"], ["schedule=constant"], stopping, stopping):
        samples = train(*jobs.CNN, *changes)["stages"]["simulate and train"]["samples"]
        found.append((samples, weights(tmp_path).tobytes()))
    assert [samples for samples, _ in found] == [320, 320, 320, 64, 0]
    assert len({own for _, own in found[:4]}) == 4 and found[3][1] == found[4][1]


def test_a_warm_start_begins_at_the_saved_weights(train, tmp_path):
    train(*jobs.CNN)
    before = weights(tmp_path)
    start = (tmp_path / "run/model.safetensors").rename(tmp_path / "start.safetensors")
    train(*jobs.CNN, "seed=1", f"start={start}", "selector.learning_rate=1e-9", "tags=[warm]")
    np.testing.assert_allclose(weights(tmp_path), before, atol=1e-6)
    assert jobs.metrics(tmp_path / "run")["tags"] == ["warm"]
    assert str(tmp_path) not in str(Archive.load(tmp_path / "run/model.safetensors").metadata)


def test_a_resumed_job_keeps_its_tracked_run(cli, tmp_path, wandb_folders):
    job = [*jobs.CNN, "logger=wandb", "logger.offline=true", f"start={tmp_path / 'later'}"]
    assert cli("train", *job, *jobs.places(tmp_path)).status == 2
    assert cli("train", *jobs.CNN, *jobs.places(tmp_path)).status == 0
    (tmp_path / "run/model.safetensors").rename(tmp_path / "later")
    for _ in range(2):
        assert (
            cli(
                "train", *job, f"cache={tmp_path / 'cache'}", f"hydra.run.dir={tmp_path / 'run'}"
            ).status
            == 0
        )
    runs = sorted(
        tmp_path.glob("run/wandb/offline-run-*/run-*.wandb"), key=lambda path: path.stat().st_mtime
    )
    assert runs[0].name == runs[-2].name != runs[-1].name
    # An artifact's record says where the file waits for upload. No other may name a folder.
    sent = [str(each) for each in jobs.records(runs[-1]) if not each.HasField("artifact")]
    assert "later" in str(sent) and not [each for each in sent if str(tmp_path) in each]


def test_evaluate_scores_a_model_beside_aic_and_the_shipped_selector(train, cli, tmp_path):
    train(*jobs.CNN)
    model = (tmp_path / "run/model.safetensors").rename(tmp_path / "my model.safetensors")
    scenario = ["scenario.n=100", "samples.test=300", "device=cpu"]
    assert cli("evaluate", model, *scenario, *jobs.places(tmp_path)).status == 0
    accuracy = jobs.metrics(tmp_path / "run")["accuracy"]
    assert accuracy["cnn"] < 0.35 < min(accuracy["aic"], accuracy["shipped"])


@pytest.mark.parametrize(
    ("job", "phrase"),
    [
        ([*jobs.CNN, "trainer.precision=bf16-true"], "trainer.precision"),
        ([*jobs.IMAGE, "encoder.pixels=8"], "pixels"),
        (["~selector", "+selector._target_=argparse.Namespace"], "not a Task"),
    ],
)
def test_a_setting_that_cannot_work_gets_a_sentence(cli, tmp_path, job, phrase):
    assert cli("train", *job, *jobs.places(tmp_path)).refused(phrase)


def test_a_search_finishes_and_its_best_trial_is_named(cli, tmp_path):
    search = ["search=optuna", "hydra.sweeper.trials=6", "hydra.sweeper.prune=true"]
    jobs.finish(jobs.start(tmp_path, *jobs.SIMULATORS, "selector.epochs=3", *search))
    outcome = cli("summarise", tmp_path / "run")
    pruned = set(map(int, re.findall(r"Trial (\d) was pruned", outcome.out)))
    objectives = {
        n: jobs.metrics(tmp_path / f"run/{n}")["objective"] for n in set(range(6)) - pruned
    }
    assert (
        outcome.status == 0
        and f"The best trial is {min(objectives, key=objectives.get)}," in outcome.out
    )


def test_seeds_are_pooled_into_real_intervals_under_any_folder_names(cli, tmp_path):
    sweep = ["-m", *jobs.CNN, "seed=0,1", "samples.test=200", "hydra.sweep.subdir=seed${seed}"]
    jobs.finish(jobs.start(tmp_path, *sweep))
    assert cli("summarise", tmp_path / "run").status == 0
    table = pd.read_csv(tmp_path / "run/summary.csv").set_index("selector")
    share = np.mean([jobs.metrics(tmp_path / f"run/seed{n}")["accuracy"]["aic"] for n in (0, 1)])
    assert table.accuracy["aic"] == pytest.approx(share)
    assert table.upper["aic"] - table.lower["aic"] > 3.8 * np.sqrt(share * (1 - share) / 400)
    assert table.lead_lower["cnn"] < table.accuracy["cnn"] - share < table.lead_upper["cnn"] < 0


def test_a_search_takes_whole_intervals_ranges_and_globs_and_repeats_a_killed_trial(cli, tmp_path):
    space = [
        "selector.depth=int(interval(1,3))",
        "selector.width=range(16,48,8)",
        "schedule=glob(co*)",
    ]
    job = [*(key for key in jobs.CNN if "width" not in key), *space, "search=optuna"]
    job += ["hydra.sweeper.trials=2", "samples.train=1600"]
    jobs.kill_when(jobs.start(tmp_path, *job), lambda: any(tmp_path.glob("cache/*/*/last.ckpt")))
    assert "Resuming from" in jobs.finish(jobs.start(tmp_path, *job))
    killed, *trials = open_study(tmp_path / "run").trials
    assert [trial.state.name for trial in trials] == ["COMPLETE"] * 2
    assert killed.params == trials[0].params
    for chosen in (trial.params for trial in trials):
        assert type(chosen["selector.depth"]) is int and chosen["selector.width"] in (
            16,
            24,
            32,
            40,
        )
        assert chosen["schedule"] in ("cosine", "constant")
    outcome = cli("summarise", tmp_path / "run")
    assert outcome.status == 0 and "objective" in outcome.out


def test_a_run_that_was_deleted_in_wandb_does_not_block_its_config(
    cli, tmp_path, wandb_folders, monkeypatch
):
    job = [
        "train",
        *jobs.CNN,
        "logger=wandb",
        "logger.offline=true",
        f"start={tmp_path / 'absent'}",
    ]
    assert cli(*job, *jobs.places(tmp_path)).refused("no model file")
    (record,) = tmp_path.glob("cache/runs/*")
    deleted, start = record.read_text(), wandb.init

    def refusing(**settings):
        if settings["id"] == deleted:
            raise wandb.errors.CommError(f"run {deleted} was previously created and deleted")
        return start(**settings)

    monkeypatch.setattr(wandb, "init", refusing)
    assert (
        cli(*job, *jobs.places(tmp_path)).refused("no model file") and record.read_text() != deleted
    )
