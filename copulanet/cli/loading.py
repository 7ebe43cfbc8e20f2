"""From a command's flags to its data: the columns, their censoring and weights, and their order."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from copulanet.analysis.inputs import Pair, as_pair
from copulanet.analysis.options import Options
from copulanet.analysis.outlook import Tail
from copulanet.analysis.series import MOST_COLUMNS, check_columns
from copulanet.errors import InputError
from copulanet.notes import Note, note
from copulanet.presentation.report import Source
from copulanet.tables.columns import Column, plain_name
from copulanet.tables.options import ReadOptions
from copulanet.tables.output import check_outputs
from copulanet.tables.table import Table
from copulanet.tables.transforms import resample, transform

_NO_FLAG = ("-", "none")


@dataclass(frozen=True)
class Loaded:
    data: pd.DataFrame
    levels: pd.DataFrame
    """The data before any transform."""
    censored: np.ndarray | None
    weights: np.ndarray | None
    notes: list[Note]
    table: Table
    units: list[str]

    def pair(self) -> Pair:
        return as_pair(self.data, None, self.censored, self.weights)

    def source(self, options: Namespace) -> Source:
        units = options.units or self.units
        if len(units) not in (1, len(self.units)):
            raise InputError("--units takes one unit for all the columns, or one for each.")
        changes = options.transform, options.resample, options.aggregate
        return Source(self.table.period(), units * (len(self.units) // len(units)), *changes)

    def rows_per_year(self) -> float | None:
        """As the dates show it, counting the rows with a missing value: they were events too."""
        dates = self.data.index
        period = (
            (dates.min(), dates.max())
            if isinstance(dates, pd.DatetimeIndex)
            else self.table.period()
        )
        if period is None or period[0] == period[1]:
            return None
        rate = (len(dates) - 1) / ((period[1] - period[0]) / pd.Timedelta(days=365.25))
        usual = [
            known for known in (1, 2, 4, 12, 365.25 / 7, 365.25) if abs(rate / known - 1) < 0.03
        ]
        return float(usual[0] if usual else rate)


def selector_options(options: Namespace) -> Options:
    return Options(**{field.name: getattr(options, field.name) for field in fields(Options)})


def bad_tail(options: Namespace) -> Tail:
    """As told; or else the upper one, but in log-returns the lower."""
    return options.bad_tail or ("lower" if options.transform == "log-return" else "upper")


def load(options: Namespace, two: bool = True, in_time: bool = False) -> Loaded:
    """Read the chosen columns, and resample and transform them."""
    _check(options, two)
    reading = ReadOptions(**{f.name: getattr(options, f.name) for f in fields(ReadOptions)})
    table = Table(options.file, reading, None if two or options.columns else MOST_COLUMNS)
    flags = [name.rpartition("=")[2] for name in options.censored]
    helpers = [table.find(n) for n in (*flags, options.sample_weight) if n and n not in _NO_FLAG]
    columns = table.choose(options.columns, two, helpers)
    if shared := [column.name for column in helpers[: len(flags)] if column in columns]:
        raise InputError(f'--censored names a column of flags, and "{shared[0]}" is a variable.')

    side = 1 if options.censored_side == "above" else -1
    marks = zip(columns, _flag_columns(table, columns, options.censored), strict=True)
    censoring = [table.censoring(column, flag, side) for column, flag in marks]
    is_censored = any(found is not None for found in censoring)
    reshaped = bool(options.transform or options.resample)
    if is_censored and reshaped:
        raise InputError(
            "Some values are censored, and a change or a sum of such values is not censored in "
            "any one direction. Leave out --transform and --resample."
        )
    extras = []
    if is_censored:
        exact = (pd.Series(0.0, column.cells.index) for column in columns)
        extras = [none if own is None else own for own, none in zip(censoring, exact, strict=True)]
    if options.sample_weight:
        extras.append(table.values(helpers[-1]))

    whole = table.read(columns, need_dates=in_time or reshaped, extras=extras)
    levels, rest = whole.iloc[:, : len(columns)], whole.iloc[:, len(columns) :].to_numpy()
    notes = list(table.notes)
    if (options.transform or in_time) and not isinstance(levels.index, pd.DatetimeIndex):
        notes.append(note("order assumed"))
    if options.resample:
        how = options.resample, options.aggregate or "last", options.year_start or 1
        levels, partial = resample(levels, *how)
        notes += partial
    data = transform(levels, options.transform) if options.transform else levels
    # A change takes the weight of the row at which it ends.
    weights = rest[len(levels) - len(data) :, -1] if options.sample_weight else None
    censored = rest[:, : len(columns)] if is_censored else None
    return Loaded(data, levels, censored, weights, notes, table, [c.unit for c in columns])


def _check(options: Namespace, two: bool) -> None:
    check_outputs(
        [options.report, options.output, options.figure, options.save],
        [options.file, options.model, options.weights],
    )
    if options.aggregate and not options.resample:
        raise InputError("--aggregate says how to --resample. Give both, or neither.")
    if options.resample and not (options.aggregate or options.transform):
        raise InputError(
            "--resample needs to know what the rows are: add --transform for levels, or "
            "--aggregate sum, mean, max or last."
        )
    if options.year_start and options.resample != "year":
        raise InputError("--year-start is the first month of a year, for --resample year.")
    if options.resample and options.sample_weight:
        raise InputError("A row's weight does not carry over to its period. Leave out --resample.")
    if options.columns and not two:
        check_columns(len(options.columns))


def _flag_columns(
    table: Table, columns: Sequence[Column], given: Sequence[str]
) -> list[Column | None]:
    """Each variable's flags. `given` has a name or "-" for each, or else VARIABLE=FLAGS items."""
    flags: list[Column | None] = [None] * len(columns)
    if len(given) > len(columns):
        raise InputError(
            f"--censored takes a column of flags for each of {len(columns)} variables."
        )
    for at, item in enumerate(given):
        variable, _, name = item.rpartition("=")
        if name in _NO_FLAG:
            continue
        flag = table.find(name)
        if variable:
            if table.find(variable) not in columns:
                raise InputError(
                    f'--censored names "{variable}", which is not among the variables.'
                )
            at = columns.index(table.find(variable))
        elif len(given) < len(columns):
            # A lone column of flags that is named for a variable belongs to that one.
            named = [
                c
                for c in columns
                if len(c.name) > 1 and plain_name(c.name) in plain_name(flag.name)
            ]
            at = columns.index(max(named, key=lambda column: len(column.name))) if named else at
        flags[at] = flag
    return flags
