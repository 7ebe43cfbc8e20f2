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
from copulanet.analysis.screening import Reading
from copulanet.analysis.series import Columns, Series, over_pairs, over_windows
from copulanet.api.selection import RESULT_FORMAT, as_selection
from copulanet.arrays import device_namespace
from copulanet.cli.delivery import records, show, write, write_report
from copulanet.cli.loading import Loaded, load, selector_options
from copulanet.errors import InputError, require
from copulanet.presentation import findings
from copulanet.presentation.page import picture
from copulanet.presentation.sections import Section, as_text
from copulanet.presentation.selection import rows_used
from copulanet.presentation.series import pairs_sections, rolling_sections
from copulanet.presentation.warnings import warning_sections, word
from copulanet.tables.output import numbers_to_csv, to_csv


def rolling(options: Namespace) -> None:
    xp, loaded = device_namespace(options.device), load(options, in_time=True)
    pair = loaded.pair()
    series = over_windows(pair, options.window, options.step, selector_options(options), xp)
    end = "date" if isinstance(series.table.index, pd.DatetimeIndex) else "row"
    _deliver(
        options,
        "Rolling copula for {} and {}".format(*pair.names),
        series,
        series.table.rename_axis(end).reset_index(),
        rolling_sections(series, pair, options.window, end),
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
        "Copulas for all pairs",
        series,
        series.table,
        pairs_sections(series, *loaded.data.shape),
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
            warned = warning_sections(word(notes, "report") + passed_over)
            assumed = findings.prior_section(_weights(series))
            write_report(options, title, [opening, Section("", [drawn]), *warned, *rest, assumed])
    warnings = word(notes, "command line") + passed_over
    record = {
        "format": RESULT_FORMAT,
        "method": series.plan.selector.name,
        "values": series.values,
        "warnings": warnings,
        "rows": records(table) if options.json else [],
    }
    show(options, sections + warning_sections(warnings), record)


def simulate(options: Namespace) -> None:
    check_draws(options.draws)
    loaded = load(options)
    choice = choose(loaded.pair(), selector_options(options))
    result, notes = as_selection(choice, ()), [*choice.notes, *loaded.notes]
    points = result.simulate(
        options.draws, options.seed, mixture=options.mixture, scale=options.scale
    )
    if options.scale == "data":
        notes += [note for margin in choice.margins for note in margin.notes()]
    told = findings.draws_section(
        choice, len(points), result.plausible if options.mixture else [result.label]
    )
    print(as_text([told, *warning_sections(word(notes, "command line"))]), file=sys.stderr)
    write_draws(options, numbers_to_csv(points, result.columns))


def write_draws(options: Namespace, pieces: Any) -> None:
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
