"""copulanet beside its peers, in one run on the same cores: `scripts/benchmark.py [CASE...]`.

Needs the `peers` extra and an otherwise idle machine. The peer is slow, so in a batch it takes an
even spread of the samples, on a process for each core, and its time is scaled up.
"""

import os
import platform
import sys

from benchmarks.commands import command, limits, memory, scaling
from benchmarks.encoder import features
from benchmarks.measures import events, kernel, margins, reorder
from benchmarks.models import change, many_columns, rounded, vine_draws
from benchmarks.posteriors import posteriors
from benchmarks.release import release
from benchmarks.selection import batches, resampling, rolling, sampling, single, tied, vines, wide
from benchmarks.training import cnn_training, ranks

from copulanet.core.arrays import cores

CASES = {
    case.__name__: case
    for case in (
        *(batches, single, tied, wide, vines, sampling, resampling, rolling),
        *(change, many_columns, vine_draws, rounded, ranks, cnn_training, posteriors),
        *(margins, events, kernel, reorder, release, features, command, scaling, memory, limits),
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
