from types import SimpleNamespace

import numpy as np

from copulanet.simulation.scenarios import Scenario
from copulanet.training.examples import Examples
from copulanet.training.runtime.shards import Shards
from copulanet.training.samples import CachedSamples


def test_each_rank_reads_only_its_own_rows_and_holds_only_a_window(tmp_path, monkeypatch):
    examples = Examples(Scenario(), None, None, 0)
    samples = CachedSamples(examples, {}, {"train": 1003}, 1, 64, tmp_path, 100, 2**30 // 200, 1)
    for ids in samples.shards("train").pieces():
        samples.shards("train").write(ids, [{"id": np.arange(ids.start, ids.stop)}])
    read = []
    read_rows = Shards.read_rows

    def counted(*arguments):
        rows = read_rows(*arguments)
        read.extend(rows["id"])
        return rows

    monkeypatch.setattr(Shards, "read_rows", counted)

    def epoch(rank, ranks):
        strategy = SimpleNamespace(root_device="cpu")
        trainer = SimpleNamespace(
            current_epoch=0, global_rank=rank, world_size=ranks, strategy=strategy
        )
        read.clear()
        batches = []
        for step, rows in enumerate(samples.own_batches("train", trainer), 1):
            assert len(rows["id"]) == 64 // ranks and ranks * len(read) <= 64 * step + 300
            batches.append(rows["id"][rows["kept"] > 0].tolist())
        assert len(batches) == samples.steps("train") and len(read) <= sum(map(len, batches)) + 6
        return batches

    alone = epoch(0, 1)
    assert [first + second for first, second in zip(epoch(0, 2), epoch(1, 2), strict=True)] == alone
    assert sorted(np.concatenate(alone)) == list(range(1003)) != np.concatenate(alone).tolist()
