"""Return periods, storm events and the kernel estimate, each beside simpler work of ours."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal, stats

import copulanet as cn
from benchmarks.timing import in_turn, peak_megabytes, seconds


def margins():
    unit = [cn.Copula("gumbel", (2.0,)).sample(100, seed) for seed in range(10)]
    floods = stats.genextreme(-0.1, 300, 90).ppf(unit)

    def periods(kind):
        return [cn.select(flood, margins=kind).return_periods(700, 700) for flood in floods]

    works = [partial(periods, kind) for kind in ("auto", "genextreme")]
    auto, named = in_turn(works, 3) / len(floods)
    yield "a return period with auto margins, n = 100 (peer: one named family)", auto, named, 0.5


def hourly_record(years):
    hours = pd.date_range("1950-01-01", periods=8766 * years, freq="h", name="time")
    shocks = np.random.default_rng(0).normal(size=(len(hours), 2)) @ [[1, 0.6], [0, 0.8]]
    values = signal.lfilter([1], [1, -0.97], shocks, axis=0)
    return pd.DataFrame(values.round(2), hours, ["wave", "surge"])


def events():
    def extraction(record):
        return seconds(partial(cn.events, record, {"wave": "98%"}), 3)

    record = hourly_record(30)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "record.csv")
        record.to_csv(path)
        reading = seconds(partial(cn.read, path), 2)
        ours = extraction(cn.read(path))
    yield "events from 30 years of hourly rows (peer: reading the file)", ours, reading, 0.5
    large = extraction(hourly_record(300))
    yield "events from 300 years (peer: 10 x 30 years)", large, 10 * extraction(record), 10 / 15


def kernel():
    def fit(points):
        return cn.select(points, nonparametric=True).average.pdf(0.5, 0.5)

    def peak(points):
        return peak_megabytes(partial(fit, points))

    small, large = (cn.Copula("gumbel", (2.0,)).sample(n) for n in (30_000, 300_000))
    times = seconds(partial(fit, large), 2), 10 * seconds(partial(fit, small), 2)
    yield "select with a kernel, 300,000 rows (peer: 10 x 30,000)", *times, 10 / 12
    yield "the same: peak MB", peak(large), 10 * peak(small), 10 / 12


def reorder():
    rows, columns = 1_000_000, 20
    correlation = 0.3 + 0.7 * np.eye(columns)
    model = cn.Joint(cn.Elliptical(correlation))
    values = np.random.default_rng(0).lognormal(size=(rows, columns))

    def in_numpy():
        drawn = np.random.default_rng(1).multivariate_normal(np.zeros(columns), correlation, rows)
        return np.argsort(drawn, axis=0), np.sort(values, axis=0)

    ours, theirs = in_turn([partial(model.reorder, values), in_numpy], 3)
    yield (
        "reorder 1,000,000 x 20 (peer: NumPy's draws, their order and the sorted values)",
        ours,
        theirs,
        1 / 3,
    )
    megabytes = peak_megabytes(partial(model.reorder, values))
    yield "the same: peak MB (peer: the values' own size)", megabytes, values.nbytes / 2**20, 1 / 4
