"""The checkout beside an earlier release, which is taken from git. Each runs in its own process."""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.commands import PREDICT, write_rows
from benchmarks.selection import FACTORS
from benchmarks.timing import in_turn, process

RELEASE = "998f183"
CHECKOUT = Path(__file__).parents[2]

TIMED = f"""{FACTORS}
import sys, timeit, warnings
from scipy import stats
import copulanet as cn
warnings.simplefilter("ignore")
unit = [cn.Copula("gumbel", (2.0,)).sample(100, seed) for seed in range(100)]
floods = stats.genextreme(-0.1, 300, 90).ppf(unit)
table = factors(500, 10)
count = int(sys.argv[2])
def work():
    for flood in floods[:count]:
        eval(sys.argv[1])
print(min(timeit.repeat(work, number=1, repeat=3)) / count)
"""
CALLS = {
    "one select, n = 100": ("cn.select(flood)", 100, 1),
    "a vine of 10 columns, n = 500": ("cn.vine(table)", 1, 1),
    "a return period with its interval, GEV margins, n = 100": (
        "cn.select(flood, margins='genextreme').return_periods(700, 700)",
        3,
        3,
    ),
}


def timed(call, count, folder):
    command = [sys.executable, "-c", TIMED, call, str(count)]
    return float(subprocess.check_output(command, cwd=folder))


def time_and_peak(path, folder):
    start = time.perf_counter()
    peak = process(PREDICT, path, folder=folder)
    return time.perf_counter() - start, peak


def release():
    peer = f"(peer: {RELEASE})"
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", RELEASE, "copulanet"], cwd=CHECKOUT)
        subprocess.run(["tar", "-x"], input=archive, cwd=earlier, check=True)
        folders = (CHECKOUT, earlier)
        for folder in folders:
            subprocess.run([sys.executable, "-m", "compileall", "-q", "copulanet"], cwd=folder)
        for work, (call, count, target) in CALLS.items():
            yield f"{work} {peer}", *(timed(call, count, folder) for folder in folders), target
        small = write_rows(earlier, 100)
        starts = in_turn([partial(process, PREDICT, small, folder=each) for each in folders], 9)
        yield f"copulanet predict, 100 rows {peer}", *starts, 1
        large = write_rows(earlier, 1_000_000)
        runs = [[time_and_peak(large, folder) for folder in folders] for _ in range(2)]
        times, peaks = np.min(runs, axis=0).T
        yield f"copulanet predict, 1,000,000 rows {peer}", *times, 4
        yield "the same: peak MB", *peaks, 1
