"""What a release promises to those who train: config keys, caches, checkpoints, saved configs."""

import json
import re
from pathlib import Path

import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf
from pandas import json_normalize

import copulanet.training
from copulanet.app.cli.train import config_folder
from copulanet.core.archive import Archive
from copulanet.simulation.scenarios import Scenario

FIXTURES = Path(__file__).parents[1] / "fixtures"
PROMISED = json.loads((FIXTURES / "public-surface.json").read_text())


@pytest.mark.parametrize("experiment", PROMISED["config"])
def test_config_keys(experiment):
    with initialize_config_dir(str(config_folder()), version_base="1.3"):
        config = OmegaConf.to_container(compose("config", [f"experiment={experiment}"]))
    assert set(PROMISED["config"][experiment].split()) <= set(json_normalize(config, max_level=1))


def test_a_seed_gives_the_samples_that_it_always_has():
    (shard,) = FIXTURES.glob("format-1/features/*/*")
    stored = Archive.load(shard).arrays
    (batch,) = Scenario(n=20).simulate(0, "train", stored["id"])
    assert stored["ranks"].tolist() == batch.ranks.tolist()


def test_a_config_names_only_public_classes():
    targets = {
        name
        for path in config_folder().rglob("*.yaml")
        for name in re.findall(r"_target_: copulanet\.(\S+)", path.read_text())
    }
    public = {f"training.{name}" for name in copulanet.training.__all__}
    assert {name for name in targets - public if not name.startswith("training.studies.")} == set()
