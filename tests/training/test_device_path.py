"""The GPU path on a strict stand-in; and, under `-m gpu`, on a real GPU."""

import numpy as np
import pytest

from copulanet.arrays import gpu_namespace, to_host
from copulanet.copulas.registry import MODELS
from copulanet.samples.heatmaps import MARGINS, Heatmap
from copulanet.samples.scenarios import BroadScenario, OrientedScenario
from copulanet.selectors.criteria import criteria
from copulanet.selectors.image.encoder import Encoder
from copulanet.selectors.registry import find_selector
from copulanet.training.image.extraction import FeatureExtractor, HeatmapData
from copulanet.training.parity import parity
from copulanet.training.runtime.shards import Shards
from tests import jobs


@pytest.fixture(params=["stand-in", pytest.param("gpu", marks=pytest.mark.gpu)])
def xp(request):
    return gpu_namespace(0) if request.param == "gpu" else request.getfixturevalue("device")


def test_the_stand_in_is_strict(device):
    array = device.arange(3)
    for lapse in (
        lambda: np.asarray(array),
        lambda: np.exp(array),
        lambda: array + np.arange(3),
        lambda: np.arange(3) * array,
        lambda: array[np.arange(2)],
        lambda: bool(array[0]),
        lambda: device.sum(array, where=True),
    ):
        with pytest.raises(TypeError):
            lapse()
    with pytest.raises(AttributeError):
        device.nanquantile  # noqa: B018


def test_every_stage_agrees_with_numpy(xp):
    assert {name: gap for name, (gap, most) in parity(xp).items() if not gap <= most} == {}


def test_the_broad_scenario_margins_and_criteria_agree_with_numpy(xp):
    scenario = BroadScenario(tied=0.5, run_length=1)
    ours, theirs = (scenario.draw(0, "test", lib.arange(40), 24).ranks for lib in (xp, np))
    np.testing.assert_array_equal(to_host(ours), theirs)
    for margin in MARGINS:
        density = Heatmap(margin).density
        np.testing.assert_allclose(to_host(density(ours[:2])), density(theirs[:2]), 1e-3, 1e-9)
    for criterion in criteria().values():
        found, expected = (criterion.judge(ranks[:2], MODELS).scores for ranks in (ours, theirs))
        np.testing.assert_allclose(to_host(found), expected, atol=1e-3)


def test_nothing_reaches_the_host_between_simulation_and_features(device, tmp_path):
    shards = Shards(tmp_path, OrientedScenario(n=(30, 40), run_length=5), 0, "train", 12, 12, {})
    data, module = (
        HeatmapData(shards, Heatmap(), 3.0, 4),
        FeatureExtractor(Encoder("random", "pool5")),
    )
    batches = [module.predict_step(batch, 0) for batch in data.batches(slice(0, 12), device)]
    assert all(isinstance(column, device.ndarray) for batch in batches for column in batch.values())
    assert device.ndarray.transfers == 0
    shards.write(slice(0, 12), batches)
    assert shards.read()["image"].shape == (12, 9216)


@pytest.mark.parametrize("job", [jobs.IMAGE, jobs.POSTERIOR], ids=["image", "posterior"])
def test_a_whole_job_runs_on_the_device_and_its_model_anywhere(xp, job, cli, tmp_path, monkeypatch):
    if real := hasattr(xp, "__file__"):
        job = [*job, "device=cuda"]
    else:
        for module in ("runtime.run", "image.extraction", "posterior.network"):
            monkeypatch.setattr(f"copulanet.training.{module}.namespace_of", lambda _: xp)
    assert cli("train", *job, *jobs.places(tmp_path)).status == 0
    assert real or xp.ndarray.transfers
    selector = find_selector(model=tmp_path / "run/model.safetensors")
    ranks = BroadScenario().draw(0, "test", np.arange(3), 35).ranks
    found, expected = (selector.judge(r, MODELS).weights for r in (xp.asarray(ranks), ranks))
    np.testing.assert_allclose(to_host(found), expected, atol=0.05 if real else 1e-6)
