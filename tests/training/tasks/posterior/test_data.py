from types import SimpleNamespace

import numpy as np

from copulanet.samples.scenarios import Scenario
from copulanet.training.runtime.shards import Shards
from copulanet.training.tasks.posterior import data


def test_an_epoch_streams_every_sample_once_and_holds_only_a_window(tmp_path, monkeypatch):
    shards, reads = Shards(tmp_path, Scenario(), 0, "train", 1003, 100, {}), []
    for ids in shards.pieces():
        own = np.arange(ids.start, ids.stop)
        shards.write(ids, [dict.fromkeys(("id", "views", "gaps", "model"), own)])
    read_one = Shards.read_one
    monkeypatch.setattr(Shards, "read_one", lambda *given: reads.append(1) or read_one(*given))
    monkeypatch.setattr(data, "_WINDOW", 200)
    module, seen = data.PosteriorData(shards, shards, 64), []
    for rank in range(2):
        strategy = SimpleNamespace(root_device="cpu")
        module.trainer = SimpleNamespace(
            current_epoch=0, global_rank=rank, world_size=2, strategy=strategy
        )
        reads.clear()
        for step, ((_, _, ids), _) in enumerate(module.train_dataloader(), 1):
            assert 100 * len(reads) <= 67 * step + 300
            seen += ids.tolist()
    assert sorted(seen) == list(range(1003)) != seen
