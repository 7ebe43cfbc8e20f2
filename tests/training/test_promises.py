"""What a release promises to those who train: config keys, caches, checkpoints, saved configs."""

import json
from pathlib import Path

import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf
from pandas import json_normalize

from copulanet.app.cli.train import config_folder
from copulanet.simulation.scenarios import Scenario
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
