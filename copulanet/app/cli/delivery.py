"""Delivering a command's document: into files, and to the terminal as text or JSON."""

import shlex
import sys
import time
from argparse import Namespace
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from copulanet.api.margin_files import margin_path
from copulanet.app.cli.ticker import ticking
from copulanet.core.errors import InputError
from copulanet.core.files import write_atomically
from copulanet.core.processes import exit_on_sigterm
from copulanet.core.progress import stage
from copulanet.presentation.reports import outputs
from copulanet.presentation.reports.document import Document
from copulanet.presentation.sections import printable


@dataclass
class Delivery:
    """The results of a command: the text to print, and the files to write."""

    document: Document
    table: Document | None = None
    """The document whose tables go to --output, if that is another one."""
    saved: list[str] = field(default_factory=list)
    """Files that the command has written already."""
    is_stream: bool = False
    """Whether the table goes to standard output unless a file is named, and the words elsewhere."""


def deliver(options: Namespace, work: Callable[[Namespace], Delivery]) -> None:
    """Check the names of the outputs, do the work, write the files and print the answer."""
    outputs.check_outputs(
        [options.report, options.output, options.figure, options.save],
        [
            *options.files,
            options.model,
            options.weights,
            *map(margin_path, options.margins_from or ()),
        ],
    )
    table_format = outputs.format_of(options.output or "", outputs.TABLES)
    figure_format = outputs.format_of(options.figure or "", outputs.FIGURES)
    if (options.title or options.author) and not (options.report or table_format == "xlsx"):
        raise InputError("--title and --author are for --report or a workbook. Ask for one.")
    command = shlex.join(["copulanet", *options.arguments])
    with exit_on_sigterm(), ticking(time.monotonic()):
        delivery = work(options)
        signed = {"heading": options.title, "author": options.author}
        document = replace(delivery.document, **signed)
        is_tabled = options.output or delivery.is_stream
        sheets = (
            replace(delivery.table or document, **signed).sheets(command, table_format)
            if is_tabled
            else {}
        )
        said = document.json() if vars(options).get("json") else document.text()
        files: dict[str, str | bytes | Iterable[bytes]] = {}
        if options.report:
            files[options.report] = document.report(command)
        if options.figure and document.figure:
            files[options.figure] = outputs.figure_file(document.figure(), figure_format)
        stage("Writing")
        if options.output:
            files[options.output] = outputs.table_file(sheets, table_format)
        for path, content in files.items():
            write_atomically(path, content)
    for path in [*delivery.saved, *files]:
        print(f"Wrote {printable(path)}", file=sys.stderr)
    if not delivery.is_stream:
        print(said)
        return
    print(said, file=sys.stderr)
    if not options.output:
        content = outputs.table_file(sheets, "csv")
        if hasattr(sys.stdout, "reconfigure") and not sys.stdout.isatty():
            sys.stdout.reconfigure(encoding="utf-8")  # A console's code page would lose some names.
        sys.stdout.writelines(
            each.decode() for each in ([content] if isinstance(content, bytes) else content)
        )
