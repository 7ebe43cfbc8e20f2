"""Encoders from timm: against timm itself, and through a whole job."""

from dataclasses import replace

import numpy as np
import pytest
import safetensors.torch
import timm
import torch

import copulanet as cn
from copulanet.core.archive import Archive
from copulanet.networks.image.encoder import Encoder
from copulanet.training import Cluster
from copulanet.training.runtime.devices import choose_device
from tests import jobs

IMAGES = torch.randint(256, (3, 64, 64, 3), generator=torch.Generator().manual_seed(0)).byte()
SMALL = [each for each in jobs.IMAGE if not each.startswith("encoder.")] + ["encoder.pixels=64"]


@pytest.mark.downloads
def test_pretrained_resnet_trains_predicts_and_checks_its_weights(cli, tmp_path, points):
    outcome = cli("train", "encoder=resnet18", "selector=image", *SMALL, *jobs.places(tmp_path))
    assert outcome.status == 0, outcome.err
    metrics = jobs.metrics(tmp_path / "run")
    assert (metrics["encoder"], metrics["encoder_weights"]) == ("resnet18.a1_in1k", "imagenet")
    model = tmp_path / "run/model.safetensors"
    found = cn.select_many([points], model=model)
    assert found.method == "image" and found.probabilities.sum() == pytest.approx(1)

    peer = timm.create_model("resnet18.a1_in1k", pretrained=True, features_only=True).eval()
    settings = timm.data.resolve_data_config(peer.pretrained_cfg)
    mean, spread = (torch.tensor(settings[name])[:, None, None] for name in ("mean", "std"))
    expected = peer((IMAGES.permute(0, 3, 1, 2) / 255 - mean) / spread)[2].flatten(1).detach()
    encoder = Encoder("imagenet", "layer2", 0, "float32", "resnet18.a1_in1k", 64).train()
    np.testing.assert_allclose(encoder(IMAGES), expected, rtol=2e-3, atol=2e-3)

    state = {name: value.contiguous() for name, value in peer.state_dict().items()}
    safetensors.torch.save_file(state, tmp_path / "own.safetensors")
    assert cn.select_many([points], model=model, weights=tmp_path / "own.safetensors") == found
    state["conv1.weight"] += 1
    safetensors.torch.save_file(state, tmp_path / "own.safetensors")
    with pytest.raises(cn.InputError, match="not those that this model was trained with"):
        cn.select(points, model=model, weights=tmp_path / "own.safetensors")


def test_a_sweep_over_timm_s_names_runs_on_two_ranks_with_a_cache_for_each(tmp_path, points):
    sweep = ["-m", "encoder=test_vit.r160_in1k,test_resnet", "encoder.weights=random", *SMALL]
    jobs.finish(jobs.start(tmp_path, *sweep, "trainer.devices=2", "encoder.precision=bfloat16"))
    names = [jobs.metrics(tmp_path / "run" / job)["encoder"] for job in "01"]
    assert names == ["test_vit.r160_in1k", "test_resnet"]
    assert len({path.parent for path in jobs.shards(tmp_path)}) == 4
    model = tmp_path / "run/0/model.safetensors"
    assert "random test_vit" in " ".join(cn.select(points, model=model).warnings)

    file = Archive.load(model)
    for name in ("hf-hub:someone/model", f"local-dir:{tmp_path}", "os.system"):
        identity = file.metadata["encoder"] | {"model": name}
        replace(file, metadata=file.metadata | {"encoder": identity}).save(tmp_path / "other")
        with pytest.raises(cn.InputError, match="neither alexnet nor"):
            cn.select(points, model=tmp_path / "other")


def test_weights_that_cannot_be_had_stop_the_run_with_the_cause(cli, tmp_path, monkeypatch):
    def offline(*_, **__):
        raise OSError("no route to the hub")

    monkeypatch.setattr(timm, "create_model", offline)
    outcome = cli("train", "encoder=resnet50", *SMALL, *jobs.places(tmp_path))
    assert outcome.refused("resnet50", "no route to the hub", "encoder.weights")


def test_an_unknown_layer_lists_the_known_ones():
    with pytest.raises(cn.InputError, match=r"pooled, act1, layer1.*layer4"):
        Encoder("random", "fc2", model="resnet18")


@pytest.mark.parametrize("fault", ["driver", "capability"])
def test_a_gpu_that_is_too_old_is_not_used_and_doctor_says_why(cli, monkeypatch, fault):
    def init():
        if fault == "driver":
            raise RuntimeError("The NVIDIA driver on your system is too old (found version 11040).")

    answers = {
        "is_available": True,
        "device_count": 1,
        "get_device_capability": (6, 1),
        "get_arch_list": ["sm_75", "sm_120"],
    }
    for name, answer in answers.items():
        monkeypatch.setattr(torch.cuda, name, lambda *_, answer=answer: answer)
    monkeypatch.setattr(torch.cuda, "init", init)
    assert choose_device("auto", Cluster()) == "cpu"
    outcome = cli("doctor")
    assert (
        outcome.status == 0
        and "too old" in " ".join(outcome.out.split())
        and "tolerance" in outcome.out
    )
