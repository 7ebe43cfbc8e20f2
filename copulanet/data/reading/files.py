"""One file or several as a dataset: joined, resampled and transformed, with its rows per year."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

import pandas as pd

from copulanet.core.errors import InputError, unknown
from copulanet.core.notes import Note, note
from copulanet.data.alignment import check_weights
from copulanet.data.dataset import MOST_COLUMNS, Dataset, Source, check_column_count
from copulanet.data.joins import check_alignment, join_by_date
from copulanet.data.rates import (
    Rate,
    days_of,
    rate_of_rows,
    sampling_interval,
)
from copulanet.data.reading.layout.columns import Column
from copulanet.data.reading.options import ReadOptions, Request
from copulanet.data.reading.table import Table
from copulanet.data.reading.variables import Variables, read_columns, read_variables
from copulanet.data.suspects import check_prices
from copulanet.data.transforms import holidays, resample, transform


def read_files(paths: Sequence[str], request: Request, options: ReadOptions) -> Dataset:
    _check(request)
    most = None if request.two or request.columns else MOST_COLUMNS
    names = ["standard input" if path == "-" else Path(path).name for path in paths]
    names = list(paths) if len(set(names)) < len(names) else names
    if len(paths) == 1:
        tables = [Table(paths[0], options, most)]
        found = read_variables(tables[0], request)
    else:
        options = replace(options, by_instant=not request.resample)
        tables = [_opened(path, options, most) for path in paths]
        found = _joined(tables, names, request)
    if request.two and found.values.shape[1] != 2:
        listed = ", ".join(f'"{name}"' for name in found.values.columns[:30])
        raise InputError(
            f"There are {found.values.shape[1]} series: {listed}. Choose two with columns=."
        )
    found = _without_idle_rows(found)
    dates = found.values.index
    source = Source(
        files=tuple((name, table.sha256) for name, table in zip(names, tables, strict=True)),
        period=(dates.min(), dates.max()) if isinstance(dates, pd.DatetimeIndex) else None,
        resample=request.resample,
        aggregate=request.aggregate,
        order_notes=tuple(found.order_notes),
        date_problem=found.date_problem,
    )
    levels = _resampled(found, request)
    final = _transformed(levels, request)
    frame = final.values
    units = list(request.units) or final.units
    if len(units) not in (1, frame.shape[1]):
        raise InputError("units= takes one unit for all the columns, or one for each.")
    weights = (
        None if final.weights is None else check_weights(final.weights.to_numpy(), frame.index)
    )
    return Dataset(
        values=frame.to_numpy(dtype=float),
        columns=tuple(frame.columns),
        index=frame.index,
        labels=tuple(frame.columns),
        censored=None if final.flags is None else final.flags.to_numpy(dtype=float),
        weights=weights,
        units=tuple(units * (frame.shape[1] // len(units))),
        transform=request.transform,
        rate=_rate(frame, found.date_problem),
        source=replace(source, levels=levels.values),
        notes=(
            *final.notes,
            *(check_alignment(frame) if len(paths) > 1 or request.transform else ()),
        ),
    )


def _check(request: Request) -> None:
    if request.censored_side not in ("above", "below"):
        raise unknown("censored side", request.censored_side, ("above", "below"))
    if request.aggregate and not request.resample:
        raise InputError("aggregate= says how to resample=. Give both, or neither.")
    if request.resample and not (request.aggregate or request.transform):
        raise InputError(
            "resample= needs to know what the rows are: add transform= for levels, or "
            "aggregate= with sum, mean, max, min or last."
        )
    if request.year_start and request.resample != "year":
        raise InputError('year_start= is the first month of a year, for resample="year".')
    if request.resample and request.sample_weight:
        raise InputError("A row's weight does not carry over to its period. Leave out resample=.")
    if len(request.columns) > 1:
        check_column_count(len(request.columns))


def _opened(path: str, options: ReadOptions, most: int | None) -> Table:
    try:
        return Table(path, options, most)
    except InputError as error:
        raise InputError(str(error) if path in str(error) else f'In "{path}": {error}') from None


def _joined(tables: Sequence[Table], names: Sequence[str], request: Request) -> Variables:
    if request.censored or request.sample_weight or request.pivot:
        raise InputError(
            "Several files cannot take censored=, sample_weight= or pivot=. Join them into one."
        )
    stems = [Path(name).stem for name in names]
    stems = stems if len(set(stems)) == len(stems) else list(names)
    parts = []
    for at, (table, name) in enumerate(zip(tables, names, strict=True)):
        try:
            parts.append(
                read_columns(table, _columns_of(at, tables, stems, request.columns), request)
            )
            if parts[-1].date_problem:
                raise InputError(str(parts[-1].date_problem))
        except InputError as error:
            raise InputError(f'In "{name}": {error}') from None
    titles = [title for part in parts for title in part.values.columns]
    frames = []
    for part, stem in zip(parts, stems, strict=True):
        headings = [
            f"{stem} {title}" if titles.count(title) > 1 else title for title in part.values
        ]
        frames.append(part.values.set_axis(headings, axis=1))
    values, notes = join_by_date(frames, names, keep_unmatched=bool(request.resample))
    flags = None
    if any(part.flags is not None for part in parts):
        marks = [0 * part.values if part.flags is None else part.flags for part in parts]
        flags, _ = join_by_date(marks, names, keep_unmatched=bool(request.resample))
    by_instant = note("joined by instant")
    for part, name in zip(parts, names, strict=True):
        own_notes = [each for each in part.notes + part.order_notes if each != by_instant]
        notes += [note("in file", file=name, inner=each) for each in own_notes]
    if any(zoned := [by_instant in part.order_notes for part in parts]):
        notes.append(
            by_instant if all(zoned) else note("no time zone", file=names[zoned.index(False)])
        )
    return Variables(values, [unit for part in parts for unit in part.units], notes, flags)


def _columns_of(
    at: int, tables: Sequence[Table], stems: Sequence[str], wanted: Sequence[str]
) -> list[Column]:
    """Find the columns that the user asked for in one of several files.

    `wanted` holds one name for all the files, one name for each, or names from any of them.

    A name may start with its file's, as those of the joined table do.
    """
    table = tables[at]
    if not wanted:
        found = list(islice(table.numeric(), MOST_COLUMNS + 1))
    elif len(wanted) == 1:
        found = [table.find(wanted[0])]
    elif len(wanted) == len(tables) and all(map(_has, tables, wanted)):
        found = [table.find(wanted[at])]
    else:
        plain = [name.removeprefix(f"{stems[at]} ") for name in wanted]
        for name in wanted:
            if not any(
                _has(each, name.removeprefix(f"{s} "))
                for each, s in zip(tables, stems, strict=True)
            ):
                table.find(name)  # which raises the error that lists the columns
        found = [table.find(name) for name in dict.fromkeys(plain) if _has(table, name)]
    if not found:
        raise InputError("It has none of the columns of numbers. Name one with columns=.")
    return found


def _has(table: Table, name: str) -> bool:
    with suppress(InputError):
        return table.find(name) is not None
    return False


def _without_idle_rows(found: Variables) -> Variables:
    """Leave out blank rows that lie between two successive rows of a regular series."""
    frame = found.values
    is_blank = frame.isna().all(axis=1).to_numpy()
    dates = frame.index
    if not (
        isinstance(dates, pd.DatetimeIndex)
        and dates.is_unique
        and 0 < is_blank.sum() < len(frame) - 2
    ):
        return found
    days = pd.Series(days_of(dates)).mask(is_blank)
    is_idle = (
        is_blank
        & (
            days.bfill() - days.ffill() < 1.3 * (sampling_interval(dates[~is_blank]) or 0)
        ).to_numpy()
    )
    flags, weights = (
        None if extra is None else extra[~is_idle] for extra in (found.flags, found.weights)
    )
    return replace(found, values=frame[~is_idle], flags=flags, weights=weights)


def _resampled(found: Variables, request: Request) -> Variables:
    if not (request.transform or request.resample):
        return found
    if found.date_problem:
        raise InputError(found.date_problem)
    if found.flags is not None:
        raise InputError(
            "Some values are censored, and a change or a sum of such values is not censored in "
            "any one direction. Leave out transform= and resample=."
        )
    notes: list[Note] = [*found.notes, *found.order_notes]
    if not request.resample:
        return replace(found, notes=notes)
    how = request.aggregate or "last"
    values, partial = resample(found.values, request.resample, how, request.year_start or 1)
    return replace(found, values=values, notes=notes + partial)


def _transformed(levels: Variables, request: Request) -> Variables:
    if not request.transform:
        return levels
    kept = ~holidays(levels.values)
    skipped = int((~kept & levels.values.notna().any(axis=1).to_numpy()).sum())
    return replace(
        levels,
        values=transform(levels.values[kept], request.transform),
        # A change takes the weight of the row at which it ends.
        weights=None if levels.weights is None else levels.weights[kept].iloc[1:],
        notes=levels.notes
        + [note("holidays", count=skipped)] * bool(skipped)
        + (check_prices(levels.values) if request.transform.startswith("log") else []),
    )


def _rate(frame: pd.DataFrame, date_problem: str | None) -> Rate | None:
    if date_problem:
        problem = f"A year's rows are unknown. {date_problem} Or state events_per_year=."
        return Rate(None, problem=problem)
    is_dated = isinstance(frame.index, pd.DatetimeIndex)
    return rate_of_rows(frame.index, frame.to_numpy(float)) if is_dated else None
