"""copulanet beside its peers, in one run on the same cores: `scripts/benchmark.py [CASE...]`.

Needs the `peers` extra and an otherwise idle machine. The peer is slow, so in a batch it takes an
even spread of the samples, on a process for each core, and its time is scaled up. The case `gpu`
runs only when it is named, and needs only the `cuda` extra.
"""

import os
import platform
import sys
from importlib import import_module

from copulanet.core.arrays import cores

MODULES = {
    "selection": "batches single tied wide vines sampling resampling rolling",
    "models": "change many_columns vine_draws rounded",
    "training": "ranks cnn_training simulator_training",
    "posteriors": "posteriors",
    "measures": "margins events kernel reorder",
    "release": "release",
    "encoder": "features",
    "commands": "command scaling memory limits",
    "gpu": "gpu",
}
CASES = {case: module for module, cases in MODULES.items() for case in cases.split()}

if __name__ == "__main__":
    if strangers := set(sys.argv[1:]) - set(CASES):
        sys.exit(f"Unknown case {min(strangers)}. Choose from: {', '.join(CASES)}.")
    print(f"{platform.machine()}, {cores()} cores, load {os.getloadavg()[0]:.1f}\n")
    print("| work | ours (s) | peer (s) | ratio | target |\n| --- | --: | --: | --: | --: |")
    for case in sys.argv[1:] or [case for case in CASES if case != "gpu"]:
        for work, *measured in getattr(import_module(f"benchmarks.{CASES[case]}"), case)():
            cells = ["", "", "", ""]
            if len(measured) == 1:  # It has no peer.
                cells[0] = f"{measured[0]:.3g}"
            elif measured:
                ours, theirs, target = measured
                figures = (ours, theirs, theirs / ours, round(target, 2))
                cells = [f"{x:,.0f}" if x >= 100 else f"{x:.3g}" for x in figures]
                cells[-1] += "" if theirs / ours >= target else ", missed"
            print(f"| {work} | {' | '.join(cells)} |", flush=True)
