from types import SimpleNamespace

import numpy as np

from copulanet.simulation.scenarios import Scenario
from copulanet.training.runtime.shards import Shards
from copulanet.training.runtime.streaming import ShardData


def test_each_rank_reads_only_its_own_rows_and_holds_only_a_window(tmp_path, monkeypatch):
    shards = Shards(tmp_path, Scenario(), 0, "train", 1003, 100, {})
    for ids in shards.pieces():
        shards.write(ids, [{"id": np.arange(ids.start, ids.stop)}])
    read = []
    read_rows = Shards.read_rows

    def counted(*arguments):
        rows = read_rows(*arguments)
        read.extend(rows["id"])
        return rows

    monkeypatch.setattr(Shards, "read_rows", counted)
    module = ShardData([shards, shards], None, 64, window=200)

    def epoch(rank, ranks):
        strategy = SimpleNamespace(root_device="cpu")
        module.trainer = SimpleNamespace(
            current_epoch=0, global_rank=rank, world_size=ranks, strategy=strategy
        )
        read.clear()
        batches = []
        for step, (rows, _) in enumerate(module.train_dataloader(), 1):
            assert ranks * len(read) <= 67 * step + 300
            batches.append(rows["id"].tolist())
        assert sorted(read) == sorted(np.concatenate(batches))
        return batches

    alone = epoch(0, 1)
    together = [first + second for first, second in zip(epoch(0, 2), epoch(1, 2), strict=True)]
    assert list(map(sorted, together)) == list(map(sorted, alone))
    assert sorted(np.concatenate(alone)) == list(range(1003)) != np.concatenate(alone).tolist()
