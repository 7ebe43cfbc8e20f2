"""What the commands that read a file share: loading it, and delivering their answer."""

import json
import shlex
import sys
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd

from copulanet.analysis.transforms import resample, transform
from copulanet.errors import InputError
from copulanet.files import write_atomically
from copulanet.presentation.page import page
from copulanet.presentation.sections import Section, as_text, printable
from copulanet.tables.output import check_outputs
from copulanet.tables.table import ReadOptions, Table


@dataclass(frozen=True)
class Loaded:
    data: pd.DataFrame
    levels: pd.DataFrame
    """The data before any transform."""
    notes: list[str]


def load(options: Namespace, two: bool = True, in_time: bool = False) -> Loaded:
    """Read the chosen columns, and resample and transform them."""
    check_outputs(
        [options.report, options.output, options.figure],
        [options.file, options.model, options.weights],
    )
    if options.aggregate and not options.resample:
        raise InputError("--aggregate says how to --resample. Give both, or neither.")
    if options.resample and not (options.aggregate or options.transform):
        raise InputError(
            "--resample needs to know what the rows are: add --transform for levels, or "
            "--aggregate sum, mean, max or last."
        )
    reading = ReadOptions(
        **{field.name: getattr(options, field.name) for field in fields(ReadOptions)}
    )
    table = Table(options.file, reading)
    columns = table.choose(options.columns, two)
    levels = table.read(columns, need_dates=in_time or bool(options.transform or options.resample))
    notes = list(table.notes)
    if options.transform and not isinstance(levels.index, pd.DatetimeIndex):
        notes.append("The file has no dates, so its rows are taken to run oldest first.")
    if options.resample:
        levels = resample(levels, options.resample, options.aggregate or "last")
    return Loaded(
        transform(levels, options.transform) if options.transform else levels, levels, notes
    )


def selector_options(options: Namespace) -> dict[str, Any]:
    names = ("method", "model", "weights", "families", "rotations", "splits", "seed")
    return {name: getattr(options, name) for name in names}


def show(options: Namespace, sections: Sequence[Section], record: dict[str, Any]) -> None:
    print(json.dumps(record, allow_nan=False) if options.json else as_text(sections))


def write(path: str, content: str | bytes) -> None:
    write_atomically(path, content)
    print(f"Wrote {printable(path)}", file=sys.stderr)


def write_report(options: Namespace, title: str, sections: Sequence[Section]) -> None:
    source = "standard input" if options.file == "-" else Path(options.file).name
    names = ("transform", "resample", "window", "step", "replicates", "seed")
    given = [
        f"{name} {value}" for name in names if (value := getattr(options, name, None)) is not None
    ]
    changes = [options.resample and f"{options.resample}ly", options.transform]
    title += f" ({' '.join(filter(None, changes))})" if any(changes) else ""
    command = shlex.join(["copulanet", *options.arguments])
    write(
        options.report,
        page(title, sections, command, f"Data: {source}. Settings: {', '.join(given)}."),
    )


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows for strict JSON: a missing number is null, and a date is text."""
    dated = table.apply(lambda column: column.astype(str) if column.dtype.kind == "M" else column)
    return list(dated.astype(object).where(table.notna(), None).to_dict("records"))
