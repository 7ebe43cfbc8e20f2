"""The Hydra application, on one rank."""

import numpy as np
import pytest
import torch
from omegaconf import OmegaConf

import copulanet as cn
from copulanet.copulas.registry import LABELS, MODELS, flip_table
from copulanet.core.archive import Archive
from copulanet.networks.image.encoder import Encoder
from copulanet.simulation.scenarios import Scenario
from tests import jobs


@pytest.fixture
def train(cli, tmp_path):
    return lambda *overrides: cli("train", *overrides, *jobs.places(tmp_path))


def test_the_smoke_experiment_leaves_a_model_metrics_and_config(train, cli, tmp_path, csv_file):
    outcome, run = train("experiment=smoke", "device=cpu"), tmp_path / "run"
    assert outcome.status == 0 and "Device: cpu" in outcome.out and "random weights" in outcome.out
    metrics = jobs.metrics(run)
    assert (metrics["status"], metrics["encoder_weights"]) == ("finished", "random")
    assert metrics["accuracy"]["combined"] > 0.25  # chance is 1 in 18
    assert OmegaConf.load(run / "config.yaml").encoder.layer == "fc2"
    answer = cli("predict", csv_file, "--model", run / "model.safetensors", "--json").json
    assert answer["method"] == "combined" and set(answer["probabilities"]) == set(LABELS)
    assert sum(answer["probabilities"].values()) == pytest.approx(1)
    assert any("random AlexNet weights" in warning for warning in answer["warnings"])


def test_prediction_repeats_the_job_s_test_and_undoes_the_orientation(train, tmp_path, points):
    assert train(*jobs.IMAGE).status == 0
    model = tmp_path / "run/model.safetensors"
    batches = Scenario(n=(30, 40)).simulate(0, "test", np.arange(30))
    chosen = cn.select_many([ranks.T for b in batches for ranks in b.ranks], model=model).labels
    truth = [LABELS[index] for batch in batches for index in batch.model]
    assert (
        np.mean(np.equal(chosen, truth)) == jobs.metrics(tmp_path / "run")["accuracy"]["combined"]
    )
    signs = [(1, 1), (-1, 1), (1, -1), (-1, -1)]
    shares = cn.select_many([points * sign for sign in signs], model=model).probabilities
    for flip in range(4):
        np.testing.assert_allclose(shares[flip][flip_table(MODELS)[:, flip]], shares[0], atol=1e-3)


def test_a_model_refuses_other_weights_and_finds_its_own_when_moved(train, tmp_path, points):
    for seed in (1, 2):
        torch.save(Encoder("random", "pool5", seed).alexnet.state_dict(), tmp_path / f"{seed}.pth")
    assert train(*jobs.IMAGE, f"encoder.weights={tmp_path / '1.pth'}").status == 0
    model, moved = tmp_path / "run/model.safetensors", tmp_path / "moved.pth"
    before = cn.select(points, model=model).probabilities
    (tmp_path / "1.pth").rename(moved)
    assert cn.select(points, model=model, weights=moved).probabilities == before
    with pytest.raises(cn.InputError, match="not those that this model was trained with"):
        cn.select(points, model=model, weights=tmp_path / "2.pth")
    with pytest.raises(cn.InputError, match="holds a combined selector"):
        cn.select(points, model=model, weights=moved, method="aic")


def test_features_are_reused_by_other_heads_and_by_nothing_else(train, tmp_path):
    def extracts(*changes):
        assert train(*jobs.IMAGE, *changes).status == 0
        return jobs.metrics(tmp_path / "run")["stages"].get("extract", {}).get("samples", 0)

    assert extracts() == 173 + 30
    assert extracts("selector.features=image-only", "selector.components=9") == 0
    assert extracts("samples.train=200") == 40
    assert (
        extracts("heatmap.colouring=sqrt")
        == extracts("encoder.seed=1")
        == extracts("seed=1")
        == 203
    )


def test_statistics_alone_need_no_weights(train, tmp_path, points):
    assert (
        train(*jobs.IMAGE, "encoder.weights=absent", "selector.features=three-statistics").status
        == 0
    )
    assert Archive.load(tmp_path / "run/model.safetensors").metadata["encoder"] is None
    assert cn.select(points, model=tmp_path / "run/model.safetensors").rotation in (0, 180)


@pytest.mark.parametrize(
    ("override", "phrase"),
    [
        ("scenario.rho=1", "scenario.rho"),
        ("+scenario.rho=1", 'Unknown config key "scenario.rho"'),
        ("+rho=1", 'Unknown config key "rho"'),
        ("experiment=absent", "smoke"),
        ("scenario.tau=1.5", "scenario.tau is 1.5"),
        ("selector.components=500", "selector.components is 500"),
        ("selector.train_share=much", "wrong type"),
        ("heatmap.margin=beta", "laplace"),
        ("encoder.weights=absent.pth", "no weights file"),
        ("trainer.devices=0", "trainer.devices"),
        ("trainer.use_distributed_sampler=true", "trainer.use_distributed_sampler cannot be set"),
        ("trainer.max_stepz=3", 'Unknown config key "trainer.max_stepz"'),
        ("encoder=resnet1000", "timm.list_models()"),
        ("device=cuda", "torch finds no CUDA device"),
    ],
)
def test_a_bad_config_fails_before_any_work(train, tmp_path, monkeypatch, override, phrase):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    assert train(*jobs.IMAGE, override).refused(phrase)
    assert not (tmp_path / "cache").exists()
