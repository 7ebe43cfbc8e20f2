"""The parts of `benchmark.py gpu`: `gpu_parts.py PART DEVICE [ARGUMENT...]` prints one's JSON.

Those that are compared with release 0.4 run under either version of the package.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import copulanet as cn

IS_RELEASE = find_spec("copulanet.core") is None


def timed(work):
    """Return the seconds, and the share of them in which the GPU was running a kernel."""
    query = ["nvidia-smi", "--query-gpu=utilization.gpu", "--format=csv,noheader,nounits"]
    watcher = shutil.which(query[0]) and subprocess.Popen(
        [*query, "--id=0", "--loop-ms=50"], stdout=subprocess.PIPE, text=True
    )
    start = time.perf_counter()
    work()
    seconds = time.perf_counter() - start
    shares = []
    if watcher:
        watcher.terminate()
        shares = [int(word) / 100 for word in watcher.communicate()[0].split() if word.isdigit()]
    return {"seconds": seconds, "busy": np.mean(shares) if shares else None}


def library(device):
    import torch

    from copulanet.training.runtime.devices import namespace_of

    return namespace_of(torch.device(device, 0))


def wait(device):
    if device == "cuda":
        import_module("torch").cuda.synchronize()


def device(_):
    import torch

    from copulanet.training.runtime.devices import cuda_obstacle

    obstacle = cuda_obstacle()
    name = obstacle or f"{torch.cuda.get_device_name(0)}, torch {torch.__version__}"
    return {"obstacle": obstacle, "name": name}


def kernels(device):
    from copulanet.training.parity import compare

    found = compare(library(device), 256 if device == "cuda" else 8, repeats=2)
    return {
        name: [v.difference, v.tolerance, v.error, v.device_seconds, v.cpu_seconds]
        for name, v in found.items()
    }


def tables(count):
    return cn.Copula("gumbel", (2.0,)).sample(150 * count).reshape(count, 150, 2)


def cold_start(device):
    samples = tables(100)
    return timed(lambda: cn.select_many(samples, method="cnn", device=device))["seconds"]


def stages(device):
    from copulanet.simulation.views import MirroredHeatmap
    from copulanet.training import RecordedScenario

    scenario = RecordedScenario((20, 2600), large=0.12, wide=0.1, tied=0.25, run_length=1)
    ids = library(device).arange(4096 if device == "cuda" else 64)
    batch = scenario.draw(0, "train", ids)
    data = batch.observed()
    works = {
        "design, draw and rank": partial(scenario.draw, 0, "train", ids),
        "ties, censoring and weights": batch.observed,
        "the view": partial(MirroredHeatmap().suited(scenario).inputs, data),
    }

    def twenty(work):
        for _ in range(20):
            work()
        wait(device)

    return {
        k: min(timed(partial(twenty, v))["seconds"] for _ in range(2)) / 20
        for k, v in works.items()
    }


def cnn_job(device, samples):
    fitting = import_module("copulanet.training.runtime.trainers").RankTrainer
    if IS_RELEASE and not find_spec(
        "cuml"
    ):  # Release 0.4 asks for cuML, but this job never uses it.
        devices = import_module("copulanet.training.runtime.devices")
        devices.find_spec = lambda name: True
        devices.share_memory_pool = lambda cupy: None
    main = import_module("copulanet.cli.main" if IS_RELEASE else "copulanet.app.cli.main").main
    found = {}
    fit = fitting.fit
    fitting.fit = lambda *given, **named: found.update(timed(partial(fit, *given, **named)))
    with tempfile.TemporaryDirectory() as folder:
        sizes = [
            f"samples.train={samples}",
            "samples.test=2000",
            "selector.validation_samples=2048",
        ]
        places = [f"cache={folder}/cache", f"hydra.run.dir={folder}", "trainer.progress=false"]
        # The test is run on sizes that its batches can share, so that it takes little of the time.
        job = ["train", "experiment=cnn", "scenario.run_length=50", f"device={device}"]
        whole = timed(partial(main, [*job, *sizes, *places]))
        metrics = json.loads(Path(folder, "metrics.json").read_text())
    facts = {"right": metrics["accuracy"]["cnn"], "uncaptured": metrics.get("uncaptured", [])}
    return found | facts | {"whole": whole["seconds"]}


def paper(device):
    import torch

    from copulanet.simulation.scenarios import OrientedScenario
    from copulanet.training import Encoder, Heatmap
    from copulanet.training.paper.extraction import HeatmapData
    from copulanet.training.runtime.shards import Shards

    count = 20_000 if device == "cuda" else 50
    encoder = Encoder("random").to(device)
    shards = Shards(Path(), OrientedScenario(), 0, "benchmark", count, count, {})
    data = HeatmapData(shards, partial(encoder.pictures, Heatmap()), 3.0, None)
    images = torch.randn(count // 10, 227, 227, 3, device=device)

    def whole():
        for batch in data.batches(np.arange(count), library(device)):
            encoder(batch.images).cpu()

    def alone():
        for _ in range(10):
            encoder(images).cpu()

    whole()
    return timed(whole) | {"alone": timed(alone)["seconds"]}


def selection(device, count):
    samples = tables(int(count))
    samples = import_module("cupy").asarray(samples) if device == "cuda" else samples
    found = {}
    for method in ("cnn", "posterior"):
        cn.select_many(samples[:2000], method=method)
        found[method] = timed(partial(cn.select_many, samples, method=method))
    return found


def torchvine(device):
    """Return the seconds for one sample, among the same six families."""
    import torch
    import torchvine as tv

    families = [
        getattr(tv.BicopFamily, k)
        for k in ("gaussian", "student", "frank", "gumbel", "joe", "clayton")
    ]
    controls = tv.FitControlsBicop(family_set=families, selection_criterion="aic")
    samples = torch.tensor(tables(11), device=device)

    def select(some):
        return [tv.Bicop().select(tv.to_pseudo_obs(sample), controls) for sample in some]

    select(samples[:1])
    return timed(partial(select, samples[1:]))["seconds"] / 10


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
