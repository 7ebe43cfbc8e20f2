"""`copulanet summarise`."""

from argparse import Namespace
from pathlib import Path

from copulanet.core.errors import require
from copulanet.presentation.sections import Section, as_text
from copulanet.presentation.warnings import warning_sections


def summarise(options: Namespace) -> int:
    """Summarise a sweep, and return the exit status, which is 1 if a job failed or is missing."""
    require("hydra", "train")
    from copulanet.training.studies.sweep import summarise_sweep

    summary = summarise_sweep(Path(options.folder))
    table = summary.table.map(
        lambda value: f"{value:.4g}" if isinstance(value, float) else value, "ignore"
    )
    done = [table.fillna(""), *summary.remarks] if len(table) else summary.remarks
    print(as_text([Section("", done), *warning_sections(summary.problems)]))
    return int(bool(summary.problems))
