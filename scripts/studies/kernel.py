"""Held-out log density with the kernel estimate, less pyvinecopulib's, on real pairs and on a wave.

The folder of tables is the one that `held_out.py` describes.
"""

from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pyvinecopulib as pv
import runner
from held_out import real_pairs, split

import copulanet as cn

SIZES = (50, 100, 250, 1000)


@cache
def _pairs(folder: Path) -> dict[str, np.ndarray]:
    return {name: table.to_numpy() for name, table in real_pairs(folder).items()}


def wave(seed: int) -> np.ndarray:
    random = np.random.default_rng(seed)
    x = random.uniform(size=5000)
    return np.column_stack([x, np.sin(4 * np.pi * x) + 0.5 * random.normal(size=len(x))])


def gain(folder: Path, task: runner.Task) -> list[dict[str, Any]]:
    seed, name, n, repeat = task
    is_wave = name == "wave"
    place = 0 if is_wave else list(_pairs(folder)).index(name)
    train, test = split(
        wave(seed + repeat) if is_wave else _pairs(folder)[name], n, seed + 100 * place + repeat
    )
    controls = (
        pv.FitControlsBicop(family_set=[pv.BicopFamily.tll]) if is_wave else pv.FitControlsBicop()
    )
    peer = np.log(pv.Bicop.from_data(pv.to_pseudo_obs(train), controls=controls).pdf(test)).mean()
    row = {"data": name, "is_wave": is_wave, "n": n}
    for title, nonparametric in (("parametric", False), ("with kernel", True)):
        average = cn.select(train, families="all", nonparametric=nonparametric).average
        row[title] = 1000 * (average.log_pdf(*test.T).mean() - peer)
    return [row]


if __name__ == "__main__":
    parser = runner.parser(__doc__, 3)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--wave-only", action="store_true")
    options = parser.parse_args()
    repeats = {"wave": 4 * options.samples}
    repeats |= {} if options.wave_only else dict.fromkeys(_pairs(options.folder), options.samples)
    tasks: list[runner.Task] = [
        (options.seed, name, n, repeat)
        for name, count in repeats.items()
        for n in SIZES
        for repeat in range(count)
        if name == "wave" or len(_pairs(options.folder)[name]) >= n + 70
    ]
    rows = runner.run(partial(gain, options.folder), tasks, options.results)
    means = rows.groupby(["is_wave", "n", "data"]).mean().groupby(["is_wave", "n"])
    print("In thousandths a row. The peer is its default on real pairs, and tll on the wave.")
    print(means.agg(["mean", "sem", "count"]).round(1).to_string())
