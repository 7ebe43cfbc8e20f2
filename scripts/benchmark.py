"""copulanet beside its peers, in one run on the same cores: `scripts/benchmark.py [CASE...]`.

Needs the `dev` extra and an otherwise idle machine. The peer is slow, so in a batch it takes an
even spread of the samples, on a process for each core, and its time is scaled up. The encoder's
cases run on a GPU where there is one.
"""

import io
import multiprocessing
import os
import platform
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pyvinecopulib as pv
from threadpoolctl import threadpool_limits

import copulanet as cn
from copulanet.arrays import cores, to_host
from copulanet.copulas.registry import FAMILIES, find_model
from copulanet.inference.bootstrap import bootstrap
from copulanet.inference.likelihood.fitting import fit
from copulanet.samples.heatmaps import Heatmap, palette
from copulanet.samples.ranks import rank
from copulanet.samples.scenarios import OrientedScenario, Scenario

PEER_FAMILIES = [getattr(pv.BicopFamily, family.vinecopulib_name) for family in FAMILIES]


def seconds(work, repeats=1):
    """The best of some runs."""

    def once():
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return min(once() for _ in range(repeats))


def simulated(count, n, run_length=1):
    """Raw values from the paper's test design."""
    batches = Scenario(n, run_length=run_length).simulate(0, "benchmark", np.arange(count))
    return [np.log(ranks.T / 2) for batch in batches for ranks in batch.ranks]


def peer_select(sample, preselect=True):
    controls = pv.FitControlsBicop(
        family_set=PEER_FAMILIES, selection_criterion="aic", preselect_families=preselect
    )
    return pv.Bicop.from_data(pv.to_pseudo_obs(sample), controls=controls).rotation


def peer_batch(work, items, most=300):
    some = items[:: max(1, len(items) // most)]
    with multiprocessing.get_context("spawn").Pool(cores()) as pool:
        pool.map(work, some[: 4 * cores()], 1)  # the workers' imports are not the peer's cost
        return seconds(lambda: pool.map(work, some, 5)) * len(items) / len(some)


def batches():
    same = np.stack(simulated(10_000, 175))
    ours, theirs = seconds(lambda: cn.select_many(same)), peer_batch(peer_select, same)
    yield "select_many, 10,000 of n = 175, first call", ours, theirs, 50
    yield "fit_many, the same samples", seconds(lambda: cn.fit_many(same)), theirs, 10
    mixed = simulated(10_000, (25, 250))
    ours, theirs = seconds(lambda: cn.select_many(mixed)), peer_batch(peer_select, mixed)
    yield "select_many, 10,000 of n from 25 to 250", ours, theirs, 10


@contextmanager
def one_thread():
    with mock.patch.dict(os.environ, OMP_NUM_THREADS="1"), threadpool_limits(1):
        yield


def single():
    for n, count in ((175, 30), (100_000, 2)):
        samples = simulated(count, n)
        cn.select(samples[0][:175])
        with one_thread():
            times = [
                [seconds(partial(work, s), 1 + 2 * (n < 1000)) for work in (cn.select, peer_select)]
                for s in samples
            ]
        ours, theirs = np.mean(times, axis=0)
        yield f"one warm select, one thread, n = {n:,}", ours, theirs, 1


def sampling():
    for family in FAMILIES:
        copula = cn.Copula.from_tau(family.name, 0.5, 4.5 if family.shape_range else None)
        ours, theirs = (
            seconds(partial(draw, 200_000), 3)
            for draw in (copula.sample, copula.to_pyvinecopulib().sample)
        )
        yield f"200,000 draws, {family.name}", ours, theirs, 1


def peer_replicate(label, seed):
    copula = cn.Copula.from_tau(label, 0.5, 4.5 if label == "t" else None).to_pyvinecopulib()
    unit = pv.to_pseudo_obs(copula.sample(250, seeds=[seed]))
    copula.fit(unit)
    empirical = ((unit[:, 0] <= unit[:, :1]) & (unit[:, 1] <= unit[:, 1:])).mean(axis=1)
    return ((empirical - copula.cdf(unit)) ** 2).sum()


def resampling():
    (sample,) = simulated(1, 250)
    ours = seconds(lambda: cn.select(sample, method="xv1"), 2)
    folds = [np.delete(sample, row, axis=0) for row in range(250)]
    theirs = peer_batch(partial(peer_select, preselect=False), folds, 80)
    yield "xv1 of all models, n = 250", ours, theirs, 10
    for label in (family.name for family in FAMILIES):
        truth = cn.Copula.from_tau(label, 0.5, 4.5 if label == "t" else None)
        model = find_model(label)
        ranks = rank(truth.sample(250).T)
        estimate = fit(ranks[None], [model]).position[0, 0]
        ours = seconds(partial(bootstrap, ranks, model, estimate, 1000, 0), 2)
        theirs = seconds(lambda label=label: [peer_replicate(label, s) for s in range(100)], 2) * 10
        yield f"1,000 bootstrap replicates, n = 250, {label} (a plain loop)", ours, theirs, 5


def rolling():
    (series,) = simulated(1, 5000)
    windows = [series[end - 104 : end] for end in range(104, 5001)]
    yield (
        "rolling, 5,000 rows",
        seconds(lambda: cn.rolling(series)),
        peer_batch(peer_select, windows),
        20,
    )


def features():
    import torch
    import torchvision
    from matplotlib.colors import ListedColormap
    from matplotlib.figure import Figure
    from PIL import Image

    from copulanet.selectors.image.encoder import Encoder
    from copulanet.training.image.extraction import FeatureExtractor, HeatmapData
    from copulanet.training.runtime.devices import choose_device, namespace_of
    from copulanet.training.runtime.shards import Shards

    device = torch.device(choose_device("auto"))
    xp, encoder, count = namespace_of(device), Encoder("random").to(device), 300
    plain = torchvision.models.alexnet().eval().to(device)
    plain.classifier = plain.classifier[:5]
    shards = Shards(Path(), OrientedScenario(), 0, "benchmark", count, count, {})
    data, module = HeatmapData(shards, Heatmap(), 3.0, 128), FeatureExtractor(encoder)

    def literal(sample):
        peer_select(sample)
        figure, file = Figure((4.8, 4.8)), io.BytesIO()
        panel = figure.add_axes((0, 0, 1, 1))
        panel.set_axis_off()
        panel.pcolormesh(
            Heatmap().density(rank(sample.T[None]))[0].T, cmap=ListedColormap(palette(12) / 255)
        )
        figure.savefig(file, format="png")
        pixels = np.array(Image.open(file).convert("RGB").resize((227, 227)))
        return plain(
            (torch.from_numpy(pixels).permute(2, 0, 1)[None] / 255).contiguous().to(device)
        ).cpu()

    def extract():
        return [
            to_host(module.predict_step(b, 0)["image"]) for b in data.batches(slice(0, count), xp)
        ]

    with torch.inference_mode():
        whole, samples = seconds(extract, 2), simulated(30, (100, 250))
        theirs = seconds(lambda: [literal(sample) for sample in samples], 2) * count / 30
        yield f"simulate to fc2 features, {count} samples, {device}", whole, theirs, 5
        before = seconds(
            lambda: [to_host(b.columns["aic"]) for b in data.batches(slice(0, count), xp)], 2
        )
        yield "the work before the encoder (peer: the whole extraction)", before, whole, 5
        images = torch.randint(256, (128, 227, 227, 3), dtype=torch.uint8, device=device)
        floats = (images.permute(0, 3, 1, 2) / 255).contiguous()
        ours = seconds(lambda: encoder(images).cpu(), 3)
        theirs = seconds(lambda: plain(floats).cpu(), 3)
        fast = encoder.uses_bfloat16(device.type)
        yield f"encoder, 128 images, {'bfloat16' if fast else 'float32'}", ours, theirs, 1 + fast


def process(*arguments):
    """Run Python to its end; return its peak memory in MB."""
    report = "; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    output = subprocess.check_output([sys.executable, "-c", arguments[0] + report, *arguments[1:]])
    return int(output.split()[-1]) / 1024


PREDICT = (
    "import sys; from copulanet.cli.main import main; assert not main(['predict', sys.argv[1]])"
)


def write_rows(folder, n):
    path = Path(folder, f"{n}.csv")
    np.savetxt(path, cn.Copula("gumbel", (2,)).sample(n), "%.9f", ",", header="x,y", comments="")
    return path


def command():
    with tempfile.TemporaryDirectory() as folder:
        ours = seconds(partial(process, PREDICT, write_rows(folder, 100)), 5)
    yield (
        "copulanet predict, 100 rows",
        ours,
        seconds(partial(process, "import pandas, scipy.stats"), 5),
        1 / 1.5,
    )


def scaling():
    """Here the peer is ten times our own time on a tenth of the work."""
    many = np.stack(simulated(4000, 175))
    small = seconds(partial(cn.select_many, many), 2)
    large = seconds(partial(cn.select_many, np.tile(many, (10, 1, 1))))
    yield "select_many, 40,000 samples (peer: 10 x 4,000)", large, 10 * small, 10 / 12
    with tempfile.TemporaryDirectory() as folder:
        files, peaks = [write_rows(folder, n) for n in (100_000, 1_000_000)], []
        small, large = (
            seconds(lambda file=file: peaks.append(process(PREDICT, file))) for file in files
        )
    yield (
        f"predict, 1,000,000 rows, peak {peaks[1]:.0f} MB (peer: 10 x 100,000)",
        large,
        10 * small,
        10 / 12,
    )


CASES = {
    f.__name__: f
    for f in (batches, single, sampling, resampling, rolling, features, command, scaling)
}

if __name__ == "__main__":
    if strangers := set(sys.argv[1:]) - set(CASES):
        sys.exit(f"Unknown case {min(strangers)}. Choose from: {', '.join(CASES)}.")
    print(f"{platform.machine()}, {cores()} cores, load {os.getloadavg()[0]:.1f}\n")
    print("| work | ours (s) | peer (s) | ratio | target |\n| --- | --: | --: | --: | --: |")
    for case in sys.argv[1:] or CASES:
        for work, ours, theirs, target in CASES[case]():
            verdict = "" if theirs / ours >= target else ", missed"
            cells = (
                work,
                f"{ours:.3g}",
                f"{theirs:.3g}",
                f"{theirs / ours:.3g}",
                f"{target:.2g}{verdict}",
            )
            print("| " + " | ".join(cells) + " |", flush=True)
