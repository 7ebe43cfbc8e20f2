"""Kernel launches and waits for the device, by stage: `python -m scripts.count_launches`.

The real CuPy runs on the CPU (tests/emulator), at the settings that a GPU gets by default.
"""

import os
import sys

import numpy as np
import torch

from copulanet.networks.image.features import describe
from copulanet.simulation.heatmaps import Heatmap
from copulanet.simulation.orientation import orient
from copulanet.simulation.padding import padded_pieces
from copulanet.simulation.scenarios import OrientedScenario
from copulanet.training.costs import SHIPPED, step_costs
from copulanet.training.paper.extraction import GPU_BATCH
from copulanet.training.tasks.cnn.data import AT_ONCE, simulate_pictures
from copulanet.training.tasks.cnn.network import CnnSettings
from tests import emulator
from tests.emulator import runtime


def counted(stage):
    runtime.counts.clear()
    return stage(), (runtime.counts["launches"], runtime.counts["waits"])


def image_stages(xp, samples, scenario, heatmap):
    """One batch of the paper's pipeline, from seed to image."""
    ids, rows = np.arange(samples), {}
    sizes = scenario.sizes(0, "train", ids)
    batch, rows["drawing"] = counted(lambda: scenario.draw(0, "train", xp.asarray(ids), sizes))
    (ranks, _), rows["orienting"] = counted(lambda: orient(batch.ranks, 3.0, batch.sizes))
    _, rows["statistics and AIC"] = counted(lambda: describe(ranks, 3.0, batch.sizes))
    _, rows["rendering"] = counted(lambda: heatmap.render(ranks, batch.sizes))
    return rows | {"seed to image": tuple(np.sum(list(rows.values()), axis=0))}


def cnn_block(xp, ids, scenario=SHIPPED):
    """The steps of experiment=cnn that one rank simulates at once."""
    return counted(lambda: simulate_pictures(scenario, 0, "train", ids, 24, xp))[1]


def main():
    xp = emulator.install()
    stages = image_stages(xp, GPU_BATCH, OrientedScenario(), Heatmap())
    rows = [(name, GPU_BATCH, *found) for name, found in stages.items()]
    ids = 8 * np.arange(AT_ONCE)  # those of the first of eight ranks
    rows.append(("a block of the CNN's steps, seed to tensor", len(ids), *cnn_block(xp, ids)))
    print("| stage | samples | launches | waits | launches a sample | waits a sample |")
    print("| --- | --: | --: | --: | --: | --: |")
    for name, samples, launches, waits in rows:
        shares = f"{launches / samples:.2f} | {waits / samples:.3f}"
        print(f"| {name} | {samples:,} | {launches:,} | {waits} | {shares} |")
    sizes = np.sort(SHIPPED.sizes(0, "train", ids))
    padded = sum(sizes[own].max() * len(sizes[own]) for own in padded_pieces(sizes, xp))
    print(f"\nThe block's padded elements are {padded / sizes.sum():.2f} times its real ones.")
    step = CnnSettings().batch_size
    print(f"A step of {step:,} samples, on a CPU: {step_costs(torch.device('cpu'), step, step)}")


if __name__ == "__main__":
    main()
    sys.stdout.flush()
    os._exit(0)  # CuPy's own clean-up would call a driver that is gone by then
