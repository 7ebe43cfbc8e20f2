"""Delivering a command's answer: to the terminal, as JSON, and into files."""

import json
import shlex
import sys
from argparse import Namespace
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from copulanet.files import write_atomically
from copulanet.presentation.page import page
from copulanet.presentation.sections import Section, as_text, printable


def show(options: Namespace, sections: Sequence[Section], record: dict[str, Any]) -> None:
    print(json.dumps(record, allow_nan=False) if options.json else as_text(sections))


def write(path: str, content: str | bytes | Iterable[bytes]) -> None:
    write_atomically(path, content)
    told_of(path)


def told_of(path: str) -> None:
    print(f"Wrote {printable(path)}", file=sys.stderr)


def write_report(options: Namespace, title: str, sections: Sequence[Section]) -> None:
    source = "standard input" if options.file == "-" else Path(options.file).name
    names = ("transform", "resample", "window", "step", "replicates", "seed")
    given = [
        f"{name} {value}" for name in names if (value := getattr(options, name, None)) is not None
    ]
    changes = [
        options.resample and f"{options.resample}ly",
        options.transform
        and f"{options.transform}{'es' if options.transform.endswith('s') else 's'}",
    ]
    title += f" ({' '.join(filter(None, changes))})" if any(changes) else ""
    command = shlex.join(["copulanet", *options.arguments])
    write(
        options.report,
        page(title, sections, command, f"Data: {source}. Settings: {', '.join(given)}."),
    )


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows for strict JSON: a missing or infinite number is null, and a date is text."""
    dated = table.apply(lambda column: column.astype(str) if column.dtype.kind == "M" else column)
    return list(
        dated.astype(object)
        .where(table.notna() & ~table.isin([np.inf, -np.inf]), None)
        .to_dict("records")
    )


def risk_records(**tables: pd.DataFrame) -> dict[str, Any]:
    """`records` with a row for each cell, for tables whose columns are (figure, level)."""
    return {
        name: records(table.stack([0, 1]).rename("value").reset_index())
        for name, table in tables.items()
    }
