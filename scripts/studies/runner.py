"""Runs a study's samples on every core, and keeps each result so that a run can resume."""

import json
import multiprocessing
import os
import warnings
from argparse import ArgumentParser
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from copulanet.core.arrays import cores

Task = Sequence[Any]


def parser(about: str | None, samples: int) -> ArgumentParser:
    arguments = ArgumentParser(description=about)
    arguments.add_argument("results", type=Path, help="a file of the results so far, to add to")
    arguments.add_argument("--samples", type=int, default=samples, help="in each cell")
    arguments.add_argument("--seed", type=int, default=2026, help="the reported run has 2026")
    return arguments


def run(
    work: Callable[[Task], list[dict[str, Any]]], tasks: list[Task], path: Path
) -> pd.DataFrame:
    """Return the rows that `work` gives for all the tasks."""
    lines = path.read_text().splitlines() if path.exists() else []
    done = {tuple(task): rows for task, rows in map(json.loads, lines)}
    waiting = [task for task in tasks if tuple(task) not in done]
    with multiprocessing.Pool(cores(), _prepare) as pool, path.open("a") as file:
        for task, rows in zip(waiting, pool.imap(work, waiting), strict=True):
            print(json.dumps([task, rows]), file=file, flush=True)
            done[tuple(task)] = rows
    return pd.DataFrame([row for task in tasks for row in done[tuple(task)]])


def _prepare() -> None:
    os.environ["OMP_NUM_THREADS"] = "1"  # there is a process on each core
    threadpool_limits(1)
    warnings.simplefilter("ignore", UserWarning)
