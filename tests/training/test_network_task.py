"""Training the convolutional network: on any ranks, resumably, and under a user's own prior."""

import numpy as np
import pandas as pd
import pytest

import copulanet as cn
from copulanet.core.archive import Archive
from copulanet.networks.image.encoder import Encoder
from copulanet.simulation.pictures import draw_pictures
from copulanet.simulation.recorded import RecordedScenario
from tests import jobs

LONG = [*jobs.CNN, "samples.train=3200"]
OWN_PRIOR = ["scenario.families=[gumbel,joe,t]", "scenario.prior=[2,1,1]", "scenario.rotate=false"]
OWN_PRIOR += ["scenario.n=40", "scenario.tau=[0.2,0.5]"]


@pytest.mark.xdist_group("cnn")
def test_a_run_that_is_killed_and_resumed_on_two_ranks_gives_one_rank_s_weights(cli, tmp_path):
    whole, killed = tmp_path / "whole", tmp_path / "killed"
    killed.mkdir()
    assert cli("train", *LONG, *jobs.places(whole)).status == 0
    jobs.kill_when(jobs.start(killed, *LONG), lambda: any(killed.glob("cache/*/*/last.ckpt")))
    assert not (killed / "run/model.safetensors").exists()
    assert "Resuming from" in jobs.finish(jobs.start(killed, *LONG, "trainer.devices=2"))
    jobs.assert_same_model(killed, whole, tolerance=2e-3)
    assert np.abs(Archive.load(whole / "run/model.safetensors").arrays["output_bias"]).max() > 0.02
    assert not (whole / "cache/features").exists()
    logged = pd.read_csv(whole / "run/log/metrics.csv").dropna(axis=1, how="all")
    assert {"train/loss", "val/accuracy", "train/samples_per_second"} <= set(logged)
    assert set(jobs.metrics(whole / "run")["accuracy"]) == {"cnn", "shipped", "aic", "bic"}


@pytest.mark.parametrize(
    "job",
    [[*jobs.CNN, "selector.precision=bfloat16"], [*jobs.POSTERIOR, "selector.epochs=1"]],
    ids=["cnn", "posterior"],
)
def test_a_user_s_own_prior_is_recorded_used_and_stated(job, cli, tmp_path, points):
    assert cli("train", *job, *OWN_PRIOR, *jobs.places(tmp_path)).status == 0
    model = tmp_path / "run/model.safetensors"
    assert Archive.load(model).metadata["prior"] == {"t": 0.25, "gumbel": 0.5, "joe": 0.25}
    result = cn.select(points[:40], model=model)
    assert set(result.probabilities) == {"gumbel", "joe", "t"}
    assert "t 25%, gumbel 50% and joe 25%; |tau| from 0.2 to 0.5" in " ".join(result.warnings)
    assert "n from 40 to 40; here it is 30" in " ".join(
        cn.select(points[:30], model=model).warnings
    )
    with pytest.raises(cn.InputError, match="not trained on frank"):
        cn.select(points, model=model, families="frank")


def test_a_padded_batch_has_each_sample_s_own_picture():
    scenario, ids = RecordedScenario((20, 90), tied=0.7, run_length=1), np.arange(25)
    sizes = scenario.sizes(0, "test", ids)
    padded = draw_pictures(scenario.draw(0, "test", ids, sizes).observed(), 24, 90)
    for at in ids:
        alone = draw_pictures(
            scenario.draw(0, "test", ids[at, None], int(sizes[at])).observed(), 24, 90
        )
        for ours, theirs in zip(padded, alone, strict=True):
            np.testing.assert_allclose(ours[at], theirs[0], atol=1e-4)


@pytest.mark.xdist_group("cnn")
def test_fine_tuning_that_is_killed_and_resumed_on_two_ranks_gives_one_rank_s_weights(
    cli, tmp_path, points
):
    whole, killed = tmp_path / "whole", tmp_path / "killed"
    killed.mkdir()
    assert cli("train", *jobs.FINETUNE, *jobs.places(whole)).status == 0
    jobs.kill_when(
        jobs.start(killed, *jobs.FINETUNE), lambda: any(killed.glob("cache/*/*/last.ckpt"))
    )
    assert not (killed / "run/model.safetensors").exists()
    assert "Resuming from" in jobs.finish(jobs.start(killed, *jobs.FINETUNE, "trainer.devices=2"))
    jobs.assert_same_model(killed, whole, tolerance=3e-4)
    start = Encoder("random", "layer1", model="resnet18.a1_in1k").network.model.conv1.weight
    learnt = Archive.load(whole / "run/model.safetensors").arrays[
        "encoder.network.model.conv1.weight"
    ]
    assert np.abs(learnt - start.numpy()).max() > 1e-3
    results = [cn.select(points, model=each / "run/model.safetensors") for each in (whole, killed)]
    assert results[0].method == "finetuned"
    assert results[0].probabilities == pytest.approx(results[1].probabilities, abs=1e-3)


def test_a_short_run_shows_progress_logs_and_is_not_repeated(cli, tmp_path):
    job = [
        *jobs.CNN,
        "trainer.progress=true",
        "selector.checkpoint_every=200",
        *jobs.places(tmp_path),
    ]
    first = cli("train", *job)
    assert "5/10" in first.out and set(pd.read_csv(tmp_path / "run/log/metrics.csv")) >= jobs.LOGGED
    weights = Archive.load(tmp_path / "run/model.safetensors").arrays
    again = cli("train", *job)
    assert "Resuming from" in again.out and "5/10" not in again.out
    np.testing.assert_equal(Archive.load(tmp_path / "run/model.safetensors").arrays, weights)


@pytest.mark.parametrize(
    ("overrides", "last_step"),
    [
        (["trainer.max_steps=3"], 2),
        (["+trainer.accumulate_grad_batches=2"], 4),
        (["callbacks=early_stopping", "+callbacks.early_stopping.stopping_threshold=100"], 0),
    ],
)
def test_trainer_arguments_and_callbacks_take_effect(cli, tmp_path, overrides, last_step):
    assert cli("train", *jobs.CNN, *overrides, *jobs.places(tmp_path)).status == 0
    logged = pd.read_csv(tmp_path / "run/log/metrics.csv").dropna(subset="train/loss")
    assert logged.step.max() == last_step
