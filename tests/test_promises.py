"""What a release promises: its names, arguments, flags and config keys, and its stored files.

Add to these lists freely. Taking away from them, or remaking a fixture, breaks someone's work.
"""

import dataclasses
import inspect
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from hydra import compose, initialize_config_dir
from hydra.utils import get_object
from omegaconf import OmegaConf
from pandas import json_normalize

import copulanet as cn
from copulanet.archive import Archive
from copulanet.cli.arguments import build_parser
from copulanet.cli.moved import follow_moves
from copulanet.cli.train import config_folder
from copulanet.samples.scenarios import Scenario
from copulanet.training.runtime.shards import Shards

FIXTURES = Path(__file__).parent / "fixtures"
PROMISED = json.loads((FIXTURES / "public-surface.json").read_text())


def members(name):
    value = getattr(cn, name)
    if inspect.isfunction(value):
        return list(inspect.signature(value).parameters)
    if not dataclasses.is_dataclass(value):
        return []
    names = {field.name for field in dataclasses.fields(value)} | set(dir(value))
    methods = {k: f for k, f in inspect.getmembers(value, inspect.isfunction) if k[0] != "_"}
    names |= {
        f"{k}({p})" for k, f in methods.items() for p in list(inspect.signature(f).parameters)[1:]
    }
    return sorted(name for name in names if name[0] != "_")


def flags(command, capsys):
    with pytest.raises(SystemExit):
        build_parser().parse_args([command, "--help"])
    return sorted(
        set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", capsys.readouterr().out.split("\n\n")[0]))
    )


def config_keys(experiment):
    with initialize_config_dir(str(config_folder()), version_base="1.3"):
        config = OmegaConf.to_container(compose("config", [f"experiment={experiment}"]))
    return sorted(key for key in json_normalize(config, max_level=1) if "._" not in key)


def test_python_names_and_arguments():
    assert sorted(cn.__all__) == sorted(PROMISED["python"])
    for name, promised in PROMISED["python"].items():
        assert set(promised.split()) <= set(members(name)), name


@pytest.mark.parametrize("command", PROMISED["flags"])
def test_flags(command, capsys):
    assert set(PROMISED["flags"][command].split()) <= set(flags(command, capsys))


@pytest.mark.parametrize("experiment", PROMISED["config"])
def test_config_keys(experiment):
    assert set(PROMISED["config"][experiment].split()) <= set(config_keys(experiment))


def test_json_keys(points):
    assert set(PROMISED["json"].split()) <= set(cn.select(points).to_dict())


@pytest.mark.parametrize("kind", ["posterior", "image"])
def test_a_model_file_of_format_1_gives_the_answer_that_it_gave(kind, points):
    expected = json.loads((FIXTURES / "format-1/answers.json").read_text())[kind]
    result = cn.select(points, model=FIXTURES / f"format-1/{kind}.safetensors")
    # The image model allows for a machine that encodes in bfloat16.
    assert result.probabilities == pytest.approx(expected, abs=0.03 if kind == "image" else 1e-4)


def test_a_cache_of_format_1_is_found_and_holds_the_samples_of_today():
    scenario = Scenario(n=20)
    shards = Shards(FIXTURES / "format-1", scenario, 0, "train", 3, 3, {"features": "ranks"})
    assert shards.missing() == []
    (batch,) = scenario.simulate(0, "train", shards.read()["id"])
    assert shards.read()["ranks"].tolist() == batch.ranks.tolist()


def test_a_model_file_of_format_1_keeps_mid_ranks(points):
    expected = json.loads((FIXTURES / "format-1/tied-answers.json").read_text())
    tied = np.maximum(np.floor(12 * points), 4)
    from_file = cn.select(tied, model=FIXTURES / "format-1/posterior.safetensors")
    assert from_file.probabilities == pytest.approx(expected["file"], abs=1e-6)
    assert "mid-ranks" in " ".join(from_file.warnings)
    assert cn.select(tied, ties="midrank").probabilities == pytest.approx(
        expected["shipped"], abs=1e-6
    )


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


def test_a_stored_vine_gives_the_density_that_it_gave():
    expected = json.loads((FIXTURES / "format-2/vine.json").read_text())
    vine = cn.Vine.load(FIXTURES / "format-2/vine.safetensors")
    assert vine.log_pdf(expected["points"]) == pytest.approx(expected["log_pdf"], abs=1e-8)


def test_every_released_target_is_found():
    released = [
        *("selectors.encoder.Encoder", "training.devices.Cluster", "training.heads.HeadSettings"),
        *("training.image.train_image", "training.network.NetworkSettings", "training.jobs.train"),
        *("training.posterior.train_posterior", "training.run.SampleCounts"),
    ]
    for name in released:
        (moved,) = follow_moves({"job": [{"_target_": f"copulanet.{name}"}]})["job"]
        assert get_object(moved["_target_"]).__name__ == name.rpartition(".")[2]
