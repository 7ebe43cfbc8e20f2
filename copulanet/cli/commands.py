"""The commands rolling, pairs, simulate, estimate and summarise."""

import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from copulanet.analysis.choice import choose
from copulanet.analysis.estimation import estimate_model
from copulanet.analysis.risk import check_draws
from copulanet.analysis.rivals import wider_check
from copulanet.analysis.scenarios import scenarios
from copulanet.analysis.screening import Reading
from copulanet.analysis.series import Columns, Series, over_pairs, over_windows
from copulanet.api.selection import RESULT_FORMAT, as_selection
from copulanet.arrays import device_namespace
from copulanet.cli.conditions import parse_condition
from copulanet.cli.delivery import records, show, write, write_report
from copulanet.cli.loading import Loaded, load, selector_options
from copulanet.errors import InputError, require
from copulanet.presentation import findings
from copulanet.presentation.page import picture
from copulanet.presentation.sections import Section, as_text
from copulanet.presentation.selection import rows_used
from copulanet.presentation.series import (
    pairs_finding,
    pairs_sections,
    rolling_finding,
    rolling_sections,
)
from copulanet.presentation.warnings import warning_sections, word
from copulanet.tables.output import numbers_to_csv, to_csv


def rolling(options: Namespace) -> None:
    xp, loaded = device_namespace(options.device), load(options, in_time=True)
    pair = loaded.pair()
    series = over_windows(pair, options.window, options.step, selector_options(options), xp)
    end = "date" if isinstance(series.table.index, pd.DatetimeIndex) else "row"
    _deliver(
        options,
        "How {} and {} have moved together over time".format(*pair.names),
        series,
        series.table.rename_axis(end).reset_index(),
        rolling_sections(series, pair, options.window, end),
        rolling_finding(series, pair, options.window, loaded.source(options)),
        loaded,
        lambda figures: figures.rolling_figure(series.table, loaded.levels, _weights(series)),
    )


def pairs(options: Namespace) -> None:
    xp, loaded = device_namespace(options.device), load(options, two=False)
    check_names(loaded)
    columns = Columns.of(loaded.data, loaded.censored, loaded.weights)
    series = over_pairs(columns, selector_options(options), xp)
    _deliver(
        options,
        "How each pair of columns moves together",
        series,
        series.table,
        pairs_sections(series, *loaded.data.shape),
        pairs_finding(series, loaded.source(options)),
        loaded,
        lambda figures: figures.pairs_figure(series.table, series.is_weighted),
    )


def check_names(loaded: Loaded) -> None:
    names = loaded.data.columns
    for twice in names[names.duplicated()][:1]:
        raise InputError(
            f'Several columns are called "{twice}". Rename one, or choose with --columns.'
        )


def _weights(series: Series) -> str | None:
    return series.plan.selector.weight_name


def _deliver(
    options: Namespace,
    title: str,
    series: Series,
    table: pd.DataFrame,
    sections: list[Section],
    finding: list[str],
    loaded: Loaded,
    draw: Callable[[Any], Any],
) -> None:
    """Write the files asked for, and print the answer. `draw` takes the module of figures."""
    notes, passed_over = [*series.notes, *loaded.notes], [*table.note[table.note != ""].unique()]
    if options.output:
        write(options.output, to_csv(table))
    if options.figure or options.report:
        from copulanet.figures import series as figures  # matplotlib is slow to import

        drawn = picture(draw(figures), title)
        if options.figure:
            write(options.figure, drawn.png)
        if options.report:
            opening, *rest = sections
            about = " ".join(loaded.source(options).sentences(list(loaded.data.columns)))
            data = Section("The data", [*opening.parts, about])
            warned = warning_sections(word(notes, "report") + passed_over)
            assumed = findings.prior_section(_weights(series))
            write_report(
                options, title, [Section("", [*finding, drawn]), *warned, data, *rest, assumed]
            )
    warnings = word(notes, "command line") + passed_over
    record = {
        "format": RESULT_FORMAT,
        "method": series.plan.selector.name,
        "values": series.values,
        "finding": finding,
        "warnings": warnings,
        "rows": records(table) if options.json else [],
    }
    show(options, [Section("", finding), *sections, *warning_sections(warnings)], record)


def simulate(options: Namespace) -> None:
    check_draws(options.draws)
    loaded = load(options)
    choice = choose(loaded.pair(), selector_options(options), options.margins)
    result, names = as_selection(choice, ()), choice.pair.names
    given, scale = parse_condition(options.given, names) if options.given else (None, "copula")
    source = result.average if options.average else "plausible" if options.mixture else "best"
    points, notes = scenarios(
        choice, source, options.draws, options.seed, given, (scale, options.scale)
    )
    labels = (
        ["the average of all the models"]
        if options.average
        else result.plausible
        if options.mixture
        else [result.label]
    )
    warnings = word([*choice.notes, *wider_check(choice), *loaded.notes, *notes], "command line")
    told = findings.draws_section(choice, len(points), labels)
    print(as_text([told, *warning_sections(warnings)]), file=sys.stderr)
    pieces = numbers_to_csv(points, names)
    if options.output:
        write(options.output, pieces)
    else:
        sys.stdout.writelines(piece.decode() for piece in pieces)


def estimate(options: Namespace) -> None:
    loaded = load(options)
    pair, reading = loaded.pair(), Reading(options.ties, options.uniform)
    choices = options.family, options.estimator, options.level, options.seed
    found, notes = estimate_model(pair, reading, *choices)
    warnings = word([*notes, *loaded.notes], "command line")
    of_copula = ("label", "family", "rotation", "tau")
    of_estimate = (
        "estimator",
        "parameters",
        "n",
        "at_bound",
        "interval",
        "effective_size",
        "censored",
    )
    record = {
        "format": RESULT_FORMAT,
        **{name: getattr(found.copula, name) for name in of_copula},
        **{name: getattr(found, name) for name in of_estimate},
        "columns": list(pair.names),
        "population": None if found.population is None else found.population.tolist(),
        "warnings": warnings,
    }
    section = findings.estimate_section(found, rows_used(pair), options.level)
    show(options, [section, *warning_sections(warnings)], record)


def summarise(options: Namespace) -> int:
    """Exit status 1 says that some job failed or is missing."""
    require("hydra", "train")
    from copulanet.studies.sweep import summarise_sweep

    summary = summarise_sweep(Path(options.folder))
    table = summary.table.map(lambda value: f"{value:.4g}" if isinstance(value, float) else value)
    done = [table, f"Wrote summary.csv and summary.png in {options.folder}."] if len(table) else []
    print(as_text([Section("", done), *warning_sections(summary.problems)]))
    return int(bool(summary.problems))
