"""A sweep's folder as one table and one figure (the paper's Figure 6, for the (n, tau) grid)."""

import json
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from copulanet.errors import InputError
from copulanet.files import write_atomically
from copulanet.plots.evaluation import accuracy_curves
from copulanet.plots.style import save_figure


@dataclass(frozen=True)
class SweepSummary:
    table: pd.DataFrame
    """One row for each job and selector: the swept keys, accuracy, and its quartiles if any."""
    problems: list[str]
    """A line for each job that failed or is missing."""


def summarise_sweep(folder: Path) -> SweepSummary:
    """Read the jobs, and write summary.csv and summary.png beside them."""
    jobs = _planned_jobs(folder)
    rows: list[dict[str, Any]] = []
    problems = []
    for number, swept in enumerate(jobs):
        name = " ".join([f"Job {number}", *(f"{key}={value}" for key, value in swept.items())])
        try:
            metrics = json.loads((folder / str(number) / "metrics.json").read_text())
        except (OSError, ValueError):
            problems.append(f"{name} is missing: it has not run, or has not finished.")
            continue
        if metrics["status"] != "finished":
            problems.append(f"{name} failed: {metrics['error']}")
            continue
        scores = {key: [value] for key, value in metrics.get("accuracy", {}).items()}
        if set(metrics.get("validation", {})) == set(scores):
            scores = metrics.get("validation", {})
        for selector, values in scores.items():
            lower, upper = np.quantile(values, [0.25, 0.75])
            spread = {"lower": lower, "upper": upper} if len(values) > 1 else {}
            rows.append({**swept, "selector": selector, "accuracy": np.mean(values), **spread})
    table = pd.DataFrame(rows)
    if rows:
        write_atomically(folder / "summary.csv", table.to_csv(index=False, float_format="%.6g"))
        save_figure(accuracy_curves(_panels(table, list(jobs[0]))), folder / "summary.png")
    return SweepSummary(table, problems)


def _planned_jobs(folder: Path) -> list[dict[str, Any]]:
    """The swept values of each job, in the order in which Hydra's basic sweeper numbers them."""
    if not (folder / "multirun.yaml").is_file():
        raise InputError(f'"{folder}" has no multirun.yaml. Give the folder of a sweep (train -m).')
    plan = OmegaConf.load(folder / "multirun.yaml").hydra
    configured = [f"{key}={value}" for key, value in (plan.sweeper.get("params") or {}).items()]
    overrides = OverridesParser.create().parse_overrides([*configured, *plan.overrides.task])
    latest = {override.key_or_group: override for override in overrides}
    axes = {
        key: [v if isinstance(v, int | float) else str(v) for v in override.sweep_iterator()]
        for key, override in latest.items()
        if override.is_sweep_override()
    }
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def _panels(table: pd.DataFrame, keys: list[str]) -> dict[str, pd.DataFrame]:
    """The last swept key runs along the horizontal axis; the others make the panels."""
    if len(keys) < 2:
        return {"": table.set_index(keys or ["selector"], drop=False)}
    titles = table[keys[:-1]].apply(
        lambda row: ", ".join(f"{k} = {v}" for k, v in row.items()), axis=1
    )
    return {
        str(title): part.set_index(keys[-1]) for title, part in table.groupby(titles, sort=False)
    }
