"""One job, in a process of its own. It tells of its progress and its result in status.json."""

import os
import signal
import time
import traceback
from dataclasses import replace
from pathlib import Path
from typing import Any

from copulanet.api.data import Data, read
from copulanet.api.documents import describe, describe_draws
from copulanet.api.fit import fit
from copulanet.api.margin_files import with_margin_files
from copulanet.api.questions import parse_assignments
from copulanet.app.web.code import python_program
from copulanet.app.web.form import Form
from copulanet.core.errors import InputError
from copulanet.core.files import write_atomically, write_json
from copulanet.core.progress import listening
from copulanet.presentation.flags import named_arguments, with_field_names
from copulanet.presentation.reports.outputs import table_file
from copulanet.presentation.sections import as_html
from copulanet.presentation.text.data import data_summary
from copulanet.presentation.warnings import warning_sections

DOWNLOADS = ("report.html", "results.xlsx", "scenarios.csv")
_DRAWS = 10_000


def work(folder: Path, form: Form, only_read: bool) -> None:
    """Run a job on the uploads in the folder's "inputs", and write its status and its results."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the server ends its jobs itself
    os.chdir(folder / "inputs")
    last_told = 0.0

    def tell(what: str) -> None:
        nonlocal last_told
        if ":" not in what or time.monotonic() > last_told + 0.2:
            write_json(folder / "status.json", {"state": "running", "progress": what})
            last_told = time.monotonic()

    try:
        with listening(tell):
            data = read(form.files, **form.read_arguments)
            status = {"state": "done"} | (
                _as_read(data) if only_read else _answered(data, form, folder)
            )
    except InputError as error:
        status = {
            "state": "failed",
            "error": with_field_names(str(error)),
            "fields": named_arguments(str(error)),
        }
    except Exception as error:  # the page must not wait for ever on a fault of ours
        traceback.print_exc()
        status = {"state": "failed", "error": f"copulanet failed: {error!r}. Please report this."}
    write_json(folder / "status.json", status)


def _as_read(data: Data) -> dict[str, Any]:
    warnings = [*data.warnings, *filter(None, [data.source.date_problem])]
    sections = [
        data_summary(data),
        *warning_sections([with_field_names(each) for each in warnings]),
    ]
    return {
        "columns": data.columns,
        "summary": as_html(sections),
        "fields": named_arguments(" ".join(warnings)),
    }


def _answered(data: Data, form: Form, folder: Path) -> dict[str, Any]:
    asked = form.questions
    model = fit(data, **form.fit_arguments(data.columns))
    if "at" in form.asking:
        model = model.at(**parse_assignments(form.asking["at"]))
    if form.margin_files:
        model = with_margin_files(model, form.margins_from, form.reading.get("decimal"))
    signed: dict[str, Any] = {
        "heading": form.asking.get("title"),
        "author": form.asking.get("author"),
    }
    document = replace(describe(model, asked, form.fitting), **signed)
    report, workbook, scenarios = (folder / name for name in DOWNLOADS)
    write_atomically(report, document.report(form.command))
    write_atomically(workbook, table_file(document.sheets(form.command, "xlsx"), "xlsx"))
    draws = describe_draws(model, asked, _DRAWS, "data", "average")
    write_atomically(scenarios, table_file(draws.tables(), "csv"))
    return {"command": form.command, "python": python_program(form, data.columns, model)}
