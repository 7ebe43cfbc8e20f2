"""Kernel launches, waits for the device and kernels compiled: `python -m scripts.count_launches`.

The real CuPy runs on the CPU (tests/emulator). A copy to the device counts as a launch, and one
from it as a wait. Each path runs twice and is counted the second time, when its tables and weights
are on the device already.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pytest

import copulanet as cn
from copulanet.simulation.scenarios import OrientedScenario
from copulanet.simulation.views import MirroredHeatmap
from copulanet.training import Encoder, Heatmap, RecordedScenario, Scenario
from copulanet.training.examples import Examples
from copulanet.training.heads import ModelChoice
from copulanet.training.paper.extraction import HeatmapData
from copulanet.training.runtime.shards import Shards
from tests import emulator
from tests.emulator import runtime

CNN_SCENARIO = RecordedScenario(
    (20, 2600), (0.0, 0.95), large=0.12, wide=0.1, tied=0.25, run_length=1
)
"""The samples of experiment=cnn."""


def counted(work):
    """Return the launches, the waits and the number of different kernels."""
    runtime.launched.clear()
    work()
    runtime.counts.clear()
    work()
    return runtime.counts["launches"], runtime.counts["waits"], len(runtime.launched)


def cnn_step(xp, samples):
    views = MirroredHeatmap().suited(CNN_SCENARIO)
    examples = Examples(CNN_SCENARIO, views, ModelChoice().targets, 0)
    return counted(lambda: examples.at_once("train", xp.arange(samples)))


def paper_batch(xp, samples, heatmap=Heatmap()):  # noqa: B008
    encoder = Encoder("random", "pool5")
    shards = Shards(Path(), OrientedScenario(), 0, "train", samples, samples, {})
    data = HeatmapData(shards, lambda *ranks: encoder.pictures(heatmap, *ranks), 3.0, None)
    return counted(lambda: list(data.batches(np.arange(samples), xp)))


def selection(samples, method):
    batches = Scenario(n=(25, 250), run_length=1).simulate(0, "count", np.arange(samples))
    tables = [ranks.T / 2 for batch in batches for ranks in batch.ranks]
    return counted(lambda: cn.select_many(tables, method=method, device="cuda"))


def main():
    xp = emulator.install()
    from tests.emulator.learners import serve

    serve(xp, pytest.MonkeyPatch())
    rows = {
        "`experiment=cnn`, from seed to tensor": (4096, cnn_step(xp, 4096)),
        "The paper's pipeline, from seed to the encoder's input": (2000, paper_batch(xp, 2000)),
        "`select_many` by the CNN, n from 25 to 250": (2000, selection(2000, "cnn")),
        "The same by the default selector": (2000, selection(2000, "posterior")),
    }
    print("| work | samples | launches | waits | kernels |\n| --- | --: | --: | --: | --: |")
    for work, (samples, counts) in rows.items():
        print(f"| {work} | {samples:,} | {' | '.join(map(str, counts))} |")


if __name__ == "__main__":
    main()
    sys.stdout.flush()
    os._exit(0)  # CuPy's own clean-up would call a driver that is gone by then
