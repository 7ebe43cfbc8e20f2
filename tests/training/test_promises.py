"""What a release promises to those who train: config keys, caches, checkpoints, saved configs."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from hydra import compose, initialize_config_dir
from hydra.utils import get_object
from omegaconf import OmegaConf
from pandas import json_normalize

from copulanet.archive import Archive
from copulanet.cli.moved import follow_moves
from copulanet.cli.train import config_folder
from copulanet.samples.scenarios import Scenario
from copulanet.training.runtime.shards import Shards

FIXTURES = Path(__file__).parents[1] / "fixtures"
PROMISED = json.loads((FIXTURES / "public-surface.json").read_text())


@pytest.mark.parametrize("experiment", PROMISED["config"])
def test_config_keys(experiment):
    with initialize_config_dir(str(config_folder()), version_base="1.3"):
        config = OmegaConf.to_container(compose("config", [f"experiment={experiment}"]))
    assert set(PROMISED["config"][experiment].split()) <= set(json_normalize(config, max_level=1))


def test_a_cache_of_format_1_is_found_and_holds_the_samples_of_today():
    scenario = Scenario(n=20)
    shards = Shards(FIXTURES / "format-1", scenario, 0, "train", 3, 3, {"features": "ranks"})
    assert shards.missing() == []
    (batch,) = scenario.simulate(0, "train", shards.read()["id"])
    assert shards.read()["ranks"].tolist() == batch.ranks.tolist()


def test_a_saved_config_of_format_1_runs_from_its_cache_and_checkpoint(cli, tmp_path):
    shutil.copytree(FIXTURES / "format-1/run", tmp_path, dirs_exist_ok=True)
    shards = sorted(tmp_path.glob("cache/features/*/*"))
    (tmp_path / "saved").mkdir()  # Hydra would take a folder beside the config for a group
    shutil.move(tmp_path / "config.yaml", tmp_path / "saved")
    saved = ["--config-path", tmp_path / "saved", "--config-name", "config"]
    outcome = cli(
        "train", *saved, f"cache={tmp_path / 'cache'}", f"hydra.run.dir={tmp_path / 'run'}"
    )
    assert outcome.status == 0 and "Resuming from" in outcome.out + outcome.err
    assert sorted(tmp_path.glob("cache/features/*/*")) == shards
    ours, theirs = (
        Archive.load(folder / "model.safetensors").arrays for folder in (tmp_path / "run", tmp_path)
    )
    np.testing.assert_equal(ours, theirs)


def test_every_released_target_is_found():
    released = [
        *("selectors.encoder.Encoder", "training.devices.Cluster", "training.heads.HeadSettings"),
        *("training.image.train_image", "training.network.NetworkSettings", "training.jobs.train"),
        *("training.posterior.train_posterior", "training.run.SampleCounts"),
    ]
    for name in released:
        (moved,) = follow_moves({"job": [{"_target_": f"copulanet.{name}"}]})["job"]
        assert get_object(moved["_target_"]).__name__ == name.rpartition(".")[2]
