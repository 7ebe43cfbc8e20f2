"""The commands that read a file. Each computes its document, and `deliver` writes it out."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from warnings import catch_warnings, simplefilter

from tqdm import tqdm

from copulanet.app.analysis import Analysis
from copulanet.app.reports.document import Document
from copulanet.app.reports.evidence import estimate_document
from copulanet.app.reports.outputs import FIGURES, TABLES, check_outputs, format_of, table_file
from copulanet.app.reports.series import pairs_document, rolling_document
from copulanet.app.terms import parse_layers
from copulanet.core.errors import InputError
from copulanet.core.figures import rendered
from copulanet.core.files import write_atomically
from copulanet.core.processes import exit_on_sigterm
from copulanet.core.progress import listening, stage
from copulanet.core.wording.sections import Section, printable
from copulanet.core.wording.warnings import FigureWarning
from copulanet.data.alignment import as_table
from copulanet.data.dataset import check_distinct_names, usable_rows
from copulanet.data.wording import source_sentences
from copulanet.measures.backtest import backtest
from copulanet.models.estimation import estimate
from copulanet.models.fitting import fit
from copulanet.models.joint import Joint
from copulanet.models.margin_files import margin_path
from copulanet.models.series import over_pairs, over_windows

_DELAY = 2.0
"""The seconds after which a terminal shows what a command is doing."""


def fit_command(analysis: Analysis, fitter: Callable[..., Joint] = fit) -> Document:
    stated = analysis.stated
    if "output" in stated and format_of(stated["output"], TABLES) != "xlsx":
        raise InputError("output= is a workbook of the results. Simulated rows go to scenarios=.")
    kind = format_of(stated.get("scenarios", ""), TABLES)
    model = analysis.model(fitter)
    document = analysis.describe(model)
    if "save" in stated:
        model.save(stated["save"])
        print(f"Wrote {printable(stated['save'])}, which holds the data's rows", file=sys.stderr)
    if "scenarios" in stated:
        drawn = analysis.scenarios(model)
        _write(stated["scenarios"], table_file(drawn.sheets(analysis.command, kind), kind))
        document = replace(document, warnings=drawn.warnings)
    return document


def simulate_command(analysis: Analysis) -> Document:
    return analysis.scenarios(analysis.model())


def rolling_command(analysis: Analysis) -> Document:
    data = analysis.read(pair=True)
    window = analysis.stated.get("window", 104)
    step = analysis.stated.get("step", 1)
    return rolling_document(over_windows(data, window, step, analysis.fit_arguments(data)), window)


def pairs_command(analysis: Analysis) -> Document:
    data = analysis.read()
    check_distinct_names(as_table(data))
    return pairs_document(over_pairs(data, analysis.fit_arguments(data)))


def estimate_command(analysis: Analysis) -> Document:
    data = analysis.read(pair=True)
    arguments = analysis.picked("family", "estimator", "level", "seed", "ties", "uniform")
    found = estimate(data, **arguments)
    return estimate_document(found, usable_rows(data), arguments.get("level", 0.9))


def backtest_command(analysis: Analysis) -> Document:
    data = analysis.read()
    arguments = analysis.picked("portfolio", "q", "window", "refit", tail="bad_tail")
    layers = parse_layers(analysis.stated, data.columns)
    found = backtest(data, loss=layers, **arguments, **analysis.fit_arguments(data))
    return Document(
        title="A backtest of value at risk",
        data=data,
        summary=(),
        record=dict,
        warnings=found.warnings,
        answers=[found.answer],
        background=lambda: [Section("The data", [source_sentences(data)])],
        figure=found.plot,
    )


def deliver(work: Callable[[Analysis], Document], analysis: Analysis) -> None:
    """Check the names of the outputs, do the work, write the files and print the answer."""
    stated = analysis.stated
    margin_files = map(margin_path, stated.get("margins_from", ()))
    check_outputs(
        [stated.get(name) for name in ("report", "output", "figure", "save", "scenarios")],
        [*analysis.files, stated.get("model"), stated.get("weights"), *margin_files],
    )
    table_format = format_of(stated.get("output", ""), TABLES)
    figure_format = format_of(stated.get("figure", ""), FIGURES)
    if stated.keys() & {"title", "author"} and not ("report" in stated or table_format == "xlsx"):
        raise InputError("title= and author= are for report= or a workbook. Ask for one.")
    with exit_on_sigterm(), _showing_progress(), catch_warnings():
        simplefilter("ignore", FigureWarning)  # The document shows them.
        document = replace(work(analysis), heading=stated.get("title"), author=stated.get("author"))
        said = document.json() if stated.get("json") else document.text()
        files: dict[str, str | bytes | Iterable[bytes]] = {}
        if "report" in stated:
            files[stated["report"]] = document.report(analysis.command)
        if "figure" in stated and document.figure:
            files[stated["figure"]] = rendered(document.figure(), figure_format, dpi=150)
        stage("Writing")
        if "output" in stated:
            sheets = document.sheets(analysis.command, table_format)
            files[stated["output"]] = table_file(sheets, table_format)
        for path, content in files.items():
            _write(path, content)
    print(said, file=sys.stderr if work is simulate_command else sys.stdout)
    if work is simulate_command and "output" not in stated:
        rows = table_file(document.tables(), "csv")
        if hasattr(sys.stdout, "reconfigure") and not sys.stdout.isatty():
            sys.stdout.reconfigure(encoding="utf-8")  # A console's code page would lose some names.
        sys.stdout.writelines(
            part.decode() for part in ([rows] if isinstance(rows, bytes) else rows)
        )


def _write(path: str, content: str | bytes | Iterable[bytes]) -> None:
    write_atomically(path, content)
    tqdm.write(f"Wrote {printable(path)}", sys.stderr)


@contextmanager
def _showing_progress() -> Iterator[None]:
    """Show each stage of the work on a terminal, once the command has run for a while."""
    with tqdm(bar_format="{desc} ({elapsed})", delay=_DELAY, leave=False, disable=None) as line:

        def show(what: str) -> None:
            line.set_description_str(what, refresh=False)
            line.update()

        with listening(show):
            yield
