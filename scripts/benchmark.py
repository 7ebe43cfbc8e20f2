"""copulanet beside its peers, in one run on the same cores: `scripts/benchmark.py [CASE...]`.

Needs the `dev` extra and an otherwise idle machine. The peer is slow, so in a batch it takes an
even spread of the samples, on a process for each core, and its time is scaled up. The encoder's
cases run on a GPU where there is one.
"""

import bz2
import gzip
import io
import lzma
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
from scipy.stats import rankdata
from threadpoolctl import threadpool_limits

import copulanet as cn
from copulanet.arrays import cores, to_host
from copulanet.copulas.registry import ALL_FAMILIES, FAMILIES, find_model
from copulanet.inference.bootstrap import bootstrap
from copulanet.inference.likelihood.fitting import fit
from copulanet.samples.heatmaps import Heatmap, palette
from copulanet.samples.observations import observe
from copulanet.samples.ranks import rank
from copulanet.samples.recorded import RecordedScenario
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
    ours = seconds(lambda: cn.select_many(mixed, method="cnn"), 2)
    yield "the same by the CNN", ours, theirs, 100


@contextmanager
def one_thread():
    with mock.patch.dict(os.environ, OMP_NUM_THREADS="1"), threadpool_limits(1):
        yield


def one_at_a_time(ours, theirs, samples):
    """The mean time of each on one thread. Each sample is seen once, after one to warm up."""
    with one_thread():
        times = [[seconds(partial(work, s)) for work in (ours, theirs)] for s in samples]
    return np.mean(times[1:], axis=0)


def single():
    fresh = [simulated(7, n)[n % 7] for n in np.random.default_rng(0).permutation(range(100, 251))]
    yield (
        "one select at a new n from 100 to 250, one thread",
        *one_at_a_time(cn.select, peer_select, fresh),
        2.5,
    )
    large = [fresh[0], *simulated(2, 100_000)]
    yield "one select, n = 100,000, one thread", *one_at_a_time(cn.select, peer_select, large), 1


def peer_discrete(sample):
    ends = [rankdata(sample, end, axis=0) - (end == "min") for end in ("max", "min")]
    kinds = ["d" if len(np.unique(column)) < len(column) else "c" for column in sample.T]
    controls = pv.FitControlsBicop(family_set=PEER_FAMILIES, selection_criterion="aic")
    unit = np.asfortranarray(np.hstack(ends) / (len(sample) + 1))
    return pv.Bicop.from_data(unit, controls=controls, var_types=kinds)


def tied():
    for n, count in ((175, 6), (2500, 2)):
        scenarios = (
            RecordedScenario(tied=1.0, wide=0.0, kind=k)
            for k in ("zeros", "caps", "counts", "grades")
        )
        samples = [
            r.T / 2
            for each in scenarios
            for r in each.draw(0, "benchmark", np.arange(count), n).ranks
        ]
        yield (
            f"one tied select, n = {n:,}, one thread",
            *one_at_a_time(cn.select, peer_discrete, samples),
            1,
        )


def peer_parametric(sample):
    controls = pv.FitControlsBicop(family_set=pv.families.parametric, selection_criterion="aic")
    return pv.Bicop.from_data(pv.to_pseudo_obs(sample), controls=controls).rotation


def wide():
    same = np.stack(simulated(2000, 175))
    ours = seconds(lambda: cn.select_many(same, families="all"))
    yield (
        "select_many, 43 models, 2,000 of n = 175",
        ours,
        peer_batch(peer_parametric, same, 60),
        10,
    )
    times = one_at_a_time(partial(cn.select, families="all"), peer_parametric, same[:25])
    yield "one select, 43 models, n = 175, one thread", *times, 1


FACTORS = """
import numpy as np
random = np.random.default_rng(0)
def factors(n, d):
    shared = random.normal(size=(n, 2)) @ random.uniform(0.2, 1, (2, d))
    normal = shared + random.normal(size=(n, d))
    return normal / np.sqrt(random.chisquare(6, (n, 1)))
"""


def vines():
    exec(FACTORS, made := {})
    controls = pv.FitControlsVinecop(num_threads=cores())
    for n in (100, 500):
        table = made["factors"](n, 10)
        theirs = seconds(
            lambda t=table: pv.Vinecop.from_data(pv.to_pseudo_obs(t), controls=controls)
        )
        yield f"a vine of 10 columns, n = {n}", seconds(partial(cn.vine, table), 2), theirs, 2


def sampling():
    for family in ALL_FAMILIES[:-1]:
        count = 200_000 if family in FAMILIES else 50_000
        copula = cn.Copula.from_tau(family.name, 0.5, 4.5 if family.name == "t" else None)
        ours, theirs = (
            seconds(partial(draw, count), 3 if family in FAMILIES else 2)
            for draw in (copula.sample, copula.to_pyvinecopulib().sample)
        )
        yield f"{count:,} draws, {family.name}", ours, theirs, 1 if family in FAMILIES else 5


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
        data = observe(rank(truth.sample(250).T[None]))
        estimate = fit(data, [model]).position[0, 0]
        ours = seconds(partial(bootstrap, data, model, estimate, 1000, 0), 2)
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
            to_host(module.predict_step(b, 0)["image"]) for b in data.batches(np.arange(count), xp)
        ]

    with torch.inference_mode():
        whole, samples = seconds(extract, 2), simulated(30, (100, 250))
        theirs = seconds(lambda: [literal(sample) for sample in samples], 2) * count / 30
        yield f"simulate to fc2 features, {count} samples, {device}", whole, theirs, 5
        before = seconds(
            lambda: [to_host(b.columns["aic"]) for b in data.batches(np.arange(count), xp)], 2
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


def write_rows(folder, n, form="%.9f"):
    path = Path(folder, f"{n}.csv")
    np.savetxt(path, cn.Copula("gumbel", (2,)).sample(n), form, ",", header="x,y", comments="")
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


TRAIN = """
import sys
from copulanet.cli.main import main
small = ["samples.test=10", "selector.validation_samples=256", "selector.batch_size=256"]
assert not main(["train", "experiment=cnn", "device=cpu", "trainer.progress=false", *small,
                 *sys.argv[1:]])"""


def memory():
    """Peaks in MB, which other work on the machine does not change."""
    rounded = "import copulanet as cn; cn.select(cn.Copula('gumbel', (2,)).sample(10**6).round(2))"
    yield "select, a million tied rows: peak MB (peer: the cap)", process(rounded), 2000, 1
    large = FACTORS + "import copulanet; copulanet.vine(factors(1000, 50))"
    yield "a vine of 50 columns, n = 1,000: peak MB (peer: the cap)", process(large), 2000, 1
    peaks = []
    for steps in (20, 200):
        with tempfile.TemporaryDirectory() as folder:
            places = f"cache={folder}/cache", f"hydra.run.dir={folder}/run"
            peaks.append(process(TRAIN, f"samples.train={256 * steps}", *places))
    yield "training the CNN, 200 steps: peak MB (peer: 20 steps)", peaks[1], peaks[0], 0.95


REFUSE = """
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (2 * 10**9,) * 2)
from copulanet.cli.main import main
assert main(sys.argv[1:]) == int("stray" not in sys.argv[2]) * 2"""


def limits():
    """Here the peer is the 5 seconds that a refusal may take, under a cap of 2 GB."""
    stray = Path(__file__).parents[1] / "tests/fixtures/cases/stray_far_cell.xlsx"
    zeros = b"0" * 10**8
    with tempfile.TemporaryDirectory() as folder:
        contents = {
            "pairs, 2,000 columns": (b"1.5," * 1999 + b"2\n") * 200,
            "pairs, 20,000 columns": (b"1.5," * 19_999 + b"2\n") * 2000,
            "predict, 6 million rows": b"1.5,2.5\n" * 6_000_000,
            "predict, gzip of 4 GB": gzip.compress(zeros) * 40,
            "predict, bzip2 of 4 GB": bz2.compress(zeros) * 40,
            "predict, xz of 4 GB": lzma.compress(zeros, preset=1) * 40,
            "predict, a stray far cell (read)": stray.read_bytes(),
        }
        for name, content in contents.items():
            (path := Path(folder, "stray" if "stray" in name else "file")).write_bytes(content)
            yield name, seconds(partial(process, REFUSE, name.split(",")[0], path)), 5, 1
        small = write_rows(folder, 100)
        yield (
            "simulate, 30 million draws",
            seconds(partial(process, REFUSE, "simulate", small, "-n", "30000000")),
            5,
            1,
        )


CASES = {
    f.__name__: f
    for f in (
        batches,
        single,
        tied,
        wide,
        vines,
        sampling,
        resampling,
        rolling,
        features,
        command,
        scaling,
        memory,
        limits,
    )
}

if __name__ == "__main__":
    if strangers := set(sys.argv[1:]) - set(CASES):
        sys.exit(f"Unknown case {min(strangers)}. Choose from: {', '.join(CASES)}.")
    print(f"{platform.machine()}, {cores()} cores, load {os.getloadavg()[0]:.1f}\n")
    print("| work | ours (s) | peer (s) | ratio | target |\n| --- | --: | --: | --: | --: |")
    for case in sys.argv[1:] or CASES:
        for work, ours, theirs, target in CASES[case]():
            verdict = "" if theirs / ours >= target else ", missed"
            figures = (ours, theirs, theirs / ours, round(target, 2))
            cells = [f"{x:,.0f}" if x >= 100 else f"{x:.3g}" for x in figures]
            print(f"| {work} | {' | '.join(cells)}{verdict} |", flush=True)
