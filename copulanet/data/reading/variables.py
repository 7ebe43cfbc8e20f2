"""The variables of one file: their values, censoring flags and weights, under their dates."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import pandas as pd

from copulanet.core.errors import InputError, unknown
from copulanet.core.notes import Note, note
from copulanet.data.columns import plain_name
from copulanet.data.joins import pivot, unify_spellings
from copulanet.data.reading.layout.columns import Column
from copulanet.data.reading.options import Request
from copulanet.data.reading.table import Table

_NO_FLAG = ("-", "none")


@dataclass(frozen=True)
class Variables:
    values: pd.DataFrame
    units: list[str]
    notes: list[Note]
    flags: pd.DataFrame | None = None
    weights: pd.Series | None = None
    order_notes: list[Note] = field(default_factory=list)
    date_problem: str | None = None


def read_variables(table: Table, request: Request) -> Variables:
    """Read the columns that are asked for, or else all that hold numbers."""
    if long_table := _long_table(table, request):
        return _pivoted(table, *long_table, request)
    flag_names = [name.rpartition("=")[2] for name in request.censored]
    named = [name for name in (*flag_names, request.sample_weight) if name and name not in _NO_FLAG]
    helpers = [table.find(name) for name in named]
    columns = table.choose(request.columns, request.two, helpers)
    if shared := [column.name for column in helpers[: len(flag_names)] if column in columns]:
        raise InputError(f'censored= names a column of flags, and "{shared[0]}" is a variable.')
    return read_columns(table, columns, request, helpers[-1] if request.sample_weight else None)


def read_columns(
    table: Table, columns: Sequence[Column], request: Request, weights: Column | None = None
) -> Variables:
    """Read some columns. Dates that cannot be read are an error only if they are needed later."""
    side = 1 if request.censored_side == "above" else -1
    marks = zip(columns, _flag_columns(table, columns, request.censored), strict=True)
    censoring = [table.censoring(column, flags, side) for column, flags in marks]
    coded: list[Note] = []
    left_out = pd.Index([], dtype=int)
    for at, column in enumerate(columns):
        if (codes := peak_codes(table, column)) is not None:
            is_allowed = censoring[at] is None and not (request.resample or request.transform)
            marked = coded_censoring(codes, column, is_allowed, coded)
            censoring[at] = censoring[at] if marked is None else marked
            if plain_name(column.name) == "peakva":
                left_out = _unusable_peaks(codes, request.historic, coded)
    is_censored = any(found is not None for found in censoring)
    extras = []
    if is_censored:
        for column, found in zip(columns, censoring, strict=True):
            extras.append(pd.Series(0.0, column.cells.index) if found is None else found)
    if weights is not None:
        extras.append(table.values(weights))

    frame = table.read(columns, need_dates=False, extras=extras).drop(left_out, errors="ignore")
    order_notes: list[Note] = []
    problem = None
    try:
        frame = table.under_dates(frame, columns, order_notes)
    except InputError as error:
        problem = str(error)
    if not isinstance(frame.index, pd.DatetimeIndex):
        order_notes = [note("order assumed")]
    count = len(columns)
    return Variables(
        values=frame.iloc[:, :count],
        units=[column.unit for column in columns],
        notes=table.notes + coded,
        flags=frame.iloc[:, count : 2 * count] if is_censored else None,
        weights=None if weights is None else frame.iloc[:, -1],
        order_notes=order_notes,
        date_problem=problem,
    )


def _long_table(table: Table, request: Request) -> tuple[Column, Column] | None:
    """Return the columns of series names and of values, if the table is to be pivoted."""
    if request.pivot:
        if len(request.pivot) != 2:
            raise InputError(
                "pivot= takes two columns: that of the series, and that of the values."
            )
        return table.find(request.pivot[0]), table.find(request.pivot[1])
    if not table.date_columns or len(table) > 30:
        return None
    numeric = list(islice(table.numeric(), 3))
    if len(numeric) > 2 or (len(numeric) == 2 and request.columns):
        return None
    dates = pd.concat([column.cells for column in table.date_columns], axis=1)
    if not numeric or dates.duplicated(keep=False).mean() < 0.5:
        return None
    names = [column for column in table if column.kind == "text"]
    numbered = [column for column in numeric if column.whole_numbers is not None]
    keys = [
        column
        for column in (names if len(numeric) == 1 else numbered)
        if column not in table.date_columns
        and 2 <= column.cells.nunique() <= min(100, len(dates) / 10)
        and pd.concat([dates, column.cells], axis=1).duplicated().mean() < 0.05
    ]
    if len(numeric) == 1 and len(keys) == 1:
        return keys[0], numeric[0]
    if keys:
        value = next(column for column in numeric if column is not keys[0])
        raise InputError(
            f'This looks like a long table, with a row for each date and "{keys[0].name}". If it '
            f'is, name its series and its values: pivot=["{keys[0].name}", "{value.name}"]. If '
            "not, name the variables with columns=."
        )
    return None


def _pivoted(table: Table, series: Column, value: Column, request: Request) -> Variables:
    if request.censored or request.sample_weight:
        raise InputError(
            "A long table cannot take censored= or sample_weight=. Give each series a column."
        )
    plain = read_columns(table, [value], request)
    if plain.date_problem or not isinstance(plain.values.index, pd.DatetimeIndex):
        raise InputError(plain.date_problem or "A long table needs a column of dates.")
    rows = pd.Series(value.cells.index, value.cells.index)
    numbers = table.under_dates(rows.to_frame(), [value], []).iloc[:, 0]
    names = series.cells.reindex(numbers.to_numpy()).str.removesuffix(".0")
    for row in names.index[names.isna()][:1]:
        raise InputError(f'Row {row} has a value and no "{series.name}". Name its series.')
    usual, spelling_notes = unify_spellings(names, numbers.index)
    names = names.map(usual)
    if request.columns:
        found = [_find_series(wanted, names) for wanted in request.columns]
    else:
        found = list(dict.fromkeys(series.cells.str.removesuffix(".0").replace(usual)))
    is_wanted = names.isin(found).to_numpy()

    def wide(cells: pd.Series) -> pd.DataFrame:
        dated = cells.reindex(numbers.to_numpy()).set_axis(numbers.index)
        return pivot(dated[is_wanted], names[is_wanted]).reindex(columns=found)

    flags = table.censoring(value, None, 1)
    return replace(
        plain,
        values=wide(table.values(value)),
        flags=None if flags is None else wide(flags),
        units=[value.unit] * len(found),
        notes=[
            *plain.notes,
            note("pivoted", series=series.name, value=value.name),
            *spelling_notes,
        ],
        order_notes=[each for each in plain.order_notes if each.kind != "sorted by date"],
    )


def _find_series(wanted: str, names: pd.Series) -> str:
    known = list(dict.fromkeys(names))
    near = [name for name in known if plain_name(name) == plain_name(wanted)]
    if not near:
        raise unknown("series", wanted, known[:30])
    return str(wanted if wanted in known else near[0])


def _flag_columns(
    table: Table, columns: Sequence[Column], given: Sequence[str]
) -> list[Column | None]:
    """Return each variable's column of flags.

    `given` has a name or "-" for each variable in turn, or else items of the form VARIABLE=FLAGS.
    """
    flags: list[Column | None] = [None] * len(columns)
    if len(given) > len(columns):
        raise InputError(f"censored= takes a column of flags for each of {len(columns)} variables.")
    for at, item in enumerate(given):
        variable, _, name = item.rpartition("=")
        if name in _NO_FLAG:
            continue
        flag = table.find(name)
        if variable:
            if table.find(variable) not in columns:
                raise InputError(f'censored= names "{variable}", which is not among the variables.')
            at = columns.index(table.find(variable))
        elif len(given) < len(columns):
            # A lone column of flags that is named for a variable belongs to that one.
            named = [
                column
                for column in columns
                if len(column.name) > 1 and plain_name(column.name) in plain_name(flag.name)
            ]
            at = columns.index(max(named, key=lambda column: len(column.name))) if named else at
        flags[at] = flag
    return flags


_CODE_COLUMNS = {"peakva": "peakcd", "gageht": "gagehtcd"}
_SIDES = {"peakva": {"8": 1.0, "1": 1.0, "4": -1.0}, "gageht": {"4": -1.0}}
"""The US Geological Survey's codes of values that are only limits. Code 1 is a daily mean."""
_ALTERED = ("3", "5", "6", "C")
"""Dam failure, regulation or diversion, and urbanisation."""


def peak_codes(table: Table, column: Column) -> pd.Series | None:
    """Return the set of codes of each row that has any, for peak flows and gauge heights."""
    for candidate in table:
        if plain_name(candidate.name) == _CODE_COLUMNS.get(plain_name(column.name)):
            return (
                candidate.cells.str.upper()
                .str.removesuffix(".0")
                .str.findall(r"[A-Z]+|[0-9]")
                .map(set)
            )
    return None


def rows_with(codes: pd.Series, *wanted: str) -> pd.Index:
    """Return the numbers of the rows that have any of these codes."""
    return codes.index[[not marks.isdisjoint(wanted) for marks in codes]]


def coded_censoring(
    codes: pd.Series, column: Column, is_allowed: bool, notes: list[Note]
) -> pd.Series | None:
    """Return the censoring flags that the codes give, and say what was done with each code.

    A column can be censored on one side only, so peaks that were greater than stated come first.
    """
    rows = column.cells.index
    flags = pd.Series(0.0, rows)
    for code, side in _SIDES[plain_name(column.name)].items():
        if len(limits := rows_with(codes, code).intersection(rows)):
            is_used = is_allowed and not (flags == -side).any()
            notes.append(
                note("peak limit", code=code, rows=tuple(limits.tolist()), is_used=is_used)
            )
            flags[limits] = side if is_used else flags[limits]
    if plain_name(column.name) == "gageht":
        if len(moved := rows_with(codes, "6")):
            what = "The gauge's datum changed, so earlier heights may not compare with later ones"
            notes.append(note("coded peaks", what=what, rows=tuple(moved.tolist())))
    elif len(altered := rows_with(codes, *_ALTERED)):
        notes.append(note("altered peaks", count=len(altered)))
    return flags if flags.any() else None


def _unusable_peaks(codes: pd.Series, has_period: bool, notes: list[Note]) -> pd.Index:
    """Return the rows whose peaks are not a random sample of the years, and say so."""
    historic = rows_with(codes, *([] if has_period else ["7"]))
    if len(historic):
        notes.append(note("historic peaks left out", rows=tuple(historic.tolist())))
    if len(by_chance := rows_with(codes, "O")):
        what = "Opportunistic peaks (code O) are not a random sample, and were left out"
        notes.append(note("coded peaks", what=what, rows=tuple(by_chance.tolist())))
    return historic.union(by_chance)
