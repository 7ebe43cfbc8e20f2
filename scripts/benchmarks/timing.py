"""Timing a call, a batch of the peer's, or a whole process."""

import multiprocessing
import os
import subprocess
import sys
import time
import tracemalloc
from contextlib import contextmanager
from functools import partial
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

from copulanet.core.arrays import cores


def seconds(work, repeats=1):
    """The best of some runs."""

    def once():
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return min(once() for _ in range(repeats))


def in_turn(works, repeats):
    """The best time of each. They alternate, so that a drift in the machine's speed hits all."""
    return np.min([[seconds(work) for work in works] for _ in range(repeats)], axis=0)


def peer_batch(work, items, most=300):
    some = items[:: max(1, len(items) // most)]
    with multiprocessing.get_context("spawn").Pool(cores()) as pool:
        pool.map(work, some[: 4 * cores()], 1)  # the workers' imports are not the peer's cost
        return seconds(lambda: pool.map(work, some, 5)) * len(items) / len(some)


@contextmanager
def one_thread():
    with mock.patch.dict(os.environ, OMP_NUM_THREADS="1"), threadpool_limits(1):
        yield


def one_at_a_time(ours, theirs, samples):
    """The mean time of each on one thread. Each sample is seen once, after one to warm up."""
    with one_thread():
        times = [[seconds(partial(work, s)) for work in (ours, theirs)] for s in samples]
    return np.mean(times[1:], axis=0)


def process(code, *arguments, folder=None):
    """Run Python to its end, and return its peak memory in MB. It imports from `folder` first."""
    report = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    output = subprocess.check_output([sys.executable, "-c", code + report, *arguments], cwd=folder)
    return int(output.split()[-1]) / 1024


def peak_megabytes(work):
    """The most memory that a call allocates at once."""
    tracemalloc.start()
    work()
    megabytes = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return megabytes
