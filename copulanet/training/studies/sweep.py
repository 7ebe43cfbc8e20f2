"""A sweep's folder as one table and one figure (the paper's Figure 6, for the (n, tau) grid)."""

import json
from dataclasses import dataclass
from itertools import product
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf
from scipy import stats

from copulanet.core.errors import InputError
from copulanet.core.figures import save_figure
from copulanet.core.files import write_atomically
from copulanet.training.figures import accuracy_curves

_LEGEND = (
    "lower and upper are a 95% confidence interval for the accuracy, and lead_lower and lead_upper "
    "are one for the paired difference from AIC. Seeds are pooled. Any quartiles are over splits."
)


@dataclass(frozen=True)
class SweepSummary:
    table: pd.DataFrame
    """A row for each setting and selector or, for a job with no accuracy, its numbers."""
    problems: list[str]
    """A line for each job that failed or is missing."""
    remarks: list[str]


def summarise_sweep(folder: Path) -> SweepSummary:
    """Read the jobs, and write summary.csv and summary.png beside them."""
    if not (folder / "multirun.yaml").is_file():
        raise InputError(f'"{folder}" has no multirun.yaml. Give the folder of a sweep (train -m).')
    jobs, remarks = (
        _trials(folder) if (folder / "search.log").exists() else (_planned_jobs(folder), [])
    )
    folders = {
        OmegaConf.load(path).hydra.job.num: path.parents[1]
        for path in folder.rglob(".hydra/hydra.yaml")
    }
    settings: dict[tuple[Any, ...], list[dict[str, Any]]] = {}
    problems = []
    for position, swept in enumerate(jobs):
        number = swept.get("trial", position)
        name = " ".join([f"Job {number}", *(f"{key}={value}" for key, value in swept.items())])
        try:
            metrics = json.loads(
                (folders.get(number, folder / str(number)) / "metrics.json").read_text()
            )
        except (OSError, ValueError):
            problems.append(f"{name} is missing: it has not run, or has not finished.")
            continue
        if metrics["status"] != "finished":
            problems.append(f"{name} failed: {metrics['error']}")
            continue
        problems += [
            f"{name}: {key} had no effect." for key in metrics.get("no_effect", ()) if key in swept
        ]
        settings.setdefault(tuple(each for each in swept.items() if each[0] != "seed"), []).append(
            metrics
        )
    table = pd.DataFrame([dict(key) | row for key, runs in settings.items() for row in _rows(runs)])
    if len(table):
        write_atomically(folder / "summary.csv", table.to_csv(index=False, float_format="%.6g"))
        written = "summary.csv"
        if "lower" in table:
            keys = ["trial"] if "trial" in jobs[0] else [key for key in jobs[0] if key != "seed"]
            save_figure(accuracy_curves(_panels(table, keys)), folder / "summary.png")
            remarks.insert(0, _LEGEND)
            written += " and summary.png"
        remarks.append(f"Wrote {written} in {folder}.")
    return SweepSummary(table, problems, remarks)


def _rows(runs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Pool the runs of one setting, which differ in their seed."""
    first = runs[0]
    if not (isinstance(first.get("accuracy"), dict) and "samples" in first):
        numbers = pd.json_normalize(
            [{k: v for k, v in run.items() if k not in ("format", "stages")} for run in runs]
        )
        kept = [name for name in numbers if isinstance(numbers[name].iloc[0], Real)]
        return [{"seeds": len(runs), **numbers[kept].mean().to_dict()}]
    by_splits = set(first.get("validation", {})) == set(first["accuracy"])
    scores = {
        name: np.array(
            [run["validation"][name] if by_splits else [run["accuracy"][name]] for run in runs]
        )
        for name in first["accuracy"]
    }
    count = sum(run["samples"] for run in runs)
    rows = []
    for name, values in scores.items():
        # The splits overlap, so together they are taken to be worth only one split's samples.
        exact = stats.binomtest(round(values.mean() * count), count).proportion_ci(method="wilson")
        reach = _between_seeds(values)
        row = {"selector": name, "accuracy": values.mean()}
        row |= {
            "lower": min(exact.low, values.mean() - reach),
            "upper": max(exact.high, values.mean() + reach),
        }
        if name == first.get("selector") and "lead_standard_error" in first:
            lead = values - scores["aic"]
            error = np.linalg.norm([run["lead_standard_error"] for run in runs]) / len(runs)
            reach = max(1.96 * float(error), _between_seeds(lead))
            row |= {
                "lead_over_aic": lead.mean(),
                "lead_lower": lead.mean() - reach,
                "lead_upper": lead.mean() + reach,
            }
        if values.shape[1] > 1:
            row["first_quartile"], row["third_quartile"] = np.quantile(values, [0.25, 0.75])
        if name == first.get("selector"):
            row |= pd.DataFrame(map(_posterior_scores, runs)).mean().to_dict()
        rows.append(row | ({"seeds": len(runs)} if len(runs) > 1 else {}))
    return rows


def _posterior_scores(run: dict[str, Any]) -> dict[str, float]:
    """Return a run's objective and, if it learnt posteriors, their scores and their coverage."""
    scores = {f"score of {model}": v for model, v in run.get("posterior_score", {}).items()}
    covered = {f"{k} covered": v["coverage_90"] for k, v in run.get("parameters", {}).items()}
    return {"objective": run.get("objective") or np.nan} | scores | covered


def _between_seeds(scores: np.ndarray) -> float:
    """Return the half-width of a 95% interval for the mean score, from runs with several seeds.

    Unlike an interval from the test samples, it includes the randomness of training.
    """
    return float(1.96 * stats.sem(scores.mean(axis=1))) if len(scores) > 1 else 0.0


def _trials(folder: Path) -> tuple[list[dict[str, Any]], list[str]]:
    from copulanet.training.studies.search import open_study

    trials = [each for each in open_study(folder).trials if not each.user_attrs.get("killed")]
    done = [trial for trial in trials if trial.state.name == "COMPLETE"]
    remarks = [
        f"Trial {trial.number} was pruned." for trial in trials if trial.state.name == "PRUNED"
    ]
    if done:
        best = min(done, key=lambda trial: trial.values[0])
        values = " ".join(f"{key}={value}" for key, value in best.params.items())
        remarks.append(
            f"The best trial is {best.number}, with the objective {best.value:.4f}: {values}."
        )
    return [{"trial": trial.number, **trial.params} for trial in trials], remarks


def _planned_jobs(folder: Path) -> list[dict[str, Any]]:
    """Return the swept values of each job, in the order in which Hydra numbers the jobs."""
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
    """Split the table into a figure's panels. The last swept key runs along the horizontal axis."""
    if len(keys) < 2:
        return {"": table.set_index(keys[0] if keys else pd.Index(table.selector.to_numpy()))}
    titles = table[keys[:-1]].apply(
        lambda row: ", ".join(f"{k} = {v}" for k, v in row.items()), axis=1
    )
    return {
        str(title): part.set_index(keys[-1]) for title, part in table.groupby(titles, sort=False)
    }
