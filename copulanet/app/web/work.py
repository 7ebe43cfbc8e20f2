"""One job, in a process of its own. It tells of its progress and its result in status.json."""

import os
import signal
import time
import traceback
from dataclasses import replace
from pathlib import Path
from typing import Any
from warnings import simplefilter

from copulanet.app.analysis import Analysis
from copulanet.app.options import named_arguments, with_field_names
from copulanet.app.reports.outputs import table_file
from copulanet.core.errors import InputError
from copulanet.core.files import write_atomically, write_json
from copulanet.core.progress import listening
from copulanet.core.wording.sections import as_html
from copulanet.core.wording.warnings import FigureWarning, warning_sections
from copulanet.data.loading import Data
from copulanet.data.wording import data_summary

DOWNLOADS = ("report.html", "results.xlsx", "scenarios.csv")


def work(folder: Path, analysis: Analysis, only_read: bool) -> None:
    """Run a job on the uploads in the folder's "inputs", and write its status and its results."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the server ends its jobs itself
    simplefilter("ignore", FigureWarning)  # The report shows them.
    os.chdir(folder / "inputs")
    last_told = 0.0

    def tell(what: str) -> None:
        nonlocal last_told
        if ":" not in what or time.monotonic() > last_told + 0.2:
            write_json(folder / "status.json", {"state": "running", "progress": what})
            last_told = time.monotonic()

    try:
        with listening(tell):
            data = analysis.read()
            status = {"state": "done"} | (
                _as_read(data) if only_read else _answered(data, analysis, folder)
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


def _answered(data: Data, analysis: Analysis, folder: Path) -> dict[str, Any]:
    model = analysis.model(data=data)
    document = replace(analysis.describe(model), **analysis.picked("author", heading="title"))
    report, workbook, scenarios = (folder / name for name in DOWNLOADS)
    write_atomically(report, document.report(analysis.command))
    write_atomically(workbook, table_file(document.sheets(analysis.command, "xlsx"), "xlsx"))
    write_atomically(scenarios, table_file(analysis.scenarios(model).tables(), "csv"))
    return {"command": analysis.command, "python": analysis.program}
