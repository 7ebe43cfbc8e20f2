"""The checkout beside an earlier release, which is taken from git. Each runs in its own process."""

import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.commands import PREDICT, write_rows
from benchmarks.selection import FACTORS
from benchmarks.timing import in_turn, process
from benchmarks.training import RELEASE, released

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
returns = 0.01 * factors(512, 20)
def work():
    for flood in floods[:count]:
        eval(sys.argv[1])
print(min(timeit.repeat(work, number=1, repeat=int(sys.argv[3]))) / count)
"""
PERIOD = "cn.select(flood, {}).return_periods(700, 700)"
CALLS = {
    "one select, n = 100": ("cn.select(flood)", None, 100, 1),
    "a vine of 10 columns, n = 500": ("cn.vine(table)", None, 1, 1),
    "a default return period with its interval, beside auto margins": (
        PERIOD.format(""),
        PERIOD.format("margins='auto'"),
        3,
        0.5,
    ),
    "a backtest of 20 assets and 256 forecasts": (
        "cn.backtest(returns, filters='garch', tail='lower')",
        None,
        1,
        3,
    ),
    "the same with a copula that changes": (
        "cn.backtest(returns, filters='garch', tail='lower', dynamic=True)",
        None,
        1,
        3,
    ),
}
"""Our call, the release's if that differs, the number of samples, and the target."""


def timed(call, count, folder):
    command = [sys.executable, "-c", TIMED, call, str(count), "1" if "backtest" in call else "3"]
    return float(subprocess.check_output(command, cwd=folder))


def time_and_peak(path, folder):
    start = time.perf_counter()
    peak = process(PREDICT, path, folder=folder)
    return time.perf_counter() - start, peak


def release():
    peer = f"(peer: {RELEASE})"
    with released() as earlier:
        folders = (CHECKOUT, earlier)
        for folder in folders:
            subprocess.run([sys.executable, "-m", "compileall", "-q", "copulanet"], cwd=folder)
        for work, (ours, theirs, count, target) in CALLS.items():
            runs = [
                (timed(ours, count, CHECKOUT), timed(theirs or ours, count, earlier))
                for _ in range(5 if count > 10 else 3)
            ]
            yield f"{work} {peer}", *np.min(runs, axis=0), target
        small = write_rows(earlier, 100)
        starts = in_turn([partial(process, PREDICT, small, folder=each) for each in folders], 9)
        yield f"copulanet predict, 100 rows {peer}", *starts, 1
        large = write_rows(earlier, 1_000_000)
        runs = [[time_and_peak(large, folder) for folder in folders] for _ in range(2)]
        times, peaks = np.min(runs, axis=0).T
        yield f"copulanet predict, 1,000,000 rows {peer}", *times, 1
        yield "the same: peak MB", *peaks, 1
