import os

import numpy as np
import pytest
import torch
import torchvision

from copulanet import InputError
from copulanet.networks.image.encoder import Encoder

IMAGES = np.random.default_rng(0).integers(256, size=(3, 227, 227, 3), dtype=np.uint8)


@pytest.fixture(scope="module")
def alexnet():
    torch.manual_seed(0)
    return torchvision.models.alexnet().eval()


@pytest.mark.parametrize("layer", ["fc2", "pool5"])
def test_features_are_torchvision_s_from_its_own_cache(alexnet, layer, tmp_path, monkeypatch):
    monkeypatch.setenv("TORCH_HOME", str(tmp_path))
    (cached := tmp_path / "hub/checkpoints/alexnet-owt-7be5be79.pth").parent.mkdir(parents=True)
    torch.save(alexnet.state_dict(), cached)
    normalise = torchvision.transforms.Normalize([0.485, 0.456, 0.406], [0.229, 0.224, 0.225])
    with torch.no_grad():
        expected = alexnet.features(
            normalise(torch.tensor(IMAGES).permute(0, 3, 1, 2) / 255)
        ).flatten(1)
        expected = alexnet.classifier[:5](expected) if layer == "fc2" else expected
    encoder = Encoder("imagenet", layer, precision="float32").train()
    np.testing.assert_allclose(encoder.encode(IMAGES), expected, rtol=1e-3, atol=1e-5)
    assert not any(parameter.requires_grad for parameter in encoder.parameters())
    cached.unlink()


def test_bfloat16_is_close_to_float32():
    exact, fast = (
        Encoder("random", "pool5", 0, p).encode(IMAGES).astype(float)
        for p in ("float32", "bfloat16")
    )
    assert 0 < np.linalg.norm(fast - exact) < 0.02 * np.linalg.norm(exact)


def test_random_weights_follow_their_seed():
    first, again, other = (
        Encoder("random", "pool5", seed).identity["sha256"] for seed in (1, 1, 2)
    )
    assert first == again != other


def test_a_convolutional_file_serves_pool5_only(alexnet, tmp_path):
    torch.save(
        {k: v for k, v in alexnet.state_dict().items() if "features" in k}, tmp_path / "c.pth"
    )
    assert Encoder(str(tmp_path / "c.pth"), "pool5").encode(IMAGES).shape == (3, 9216)
    with pytest.raises(InputError, match=r"only the convolutional.*encoder.layer=pool5"):
        Encoder(str(tmp_path / "c.pth"), "fc2")


def test_a_failed_download_names_the_ways_out(tmp_path, monkeypatch):
    def offline(*arguments, **keywords):
        raise OSError("no network")

    monkeypatch.setenv("TORCH_HOME", str(tmp_path))
    monkeypatch.setattr(torch.hub, "download_url_to_file", offline)
    with pytest.raises(InputError, match=r"TORCH_HOME.*path.*random"):
        Encoder()


def test_a_weights_file_cannot_run_code(tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    torch.save({"features.0.weight": Trap()}, tmp_path / "trap.pth")
    with pytest.raises(InputError, match="more than plain tensors"):
        Encoder(str(tmp_path / "trap.pth"))
    assert not (tmp_path / "sprung").exists()
