"""Margins from files: simulated samples, or tables of quantiles or exceedance probabilities."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from copulanet.columns.margins.distributions import probability_column
from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.data.columns import find_name, plain_name
from copulanet.data.reading.layout.columns import Column
from copulanet.data.reading.options import ReadOptions
from copulanet.data.reading.table import Table
from copulanet.models.fit import Fit


def margin_path(item: str) -> str:
    """Return the file of an item that is written FILE or COLUMN=FILE."""
    return item if os.path.exists(item) else item.partition("=")[2] or item


def with_margin_files(fit: Fit, items: Sequence[str], decimal: str | None) -> Fit:
    """Replace margins by those in files. Without COLUMN=, a file's headings name the columns."""
    names = fit.data.columns
    margins: dict[str, pd.DataFrame] = {}
    notes: list[Note] = []
    files = []
    for item in items:
        path = margin_path(item)
        try:
            table = Table(path, ReadOptions(decimal=decimal))
            column = find_name(item.partition("=")[0], names) if path != item else None
            found = _margins_in(table, column, names)
        except InputError as error:
            raise InputError(
                str(error) if path in str(error) else f'In "{path}": {error}'
            ) from None
        for name in found.keys() & margins.keys():
            raise InputError(f'Two files give the margin of "{name}". Leave one out.')
        margins |= found
        notes += [note("in file", file=Path(path).name, inner=each) for each in table.notes]
        files.append((Path(path).name, table.sha256))
    source = replace(fit.data.source, files=(*fit.data.source.files, *files))
    columns = replace(fit.columns, data=replace(fit.data, source=source))
    noted = replace(fit, columns=columns, stored_notes=[*fit.notes, *notes])
    return noted.with_margins([margins.get(name) for name in names])


def _margins_in(table: Table, column: str | None, names: Sequence[str]) -> dict[str, pd.DataFrame]:
    """Return the file's margins by column. Each is a sample, or values beside probabilities."""
    numeric = [each for each in table if each.kind == "numbers"]
    found = probability_column(pd.DataFrame(columns=[each.name for each in numeric]))
    key = [each for each in numeric if found and each.name == found[0] and each.name not in names][
        :1
    ]
    values = [each for each in table.numeric() if each not in key]
    by_name = {plain_name(each.name): each for each in values}
    chosen = {name: by_name[plain_name(name)] for name in names if plain_name(name) in by_name}
    if column is not None:
        only = values[0] if len(values) == 1 else chosen.get(column)
        chosen = {column: only} if only else {}
    if not chosen:
        raise InputError(
            f"None of its columns of numbers ({', '.join(each.name for each in values[:30])}) is "
            f"called {column or ' or '.join(names[:30])}. Rename one, or give a file with a single "
            "column of values as COLUMN=FILE."
        )
    if not key:
        _check_sample(table, numeric, list(chosen.values()))
    margins = {}
    for name, sample in chosen.items():
        frame = pd.DataFrame({each.name: table.values(each) for each in [*key, sample]})
        for each in key:
            is_percent = "%" in each.unit and frame[each.name].max() > 1
            frame[each.name] /= 100 if is_percent else 1
        margins[name] = frame.loc[: frame[sample.name].last_valid_index()]
    return margins


def _check_sample(table: Table, numeric: Sequence[Column], chosen: Sequence[Column]) -> None:
    """Refuse, as a sample, a few sorted values beside a column that may be their probabilities."""
    others = [each for each in numeric if each not in chosen]
    values = [table.values(each) for each in (*chosen, *others[:1])]
    is_sorted = all(each.is_monotonic_increasing or each.is_monotonic_decreasing for each in values)
    if others and is_sorted and len(values[0]) < 1000 and values[-1].diff().nunique() > 1:
        raise InputError(
            f'It looks like a table of quantiles, and the heading "{others[0].name}" is unknown. '
            'Call that column "probability", "exceedance" or "return period".'
        )
