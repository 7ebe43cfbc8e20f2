"""The quantities behind the manual's cost model."""

import numpy as np
import pytest
import torch
from hydra import compose, initialize_config_dir
from hydra.utils import instantiate

from copulanet.app.cli.doctor import cost_section
from copulanet.app.cli.train import config_folder
from copulanet.networks.cnn.selector import shipped_cnn
from copulanet.simulation.padding import padded_pieces
from copulanet.training.costs import SHIPPED, step_costs


def scenario_of(experiment):
    with initialize_config_dir(str(config_folder()), version_base="1.3"):
        return instantiate(
            compose("config", [f"experiment={experiment}"]).scenario, _convert_="all"
        )


def test_the_measured_workload_is_the_shipped_experiment():
    assert scenario_of("cnn").design() == SHIPPED.design()


@pytest.mark.parametrize("experiment", ["cnn", "finetune", "insurer", "simulators"])
@pytest.mark.parametrize("is_gpu", [False, True])
def test_little_is_padding(experiment, is_gpu, monkeypatch):
    monkeypatch.setattr("copulanet.simulation.padding.on_gpu", lambda xp: is_gpu)
    sizes = np.sort(scenario_of(experiment).sizes(0, "train", np.arange(16_384)))
    pieces = [sizes[own] for own in padded_pieces(sizes, np)]
    assert np.array_equal(np.concatenate(pieces), sizes)
    assert sum(own.max() * len(own) for own in pieces) <= 1.5 * sizes.sum()


def test_bytes_and_arithmetic_follow_from_the_network():
    few, many = (step_costs(torch.device("cpu"), 32, learnt) for learnt in (8, 32))
    weights = sum(own.size for own in shipped_cnn()._weights.values())
    assert many["learning"].size == 4 * weights
    assert many["learning"].operations == 4 * few["learning"].operations > 8 * 32 * weights / 2
    assert many["simulation"].size > 32 * 24 * 24 * 2 * 4
    assert many["learning"].launches > 0


@pytest.mark.parametrize("device", ["cpu", pytest.param("cuda:0", marks=pytest.mark.gpu)])
def test_doctor_tabulates_them(device):
    (table,) = cost_section(torch.device(device), 64).parts
    assert table.stage.tolist() == ["simulation, 64 samples", "learning, 64 samples"]
    assert (table.launches[1:] > 0).all() and table.waits[1] <= 1
