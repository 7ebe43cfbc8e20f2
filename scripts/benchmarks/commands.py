"""Whole commands: their time, their growth, their memory and their refusals."""

import bz2
import gzip
import lzma
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import copulanet as cn
from benchmarks.selection import FACTORS, simulated
from benchmarks.timing import process, seconds

PREDICT = """
import sys
from copulanet.__main__ import main
sys.argv.insert(1, "predict")
assert not main()"""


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
from copulanet.app.cli.main import main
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
from copulanet.app.cli.main import main
assert main(sys.argv[1:]) == int("stray" not in sys.argv[2]) * 2"""


def limits():
    """Here the peer is the 5 seconds that a refusal may take, under a cap of 2 GB."""
    stray = Path(__file__).parents[2] / "tests/fixtures/cases/stray_far_cell.xlsx"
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
