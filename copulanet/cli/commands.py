"""The commands rolling, pairs, simulate, estimate and summarise."""

import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from copulanet.analysis import estimation, series
from copulanet.api.selection import RESULT_FORMAT, select, warning_sections
from copulanet.cli.exchange import load, records, selector_options, show, write, write_report
from copulanet.errors import InputError, require
from copulanet.presentation import findings
from copulanet.presentation.page import picture
from copulanet.presentation.sections import Section, as_text
from copulanet.presentation.wording import rows_used
from copulanet.tables.output import to_csv


def rolling(options: Namespace) -> None:
    loaded = load(options, in_time=True)
    table = series.rolling(
        loaded.data, window=options.window, step=options.step, **selector_options(options)
    )
    end = "date" if isinstance(table.index, pd.DatetimeIndex) else "row"
    flat, (first, second) = table.rename_axis(end).reset_index(), loaded.data.columns
    about = (
        f"{rows_used((first, second), table.attrs['n'], table.attrs['dropped'])}, "
        f"in {len(table):,} windows of {options.window}. "
        f"Method: {table.attrs['method']}."
    )
    stride = -(-len(flat) // 20)
    shown = findings.choices_table(flat.iloc[(len(flat) - 1) % stride :: stride], [end])
    caption = (
        f"By the {end} that ends the window. "
        + f"One window in {stride}; --output writes all." * (stride > 1)
    )
    sections = [
        Section("", [about, findings.tally_table(flat)]),
        Section("Windows", [caption, shown]),
    ]

    def draw(figures: Any) -> Any:
        return figures.rolling_figure(table, loaded.levels)

    _deliver(
        options, f"Rolling copula for {first} and {second}", flat, sections, loaded.notes, draw
    )


def pairs(options: Namespace) -> None:
    loaded = load(options, two=False)
    if loaded.data.columns.has_duplicates:
        twice = loaded.data.columns[loaded.data.columns.duplicated()][0]
        raise InputError(
            f'Several columns are called "{twice}". Rename one, or choose with --columns.'
        )
    table = series.pairs(loaded.data, **selector_options(options))
    about = (
        f"{len(table):,} pairs of {loaded.data.shape[1]} columns, from {len(loaded.data):,} rows. "
        f"Method: {table.attrs['method']}."
    )
    shown = findings.choices_table(table, ["first", "second", "n"])
    sections = [Section("", [about]), Section("Pairs", [shown])]
    _deliver(
        options,
        "Copulas for all pairs",
        table,
        sections,
        loaded.notes,
        lambda f: f.pairs_figure(table),
    )


def _deliver(
    options: Namespace,
    title: str,
    table: pd.DataFrame,
    sections: list[Section],
    notes: list[str],
    draw: Callable[[Any], Any],
) -> None:
    """Write the files asked for, and print the answer. `draw` takes the module of figures."""
    warnings = [*table.attrs["warnings"], *table.note[table.note != ""].unique(), *notes]
    if options.output:
        write(options.output, to_csv(table))
    if options.figure or options.report:
        from copulanet.figures import series as figures  # matplotlib is slow to import

        drawn = picture(draw(figures), title)
        if options.figure:
            write(options.figure, drawn.png)
        if options.report:
            opening, *rest = sections
            assumed = findings.prior_section(
                table.attrs["values"] if table.attrs["weighted"] else None
            )
            parts = [opening, *warning_sections(warnings), Section("", [drawn]), *rest, assumed]
            write_report(options, title, parts)
    about = {
        "format": RESULT_FORMAT,
        "method": table.attrs["method"],
        "values": table.attrs["values"],
    }
    record = about | {"warnings": warnings, "rows": records(table) if options.json else []}
    show(options, sections + warning_sections(warnings), record)


def simulate(options: Namespace) -> None:
    loaded = load(options)
    result = select(loaded.data, **selector_options(options))
    points = result.simulate(
        options.draws, options.seed, mixture=options.mixture, scale=options.scale
    )
    source = ", ".join(result.plausible if options.mixture else [result.label])
    about = '{:,} draws from {}, fitted to {:,} rows of "{}" and "{}".'
    told = Section("", [about.format(len(points), source, result.n, *result.columns)])
    print(as_text([told, *warning_sections([*result.warnings, *loaded.notes])]), file=sys.stderr)
    text = to_csv(pd.DataFrame(points, columns=list(result.columns)))
    if options.output:
        write(options.output, text)
    else:
        sys.stdout.write(text)


def estimate(options: Namespace) -> None:
    loaded = load(options)
    choices = {name: getattr(options, name) for name in ("family", "estimator", "level", "seed")}
    found = estimation.estimate(loaded.data, **choices)
    warnings = [*found.warnings, *loaded.notes]
    record = {
        "format": RESULT_FORMAT,
        **{name: getattr(found.copula, name) for name in ("label", "family", "rotation", "tau")},
        **{
            name: getattr(found, name)
            for name in ("estimator", "parameters", "n", "at_bound", "interval")
        },
        "columns": list(loaded.data.columns),
        "population": None if found.population is None else found.population.tolist(),
        "warnings": warnings,
    }
    section = findings.estimate_section(
        found,
        rows_used(tuple(loaded.data.columns), found.n, len(loaded.data) - found.n),
        options.level,
    )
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
